"""What trips up users of EIT tools, a test for each kind. That every example runs is in test_manual.py."""

import os
import subprocess
import sys
from dataclasses import astuple

import numpy as np
import pytest
from conftest import ROOT
from instruments import pulsing, write_folder
from scipy.io import savemat
from twins import error

from eitcore import (
    EitcoreWarning,
    InputError,
    Mesh,
    MeshError,
    Protocol,
    Raster,
    disc_mesh,
    outline_mesh,
    plot,
    read,
    rectangle_mesh,
)
from eitcore.forward import ElectrodeModel
from eitcore.inverse import AbsoluteImager, DifferenceImager, figures_of_merit, find_faults, fit_background
from eitcore.io import load_result

TARGET, ADJACENT = np.array([0.5, 0.2]), Protocol.skip(16)
MESH = disc_mesh(2, 16)


def measured(protocol, contrast=2.0, **layout):
    """A frame with the target and one without, from a finer mesh than is imaged on."""
    body = ElectrodeModel(disc_mesh(2, 16, elements=5000, **layout), protocol)
    is_inside = np.linalg.norm(body.mesh.centers - TARGET, axis=1) < 0.15
    return body.voltages(np.where(is_inside, contrast, 1)), body.voltages(1.0)


def image(model, frame, reference):
    return DifferenceImager(model, fit_background(model, reference.real), refine=0).reconstruct(frame, reference).real


def is_found(values, mesh=MESH):
    center = np.average(mesh.centers, axis=0, weights=mesh.volumes * (values > values.max() / 2))
    return values.max() > -values.min() and np.linalg.norm(center - TARGET) < 0.1


def test_shuffled_labelled_rows_give_the_same_image():
    frames, order = np.array(measured(ADJACENT)), np.random.default_rng(0).permutation(208)
    expected = image(ElectrodeModel(MESH, ADJACENT), *frames)
    assert error(image(ElectrodeModel(MESH, ADJACENT.select(order)), *frames[:, order]), expected) < 1e-9


def test_rows_in_another_order_than_declared_draw_a_warning(command, tmp_path):
    source, _, plus, _ = ADJACENT.channels.T
    frames = np.array(measured(ADJACENT))[:, np.lexsort(((plus - source) % 16, source))]  # Counted from the drive.
    model = ElectrodeModel(MESH, ADJACENT)
    with pytest.warns(EitcoreWarning, match="fits a uniform body poorly"):
        fit_background(model, frames[1])
    with pytest.warns(EitcoreWarning, match="order and sign of the channels"):
        DifferenceImager(model).images(*frames)
    savemat(tmp_path / "a.mat", {"v": -frames.T})
    assert "reciprocity error" in command("info", tmp_path / "a.mat", "--inject", 0)[2]


@pytest.mark.parametrize("clockwise", [False, True])
@pytest.mark.parametrize("start_angle", [-np.pi / 2, np.pi])
def test_electrode_0_anywhere_and_numbered_either_way(start_angle, clockwise):
    mesh = disc_mesh(2, 16, start_angle=start_angle, clockwise=clockwise)
    angles = start_angle + (-1 if clockwise else 1) * np.arange(16) * np.pi / 8
    assert is_found(image(ElectrodeModel(mesh, ADJACENT), *measured(ADJACENT, angles=angles)), mesh)


def test_a_gap_opposite_drive_and_magnitude_with_phase():
    angles, protocol = np.radians(120 + 20 * np.arange(16)), Protocol.skip(16, inject=7)
    frames = np.array(measured(protocol, angles=angles)) / (1 + 0.2j)
    magnitudes, degrees, mesh = abs(frames), np.angle(frames, deg=True), disc_mesh(2, 16, angles=angles)
    assert is_found(image(ElectrodeModel(mesh, protocol), *magnitudes * np.exp(1j * np.radians(degrees))), mesh)


