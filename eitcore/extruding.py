"""3-D bodies drawn out from 2-D meshes: tanks, limbs and chests with rings of electrodes."""

import math
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from eitcore import _checks
from eitcore.errors import InputError, MeshError
from eitcore.mesh import Mesh

_MOST_ELEMENTS = 20_000_000


def extrude_mesh(
    mesh: Mesh,
    height: float,
    *,
    rings: ArrayLike = 0.0,
    electrode_height: float | None = None,
    layer_height: float | None = None,
) -> Mesh:
    """Tetrahedra from z = -height/2 to height/2, with the 2-D mesh's electrodes repeated in rings. Lengths in m.

    Parameters
    ----------
    rings : the z of each ring's middle. Electrodes are numbered ring by ring.
    electrode_height : by default their mean width.
    layer_height : the most that a layer of elements may have; by default twice the triangles' mean edge.
    """
    from eitcore._topology import drawn_out, is_point

    _checks.instance("mesh", mesh, Mesh)
    if mesh.dimension != 2 or not mesh.electrodes or any(map(is_point, mesh.electrodes)):
        raise InputError("mesh must be 2-D, with electrodes that have a width")
    half, middles = _checks.positive("height", height) / 2, np.ravel(_checks.numeric("rings", rings, real=True))
    size = _checks.positive(
        "electrode_height", mesh.electrode_sizes.mean() if electrode_height is None else electrode_height
    )
    edge = math.sqrt(4 / math.sqrt(3) * mesh.volumes.mean())
    step = _checks.positive("layer_height", 2 * edge if layer_height is None else layer_height)
    stops = np.concatenate([[-half], np.sort(middles)[:, None].repeat(2, axis=1).ravel(), [half]])
    stops[1:-1] += np.tile([-size / 2, size / 2], len(middles))
    if not (len(middles) and (np.diff(stops) > -1e-9 * half).all()):
        raise MeshError(
            f"rings at {middles.tolist()} m with an electrode_height of {size:.3g} m overlap, or leave the body, "
            f"which reaches from {-half:g} to {half:g} m"
        )
    if 6 * half / step * len(mesh.elements) > _MOST_ELEMENTS:
        raise MeshError(f"a layer_height of {step:.3g} m would make over {_MOST_ELEMENTS:,} elements")
    planes = [-half]
    for low, high in pairwise(stops):
        if high - low > 1e-9 * half:
            planes.extend(np.linspace(low, high, 1 + math.ceil((high - low) / step - 1e-9))[1:])
    count, z = len(mesh.nodes), np.array(planes)
    levels, centers = count * (np.arange(len(z) - 1)[:, None] + [0, 1]), (z[1:] + z[:-1]) / 2
    electrodes = [
        drawn_out(facets, levels[abs(centers - middle) < size / 2]) for middle in middles for facets in mesh.electrodes
    ]
    nodes = np.column_stack([np.tile(mesh.nodes, (len(z), 1)), z.repeat(count)])
    return Mesh(nodes, drawn_out(mesh.elements, levels), electrodes)
