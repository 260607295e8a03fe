"""`make_beats`, its datasets, and cohorts."""

import json
import os
import signal
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
from sessions import ecg, heart, pulse, ring_frames, write_reference, write_ring, write_session
from twins import error

from eitcore import EitcoreWarning, FileError, InputError, read
from eitcore.acquisition import (
    PRESETS,
    REASONS,
    AlignmentError,
    BeatDataset,
    Preset,
    filtered,
    make_beats,
    make_cohort,
    resampled,
)
from eitcore.acquisition._rules import judge
from eitcore.biophysics import MMHG

BEATS = heart(60)


@pytest.fixture(scope="module")
def session(ring, tmp_path_factory):
    return write_session(tmp_path_factory.mktemp("session"), ring)


@pytest.fixture(scope="module")
def dataset(session):
    return make_beats(*session, session[0].with_name("a.h5"), ring=9.5, notes={"who": "é"})


def write_table(path, start=3.0, beats=BEATS, title="Z (ohm)"):
    times = np.arange(0, 50, 0.01)
    np.savetxt(
        path, np.c_[times, 50 - 0.1 * pulse(beats, times + start)], delimiter=",", header=f"time,{title}", comments=""
    )
    return path


def test_beats_pair_up_and_hold_the_filtered_channels(session, dataset):
    assert (dataset.alignment.offset, dataset.settings["aligned_through"]) == (pytest.approx(7.25, abs=0.01), "ecg")
    assert (np.diff(np.searchsorted(BEATS + 0.2, dataset.times)) == 1).all()
    assert dataset.mask.mean() > 0.9
    assert dataset.pressure_mmhg.shape == dataset.pulse.shape == (len(dataset), 50)
    assert (dataset.pressure_mmhg.argmin(axis=1) % 49 == 0).all()
    assert dataset.features[:, 0] == pytest.approx(np.diff(dataset.times)[:, 0], abs=1e-3)
    recording, times = read(session[0]), np.linspace(*dataset.impedance_times.T, 50, axis=1)
    expected = resampled(filtered(recording.voltages, 50, high=5), 50, times)
    assert error(dataset.impedance("high") + dataset.impedance("low") - dataset.level, expected - dataset.level) < 1e-4
    assert abs(dataset.impedance("high").mean(axis=(0, 1))).max() < 0.03 * abs(dataset.impedance("high")).max()
    assert (dataset.channels[0], dataset.unit, dataset.settings["notes"]) == ("0 3 2 4", "V", {"who": "é"})


def test_images_are_formed_on_demand(dataset):
    for part, reference in (("high", 0 * dataset.level), ("low", dataset.level)):
        expected = dataset.imager.images(dataset.impedance(part, 3), reference)
        np.testing.assert_allclose(dataset.images(part, [5, 3, 3])[1], expected, atol=1e-6 * np.nanmax(expected))
    assert np.unravel_index(np.nanargmax(dataset.images("high", 3)), (50, 40, 40))[1:] == pytest.approx(
        (15.4, 27.8), abs=3
    )
    assert dataset.images("high", dataset.mask).shape == (dataset.mask.sum(), 50, 40, 40)
    assert dataset.impedance("high", slice(0, 0)).shape == (0, 50, 32)
    with pytest.raises(InputError, match="beats must be"):
        dataset.impedance("high", 999)


def test_dropped_frames_a_spike_and_a_loose_electrode(ring, session, tmp_path):
    frames = ring_frames(ring, BEATS, 7.25, 45)
    frames[:, :, 6] += np.random.default_rng(0).normal(0, 1e-4, (len(frames), 8))
    frames[1500, 1] *= 9
    folder = write_ring(tmp_path / "ring", frames, ring.protocol.drives)
    for number in [*range(500, 540), 900]:
        (folder / f"simulated_{number:05}.eit").unlink()
    with pytest.warns(EitcoreWarning, match="electrode 6"):
        dataset = make_beats(folder, session[1], tmp_path / "a.h5", reading={"allow_gaps": True})
    assert (dataset.alignment.offset, np.count_nonzero(dataset.imager.weights)) == (pytest.approx(7.25, abs=0.01), 16)
    ends = dataset.impedance_times
    hit = ((ends[:, 0] < 10.8) & (ends[:, 1] > 10)) | ((ends[:, 0] < 30) & (ends[:, 1] > 30))
    flagged = np.array(["gap" in dataset.reasons(beat) for beat in range(len(dataset))])
    assert flagged[hit].all()
    assert flagged.sum() <= hit.sum() + 2
    assert np.isfinite(dataset.impedance()).all()


