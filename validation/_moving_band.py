"""The wristband's array on the simulated forearm, as the band moves round the wrist."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from eitcore import ml
from eitcore._types import Array
from eitcore.acquisition import filtered, find_beats, resampled
from eitcore.acquisition.detection import find_feet
from eitcore.acquisition.filters import bridged
from eitcore.biophysics import Chain, Forearm, GridElectrodes
from eitcore.ml.pulse_shape import closed_beats
from eitcore.validation._intensive_care import calm_pressure
from eitcore.validation.checks import Check

_NOISE, _RATE = 4.5e-3, 50  # Ω, the watch paper's; Hz


def run(headers: list[Path]) -> Iterator[Check]:
    """As in the paper, the band has 3 columns of 2 sensors, and moves by whole columns of the array.

    The true pulse is what the column right above the artery would see without noise.
    """
    trace = calm_pressure(headers[len(headers) // 2])
    pressure = bridged(trace.values)[0][: round(120 * trace.rate)]
    signals = Chain().run_recording(pressure, trace.rate)
    feet = find_feet(pressure, trace.rate, find_beats(pressure, trace.rate), True)
    arm = Forearm(GridElectrodes(columns=5, offset=-0.012), length=0.09).phantom(
        resolution=0.3, tissues={"skin": "wet_skin"}
    )
    clean = arm.record(signals, frame_rate=_RATE, current=1.0).voltages.real
    noisy = filtered(np.random.default_rng(0).normal(clean, _NOISE), _RATE, high=10)
    feet = feet[feet < (len(clean) - 1) / _RATE]

    def beats(values: Array) -> Array:
        return closed_beats(resampled(values, _RATE, np.linspace(feet[:-1], feet[1:], 41, axis=1)))

    truth = -beats(filtered(clean[:, 4:6].mean(axis=1), _RATE, high=10))
    sensors = np.stack([beats(each) for each in noisy.T], axis=2)
    alone = np.array([_mismatch(-sensors[..., sensor], truth) for sensor in range(sensors.shape[2])])
    best = int(alone[2:8].argmin())
    for shift, title in ((0, "in place"), (-1, "a column to the thumb"), (1, "a column away")):
        own = slice(2 + 2 * shift, 8 + 2 * shift)
        pulses = np.concatenate([sensors, sensors[:, :1]], axis=1)[..., own]
        found = _mismatch(ml.fit_autoencoder(pulses).pulse(pulses)[:, :-1], truth)
        source = f"the sensor that was best in place; the best now has {alone[own].min():.2g}"
        name = f"simulated band, {title}: autoencoder's pulse, 1 - r with the true one (%)"
        yield Check(name, found, alone[own][best], source, "<=" if shift else "vs")


def _mismatch(pulses: Array, truth: Array) -> float:
    first, second = (each - each.mean(axis=1, keepdims=True) for each in (pulses, truth))
    return float(
        100
        * (1 - np.mean((first * second).sum(axis=1) / np.linalg.norm(first, axis=1) / np.linalg.norm(second, axis=1)))
    )
