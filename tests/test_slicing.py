import numpy as np
import pytest
from twins import box_mesh

from eitcore import InputError, Slice, ring_mesh
from eitcore.plot import draw_slice

MESH = box_mesh(4)
LOW, HIGH = MESH.nodes.min(axis=0), MESH.nodes.max(axis=0)


@pytest.mark.parametrize("share", [0, 0.25, 0.4, 1], ids=["first face", "through nodes", "between", "last face"])
@pytest.mark.parametrize("axis", [0, 1, 2])
def test_a_cut_covers_the_plane_once_and_keeps_linear_fields(axis, share):
    position = LOW[axis] + share * (HIGH - LOW)[axis]
    cut = Slice(MESH, "xyz"[axis], position)
    across = ["xyz".index(label) for label in cut.labels]
    corners = cut.points[cut.triangles]
    assert abs(np.linalg.det(corners[:, 1:] - corners[:, :1])).sum() / 2 == pytest.approx((HIGH - LOW)[across].prod())
    places = cut(MESH.nodes.T).T
    assert places[:, across] == pytest.approx(cut.points)
    assert places[:, axis] == pytest.approx(position)
    owners = MESH.nodes[MESH.elements[cut.elements]]
    offsets = places[cut.triangles].mean(axis=1) - owners[:, 0]
    weights = np.linalg.solve((owners[:, 1:] - owners[:, :1]).transpose(0, 2, 1), offsets[..., None])
    assert min(weights.min(), 1 - weights.sum(axis=1).max()) > -1e-12


def test_isopotentials_of_a_uniform_field_are_evenly_spaced_lines():
    axes = draw_slice(Slice(MESH, "z", LOW[2]), potential=3 * MESH.nodes[:, 0], levels=5).axes[0]
    lines = [path.vertices[:, 0] for path in axes.collections[2].get_paths()]
    assert len(lines) == 5
    assert max(map(np.ptp, lines)) < 1e-9
    assert np.diff([line[0] for line in lines], 2) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Slice(ring_mesh(9)), "3-D"),
        (lambda: Slice(MESH, "w"), "axis"),
        (lambda: Slice(MESH, "x", 50), "misses the mesh"),
        (lambda: Slice(MESH)(np.zeros(3)), "nodes"),
        (lambda: draw_slice(Slice(MESH), np.zeros(3)), "values"),
    ],
)
def test_refusals(make, cause):
    with pytest.raises(InputError, match=cause):
        make()