@pytest.mark.parametrize("preset", PRESETS)
def test_presets_on_a_table(session, tmp_path, preset):
    dataset = make_beats(write_table(tmp_path / "z.csv"), session[1], tmp_path / "a.h5", preset=preset)
    assert dataset.alignment.offset == pytest.approx(3, abs=0.01)
    assert dataset.mask.mean() > 0.85
    assert dataset.impedance("low").mean() == pytest.approx(49.96, abs=0.03)
    assert np.ptp(dataset.impedance(), axis=1).mean() == pytest.approx(0.085, abs=0.02)
    assert dataset.impedance().shape[1:] == (PRESETS[preset].samples, 1)
    with pytest.raises(InputError, match="no imager"):
        dataset.images()


def test_a_pressure_that_lags_its_ecg_by_over_a_beat_still_pairs_up(tmp_path):
    times = np.arange(0, 60, 1 / 250)
    columns = np.c_[times, 75 + 45 * pulse(BEATS + 1, times), 1e3 * ecg(BEATS, times)]
    np.savetxt(tmp_path / "monitor.csv", columns, delimiter=",", header="t,ABP,ECG", comments="")
    dataset = make_beats(write_table(tmp_path / "z.csv"), tmp_path / "monitor.csv", tmp_path / "a.h5")
    assert (dataset.settings["aligned_through"], dataset.alignment.offset) == ("ecg", pytest.approx(4, abs=0.01))


def test_a_graphene_trial_is_aligned_by_its_two_ppg(tmp_path):
    files = {
        "bioz": ("BioZ1,BioZ2,BioZ3,BioZ4", 1250, 4, 0.25),
        "ppg": ("PPG", 1250, 4, 0.3),
        "finapresBP": ("FinapresBP", 200, 0, 0.2),
        "finapresPPG": ("FinapresPPG", 75, 0, 0.3),
    }
    for kind, (names, rate, start, delay) in files.items():
        times = np.arange(0, 40, 1 / rate)
        values = np.outer(80 + 40 * pulse(BEATS, times + start, delay), [-1] * 4 if kind == "bioz" else [1])
        np.savetxt(
            tmp_path / f"data_trial01_{kind}.csv",
            np.c_[times, values],
            "%.4f",
            ",",
            header=f"time,{names}",
            comments="",
        )
    dataset = make_beats(tmp_path / "data_trial01", tmp_path / "data_trial01", tmp_path / "a.h5", preset="wristband")
    assert (dataset.settings["aligned_through"], dataset.alignment.offset) == ("ppg", pytest.approx(3.95, abs=0.01))
    assert (dataset.mask.all(), len(dataset.channels)) == (True, 4)


