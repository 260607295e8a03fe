import numpy as np
import pytest
from twins import scrambled

from eitcore import InputError, Mesh, Raster, rectangle_mesh


def test_two_triangles_by_hand():
    mesh = Mesh([[0, 0], [1, 0], [1, 1], [0, 1]], [[0, 1, 2], [0, 3, 2]], [])
    assert Raster(mesh, 2)([1.0, 3.0]).tolist() == [[3, 2], [2, 1]]


def test_partly_covered_pixels_average_over_the_body_only():
    image = Raster(Mesh([[0, 0], [1, 0], [0, 1]], [[0, 1, 2]], []), 3)([5.0])
    np.testing.assert_allclose(image, [[5, np.nan, np.nan], [5, 5, np.nan], [5, 5, 5]])


@pytest.mark.parametrize("size", [1, 7, 40, 128])
def test_area_and_integral_are_conserved(ring, size):
    mesh = scrambled(ring.mesh)[0]
    raster, values = Raster(mesh, size), np.random.default_rng(0).normal(size=(2, len(mesh.elements)))
    assert raster.overlap.sum(axis=0) == pytest.approx(mesh.volumes, rel=1e-10, abs=0)
    covered = raster.overlap.sum(axis=1).reshape(size, size)
    assert np.nansum(raster(values) * covered, axis=(1, 2)) == pytest.approx(values @ mesh.volumes, rel=1e-9, abs=0)


def test_oblong_body_is_centred_with_row_zero_on_top():
    mesh = rectangle_mesh(0.4, 0.2, 4)
    raster = Raster(mesh)
    assert raster.extent == pytest.approx((-0.2, 0.2, -0.2, 0.2))
    assert np.flatnonzero(raster.inside.any(axis=1)).tolist() == list(range(10, 30))
    x, y = raster(mesh.centers.T)[:, 10, -1]
    assert (x, y) == pytest.approx((0.195, 0.095), abs=0.003)


def test_extent_may_cut_the_body():
    raster = Raster(rectangle_mesh(2, 2, 4, elements=100), 4, extent=(0, 2, -0.5, 0.5))
    assert raster.overlap.sum(axis=1).reshape(4, 4) == pytest.approx(np.tile([0.125, 0.125, 0, 0], (4, 1)))


def test_bad_arguments(ring):
    with pytest.raises(InputError, match="cut a 3-D mesh"):
        Raster(ring.mesh, position=0)
    with pytest.raises(InputError, match="extent"):
        Raster(ring.mesh, extent=(1, 0, 0, 1))
    with pytest.raises(InputError, match="values must have"):
        Raster(ring.mesh)(np.ones(5))
