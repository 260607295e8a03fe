"""Models made with EIDORS or pyEIT. Neither is needed to import them."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from eitcore import _checks
from eitcore._types import Array, FilePath
from eitcore.errors import FileError, InputError
from eitcore.forward.model import ElectrodeModel
from eitcore.io._matlab_structs import load_variables
from eitcore.mesh import Mesh
from eitcore.protocol import Protocol

_POINT_CONTACT = 1e-6  # Ω. Both programs give a point electrode none.


def from_eidors(path: FilePath, variable: str | None = None, *, protocol: Protocol | None = None) -> ElectrodeModel:
    """The forward model in a .mat file, alone or inside an image or an inverse model.

    Elements and channels keep their order, so `elem_data` and `meas` fit as they are.

    Parameters
    ----------
    variable : its name, such as "img" or "imdl.rec_model", if the file holds several.
    protocol : in place of the model's `stimulation`, at 1 A.
    """
    models = dict(_models(load_variables(Path(path))))
    names = [name for name in models if variable in (None, name, name.removesuffix(".fwd_model"))]
    if len(names) != 1:
        problem = "several forward models" if names else "no forward model" + f" named {variable!r}" * bool(variable)
        remedy = f"Name one as variable: {', '.join(models)}" if models else "Save a struct with nodes and elems"
        raise FileError(f"{path} holds {problem}. {remedy}")
    try:
        return _from_struct(models[names[0]], protocol)
    except KeyError as cause:
        raise FileError(f"{path}: {names[0]} lacks the field {cause}") from cause
    except (TypeError, ValueError) as cause:
        raise FileError(f"{path}: {names[0]} cannot be used (indices here count from 0): {cause}") from cause


def from_pyeit(mesh: Any, protocol: Any, current: float = 1.0) -> ElectrodeModel:
    """The model of a `PyEITMesh` and a `PyEITProtocol`, with their point electrodes and their order of channels."""
    try:
        nodes, elements, points = np.asarray(mesh.node), np.asarray(mesh.element), np.ravel(mesh.el_pos)
        drives, pairs = protocol.ex_mat, protocol.meas_mat
    except AttributeError as cause:
        raise InputError(
            f"mesh and protocol must be a PyEITMesh and a PyEITProtocol, in that order: {cause}"
        ) from cause
    dimension = elements.shape[1] - 1
    if np.ptp(nodes[:, dimension:], axis=0).any():
        raise InputError("the mesh's triangles do not lie in a plane of constant z")
    channels = [[*drive, *pair] for drive, own in zip(drives, pairs, strict=True) for pair in own]
    body = Mesh(nodes[:, :dimension], elements, [[[point] * dimension] for point in points])
    return ElectrodeModel(body, Protocol(channels, len(points)), _POINT_CONTACT, current)


def _models(struct: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, dict[str, Any]]]:
    for name, value in struct.items():
        if isinstance(value, dict):
            yield from (
                [(prefix + name, value)] if {"nodes", "elems"} <= value.keys() else _models(value, f"{prefix}{name}.")
            )


def _from_struct(model: dict[str, Any], protocol: Protocol | None) -> ElectrodeModel:
    body = Mesh(model["nodes"], np.atleast_2d(model["elems"]).astype(float) - 1, [])
    electrodes = _listed(model["electrode"])
    facets = [_facets(body, each, number) for number, each in enumerate(electrodes)]
    impedances = [
        _POINT_CONTACT if np.ptp(own) == 0 else each["z_contact"] for own, each in zip(facets, electrodes, strict=True)
    ]
    current = 1.0
    if protocol is None:
        if not np.size(model.get("stimulation", ())):
            raise InputError("it has no stimulation. Give a protocol")
        protocol, current = _protocol(_listed(model["stimulation"]), len(facets))
    return ElectrodeModel(Mesh(body.nodes, body.elements, facets), protocol, impedances, current)


def _listed(structs: Any) -> list[dict[str, Any]]:
    return [structs] if isinstance(structs, dict) else list(structs)


def _facets(body: Mesh, electrode: dict[str, Any], number: int) -> Array:
    if np.size(electrode.get("faces", ())):
        return np.asarray(np.array(electrode["faces"], float, ndmin=2) - 1)
    nodes = _checks.numeric(f"the nodes of electrode {number}", electrode["nodes"], real=True).ravel() - 1
    if len(nodes) == 1:
        return np.full((1, body.dimension), nodes[0])
    covered = body._boundary[np.isin(body._boundary, nodes).all(axis=1)]
    if not len(covered):
        raise InputError(f"the nodes of electrode {number} span no facet of the boundary")
    return np.asarray(covered)


def _protocol(stimulations: list[dict[str, Any]], count: int) -> tuple[Protocol, float]:
    channels, currents = [], []
    for number, stimulation in enumerate(stimulations):
        drive, readings = (np.reshape(stimulation[name], (-1, count)) for name in ("stim_pattern", "meas_pattern"))
        rows = np.vstack([drive / abs(drive).max(), readings])
        if len(drive) != 1 or not np.allclose(np.sort(rows), [-1, *[0] * (count - 2), 1], atol=1e-9):
            raise InputError(
                f"stimulation {number} is not one pair of electrodes measured by pairs at a gain of 1. Give a protocol"
            )
        pairs = np.column_stack([rows.argmax(axis=1), rows.argmin(axis=1)])
        channels += [[*pairs[0], *pair] for pair in pairs[1:]]
        currents.append(float(drive.max()))
    if np.ptp(currents) > 1e-9 * max(currents):
        raise InputError("its stimulations differ in current. Give a protocol, and divide your data by the currents")
    return Protocol(channels, count), currents[0]