@pytest.mark.parametrize(
    ("preset", "change", "reasons"),
    [
        ("ring", {}, []),
        ("ring", {"low": 35, "height": 60}, ["diastolic"]),
        ("ring", {"low": 100, "height": 95}, ["systolic"]),
        ("ring", {"low": 60, "height": 105}, ["pulse pressure"]),
        ("ring", {"low": 90, "height": 15}, ["flat pressure"]),
        ("ring", {"duration": 2.1}, ["heart rate"]),
        ("ring", {"peak": 0.33, "duration": 0.5}, ["late peak"]),
        ("ring", {"peak": 0.05}, ["peak delay"]),
        ("watch", {"swing": 0.005}, ["resistance swing"]),
        ("watch", {"duration": 0.45, "height": 85}, ["heart rate", "pulse pressure"]),
        ("watch", {"peak": 0.4, "pressure_peak": 0.4}, ["late pressure peak", "late peak"]),
    ],
)
def test_each_rule(preset, change, reasons):
    own, phase = (
        {"low": 80, "height": 40, "duration": 0.8, "peak": 0.2, "pressure_peak": 0.2, "swing": 0.1} | change,
        np.linspace(0, 1, 50),
    )
    pressure, shape = (np.interp(phase, [0, own[name], 1], [0, 1, 0])[None] for name in ("pressure_peak", "peak"))
    found = dict.fromkeys(("gap", "unpaired", "calibration"), np.zeros(1, bool))
    (flags,) = judge(
        PRESETS[preset],
        MMHG * (own["low"] + own["height"] * pressure),
        shape,
        np.array([own["duration"]]),
        np.array([own["swing"]]),
        found,
    )
    assert [name for bit, name in enumerate(REASONS) if flags >> bit & 1] == reasons


def test_an_odd_pulse_and_a_calibration_are_rejected(tmp_path):
    reference = write_reference(tmp_path / "nova", BEATS)
    rows = "".join(f"{time:.3f};{int(index == 40)};;;\n" for index, time in enumerate(BEATS + 0.1))
    (reference / "2000-01-01_00.00.00 PhysioCalActive.csv").write_text(
        "Time(sec);PhysioCalActive(bool);Marker;Region;\n" + rows
    )
    table = np.loadtxt(write_table(tmp_path / "z.csv", 0), delimiter=",", skiprows=1)
    table[:, 1] -= 0.03 * np.exp(-(((table[:, 0] - BEATS[20] - 0.7) / 0.08) ** 2))
    np.savetxt(tmp_path / "z.csv", table, delimiter=",", header="time,z", comments="")
    dataset = make_beats(tmp_path / "z.csv", reference, tmp_path / "a.h5", offset=0)
    for number, reason in ((20, "outlier"), (40, "calibration")):
        assert reason in dataset.reasons(np.searchsorted(dataset.times[:, 0], BEATS[number] + 0.3) - 1)
    assert dataset.rejections()["calibration"] <= 3


def test_refusals_leave_nothing_behind(session, tmp_path):
    table, out = write_table(tmp_path / "z.csv", beats=heart(60, 5)), tmp_path / "a.h5"
    with (
        pytest.warns(EitcoreWarning, match="ECG failed"),
        pytest.raises(AlignmentError, match=r"z\.csv and nova.*two people"),
    ):
        make_beats(table, session[1], out, figure=tmp_path / "a.png")
    for options, message in (
        ({"offset": 900}, "share no beat"),
        ({"ring": 9}, "plain signals"),
        ({"channels": ["y"]}, "no single signal 'y'"),
        ({"preset": "x"}, "preset must be"),
    ):
        with pytest.raises(InputError, match=message):
            make_beats(table, session[1], out, **options)
    with pytest.raises(InputError, match="least, most"):
        Preset(systolic=(2, 1))
    assert list(tmp_path.iterdir()) == [table]


def test_stored_datasets(session, tmp_path):
    kept = BeatDataset(Path(__file__).parent / "stored/beats-1.h5")
    assert (len(kept), kept.images("low").shape[1:], kept.alignment.offset) == (4, (50, 8, 8), 7.25)
    assert kept.pressure_mmhg.max() == pytest.approx(120, abs=10)
    first = make_beats(write_table(tmp_path / "z.csv"), session[1], tmp_path / "a.h5")
    make_beats(tmp_path / "z.csv", session[1], tmp_path / "a.h5", preset=replace(PRESETS["ring"], samples=20))
    with pytest.raises(FileError, match="replaced"):
        first.impedance()
    with h5py.File(tmp_path / "a.h5", "a") as file:
        file.attrs["format_version"] = 2
    with pytest.raises(FileError, match="Upgrade"):
        BeatDataset(tmp_path / "a.h5")


