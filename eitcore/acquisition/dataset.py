"""The stored beats of one recording (docs/file-formats.md)."""

import json
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eitcore import _checks
from eitcore._immutable import Immutable
from eitcore._types import Array, FilePath
from eitcore.acquisition._packing import Packed
from eitcore.acquisition._rules import REASONS, counts
from eitcore.acquisition.alignment import Alignment
from eitcore.errors import FileError, InputError
from eitcore.inverse import DifferenceImager, _imager_file
from eitcore.io import _stored

BEATS = _stored.Format("eitcore beats", 1)
PARTS = ("high", "low")

_SMALL = ("pressure_mmhg", "pulse", "features", "times", "impedance_times", "flags", "level")
_CHUNK_BYTES = 2**17

Rows = ArrayLike | slice


class BeatDataset(Immutable):
    """Paired beats of pressure and bioimpedance, as `make_beats` stored them. Channels stay on disk until asked for.

    Attributes
    ----------
    pressure_mmhg : (N, T). Each beat is resampled to T samples, both ends included.
    pulse : (N, T) the band-passed impedance pulse that the beats were judged by, rising in systole.
    features : (N, 2) each impedance beat's duration and the time of its peak, in s.
    times, impedance_times : (N, 2) each beat's start and end on the reference's clock, and on the device's.
    mask : (N,) True for the clean beats.
    flags : (N,) a bit for each of `REASONS` that a beat has; see `reasons`.
    channels, unit, level : the channels' names (I+ I- V+ V- for electrodes), their unit and (M,) mean values.
    alignment : of the two clocks.
    settings : how it was made.
    """

    path: Path
    pressure_mmhg: Array
    pulse: Array
    features: Array
    times: Array
    impedance_times: Array
    mask: Array
    flags: Array
    channels: tuple[str, ...]
    unit: str
    level: Array
    alignment: Alignment
    settings: dict[str, Any]
    _identity: str
    _edges: Array | None

    def __init__(self, path: FilePath) -> None:
        with _stored.open_hdf5(path) as file:
            BEATS.check(path, file.attrs)
            self._set(path=Path(path).absolute(), **{name: file[name][()] for name in _SMALL})
            self._set(
                _identity=file["settings"][()].decode(),
                unit=str(file.attrs["unit"]),
                channels=tuple(file["channels"].asstr()),
            )
            self._set(_edges=file["edges"][()] if "edges" in file else None)
            self._set(settings=json.loads(self._identity), mask=self.flags == 0)
            self._set(
                alignment=Alignment(
                    **{name: np.nan if value is None else value for name, value in self.settings["alignment"].items()}
                )
            )

    def __len__(self) -> int:
        return len(self.mask)

    def __repr__(self) -> str:
        counts = f"{self.mask.sum()} of {len(self)} beats clean, {len(self.channels)} channels"
        return f"BeatDataset({self.path.name!r}, {counts})"

    def reasons(self, beat: int) -> list[str]:
        """Why a beat is not clean."""
        flags = int(self.flags[_checks.whole("beat", beat, -len(self), len(self) - 1)])
        return [name for bit, name in enumerate(REASONS) if flags >> bit & 1]

    def rejections(self) -> dict[str, int]:
        """How many beats have each reason that occurs."""
        return {name: count for name, count in counts(self.flags).items() if count}

    def impedance(self, part: str = "high", beats: Rows = slice(None)) -> Array:
        """(beats, T, M) the "high"-pass or "low"-pass part of the channels, which add up to the filtered signal.

        `beats` is an index, a slice, indices or a mask.
        """
        values = self._changes(part, beats)
        return values + self.level if part == "low" else values

    def images(self, part: str = "high", beats: Rows = slice(None)) -> Array:
        """(beats, T, size, size) float32 in S/m, formed now. The low-pass ones are changes from `level`."""
        return self._images(self._changes(part, beats))

    @cached_property
    def imager(self) -> DifferenceImager | None:
        """What forms the images, if there are any."""
        with _stored.open_hdf5(self.path) as file:
            return (
                DifferenceImager._restored(*_imager_file.read_group(self.path, file["imager"]))
                if "imager" in file
                else None
            )

    def _images(self, changes: Array) -> Array:
        if self.imager is None:
            raise InputError(f"{self.path} has no imager. Make it from an EIT recording, with a ring size or an imager")
        if self.imager.normalize:
            changes = changes / np.where(self.imager.weights > 0, self.level, 1)
        return self.imager._images(changes.astype(np.complex64 if np.iscomplexobj(changes) else np.float32))

    def _changes(self, part: str, beats: Rows) -> Array:
        _checks.choice("part", part, PARTS)
        try:
            rows = np.arange(len(self))[beats if isinstance(beats, slice) else np.asarray(beats)]
        except IndexError as cause:
            raise InputError(f"beats must be indices or a mask of {len(self)} beats: {cause}") from cause
        distinct, order = np.unique(rows, return_inverse=True)
        is_run = len(distinct) and distinct[-1] - distinct[0] == len(distinct) - 1
        with _stored.open_hdf5(self.path) as file:
            if file["settings"][()].decode() != self._identity:
                raise FileError(f"{self.path} has been replaced since it was opened. Open it again")
            packed = Packed(
                *(
                    file[part][name][slice(distinct[0], distinct[-1] + 1) if is_run else distinct]
                    for name in Packed._fields
                )
            )
        return np.asarray(packed.values(np.iscomplexobj(self.level))[order.reshape(np.shape(rows))])


def write_dataset(
    path: FilePath,
    arrays: Mapping[str, Array],
    parts: Mapping[str, Packed],
    channels: list[str],
    unit: str,
    imager: DifferenceImager | None,
    settings: Mapping[str, Any],
) -> None:
    with _stored.create_hdf5(path, BEATS) as file:
        file.attrs.update(BEATS.stamp() | {"unit": unit, "reasons": json.dumps(REASONS)})
        file["settings"] = json.dumps(_stored.strict(settings))
        file["channels"], file["mask"] = channels, arrays["flags"] == 0
        for name in (*_SMALL, "edges"):
            file.create_dataset(name, data=arrays[name], fletcher32=True)
        for part, packed in parts.items():
            for name, array in packed._asdict().items():
                chunks = (min(len(array), max(1, _CHUNK_BYTES // packed.codes[0].nbytes)), *array.shape[1:])
                file.create_dataset(f"{part}/{name}", data=array, chunks=chunks, fletcher32=True)
        if imager is not None:
            _imager_file.write_group(file.create_group("imager"), imager)
