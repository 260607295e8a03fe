import json
import subprocess
import sys

import numpy as np
import pytest
from instruments import pulsing, write_folder, write_hdf5
from PIL import Image

from eitcore import read
from eitcore.cli import _pictures
from eitcore.inverse import DifferenceImager
from eitcore.io import load_result


@pytest.fixture
def folder(ring, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_folder(tmp_path / "[bold] run", pulsing(ring))


def peak_position(image):
    """In radii, with y up."""
    weights = np.nan_to_num(image * (image > np.nanmax(image) / 2))
    axis = (np.arange(len(image)) + 0.5) / len(image) * 2 - 1
    return complex(weights.sum(axis=0) @ axis, -weights.sum(axis=1) @ axis) / weights.sum()


def test_demo(command, tmp_path):
    status, output, _ = command("demo", "--out", tmp_path / "new" / "demo", "--json")
    report = json.loads(output)
    assert (status, report["simulated"]) == (0, True)
    assert report["waveform_r2"] > 0.99
    overview, images, animation, result, frames = report["files"]
    assert min(Image.open(overview).width, Image.open(images).width) > 1000
    assert Image.open(animation).n_frames == len(read(frames)) == len(load_result(result).images)
    pulse = load_result(result).images.std(axis=0)
    is_radial = np.arange(len(pulse)) < len(pulse) / 2
    assert abs(peak_position(pulse * is_radial) - (-0.56 - 0.44j)) < 0.3
    assert np.nanmax(pulse * is_radial) > np.nanmax(pulse * ~is_radial) > np.nanmax(pulse) / 2  # The thinner artery.


def test_info(command, folder):
    status, output, complaints = command("info", folder, "--json")
    report = json.loads(output)
    assert (status, complaints, report["warnings"]) == (0, "", [])
    expected = {"frames": 12, "channels": 32, "independent_channels": 19, "inject": 2, "measure": 1, "duration": 0.55}
    assert {name: report[name] for name in expected} == expected
    assert report["reciprocity_error"] < 1e-9
    assert report["disc_likeness"] > 0.99
    assert "[bold] run" in command("info", folder)[1]


def test_info_measures_noise_and_names_faults(command, ring, tmp_path):
    potentials = pulsing(ring, 200)
    rms = np.sqrt(np.mean((5 * ring.voltages(0.7)) ** 2))
    potentials += np.random.default_rng(0).normal(0, 1e-3 * rms / np.sqrt(2), potentials.shape)
    assert json.loads(command("info", write_folder(tmp_path, potentials), "--json")[1])[
        "signal_to_noise_db"
    ] == pytest.approx(60, abs=0.6)
    potentials[:, 3] *= -3
    potentials[5, 0, 0, 2] = np.nan
    status, _, complaints = command("info", write_folder(tmp_path, potentials))
    assert status == 0
    for words in ("channels [0] hold NaN", "reciprocity error", "unlike a uniform disc"):
        assert words in complaints


@pytest.mark.parametrize(
    ("options", "turn"),
    [
        ([], lambda z: z),
        (["--start-angle", 90], lambda z: 1j * z),
        (["--clockwise"], np.conj),
    ],
)
def test_image_places_the_target(command, folder, options, turn):
    status, output, complaints = command(
        "image", folder, "--ring", 9.5, "--reference", "0:1", "--out", "a.npz", "--json", *options
    )
    assert (status, complaints) == (0, "")
    assert json.loads(output)["mean_background"] == pytest.approx(0.7, rel=0.01)
    with np.load("a.npz") as result:
        assert np.nanmax(abs(result["images"][0])) == 0
        assert abs(peak_position(result["images"][-1]) - turn(4 + 2j) / 9.68) < 0.1
        assert (result["times"][-1], result["format_version"]) == (0.55, 1)


def test_settings_reach_the_result_and_can_be_reused(command, folder):
    options = (
        "--diameter 0.05 --thickness 0.02 --background 3 --regularization 0.01 --refine 0 --pixels 12 --elements 200"
    )
    options += " --normalize --prior graph"
    assert command("image", folder, "--out", "a.h5", "--frames", "2:5", *options.split())[0] == 0
    imager, first = DifferenceImager.load("a.h5"), load_result("a.h5")
    assert (imager.model.thickness, imager.background[0], imager.regularization, imager.refine) == (0.02, 3, 0.01, 0)
    assert (imager.normalize, imager.prior) == (True, "graph")
    assert (first.images.shape, first.extent[1]) == ((3, 12, 12), pytest.approx(0.025, rel=0.01))
    assert command("image", folder, "--out", "b.h5", "--imager", "a.h5", "--reference-from", folder)[0] == 0
    np.testing.assert_allclose(load_result("b.h5").images[2:5], first.images, atol=1e-8)


@pytest.mark.parametrize("frames", ["0:1", "0:3", ":"])
@pytest.mark.parametrize("name", ["a.png", "a.GIF"])
def test_pictures(command, folder, name, frames):
    assert command("image", folder, "--out", name, "--reference", "11:", "--frames", frames)[0] == 0
    red, _, blue = np.asarray(Image.open(name).convert("RGB"), int).T
    assert (blue > red + 60).mean() > 0.005


def test_long_animations_say_that_they_skip(command, folder, monkeypatch):
    monkeypatch.setattr(_pictures, "_MOST_FRAMES", 5)
    assert "one frame in 3" in command("image", folder, "--out", "a.gif")[2]
    assert (Image.open("a.gif").n_frames, Image.open("a.gif").info["duration"]) == (4, 150)


def test_channels_that_are_nan_in_the_reference_are_left_out(command, ring, tmp_path):
    potentials = pulsing(ring)
    potentials[5, 0, 0, 2] = np.nan
    folder, out = write_folder(tmp_path / "run", potentials), tmp_path / "a.h5"
    assert "channels [0] are not finite" in command("image", folder, "--out", out, "--keep-faults")[2]
    assert np.isfinite(load_result(out).images[:, 20, 20]).all()
    status, _, complaint = command("image", folder, "--out", out, "--reference", "0:2", "--keep-faults")
    assert status == 2
    assert "frame 5 has nan" in complaint


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--out a.txt", "--out must end in"),
        ("--out no/a.h5", "the folder no does not exist"),
        ("--out a.h5 --reference 5", "--reference must be A:B"),
        ("--out a.h5 --reference 0:20", "--reference 0:20 is empty or out of range"),
        ("--out a.h5 --frames 3:3", "--frames 3:3 is empty"),
        ("--out a.h5 --ring 99", "ring size from 6 to 15"),
        ("--out a.h5 --ring 9 --diameter 1", "leave out --diameter"),
        ("--out a.h5 --background 0", "background must be positive"),
        ("--out a.h5 --background 1e300", "background must be from 1e-30 to 1e30"),
        ("--out a.h5 --diameter 1e-200", "diameter must be from 1e-30"),
        ("--out a.h5 --regularization nan", "regularization must be one finite number"),
        ("--out a.h5 --imager b.h5", "b.h5 does not exist"),
        ("--out a.h5 --imager b.h5 --refine 0", "leave out --refine"),
        ("--out a.h5 --measure 7", "measure must be"),
    ],
)
def test_bad_input_gives_one_message(command, folder, arguments, message):
    status, output, complaint = command("image", folder, *arguments.split())
    assert (status, output, complaint.count("\n")) == (2, "", 1)
    assert message in complaint
    assert list(folder.parent.iterdir()) == [folder]


