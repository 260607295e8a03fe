"""Stored signals of `eitcore simulate` (docs/file-formats.md)."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from eitcore._atomic import atomic
from eitcore._types import Array, FilePath
from eitcore.io import _stored
from eitcore.io.results import HDF5_SUFFIXES

SIMULATION = _stored.Format("eitcore simulation", 1)
SUFFIXES = (*HDF5_SUFFIXES, ".npz", ".csv")
_COLUMNS = {
    "times": "s",
    "input_pressure": "Pa",
    "pressure": "Pa",
    "velocity": "m/s",
    "radius": "m",
    "conductivity": "S/m",
    "resistance": "ohm",
}


@dataclass(frozen=True, eq=False)
class Simulation:
    """(T,) simulated `signals` by name, in SI units, and the `settings` that made them."""

    signals: dict[str, Array]
    settings: dict[str, Any]


def load_simulation(path: FilePath) -> Simulation:
    """Read a .h5, .npz or .csv file that `eitcore simulate` wrote."""

    def unpack(stamp: Any, arrays: Any) -> Simulation:
        SIMULATION.check(path, stamp)
        return Simulation({name: arrays[name][()] for name in _COLUMNS}, json.loads(str(stamp["settings"])))

    if _stored.first_bytes(path, 1) == b"#":
        with _stored.reading(path, "an eitcore simulation"), Path(path).open("rb") as stream:
            stamp = json.loads(stream.readline()[1:])
            return unpack(
                stamp, dict(zip(_COLUMNS, np.loadtxt(stream, delimiter=",", skiprows=1, ndmin=2).T, strict=True))
            )
    with _stored.open_arrays(path, "an eitcore simulation") as (stamp, arrays):
        return unpack(stamp, arrays)


def write_simulation(path: Path, signals: Mapping[str, Array], settings: Mapping[str, Any]) -> None:
    stamp, columns = SIMULATION.stamp() | {"settings": json.dumps(settings)}, {name: signals[name] for name in _COLUMNS}
    if path.suffix.lower() in HDF5_SUFFIXES:
        with _stored.create_hdf5(path, SIMULATION) as file:
            file.attrs.update(stamp)
            for name, unit in _COLUMNS.items():
                file.create_dataset(name, data=columns[name]).attrs["unit"] = unit
        return
    with atomic(path) as scratch, scratch.open("wb") as stream:
        if path.suffix.lower() == ".npz":
            entries: dict[str, Any] = stamp | columns
            np.savez(stream, **entries)
        else:
            header = f"# {json.dumps(stamp)}\n" + ",".join(f"{name} ({unit})" for name, unit in _COLUMNS.items())
            np.savetxt(stream, np.column_stack(list(columns.values())), "%.17g", ",", header=header, comments="")
