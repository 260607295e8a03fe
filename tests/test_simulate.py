import json
from pathlib import Path

import numpy as np
import pytest
from chain_twin import made_up_beats
from PIL import Image

from eitcore import EitcoreError, EitcoreWarning
from eitcore.acquisition._pressure import read_pressure
from eitcore.biophysics import MMHG, Blood, Chain, Wrist, arm_tree
from eitcore.io import load_simulation

VALUES = (np.tile(made_up_beats(1)[0][0], 3) / MMHG).round(2)
TIMES = np.arange(300) / 125


def table(header="time,pressure", row="{t},{p}", scale=1.0, times=TIMES):
    rows = (
        row.format(t=t, p=p, ms=round(1000 * t), i=i)
        for i, (t, p) in enumerate(zip(times.tolist(), (VALUES * scale).tolist(), strict=True))
    )
    return "\n".join([*([header] if header else []), *rows, ""])


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "$bp^.csv").write_text(table())
    return tmp_path / "$bp^.csv"


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (table(), {}),
        (table(""), {}),
        (table("", "{p}"), {"rate": 125}),
        (table("ABP", "{p}").replace(".", ","), {"rate": 125}),
        (table("Time [ms]\tECG\tABP [kPa]\tPAP (mmHg)", "{ms}\t0.1\t{p}\t20", MMHG / 1000), {}),
        (table("pressure_pa, time_s", "{p}, {t}", MMHG), {}),
        (table("t  BP (mm Hg)", " {t}   {p}"), {}),
        (table("Time;Druck", "{t};{p}").replace(".", ","), {}),
        (table('"time","pressure"', '"{t}";"{p}"').replace(".", ",").replace(";", ","), {}),
        (table("Export of bed 4\nRate,125\n\ntime,pressure\ns,kPa", scale=MMHG / 1000), {}),
        (table("# made up\n# time,pressure"), {}),
        (table(",time,pressure", "{i},{t},{p}"), {}),
        (table("timestamp,ART", "2026-03-01 23:59:{t:06.3f},{p}", times=TIMES + 7), {}),
        (table("time,left,right", "{t},1,{p}"), {"signal": "Right"}),
        (table(scale=MMHG), {"unit": "Pa"}),
        (table("time,note,ABP\ns,-,mmHg", '{t},"two\nlines",{p}'), {}),
        (table().replace("\n", ",,\r\n\r\n"), {}),
    ],
    ids=range(17),
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_tables_as_people_save_them(path, text, options, encoding):
    path.write_bytes(text.encode(encoding))
    recording = read_pressure(path, **options)
    assert recording.rate == pytest.approx(125)
    assert recording.pressure == pytest.approx(VALUES * MMHG, rel=1e-12)


def test_rounded_times_missing_rows_and_missing_values(path):
    path.write_text(table(row="{t:.3f},{p}", times=np.arange(300) / 360))
    assert read_pressure(path).rate == pytest.approx(360, rel=1e-3)
    lines = table().splitlines()
    lines[11], lines[21] = "0.08,", "0.16,0"
    del lines[201:241], lines[101]
    path.write_text("\n".join(lines))
    with pytest.warns(EitcoreWarning, match="samples are missing"):
        pressure = read_pressure(path).pressure / MMHG
    assert np.flatnonzero(np.isnan(pressure)).tolist() == [10, 20, *range(200, 240)]
    assert np.nanmax(abs(pressure - VALUES)) < 0.2


def test_an_empty_line_in_a_lone_column_is_a_missing_sample(path):
    lines = table("ABP", "{p}").splitlines()
    lines[8] = ""
    path.write_text("\n".join(lines))
    with pytest.warns(EitcoreWarning, match="1 of 300"):
        assert np.flatnonzero(np.isnan(read_pressure(path, rate=125).pressure)).tolist() == [7]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("time,pressure\n", "no rows of numbers"),
        (table("pressure", "{p}"), "--rate"),
        (table("time,a,b", "{t},{p},{p}"), "--signal: a, b"),
        (table(scale=MMHG), "read in mmHg, is about .* --unit"),
        (table("time,pressure (cmH2O)"), "is in cmH2O"),
        (table(row="{ms},{p}"), "a row every 8 s"),
        (table().replace("0.08,", "0.01,"), "line 12: the times must rise"),
        (table().replace("0.08,", "0.08,x"), "line 12: 'x.*' in column 2 is not a number"),
        (table().replace("0.08,", ","), "line 12 has no time"),
        (table().replace("\n0.0,", "\n#DIV/0!,"), "line 2: '#DIV/0!' in column 1"),
        (table().replace("0.08,", "time,pressure\n0.08,"), "line 12: 'pressure' in column 2"),
        (table().replace(".", ","), "line 2 has more cells"),
    ],
    ids=range(13),
)
def test_unclear_tables_are_named(path, text, message):
    path.write_text(text)
    with pytest.raises(EitcoreError, match=message) as caught:
        read_pressure(path)
    assert path.name in str(caught.value)


