import shutil

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eitcore import FileError, InputError
from eitcore.acquisition import read_aurora_table, read_traces
from eitcore.biophysics import MMHG
from eitcore.io import _tables

STAMP = "2025-03-04_10.20.30"
WAVE = np.round(95 + 20 * np.sin(np.arange(20_000) / 30), 3)


def finapres(folder, count=300, stamp=STAMP):
    folder.mkdir(exist_ok=True)
    signals = {
        "reBAP(mmHg)": (WAVE, 200),
        "fiAP(mmHg)": (WAVE - 9, 200),
        "ECG II(mV)": (WAVE / 99, 300),
        "PhysioCalActive(bool)": (np.arange(count) // 2 == 1, 1),
    }
    for title, (values, rate) in signals.items():
        head = 'NOVAScope : 1\n\nSerial : 7\n\nMeasurement;Age(yrs);Patient\n"x";41;"Private Name"\n\n'
        rows = "".join(
            f"{3 + index / rate:.4f};{'' if index == 9 else 1 * value};{'Cuff 1' * (index == 20)};;\n"
            for index, value in enumerate(values[:count])
        )
        (folder / f"{stamp} {title.partition('(')[0]}.csv").write_text(
            f"{head}Time(sec);{title};Marker;Region;\n{rows}"
        )
    (folder / f"{stamp} Markers.csv").write_text("Time(sec);Label\n4.0;ArmCuff: 120/80\n")
    (folder / f"._{stamp} reBAP.csv").write_bytes(b"\0\5")
    return folder


@pytest.mark.parametrize("count", [300, 20_000])
@pytest.mark.parametrize("given_as", ["folder", "zip", "file", "decimal commas"])
def test_finapres(tmp_path, given_as, count):
    path = finapres(tmp_path / "export", count)
    if given_as == "zip":
        path = shutil.make_archive(tmp_path / "a", "zip", tmp_path, "export")
    elif given_as == "file":
        path = finapres(path, 20, "2025-03-05_00.00.00") / f"{STAMP} fiAP.csv"
    elif given_as == "decimal commas":
        for file in path.glob("2*"):
            file.write_text(file.read_text().replace(".", ","), encoding="utf-16", newline="\r\n")
    traces = read_traces(path)
    pressure, ecg = traces.pick("pressure"), traces.pick("ecg")
    assert sorted(traces) == ["ECG II", "PhysioCalActive", "fiAP", "reBAP"]
    assert (pressure.rate, pressure.start, pressure.unit, ecg.rate, ecg.unit) == (
        200,
        3,
        "Pa",
        pytest.approx(300, rel=1e-4),
        "V",
    )
    np.testing.assert_allclose(pressure.values, MMHG * np.where(np.arange(count) == 9, np.nan, WAVE[:count]))
    flag = traces["PhysioCalActive"]
    assert flag.times[flag.values > 0][[0, -1]] == pytest.approx([5, 6.9])


def test_finapres_faults(tmp_path):
    with pytest.raises(FileError, match="no signals of a Finapres export"):
        read_traces(tmp_path)
    file = finapres(tmp_path) / f"{STAMP} reBAP.csv"
    file.write_text(file.read_text().replace(str(WAVE[50]), "oops"))
    with pytest.raises(FileError, match="line 59: 'oops'"):
        read_traces(tmp_path).pick("pressure")
    file.write_text("")
    with pytest.raises(FileError, match="no line of column names"):
        read_traces(tmp_path)
    with pytest.raises(FileError, match="several measurements"):
        read_traces(finapres(tmp_path, stamp="2025-03-05_00.00.00"))


@pytest.mark.parametrize("seconds", [1, 60, 1e-3])
def test_graphene(tmp_path, seconds):
    times = np.arange(500)
    np.savetxt(
        tmp_path / "data_trial01_bioz.csv",
        np.c_[times / 1250 / seconds, np.outer(WAVE[:500], [1, 2, 3, 4])],
        delimiter=",",
        header="time,BioZ1,BioZ2,BioZ3,BioZ4",
        comments="",
    )
    np.savetxt(
        tmp_path / "data_trial01_finapresBP.csv",
        np.c_[times / 200 / seconds, WAVE[:500]],
        delimiter=",",
        header="time,FinapresBP",
        comments="",
    )
    (tmp_path / "data_trial02_ppg.csv").write_text("time,PPG\n0,1\n0.2,1\n0.4,2\n")
    for name in ("data_trial01", "data_trial01_bioz.csv"):
        traces = read_traces(tmp_path / name)
        assert (len(traces), traces["BioZ3"].rate, traces["BioZ3"].unit, traces.pick("pressure").rate) == (
            5,
            1250,
            "Ω",
            200,
        )
        assert traces["BioZ3"].values == pytest.approx(3e-3 * WAVE[:500])
    with pytest.raises(FileError, match="not 1250 Hz"):
        read_traces(tmp_path / "data_trial02").pick("ppg")


@pytest.mark.parametrize("layout", ["person", "one segment", "subset"])
def test_pulsedb(tmp_path, layout):
    signals = WAVE[:11_250].reshape(3, 3, 1250)[: 1 if layout == "one segment" else 3]
    with h5py.File(tmp_path / "p.mat", "w", userblock_size=512) as file:
        for row, name in enumerate(("ECG", "PPG", "ABP")):
            if layout == "person":
                references = [
                    [file.create_dataset(f"#refs#/{name}{at}", data=own[[row]]).ref for at, own in enumerate(signals)]
                ]
                file.create_dataset(f"Subj_Wins/{name}_Raw", data=references, dtype=h5py.ref_dtype)
            elif layout == "one segment":
                file[f"Subj_Wins/{name}_Raw"] = signals[0, [row]]
        if layout == "subset":
            file["Subset/Signals"] = signals.T
    pressure = read_traces(tmp_path / "p.mat").pick("pressure")
    assert pressure.values[np.isfinite(pressure.values)] == pytest.approx(MMHG * signals[:, 2].ravel())
    assert (len(pressure.values), pressure.rate) == (1500 * len(signals) - 250, 125)
    assert read_traces(tmp_path / "p.mat", segments=slice(-1, None))["PPG"].values == pytest.approx(signals[-1, 1])
    with pytest.raises(InputError, match="Pick 1 to"):
        read_traces(tmp_path / "p.mat", segments=slice(7, 9))


def test_aurora(tmp_path):
    (tmp_path / "m").mkdir()
    rows = np.c_[np.arange(50) / 500, np.ones((50, 6))]
    np.savetxt(
        tmp_path / "m/a.tsv",
        rows,
        delimiter="\t",
        header="t\tekg\toptical\tpressure\taccel_x\taccel_y\taccel_z",
        comments="",
    )
    text = "pid\tphase\tmeasurement\tdate_time\tsbp\twaveform_file_path\r\n"
    text += "a000\tinitial\tStatic 1\t2018-01-02 03:04:05\t121\tm/a.tsv\r\n007\treturn\tx\t\t\t\r\n"
    (path := tmp_path / "measurements.tsv").write_text(text, newline="")
    table = read_aurora_table(path)
    assert (table["pid"].tolist(), table["date_time"].astype(str).tolist()) == (
        ["a000", "007"],
        ["2018-01-02T03:04:05", "NaT"],
    )
    assert table["sbp"] == pytest.approx([121, np.nan], nan_ok=True)
    traces = read_traces(table["waveform_file_path"][0])
    assert [traces[name].values[0] for name in ("ekg", "tonometer", "accel_z")] == [1e-3, 100, 9.80665]
    with pytest.raises(InputError, match="which signal is the pressure"):
        traces.pick("pressure")
    for old, new, message in (
        ("m/a.tsv", "../a.tsv", "inside its folder"),
        ("121", "high", "line 2: sbp"),
        ("2018-01-02", "01/02/2018", "day or the month first"),
    ):
        path.write_text(text.replace(old, new), newline="")
        with pytest.raises(FileError, match=message):
            read_aurora_table(path)


def test_plain_text_with_units(tmp_path):
    (path := tmp_path / "a.csv").write_text(
        "Time [ms],BP (kPa),ECG_mV,Z1 (mΩ),Z2/ohm\n0,12,1,5,6\n4,13,2,5,6\n8,14,3,5,6\n", encoding="utf-8"
    )
    traces = read_traces(path)
    assert {name: (trace.values[0], trace.unit, trace.rate) for name, trace in traces.items()} == {
        "BP": (12e3, "Pa", 250),
        "ECG": (1e-3, "V", 250),
        "Z1": (5e-3, "Ω", 250),
        "Z2": (6, "Ω", 250),
    }
    assert (traces.names_of("impedance"), read_traces(path, rate=9)["BP"].rate) == (["Z1", "Z2"], 9)
    path.write_text("t,pressure\n0,12\n0.01,13\n")
    with pytest.raises(FileError, match="no arterial pressure"):
        read_traces(path).pick("pressure")
    with pytest.raises(FileError, match="does not exist"):
        read_traces(tmp_path / "b.csv")


@given(
    st.sampled_from(",;\t"),
    st.booleans(),
    st.lists(st.sampled_from(["", "NA", "1_0", "x", "1,5", '"2"', "3;4", "\n", "#c", " 7 ", "1e400"]), max_size=2),
)
def test_long_tables_read_as_short_ones_do(delimiter, trailing, oddities):
    rows = [["t", "p", "q"], *([f"{index / 8}", f"{index % 9}", "2.5"] for index in range(120))]
    for place, cell in enumerate(oddities):
        rows[100 + place][1 + place] = cell
    text = "".join(delimiter.join(row) + delimiter * trailing + "\n" for row in rows)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_tables, "_HEAD", 200)
        fast = _tables._read_plain("a", text, None)
    assert fast or oddities
    if fast:
        slow = _tables._read_any("a", text)[0]
        assert (fast.names, list(fast.lines)) == (slow.names, slow.lines)
        np.testing.assert_array_equal(*([each.numbers(column) for column in range(3)] for each in (fast, slow)))


def test_wfdb_formats(data):
    folder = data / "wfdb-formats"
    traces = read_traces(folder / "03700181")
    assert (traces.pick("pressure").rate, traces.pick("ecg").rate) == (125, 500)
    assert np.nanmean(traces.pick("pressure").values) / MMHG == pytest.approx(34, abs=3)
    assert len(read_traces(folder / "041s.hea").pick("pressure").values) == 2000
