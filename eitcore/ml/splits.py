"""Dividing samples so that no beat is on two sides."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from types import MappingProxyType

import numpy as np

from eitcore import _checks
from eitcore._types import Array
from eitcore.errors import InputError
from eitcore.ml._sources import groups
from eitcore.ml.samples import Samples

SCHEMES = MappingProxyType(
    {
        "time": "each subject's last beats are tested",
        "blocks": "a block from each third of a recording is tested",
        "within": "samples at random from every recording are tested, so their neighbours were trained on",
        "disjoint": "whole subjects are tested",
        "folds": "consecutive stretches of each subject are tested in turn",
        "trials": "each subject's sessions are tested in turn",
        "positions": "each subject's first sessions train, and the later ones are tested",
        "participants": "groups of whole subjects are tested in turn",
    }
)
_COUNTS = {"folds": 20, "positions": 4, "participants": 10}
_SIDES = ("train", "validation", "test")


@dataclass(frozen=True, eq=False)
class Split:
    """Indices of samples. Training stops by `validation`, and `test` is only ever reported on.

    Attributes
    ----------
    scheme : what reports call it.
    part : which fold or subject, among several splits.
    """

    train: Array
    validation: Array
    test: Array
    scheme: str = "your own"
    part: str = ""

    def __repr__(self) -> str:
        counts = ", ".join(f"{len(getattr(self, side))} {side}" for side in _SIDES)
        return f"Split({f'{self.scheme} {self.part}'.strip()}: {counts})"


def make_splits(
    samples: Samples,
    scheme: str = "time",
    *,
    per_subject: bool = False,
    test: float | None = None,
    validation: float = 0.1,
    count: int | None = None,
    seed: int = 0,
) -> list[Split]:
    """One split, or one for each fold and subject. Samples that share a beat with another side are left out.

    Parameters
    ----------
    scheme : one of `SCHEMES`.
    per_subject : a model for each subject. With "within" that is the ring paper's subject-specific split.
    test : the share to test: 0.2 for "time", and 0.1 for "blocks", "within" and "disjoint".
    validation : the share of the rest that training stops by.
    count : of "folds" (20), of "participants" groups (10), or of the sessions that "positions" trains on (4).
    """
    _checks.instance("samples", samples, Samples)
    random = np.random.default_rng(_checks.whole("seed", seed, 0))
    is_single = _checks.choice("scheme", scheme, SCHEMES) in ("time", "blocks", "within", "disjoint")
    for name, value, applies in (("test", test, is_single), ("count", count, scheme in _COUNTS)):
        if value is not None and not applies:
            raise InputError(f"{name} does not apply to the scheme {scheme!r}")
    share = _share("test", (0.2 if scheme == "time" else 0.1) if test is None else test)
    held = 0.0 if validation == 0 else _share("validation", validation)
    number = _checks.whole("count", _COUNTS.get(scheme, 2) if count is None else count, 2 - (scheme == "positions"))
    known, by_subject = np.flatnonzero(np.isfinite(samples.extremes_mmhg).any(axis=1)), scheme in _BY_SUBJECT
    if not len(known):
        raise InputError("the samples have no reference pressure, so they can only be predicted")
    if by_subject and (per_subject or len(set(samples.subjects[known])) < 2):
        raise InputError(f"the scheme {scheme!r} needs several subjects in one model. Use 'time' for one")
    splits = []
    for pool in _by(samples.subjects, known) if per_subject else [known]:
        for fold, (rest, tested) in _tested(samples, pool, scheme, share, number, random):
            if scheme == "within" and held:
                rest, watched = _at_random(samples, rest, held, random)
            elif by_subject and held and len(set(samples.subjects[rest])) >= 3:
                watched = _whole_subjects(samples, rest, held, random)
            else:
                watched = _last(samples, rest, held)
            part = " ".join([*samples.subjects[pool[:1]].repeat(per_subject), fold]).strip()
            name = scheme + ", a model for each subject" * per_subject
            splits.append(separated(samples, Split(np.setdiff1d(rest, watched), watched, tested, name, part)))
    return splits


def separated(samples: Samples, split: Split) -> Split:
    """Without the training and validation samples that share a beat with a later side."""
    validation = split.validation[~shares_beats(samples, split.validation, samples._identities(split.test))]
    others = samples._identities(np.append(validation, split.test))
    split = replace(split, train=split.train[~shares_beats(samples, split.train, others)], validation=validation)
    if not (len(split.train) and len(split.test)):
        raise InputError(f"too few distinct samples are left for {split}. Give more data, or lower window")
    return split


def checked(samples: Samples, split: Split) -> Split:
    """With its sides as sorted indices, if they share no beat."""
    _checks.instance("split", split, Split)
    sides = [getattr(split, side) for side in _SIDES]
    rows = [
        np.unique(samples._rows(own, f"split.{side}")) if np.any(np.size(own)) or side == "train" else np.empty(0, int)
        for side, own in zip(_SIDES, sides, strict=True)
    ]
    for first, second in ((0, 1), (0, 2), (1, 2)):
        if shared := shares_beats(samples, rows[first], samples._identities(rows[second])).sum():
            raise InputError(f"{shared} {_SIDES[first]} samples share a beat with {_SIDES[second]}. Use make_splits")
    return Split(rows[0], rows[1], rows[2], split.scheme, split.part)


def shares_beats(samples: Samples, rows: Array, identities: Array) -> Array:
    return np.asarray(np.isin(samples._identities(rows), identities).any(axis=1))


_BY_SUBJECT = ("disjoint", "participants")


def _tested(
    samples: Samples, pool: Array, scheme: str, share: float, count: int, random: np.random.Generator
) -> Iterator[tuple[str, tuple[Array, Array]]]:
    """Each fold's name, what it may train on, and what it tests."""
    subjects, folds = _by(samples.subjects, pool), {}
    if scheme == "within":
        yield "", _at_random(samples, pool, share, random)
    elif scheme == "time":
        folds[""] = [_last(samples, pool, share)]
    elif scheme == "disjoint":
        folds[""] = [_whole_subjects(samples, pool, share, random)]
    elif scheme == "blocks":
        thirds = [third for own in _by(samples._recordings, pool) for third in np.array_split(own, 3)]
        sizes = [round(share * len(third)) for third in thirds]
        folds[""] = [
            own[random.integers(len(own) - size + 1) :][:size] for own, size in zip(thirds, sizes, strict=True)
        ]
    elif scheme == "participants":
        parts = np.array_split(random.permutation(len(subjects)), min(count, len(subjects)))
        folds = {f"fold {place + 1}": [subjects[each] for each in part] for place, part in enumerate(parts)}
    elif scheme == "folds":
        stretches = [np.array_split(own, count) for own in subjects]
        folds = {f"fold {place + 1}": [own[place] for own in stretches] for place in range(count)}
    else:
        sessions = [_by(samples.sessions, own) for own in subjects]
        most, least = max(map(len, sessions)), 2 if scheme == "trials" else count + 1
        if most < least:
            raise InputError(f"{scheme!r} needs {least} sessions, but {samples.subjects[pool[0]]} has {most}")
        if scheme == "positions":
            folds[""] = [each for own in sessions for each in own[count:]]
        else:
            folds = {f"trial {at + 1}": [own[at] for own in sessions if at < len(own)] for at in range(most)}
    for name, members in folds.items():
        tested = np.sort(np.concatenate(members))
        yield name, (np.setdiff1d(pool, tested), tested)


