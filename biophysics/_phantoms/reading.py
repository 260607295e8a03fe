"""Phantoms from users' own labelled meshes."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from eitcore import _checks
from eitcore._types import Array, FilePath
from eitcore.biophysics._phantoms.phantom import Phantom
from eitcore.errors import FileError, InputError, MeshError
from eitcore.io._mesh_files import electrode_number, read_labelled
from eitcore.mesh import Mesh


def read_phantom(
    path: FilePath,
    regions: Mapping[int | str, str] | None = None,
    electrodes: Iterable[int | str] | None = None,
    *,
    scale: float = 1.0,
    label_array: str | None = None,
    **options: Any,
) -> Phantom:
    """A labelled tetrahedral mesh in any format that meshio reads. Needs the `meshio` extra.

    A label is a number or, where the file names them, a name.

    Parameters
    ----------
    regions : the region's name for each label of tetrahedra that the file does not name, or names otherwise.
    electrodes : the labels of their triangles, in order. By default those named "electrode 1" and so
        on, by number; they count from 0 whatever the first is called.
    scale : metres for each of the file's units: 1e-3 for millimetres.
    label_array : the cell array that holds the labels, if there is doubt.
    options : those of `Phantom`.
    """
    source, renamed = read_labelled(path, label_array), dict(regions or {})

    def called(label: int | str, dimension: int) -> int | str:
        return label if isinstance(label, str) else source.names.get((label, dimension), label)

    known = [called(label, 3) for label in source.volumes]
    if absent := [label for label in renamed if label not in (*source.volumes, *known)]:
        raise FileError(f"{path} has no tetrahedra labelled {absent[0]!r}; their labels are {known}")
    masks: dict[str, Array] = {}
    for label, mask in source.volumes.items():
        name = renamed.get(label, renamed.get(called(label, 3), called(label, 3)))
        if not isinstance(name, str):
            raise FileError(f"{path} has the labels {known}. Name their tissues, as in regions={{{label}: 'muscle'}}")
        masks[name] = masks.get(name, False) | mask
    surfaces = {called(label, 2): facets for label, facets in source.surfaces.items()}
    if electrodes is None:
        numbers = {name: electrode_number(name) for name in surfaces}
        electrodes = sorted(
            (name for name in numbers if numbers[name] is not None), key=lambda name: numbers[name] or 0
        )
    wanted = [called(label, 2) for label in np.atleast_1d(np.array(list(electrodes), object))]
    if len(wanted) < 2 or set(wanted) - surfaces.keys():
        raise FileError(
            f"electrodes must list at least two labels of triangles in {path}, which has {list(surfaces) or 'none'}"
            + (f", not {wanted}" if wanted else "")
        )
    nodes = source.nodes.astype(float) * _checks.positive("scale", scale)
    if (width := np.ptp(nodes, axis=0).max()) > 3 and scale == 1:
        raise InputError(f"the mesh in {path} is {width:.3g} m long. If it is in millimetres, pass scale=1e-3")
    try:
        mesh = Mesh(nodes, source.elements, [surfaces[label] for label in wanted])
    except MeshError as cause:
        raise MeshError(f"{path}: {cause}") from cause
    return Phantom(mesh, masks, **options)