def test_wfdb(tmp_path):
    wfdb = pytest.importorskip("wfdb", reason="needs the wfdb extra")
    signals = np.column_stack([np.sin(TIMES), VALUES / 4, VALUES])
    wfdb.wrsamp(
        "a", 125, ["mV", "mmHg", "mmHg"], ["II", "PAP", "ABP"], signals, fmt=["16"] * 3, write_dir=str(tmp_path)
    )
    for name in ("a", "a.hea", "a.dat"):
        assert read_pressure(tmp_path / name).pressure == pytest.approx(VALUES * MMHG, rel=1e-4)
    (tmp_path / "a.dat").write_bytes((tmp_path / "a.dat").read_bytes()[:500])
    with pytest.raises(EitcoreError, match=r"a\.hea is damaged, cut off"):
        read_pressure(tmp_path / "a")
    (tmp_path / "a.dat").unlink()
    with pytest.raises(EitcoreError, match=r"needs the file a\.dat"):
        read_pressure(tmp_path / "a")


@pytest.mark.filterwarnings("ignore::eitcore.EitcoreWarning")
@pytest.mark.parametrize(("record", "samples", "rate"), [("v135l", 82_500, 250), ("v122s", 75_000, 250)])
def test_real_records(command, data, tmp_path, record, samples, rate):
    pytest.importorskip("wfdb", reason="needs the wfdb extra")
    assert command("simulate", data / "icu-pressure" / record, "--out", tmp_path / "a.npz")[0] == 0
    stored = load_simulation(tmp_path / "a.npz")
    known = np.isfinite(stored.signals["input_pressure"])
    assert (len(known), stored.settings["rate"]) == (samples, rate)
    assert np.corrcoef(stored.signals["input_pressure"][known], stored.signals["resistance"][known])[0, 1] < -0.9


@pytest.mark.parametrize("name", ["out.h5", "out.npz", "out.csv"])
def test_command_equals_the_library(command, path, name):
    options = "--site brachial --model published --set hematocrit=0.4 --set deformation=false"
    options += " --start 0.4 --duration 1.6 --json"
    status, output, complaints = command("simulate", path, "--out", name, *options.split())
    assert (status, complaints) == (0, "")
    chain = Chain(arm_tree(), Blood(hematocrit=0.4, deformation=False), Wrist(model="published"))
    stored, expected = load_simulation(name), chain.run_recording(VALUES[50:250] * MMHG, 125)
    for quantity in ("pressure", "velocity", "radius", "conductivity", "resistance"):
        assert (stored.signals[quantity] == getattr(expected, quantity)).all()
    assert (stored.signals["times"][0], stored.settings["blood"]["hematocrit"], stored.settings["simulated"]) == (
        0.4,
        0.4,
        True,
    )
    assert Image.open(json.loads(output)["figure"]).height > 1000


@pytest.mark.parametrize("suffix", ["h5", "npz", "csv"])
def test_simulations_of_format_version_1_still_open(suffix):
    stored = load_simulation(Path(__file__).parent / "stored" / f"simulation-1.{suffix}")
    assert {len(values) for values in stored.signals.values()} == {75}
    assert (stored.settings["site"], stored.signals["resistance"].mean()) == ("radial", pytest.approx(250.5, abs=0.2))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--out a.txt", "--out must end in"),
        ("--out $bp^.csv", "will not write over"),
        ("--out a.h5 --set hematocrit=45", "hematocrit must be"),
        ("--out a.h5 --set radius=0.0033", "cuts the fat layer"),
        ("--out a.h5 --set depth", "--set depth needs a number"),
        ("--out a.h5 --set colour=1", "not 'colour'"),
        ("--out a.h5 --site wrist", "--site must be"),
        ("--out a.h5 --start 9", "--start must be"),
        ("--out a.h5 --duration 0.1", "half a second"),
        ("--out a.h5 --unit psi", "unit must be"),
    ],
)
def test_bad_input_gives_one_message(command, path, arguments, message):
    status, output, complaint = command("simulate", path, *arguments.split())
    assert (status, output, complaint.count("\n")) == (2, "", 1)
    assert message in complaint
    assert list(path.parent.iterdir()) == [path]
