"""A second look at pulses: by their likeness to the usual beat, and by the rhythm around them."""

import numpy as np

from eitcore._types import Array

_BEFORE, _AFTER = 0.2, 0.45  # The template's reach around the edge, in periods of at most 0.8 s.
_STRETCH = 60.0  # s that share a template.
_DOUBT, _MOST_PENALTY = 0.2, 0.45  # The evidence that a beat must exceed, and the most that an odd interval costs.


def matched(slope: Array, rate: float, beats: Array) -> tuple[Array, Array]:
    """At each sample: the multiple of the usual beat's shape that fits there, and their correlation."""
    period = min(float(np.median(np.diff(beats))), 0.8)
    reach = np.arange(-round(_BEFORE * period * rate) - 1, round(_AFTER * period * rate) + 2)
    padded, marks = np.pad(slope, (-reach[0], reach[-1])), np.round(beats * rate).astype(int).clip(0, len(slope) - 1)
    amounts, likeness, size = np.empty(len(slope)), np.empty(len(slope)), round(_STRETCH * rate)
    for start in range(0, len(slope), size):
        middle = int(np.searchsorted(marks, start + size / 2))
        shapes = padded[
            marks[max(0, min(middle, len(marks) - 75) - 75) : max(middle, 75) + 75, None] + reach - reach[0]
        ]
        template, part = np.median(shapes, axis=0), padded[start : start + size + len(reach) - 1]
        products, power = np.correlate(part, template), template @ template + 1e-300
        amounts[start : start + size] = products / power
        likeness[start : start + size] = products / np.sqrt(power * np.correlate(part**2, np.ones(len(reach))) + 1e-300)
    return amounts, likeness


def tracked(times: Array, evidence: Array, clear: Array, shortest: float) -> Array:
    """The candidates that best add up evidence, from 0 to 1, against uneven intervals. `clear` are sure beats' times.

    The more uneven those are, the less the rhythm counts.
    """
    from scipy.ndimage import median_filter

    steps = np.log(np.diff(clear).clip(shortest, 2.5))
    usual = median_filter(steps, 21, mode="mirror")
    scatter = 1.5 * median_filter(abs(steps - usual), 41, mode="mirror")
    periods, weights = (np.interp(times, clear[1:], each).tolist() for each in (usual, 0.04 / (scatter**2 + 0.08**2)))
    spans = np.log(
        np.maximum(times[:, None] - times[(np.arange(len(times))[:, None] - np.arange(1, 13)).clip(0)], 1e-9)
    )
    penalties = np.minimum((spans - np.array(periods)[:, None]) ** 2 * np.array(weights)[:, None], _MOST_PENALTY)
    penalties[spans < np.log(shortest)] = np.inf
    allowed = (np.searchsorted(times, times - shortest, side="right") - 1).tolist()
    totals, origins, leaders = [0.0] * len(times), [-1] * len(times), [0] * len(times)
    for index, (own, row) in enumerate(zip((evidence - _DOUBT).tolist(), penalties.tolist(), strict=True)):
        best, origin = 0.0, -1
        if allowed[index] >= 0:  # After a break of any length.
            origin = leaders[allowed[index]]
            best = totals[origin] - _MOST_PENALTY
        for back, penalty in enumerate(row[:index], 1):
            if totals[index - back] - penalty > best:
                best, origin = totals[index - back] - penalty, index - back
        totals[index], origins[index] = own + max(best, 0.0), origin if best > 0 else -1
        leaders[index] = index if not index or totals[index] > totals[leaders[index - 1]] else leaders[index - 1]
    picks = [leaders[-1]]
    while origins[picks[-1]] >= 0:
        picks.append(origins[picks[-1]])
    return times[picks[::-1]]
