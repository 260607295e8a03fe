"""What each artery does over time, from plain arrays or from a chain's signals."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from eitcore import _checks
from eitcore._types import Array
from eitcore.biophysics.signals import Signals
from eitcore.errors import InputError

Waveform: TypeAlias = ArrayLike | Mapping[str, ArrayLike]

_FRAME_RATE = 50.0


@dataclass(frozen=True)
class Waveforms:
    """(frames,) arrays for the arteries that have them."""

    conductivity: dict[str, Array]
    dilation: dict[str, Array]
    frames: int
    frame_rate: float


def artery_waveforms(
    arteries: tuple[str, ...],
    signals: Signals | Mapping[str, Signals] | None,
    conductivity: Waveform | None,
    dilation: Waveform | None,
    frame_rate: float | None,
) -> Waveforms:
    if not arteries:
        raise InputError("the phantom has no artery to pulse. Name its regions of blood with `arteries`")
    rate = None if frame_rate is None else _checks.positive("frame_rate", frame_rate)
    if signals is not None:
        if conductivity is not None or dilation is not None:
            raise InputError("signals sets conductivity and dilation, so leave those out")
        conductivity, dilation = {}, {}
        for name, own in _for_each("signals", signals, arteries).items():
            conductivity[name], dilation[name], rate = _resampled(own, rate)
    series: dict[str, dict[str, Array]] = {"conductivity": {}, "dilation": {}}
    for kind, given in (("conductivity", conductivity), ("dilation", dilation)):
        for name, values in _for_each(kind, given, arteries).items():
            series[kind][name] = array = _checks.numeric(kind, values, real=kind == "dilation")
            _checks.require(kind, array, np.isfinite(array), "finite", of="frame")
            if kind == "conductivity":
                _checks.require(kind, array, (array.real >= 1e-6) & (abs(array) <= 1e4), "positive, in S/m", of="frame")
    shapes = {array.shape for each in series.values() for array in each.values()} - {()}
    if len(shapes) != 1 or len(shape := min(shapes)) != 1 or not shape[0]:
        raise InputError(
            "give signals, or conductivity or dilation of one shape (T,); "
            + (f"the shapes are {sorted(shapes)}" if shapes else "there is no waveform")
        )
    full = ({name: np.broadcast_to(array, shape) for name, array in each.items()} for each in series.values())
    return Waveforms(next(full), next(full), shape[0], rate or _FRAME_RATE)


def _for_each(name: str, value: Any, arteries: tuple[str, ...]) -> dict[str, Any]:
    if isinstance(value, Mapping):
        return {_checks.choice(f"a key of {name}", key, arteries): each for key, each in value.items()}
    return {} if value is None else dict.fromkeys(arteries, value)


def _resampled(signals: Signals, rate: float | None) -> tuple[Array, Array, float]:
    """Conductivity and dilation at an even rate, and that rate."""
    from scipy.interpolate import CubicSpline

    if not isinstance(signals, Signals):
        raise InputError(
            f"signals must be what a Chain returns, not {type(signals).__name__}. "
            "Give plain waveforms by name, as conductivity= or dilation="
        )
    values = np.stack([signals.conductivity.ravel(), signals.radius.ravel()], axis=1)
    _checks.require("signals", values[:, 0], np.isfinite(values).all(axis=1), "without gaps", of="sample")
    beats = np.atleast_2d(signals.times)
    steps = np.repeat(np.ptp(beats, axis=1) / (beats.shape[1] - 1), beats.shape[1])
    ends = steps.cumsum()
    rate = rate or float(len(steps) / ends[-1])
    times = np.arange(int((ends[-1] - steps[-1]) * rate + 1e-6) + 1) / rate
    conductivity, radius = CubicSpline(ends - steps, values)(times).T
    return conductivity, radius / radius.mean() - 1, rate
