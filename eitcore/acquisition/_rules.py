"""Why a beat is not clean."""

import numpy as np

from eitcore._types import Array
from eitcore.acquisition.presets import Preset

# Stored as bits, in this order: add new ones at the end.
REASONS = (
    "gap",
    "unpaired",
    "calibration",
    "heart rate",
    "systolic",
    "diastolic",
    "pulse pressure",
    "flat pressure",
    "late pressure peak",
    "resistance swing",
    "outlier",
    "late peak",
    "peak delay",
)


def judge(
    preset: Preset, pressure: Array, pulse: Array, durations: Array, swings: Array | None, found: dict[str, Array]
) -> Array:
    """(beats,) bits of `REASONS`, from (beats, samples) pressure in Pa and impedance pulse, and those `found`."""

    def outside(values: Array, limits: tuple[float, float] | None) -> Array | bool:
        return limits is not None and (values < limits[0]) | (values > limits[1])

    def above(values: Array, limit: float | None) -> Array | bool:
        return limit is not None and values > limit + 1e-9

    steps, samples = abs(np.diff(pressure)), pressure.shape[1]
    peaks, pressure_peaks = pulse.argmax(axis=1), pressure.argmax(axis=1)
    rules = {
        "heart rate": outside(1 / durations, preset.heart_rate),
        "systolic": outside(pressure.max(axis=1), preset.systolic),
        "diastolic": outside(pressure.min(axis=1), preset.diastolic),
        "pulse pressure": outside(np.ptp(pressure, axis=1), preset.pulse_pressure),
        "flat pressure": (steps.sum(axis=1) < (preset.total_variation or 0))
        | (np.median(steps, axis=1) < (preset.median_variation or 0)),
        "late pressure peak": above((pressure_peaks + 1) / samples, preset.latest_pressure_peak),
        "resistance swing": swings is not None and outside(swings, preset.resistance_swing),
        "outlier": above(_deviations(pulse, ~found["gap"]), preset.outlier_deviations),
        "late peak": above((peaks + 1) / samples, preset.latest_peak),
        "peak delay": above(abs(peaks - pressure_peaks) * durations / (samples - 1), preset.peak_delay),
    }
    rules = found | {name: is_broken & ~found["gap"] for name, is_broken in rules.items()}
    return np.asarray(sum(np.asarray(rules[name], np.uint32) << bit for bit, name in enumerate(REASONS)), np.uint32)


def _deviations(pulse: Array, is_whole: Array) -> Array:
    """Of each beat's Mahalanobis distance from the mean of those distances.

    Filtered beats fill only some directions; those with under 0.1% of the main one's spread are rounding.
    """
    deviations = np.zeros(len(pulse))
    if is_whole.sum() > 2:
        scores, spreads, _ = np.linalg.svd(pulse[is_whole] - pulse[is_whole].mean(axis=0), full_matrices=False)
        kept = min(np.count_nonzero(spreads > 1e-3 * spreads[0]), max(1, is_whole.sum() // 4))
        distances = np.linalg.norm(scores[:, :kept], axis=1)
        deviations[is_whole] = (distances - distances.mean()) / (distances.std() or 1)
    return deviations


def counts(flags: Array) -> dict[str, int]:
    """How many beats have each of `REASONS`."""
    return {name: int((flags >> bit & 1).sum()) for bit, name in enumerate(REASONS)}