def test_raw_data_is_never_overwritten(command, ring, folder):
    export = write_hdf5(folder / "run.h5", pulsing(ring))
    for source in (export, folder):
        assert "will not write over" in command("image", source, "--out", export)[2]
    assert len(read(export)) == 12


def test_bench_reports_consistent_figures(command):
    status, output, _ = command("bench", "--electrodes", 16, "--json")
    report = json.loads(output)
    assert (status, report["channels"], report["pixel_matrix_bytes"]) == (0, 192, 192 * 1600 * 4)
    assert 0 < report["latency_median_seconds"] <= report["latency_p99_seconds"]


def test_as_a_process(tmp_path):
    run = subprocess.run([sys.executable, "-m", "eitcore", "info", tmp_path], capture_output=True, text=True)
    assert run.returncode == 2
    assert run.stderr.startswith(f"Error: {tmp_path} holds no recording")


def test_the_cup_moves_through_the_real_tank(command, data, tmp_path):
    for name in ("tank.gif", "tank.h5"):
        assert command("image", data / "sciospec-tank/skip2", "--reference", "0:20", "--out", tmp_path / name)[::2] == (
            0,
            "",
        )
    images = load_result(tmp_path / "tank.h5").images
    assert Image.open(tmp_path / "tank.gif").n_frames == 296
    assert np.nanmin(images[110]) < -50 * np.nanmax(abs(images[10]))
    assert abs(peak_position(-images[110]) - peak_position(-images[180])) > 0.8


def test_real_sweep_draws_the_quality_warning(command, data):
    assert "reciprocity error" in command("info", data / "sciospec-sweep")[2]


@pytest.mark.parametrize(
    "options",
    [
        "--method greit --noise-figure 2",
        "--method back-projection",
        "--prior noser --noise-figure 2",
        "--choose cross-validation",
        "--choose l-curve --prior gaussian",
        "--movement 0.1 --contact-drift 0.1",
    ],
)
def test_other_methods_place_the_target(command, ring, tmp_path, options):
    potentials, out = pulsing(ring), tmp_path / "a.h5"
    folder = write_folder(tmp_path / "run", potentials + np.random.default_rng(0).normal(0, 1e-7, potentials.shape))
    assert command("image", folder, "--ring", 9.5, "--reference", "0:1", "--out", out, *options.split())[::2] == (0, "")
    assert abs(peak_position(load_result(out).images[-1]) - (4 + 2j) / 9.68) < (0.5 if "back" in options else 0.2)
    imager = DifferenceImager.load(out)
    if "noise-figure" in options:
        assert imager.path.noise_figure(imager.regularization) == pytest.approx(2)
    assert imager.movement == imager.contact_drift == 0.1 * ("movement" in options)


def test_a_frequency_difference(command, ring, tmp_path):
    rest, peak = pulsing(ring, 2)
    folder = write_folder(tmp_path / "run", np.concatenate([rest, 0.6 * peak], axis=1)[None], sweep=(1e4, 1e5, 0))
    options = "--ring", 9.5, "--frequency", 1e5, "--reference-frequency", 1e4
    assert command("image", folder, "--out", tmp_path / "a.npz", *options)[::2] == (0, "")
    assert abs(peak_position(load_result(tmp_path / "a.npz").images[0]) - (4 + 2j) / 9.68) < 0.1
