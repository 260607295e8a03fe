"""A limb's tetrahedra: its cross-section drawn out along z, with the electrodes' outlines cut into the skin."""

from collections.abc import Sequence

import numpy as np

from eitcore import _checks
from eitcore._topology import drawn_out
from eitcore._triangulate import closed_loop
from eitcore._types import Array
from eitcore.biophysics._phantoms import spacing
from eitcore.biophysics._phantoms.limb import Limb
from eitcore.biophysics._phantoms.section import mesh_section, surface_arcs
from eitcore.biophysics._phantoms.skin import Body, require_room
from eitcore.errors import InputError
from eitcore.mesh import Mesh


def shared_arcs(limbs: Sequence[Limb], resolution: float) -> Array:
    """Surface nodes that suit all of some limbs, which differ only inside. With them, all get the same skin."""
    each = [spacing.section_spacing(limb, _checked(resolution)) for limb in limbs]
    points, lengths = (np.concatenate([getattr(own, name) for own in each]) for name in ("points", "lengths"))
    return surface_arcs(limbs[0], spacing.Spacing(points, lengths, each[0].growth, each[0].largest))


def mesh_limb(limb: Limb, resolution: float, arcs: Array | None = None) -> tuple[Mesh, dict[str, Array]]:
    """The mesh, and the mask of each region's elements."""
    planes = _planes(limb, _checked(resolution))
    lengths = spacing.section_spacing(limb, resolution)
    arcs = surface_arcs(limb, lengths) if arcs is None else arcs
    skin_layers = int(np.ceil(resolution * np.clip(limb.skin_thickness / limb.patches[0].spacing, 1, 4) - 0.25)) or 1
    require_room(len(arcs) * (skin_layers + 4) * len(planes))
    section = mesh_section(limb, lengths, arcs, skin_layers)
    count = len(section.nodes)
    require_room(count * len(planes))

    nodes = np.column_stack([np.tile(section.nodes, (len(planes), 1)), planes.repeat(count)])
    # The diagonals are mirrored about the electrodes' middle, which keeps a symmetric layout symmetric.
    levels = count * closed_loop(len(planes))[:-1]
    levels = np.where(planes[1:, None] <= _middle(limb), levels[:, ::-1], levels)

    names, labels = np.unique(section.regions, return_inverse=True)
    in_skin = np.full((count, 2), np.nan)
    in_skin[: len(section.skin)] = section.skin
    body = Body(
        limb,
        np.hstack([nodes, np.tile(in_skin, (len(planes), 1))]),
        drawn_out(section.triangles, levels),
        np.tile(labels.repeat(3), len(levels)),
        drawn_out(closed_loop(len(arcs)), levels),
    )
    body.refine(resolution)
    for patch in limb.patches:
        for bound in patch.bounds:
            body.cut(patch, bound)
    mesh = Mesh(body.nodes[:, :3], body.elements, [body.covered(patch) for patch in limb.patches])
    order = dict.fromkeys(["skin", "fat", "muscle", "tendon", "cortical_bone", "cancellous_bone", *names])
    return mesh, {name: body.labels == names.tolist().index(name) for name in order if name in names}


def _checked(resolution: float) -> float:
    if not 0.25 <= _checks.finite("resolution", resolution) <= 8:
        raise InputError(f"resolution must be from 0.25 to 8, where 2 halves the edges' length, not {resolution:g}")
    return resolution


def _middle(limb: Limb) -> float:
    ends = [patch.span(1) for patch in limb.patches]
    return float(np.min(ends) + np.max(ends)) / 2


def _planes(limb: Limb, resolution: float) -> Array:
    positions, lengths, fixed = spacing.electrode_sources(limb, 1)
    along = spacing.Spacing(positions, lengths / resolution, spacing.GROWTH / resolution, limb.length / 8 / resolution)
    stops = np.sort([-limb.length / 2, *fixed, _middle(limb), limb.length / 2])
    return spacing.divide(stops, lambda z: along(np.array([z])))
