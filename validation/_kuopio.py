"""The MATLAB files of Kuopio's tanks."""

from pathlib import Path

import numpy as np

from eitcore._types import Array
from eitcore.errors import FileError
from eitcore.io import _stored
from eitcore.io._matlab_structs import load_variables
from eitcore.protocol import Protocol

_NAMES = (("Inj", "Injref", "CurrentPattern"), ("Mpat", "MeasPattern"), ("Uel", "Uelref"))


def read_kuopio(path: Path) -> tuple[Protocol, Array, Array]:
    """The channels, injection by injection, and each one's voltage and stated current."""
    variables, arrays = load_variables(path), []
    for names in _NAMES:
        if not (found := [variables[name] for name in names if name in variables]):
            raise FileError(f"{path} has no variable {' or '.join(names)}")
        arrays.append(found[0])
    with _stored.reading(path, "a file of Kuopio's tanks"):
        drives, pairs, voltages = (np.asarray(array, float) for array in arrays)
        ends = [np.column_stack([each.argmax(axis=0), each.argmin(axis=0)]) for each in (drives, pairs)]
        channels = np.hstack([ends[0].repeat(len(ends[1]), axis=0), np.tile(ends[1], (len(ends[0]), 1))])
        return (
            Protocol(channels, len(drives)),
            voltages.T.reshape(len(channels)),
            drives.max(axis=0).repeat(len(ends[1])),
        )
