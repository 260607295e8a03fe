"""The stored form of an imager (docs/file-formats.md)."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from eitcore._linalg import cholmod
from eitcore._types import FilePath
from eitcore.errors import FileError
from eitcore.forward import ElectrodeModel
from eitcore.io import _stored
from eitcore.io.results import RESULT
from eitcore.mesh import Mesh
from eitcore.protocol import Protocol

IMAGER = _stored.Format("eitcore imager", 1)
_ARRAYS = ("matrix", "background", "weights")
_SETTINGS = {"regularization": float, "refine": int, "prior": str, "normalize": bool, "image_size": int}


def save(path: FilePath, state: Mapping[str, Any]) -> None:
    with _stored.create_hdf5(path) as file:
        write_group(file, state)


def write_group(group: Any, state: Mapping[str, Any]) -> None:
    """Write an imager's attributes into an HDF5 group."""
    model = state["model"]
    mesh = model.mesh
    group.attrs.update(IMAGER.stamp() | {name: state[name] for name in _SETTINGS})
    group.attrs.update(current=model.current, solver=model.solver, model_refine=model.refine)
    if model.thickness is not None:
        group.attrs["thickness"] = model.thickness
    arrays = {name: state[name] for name in _ARRAYS} | {
        "nodes": mesh.nodes,
        "elements": mesh.elements,
        "electrode_facets": np.concatenate(mesh.electrodes),
        "electrode_facet_counts": [len(facets) for facets in mesh.electrodes],
        "channels": model.protocol.channels,
        "contact_impedance": model.contact_impedance,
    }
    for name, array in arrays.items():
        group.create_dataset(name, data=array, fletcher32=True)


def load(path: FilePath) -> dict[str, Any]:
    """The attributes of a stored imager."""
    with _stored.open_hdf5(path) as file:
        group = file
        if file.attrs.get("format") == RESULT.name:
            RESULT.check(path, file.attrs)
            group = file["imager"]
        IMAGER.check(path, group.attrs)
        facets = np.split(group["electrode_facets"][()], np.cumsum(group["electrode_facet_counts"][()])[:-1])
        mesh = Mesh(group["nodes"][()], group["elements"][()], facets)
        solver = group.attrs["solver"]
        model = ElectrodeModel(
            mesh,
            Protocol(group["channels"][()], len(facets)),
            group["contact_impedance"][()],
            group.attrs["current"],
            thickness=group.attrs.get("thickness"),
            solver="auto" if solver == "cholmod" and not cholmod.available() else solver,
        ).refined(group.attrs["model_refine"])
        state = {name: np.asfortranarray(group[name][()]) for name in _ARRAYS}
        shape = (len(mesh.elements), len(model.protocol))
        if [state[name].shape for name in _ARRAYS] != [shape, shape[:1], shape[1:]]:
            raise FileError(f"{path} is damaged: its matrix, background and weights do not fit its mesh and protocol")
        return {
            "model": model,
            **state,
            **{name: kind(group.attrs[name]) for name, kind in _SETTINGS.items()},
        }
