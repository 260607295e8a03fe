"""Beats as 16-bit numbers, each channel of each beat between its own least and greatest value."""

from typing import NamedTuple

import numpy as np

from eitcore._types import Array

_HALF = 32_767


class Packed(NamedTuple):
    """`codes` (beats, samples, columns) and `ranges` (beats, 2, columns): the middle, and a code's worth.

    Complex channels take two columns each, the real part first.
    """

    codes: Array
    ranges: Array

    @classmethod
    def empty(cls, beats: int, samples: int, columns: int) -> "Packed":
        return cls(np.empty((beats, samples, columns), np.int16), np.empty((beats, 2, columns), np.float32))

    def fill(self, first: int, values: Array) -> None:
        """The channels from `first` on."""
        parts = 1 + np.iscomplexobj(values)
        values = np.ascontiguousarray(values).view(values.real.dtype)
        low, high, columns = (
            values.min(axis=1),
            values.max(axis=1),
            slice(parts * first, parts * first + values.shape[2]),
        )
        middle = ((low + high) / 2).astype(np.float32)
        worth = (np.maximum(high - middle, middle - low) / (_HALF - 1)).astype(np.float32).clip(1e-37)
        self.codes[..., columns] = np.rint((values - middle[:, None]) / worth[:, None])
        self.ranges[..., columns] = np.stack([middle, worth], axis=1)

    def values(self, is_complex: bool) -> Array:
        values = self.ranges[..., :1, :] + self.ranges[..., 1:, :].astype(float) * self.codes
        return np.asarray(values.view(complex) if is_complex else values)
