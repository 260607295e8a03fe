"""Judging estimators on beats that they have not seen."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from eitcore import _checks
from eitcore._types import Array
from eitcore.errors import InputError
from eitcore.ml import metrics
from eitcore.ml._sources import groups
from eitcore.ml.estimator import Estimator
from eitcore.ml.recipe import Recipe
from eitcore.ml.report import Report, make_report
from eitcore.ml.samples import Samples
from eitcore.ml.splits import SCHEMES, Split, separated
from eitcore.ml.training import train

_PERMUTATIONS = 5000


def evaluate(
    estimator: Estimator, samples: Samples, split: Split | None = None, *, permutations: int = _PERMUTATIONS
) -> Report:
    """Report on `split.test`; or, without a split, on every sample that has no beat which the estimator has seen."""
    _checks.instance("estimator", estimator, Estimator)
    if split is None:
        rows = estimator._rows(samples, None)
        rows = rows[~estimator._has_seen(samples, rows)]
        if not len(rows):
            raise InputError("the estimator has seen all of these beats, so there is nothing to test it on")
        name = f"beats unseen in training, whose split was {estimator.settings['scheme']!r}"
        split = Split(rows[:0], rows[:0], rows, name)
    return pooled([(estimator, split)], samples, permutations)


def cross_validate(
    samples: Samples,
    model: Any,
    splits: Sequence[Split],
    recipe: Recipe | None = None,
    *,
    permutations: int = _PERMUTATIONS,
    **options: Any,
) -> Report:
    """Train on each split in turn, with the `options` of `train`, and report on all their tests together."""
    folds = [splits] if isinstance(splits, Split) else splits
    return pooled(((train(samples, model, split, recipe, **options), split) for split in folds), samples, permutations)


def pooled(trained: Iterable[tuple[Estimator, Split]], samples: Samples, permutations: int = _PERMUTATIONS) -> Report:
    """Estimators are dropped one by one, so only one is in memory."""
    parts: list[dict[str, Array]] = []
    gaps, has_met_simulation = [], False
    for estimator, split in trained:
        _checks.instance("split", split, Split)
        rows = estimator._rows(samples, split.test)
        every = np.arange(len(samples))
        is_seen = estimator._has_seen(samples, every)
        if count := is_seen[rows].sum():
            raise InputError(f"{count} test samples have beats that the estimator has seen. Use its own split")
        given = np.isfinite(estimator._scaling.target[0, [0, -1]])
        if not len(rows := rows[np.isfinite(samples.extremes_mmhg[rows][:, given]).any(axis=1)]):
            raise InputError("the samples have no reference pressure to test against")
        found = estimator.predict(samples, rows)
        met = samples.subjects[is_seen]  # Under whatever name.
        part = {"rows": rows, "is_known": np.isin(samples.subjects[rows], [*estimator.settings["subjects"], *set(met)])}
        part |= {"model": np.column_stack(found[:2]), **estimator._baselines.predict(samples, rows)}
        parts.append(
            part
            if found.waveform_mmhg is None or not samples._has_waveforms
            else part | {"waveforms": found.waveform_mmhg}
        )
        taught = np.flatnonzero(np.isin(samples._identities(every), estimator._seen["train"]).all(axis=1))
        if len(taught):
            labels = [np.nan_to_num(samples.pressure_mmhg(metrics.thinned(each))) for each in (taught, rows)]
            gaps.append((metrics.label_gap(*labels), len(rows)))
        has_met_simulation |= estimator.settings["simulated"]
    if not parts:
        raise InputError("give at least one split")
    order = np.argsort(np.concatenate([part["rows"] for part in parts]), kind="stable")
    arrays = {name: np.concatenate([part[name] for part in parts])[order] for name in parts[0]}
    meaning = SCHEMES.get(split.scheme.partition(",")[0])
    title = split.scheme + (f": {meaning}" if meaning else "") + f" ({len(parts)} models)" * (len(parts) > 1)
    gap = float(np.average([each[0] for each in gaps], weights=[each[1] for each in gaps])) if gaps else None
    return make_report(estimator.name, title, samples, arrays, gap, has_met_simulation, permutations)


@dataclass(frozen=True, eq=False)
class Day:
    """The `estimator` after recalibration on a `session`, and its `reports` on what it has not seen of each session."""

    session: str | None
    estimator: Estimator
    reports: dict[str, Report]


def recalibrate(estimator: Estimator, samples: Samples, recipe: Recipe | None = None, **options: Any) -> Iterator[Day]:
    """The ring paper's daily recalibration of one subject's network. `options` are those of `train`.

    The first result is the estimator as it is, with no session. Then each session that it has not seen joins the
    training with its first half, of which the last fifth validates. What it was trained on before stays in the
    training, if it is among the `samples`.
    """
    _checks.instance("estimator", estimator, Estimator)
    rows = estimator._rows(samples, None)
    if len(set(samples.subjects)) > 1:
        raise InputError(f"recalibration is for one subject, not for {len(set(samples.subjects))}")
    is_seen = estimator._has_seen(samples, rows)
    days = [own for own in groups(samples.sessions) if not is_seen[own].any()]
    if not days:
        raise InputError("the estimator has seen every session. Give the later days too, each as a session")

    def reports(current: Estimator, later: list[Array]) -> dict[str, Report]:
        tests = (own[~current._has_seen(samples, own)] for own in later)
        split = Split(rows[:0], rows[:0], rows[:0], "later beats than any recalibration")
        return {
            str(samples.sessions[own[0]]): evaluate(current, samples, replace(split, test=own), permutations=999)
            for own in tests
        }

    def run(current: Estimator) -> Iterator[Day]:
        yield Day(None, current, reports(current, days))
        beats = samples._identities(rows)
        taught, watched = (rows[np.isin(beats, current._seen[side]).all(axis=1)] for side in ("train", "validation"))
        for number, day in enumerate(days):
            early, middle, late = np.split(day, [len(day) * 2 // 5, len(day) // 2])
            split = separated(
                samples, Split(np.append(taught, early), np.append(watched, middle), late, "recalibration")
            )
            current, taught, watched = train(samples, current, split, recipe, **options), split.train, split.validation
            yield Day(str(samples.sessions[day[0]]), current, reports(current, days[number:]))

    return run(estimator)
