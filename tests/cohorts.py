"""Made-up people whose pressure shows in their signals."""

import numpy as np

from eitcore.ml import Samples

PHASES = np.linspace(0, 1, 17)


def arrays(subjects=3, beats=60, sessions=1, seed=0):
    random, count = np.random.default_rng(seed), subjects * beats
    people = np.repeat(np.arange(subjects), beats)
    low, height = 65 + 6 * people + random.normal(0, 5, count), 40 + random.normal(0, 8, count)
    pressure = low[:, None] + height[:, None] * np.sin(np.pi * PHASES**0.6) ** 2
    return {
        "pressure_mmhg": pressure,
        "signals": np.stack([250 - 1e-3 * pressure, 90 + 2e-4 * pressure], axis=2),
        "periods": random.uniform(0.7, 0.9, count),
        "subjects": [f"s{seed}{each}" for each in people],
        "sessions": np.tile(np.arange(beats) * sessions // beats, subjects),
        "unit": "Ω",
        "simulated": True,
    }


def people(window=1, **sizes):
    return Samples.from_arrays(**arrays(**sizes), window=window)


def table(subjects=3, beats=60, seed=0):
    random = np.random.default_rng(seed)
    features = random.normal(size=(subjects * beats, 3))
    pressure = [125, 75] + features @ [[9, 4], [3, -2], [0, 0]] + random.normal(0, 1, (len(features), 2))
    return pressure, features, np.repeat([f"p{each}" for each in range(subjects)], beats)
