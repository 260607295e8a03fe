"""Sciospec's HDF5 export."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from eitcore._types import Array
from eitcore.errors import FileError, InputError
from eitcore.io import _stored
from eitcore.io._options import Options
from eitcore.io._sciospec import Sciospec

_KIND = "a Sciospec HDF5 file"


def recognize(file: Any) -> bool:
    return "data" in file and "instrument" in file


class SciospecHdf5(Sciospec):
    """Each column of the data is labelled by the `Stim.I.*` and `Meas.V.*` arrays beside it."""

    format = "Sciospec HDF5"

    def __init__(self, path: Path, options: Options) -> None:
        options.allow(path, self.format, "electrodes", "measure", "frequency", "variable")
        self.path = path
        with _stored.open_hdf5(path, _KIND) as file:
            if not recognize(file):
                kind = file.attrs.get("format")
                raise FileError(f"{path} is " + (f"an {kind}, not a recording" if kind else f"HDF5, but not {_KIND}"))
            names = list(file["data"])
        if options.variable not in names and (options.variable or len(names) != 1):
            raise InputError(f"{path} has the data sets {names}: name one as `variable`")
        self._group = f"data/{options.variable or names[0]}"
        with _stored.open_hdf5(path, _KIND) as file:
            data, setup = file[self._group], file["instrument/setup"]
            currents, meters = (
                _table(data["protocol"], r"Stim\.I\.(\d+)"),
                _table(data["protocol"], r"Meas\.V\.(\d+)"),
            )
            frequencies = data["protocol/Meas.V.freq(Hz)"][()]
            in_use = setup["channelOrder"][()].tolist() if "channelOrder" in setup else None
            rate = float(setup["framerate(FPS)"][0])
            shape, stamps = data["Meas.V.Real"].shape, data["Time.Frame"]
            if not shape[0] or not shape == data["Meas.V.Imag"].shape == (len(stamps), len(frequencies)):
                raise FileError(
                    f"{path} is empty or cut off: it has real parts of shape {shape}, imaginary parts of shape "
                    f"{data['Meas.V.Imag'].shape}, {len(stamps)} times and {len(frequencies)} labelled columns"
                )
            self._frame_count, self._frame_bytes = shape[0], 16 * shape[1]
            first, last = float(stamps[0]), float(stamps[-1])

        if (np.count_nonzero(meters, axis=1) != 1).any() or (meters.sum(axis=1) != 1).any():
            raise self._refuse_differential()
        self.current = float(currents.max())
        if ((currents == self.current).sum(axis=1) != 1).any() or ((currents == -self.current).sum(axis=1) != 1).any():
            raise FileError(f"{path} does not drive one pair of electrodes at a time with one current")
        sweep = list(dict.fromkeys(frequencies.tolist()))
        chosen = np.flatnonzero(frequencies == sweep[self._pick_frequency(sweep, options.frequency)])
        in_rows = list(dict.fromkeys((meters[chosen].argmax(axis=1) + 1).tolist()))
        columns = chosen[: len(chosen) // len(in_rows) * len(in_rows)].reshape(-1, len(in_rows))
        is_grid = columns.size == len(chosen) and (meters[columns].argmax(axis=2) + 1 == in_rows).all()
        if not is_grid or (currents[columns] != currents[columns[:, :1]]).any():
            raise FileError(f"{path} does not measure the same channels during every injection")
        drives = np.column_stack([currents.argmax(axis=1), currents.argmin(axis=1)])[columns[:, 0]] + 1
        self._label(drives, in_rows, in_use, columns, options)
        self._set_clock(first, last, len(self) - 1, rate)

    def _read(self, start: int, stop: int) -> tuple[Array, Array]:
        with _stored.open_hdf5(self.path, _KIND) as file:
            data = file[self._group]
            potentials = data["Meas.V.Real"][start:stop].astype(np.complex128)
            potentials.imag = data["Meas.V.Imag"][start:stop]
            stamps = data["Time.Frame"][start:stop]
        return self._differences(potentials), self._times(stamps, np.arange(start, stop))


def _table(protocol: Any, pattern: str) -> Array:
    """(columns, channels) from the arrays whose names hold a channel's number."""
    names = {int(match[1]): name for name in protocol if (match := re.match(pattern, name))}
    return np.column_stack([protocol[names[channel]][()] for channel in range(1, len(names) + 1)])
