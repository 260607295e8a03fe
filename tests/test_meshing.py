import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eitcore import RING_SIZES, InputError, disc_mesh, outline_mesh, rectangle_mesh, ring_mesh

ELL = np.array([[0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2]]) / 10


def directions(mesh):
    centers = mesh.electrode_centers @ [1, 1j]
    return centers / abs(centers)


def least_angle(mesh):
    corners = (mesh.nodes @ [1, 1j])[mesh.elements]
    return np.degrees(abs(np.angle((np.roll(corners, 1, 1) - corners) / (np.roll(corners, -1, 1) - corners)))).min()


def test_nineteen_sizes():
    assert list(RING_SIZES) == np.linspace(6, 15, 19).tolist()


@pytest.mark.parametrize("size", RING_SIZES)
def test_ring(size):
    mesh, radius = ring_mesh(size), (11.63 + 0.8128 * size) / 2000
    assert abs(len(mesh.elements) - 1350) < 30
    assert np.linalg.norm(mesh.nodes, axis=1).max() == pytest.approx(radius)
    assert mesh.electrode_sizes == pytest.approx([4.5e-3] * 8, rel=1e-3)
    assert directions(mesh) == pytest.approx(np.exp(2j * np.pi * np.arange(8) / 8))
    depth = np.linalg.norm(mesh.centers, axis=1) / radius
    assert mesh.volumes[depth < 0.4].mean() > 2 * mesh.volumes[depth > 0.9].mean()
    assert least_angle(mesh) > 24


@pytest.mark.parametrize("clockwise", [False, True])
@pytest.mark.parametrize("start", [-np.pi / 2, np.pi, 7.0])
def test_start_and_direction(start, clockwise):
    mesh = disc_mesh(0.3, 5, start_angle=start, clockwise=clockwise, elements=200)
    assert directions(mesh) == pytest.approx(np.exp(1j * (start + (-1) ** clockwise * 2 * np.pi * np.arange(5) / 5)))


def test_uneven_angles_and_widths():
    angles, widths = [3.0, 0.1, 1.0, -1.0], [0.01, 0.02, 0.03, 0.0004]
    mesh = disc_mesh(0.2, 4, angles=angles, electrode_width=widths)
    assert np.angle(directions(mesh)) == pytest.approx(angles)
    assert mesh.electrode_sizes == pytest.approx(widths, rel=1e-3)


@pytest.mark.parametrize("count", [8, 17, 64])
@pytest.mark.parametrize("shape", ["square", "ellipse"])
def test_electrodes_are_ordered_on_any_body(shape, count):
    turn = np.linspace(0, 2 * np.pi, 1000)
    if shape == "square":
        mesh, area = rectangle_mesh(0.2, 0.2, count), 0.04
    else:
        mesh, area = outline_mesh(np.column_stack([0.2 * np.cos(turn), -0.1 * np.sin(turn)]), count), np.pi * 0.02
    assert mesh.volumes.sum() == pytest.approx(area, rel=2e-3)
    assert abs(len(mesh.elements) - 1350) < 70
    assert np.angle(directions(mesh)[0]) == pytest.approx(0, abs=2e-3)
    assert (np.diff(np.unwrap(np.angle(directions(mesh)))) > 0).all()


@pytest.mark.parametrize("outline", [ELL, ELL[::-1], np.vstack([ELL, ELL[:1]]), ELL + 500])
def test_concave_outline_is_kept_exactly(outline):
    mesh = outline_mesh(outline, 8, electrode_width=0.03)
    assert mesh.volumes.sum() == pytest.approx(0.03)
    assert mesh.electrode_sizes == pytest.approx([0.03] * 8)


def test_unit_of_length_does_not_change_the_triangles():
    small, large = disc_mesh(0.002, 8), disc_mesh(2.0, 8)
    assert (small.elements == large.elements).all()
    assert 1000 * small.nodes == pytest.approx(large.nodes, abs=1e-8)


@settings(max_examples=25)
@given(st.lists(st.floats(0.2, 1), min_size=3, max_size=30), st.integers(2, 40), st.floats(-7, 7), st.booleans())
def test_any_star_is_meshed(radii, count, start, clockwise):
    points = radii * np.exp(2j * np.pi * np.arange(len(radii)) / len(radii))
    mesh = outline_mesh(
        np.column_stack([points.real, points.imag]), count, start_angle=start, clockwise=clockwise, elements=500
    )
    assert mesh.volumes.sum() == pytest.approx((points.conj() * np.roll(points, -1)).imag.sum() / 2, rel=5e-3)
    assert mesh.electrode_sizes == pytest.approx([abs(points - np.roll(points, 1)).sum() / count / 2] * count, rel=0.05)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: ring_mesh(5), "size must be .* 6 to 15"),
        (lambda: ring_mesh("9"), "size must hold numbers"),
        (lambda: ring_mesh(9, 16), "overlap: electrode_width is 0.0045"),
        (lambda: disc_mesh(-1), "diameter must be positive"),
        (lambda: disc_mesh(1, 1), "electrodes must be a whole number"),
        (lambda: disc_mesh(1, electrode_width=0), "electrode_width must be positive"),
        (lambda: disc_mesh(1, 2, angles=[0, 2 * np.pi]), "in one place"),
        (lambda: disc_mesh(1, 2, angles=[0, 1], clockwise=True), "leave out"),
        (lambda: disc_mesh(1, grading=0.5), "grading"),
        (lambda: outline_mesh([[0, 0], [1, 1], [1, 0], [0, 1]]), "crosses .* points 0 and 2"),
        (lambda: outline_mesh([[0, 0], [1, 1], [2, 2]]), "no area"),
        (lambda: outline_mesh([[1, 1]] * 4), "no area"),
        (lambda: outline_mesh([[0, 0], [1, 1]]), "at least 3"),
    ],
)
def test_impossible_geometry_is_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()