def _last(samples: Samples, pool: Array, share: float) -> Array:
    ends = [own[len(own) - min(math.ceil(share * len(own)), len(own) - 1) :] for own in _by(samples.subjects, pool)]
    return np.sort(np.concatenate(ends))


def _whole_subjects(samples: Samples, pool: Array, share: float, random: np.random.Generator) -> Array:
    """Drawn until they make up the share; one is always left."""
    subjects = _by(samples.subjects, pool)
    drawn = [subjects[each] for each in random.permutation(len(subjects))[:-1]]
    return np.sort(np.concatenate(drawn[: 1 + np.searchsorted(np.cumsum(list(map(len, drawn))), share * len(pool))]))


def _at_random(samples: Samples, pool: Array, share: float, random: np.random.Generator) -> tuple[Array, Array]:
    """The ring paper's Algorithm 1: drop the sample with most overlaps from whichever side is too large."""
    kept: tuple[list[Array], list[Array]] = [], []
    for own in _by(samples._recordings, pool):
        beats, reach = samples._beats[own], samples.window - 1
        sides = (random.permutation(len(own)) < round(share * len(own))).astype(int)
        lows, highs = np.searchsorted(beats, beats - reach), np.searchsorted(beats, beats + reach, "right")
        degrees, sizes = np.full((2, len(own)), -np.inf), np.bincount(sides, minlength=2)
        for side in (0, 1):
            others = np.append(0, np.cumsum(sides != side))
            # A fraction breaks ties.
            degrees[side, sides == side] = (others[highs] - others[lows] + random.random(len(own)))[sides == side]
        while degrees[side := int(sizes[1] > share * sizes.sum()), worst := degrees[side].argmax()] >= 1:
            degrees[side, worst], sizes[side] = -np.inf, sizes[side] - 1
            degrees[1 - side, lows[worst] : highs[worst]] -= 1
        for side in (0, 1):
            kept[side].append(own[np.isfinite(degrees[side])])
    return np.sort(np.concatenate(kept[0])), np.sort(np.concatenate(kept[1]))


def _by(labels: Array, pool: Array) -> list[Array]:
    return [pool[own] for own in groups(labels[pool])] if len(pool) else [pool]


def _share(name: str, value: object) -> float:
    if not 0 < (share := _checks.finite(name, value)) < 1:
        raise InputError(f"{name} must be a share between 0 and 1, not {share:g}")
    return share
