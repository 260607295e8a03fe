"""What the C code computes, in NumPy: to the bit in fixed point, and to rounding in float32."""

import numpy as np

from eitcore._types import Array
from eitcore.embedded._tables import AMOUNT_LIMIT, COUNT_LIMIT, FILTER_BITS, MODE_SHIFT, Tables


def run(tables: Tables, counts: Array, reference: Array) -> tuple[Array, Array]:
    """(T, outputs) values and (T,) exponents, from (T, inputs) counts."""
    changes = counts.astype(np.int64).clip(-COUNT_LIMIT, COUNT_LIMIT) - reference
    if not tables.is_fixed:
        modes = _low_passed(changes.astype(np.float32) @ tables.readings.T, tables)
        modes = modes - _window_sums(modes.astype(float), tables.window) / tables.window if tables.window else modes
        return modes.astype(np.float32) @ tables.patterns.T, np.zeros(len(counts), int)
    modes = _low_passed(changes @ tables.readings.T.astype(np.int64) >> MODE_SHIFT, tables)
    if tables.window:
        kept, shifts = _narrowed(modes, abs(modes).max(axis=1), 2**15 - 2)
        modes = modes - _scaled(
            _window_sums(kept << shifts[:, None], tables.window), round(2**FILTER_BITS / tables.window)
        )
    amounts, exponents = _narrowed(modes, abs(modes).sum(axis=1), AMOUNT_LIMIT - modes.shape[1])
    sums = amounts @ tables.patterns.T.astype(np.int64) + (1 << tables.output_shift - 1)
    return (sums >> tables.output_shift).astype(np.int16), exponents


def checksums(values: Array, exponents: Array) -> Array:
    """(T,) as the self-test forms them."""
    total = values.astype(np.int64) @ (2 * np.arange(values.shape[1]) + 1) + exponents * 2**20
    return np.asarray(total % 2**32)


def _scaled(values: Array, factor: int) -> Array:
    return np.asarray((values >> FILTER_BITS) * factor + ((values & 2**FILTER_BITS - 1) * factor >> FILTER_BITS))


def _low_passed(modes: Array, tables: Tables) -> Array:
    times = _scaled if tables.is_fixed else np.multiply
    for b0, b1, b2, a1, a2 in tables.sections:
        first = second = np.zeros_like(modes[0])
        for row in modes:
            out = times(row, b0) + first
            first, second = times(row, b1) - times(out, a1) + second, times(row, b2) - times(out, a2)
            row[:] = out
    return modes


def _window_sums(values: Array, window: int) -> Array:
    steps = values.copy()
    steps[window:] -= values[:-window]
    return steps.cumsum(axis=0)


def _narrowed(modes: Array, sizes: Array, limit: int) -> tuple[Array, Array]:
    shifts = (sizes[:, None] >> np.arange(63) > limit).sum(axis=1)
    return modes + (1 << shifts[:, None] >> 1) >> shifts[:, None], shifts
