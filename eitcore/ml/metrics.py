"""Measures of agreement between estimated and true pressure (the ring paper's eqs. 24 to 31)."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from eitcore import _checks
from eitcore._types import Array
from eitcore.errors import InputError
from eitcore.ml._sources import groups

_BHS = {"A": (60, 85, 95), "B": (50, 75, 90), "C": (40, 65, 85)}
AAMI_SUBJECTS, _LEAST_WITHIN = 85, 10
_MOST_TRANSPORTED, _VALUES_AT_ONCE = 1000, 2**21


@dataclass(frozen=True)
class Scores:
    """Of one pressure. Errors are estimate minus truth, in mmHg.

    Attributes
    ----------
    r, r2, concordance : Pearson's coefficient, its square and Lin's, of all samples pooled. These mostly reward telling
        subjects apart. A constant has 0.
    r_within, r2_within, concordance_within : each subject's own, averaged by the number of samples. Subjects with
        under 10 are left out, since few points correlate by chance; it is NaN if all are.
    limits_of_agreement : the 2.5th and 97.5th percentile of the errors.
    p5, p10, p15 : the % of errors up to 5, 10 and 15 mmHg in size.
    wasserstein : the distance between the distributions of estimates and truth.
    bhs_grade : "A" to "D", by those three shares.
    within_aami : whether the mean error is up to 5 in size and its deviation up to 8.
    """

    count: int
    r: float
    r2: float
    concordance: float
    r_within: float
    r2_within: float
    concordance_within: float
    mean_error: float
    error_deviation: float
    limits_of_agreement: tuple[float, float]
    mae: float
    mae_deviation: float
    rmse: float
    p5: float
    p10: float
    p15: float
    wasserstein: float
    bhs_grade: str
    within_aami: bool


def scores(estimated: ArrayLike, true: ArrayLike, subjects: ArrayLike | None = None) -> Scores:
    """From (n,) pressures in mmHg, and each one's subject."""
    from scipy.stats import wasserstein_distance

    ours, theirs, members = _checked(estimated, true, subjects)
    errors, within = ours - theirs, [math.nan] * 3
    if members := [rows for rows in members if len(rows) >= _LEAST_WITHIN]:
        own, agreement = (
            np.array([measure(ours[rows], theirs[rows]) for rows in members]) for measure in (correlation, concordance)
        )
        within = np.average([own, own**2, agreement], axis=1, weights=list(map(len, members))).tolist()
    shares = [float(100 * np.count_nonzero(abs(errors) <= limit + 1e-9) / len(errors)) for limit in (5, 10, 15)]
    (low, high), r = np.percentile(errors, [2.5, 97.5]).tolist(), correlation(ours, theirs)
    return Scores(
        count=len(errors),
        r=r,
        r2=r**2,
        concordance=concordance(ours, theirs),
        r_within=within[0],
        r2_within=within[1],
        concordance_within=within[2],
        mean_error=float(errors.mean()),
        error_deviation=_deviation(errors),
        limits_of_agreement=(low, high),
        mae=float(abs(errors).mean()),
        mae_deviation=_deviation(abs(errors)),
        rmse=float(np.sqrt(np.mean(errors**2))),
        p5=shares[0],
        p10=shares[1],
        p15=shares[2],
        wasserstein=float(wasserstein_distance(ours, theirs)),
        bhs_grade=next((grade for grade, least in _BHS.items() if (np.array(shares) >= least).all()), "D"),
        within_aami=bool(abs(errors.mean()) <= 5 and _deviation(errors) <= 8),
    )


def permutation_test(
    estimated: ArrayLike, true: ArrayLike, subjects: ArrayLike | None = None, *, count: int = 50_000, seed: int = 0
) -> float:
    """The p-value of no correlation, by the studentised permutation test.

    That takes samples to be independent, which successive beats are not. With `subjects`, each one's estimates are
    instead shifted round in time, and only a positive correlation within subjects counts.
    """
    ours, theirs, members = _checked(estimated, true, subjects)
    random, count = np.random.default_rng(seed), _checks.whole("count", count, 1)
    pairs = [(_centred(ours[rows]), _centred(theirs[rows])) for rows in members]
    if subjects is not None:
        lagged = [np.fft.irfft(np.fft.rfft(own) * np.fft.rfft(other).conj(), len(own)) for own, other in pairs]
        found, chance = sum(each[0] for each in lagged), sum(random.choice(each, count) for each in lagged)
    else:

        def statistic(products: Array) -> Array:
            return np.asarray(
                abs(products.sum(axis=-1)) / (np.sqrt(np.einsum("...n,...n", products, products)) + 1e-300)
            )

        (own, other), size = pairs[0], max(1, _VALUES_AT_ONCE // len(ours))
        blocks = (np.tile(own, (min(size, count - done), 1)) for done in range(0, count, size))
        found = statistic(own * other)
        chance = np.concatenate([statistic(random.permuted(block, axis=1, out=block) * other) for block in blocks])
    return float((1 + np.count_nonzero(chance >= found - 1e-9 * abs(found))) / (1 + count))


def quality_index(clean: int, total: int) -> float:
    """The lower end of Wilson's 95% interval of the share of clean beats."""
    from scipy.stats import binomtest

    total = _checks.whole("total", total, 1)
    return float(binomtest(_checks.whole("clean", clean, 0, total), total).proportion_ci(method="wilson").low)


def label_gap(first: Array, second: Array) -> float:
    """The Wasserstein-1 distance between two sets of (n, T) pressures, by the Euclidean norm."""
    import ot
    from scipy.spatial.distance import cdist

    return float(ot.emd2([], [], cdist(first, second), numItermax=10**7))


def thinned(rows: Array) -> Array:
    """At most as many as `label_gap` is given, evenly spread."""
    return rows[:: -(-len(rows) // _MOST_TRANSPORTED)]


def correlation(first: Array, second: Array) -> float:
    first, second = _centred(first), _centred(second)
    return float(first @ second / (math.sqrt((first @ first) * (second @ second)) or 1))


def concordance(first: Array, second: Array) -> float:
    apart = first.var() + second.var() + (first.mean() - second.mean()) ** 2
    return float(2 * np.mean(_centred(first) * _centred(second)) / (apart or 1))


def _centred(values: Array) -> Array:
    """Exactly 0 for a constant, whose rounding would otherwise correlate."""
    return np.asarray((values - values.mean()) * (np.ptp(values) > 1e-12 * abs(values).max()))


def _deviation(values: Array) -> float:
    return float(values.std(ddof=1)) if len(values) > 1 else math.nan


def _checked(estimated: ArrayLike, true: ArrayLike, subjects: ArrayLike | None) -> tuple[Array, Array, list[Array]]:
    ours, theirs = _checks.numeric("estimated", estimated, real=True), _checks.numeric("true", true, real=True)
    labels = np.zeros(ours.shape) if subjects is None else np.asarray(subjects)
    if ours.ndim != 1 or not len(ours) or not ours.shape == theirs.shape == labels.shape:
        raise InputError(
            f"estimated, true and subjects must all be (n,), not {ours.shape}, {theirs.shape}, {labels.shape}"
        )
    for name, values in (("estimated", ours), ("true", theirs)):
        _checks.require(name, values, np.isfinite(values), "finite", of="sample")
    return ours, theirs, groups(labels)
