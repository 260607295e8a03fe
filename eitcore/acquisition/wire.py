"""The Sciospec EIT32's binary messages: a tag, the payload's length, the payload and the tag again."""

import struct
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from eitcore import _checks
from eitcore._types import Array
from eitcore.errors import InputError

DATA, STATUS = 0xB4, 0x18
_PAYLOAD, _GROUP = 137, 16
_OPENINGS = bytes([DATA, _PAYLOAD]), bytes([STATUS, 1])
_HEADER = struct.Struct(">BBBHI")  # Channel group, injection, frequency row, time in ms.
_LARGEST_POTENTIAL = 100.0  # V, ten times the widest range.


@dataclass(frozen=True, eq=False)
class Frame:
    """(drives, electrodes) complex `potentials` in V against ground, at a `time` in s since the first frame."""

    time: float
    potentials: Array


def message(tag: int, payload: bytes = b"") -> bytes:
    return bytes([tag, len(payload), *payload, tag])


class WireDecoder:
    """Turns bytes into whole frames, and regains step after any that are lost or wrong.

    The messages have no checksum, so a changed byte inside a number goes unnoticed unless it makes it absurd.

    Parameters
    ----------
    drives : (S, 2) the injections of a frame in their order, counted from 0. One frequency.
    frame_rate : in frames/s, to count lost frames by the device's clock, and to stand in if that is stopped.

    Attributes
    ----------
    dropped, skipped : how many frames were lost or incomplete, and how many bytes belonged to no message.
    statuses : the codes of the status messages so far; take them out as you deal with them.
    """

    def __init__(self, drives: ArrayLike, electrodes: int, frame_rate: float) -> None:
        self._electrodes, self._rate = (
            _checks.whole("electrodes", electrodes, 2, 255),
            _checks.positive("frame_rate", frame_rate),
        )
        pairs = _checks.index_table("drives", drives, 2, electrodes, of="electrode") + 1
        groups = range(1, 2 + (electrodes - 1) // _GROUP)
        self._expected = [(group, source, sink) for source, sink in pairs.tolist() for group in groups]
        self._shape, self._buffer = (len(pairs), _GROUP * len(groups)), b""
        self._parts: list[Array] = []
        self._stamps: list[int] = []
        self._last: int | None = None
        self._time, self._incomplete, self._position = 0.0, 0, -1
        self.dropped = self.skipped = 0
        self.statuses: list[int] = []

    def feed(self, data: bytes) -> list[Frame]:
        """The frames that these bytes complete. The last message waits for one more byte, or for an empty `data`."""
        if not isinstance(data, bytes | bytearray | memoryview):
            raise InputError(f"data must be bytes, not {type(data).__name__}")
        frames: list[Frame] = []
        buffer, at = self._buffer + data, 0
        while len(buffer) - at >= 2:
            if buffer[at : at + 2] not in _OPENINGS:
                at, self.skipped = at + 1, self.skipped + 1
                continue
            end = at + buffer[at + 1] + 3
            is_data = buffer[at] == DATA
            if end + (is_data and bool(data)) > len(buffer):
                break
            # One that is a byte short borrows the next one's tag, which that one's length then gives away.
            is_closed = buffer[end - 1] == buffer[at] and not (is_data and buffer[end : end + 1] == bytes([_PAYLOAD]))
            if is_closed and not is_data:
                self.statuses = [*self.statuses[-99:], buffer[at + 2]]
            elif not (is_closed and self._take(buffer[at + 2 : end - 1], frames)):
                at, self.skipped = at + 1, self.skipped + 1
                if is_data:  # What follows may look like the rest of this frame, and be of a later one.
                    self._parts = []
                continue
            at = end
        self._buffer = buffer[at:]
        return frames

    def _take(self, payload: bytes, frames: list[Frame]) -> bool:
        """False if it is no reading of ours."""
        *key, _, stamp = _HEADER.unpack_from(payload)
        values = np.frombuffer(payload, ">f4", offset=_HEADER.size)
        with np.errstate(invalid="ignore"):
            if (own := tuple(key)) not in self._expected or not (abs(values) < _LARGEST_POTENTIAL).all():
                return False
        following = (self._position + 1) % len(self._expected)
        position = following if self._expected[following] == own else self._expected.index(own)
        is_late = bool(self._stamps) and (stamp - self._stamps[-1]) % 2**32 > max(1, 750 / self._rate)
        if position <= self._position or is_late:  # A new frame has begun.
            self._incomplete += bool(self._stamps)
            self._parts, self._stamps = [], []
        self._position = position
        self._stamps.append(stamp)
        if position == len(self._parts) == len(self._stamps) - 1:
            self._parts.append(values)
        if len(self._parts) == len(self._expected):
            frames.append(self._frame())
        return True

    def _frame(self) -> Frame:
        stamp, steps = self._stamps[0], 1 + self._incomplete
        if self._last is not None:
            elapsed = (stamp - self._last) % 2**32 / 1e3
            if not 0 < elapsed < 3600:  # The clock stands still, or this stamp or the last is garbled.
                elapsed = steps / self._rate
            self.dropped += max(0, round(elapsed * self._rate) - 1)
            self._time += elapsed
        potentials = np.concatenate(self._parts).astype(float).view(complex).reshape(self._shape)[:, : self._electrodes]
        self._last, self._incomplete, self._parts, self._stamps = stamp, 0, [], []
        return Frame(self._time, potentials)
