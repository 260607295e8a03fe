"""EIDORS-style MATLAB arrays: one frame a column, and a protocol that the user states."""

import math
from pathlib import Path

import numpy as np

from eitcore._types import Array
from eitcore.errors import FileError, InputError
from eitcore.io import _limits, _stored
from eitcore.io._options import Options
from eitcore.io.recording_file import RecordingFile
from eitcore.protocol import Protocol

_KIND = "a MATLAB file"
_NUMERIC = {"double", "single", *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64))}
_MARGINS = (0, 1, 2)


class Matlab(RecordingFile):
    """Version 7.3 files are read in pieces. Older ones cannot be, so their array is loaded whole."""

    format = "MATLAB"

    def __init__(self, path: Path, options: Options) -> None:
        options.allow(
            path,
            self.format,
            "inject",
            "measure",
            "electrodes",
            "protocol",
            "variable",
            "current",
            "frame_rate",
        )
        self.path, self.current = path, options.current
        self._is_hdf5, shapes = is_hdf5(path), matrix_shapes(path)
        self._variable = _pick_variable(path, shapes, options.variable)
        rows, self._frame_count = shapes[self._variable]
        self._frame_bytes = 16 * rows
        labels, positions = _label_rows(f"{self._variable} in {path}", shapes[self._variable], options)
        wanted = labels._wanted(options.keep_driven, options.margin)
        self.protocol, self._rows = labels.select(wanted), positions[wanted]
        self._array = None if self._is_hdf5 else self._load(self._variable)
        self.frame_rate = options.frame_rate
        if not self.frame_rate and shapes.get("FR") == (1, 1):
            rate = float(self._load("FR").real.item())
            self.frame_rate = rate if 0 < rate < math.inf else None

    def _load(self, name: str, frames: slice = slice(None)) -> Array:
        """(frames, rows) of a matrix."""
        from scipy.io import loadmat

        if not self._is_hdf5:
            with _stored.reading(self.path, _KIND):
                return np.asarray(loadmat(self.path, appendmat=False, variable_names=[name])[name].T[frames])
        with _stored.open_hdf5(self.path, _KIND) as file:
            array = file[name][frames]
            return np.asarray(array["real"] + 1j * array["imag"] if array.dtype.names else array)

    def _read(self, start: int, stop: int) -> tuple[Array, Array]:
        frames = self._load(self._variable, slice(start, stop)) if self._array is None else self._array[start:stop]
        return frames[:, self._rows], self._even_times(start, stop)


def is_hdf5(path: Path) -> bool:
    return _stored.first_bytes(path, 516)[512:] == b"\x89HDF"


def matrix_shapes(path: Path) -> dict[str, tuple[int, ...]]:
    """The shapes of the numeric matrices, as MATLAB shows them."""
    from scipy.io import whosmat

    if is_hdf5(path):
        with _stored.open_hdf5(path, _KIND) as file:
            listed = [
                (
                    name,
                    getattr(item, "shape", ())[::-1],
                    np.bytes_(item.attrs.get("MATLAB_class", "")).decode(),
                )
                for name, item in file.items()
            ]
    else:
        with _stored.reading(path, _KIND):
            _limits.check_matlab(path)
            listed = whosmat(path, appendmat=False)
    return {name: shape for name, shape, kind in listed if kind in _NUMERIC and len(shape) == 2 and all(shape)}


def _pick_variable(path: Path, shapes: dict[str, tuple[int, ...]], wanted: str | None) -> str:
    arrays = [name for name, shape in shapes.items() if shape != (1, 1)]
    if not arrays:
        raise FileError(f"{path} holds no numeric matrix. Save the frames as one array, a frame a column")
    if wanted in arrays or (wanted is None and len(arrays) == 1):
        return wanted or arrays[0]
    listed = ", ".join(f"{name} ({shapes[name][0]} × {shapes[name][1]})" for name in arrays)
    problem = f"has no array {wanted!r}" if wanted else "has several arrays"
    raise InputError(f"{path} {problem}. Name one as variable (--variable): {listed}")


def _label_rows(where: str, shape: tuple[int, ...], options: Options) -> tuple[Protocol, Array]:
    """The channels in the array, and the row of each."""
    rows = shape[0]
    if options.protocol is not None:
        if (options.inject, options.measure, options.electrodes) != (None, None, None):
            raise InputError("protocol labels every row, so leave out inject, measure and electrodes")
        return options.protocol, _rows_of(options.protocol, where, shape)
    if options.inject is None:
        raise InputError(
            f"{where} does not say how its {rows} rows were measured. State the protocol: inject (--inject) is the "
            "skip of an EIDORS pattern, 0 for adjacent pairs; in Python, `protocol` takes any table of channels"
        )
    inject, measure = options.inject, options.inject if options.measure is None else options.measure
    # E electrodes give E² rows, less at most 12 a drive where channels near it were dropped.
    counts = [options.electrodes] if options.electrodes else range(math.isqrt(rows), math.isqrt(rows) + 14)
    fits: set[Protocol] = set()
    for count in counts:
        if count >= max(inject, measure) + 2 and rows % count == 0:
            every = Protocol.skip(count, inject, measure, keep_driven=True).reversed_current()
            layouts = [np.ones(len(every), bool), *(~every.driven(margin) for margin in _MARGINS)]
            fits.update(every.select(kept) for kept in layouts if kept.sum() == rows)
    if len(fits) == 1:
        return fits.pop(), np.arange(rows)
    problem = f"fit {' or '.join(sorted(str(fit.electrodes) for fit in fits))} electrodes" if fits else "fit no pattern"
    raise InputError(
        f"{where} has shape {shape}, and its {rows} rows {problem} with inject={inject} and measure={measure}. "
        "Check those and electrodes (--electrodes); each column must be one frame"
    )


def _rows_of(protocol: Protocol, where: str, shape: tuple[int, ...]) -> Array:
    count, channels = protocol.electrodes, protocol.channels
    if shape[0] == len(protocol):
        return np.arange(len(protocol))
    steps = (channels[:, 3] - channels[:, 2]) % count
    if shape[0] == count**2 and len(protocol.drives) == count and (steps == steps[0]).all():
        drive = protocol._drive_of
        return np.asarray(count * drive + channels[:, 2])  # A full table, of which the protocol names a part.
    raise InputError(
        f"{where} has shape {shape}, but the protocol has {len(protocol)} channels. "
        "Each column must be one frame, with a row for each channel"
    )