def test_the_command(command, session, tmp_path):
    status, output, complaints = command("beats", *session, "--out", tmp_path / "a.h5", "--json")
    assert (status, complaints, json.loads(output)["beats"]) == (0, "", len(BeatDataset(tmp_path / "a.h5")))
    assert (tmp_path / "a.png").stat().st_size > 50_000
    assert "offset 7.250 s (given)" in command("beats", *session, "--out", tmp_path / "a.h5", "--offset", 7.25)[1]
    for arguments in ([session[0]], [*session, "--workers", 2], [*session, "--manifest", "m.csv"], session[::-1]):
        status, _, complaint = command("beats", *arguments, "--out", tmp_path / "b.h5")
        assert (status, complaint.count("\n")) == (2, 1)


@pytest.fixture
def manifest(session, tmp_path):
    rows = ["Study 7", "", "Subject; Impedance; Reference; Preset; Offset; Age"]
    for number in range(4):
        write_table(tmp_path / f"z{number}.csv", number)
        rows.append(f"s{number}; z{number}.csv; {session[1]}; Watch; {'3,0' * (number == 3)}; {30 + number}")
    (tmp_path / "m.csv").write_text("\n".join([*rows, f"lost; none.csv; {session[1]}", "odd; z0.csv; x; ; soon"]))
    return tmp_path / "m.csv"


def test_a_cohort_reports_bad_subjects_and_redoes_only_what_changed(command, manifest, tmp_path):
    out = tmp_path / "out"
    status, output, complaints = command("beats", "--manifest", manifest, "--out", out, "--workers", 1)
    assert (status, "4 of 6 datasets" in output) == (1, True)
    assert "lost: " in complaints
    assert "line 9: offset must be a number" in complaints
    assert [BeatDataset(out / f"s{number}.h5").alignment.offset for number in range(4)] == pytest.approx(
        range(4), abs=0.01
    )
    assert BeatDataset(out / "s2.h5").settings["notes"]["age"] == "32"
    write_table(tmp_path / "z1.csv", 5, title="impedance (ohm)")
    (out / "s2.h5").write_bytes(b"damaged")
    assert [each.status for each in make_cohort(manifest, out, workers=1)[:4]] == ["kept", "made", "made", "kept"]
    assert json.loads((out / "cohort.json").read_text())["format_version"] == 1


@pytest.mark.skipif(sys.platform != "linux", reason="finds the workers in /proc")
@pytest.mark.parametrize("victim", ["parent", "worker"])
def test_a_cohort_survives_a_kill(manifest, tmp_path, victim):
    out = tmp_path / "out"
    process = subprocess.Popen(
        [sys.executable, "-m", "eitcore", "beats", "--manifest", manifest, "--out", out, "--workers", "2"],
        stderr=subprocess.DEVNULL,
    )
    while not list(out.glob("*.h5")):
        assert process.poll() is None
        time.sleep(0.01)
    children = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
    workers = [int(child) for child in children if b"spawn_main" in Path(f"/proc/{child}/cmdline").read_bytes()]
    os.kill(process.pid if victim == "parent" else workers[0], signal.SIGKILL)
    process.wait(120)
    deadline = time.monotonic() + 20
    while any(
        Path(f"/proc/{worker}/cmdline").exists() and Path(f"/proc/{worker}/cmdline").read_bytes() for worker in workers
    ):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    statuses = [each.status for each in make_cohort(manifest, out, workers=1)[:4]]
    assert set(statuses) == ({"kept", "made"} if victim == "parent" else {"kept"})
    assert not list(out.glob(".*"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("subject,impedance\na,b", "no header that names"),
        ("subject,impedance,reference\n", "no subject"),
        ("subject,impedance,reference\n../a,b,c", "name a file"),
        ("subject,impedance,reference\na,b,c\nA,d,e", "line 3: A is there twice"),
    ],
)
def test_bad_manifests(tmp_path, text, message):
    (tmp_path / "m.csv").write_text(text)
    with pytest.raises(FileError, match=message):
        make_cohort(tmp_path / "m.csv", tmp_path / "out")
