"""The stored form of an imager (docs/file-formats.md)."""

from typing import Any

import numpy as np

from eitcore import _checks
from eitcore._linalg import cholmod
from eitcore._types import FilePath
from eitcore.errors import FileError
from eitcore.forward import ElectrodeModel
from eitcore.inverse import priors
from eitcore.io import _stored
from eitcore.io.results import RESULT
from eitcore.mesh import Mesh
from eitcore.protocol import Protocol

IMAGER = _stored.Format("eitcore imager", 2)
_ARRAYS = ("matrix", "background", "weights")
_SETTINGS = {"regularization": float, "refine": int, "normalize": bool, "image_size": int}
_SINCE_VERSION_2: dict[str, Any] = {"method": "gauss-newton", "movement": 0.0, "contact_drift": 0.0}


def save(path: FilePath, imager: Any) -> None:
    with _stored.create_hdf5(path, IMAGER) as file:
        write_group(file, imager)


def write_group(group: Any, imager: Any) -> None:
    """Write an imager's attributes into an HDF5 group."""
    state, model = vars(imager), imager.model
    mesh = model.mesh
    group.attrs.update(IMAGER.stamp() | {name: state[name] for name in _SETTINGS})
    group.attrs.update(current=model.current, solver=model.solver, model_refine=model.refine)
    group.attrs.update(method=imager._method, movement=imager.movement, contact_drift=imager.contact_drift)
    group.attrs["prior"], group["prior"] = priors.prior_name(imager.prior), priors.to_json(imager.prior)
    if "target_radius" in state:
        group.attrs["target_radius"] = state["target_radius"]
    if model.thickness is not None:
        group.attrs["thickness"] = model.thickness
    arrays = {name: state[name] for name in _ARRAYS} | {
        "voltages": imager._voltages,
        "nodes": mesh.nodes,
        "elements": mesh.elements,
        "electrode_facets": np.concatenate(mesh.electrodes),
        "electrode_facet_counts": [len(facets) for facets in mesh.electrodes],
        "channels": model.protocol.channels,
        "contact_impedance": model.contact_impedance,
    }
    for name, array in arrays.items():
        group.create_dataset(name, data=array, fletcher32=True)


def load(path: FilePath) -> tuple[str, dict[str, Any]]:
    """The method and the attributes of a stored imager."""
    with _stored.open_hdf5(path) as file:
        group = file
        if file.attrs.get("format") == RESULT.name:
            RESULT.check(path, file.attrs)
            group = file["imager"]
        return read_group(path, group)


def read_group(path: FilePath, group: Any) -> tuple[str, dict[str, Any]]:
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
    state: dict[str, Any] = {name: np.asfortranarray(group[name][()]) for name in _ARRAYS}
    shape = (len(mesh.elements), len(model.protocol))
    if [state[name].shape for name in _ARRAYS] != [shape, shape[:1], shape[1:]]:
        raise FileError(f"{path} is damaged: its matrix, background and weights do not fit its mesh and protocol")
    state |= {name: kind(group.attrs[name]) for name, kind in _SETTINGS.items()}
    state |= {name: type(old)(group.attrs.get(name, old)) for name, old in _SINCE_VERSION_2.items()}
    state["prior"] = priors.from_json(group["prior"][()]) if "prior" in group else str(group.attrs["prior"])
    if "voltages" in group:
        state["_voltages"] = group["voltages"][()].reshape(len(model.protocol))
    if "target_radius" in group.attrs:
        state |= {"target_radius": float(group.attrs["target_radius"]), "noise_figure": None}
    method = _checks.choice("method", state.pop("method"), ("gauss-newton", "greit", "back-projection"))
    return method, state | {"model": model}
