"""Live frames from a Sciospec EIT32 on a serial port. It follows third parties' drivers, and has met no hardware."""

import struct
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from eitcore import _checks, _extras
from eitcore._types import Array
from eitcore.acquisition.wire import DATA, Frame, WireDecoder, message
from eitcore.errors import EitcoreError, InputError
from eitcore.protocol import Protocol, skip_pairs

_SET_UP, _OUTPUT, _DONE = 0xB0, 0xB2, 0x83
_REFUSALS = {0x81: "did not execute", 0x82: "did not recognise", 0x02: "timed out on"}
_MOST_CURRENT = 0.01  # A
_PATIENCE, _POLL = 3.0, 0.05  # s


class DeviceError(EitcoreError, OSError):
    """A device cannot be opened, refuses a setting, falls silent or is unplugged."""


class SciospecDevice:
    """Sets the device up when entered in a `with` block, and stops it when left. Needs the `live` extra.

    Parameters
    ----------
    port : such as "/dev/ttyACM0" or "COM3".
    electrodes, inject, measure : as for `Protocol.skip`. The defaults are the ring's.
    drives : (S, 2) any other injections, in place of `inject`.
    current, frequency, frame_rate : in A, Hz and frames/s. Whether a current is safe for a person is yours to check.

    Attributes
    ----------
    protocol : of `voltages`.
    drives : (S, 2) in the order of a frame's potentials.
    """

    def __init__(
        self,
        port: str,
        *,
        electrodes: int = 8,
        inject: int = 2,
        measure: int = 1,
        drives: ArrayLike | None = None,
        current: float = 1e-3,
        frequency: float = 50e3,
        frame_rate: float = 50.0,
    ) -> None:
        count, self.port = _checks.whole("electrodes", electrodes, 4, 128), str(port)
        pairs = skip_pairs(count, inject, "inject") if drives is None else drives
        self.drives, self.current = (
            _checks.index_table("drives", pairs, 2, count, of="electrode"),
            _checks.positive("current", current),
        )
        every = Protocol._from_drives(self.drives, count, measure)
        self._rows = every._wanted(False, 0)
        self.protocol = every.select(self._rows)
        if self.current > _MOST_CURRENT:
            raise InputError(f"current must be in A and at most {_MOST_CURRENT:g}, not {current:g}")
        self.frequency, self.frame_rate = (
            _checks.positive("frequency", frequency),
            _checks.positive("frame_rate", frame_rate),
        )
        self._decoder = WireDecoder(self.drives, electrodes, self.frame_rate)
        self._serial = _extras.load("serial", "live", "a live device", package="pyserial").Serial(
            timeout=_POLL, write_timeout=_PATIENCE, exclusive=True
        )

    @property
    def dropped(self) -> int:
        """Frames lost so far."""
        return self._decoder.dropped

    @property
    def skipped(self) -> int:
        """Bytes so far that belonged to no message."""
        return self._decoder.skipped

    def __enter__(self) -> Self:
        settings = {
            "reset": b"\x01",
            "continuous measurement": struct.pack(">BH", 2, 0),
            "frame rate": struct.pack(">Bf", 3, self.frame_rate),
            "frequency": struct.pack(">BffHB", 4, self.frequency, self.frequency, 1, 0),
            "current": struct.pack(">Bd", 5, self.current),
            "single-ended mode": b"\x08\x01\x01",
            **{f"injection {source}-{sink}": bytes([6, source, sink]) for source, sink in (self.drives + 1).tolist()},
        }
        try:
            with self._talking():
                self._serial.port = self.port
                self._serial.open()
                self._serial.write(message(DATA, b"\x00"))  # It may still run for a program that was killed.
                time.sleep(4 * _POLL)
                self._serial.reset_input_buffer()
                for name, payload in settings.items():
                    self._command(name, message(_SET_UP, payload))
                for field in (1, 2, 3):
                    self._command("output fields", message(_OUTPUT, bytes([field, 1])))
                self._decoder = WireDecoder(self.drives, self.protocol.electrodes, self.frame_rate)
                self._serial.write(message(DATA, b"\x01"))
        except BaseException:
            self._serial.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(OSError):
            self._serial.write(message(DATA, b"\x00"))
        self._serial.close()

    def frames(self) -> Iterator[Frame]:
        """For as long as you take them. Take them promptly: the port's buffer is small."""
        if not self._serial.is_open:
            raise InputError("the device is not open. Use it in a `with` block")
        patience = _PATIENCE + 3 / self.frame_rate
        deadline = time.monotonic() + patience
        while True:
            with self._talking():
                frames = self._decoder.feed(self._serial.read(max(1, self._serial.in_waiting)))
            self._check_statuses("start")
            yield from frames
            if frames:
                deadline = time.monotonic() + patience
            elif time.monotonic() > deadline:
                raise DeviceError(
                    f"no whole frame has come from {self.port} for {patience:.0f} s ({self.skipped} stray bytes)"
                )

    def voltages(self, frame: Frame) -> Array:
        """(M,) of the channels of `protocol`."""
        drive, (plus, minus) = self._rows // self.protocol.electrodes, self.protocol.channels[:, 2:].T
        return np.asarray(frame.potentials[drive, plus] - frame.potentials[drive, minus])

    def _command(self, name: str, data: bytes) -> None:
        self._serial.write(data)
        deadline = time.monotonic() + _PATIENCE
        while not self._check_statuses(name):
            if time.monotonic() > deadline:
                raise DeviceError(f"{self.port} does not answer as a Sciospec EIT32 would (to: {name}). Check the port")
            self._decoder.feed(self._serial.read(max(1, self._serial.in_waiting)))

    def _check_statuses(self, name: str) -> bool:
        """Whether a command was acknowledged."""
        codes, self._decoder.statuses = self._decoder.statuses, []
        if refusal := next((_REFUSALS[code] for code in codes if code in _REFUSALS), None):
            raise DeviceError(f"the device at {self.port} {refusal} the command: {name}")
        return _DONE in codes

    @contextmanager
    def _talking(self) -> Iterator[None]:
        try:
            yield
        except DeviceError:
            raise
        except OSError as cause:
            raise DeviceError(f"cannot talk to {self.port}: {cause}") from cause
