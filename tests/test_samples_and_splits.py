import tracemalloc
from dataclasses import replace
from itertools import combinations

import cohorts
import h5py
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from eitcore import InputError, ml

pytestmark = pytest.mark.solverless


@given(
    scheme=st.sampled_from(list(ml.SCHEMES)),
    window=st.integers(1, 6),
    subjects=st.integers(2, 5),
    clean=st.floats(0.8, 1),
    per_subject=st.booleans(),
    has_copy=st.booleans(),
    seed=st.integers(0, 99),
)
def test_no_beat_is_on_two_sides(scheme, window, subjects, clean, per_subject, has_copy, seed):
    assume(not (per_subject and scheme in ("disjoint", "participants")))
    given = cohorts.arrays(subjects, 240, sessions=5, seed=seed)
    origin = np.arange(240 * subjects)
    if has_copy:  # Part of one person's recording, filed under another's name.
        origin[-60:] = origin[100:160]
        given |= {name: given[name][origin] for name in ("pressure_mmhg", "signals", "periods")}
    mask = np.random.default_rng(seed).random(len(origin)) < clean
    samples = ml.Samples.from_arrays(**given, mask=mask, window=window)
    splits = ml.make_splits(samples, scheme, per_subject=per_subject, seed=seed)
    for split in splits:
        sides = [samples.beats[rows, None] - np.arange(window) for rows in (split.train, split.validation, split.test)]
        assert all(mask[each].all() for each in sides)
        assert not any(len(np.intersect1d(origin[first], origin[second])) for first, second in combinations(sides, 2))
        if scheme in ("disjoint", "participants"):
            assert not set(samples.subjects[split.test]) & set(samples.subjects[np.r_[split.train, split.validation]])
        assert not per_subject or len(set(samples.subjects[np.r_[split.train, split.test]])) == 1
    tested = np.concatenate([split.test for split in splits])
    assert len(set(tested)) == len(tested)
    assert scheme not in ("folds", "trials", "participants") or len(tested) == len(samples)


def test_overlap_removal_keeps_the_ratio_and_most_samples():
    samples = cohorts.people(5, subjects=1, beats=3000)
    (split,) = ml.make_splits(samples, "within", validation=0)
    assert len(split.train) / len(split.test) == pytest.approx(9, rel=0.02)
    assert 0.62 < (len(split.train) + len(split.test)) / len(samples) < 0.75  # The paper keeps 114,000 of 162,000.


def test_schemes_in_time():
    samples = cohorts.people(subjects=1, beats=600, sessions=6)
    (split,) = ml.make_splits(samples)
    assert (split.train.max(), split.validation.min(), split.test.min()) == (431, 432, 480)
    (split,) = ml.make_splits(samples, "positions")
    assert set(samples.sessions[split.test]) == {"4", "5"}
    (split,) = ml.make_splits(cohorts.people(subjects=1, beats=600), "blocks")
    assert np.bincount(split.test // 200).tolist() == [20] * 3
    assert (np.diff(split.test) > 1).sum() <= 2


def test_the_sampler_reads_each_block_once_in_bounded_memory(tmp_path):
    count, random = 40 * 256, np.random.default_rng(0)
    with h5py.File(tmp_path / "signals.h5", "w") as file:
        file["signals"] = random.normal(size=(count, 50, 8)).astype(np.float32)  # 16 MB
        pressure = np.array([120, 70]) + random.normal(size=(count, 2))
        samples = ml.Samples.from_arrays(pressure, signals=file["signals"], window=3)._set(_budget=2**21)
        source, reads = samples._sources[0], []
        samples._sources[0] = replace(source, signals=lambda beats: reads.append(beats.start) or source.signals(beats))
        batches = ml.shuffled_batches(samples, np.arange(len(samples)), 32)
        reads.clear()
        tracemalloc.start()
        for batch in batches:
            signals = samples.inputs(batch)[0]
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert np.array_equal(signals[0], file["signals"][batch[0] : batch[0] + 3].reshape(150, 8).T)
    assert len(reads) == len(set(reads)) == 40
    assert peak < 5e6
    assert np.array_equal(np.sort(np.concatenate(batches)), np.arange(len(samples)))
    assert np.mean([len(set(batch // 256)) for batch in batches]) > 3.5


def test_resistance_is_taken_around_the_windows_mean():
    given = cohorts.arrays()
    signals, features = ml.Samples.from_arrays(**given, window=3).inputs([4])
    whole = given["signals"][4:7].reshape(-1, 2)
    np.testing.assert_allclose(signals[0].T, whole - whole.mean(axis=0), atol=1e-8)
    np.testing.assert_allclose(features[0], [given["periods"][6], *whole.mean(axis=0)])


def test_features_and_targets_are_averaged_over_the_window():
    pressure, features, _ = cohorts.table()
    samples = ml.Samples.from_arrays(pressure, features=features, window=20)
    np.testing.assert_allclose(samples.inputs(3)[1][0], features[3:23].mean(axis=0))
    np.testing.assert_allclose(samples.extremes_mmhg[3], pressure[3:23].mean(axis=0))


def test_pca_filter_drops_odd_beats_but_spares_the_test():
    given, odd = cohorts.arrays(1, 300), [10, 100, 280]
    given["signals"][odd] += np.random.default_rng(0).normal(0, 0.01, (3, 17, 2))
    samples = ml.Samples.from_arrays(**given)
    (split,) = ml.make_splits(samples)
    kept = ml.pca_filter(samples, split, components=(2, 2))
    assert not {10, 100} & set(kept.train)
    assert len(kept.train) / len(split.train) == pytest.approx(0.95**2, abs=0.01)
    assert np.array_equal(kept.test, split.test)
    as_published = ml.pca_filter(samples, split, components=(2, 2), test=True)
    assert 280 not in as_published.test
    assert "odd beats" in as_published.scheme


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda own: {"pressure_mmhg": own["pressure_mmhg"] * 133}, "must be in mmHg"),
        (lambda own: {"pressure_mmhg": np.tile([70, 120], (180, 1))}, "systolic pressure first"),
        (lambda own: {"signals": own["signals"][1:]}, "signals must have shape"),
        (lambda own: {"signals": own["signals"] * np.nan}, "beat 0 is not"),
        (lambda own: {"signals": None}, "give signals"),
        (lambda own: {"periods": 800}, "periods must be from"),
        (lambda own: {"subjects": ["a", "b"]}, "subjects must be one value"),
        (lambda own: {"window": 61}, "no 61 follow one another"),
        (lambda own: {"calibration_mmhg": np.tile([120, 70], (180, 1))}, "with calibration_mmhg"),
    ],
)
def test_bad_arrays(change, message):
    given = cohorts.arrays()
    with pytest.raises(InputError, match=message):
        ml.Samples.from_arrays(**given | change(given))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scheme": "random"}, "scheme must be one of"),
        ({"scheme": "disjoint"}, "needs several subjects"),
        ({"scheme": "trials"}, "needs 2 sessions"),
        ({"scheme": "folds", "test": 0.1}, "test does not apply"),
        ({"test": 20}, "between 0 and 1"),
    ],
)
def test_bad_splits(options, message):
    with pytest.raises(InputError, match=message):
        ml.make_splits(cohorts.people(subjects=1), **options)
