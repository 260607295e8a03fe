import json
import pickle
from dataclasses import replace

import cohorts
import h5py
import numpy as np
import pytest
import torch
from conftest import ROOT
from sklearn.ensemble import AdaBoostRegressor, ExtraTreesRegressor
from sklearn.tree import DecisionTreeRegressor

from eitcore import FileError, InputError, ml
from eitcore.ml import _regressors

pytestmark = pytest.mark.solverless
QUICK = ml.Recipe(epochs=4, batch=32, learning_rate=2e-3, phases=(0.25, 0.25, 0.5))


@pytest.fixture(scope="module")
def samples():
    return cohorts.people(2)


@pytest.fixture(scope="module")
def split(samples):
    return ml.make_splits(samples)[0]


def recipe_of(model):
    return None if model in ("ridge", "adaboost") else QUICK


def same_weights(first, second):
    ours, theirs = first.module.state_dict(), second.module.state_dict()
    return ours.keys() == theirs.keys() and all(torch.equal(ours[name], theirs[name]) for name in ours)


@pytest.mark.parametrize("model", ml.MODELS)
def test_learns_and_is_stored_without_pickle(model, samples, split, tmp_path, monkeypatch):
    recipe = recipe_of(model) and replace(QUICK, epochs=10 if model[0] == "c" else 40, schedule="cosine")
    if model != "pinn":
        samples = ml.Samples.from_arrays(**cohorts.arrays() | {"periods": None}, window=2)
    estimator = ml.train(samples, model, split, recipe, checkpoint=tmp_path / "model.h5")
    found = ml.evaluate(estimator, samples, split, permutations=9).scores
    assert found["model"]["systolic"].mae < 0.6 * found["training mean"]["systolic"].mae
    for module, name in ((pickle, "load"), (pickle, "loads"), (pickle, "Unpickler"), (torch, "load")):
        monkeypatch.delattr(module, name)
    estimator.save(tmp_path / "small.h5")
    for name in ("model.h5", "small.h5"):
        loaded = ml.Estimator.load(tmp_path / name)
        assert np.array_equal(loaded.predict(samples)[:2], estimator.predict(samples)[:2])
        assert loaded.history == estimator.history


@pytest.mark.parametrize("model", ["cnn", "pinn", "ridge", "adaboost"])
def test_nothing_of_the_test_set_reaches_the_estimator(model, samples, split):
    def trained(spoilt):
        given = cohorts.arrays()
        beats = np.unique(samples.beats[spoilt, None] - np.arange(2))
        for name in ("pressure_mmhg", "signals", "periods"):
            given[name][beats] *= 1.5
        other = ml.Samples.from_arrays(**given, window=2)
        return ml.train(other, model, ml.pca_filter(other, split), recipe_of(model))

    plain, changed = trained(split.test[:0]), trained(split.test)
    assert same_weights(plain, changed)
    assert plain.history == changed.history
    assert all(np.array_equal(own, vars(changed._scaling)[name]) for name, own in vars(plain._scaling).items())
    assert not same_weights(plain, trained(split.train[:9]))


@pytest.mark.parametrize(("model", "stop"), [("crt", 2), ("pinn", 1), ("pinn", 3)])
def test_a_resumed_run_is_the_same(model, stop, samples, split, tmp_path, monkeypatch):
    monkeypatch.setattr("eitcore.ml.training._MOST_SAVING", np.inf)
    path, seen, before = tmp_path / "model.h5", [], torch.get_rng_state()

    def interrupt(record):
        seen.append(record)
        if len(seen) == stop:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        ml.train(samples, model, split, QUICK, checkpoint=path, progress=interrupt)
    resumed = ml.train(samples, model, split, QUICK, checkpoint=path, resume=True, progress=seen.append)
    whole = ml.train(samples, model, split, QUICK)
    assert same_weights(resumed, whole)
    assert seen == resumed.history == whole.history
    assert not same_weights(whole, ml.train(samples, model, split, QUICK, seed=1))
    assert torch.equal(before, torch.get_rng_state())


def test_a_checkpoint_is_never_lost(samples, split, tmp_path):
    path = tmp_path / "model.h5"
    ml.train(samples, "linear", split, QUICK, checkpoint=path)
    content = path.read_bytes()
    with pytest.raises(FileError, match="exists"):
        ml.train(samples, "linear", split, QUICK, checkpoint=path)
    for model, own, seed, name in (("mlp", split, 0, "model"), ("linear", split, 1, "seed")):
        with pytest.raises(InputError, match=f"the {name} differs"):
            ml.train(samples, model, own, QUICK, checkpoint=path, resume=True, seed=seed)
    with pytest.raises(InputError, match="training set differs"):
        ml.train(samples, "linear", replace(split, train=split.train[9:]), QUICK, checkpoint=path, resume=True)
    assert path.read_bytes() == content
    longer = replace(QUICK, epochs=6)
    assert same_weights(
        ml.train(samples, "linear", split, longer, checkpoint=path, resume=True),
        ml.train(samples, "linear", split, longer),
    )


