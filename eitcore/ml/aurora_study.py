"""Aurora-BP's protocol: change from calibration, a bootstrap of participants, and 24-hour averages."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eitcore import _checks
from eitcore._types import Array, FilePath
from eitcore.acquisition import read_aurora_table, read_traces
from eitcore.errors import FileError, InputError
from eitcore.ml._sources import groups
from eitcore.ml.aurora_signals import AURORA_GROUPS, aurora_features
from eitcore.ml.recipe import Recipe
from eitcore.ml.samples import Samples
from eitcore.ml.splits import Split, separated
from eitcore.ml.training import train

PHASES = ("return", "ambulatory")


def aurora_samples(
    path: FilePath,
    group: str = "tonometric",
    *,
    phases: Sequence[str] = PHASES,
    least_quality: float = 0.0,
    simulated: bool = False,
) -> Samples:
    """From the study's features.tsv; or from a measurements_*.tsv, whose waveforms then give the features.

    The features are a group's changes since the calibration, the time of day, and the calibration's pressures, so
    that a model has all that the static baseline has. A session is a phase.

    Parameters
    ----------
    group : one of `AURORA_GROUPS`.
    phases : those to predict.
    least_quality : leaves out measurements whose pulse signal in that group has a lower quality.
    """
    names, table = AURORA_GROUPS[_checks.choice("group", group, AURORA_GROUPS)], read_aurora_table(path)
    _require(path, table, ["phase", "sbp", "dbp", "date_time"])
    if "baseline_sbp" not in table:
        _require(path, table, ["waveform_file_path", "measurement"])
        table = _from_waveforms(table)
    qualities = [name for name in names if name.startswith("quality") and least_quality]
    _require(path, table, ["baseline_dbp", *qualities, *(f"delta_{name}" for name in names)])
    changes, pressure = (
        np.column_stack([table[name] for name in own]) for own in ([f"delta_{name}" for name in names], ["sbp", "dbp"])
    )
    calibration = np.column_stack([table["baseline_sbp"], table["baseline_dbp"]])
    hours = (table["date_time"] - table["date_time"].astype("datetime64[D]")) / np.timedelta64(1, "h")
    wanted, own_phases = [phases] if isinstance(phases, str) else list(phases), np.char.lower(table["phase"])
    mask = np.isin(own_phases, wanted) & np.isfinite(calibration).all(axis=1) & np.isfinite(changes).any(axis=1)
    for name in qualities:
        mask &= table[name] >= _checks.finite("least_quality", least_quality)
    if not mask.any():
        raise InputError(f"{path} has no calibrated measurement of that quality in the phases {', '.join(wanted)}")
    return Samples.from_arrays(
        pressure,
        features=np.column_stack([changes, np.cos(np.pi / 12 * hours), np.sin(np.pi / 12 * hours), calibration]),
        feature_names=[*(f"delta_{name}" for name in names), "cos_hour", "sin_hour", "baseline_sbp", "baseline_dbp"],
        subjects=np.char.lower(table["pid"]),
        sessions=own_phases,
        mask=mask,
        calibration_mmhg=calibration,
        hours=hours,
        simulated=simulated,
    )


def daily_average(values: ArrayLike, hours: ArrayLike) -> Any:
    """The mean over the hours of the day of each hour's mean, so that the night's fewer measurements count in full.

    `values` is (n, ...) and `hours` (n,). Hours without a measurement are left out.
    """
    series, times = _checks.numeric("values", values, real=True), _checks.numeric("hours", hours, real=True)
    if times.ndim != 1 or series.shape[:1] != times.shape or not len(times) or not np.isfinite(times).all():
        raise InputError(f"hours must be finite, one for each of the values {series.shape}, not of shape {times.shape}")
    return np.mean([series[own].mean(axis=0) for own in groups(times // 1 % 24)], axis=0)


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """The errors' systolic and diastolic `bias` and `deviation`: (replicates, 2) in mmHg, keyed as `Report.scores`."""

    bias: dict[str, Array]
    deviation: dict[str, Array]

    def __str__(self) -> str:
        lines = []
        for column, quantity in enumerate(("Systolic", "Diastolic")):
            lines.append(f"{quantity} (mmHg): mean and 95% range of {len(self.bias['model'])} replicates")
            for name in self.bias:
                bias, deviation = (
                    "{:z.2f} ({:z.2f} to {:z.2f})".format(own.mean(), *np.percentile(own, [2.5, 97.5]))
                    for own in (self.bias[name][:, column], self.deviation[name][:, column])
                )
                lines.append(f"  {name:16} bias {bias}, SD {deviation}")
        return "\n".join(lines)

    def welch(self, name: str = "static baseline") -> Array:
        """(2,) the paper's p-values that the model's mean deviation is that of a baseline.

        Replicates share their participants, so these fall without end as replicates are added. Trust the ranges.
        """
        from scipy.stats import ttest_ind

        other = self.deviation[_checks.choice("name", name, self.deviation)]
        return np.asarray(ttest_ind(self.deviation["model"], other, equal_var=False).pvalue)


