import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.linalg import splu
from twins import box_mesh, error

from eitcore._kernels import factor, ordering
from eitcore._linalg import builtin, threads
from eitcore._linalg.cholmod import symmetric_matrix


def check_solves(edges, count, rank, sides, phase):
    random = np.random.default_rng(0)
    values = -random.uniform(0.1, 1, len(edges)) * (1 + phase * random.uniform(size=len(edges)))
    diagonal = np.full(count, 0.1, values.dtype)
    np.subtract.at(diagonal, edges, values[:, None])
    right = random.normal(size=(count, sides))
    assert sorted(rank) == list(range(count))
    solution = builtin.Factor(builtin.Pattern(edges, rank), diagonal, values).solve(right)
    assert error(symmetric_matrix(edges, diagonal, values) @ solution, right) < 1e-11


@pytest.mark.parametrize("phase", [0, 2j])
@given(
    count=st.integers(1, 260), degree=st.sampled_from([0, 1, 3, 8, 300]), sides=st.integers(1, 59), order=st.booleans()
)
def test_any_graph_in_any_order(count, degree, sides, order, phase):
    random = np.random.default_rng(count)
    edges = np.ascontiguousarray(np.argwhere(np.triu(random.random((count, count)) < degree / count, 1)), np.uint32)
    rank = (
        builtin.elimination_rank(*ordering.dissect(random.random((count // 2 + 1, 2)), edges, count))
        if order
        else random.permutation(count).astype(np.uint32)
    )
    check_solves(edges, count, rank, sides, phase)


@pytest.mark.parametrize("phase", [0, 2j])
@pytest.mark.parametrize(("own", "shared"), [(8, 96), (16, 97), (17, 192), (49, 100), (130, 203), (300, 110)])
def test_panels_large_enough_for_blas(own, shared, phase):
    """Two dense blocks that meet only in a third."""
    count = 2 * own + shared
    linked = np.triu(np.ones((count, count), bool), 1)
    linked[:own, own : 2 * own] = False
    edges, rank = np.ascontiguousarray(np.argwhere(linked), np.uint32), np.arange(count, dtype=np.uint32)
    first_column, row_starts = builtin.Pattern(edges, rank).panels[:2]
    assert (np.diff(row_starts) - np.diff(first_column)).max() >= factor.TALL
    check_solves(edges, count, rank, 27, phase)


def test_fill_is_near_that_of_superlu_minimum_degree(ring):
    flat, box = ring.mesh.refined(2), box_mesh(12)
    graded = flat.nodes * np.exp(600 * np.linalg.norm(flat.nodes, axis=1, keepdims=True))  # Stretched 300-fold.
    for mesh, points in ((flat, flat.nodes), (flat, graded), (box, box.nodes), (box, box.nodes * [1, 1, 1000])):
        edges, count = mesh._edges[1], len(mesh.nodes)
        rank = builtin.elimination_rank(*ordering.dissect(points, edges, count))
        check_solves(edges, count, rank, 3, 0)
        fills = [
            splu(symmetric_matrix(graph, np.full(count, 99.0), -np.ones(len(edges))), permc_spec=order).L.nnz
            for graph, order in ((rank[edges], "NATURAL"), (edges, "MMD_AT_PLUS_A"))
        ]
        assert fills[0] < (2 if points is graded else 1.2) * fills[1]


def test_singular_matrix_is_reported():
    edges = np.array([[0, 1]], np.uint32)
    with pytest.raises(np.linalg.LinAlgError):
        builtin.Factor(builtin.Pattern(edges, np.arange(2, dtype=np.uint32)), np.ones(2), -np.ones(1))


def test_thread_limit_is_restored_even_when_blocks_interleave():
    def counts():
        return [library.get_num_threads() for library in threads.libraries()]

    before, first, second = counts(), threads.threads_for(1), threads.threads_for(1)
    first.__enter__()
    second.__enter__()
    first.__exit__(None, None, None)
    assert counts() == [1] * len(before)
    second.__exit__(None, None, None)
    assert counts() == before