def test_schedules_and_early_stopping(samples, split):
    history = ml.train(samples, "crt", split, replace(QUICK, batch=999), ablation="A4").history
    np.testing.assert_allclose(
        [each["learning_rate"] for each in history], 1e-3 * (1 + np.cos(np.arange(4) * np.pi / 4))
    )
    estimator = ml.train(samples, "linear", split, ml.Recipe(learning_rate=0.3, plateau=2, patience=7))
    errors = [each["validation"] for each in estimator.history]
    assert len(errors) == np.argmin(errors) + 8
    drops = np.log(estimator.history[-1]["learning_rate"] / 0.3) / np.log(0.8)
    assert drops == pytest.approx(round(drops))
    assert drops > 1.9
    predicted = np.column_stack(estimator.predict(samples, split.validation)[:2])
    assert abs(predicted - samples.extremes_mmhg[split.validation]).mean() == pytest.approx(min(errors))
    by_correlation = ml.train(samples, "linear", split, replace(QUICK, monitor="correlation"))
    assert -1 <= by_correlation.history[-1]["validation"] < -0.5


def test_phases_of_the_physics_informed_network(samples, split):
    first = ml.train(samples, "pinn", split, QUICK)
    assert [each["stage"] for each in first.history] == ["encoder", "flow", "both", "both"]
    assert first.module.weights[0] == 1
    assert (first.module.weights[1:] != 1).all()
    period, row = samples.inputs(5)[1][0, 0], 5
    pressure, axial, radial = first.fields(samples, row, [[0], [1e-3]], 0, np.linspace(0, period, 17))
    np.testing.assert_allclose(pressure[1] / 133.322, first.predict(samples, [row]).waveform_mmhg[0], rtol=1e-4)
    assert axial.shape == (2, 17)
    assert not radial[0].any()
    with pytest.raises(InputError, match="r must be from 0"):
        first.fields(samples, 0, 1.2, 0, 0)


def test_own_models(samples, split, tmp_path):
    class Mine(torch.nn.Module):
        def __init__(self, outputs=2):
            super().__init__()
            self.layer = torch.nn.Linear(3, outputs)

        def forward(self, signals, features):
            return self.layer(features)

    mine = Mine()
    before = mine.layer.weight.clone()
    estimator = ml.train(samples, mine, split, QUICK, output="extremes", checkpoint=tmp_path / "mine.h5")
    assert torch.equal(mine.layer.weight, before)
    assert same_weights(ml.Estimator.load(tmp_path / "mine.h5", Mine()), estimator)
    with pytest.raises(InputError, match="give one as module"):
        ml.Estimator.load(tmp_path / "mine.h5")
    with pytest.raises(InputError, match=r"must give shape \(batch, 17\)"):
        ml.train(samples, Mine(), split, QUICK)
    forest = ml.train(samples, ExtraTreesRegressor(10), split)
    assert ml.evaluate(forest, samples, permutations=9).scores["model"]["systolic"].r2 > 0.8
    with pytest.raises(InputError, match="pickling"):
        forest.save(tmp_path / "forest.h5")


def test_stored_trees_predict_as_scikit_learn():
    pressure, features, _ = cohorts.table()
    features = features.astype(np.float32)
    models = [
        AdaBoostRegressor(DecisionTreeRegressor(max_depth=8), n_estimators=32, random_state=0).fit(
            features[:120], each[:120]
        )
        for each in pressure.T
    ]
    ours = _regressors.boosted(models)(torch.empty(180, 0), torch.as_tensor(features))
    assert np.array_equal(ours.T, [model.predict(features) for model in models])


@pytest.mark.parametrize("model", ["ridge", "adaboost", "mlp"])
def test_a_pressure_or_feature_may_be_missing(model):
    pressure, features, subjects = cohorts.table()
    pressure[:, 1] = pressure[::9] = features[::7, 2] = np.nan
    samples = ml.Samples.from_arrays(pressure, features=features, subjects=subjects)
    report = ml.cross_validate(
        samples, model, ml.make_splits(samples), recipe_of(model) and replace(QUICK, epochs=20), permutations=9
    )
    assert list(report.scores["model"]) == ["systolic"]
    assert report.scores["model"]["systolic"].r2 > 0.7
    assert np.isnan(report.estimates_mmhg["model"][:, 1]).all()


