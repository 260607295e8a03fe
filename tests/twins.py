"""Plain NumPy versions of the solvers, written from the equations and sharing no code with eitcore."""

import itertools
import math

import numpy as np

from eitcore import Mesh


def error(ours, expected):
    assert np.shape(ours) == np.shape(expected)
    return abs(ours - expected).max() / abs(expected).max()


def electrode_model(mesh, channels, conductivity, impedance, current):
    """Voltages and Jacobian from a dense system, refined in extended precision where the platform has it."""
    count, dimension = mesh.nodes.shape
    size = count + len(mesh.electrodes)
    corners = mesh.nodes[mesh.elements]
    spans = corners[:, 1:] - corners[:, :1]
    volumes = abs(np.linalg.det(spans)) / math.factorial(dimension)
    gradients = np.linalg.inv(spans) @ np.hstack([-np.ones((dimension, 1)), np.eye(dimension)])
    local = volumes[:, None, None] * gradients.transpose(0, 2, 1) @ gradients
    matrix = np.zeros((size, size), np.clongdouble)
    np.add.at(matrix, (mesh.elements[:, :, None], mesh.elements[:, None]), local * np.reshape(conductivity, (-1, 1, 1)))
    for number, (facets, z) in enumerate(zip(mesh.electrodes, impedance, strict=True)):
        for facet in facets:
            edges = mesh.nodes[facet[1:]] - mesh.nodes[facet[0]]
            admittance = np.clongdouble(np.sqrt(np.linalg.det(edges @ edges.T)) / math.factorial(dimension - 1) / z)
            matrix[np.ix_(facet, facet)] += admittance * (1 + np.eye(dimension)) / (dimension * (dimension + 1))
            matrix[facet, count + number] -= admittance / dimension
            matrix[count + number, facet] -= admittance / dimension
    np.fill_diagonal(matrix, 0)
    np.fill_diagonal(matrix, -matrix.sum(axis=1))
    free = np.flatnonzero(matrix.diagonal())[1:]
    matrix, currents = matrix[np.ix_(free, free)], np.eye(size)[free, count:]
    inverse, fields = np.linalg.inv(matrix.astype(complex)), np.zeros((size, size - count), np.clongdouble)
    for _ in range(3):
        fields[free] += inverse @ (currents - matrix @ fields[free]).astype(complex)
    a, b, c, d = channels.T
    drive, measure = (fields[:, a] - fields[:, b]).astype(complex), (fields[:, c] - fields[:, d]).astype(complex)
    rows = np.arange(len(channels))
    voltages = current * (drive[count + c, rows] - drive[count + d, rows])
    slopes = [gradients @ field[mesh.elements] for field in (drive, measure)]
    return voltages, -current * volumes * (slopes[0] * slopes[1]).sum(axis=1).T


def adjacency(mesh):
    member = np.zeros((len(mesh.elements), len(mesh.nodes)))
    np.put_along_axis(member, mesh.elements, 1, axis=1)
    return (member @ member.T == mesh.dimension).astype(float)


def gauss_newton(mesh, jacobian, regularization, prior="laplacian", weights=1.0):
    """The least-squares solution of [√W J; λC] x = [√W; 0], which avoids the normal equations."""
    neighbours = adjacency(mesh)
    identity = np.eye(len(neighbours))
    first, second = np.nonzero(np.triu(neighbours))
    incidence = identity[first] - identity[second]
    penalty = {
        "laplacian": (mesh.dimension + 1) * identity - neighbours,
        "graph": incidence,
        "eidors": np.sqrt(2) * incidence,
        "tikhonov": identity,
    }[prior]
    roots = np.diag(np.sqrt(weights * np.ones(len(jacobian))))
    orthonormal, triangle = np.linalg.qr(np.vstack([roots @ jacobian, regularization * penalty]))
    return np.linalg.solve(triangle, orthonormal[: len(roots)].conj().T @ roots)


def box_mesh(cells=3):
    """A unit cube of tetrahedra, with an electrode on each half of the faces x = 0 and x = 1."""
    side = cells + 1
    nodes = np.array(list(itertools.product(range(side), repeat=3))) / cells
    steps = [np.cumsum([0, *order]) for order in itertools.permutations([side**2, side, 1])]
    elements = np.concatenate([np.flatnonzero((nodes < 1).all(axis=1))[:, None] + path for path in steps])
    faces = elements[:, list(itertools.combinations(range(4), 3))].reshape(-1, 3)
    x, y, _ = nodes[faces].mean(axis=1).T
    return Mesh(nodes, elements, [faces[(x == end) & half] for end in (0, 1) for half in (y < 0.5, y > 0.5)])


def scrambled(mesh, seed=0):
    """The same body with nodes, elements and corners shuffled, and an unused node. Also the elements' order."""
    random = np.random.default_rng(seed)
    nodes = np.vstack([mesh.nodes, mesh.nodes[:1] * 1.5])
    number, order = random.permutation(len(nodes)), random.permutation(len(mesh.elements))
    elements = random.permuted(number[mesh.elements[order]], axis=1)
    electrodes = [random.permuted(number[facets], axis=1) for facets in mesh.electrodes]
    return Mesh(nodes[np.argsort(number)], elements, electrodes), order


def blob(mesh, center, radius):
    return np.linalg.norm(mesh.centers - center, axis=1) < radius
