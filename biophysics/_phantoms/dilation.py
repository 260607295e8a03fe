"""How a mesh's nodes move when an artery widens."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from eitcore._immutable import frozen
from eitcore._kernels import simplices
from eitcore._types import Array
from eitcore.errors import InputError
from eitcore.mesh import Mesh

_LEAST_VOLUME = 0.3  # Of an element, as a share of its volume at rest.


@dataclass(frozen=True)
class Dilation:
    """At a relative change of radius ε, `nodes` have moved by ε × `motion`, which deforms `elements`.

    `strains` (elements, 3) are the rates at which their edges stretch: the eigenvalues of the motion's gradient.
    """

    name: str
    nodes: Array
    motion: Array
    elements: Array
    strains: Array

    def moved(self, nodes: Array, dilation: float) -> Array:
        out = nodes.copy()
        out[self.nodes] += dilation * self.motion
        return out

    def require_fit(self, dilation: Array) -> None:
        for extreme in (dilation.min(), dilation.max()):
            if (1 + extreme * self.strains.real).min() < _LEAST_VOLUME:
                rates = self.strains.real * -np.sign(extreme)
                raise InputError(
                    f"a dilation of {extreme:.3g} would crush the elements at {self.name!r}, which allow "
                    f"{np.sign(extreme) * (1 - _LEAST_VOLUME) / rates.max():.3g}. It is the radius' relative change "
                    "(0.02 for 2%); for a large one, build the anatomy with another radius"
                )


def dilations(mesh: Mesh, labels: Array, arteries: Mapping[str, int]) -> list[Dilation]:
    """One for each artery, given with its label. No two share an element."""
    lowest, highest = np.full(len(mesh.nodes), labels.max()), np.zeros(len(mesh.nodes), labels.dtype)
    np.minimum.at(lowest, mesh.elements.ravel(), labels.repeat(4))
    np.maximum.at(highest, mesh.elements.ravel(), labels.repeat(4))
    fixed = lowest != highest
    fixed[np.concatenate(mesh.electrodes)] = True
    walls = {name: _wall(mesh, labels, label, name) for name, label in arteries.items()}
    claims, found = np.full(len(mesh.elements), -1), []
    for number, (name, (wall, _, _)) in enumerate(walls.items()):
        touched = _touching(mesh, wall)
        if (claims[touched] >= 0).any():
            other = list(arteries)[claims[touched].max()]
            raise InputError(f"{other!r} and {name!r} touch, so cannot dilate apart. Make them one region")
        claims[touched] = number
    for number, (name, (wall, wall_motion, radius)) in enumerate(walls.items()):
        pinned, in_blood = fixed.copy(), (lowest == arteries[name]) & ~fixed
        pinned[mesh.elements[(claims >= 0) & (claims != number)]] = True
        nodes, motion = _with_surroundings(mesh, wall, wall_motion, radius, pinned, in_blood)
        elements = np.flatnonzero(_touching(mesh, nodes))
        claims[elements] = number
        field = np.zeros_like(mesh.nodes)
        field[nodes] = motion
        gradients = field[mesh.elements[elements]].transpose(0, 2, 1) @ mesh._geometry[1][elements]
        found.append(Dilation(name, nodes, motion, elements, _eigenvalues(gradients)))
    return found


def _touching(mesh: Mesh, nodes: Array) -> Array:
    marked = np.zeros(len(mesh.nodes), bool)
    marked[nodes] = True
    return np.asarray(marked.take(mesh.elements).view(np.uint32)[:, 0] > 0)


def _wall(mesh: Mesh, labels: Array, label: int, name: str) -> tuple[Array, Array, float]:
    """The wall's nodes; their motion, along the normal and so far that the volume grows by 2ε; and that length."""
    blood = np.flatnonzero(labels == label)
    near = np.flatnonzero(_touching(mesh, mesh.elements[blood]))
    corners = mesh.elements[near]
    frozen(corners)
    numbers, facets = simplices.number_parts(corners, simplices.FACETS[3])
    inside = labels[near] == label
    sides, blood_sides = (np.bincount(each.ravel(), minlength=len(facets)) for each in (numbers, numbers[inside]))
    element, corner = np.nonzero(((sides == 2) & (blood_sides == 1))[numbers[inside]])
    if not len(element):
        raise InputError(f"{name!r} borders on no other tissue, so it cannot dilate")
    # The gradient of the opposite corner's shape function is the facet's area vector over -3 volumes.
    areas = -3 * mesh.volumes[blood[element], None] * mesh._geometry[1][blood[element], corner]
    triangles = facets[numbers[inside][element, corner]]
    wall, local = np.unique(triangles, return_inverse=True)
    local, edges = local.reshape(-1, 3), _unit(mesh.nodes[np.roll(triangles, -1, axis=1)] - mesh.nodes[triangles])
    angles = np.arccos((-edges * np.roll(edges, 1, axis=1)).sum(axis=2).clip(-1, 1))
    normals = np.zeros((len(wall), 3))
    np.add.at(normals, local, angles[..., None] * _unit(areas)[:, None])
    normals = _unit(normals)
    radius = float(2 * mesh.volumes[blood].sum() / (normals[local].mean(axis=1) * areas).sum())
    return wall, radius * normals, radius


def _with_surroundings(
    mesh: Mesh, wall: Array, motion: Array, radius: float, pinned: Array, in_blood: Array
) -> tuple[Array, Array]:
    """Nodes within a radius follow the nearest of the wall, less as they are farther from it or nearer a fixed one."""
    from scipy.spatial import KDTree

    low, high = mesh.nodes[wall].min(axis=0) - 2 * radius, mesh.nodes[wall].max(axis=0) + 2 * radius
    near = ((mesh.nodes > low) & (mesh.nodes < high)).all(axis=1)
    near[wall] = False
    free, held = np.flatnonzero(near & ~pinned), np.flatnonzero(near & pinned)
    distances, nearest = KDTree(mesh.nodes[wall]).query(mesh.nodes[free], distance_upper_bound=0.9 * radius)
    free, distances, nearest = (each[np.isfinite(distances)] for each in (free, distances, nearest))
    room = np.minimum(KDTree(mesh.nodes[held]).query(mesh.nodes[free])[0], radius - distances)
    room = np.where(in_blood[free], radius - distances, room)
    return np.append(wall, free), np.vstack([motion, motion[nearest] * (room / (room + distances))[:, None]])


def _eigenvalues(matrices: Array) -> Array:
    """Of (n, 3, 3), by Cardano's formula: LAPACK would take longer than all the rest."""
    shift = np.trace(matrices, axis1=1, axis2=2) / 3
    a, b, c = (centered := matrices - shift[:, None, None] * np.eye(3)).transpose(1, 0, 2)
    p, q = np.einsum("nij,nji->n", centered, centered) / 6, (a * np.cross(b, c)).sum(axis=1) / 2
    root = np.sqrt(q**2 - p**3 + 0j)
    cubes = (q + np.where(q < 0, -root, root))[:, None] ** (1 / 3) * np.exp(2j * np.pi * np.arange(3) / 3)
    return np.asarray(shift[:, None] + cubes + p[:, None] / np.where(cubes == 0, 1, cubes))


def _unit(vectors: Array) -> Array:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=-1, keepdims=True).clip(1e-300))
