"""PulseDB's MATLAB 7.3 files: a person's `Subj_Wins`, or a `Subset` of many people."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from eitcore._types import Array
from eitcore.acquisition.traces import Trace, in_si
from eitcore.errors import FileError, InputError
from eitcore.io import _stored

_RATE, _SAMPLES, _GAP, _MOST_SEGMENTS = 125.0, 1250, 250, 50_000
_SIGNALS = {"ECG": "", "PPG": "", "ABP": "mmHg"}  # In the order of a subset's rows.
_KIND = "a PulseDB file"


def loaders(path: Path, segments: slice | None) -> dict[str, Callable[[], Trace]]:
    """Segments need not follow one another, so 2 s of NaN stand between them: segment n starts at 12 n s."""
    if not isinstance(segments, slice | None):
        raise InputError(f"segments must be a slice, such as slice(0, 100), not {segments!r}")
    with _stored.open_hdf5(path, _KIND) as file:
        if not {"Subj_Wins", "Subset"} & file.keys():
            raise FileError(f"{path} is not {_KIND}: it has neither Subj_Wins nor Subset")
        item = file["Subset/Signals" if "Subset" in file else "Subj_Wins/ABP_Raw"]
        count = item.shape[-1] if item.ndim == 3 else item.size if item.dtype == object else 1
    chosen = range(count)[segments or slice(None)]
    if not 0 < len(chosen) <= _MOST_SEGMENTS or chosen.step < 0:
        raise InputError(
            f"{path} has {count:,} segments. Pick 1 to {_MOST_SEGMENTS:,} of them, in order, with segments"
        )
    return {name: partial(_load, path, name, slice(chosen.start, chosen.stop, chosen.step)) for name in _SIGNALS}


def _load(path: Path, name: str, chosen: slice) -> Trace:
    with _stored.open_hdf5(path, _KIND) as file:
        rows = np.reshape(_rows(file, name, chosen), (-1, _SAMPLES)).astype(float)
    return in_si(np.pad(rows, ((0, 0), (0, _GAP)), constant_values=np.nan).ravel()[:-_GAP], _RATE, 0, _SIGNALS[name])


def _rows(file: Any, name: str, chosen: slice) -> Array:
    if "Subset" in file:
        signals, row = file["Subset/Signals"], list(_SIGNALS).index(name)
        return np.asarray(signals[:, row, chosen].T if signals.ndim == 3 else signals[:, row])
    item = file[f"Subj_Wins/{name}_Raw"]
    if item.dtype != object:  # MATLAB stores a lone struct's fields in place.
        return np.asarray(item[()])
    return np.array([file[reference][()].ravel() for reference in item[()].ravel()[chosen]])
