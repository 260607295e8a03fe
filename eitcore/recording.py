"""Frames of labelled voltages."""

import numpy as np
from numpy.typing import ArrayLike

from eitcore import _checks
from eitcore._immutable import Immutable
from eitcore._types import Array
from eitcore.errors import InputError
from eitcore.protocol import Protocol


class Recording(Immutable):
    """Frames in memory, as `read` returns them.

    Attributes
    ----------
    voltages : (T, M) in V, complex where the instrument records phase. Column m is `protocol.channels[m]`.
    times : (T,) in s since the file's first frame; frame numbers if `frame_rate` is None.
    current, frequency, frame_rate : in A, Hz and frames/s; None where the file does not say.
    """

    voltages: Array
    protocol: Protocol
    times: Array
    current: float | None
    frequency: float | None
    frame_rate: float | None

    def __init__(
        self,
        voltages: ArrayLike,
        protocol: Protocol,
        times: ArrayLike,
        *,
        current: float | None = None,
        frequency: float | None = None,
        frame_rate: float | None = None,
    ) -> None:
        _checks.instance("protocol", protocol, Protocol)
        voltages, times = _checks.numeric("voltages", voltages), _checks.numeric("times", times, real=True)
        if times.ndim != 1 or voltages.shape != (len(times), len(protocol)):
            raise InputError(
                f"voltages must have shape (frames, channels) = ({times.size}, {len(protocol)}) to match "
                f"times {times.shape} and the protocol, not {voltages.shape}"
            )
        self._set(voltages=np.array(voltages), protocol=protocol, times=np.array(times))
        for name, value in {"current": current, "frequency": frequency, "frame_rate": frame_rate}.items():
            self._set(**{name: None if value is None else _checks.positive(name, value)})

    def __len__(self) -> int:
        return len(self.times)

    def __repr__(self) -> str:
        return f"Recording({len(self)} frames, {self.protocol})"
