"""Cutting aligned signals into beats of one length."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from eitcore._types import Array
from eitcore.acquisition._impedance import Impedance
from eitcore.acquisition.alignment import Alignment, nearest
from eitcore.acquisition.detection import find_feet
from eitcore.acquisition.filters import bridged, filtered, interpolation, resampled, split_baseline
from eitcore.acquisition.presets import Preset
from eitcore.acquisition.traces import Trace

_PAIRED = 0.15  # s between the two signals' edges
_VALUES_AT_ONCE = 2**21


@dataclass(frozen=True)
class Cuts:
    """(beats, 2) starts and ends on each device's clock, and whether each signal has one beat there."""

    pressure: Array
    impedance: Array
    is_paired: Array

    def sample(self, trace: Trace, samples: int, of_pressure: bool) -> Array:
        """(beats, samples) with both ends included."""
        return resampled(trace.values, trace.rate, self.times(samples, of_pressure) - trace.start)

    def times(self, samples: int, of_pressure: bool) -> Array:
        starts, ends = (self.pressure if of_pressure else self.impedance).T
        return np.asarray(np.linspace(starts, ends, samples, axis=1))


def find_cuts(
    pressure: Trace, beats: Array, pulse: Trace, pulse_beats: Array, alignment: Alignment, preset: Preset
) -> Cuts:
    """Of the pressure's `beats` that the impedance's recording covers."""
    at_feet, expected = preset.cut_at == "feet", alignment.from_reference(beats)
    feet = pressure.start + find_feet(pressure.values, pressure.rate, beats - pressure.start, at_feet)
    partners = nearest(pulse_beats, expected)
    has_partner, own = abs(pulse_beats[partners] - expected) < _PAIRED, alignment.from_reference(feet)
    if at_feet:
        pulse_feet = pulse.start + find_feet(pulse.values, pulse.rate, pulse_beats - pulse.start, True)
        own = np.where(has_partner, pulse_feet[partners], own)
    ends = [np.column_stack([each[:-1], each[1:]]) for each in (feet, own)]
    kept = (own[:-1] >= pulse.start) & (own[1:] <= pulse.times[-1]) & (np.diff(feet) > 0) & (np.diff(own) > 0)
    return Cuts(ends[0][kept], ends[1][kept], (has_partner[:-1] & has_partner[1:] & (np.diff(partners) == 1))[kept])


def own_cuts(pulse: Trace, beats: Array, preset: Preset) -> Cuts:
    """For a recording without a reference."""
    feet = np.unique(pulse.start + find_feet(pulse.values, pulse.rate, beats - pulse.start, preset.cut_at == "feet"))
    ends = np.column_stack([feet[:-1], feet[1:]])
    return Cuts(ends, ends, np.ones(len(ends), bool))


def touches(flags: Array, rate: float, start: float, ends: Array) -> Array:
    """(beats,) whether any flagged sample lies between the (beats, 2) times, or beside them."""
    bounds = (np.floor((ends - start) * rate) + np.array([-1, 3])).astype(int).clip(0, len(flags))
    return np.asarray(np.diff(np.append(0, np.cumsum(flags))[bounds])[:, 0] > 0)


def channel_beats(
    impedance: Impedance, cuts: Cuts, edges: Array, preset: Preset
) -> Iterator[tuple[slice, Array, Array]]:
    """Some channels at a time, and their high-pass and low-pass parts as (beats, samples, channels).

    Gaps are bridged, and the low-pass part is still around `level`.
    """
    from scipy.interpolate import CubicSpline

    times, count = cuts.times(preset.samples, False), len(impedance.changes)
    sampler = interpolation((times.ravel() - impedance.start) * impedance.rate, count)
    width = max(1, _VALUES_AT_ONCE // max(count, times.size))
    for first in range(0, len(impedance.names), width):
        columns = slice(first, first + width)
        smooth = filtered(
            bridged(impedance.changes[:, columns])[0], impedance.rate, high=preset.impedance_cutoff, order=preset.order
        )
        if preset.baseline:
            low = sampler @ split_baseline(smooth, max(1, round(preset.baseline * impedance.rate)))[1]
        else:
            knots = resampled(smooth, impedance.rate, edges - impedance.start)
            low = CubicSpline(edges, knots, bc_type="natural")(times.ravel().clip(edges[0], edges[-1]))
        yield columns, (sampler @ smooth - low).reshape(*times.shape, -1), low.reshape(*times.shape, -1)
