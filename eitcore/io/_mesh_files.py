"""Labelled tetrahedral meshes in, and fields out to ParaView, through meshio."""

import html
import io
import re
from collections.abc import Mapping
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.sax.saxutils import quoteattr

import numpy as np

from eitcore import _extras
from eitcore._atomic import atomic, check_destination
from eitcore._types import Array, FilePath
from eitcore.errors import FileError
from eitcore.io import _limits, _stored, _text
from eitcore.io._tables import read_text
from eitcore.mesh import Mesh

_FORMAT = _stored.Format("eitcore fields", 1)
_VERSION_KEY, _LABEL = "eitcore_format_version", "label"
_KNOWN_LABELS = (_LABEL, "gmsh:physical", "medit:ref", "tetgen:ref", "nastran:ref", "netgen:index")
_CORNERS = {"tetra": 4, "tetra10": 4, "triangle": 3, "triangle6": 3}
_LEAVES_FOLDER = re.compile(
    r"(?:<DataItem[^>]*(?<!/)>|\*include[^=\n]*=)\s*(?:[/\\]|[a-z]:[/\\]|[^<\n]*\.\.[/\\])", re.IGNORECASE
)
_OTHER_SOLIDS = ("hexahedron", "wedge", "pyramid", "polyhedron", "voxel", "tetra")


@dataclass(frozen=True)
class LabelledMesh:
    """`volumes` has a mask of `elements` for each label, and `surfaces` triangles. A label is a number or a name."""

    nodes: Array
    elements: Array
    volumes: dict[int | str, Array]
    surfaces: dict[int | str, Array]
    names: dict[tuple[int, int], str]  # Of (number, dimension).


def read_labelled(path: FilePath, label_array: str | None) -> LabelledMesh:
    source = _read(Path(path))
    fields = {name: np.ravel(value) for name, value in source.field_data.items()}
    if _VERSION_KEY in fields:
        _FORMAT.check(path, {"format": _FORMAT.name, "format_version": fields[_VERSION_KEY][0]})
    kinds = [block.type for block in source.cells]
    if other := [kind for kind in kinds if kind.startswith(_OTHER_SOLIDS) and kind not in _CORNERS]:
        raise FileError(f"{path} has cells of type {other[0]}. Mesh it with tetrahedra alone")
    blocks = {size: [at for at, kind in enumerate(kinds) if _CORNERS.get(kind) == size] for size in (3, 4)}
    if not blocks[4]:
        raise FileError(f"{path} has no tetrahedra, only {', '.join(sorted(set(kinds))) or 'points'}. Mesh its volume")
    array = _label_array(path, source, label_array)
    cells, groups = {}, {}
    for size, own in blocks.items():
        cells[size] = np.concatenate([np.zeros((0, size), int), *(source.cells[at].data[:, :size] for at in own)])
        groups[size] = _groups(source, own, array)
    names = {
        (int(value[0]), int(value[1])): name
        for name, value in fields.items()
        if value.shape == (2,) and value.dtype.kind in "iu"
    }
    surfaces = {label: cells[3][mask] for label, mask in groups[3].items()}
    return LabelledMesh(source.points, cells[4], groups[4], surfaces, names)


def _read(path: Path) -> Any:
    meshio = _extras.load("meshio", "meshio", "reading mesh files")
    with _stored.reading(path, "a mesh that meshio reads"):
        _limits.require_file(path, _limits.LARGEST_TEXT)
        if not (start := _stored.first_bytes(path, 64)):
            raise FileError(f"{path} is empty")
        if _text.decode(start)[:1] != start[:1].decode("latin-1") and _text.decode(start)[:1].isascii():
            raise FileError(f"{path} starts with a byte-order mark, which meshio cannot read. Save it as plain text")
        if path.suffix.lower() in (".xdmf", ".xmf", ".inp") and _LEAVES_FOLDER.search(html.unescape(read_text(path))):
            raise FileError(f"{path} refers to a file outside its folder. Put them side by side")
        try:  # On a bad file meshio prints, and exits.
            with redirect_stdout(io.StringIO()) as reasons, redirect_stderr(io.StringIO()):
                return meshio.read(path)
        except SystemExit:
            raise ValueError(" ".join(reasons.getvalue().split()) or "its content does not fit its suffix") from None


