import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from twins import adjacency, box_mesh, scrambled

from eitcore import EitcoreWarning, Mesh, MeshError, Protocol, disc_mesh
from eitcore.forward import ElectrodeModel
from eitcore.inverse import DifferenceImager

NODES = [[0, 0], [1, 0], [1, 1], [0, 1]]
ELEMENTS = [[0, 1, 2], [0, 2, 3]]
ELECTRODES = [[[0, 1]], [[2, 3]]]


@pytest.fixture(params=[2, 3])
def mesh(request):
    return scrambled(disc_mesh(1.0, 4, elements=100) if request.param == 2 else box_mesh())[0]


def test_measures():
    square, cube = Mesh(NODES, ELEMENTS, ELECTRODES), box_mesh(2)
    assert square.volumes.tolist() == [0.5, 0.5]
    assert square.electrode_centers.tolist() == [[0.5, 0], [0.5, 1]]
    assert cube.volumes == pytest.approx(np.full(48, 1 / 48))
    assert cube.electrode_sizes == pytest.approx([0.5] * 4)


@pytest.mark.parametrize("times", [0, 1, 2])
def test_children_fill_their_parents(mesh, times):
    fine, mapping = mesh.refined(times), mesh.coarse_to_fine(times)
    children = 2 ** (mesh.dimension * times)
    assert fine.volumes == pytest.approx(mapping @ mesh.volumes / children)
    assert mapping.T @ fine.centers / children == pytest.approx(mesh.centers)
    assert fine.electrode_sizes == pytest.approx(mesh.electrode_sizes)
    assert (fine.nodes[: len(mesh.nodes)] == mesh.nodes).all()
    checked = Mesh(fine.nodes, fine.elements, fine.electrodes)
    assert (checked.laplacian() != fine.laplacian()).nnz == 0


def test_laplacians(mesh):
    neighbours = adjacency(mesh)
    assert (mesh.laplacian().toarray() == (mesh.dimension + 1) * np.eye(len(neighbours)) - neighbours).all()
    assert (mesh.laplacian(graph=True).toarray() == np.diag(neighbours.sum(axis=1)) - neighbours).all()


def test_is_immutable_and_owns_its_arrays():
    nodes = np.array(NODES, float)
    mesh = Mesh(nodes, ELEMENTS, ELECTRODES)
    nodes[0] = 9
    assert mesh.nodes[0].tolist() == [0, 0]
    for each in (mesh, pickle.loads(pickle.dumps(mesh))):
        with pytest.raises(AttributeError, match="immutable"):
            each.nodes = nodes
        with pytest.raises(ValueError, match="read-only"):
            each.nodes[0] = 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"nodes": [0, 1, 2, 3]}, r"nodes must have shape \(N, 2\)"),
        ({"nodes": [*NODES[:3], [np.nan, 1]]}, "node 3 .* not finite"),
        ({"nodes": [*NODES[:3], [0.5, 0.5]]}, "element 1 is flat"),
        ({"nodes": [*NODES[:3], [0.9, 0.1]]}, "elements 0 and 1 overlap"),
        ({"elements": [[0, 1, 2], [0, 2, 2]]}, "element 1 is flat"),
        ({"elements": [[1, 2, 3], [1, 3, 4]]}, "row 1 names node 4.*count from 0"),
        ({"elements": [[0, 1, -1]]}, "names node -1"),
        ({"elements": [[0, 1, 1.5]]}, "names node 1.5"),
        ({"elements": [[0, 1, 2], [0, 2]]}, "rows differ"),
        ({"elements": np.empty((0, 3))}, "at least one row"),
        ({"elements": [*ELEMENTS, [2, 0, 1]]}, "element 2 .* two other elements"),
        ({"nodes": [*NODES, [2, 1], [2, 2]], "elements": [*ELEMENTS, [2, 4, 5]]}, "separate parts: element 2"),
        ({"electrodes": [[[0, 2]]]}, r"electrode 0 lists nodes \[0, 2\].*boundary"),
        ({"electrodes": [[[0, 1]], [[1, 3]]]}, r"electrode 1 lists nodes \[1, 3\]"),
        ({"electrodes": [[[0, 1]], [[1, 0]]]}, "electrodes 0 and 1 overlap"),
        ({"electrodes": [[[0, 1], [1, 0]]]}, "twice"),
        ({"electrodes": [[0, 1]]}, r"electrode 0 must have shape \(rows, 2\)"),
        ({"electrodes": 8}, "electrodes must be a list"),
    ],
)
def test_broken_meshes_are_named(change, message):
    with pytest.raises(MeshError, match=message):
        Mesh(**{"nodes": NODES, "elements": ELEMENTS, "electrodes": ELECTRODES} | change)


def test_millimetres_draw_a_warning():
    with pytest.warns(EitcoreWarning, match="19 m wide"):
        Mesh(19 * np.array(NODES), ELEMENTS, ELECTRODES)


def test_runaway_refinement_is_refused(mesh):
    with pytest.raises(MeshError, match="refine=12"):
        mesh.refined(12)


@given(
    st.sampled_from([2, 3]),
    st.lists(st.tuples(st.integers(0, 2), st.integers(0, 10**6), st.integers(-1, 70)), max_size=3),
)
def test_a_spoilt_mesh_is_refused_or_solves(dimension, edits):
    whole = box_mesh(3) if dimension == 3 else disc_mesh(0.2, 4, elements=60)
    nodes, elements, electrodes = np.array(whole.nodes), np.array(whole.elements), list(map(np.array, whole.electrodes))
    for kind, place, value in edits:
        array = (nodes, elements, electrodes[place % 4])[kind]
        array.flat[place % array.size] = value if kind else nodes.flat[value % nodes.size]
    try:
        mesh = Mesh(nodes, elements, electrodes)
    except MeshError:
        assert edits
        return
    model = ElectrodeModel(mesh, Protocol([[0, 1, 2, 3], [2, 3, 0, 1], [0, 1, 0, 1]], 4))
    forward, reciprocal, own = model.refined().voltages(0.5)
    assert forward == pytest.approx(reciprocal, abs=1e-9 * own)
    assert own > 0
    assert np.isfinite(DifferenceImager(model).matrix).all()


def test_edges_of_a_refined_mesh_are_those_a_search_finds(ring):
    fine = ring.mesh.refined(2)
    (numbers, ends), (searched, found) = fine._edges, Mesh(fine.nodes, fine.elements, [])._edges
    assert len(ends) == len(found)
    assert np.array_equal(ends[numbers], found[searched])
