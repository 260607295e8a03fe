"""Real pressure through the wrist model, and back through the physics-informed network."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from eitcore import ml
from eitcore._types import Array
from eitcore._units import MMHG
from eitcore.acquisition import PRESETS, filtered, find_beats, resampled
from eitcore.acquisition.detection import find_feet
from eitcore.biophysics import Artery, Chain, Tree
from eitcore.ml.pulse_shape import closed_beats
from eitcore.validation._intensive_care import calm_pressure, person
from eitcore.validation.checks import Check

_SAMPLES = 100


def wrist_samples(headers: list[Path], stride: int, window: int = 1) -> ml.Samples:
    """Every beat that passes the watch paper's rules for pressure, at the nominal parameters and without noise."""
    beats, periods, names = [], [], []
    for header in (each for each in headers if each.stem != "v541l"):  # It has the very samples of v540s.
        trace = calm_pressure(header)
        values = filtered(trace.values, trace.rate, high=10, order=4)
        feet = find_feet(values, trace.rate, find_beats(trace.values, trace.rate), True)
        own, seconds = (
            resampled(values, trace.rate, np.linspace(feet[:-1], feet[1:], _SAMPLES, axis=1)) / MMHG,
            np.diff(feet),
        )
        measures = {"heart_rate": 1 / seconds, "systolic": MMHG * own.max(axis=1), "diastolic": MMHG * own.min(axis=1)}
        measures["pulse_pressure"] = measures["systolic"] - measures["diastolic"]
        limits = vars(PRESETS["watch"])
        kept = np.all(
            [(each >= limits[name][0]) & (each <= limits[name][1]) for name, each in measures.items()], axis=0
        )
        kept &= np.arange(len(kept)) % stride == 0
        beats.append(closed_beats(own[kept]))
        periods.append(seconds[kept])
        names += [(person(header), header.stem)] * int(kept.sum())
    pressure, seconds = np.vstack(beats), np.concatenate(periods)
    resistance = Chain().run(pressure * MMHG, seconds).resistance
    pressure, resistance = (np.column_stack([each, each[:, 0]]) for each in (pressure, resistance))
    people, records = zip(*names, strict=True)
    return ml.Samples.from_arrays(
        pressure,
        signals=resistance,
        periods=seconds,
        subjects=people,
        sessions=records,
        unit="Ω",
        window=window,
        simulated=True,
    )


def velocity_errors(estimator: ml.Estimator, samples: ml.Samples, rows: Array) -> Array:
    """The RMS error of the axial and radial velocity in the middle of the tube, over that of the tube model's."""
    artery, squares = Artery(tethered=True, reference_pressure=None), np.zeros((2, 2))
    for row in rows[:: 1 + len(rows) // 100]:
        period = samples.inputs(row)[1][0, 0]
        wave = Tree(artery).drive(period, pressure=MMHG * samples.pressure_mmhg(row)[0, :-1], harmonics=20)["artery"]
        points: Any = (
            np.linspace(0.05, 0.95, 7)[:, None] * artery.radius,
            0.05 * artery.length,
            np.linspace(0, period, 40),
        )
        true = np.array([wave.axial_velocity(*points), wave.radial_velocity(*points)])
        squares += np.square([estimator.fields(samples, row, *points)[1:] - true, true]).sum(axis=(2, 3))
    return np.asarray(np.sqrt(squares[0] / squares[1]))


def run(headers: list[Path], is_long: bool) -> Iterator[Check]:
    """The short run has every fourth beat."""
    samples = wrist_samples(headers, 1 if is_long else 4)
    recipe = ml.Recipe(epochs=50 if is_long else 14, batch=64 if is_long else 32, learning_rate=2e-3, schedule="cosine")
    for scheme, title in [("time", "later beats"), *[("disjoint", "unseen people")] * is_long]:
        (split,) = ml.make_splits(samples, scheme, test=0.2)
        estimator, name = ml.train(samples, "pinn", split, recipe), f"simulated wrist, {title}"
        report = ml.evaluate(estimator, samples, split, permutations=1)
        found, linear = report.scores, ml.cross_validate(samples, "ridge", [split], permutations=1).scores["model"]
        own, source = (
            found["model"]["systolic"],
            f"{len(split.test):,} beats of {report.subjects} people; the paper has 0.998",
        )
        yield Check(f"{name}: systolic r²", own.r2, 0.95, source, ">=" if scheme == "time" else "vs")
        yield Check(f"{name}: systolic r² within people", own.r2_within, linear["systolic"].r2_within, "ridge", "vs")
        for quantity, published in (("systolic", 0.57), ("diastolic", 0.85)):
            source = (
                f"the paper; ridge {linear[quantity].mae:.2f}, zero baseline {found['zero baseline'][quantity].mae:.2f}"
            )
            yield Check(f"{name}: {quantity} MAE (mmHg)", found["model"][quantity].mae, published, source, "vs")
        for direction, error in zip(("axial", "radial"), velocity_errors(estimator, samples, split.test), strict=True):
            yield Check(f"{name}: {direction} velocity, RMS error (%)", 100 * error, 0, "the tube model", "vs")
