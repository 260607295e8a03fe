"""Estimators on real bioimpedance with reference pressure. The errors are reported, whatever they are."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from eitcore import ml
from eitcore.io import _stored
from eitcore.io._matlab_structs import load_variables
from eitcore.ml.report import BASELINES
from eitcore.validation.checks import Check, MissingDataError, find_data

_RUNS = {
    "real ring": ("ring-bioz-features/*.mat", (("time", True), ("within", True), ("participants", False))),
    "real graphene": ("graphene-beats/beats.csv", (("trials", False), ("time", False))),
}


def run(data: Path | None) -> Iterator[Check]:
    for title, (pattern, schemes) in _RUNS.items():
        try:
            path = find_data(data, pattern)[0]
        except MissingDataError as reason:
            yield Check(title, None, 0, str(reason), "vs")
            continue
        samples = (
            _ring(path) if path.suffix == ".mat" else ml.read_features(path, [f"phys_feat_{each}" for each in "123"])
        )
        for scheme, per_subject in schemes:
            splits = ml.make_splits(
                samples, scheme, per_subject=per_subject, count=5 if scheme == "participants" else None
            )
            for model in ("ridge", "adaboost") if scheme != "participants" else ("ridge",):
                found = ml.cross_validate(samples, model, splits, permutations=1).scores
                for quantity, own in found["model"].items():
                    zero, static, mean = (found[name][quantity].mae for name in BASELINES)
                    source = f"training mean; zero {zero:.1f}, static {static:.1f}; r² within {own.r2_within:.2f}"
                    yield Check(
                        f"{title}, {scheme}: {model}, {quantity} MAE (mmHg)", own.mae, round(mean, 2), source, "vs"
                    )


def _ring(path: Path) -> ml.Samples:
    stored = load_variables(path)
    with _stored.reading(path, "the ring's features and pressures"):
        features, pressures = ([each["set"] for each in stored[name]] for name in ("ZD", "YD"))
    subjects = np.repeat(np.arange(len(features)) + 1, list(map(len, features)))
    return ml.Samples.from_arrays(np.vstack(pressures)[:, [0, 2]], features=np.vstack(features), subjects=subjects)
