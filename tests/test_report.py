import json

import cohorts
import numpy as np
import pytest
from scipy import signal, stats
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from eitcore import InputError, ml
from eitcore.ml import metrics

pytestmark = pytest.mark.solverless


def test_scores_of_a_case_worked_by_hand():
    found = ml.scores([102, 104, 131, 146], [100, 110, 120, 130])
    assert (found.mean_error, found.mae, found.p5, found.p10, found.p15) == (5.75, 8.75, 25, 50, 75)
    assert (found.bhs_grade, found.within_aami, found.wasserstein) == ("D", False, 8.75)
    assert found.rmse == pytest.approx(np.sqrt(417 / 4))
    assert found.limits_of_agreement == pytest.approx((-5.4, 15.625))
    assert found.r == pytest.approx(stats.pearsonr([102, 104, 131, 146], [100, 110, 120, 130])[0])
    assert found.concordance == pytest.approx(2 * 198.75 / (343.6875 + 125 + 5.75**2))


@pytest.mark.parametrize(("counts", "grade"), [((60, 25, 10, 5), "A"), ((59, 26, 10, 5), "B"), ((40, 25, 20, 15), "C")])
def test_bhs_grades(counts, grade):
    assert ml.scores(100 + np.repeat([5, -10, 15, 16], counts), np.full(100, 100)).bhs_grade == grade


def test_telling_subjects_apart_does_not_count_within():
    random, subjects = np.random.default_rng(0), np.repeat(np.arange(9), 200)
    true, estimated = (100.1 + 9 * subjects + random.normal(0, 3, 1800) for _ in range(2))
    found = ml.scores(estimated, true, subjects)
    assert found.r2 > 0.95 > 0.02 > found.r2_within
    assert ml.permutation_test(estimated, true, count=999) == 0.001
    assert ml.permutation_test(estimated, true, subjects, count=999) > 0.05
    assert ml.scores(100.1 + 9 * subjects, true, subjects).r2_within == 0


def test_permutation_tests_hold_their_level():
    random = np.random.default_rng(0)
    first, second = random.normal(size=(2, 1000))
    assert ml.permutation_test(first - 0.01 * second, second) == pytest.approx(
        stats.pearsonr(first - 0.01 * second, second)[1], rel=0.2
    )
    slow = signal.lfilter([1], [1, -0.95], random.normal(size=(200, 2, 200)))
    shifted, permuted = (
        np.mean([ml.permutation_test(*pair, own, count=99) <= 0.05 for pair in slow]) for own in (np.zeros(200), None)
    )
    assert shifted < 0.1
    assert permuted > 0.4  # Why the report has both.


def test_quality_index_and_label_gap():
    assert ml.quality_index(81, 263) == pytest.approx(0.2553, abs=5e-5)  # Newcombe's example of Wilson's interval.
    first, second = np.random.default_rng(0).normal(size=(2, 30, 5))
    costs = cdist(first, second)
    assert metrics.label_gap(first, second) == pytest.approx(costs[linear_sum_assignment(costs)].mean())


def test_report_of_waveforms(tmp_path):
    samples = cohorts.people(subjects=5)
    (split,) = ml.make_splits(samples, "disjoint")
    estimator = ml.train(samples, "ridge", split, output="waveform")
    report = ml.evaluate(estimator, samples, split, permutations=99)
    errors = estimator.predict(samples, split.test).waveform_mmhg - samples.pressure_mmhg(split.test)
    assert (report.amae, report.armse) == pytest.approx(
        (abs(errors).mean(), np.linalg.norm(errors, axis=1).mean() / 17**0.5)
    )
    np.testing.assert_allclose(
        report.estimates_mmhg["zero baseline"][0], samples.extremes_mmhg[split.test[:10]].mean(axis=0)
    )
    np.testing.assert_allclose(
        report.estimates_mmhg["training mean"][0], samples.extremes_mmhg[split.train].mean(axis=0)
    )
    for words in (
        "SIMULATED",
        "Split: disjoint",
        "1 unseen in training",
        "zero baseline",
        "static baseline",
        "AMAE",
        "label gap",
    ):
        assert words in str(report)
    assert max(len(line) for line in str(report).splitlines() if not line.startswith("Caution")) <= 90
    report.save(tmp_path / "report.png")
    report.save(tmp_path / "report.json")
    stored = json.loads((tmp_path / "report.json").read_text())
    assert (stored["format_version"], stored["simulated"]) == (1, True)
    assert stored["scores"]["model"]["systolic"]["mae"] == report.scores["model"]["systolic"].mae
    assert (tmp_path / "report.png").stat().st_size > 50_000


def test_a_sensor_that_only_recognises_people_is_called_out():
    random, subjects = np.random.default_rng(1), np.repeat(np.arange(6), 100)
    pressure = np.array([110, 65]) + 8 * subjects[:, None] + random.normal(0, 3, (600, 2))
    samples = ml.Samples.from_arrays(
        pressure, features=(subjects + random.normal(0, 0.3, 600))[:, None], subjects=subjects
    )
    report = ml.cross_validate(samples, "ridge", ml.make_splits(samples, "within", test=0.3), permutations=99)
    assert (report.scores["model"]["systolic"].bhs_grade, report.simulated) == ("A", False)
    for words in ("no better than the", "follows changes within a subject", "nothing about a new person", "neighbours"):
        assert words in str(report)


def test_bad_scores():
    with pytest.raises(InputError, match="must all be"):
        ml.scores([1, 2], [1, 2, 3])
    with pytest.raises(InputError, match="finite"):
        ml.scores([1, np.nan], [1, 2])


def test_few_samples_of_each_subject_show_nothing_within():
    pressure, features, _ = cohorts.table()
    samples = ml.Samples.from_arrays(pressure, features=features, subjects=np.arange(180) // 2)
    report = ml.cross_validate(samples, "ridge", ml.make_splits(samples, "disjoint"), permutations=9)
    assert np.isnan(report.scores["model"]["systolic"].r2_within)
    assert "100% of the test samples are the calibration" in str(report)
