"""Estimate pressure from simulated wrist resistance, for people whom the model has never met."""

import numpy as np

from eitcore import ml
from eitcore.biophysics import MMHG, Chain

random, people = np.random.default_rng(0), np.repeat(np.arange(20), 100)


def wandering(mean, between, within):
    """Each made-up person has a level, and drifts around it."""
    drift = random.normal(0, within / 7, (20, 100)).cumsum(axis=1).ravel()
    return random.normal(mean, between, 20)[people] + drift


phases = 2 * np.pi * np.arange(50) / 50
shape = np.exp(5 * (np.cos(phases - 1.3) - 1)) + 0.35 * np.exp(3 * (np.cos(phases - 3.4) - 1))
pressure = wandering(72, 6, 4)[:, None] + np.outer(wandering(48, 6, 5), shape)
periods = wandering(0.85, 0.08, 0.03)
radii = random.normal(1.22e-3, 0.01e-3, 20)[people]
resistance = Chain().run(pressure * MMHG, periods, radius=radii).resistance + random.normal(0, 4.5e-3, pressure.shape)

pressure, resistance = (np.column_stack([each, each[:, 0]]) for each in (pressure, resistance))  # Both ends.
samples = ml.Samples.from_arrays(pressure, signals=resistance, periods=periods, subjects=people, simulated=True)
report = ml.cross_validate(samples, "ridge", ml.make_splits(samples, "participants"), output="waveform")
print(report)
report.save("blood_pressure.png")
