"""The one report."""

import json
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np

from eitcore._atomic import FIGURE_SUFFIXES, atomic, check_destination
from eitcore._types import Array, FilePath
from eitcore.errors import InputError
from eitcore.io import _stored
from eitcore.ml import metrics
from eitcore.ml._sources import groups
from eitcore.ml.autoencoder import FITTED_BEATS
from eitcore.ml.metrics import Scores
from eitcore.ml.samples import CALIBRATION_SAMPLES, Samples

REPORT = _stored.Format("eitcore report", 1)
QUANTITIES = ("systolic", "diastolic")
BASELINES = ("zero baseline", "static baseline", "training mean")


@dataclass(frozen=True, eq=False)
class Report:
    """How an estimator did on its test set, beside what needs no sensor. Print it, or `save` it.

    Attributes
    ----------
    model, split, simulated : what was tested, how, and whether any of the data were simulated.
    subjects, unseen_subjects : how many were tested, and how many of them had no part in the training.
    scores : `scores["model"]["systolic"]` is a `Scores`. The other keys are "zero baseline" (no change from the
        calibration), "static baseline" (ridge regression on it and the time of day) and "training mean" (the subject's
        own if it has one).
    p_values : for each pressure, `permutation_test` of all samples, and of shifts within subjects.
    amae, armse : the mean over waveforms of each one's mean absolute and RMS error, in mmHg.
    label_gap : the Wasserstein distance from the training to the test targets, if both were at hand.
    quality_index : of the tested recordings.
    cautions : what the figures do not show.
    indices, true_mmhg, estimates_mmhg : the tested samples, and (n, 2) pressures; the last by the keys of `scores`.
    """

    model: str
    split: str
    simulated: bool
    subjects: int
    unseen_subjects: int
    scores: dict[str, dict[str, Scores]]
    p_values: dict[str, dict[str, float]]
    amae: float | None
    armse: float | None
    label_gap: float | None
    quality_index: float
    cautions: list[str]
    indices: Array = field(repr=False)
    true_mmhg: Array = field(repr=False)
    estimates_mmhg: dict[str, Array] = field(repr=False)
    _subjects: Array = field(repr=False)
    _examples: Array | None = field(repr=False)

    def __str__(self) -> str:
        lines = self._heading()
        for quantity in self.scores["model"]:
            rows = [[f"{quantity.capitalize()} (mmHg)", *map(self._title, self.scores)]]
            rows += [[name, *(show(own[quantity]) for own in self.scores.values())] for name, show in _LINES.items()]
            widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
            lines += ["", *("  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows)]
            tests = self.p_values[quantity]
            lines.append(
                "Correlation: p = {permuted:.2g} permuted, {shifted:.2g} shifted within subjects".format(**tests)
            )
        figures = {"AMAE": self.amae, "ARMSE": self.armse, "label gap": self.label_gap}
        found = [f"{name} {value:.2f} mmHg" for name, value in figures.items() if value is not None]
        lines += ["", ", ".join([f"Quality index {self.quality_index:.2f}", *found])]
        return "\n".join([*lines, *(f"Caution: {each}" for each in self.cautions)])

    def to_dict(self) -> dict[str, Any]:
        """All but the arrays, for JSON."""
        plain = {each.name: getattr(self, each.name) for each in fields(self) if each.repr}
        plain["scores"] = {
            name: {quantity: asdict(each) for quantity, each in own.items()} for name, own in self.scores.items()
        }
        return dict(_stored.strict(REPORT.stamp() | {"samples": len(self.indices)} | plain))

    def draw(self) -> Any:
        """A matplotlib figure: agreement, Bland-Altman, the errors beside the baselines', and the test in time."""
        from eitcore.ml._figure import draw

        return draw(self)

    def save(self, path: FilePath) -> None:
        """The figures as .json, or the drawing as .png, .pdf or .svg."""
        from eitcore.plot._parts import save_figure

        check_destination(path, (".json", *FIGURE_SUFFIXES))
        if Path(path).suffix.lower() != ".json":
            save_figure(self.draw(), path)
            return
        with atomic(path) as scratch:
            scratch.write_text(json.dumps(self.to_dict(), indent=2), encoding="utf-8")

    def _title(self, name: str) -> str:
        return self.model if name == "model" else name

    def _heading(self) -> list[str]:
        data = "SIMULATED data" if self.simulated else "data not marked as simulated"
        people = f"{self.subjects} subject{'s' * (self.subjects > 1)}, {self.unseen_subjects} unseen in training"
        return [f"{self.model} on {data}: {len(self.indices):,} test samples of {people}", f"Split: {self.split}"]


_LINES: dict[str, Any] = {
    "samples": lambda own: f"{own.count:,}",
    "MAE ± SD": lambda own: f"{own.mae:.2f} ± {own.mae_deviation:.2f}",
    "mean error ± SD": lambda own: f"{own.mean_error:z.2f} ± {own.error_deviation:.2f}",
    "95% limits": lambda own: "{:z.1f} to {:z.1f}".format(*own.limits_of_agreement),
    "r² pooled, within": lambda own: f"{own.r2:.3f}, {own.r2_within:.3f}",
    "concordance, both": lambda own: f"{own.concordance:z.3f}, {own.concordance_within:z.3f}",
    "P5, P10, P15 (%)": lambda own: f"{own.p5:.0f}, {own.p10:.0f}, {own.p15:.0f}",
    "Wasserstein": lambda own: f"{own.wasserstein:.2f}",
    "BHS, AAMI": lambda own: f"{own.bhs_grade}, {'within' if own.within_aami else 'outside'}",
}


def make_report(
    model: str,
    split: str,
    samples: Samples,
    arrays: dict[str, Array],
    gap: float | None,
    has_met_simulation: bool,
    permutations: int,
) -> Report:
    """`arrays` has, for each tested sample, its row, whether its subject is known, and the estimates."""
    rows, estimates = arrays["rows"], {name: arrays[name] for name in ("model", *BASELINES)}
    true, subjects = samples.extremes_mmhg[rows], samples.subjects[rows]
    scores: dict[str, dict[str, Scores]] = {name: {} for name in estimates}
    p_values = {}
    for column, quantity in enumerate(QUANTITIES):
        # Every row is judged on the same samples. A model that gives NaN for only some of them is an error.
        known = np.isfinite([each[:, column] for each in (true, *(estimates[name] for name in BASELINES))]).all(axis=0)
        if known.any() and np.isfinite(estimates["model"][:, column]).any():
            for name, values in estimates.items():
                scores[name][quantity] = metrics.scores(values[known, column], true[known, column], subjects[known])
            pair = estimates["model"][known, column], true[known, column]
            p_values[quantity] = {
                "permuted": metrics.permutation_test(*pair, count=permutations),
                "shifted": metrics.permutation_test(*pair, subjects[known], count=permutations),
            }
    if not p_values:
        raise InputError("the samples have no reference for the pressure that the estimator gives")
    amae = armse = examples = None
    if "waveforms" in arrays:
        waveforms = samples.pressure_mmhg(rows)
        errors = arrays["waveforms"] - waveforms
        amae, armse = float(abs(errors).mean()), float(np.sqrt(np.mean(errors**2, axis=1)).mean())
        picks = np.argsort(abs(errors).mean(axis=1))[(np.array([0.05, 0.5, 0.95]) * len(rows)).astype(int)]
        examples = np.array([waveforms[picks], arrays["waveforms"][picks]])
    masks = np.concatenate([samples._sources[own].mask for own in np.unique(samples._recordings[rows])])
    count, unseen = len(set(subjects)), len(set(subjects[~arrays["is_known"]]))
    cautions = _data_cautions(samples, rows) + _cautions(scores, p_values, count, unseen)
    if has_met_simulation and not samples.simulated:
        cautions.insert(0, "the estimator was trained on simulated data.")
    quality = metrics.quality_index(int(masks.sum()), len(masks))
    figures = scores, p_values, amae, armse, gap, quality, cautions
    return Report(model, split, samples.simulated, count, unseen, *figures, rows, true, estimates, subjects, examples)


def _data_cautions(samples: Samples, rows: Array) -> list[str]:
    cautions, firsts = [], np.concatenate([own[:CALIBRATION_SAMPLES] for own in groups(samples.subjects)])
    if not samples._is_calibrated and (share := np.isin(rows, firsts).mean()) > 0.2:
        cautions.append(
            f"{share:.0%} of the test samples are the calibration, which flatters the zero and static baselines."
        )
    if samples.input == "shape":
        fitted = [np.flatnonzero(each.mask)[:FITTED_BEATS].max(initial=-1) for each in samples._sources]
        if (samples._beats[rows] - samples.window < np.take(fitted, samples._recordings[rows])).any():
            cautions.append("the autoencoder was fitted on signals of tested beats, though not on their pressure.")
    return cautions


def _cautions(
    scores: dict[str, dict[str, Scores]], p_values: dict[str, dict[str, float]], subjects: int, unseen: int
) -> list[str]:
    cautions = []
    for quantity, own in scores["model"].items():
        best = min(BASELINES, key=lambda name: scores[name][quantity].mae)
        if scores[best][quantity].mae <= own.mae:
            cautions.append(f"{quantity} pressure is no better than the {best}, which uses no sensor.")
        if own.r < 0 or p_values[quantity]["shifted"] > 0.05:
            cautions.append(f"nothing shows that the {quantity} estimate follows changes within a subject.")
    if not unseen:
        cautions.append("every tested subject was also trained on, so this says nothing about a new person.")
    return [
        *cautions,
        f"BHS and AAMI are their thresholds only, and no validation: that takes a clinical protocol and "
        f"{metrics.AAMI_SUBJECTS} subjects, and here are {subjects}.",
    ]