@pytest.mark.parametrize("inject", [0, 4, 7])
def test_magnitudes_only(inject, command, tmp_path):
    model = ElectrodeModel(MESH, Protocol.skip(16, inject))
    frames = np.abs(measured(model.protocol))
    assert is_found(image(model.for_magnitudes(), *frames))
    with pytest.warns(EitcoreWarning, match="if they are magnitudes"):
        DifferenceImager(model).reconstruct(*frames)
    savemat(tmp_path / "a.mat", {"v": frames.T})
    arguments = (
        "image",
        tmp_path / "a.mat",
        "--inject",
        inject,
        "--measure",
        0,
        "--reference",
        "1:",
        "--out",
        tmp_path / "a.npz",
    )
    assert command(*arguments, "--magnitudes")[::2] == (0, "")
    pixels = load_result(tmp_path / "a.npz").images[0]
    assert np.unravel_index(np.nanargmax(abs(pixels)), (40, 40)) == pytest.approx((15.5, 29.5), abs=2)
    assert np.nanmax(pixels) > -np.nanmin(pixels)
    assert inject == 0 or "--magnitudes" in command(*arguments)[2]  # Adjacent channels all have EIDORS' sign.


@pytest.mark.parametrize("skip", range(8))
def test_any_skip_finds_the_target(skip):
    protocol = Protocol.skip(16, skip, skip if skip < 7 else 0)
    assert is_found(image(ElectrodeModel(MESH, protocol), *measured(protocol)))
    with pytest.raises(InputError, match="same electrode twice"):
        Protocol([[0, skip + 1, 9, 9]], 16)


def test_adjacent_and_opposite_rows_in_one_table():
    protocol = Protocol(np.vstack([ADJACENT.channels, Protocol.skip(16, inject=7).channels]))
    assert len(protocol) == 208 + 192
    assert is_found(image(ElectrodeModel(MESH, protocol), *measured(protocol)))


def test_all_256_readings_are_accepted_and_masked(tmp_path):
    every = Protocol.skip(16, keep_driven=True).reversed_current()
    savemat(tmp_path / "a.mat", {"v": np.where(every.driven(), 9.9, measured(every)).T})
    recording = read(tmp_path / "a.mat", inject=0)
    assert (len(recording.protocol), len(read(tmp_path / "a.mat", inject=0, keep_driven=True).protocol)) == (208, 256)
    assert is_found(image(ElectrodeModel(MESH, recording.protocol), *recording.voltages))


def test_scaled_current_and_millimetres():
    frames = np.array(measured(ADJACENT))
    expected = image(ElectrodeModel(MESH, ADJACENT), *frames)
    assert error(image(ElectrodeModel(MESH, ADJACENT, current=100), *1e5 * frames), expected) < 1e-8
    with pytest.warns(EitcoreWarning, match="19 m wide"):
        disc_mesh(19, 8)


def test_a_small_phase_is_never_dropped():
    factor, real = 1 + 0.001j, ElectrodeModel(MESH, ADJACENT).voltages(0.7)
    assert error(ElectrodeModel(MESH, ADJACENT, 0.01 / factor).voltages(0.7 * factor), real / factor) < 1e-11


@pytest.mark.parametrize("contrast", [100, 0.01])
@pytest.mark.parametrize("prior", ["gaussian", "total-variation"])
def test_absolute_images_of_high_contrast_and_noise_stay_positive(contrast, prior):
    frame = measured(ADJACENT, contrast)[0] * np.random.default_rng(0).normal(1, 0.01, 208)
    values = AbsoluteImager(ElectrodeModel(MESH, ADJACENT), prior=prior, freedom=45).reconstruct(frame).conductivity
    assert values.min() > 0
    assert is_found(np.log(values) / np.log(contrast))