def bootstrap(
    samples: Samples,
    model: Any = "ridge",
    recipe: Recipe | None = None,
    *,
    replicates: int = 100,
    share: float = 0.9,
    folds: int = 10,
    daily: bool = False,
    seed: int = 0,
) -> Bootstrap:
    """Cross-validate by participant, again and again, on a `share` of the participants drawn with replacement.

    One who is drawn twice is in one fold, and counts twice in the errors. With `daily`, a participant's error is
    that of the `daily_average`.
    """
    _checks.instance("samples", samples, Samples)
    usable = np.flatnonzero(np.isfinite(samples.extremes_mmhg).all(axis=1) & (np.isfinite(samples.hours) | (not daily)))
    if len(set(samples.subjects[usable])) < 5:
        raise InputError(
            "the bootstrap needs both pressures" + " and the time of day" * daily + " of at least 5 subjects"
        )
    if not 0.5 <= _checks.finite("share", share) <= 1:
        raise InputError(f"share must be from 0.5 to 1, not {share}")
    people = [usable[own] for own in groups(samples.subjects[usable])]
    random = np.random.default_rng(_checks.whole("seed", seed, 0))
    results: list[dict[str, tuple[Array, Array]]] = []
    while len(results) < _checks.whole("replicates", replicates, 2):
        counts = np.bincount(random.integers(len(people), size=round(share * len(people))), minlength=len(people))
        if len(drawn := random.permutation(np.flatnonzero(counts))) < 3:
            continue
        errors: dict[str, list[Array]] = {}
        for fold in np.array_split(drawn, min(_checks.whole("folds", folds, 2), len(drawn))):
            taught, tested = (
                np.concatenate([people[each] for each in own]) for own in (np.setdiff1d(drawn, fold), fold)
            )
            estimator = train(samples, model, separated(samples, Split(taught, taught[:0], tested)), recipe, seed=seed)
            found = {"model": np.column_stack(estimator.predict(samples, tested)[:2])} | estimator._baselines.predict(
                samples, tested
            )
            for name, values in found.items():
                parts = np.split(
                    values - samples.extremes_mmhg[tested], np.cumsum([len(people[each]) for each in fold])[:-1]
                )
                for person, own in zip(fold, parts, strict=True):
                    counted = daily_average(own, samples.hours[people[person]]) if daily else own
                    errors.setdefault(name, []).extend([counted] * counts[person])
        results.append(
            {name: (np.vstack(own).mean(axis=0), np.vstack(own).std(axis=0, ddof=1)) for name, own in errors.items()}
        )
    return Bootstrap(
        *({name: np.array([each[name][part] for each in results]) for name in results[0]} for part in (0, 1))
    )


def _require(path: FilePath, table: dict[str, Array], names: list[str]) -> None:
    if missing := [name for name in names if name not in table]:
        raise FileError(f"{path} has no column {missing[0]}. Give Aurora-BP's features.tsv or a measurements_*.tsv")
    if words := [name for name in names if name.startswith(("delta", "quality")) and table[name].dtype.kind != "f"]:
        raise FileError(f"{path}: {words[0]} must hold numbers")


def _from_waveforms(table: dict[str, Array]) -> dict[str, Array]:
    """With the columns of features.tsv. The calibration is the mean of the initial rows so named, or of all."""
    names = list(dict.fromkeys(name for group in AURORA_GROUPS.values() for name in group))
    found = [aurora_features(read_traces(path)) if path else {} for path in table["waveform_file_path"]]
    values = np.column_stack(
        [table["sbp"], table["dbp"], [[each.get(name, np.nan) for name in names] for each in found]]
    )
    baselines, is_initial = np.empty_like(values), np.char.lower(table["phase"]) == "initial"
    is_named = is_initial & np.char.startswith(np.char.lower(table["measurement"]), "calibration")
    for own in groups(np.char.lower(table["pid"])):
        rows = own[is_named[own] if is_named[own].any() else is_initial[own]]
        baselines[own] = np.ma.masked_invalid(values[rows]).mean(axis=0).filled(np.nan) if len(rows) else np.nan
    changes = {f"delta_{name}": column for name, column in zip(names, (values - baselines)[:, 2:].T, strict=True)}
    own_values = dict(zip(names, values[:, 2:].T, strict=True))
    return table | own_values | changes | {"baseline_sbp": baselines[:, 0], "baseline_dbp": baselines[:, 1]}
