"""Goe-MF II .get files: no header, and 256 little-endian float32 words a frame."""

from pathlib import Path

import numpy as np

from eitcore._types import Array
from eitcore.errors import FileError
from eitcore.io import _stored
from eitcore.io._options import Options
from eitcore.io.recording_file import RecordingFile
from eitcore.protocol import Protocol

_FRAME_BYTES = 1024
_READINGS = 208
_CURRENTS = slice(208, 224)
_AMPERES_PER_UNIT = 0.00512


def recognize(head: bytes) -> bool:
    """Whether the first frame has positive readings, and 16 like currents of a plausible size."""
    if len(head) < _FRAME_BYTES:
        return False
    words = np.frombuffer(head, "<f4", _CURRENTS.stop)
    if not np.isfinite(words).all():
        return False
    currents = words[_CURRENTS].astype(float) * _AMPERES_PER_UNIT
    return bool(np.mean(words >= 0) > 0.9 and 1e-5 < np.median(currents) < 0.1 and np.ptp(currents) <= currents.max())


class GoeMf(RecordingFile):
    """Word 13i + k is injection (i, i + 1) and measurement (i + 2 + k, i + 3 + k), as a positive number."""

    format = "Goe-MF"
    _frame_bytes = _FRAME_BYTES

    def __init__(self, path: Path, options: Options) -> None:
        options.allow(path, self.format, "current", "frame_rate")
        self.path, self.frame_rate = path, options.frame_rate
        self._frame_count, spare = divmod(path.stat().st_size, _FRAME_BYTES)
        if spare:
            raise FileError(
                f"{path} is cut off: frame {len(self)} has {spare} of its {_FRAME_BYTES} bytes. "
                f"Its first {len(self) * _FRAME_BYTES} bytes are whole frames"
            )
        opening = self._words(0, min(len(self), 100))
        if not any(recognize(frame.tobytes()) for frame in opening):
            raise FileError(f"{path} is not a Goe-MF recording: its frames lack positive readings and their currents")
        if not opening[:, 38].any():
            raise FileError(f"{path} is the Goe-MF variant with 104 measurements, which eitcore does not read")
        self.current = options.current or float(np.nanmedian(opening[:, _CURRENTS])) * _AMPERES_PER_UNIT
        drive, offset = np.divmod(np.arange(_READINGS), 13)
        # The readings are positive, so the current enters at i + 1.
        every = Protocol(np.column_stack([drive + 1, drive, drive + 2 + offset, drive + 3 + offset]) % 16, 16)
        self._rows = every._wanted(options.keep_driven, options.margin)
        self.protocol = every.select(self._rows)

    def _words(self, start: int, stop: int) -> Array:
        with _stored.reading(self.path, "a Goe-MF recording"):
            words = np.fromfile(self.path, "<f4", (stop - start) * _FRAME_BYTES // 4, offset=start * _FRAME_BYTES)
            return words.reshape(stop - start, _FRAME_BYTES // 4)

    def _read(self, start: int, stop: int) -> tuple[Array, Array]:
        return self._words(start, stop)[:, self._rows], self._even_times(start, stop)
