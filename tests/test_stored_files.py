import signal
import subprocess
import sys
import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import pytest
import sessions
from instruments import pulsing, write_folder, write_hdf5
from twins import box_mesh, error

from eitcore import EitcoreWarning, FileError, InputError, Protocol
from eitcore.forward import ElectrodeModel
from eitcore.inverse import DifferenceImager, image_to_file, streaming
from eitcore.io import load_result, open_recording

KEPT = Path(__file__).parent / "stored"


@pytest.fixture(scope="module")
def imager(ring):
    return DifferenceImager(ElectrodeModel(ring.mesh, ring.protocol, current=5e-3))


@pytest.fixture
def recording(ring, tmp_path):
    with open_recording(write_folder(tmp_path / "frames", pulsing(ring))) as source:
        yield source


@pytest.mark.parametrize("dimension", [2, 3])
def test_imager_round_trip(ring, tmp_path, dimension):
    if dimension == 2:
        model = ElectrodeModel(
            ring.mesh, ring.protocol, np.arange(1, 9) * (0.01 - 0.02j), 2e-3, thickness=0.012
        ).refined()
    else:
        model = ElectrodeModel(box_mesh(), Protocol.skip(4, keep_driven=True), solver="builtin")
    count = len(model.protocol)
    saved = DifferenceImager(
        model, 0.3, refine=0, prior="graph", normalize=True, mask=np.arange(count) > 1, image_size=9
    )
    saved.save(tmp_path / "imager.h5")
    loaded = DifferenceImager.load(tmp_path / "imager.h5")
    for name in ("matrix", "background", "weights", "regularization", "refine", "prior", "normalize", "image_size"):
        assert np.array_equal(getattr(loaded, name), getattr(saved, name))
    assert (loaded.model.voltages(0.3) == model.voltages(0.3)).all()
    frames = np.random.default_rng(0).normal(size=(2, count))
    assert (loaded.reconstruct(*frames) == saved.reconstruct(*frames)).all()


@pytest.mark.parametrize("name", ["out.h5", "out.npz"])
def test_result_holds_the_images_and_settings(recording, imager, tmp_path, monkeypatch, name):
    monkeypatch.setattr(streaming, "_CHUNK_BYTES", 4 * 6400)
    path, reference, steps = tmp_path / name, recording.mean(0, 2), []
    image_to_file(recording, imager, reference, path, start=1, notes={"who": "é"}, progress=steps.append)
    result, frames = load_result(path), recording.read(1)
    np.testing.assert_allclose(result.images, imager.images(frames.voltages, reference), atol=1e-7)
    assert steps == [4, 4, 3]
    assert (result.times == frames.times).all()
    assert (result.reference == reference).all()
    assert (result.settings["regularization"], result.settings["notes"]) == (imager.regularization, {"who": "é"})
    assert np.array_equal(load_result(path, 2, 4).images, result.images[2:4], equal_nan=True)
    if name == "out.h5":
        assert (DifferenceImager.load(path).matrix == imager.matrix).all()


def test_files_of_format_version_1_still_open():
    """Written once and never again: see stored/README.md."""
    imager = DifferenceImager.load(KEPT / "imager-1.h5")
    rebuilt = DifferenceImager(
        imager.model, imager.background, imager.regularization, imager.refine, prior=imager.prior
    )
    assert error(imager.matrix, rebuilt.matrix) < 1e-9
    assert (DifferenceImager.load(KEPT / "result-1.h5").matrix == imager.matrix).all()
    for name in ("result-1.h5", "result-1.npz"):
        result = load_result(KEPT / name)
        np.testing.assert_allclose(
            result.images[1], imager.images(0.99 * result.reference, result.reference), atol=1e-6
        )
        assert (result.times.tolist(), result.settings["prior"]) == ([0, 0.05], "laplacian")


def test_imagers_of_format_version_2_still_open():
    for name, method in (("imager-2.h5", "Anatomical(1 regions, 1 arteries"), ("imager-2-greit.h5", "GreitImager")):
        imager = DifferenceImager.load(KEPT / name)
        assert (method in repr(imager), imager.movement) == (True, 0.5)
        assert error(imager.matrix, imager.replace().matrix) < 1e-9


