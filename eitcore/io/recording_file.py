"""A recording that stays on disk and is read in pieces."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from pathlib import Path
from typing import Self

import numpy as np

from eitcore import _checks
from eitcore._types import Array
from eitcore.errors import InputError
from eitcore.protocol import Protocol
from eitcore.recording import Recording

_CHUNK_BYTES = 2**21


class RecordingFile(ABC):
    """An open recording, as `open_recording` returns it. Use it in a `with` block.

    It has the `protocol`, `current`, `frequency` and `frame_rate` of a `Recording`, and also
    `path`, `format`, and all the `frequencies` that the file holds. `len` counts its frames.
    """

    path: Path
    format: str
    protocol: Protocol
    current: float | None = None
    frequency: float | None = None
    frequencies: tuple[float, ...] = ()
    frame_rate: float | None = None
    _frame_count: int
    _frame_bytes = 0  # Of a frame before its channels are picked.

    def __len__(self) -> int:
        return self._frame_count

    def __repr__(self) -> str:
        return f"RecordingFile({str(self.path)!r}, {self.format}, {len(self)} frames, {self.protocol})"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:  # noqa: B027  (most formats hold nothing open)
        """Release the file."""

    def read(self, start: int = 0, stop: int | None = None) -> Recording:
        """Frames `start` to `stop` - 1; all by default."""
        start, stop = self._bounds(start, stop)
        voltages, times = np.empty((0, 0)), np.empty(stop - start)
        for first, last in _pieces(start, stop, self._chunk_frames):
            piece, times[first - start : last - start] = self._read(first, last)
            if first == start:
                voltages = np.empty((stop - start, piece.shape[1]), np.result_type(piece, np.float64))
            voltages[first - start : last - start] = piece
        described = {name: getattr(self, name) for name in ("protocol", "current", "frequency", "frame_rate")}
        return Recording.__new__(Recording)._set(voltages=voltages, times=times, **described)

    def chunks(self, start: int = 0, stop: int | None = None, *, size: int | None = None) -> Iterator[Recording]:
        """Frames `start` to `stop` - 1, `size` at a time; by default about 2 MB at a time."""
        size = self._chunk_frames if size is None else _checks.whole("size", size, 1)
        return (self.read(*piece) for piece in _pieces(*self._bounds(start, stop), size))

    def mean(self, start: int = 0, stop: int | None = None) -> Array:
        """(M,) mean voltages of frames `start` to `stop` - 1: a reference frame."""
        start, stop = self._bounds(start, stop)
        with np.errstate(invalid="ignore"):
            return np.asarray(sum(chunk.voltages.sum(axis=0) for chunk in self.chunks(start, stop)) / (stop - start))

    @abstractmethod
    def _read(self, start: int, stop: int) -> tuple[Array, Array]:
        """The voltages and times of a valid range of frames."""

    @property
    def _chunk_frames(self) -> int:
        return max(1, _CHUNK_BYTES // max(self._frame_bytes, 16 * len(self.protocol)))

    def _bounds(self, start: int, stop: int | None, name: str = "frames") -> tuple[int, int]:
        start = _checks.whole("start", start, 0)
        stop = len(self) if stop is None else _checks.whole("stop", stop, 0)
        if not start < stop <= len(self):
            raise InputError(
                f"{name} {start}:{stop} is empty or out of range: {self.path} has {len(self)} frames, 0:{len(self)}"
            )
        return start, stop

    def _even_times(self, start: int, stop: int) -> Array:
        return np.arange(start, stop) / (self.frame_rate or 1.0)


def _pieces(start: int, stop: int, size: int) -> Iterator[tuple[int, int]]:
    return ((first, min(first + size, stop)) for first in range(start, stop, size))