def test_recalibration_follows_a_drifting_sensor():
    given = cohorts.arrays(1, 450, sessions=3)
    given["signals"] += 0.02 * (given["sessions"] > 0)[:, None, None]
    samples, recipe = ml.Samples.from_arrays(**given), replace(QUICK, epochs=30, learning_rate=5e-3)
    first = ml.train(samples, "mlp", ml.Split(np.arange(130), np.arange(130, 150), []), recipe)
    days = list(ml.recalibrate(first, samples, recipe))
    assert [(day.session, list(day.reports)) for day in days] == [(None, ["1", "2"]), ("1", ["1", "2"]), ("2", ["2"])]
    assert days[1].reports["1"].indices.tolist() == list(range(225, 300))
    errors = [day.reports["2"].scores["model"]["systolic"].mae for day in days]
    assert errors[0] > 1.5 * errors[1]


def test_seen_beats_are_never_tested(samples, split):
    estimator = ml.train(samples, "ridge", split)
    assert set(ml.evaluate(estimator, samples, permutations=9).indices) == set(split.test)
    leaky = ml.Split(np.arange(0, 100, 2), [], np.arange(1, 100, 2))
    with pytest.raises(InputError, match="share a beat"):
        ml.train(samples, "ridge", leaky)
    with pytest.raises(InputError, match="has seen"):
        ml.evaluate(estimator, samples, leaky)
    renamed = ml.Samples.from_arrays(**cohorts.arrays() | {"subjects": "another"}, window=2)
    assert len(ml.evaluate(estimator, renamed, permutations=9).indices) == len(split.test)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda own: {"unit": "mΩ"}, "the unit differs: it is 'mΩ' in the data, but 'Ω' in the estimator"),
        (lambda own: {"signals": own["signals"][..., 0]}, "the channel count differs"),
        (lambda own: {"signals": own["signals"][:, ::2]}, "the number of samples per beat differs"),
        (lambda own: {"window": 3}, "the window differs"),
    ],
)
def test_other_input_is_refused_by_name(change, message, samples, split):
    given = cohorts.arrays() | {"window": 2}
    with pytest.raises(InputError, match=message):
        ml.train(samples, "ridge", split).predict(ml.Samples.from_arrays(**given | change(given)))


def test_damaged_and_foreign_checkpoints(samples, split, tmp_path):
    path = tmp_path / "model.h5"
    ml.train(samples, "linear", split, QUICK).save(path)
    (tmp_path / "cut.h5").write_bytes(path.read_bytes()[:3000])
    torch.save({"a": 1}, tmp_path / "pickled.h5")
    for name in ("cut.h5", "pickled.h5"):
        with pytest.raises(FileError, match="not an eitcore checkpoint"):
            ml.Estimator.load(tmp_path / name)
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file["x"] = np.zeros(17, np.float32)
    with h5py.File(path, "r+") as file:
        del file["estimator/weights/head.0.bias"]
        file["estimator/weights/head.0.bias"] = h5py.ExternalLink("other.h5", "x")
    with pytest.raises(FileError, match="refers to other files"):
        ml.Estimator.load(path)
    with h5py.File(path, "r+") as file:
        del file["estimator/weights/head.0.bias"]
        file.attrs["format_version"] = 99
    with pytest.raises(FileError, match="Upgrade eitcore"):
        ml.Estimator.load(path)


@pytest.mark.parametrize("model", ml.MODELS[:1] + ml.MODELS[-2:])
def test_checkpoints_of_version_1_still_predict(model, samples):
    expected = json.loads((ROOT / "tests/stored/checkpoint-1.json").read_text())[model]
    estimator = ml.Estimator.load(ROOT / f"tests/stored/checkpoint-1-{model}.h5")
    np.testing.assert_allclose(estimator.predict(samples, [50, 170])[:2], expected, rtol=1e-4)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("lstm", {}, "model must be one of"),
        (3, {}, "model must be a name"),
        ("ridge", {"recipe": QUICK}, "fitted in one step"),
        ("pinn", {"output": "extremes"}, "pinn maps"),
        ("cnn", {"ablation": "A1"}, "ablation for crt"),
        ("cnn", {"device": "cuda:99"}, "not available"),
        ("cnn", {"resume": True}, "needs a checkpoint"),
    ],
)
def test_bad_training(model, options, message, samples, split):
    with pytest.raises(InputError, match=message):
        ml.train(samples, model, split, **options)