def test_wrong_newer_and_damaged_files(recording, imager, tmp_path):
    saved, result = tmp_path / "imager.h5", tmp_path / "result.h5"
    imager.save(saved)
    image_to_file(recording, imager, recording.mean(), result)
    with pytest.raises(FileError, match="not an eitcore result file but an eitcore imager"):
        load_result(saved)
    with pytest.raises(FileError, match="an eitcore result, not a recording"):
        open_recording(result)
    whole, number = saved.read_bytes(), imager.matrix[5, 5].tobytes()
    for content in (whole[: len(whole) // 2], whole.replace(number, number[::-1]), b"text"):
        (tmp_path / "bad.h5").write_bytes(content)
        with pytest.raises(FileError, match=r"bad\.h5 is damaged"):
            DifferenceImager.load(tmp_path / "bad.h5")
    for path, load in ((saved, DifferenceImager.load), (result, load_result)):
        with h5py.File(path, "a") as file:
            file.attrs["format_version"] = 99
        with pytest.raises(FileError, match=r"version 99.*Upgrade"):
            load(path)


@pytest.mark.parametrize("name", ["out.h5", "out.npz"])
@pytest.mark.parametrize("fault", [FileError, KeyboardInterrupt])
def test_a_failed_run_leaves_the_older_result(recording, imager, tmp_path, monkeypatch, name, fault):
    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(streaming, "_CHUNK_BYTES", 4 * 6400)
    path, reference = tmp_path / name, recording.mean()
    path.write_bytes(b"older")
    (recording.path / "run_00010.eit").write_text("18\n2\n")
    with pytest.raises(fault):
        image_to_file(recording, imager, reference, path, progress=interrupt if fault is KeyboardInterrupt else None)
    assert path.read_bytes() == b"older"
    assert {each.name for each in tmp_path.iterdir()} == {name, "frames"}


@pytest.mark.parametrize("name", ["out.h5", "out.npz", "out.gif", "out.png"])
def test_a_full_disk_leaves_the_older_result(recording, tmp_path, name):
    pytest.importorskip("resource", reason="needs a POSIX limit on file size")
    script = """
import resource, sys
from eitcore.cli import main
try:
    main(sys.argv[1:])  # Also fills the caches, which the limit would otherwise hit.
except SystemExit:
    open(sys.argv[-1], "wb").write(b"older")
resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))
main(sys.argv[1:])
"""
    path = tmp_path / name
    run = subprocess.run(
        [sys.executable, "-c", script, "image", recording.path, "--out", path], capture_output=True, text=True
    )
    assert (run.returncode, run.stderr.count("\n")) == (2, 1), run.stderr
    assert f"cannot write {path}: File too large" in run.stderr
    assert path.read_bytes() == b"older"
    assert {each.name for each in tmp_path.iterdir()} == {name, "frames"}


def test_mismatched_imagers_are_noticed(recording, ring, tmp_path):
    other = DifferenceImager(ElectrodeModel(ring.mesh, ring.protocol.reversed_current()))
    with pytest.raises(InputError, match="not those of the imager"):
        image_to_file(recording, other, recording.mean(), tmp_path / "a.h5")
    with pytest.warns(EitcoreWarning, match=r"0\.005 A.*0\.001 A"):
        image_to_file(recording, DifferenceImager(ring), recording.mean(), tmp_path / "a.h5")


@pytest.mark.parametrize(("write", "name"), [(write_folder, "out.h5"), (write_hdf5, "out.h5"), (write_hdf5, "out.npz")])
def test_memory_does_not_grow_with_length(ring, imager, tmp_path, write, name):
    peaks = []
    for frames in (2, 1500, 6000):
        source = write(tmp_path / str(frames), pulsing(ring, frames))
        tracemalloc.start()
        with open_recording(source) as recording:
            image_to_file(recording, imager, recording.mean(0, 2), tmp_path / name)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 4500 * 32  # A frame is 512 bytes of voltages and 6,400 of pixels.


WRITERS = {
    "result.h5": "image frames --out result.h5",
    "result.npz": "image frames --out result.npz",
    "beats.h5": "beats ring --no-reference --out beats.h5",
    "simulation.csv": "simulate pressure.csv --out simulation.csv",
    "model.h5": "train table.csv --model linear --epochs 1 --resume --out model.h5",
    "code/eit.c": "export --ring 9.5 --out code",
}


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs POSIX signals")
@pytest.mark.parametrize("name", WRITERS)
def test_a_kill_or_ctrl_c_during_a_write_loses_nothing(name, ring, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_folder(tmp_path / "frames", pulsing(ring))
    beats, times = sessions.heart(12), np.arange(1000) / 100
    sessions.write_ring(tmp_path / "ring", sessions.ring_frames(ring, beats, 1, 10), ring.protocol.drives)
    pressure = 75 + 40 * sessions.pulse(beats, times)
    np.savetxt("pressure.csv", np.column_stack([times, pressure]), delimiter=",")
    np.savetxt("table.csv", np.column_stack([pressure, times]), delimiter=",", header="sbp,x")
    arguments = WRITERS[name].split()
    assert command(*arguments)[0] == 0
    older, arguments = Path(name).read_bytes(), ["2" if each == "1" else each for each in arguments]
    # The signal comes when the new file is written, and not yet in place.
    script = "import os, signal, sys; from eitcore.cli import main; number = int(sys.argv.pop());"
    script += "signal.signal(signal.SIGINT, signal.default_int_handler);"  # A background job ignores it.
    script += "os.fsync = lambda _: os.kill(os.getpid(), number); main()"
    for number, status in ((signal.SIGINT, 130), (signal.SIGKILL, -9)):
        done = subprocess.run(
            [sys.executable, "-c", script, *arguments, str(number.value)], capture_output=True, text=True
        )
        assert (done.returncode, "Traceback" in done.stderr) == (status, False)
        assert Path(name).read_bytes() == older
        assert bool(list(tmp_path.rglob("*.partial"))) == (number == signal.SIGKILL)
    assert command(*arguments)[0] == 0
