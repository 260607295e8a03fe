"""Standardising inputs and targets, by the training samples alone."""

from dataclasses import dataclass

import numpy as np

from eitcore._types import Array
from eitcore.ml.sampler import ordered_batches
from eitcore.ml.samples import Samples

_MOST_VALUES = 2**27


@dataclass(frozen=True, eq=False)
class Scaling:
    """Each is (2, ...): the centre and the spread. `target` is NaN for a pressure that the training set lacks."""

    signals: Array
    features: Array
    target: Array

    @classmethod
    def fit(cls, samples: Samples, rows: Array, output: str, is_flat: bool) -> "Scaling":
        """`is_flat` gives all times of the waveform one centre."""
        size = samples.inputs(rows[:1])[0].size
        moments, features, weights = [], [], []
        for batch in ordered_batches(samples, rows[:: 1 + len(rows) * size // _MOST_VALUES]):
            signals, own = samples.inputs(batch)
            axes = (0, *range(2, signals.ndim))
            moments.append([signals.mean(axes, float), signals.var(axes, float)] if size else [[], []])
            features.append(own)
            weights.append(len(batch))
        means, variances = np.array(moments).transpose(1, 0, 2)
        centre = weights @ means / sum(weights)
        spread = np.sqrt(weights @ (variances + (means - centre) ** 2) / sum(weights))
        table, wanted = (
            np.ma.masked_invalid(np.vstack(features)),
            targets(samples, rows[:: 1 + len(rows) // 2**16], output),
        )
        level = np.full(wanted.shape[1], wanted.mean()) if is_flat else wanted.mean(axis=0)
        swing = np.sqrt(np.nanmean((wanted - level) ** 2)) or 1.0
        return cls(
            _pair(centre, spread),
            _pair(table.mean(axis=0).filled(0), table.std(axis=0).filled(0)),
            np.array([level, np.full(len(level), swing)]),
        )

    def inputs(self, samples: Samples, rows: Array) -> tuple[Array, Array]:
        """In single precision. A missing feature gets the training mean."""
        signals, features = samples.inputs(rows)
        centre, spread = self.signals.reshape(2, -1, *[1] * (signals.ndim - 2)).astype(np.float32)
        signals -= centre
        signals /= spread
        return signals, np.nan_to_num((features - self.features[0]) / self.features[1]).astype(np.float32)


def targets(samples: Samples, rows: Array, output: str) -> Array:
    """In mmHg; from the calibration, if the samples have one."""
    if output == "waveform":
        return samples.pressure_mmhg(rows)
    return np.asarray(samples.extremes_mmhg[rows] - (samples.calibration_mmhg[rows] if samples._is_calibrated else 0))


def _pair(centre: Array, spread: Array) -> Array:
    """What never varied in training has no say."""
    return np.array([centre, np.where(spread > 1e-12 * abs(centre) + 1e-30, spread, np.inf)])