@pytest.mark.parametrize("count", [8, 23, 64])
@pytest.mark.parametrize("shape", ["square", "ellipse", "traced"])
def test_electrodes_on_any_outline(shape, count):
    turn = np.exp(2j * np.pi * np.arange(200) / 200)
    curve = turn.real + 0.6j * turn.imag if shape == "ellipse" else turn * (1 + 0.2 * (turn**3).real)
    mesh = rectangle_mesh(1, 1, count) if shape == "square" else outline_mesh(np.c_[curve.real, curve.imag], count)
    nodes = [np.unique(facets) for facets in mesh.electrodes]
    assert len(nodes) == count
    assert len(np.unique(np.concatenate(nodes))) == sum(map(len, nodes))
    assert np.isin(np.concatenate(nodes), mesh._boundary).all()
    assert (np.diff(np.unwrap(np.angle(mesh.electrode_centers @ [1, 1j]))) > 0).all()


def test_untidy_meshes_are_handled_or_named():
    expected = ElectrodeModel(MESH, ADJACENT).voltages(1.0)
    mixed = np.where(np.arange(len(MESH.elements))[:, None] % 2, MESH.elements, MESH.elements[:, ::-1])
    assert (
        error(ElectrodeModel(Mesh([*MESH.nodes, [3, 3]], mixed, MESH.electrodes), ADJACENT).voltages(1.0), expected)
        < 1e-10
    )
    nodes, count = [*MESH.nodes, [3, 3], [4, 4], [5, 5], [3, 4]], len(MESH.nodes)
    for corners, message in (([0, 1, 2], "is flat"), ([0, 1, 3], "is not connected")):
        with pytest.raises(MeshError, match=f"element {len(MESH.elements)} {message}"):
            Mesh(nodes, [*MESH.elements, np.add(corners, count)], MESH.electrodes)


def test_figures_of_merit_do_not_depend_on_the_pixels():
    values = image(ElectrodeModel(MESH, ADJACENT), *measured(ADJACENT))
    coarse, fine = (astuple(figures_of_merit(Raster(MESH, size)(values), MESH, TARGET, 0.07))[:5] for size in (32, 128))
    assert coarse[0] == pytest.approx(fine[0], rel=0.01)
    assert coarse[1:3] == pytest.approx(fine[1:3], abs=0.004)
    assert coarse[3:] == pytest.approx(fine[3:], abs=0.02)


def test_timestamps_that_disagree_with_the_frame_rate(ring, tmp_path):
    with pytest.warns(EitcoreWarning, match=r"50.*20|20.*50"):
        read(write_folder(tmp_path / "fast", pulsing(ring), step=20, rate=20.0))
    assert read(write_folder(tmp_path / "still", pulsing(ring), step=0)).times == pytest.approx(np.arange(12) / 20)


def test_nan_channels_nan_pixels_and_a_spike():
    frame, reference = measured(ADJACENT)
    frames = reference + np.outer(np.sin(np.arange(40) / 4), frame - reference)
    frames[:, [5, 80]], frames[17, 30] = np.nan, frames[17, 30] + 20 * abs(frame - reference).max()
    faults = find_faults(frames, ADJACENT)
    assert (faults.channels, faults.frames.tolist()) == ((5, 80), [17])
    imager = DifferenceImager(ElectrodeModel(MESH, ADJACENT), 1.0, mask=faults.mask)
    images = imager.images(np.delete(frames, faults.frames, axis=0), faults.reference)
    assert (np.isfinite(images) == imager.raster.inside).all()
    whole, images[6, 15, 28] = figures_of_merit(images[6], MESH, TARGET), np.nan
    assert figures_of_merit(images[6], MESH, TARGET).center == pytest.approx(whole.center, abs=0.005)
    assert np.isfinite(plot.draw_images(images[6]).axes[0].images[0].get_clim()).all()


def test_an_example_needs_no_display(tmp_path):
    environment = {name: value for name, value in os.environ.items() if "DISPLAY" not in name and name != "MPLBACKEND"}
    subprocess.run([sys.executable, ROOT / "examples/traced_outline.py"], cwd=tmp_path, env=environment, check=True)
    assert (tmp_path / "traced_outline.png").exists()
