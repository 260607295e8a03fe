"""A matrix as two thin factors and its filters, in the numbers that the C code holds.

Channels become a few modes, the modes are filtered, and each output is a sum of modes. In fixed point:

    change    counts - reference, each within ±COUNT_LIMIT, so it fits 32 bits
    mode      Σ reading × change in 64 bits, where Σ |reading| ≤ 2³⁰; shifted down to 46 bits and a sign
    filters   in 64 bits, with coefficients in units of 2⁻²⁹; they and any sum of modes may gain up to 2¹⁶
    amount    the modes shifted until Σ |amount| < 2¹⁶, which makes the shift the frame's exponent
    output    Σ pattern × amount in 32 bits, with |pattern| < 2¹⁵; rounded to 16 bits
"""

import math
from dataclasses import dataclass

import numpy as np

from eitcore._types import Array
from eitcore.errors import InputError

PRECISIONS = {"float32": np.float32, "int16": np.int16, "int8": np.int8}
COUNT_LIMIT, MODE_SHIFT, FILTER_BITS, AMOUNT_LIMIT = 2**30 - 1, 15, 29, 2**16 - 1
BLOCK = 8  # Outputs that the inner loop makes at once.

_MOST_GAIN = 2**16


@dataclass(frozen=True, eq=False)
class Tables:
    """`readings` (modes, inputs) and `patterns` (outputs, modes). An output times 2^exponent times `unit` is in S/m.

    `sections` (any, 5) has b0, b1, b2, a1, a2 of the low-pass filter, and `window` is the moving mean's frames, or 0.
    """

    precision: str
    readings: Array
    patterns: Array
    unit: float
    sections: Array
    window: int

    @property
    def is_fixed(self) -> bool:
        return self.precision != "float32"

    @property
    def output_shift(self) -> int:
        return 8 * self.patterns.itemsize

    @property
    def blocks(self) -> Array:
        """(blocks, modes, BLOCK): the patterns in the order in which they are read."""
        padded = np.pad(self.patterns, ((0, -len(self.patterns) % BLOCK), (0, 0)))
        return padded.reshape(-1, BLOCK, padded.shape[1]).transpose(0, 2, 1)


def make_tables(matrix: Array, precision: str, rank: int | None, sections: Array, window: int) -> Tables:
    """`matrix` (outputs, inputs) is in S/m for each count, and `sections` as SciPy has them."""
    left, sizes, right = np.linalg.svd(matrix, full_matrices=False)
    count = min(int(np.count_nonzero(sizes > 1e-9 * sizes[0])), rank or len(sizes))
    if not count:
        raise InputError("the imager's matrix is all zeros there")
    # Each mode peaks at +1, so that it uses all of its bits, and its sign does not depend on LAPACK.
    peaks = left[abs(left[:, :count]).argmax(axis=0), np.arange(count)]
    patterns, readings, taps = (
        left[:, :count] / peaks,
        (peaks * sizes[:count])[:, None] * right[:count],
        np.delete(sections, 3, axis=1),
    )
    if precision == "float32":
        _require_room(taps.astype(np.float32), max(count, window))
        if not 1e-30 < abs(readings).sum(axis=1).max() < 1e15:
            raise InputError("the matrix could overflow or vanish in float32. Check volts_per_count")
        return Tables(
            precision, readings.astype(np.float32), patterns.astype(np.float32), 1.0, taps.astype(np.float32), window
        )
    top, taps = np.iinfo(np.dtype(precision)).max, np.rint(taps * 2**FILTER_BITS)
    _require_room(taps / 2**FILTER_BITS, max(count, window))
    scale = (2**30 - matrix.shape[1]) / abs(readings).sum(axis=1).max()
    unit = 2.0**MODE_SHIFT * 2 * (top + 1) / (scale * top)
    if not 1e-30 < unit < 1e15:
        raise InputError("the unit of the outputs could overflow or vanish in float32. Check volts_per_count")
    fixed = np.rint(readings * scale).astype(np.int32), np.rint(patterns * top).astype(precision)
    return Tables(precision, *fixed, unit, taps.astype(np.int32), window)


def low_pass_sections(cutoff: float | None, rate: float) -> Array:
    """The ring paper's Butterworth filter, as sections of order 1 and 2 that each have a gain of 1 at rest."""
    from scipy.signal import butter, zpk2sos

    if cutoff is None:
        return np.empty((0, 6))
    sections = zpk2sos(*butter(3, cutoff, fs=rate, output="zpk"), pairing="keep_odd")
    sections = sections[np.argsort(sections[:, 5] != 0)]
    with np.errstate(all="ignore"):
        sections[:, :3] *= (sections[:, 3:].sum(axis=1) / sections[:, :3].sum(axis=1))[:, None]
    return np.asarray(sections)


def _require_room(taps: Array, terms: int) -> None:
    """Bound each sum by the sizes of its impulse response, with the taps as rounded. `terms` results are added up."""
    result = inner = 1.0
    for row in taps.astype(float):
        slack = 1 - abs(np.roots([1, *row[3:]])) if np.isfinite(row).all() else np.zeros(1)
        response = abs(row[:3]).sum() / slack.prod() if slack.min() > 0 and row[:3].any() else math.inf
        inner, result = (
            max(inner, result * (abs(row[:3]).sum() + (1 + abs(row[3:]).sum()) * response)),
            result * response,
        )
    if not inner < _MOST_GAIN:
        raise InputError("the low-pass filter could overflow: low_pass is too near 0 or half the rate")
    if not 2 * result * terms < _MOST_GAIN:
        raise InputError(f"a sum of {terms:,} frames or modes could overflow. Take a shorter baseline or a lower rank")
