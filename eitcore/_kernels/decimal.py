"""A parser for the body of a Sciospec text frame, with correctly rounded numbers.

It accepts only the layout that the instrument writes, and says False to anything else; the
forgiving parser in `io` then reads the frame or names what is wrong.
"""

from fractions import Fraction

import numpy as np

from eitcore._kernels import exact_kernel
from eitcore._types import Array

_LOWEST, _HIGHEST = -80, 40
_SPLITTER = 2.0**27 + 1


def _power_table() -> Array:
    """10^e as a float, its two 26-bit halves, and what the float misses."""
    exact = [Fraction(10) ** exponent for exponent in range(_LOWEST, _HIGHEST + 1)]
    rounded = np.array([float(power) for power in exact])
    upper = _SPLITTER * rounded - (_SPLITTER * rounded - rounded)
    return np.column_stack([rounded, upper, rounded - upper, [float(p - Fraction(float(p))) for p in exact]])


_POWERS = _power_table()


@exact_kernel
def scale_by_ten(digits: int, exponent: int) -> float:
    """The float nearest to digits × 10^exponent, by a product in twice the precision; NaN if too close to call."""
    if not _LOWEST <= exponent <= _HIGHEST:
        return np.nan
    row = np.uint64(exponent - _LOWEST)
    power, power_upper, power_lower = _POWERS[row, 0], _POWERS[row, 1], _POWERS[row, 2]
    high = float(digits)
    upper = _SPLITTER * high - (_SPLITTER * high - high)
    lower = high - upper
    product = high * power
    tail = ((upper * power_upper - product) + upper * power_lower + lower * power_upper) + lower * power_lower
    tail += high * _POWERS[row, 3] + float(digits - np.int64(high)) * power
    doubt = product * 2.0**-90
    result = product + (tail + doubt)
    return float(result) if result == product + (tail - doubt) else np.nan


@exact_kernel
def parse_frame(text: Array, start: int, drives: Array, values: Array) -> bool:
    """Fill `values` (drives, frequencies, numbers) from `text[start:]`, whose drive lines must equal `drives`."""
    u = np.uint64
    at, end, one = u(start), u(len(text)), u(1)
    if at >= end or text[end - one] != 10:  # The last line break stops every scan below.
        return False
    for drive in range(values.shape[0]):
        for line in range(-1, values.shape[1]):
            count = 2 if line < 0 else values.shape[2]
            for column in range(count):
                if at >= end:
                    return False
                negative = text[at] == 45
                at += u(negative)
                digits, exponent, first = 0, 0, at
                while 48 <= text[at] <= 57 and digits < 10**17:
                    digits = 10 * digits + (text[at] - 48)
                    at += one
                if at == first:
                    return False
                if text[at] == 46:
                    at += one
                    first = at
                    while at + u(8) < end and digits < 10**10:  # Eight digits at a time.
                        word = u(0)
                        for byte in range(8):
                            word |= u(text[at + u(byte)]) << u(8 * byte)
                        word ^= u(0x3030303030303030)
                        if (word | (word + u(0x7676767676767676))) & u(0x8080808080808080):
                            break
                        word = (word * u(10) + (word >> u(8))) & u(0x00FF00FF00FF00FF)
                        word = (word * u(100) + (word >> u(16))) & u(0x0000FFFF0000FFFF)
                        word = (word * u(10000) + (word >> u(32))) & u(0xFFFFFFFF)
                        digits = 10**8 * digits + np.int64(word)
                        at += u(8)
                    while 48 <= text[at] <= 57 and digits < 10**17:
                        digits = 10 * digits + (text[at] - 48)
                        at += one
                    exponent = np.int64(first) - np.int64(at)
                if text[at] | 32 == 101:
                    at += one
                    direction = -1 if text[at] == 45 else 1
                    at += u(text[at] == 45 or text[at] == 43)
                    power, first = 0, at
                    while 48 <= text[at] <= 57 and power < 1000:
                        power = 10 * power + (text[at] - 48)
                        at += one
                    if at == first:
                        return False
                    exponent += direction * power

                value = scale_by_ten(digits, exponent) * (1 - 2 * negative)
                if line >= 0 and not np.isnan(value):
                    values[drive, line, column] = value
                elif line >= 0 or value != drives[drive, column]:
                    return False

                if column == count - 1:
                    at += u(text[at] == 13)
                    if text[at] != 10:
                        return False
                elif text[at] != 9 and text[at] != 32:
                    return False
                at += one
    return bool(at == end)