def _label_array(path: FilePath, source: Any, wanted: str | None) -> str | None:
    """The cell array that holds the labels; None for the file's named sets."""
    whole = [
        name
        for name, blocks in source.cell_data.items()
        if all(np.size(each) == len(each) and np.array_equal(each, np.round(each)) for each in blocks)
    ]
    if wanted is not None:
        if wanted not in whole:
            raise FileError(f"{path} has no cell array {wanted!r} of whole numbers; it has {whole or 'none'}")
        return wanted
    if known := [name for name in _KNOWN_LABELS if name in whole]:
        return known[0]
    if any(not name.startswith("gmsh:") for name in source.cell_sets):
        return None
    if len(whole) != 1:
        remedy = f"say which of {whole} holds them, with `label_array`" if whole else "label its cells by tissue"
        raise FileError(f"cannot find the labels of {path}: {remedy}")
    return str(whole[0])


def _groups(source: Any, blocks: list[int], array: str | None) -> dict[int | str, Array]:
    """The mask of each label over some blocks of cells."""
    if not blocks:
        return {}
    if array is not None:
        labels = np.concatenate([np.ravel(source.cell_data[array][at]) for at in blocks])
        return {int(label): labels == label for label in np.unique(labels)}
    masks: dict[int | str, Array] = {
        name: np.concatenate([np.isin(np.arange(len(source.cells[at])), members[at]) for at in blocks])
        for name, members in source.cell_sets.items()
    }
    return {name: mask for name, mask in masks.items() if mask.any()}


def electrode_number(name: int | str) -> int | None:
    """The 3 of "Electrode_3"."""
    found = re.fullmatch(r"\s*electrode[\s_-]*(\d+)\s*", str(name), re.IGNORECASE)
    return int(found[1]) if found else None


def write_fields(
    path: FilePath, mesh: Mesh, names: tuple[str, ...], labels: Array, at_nodes: Mapping[str, Array], of_cells: Any
) -> None:
    """A VTU file of the tetrahedra and the electrodes' triangles. Field data names the labels, as Gmsh's does."""
    check_destination(path, (".vtu",))
    meshio = _extras.load("meshio", "meshio", "writing fields")
    facets, counts = np.concatenate([np.zeros((0, 3), int), *mesh.electrodes]), list(map(len, mesh.electrodes))
    # ParaView expects every tetrahedron to be right-handed.
    flipped = np.linalg.det(mesh.nodes[mesh.elements[:, 1:]] - mesh.nodes[mesh.elements[:, :1]]) < 0
    elements = np.where(flipped[:, None], mesh.elements[:, [0, 1, 3, 2]], mesh.elements)
    cell_data = {name: [values, np.full(len(facets), np.nan)] for name, values in of_cells.items()}
    cell_data[_LABEL] = [labels.astype(int), len(names) + np.arange(len(counts)).repeat(counts)]
    table = {name: f"{number} 3" for number, name in enumerate(names)}
    table |= {f"electrode_{number}": f"{len(names) + number} 2" for number in range(len(counts))}
    arrays = "".join(
        f'<DataArray type="Int32" Name={quoteattr(name)} NumberOfTuples="{len(text.split())}" format="ascii">'
        f"{text}</DataArray>\n"
        for name, text in {_VERSION_KEY: str(_FORMAT.version), **table}.items()
    )
    grid = meshio.Mesh(mesh.nodes, [("tetra", elements), ("triangle", facets)], dict(at_nodes), cell_data)
    with atomic(path) as scratch:
        meshio.write(scratch, grid, "vtu")
        header = b"<UnstructuredGrid>"  # meshio reads field data, but does not write it.
        extra = f"\n<FieldData>\n{arrays}</FieldData>".encode("ascii", "xmlcharrefreplace")
        scratch.write_bytes(scratch.read_bytes().replace(header, header + extra, 1))
