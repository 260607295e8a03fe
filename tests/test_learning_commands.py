import csv
import json
import shutil
import subprocess
import sys

import cohorts
import h5py
import numpy as np
import pytest
import sessions

from eitcore import FileError, InputError, ml
from eitcore.acquisition import BeatDataset, make_beats
from eitcore.validation import _finger_learning, _moving_band, _networks, _real_beats, _wrist_learning

pytestmark = pytest.mark.solverless


@pytest.fixture(scope="module")
def cohort(ring, tmp_path_factory):
    folder = tmp_path_factory.mktemp("cohort")
    (folder / "beats").mkdir()
    for number in (2, 10):
        make_beats(*sessions.write_session(folder / str(number), ring, number), folder / f"beats/day{number}.h5")
    return folder


def rows_of(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()[1:]))


def test_inputs_of_the_ring_paper(cohort):
    dataset, channels, images = (
        BeatDataset(cohort / "beats/day2.h5"),
        *(ml.Samples(cohort / "beats", each) for each in ("channels", "images")),
    )
    assert (channels.subjects[0], channels.simulated) == ("day2", True)
    (signals, features), beats = channels.inputs(3), slice(channels.beats[3] - 4, channels.beats[3] + 1)
    assert (signals.shape, features.shape) == ((1, 192, 250), (1, 10))
    np.testing.assert_allclose(signals[0, :32].T, dataset.impedance("high", beats).real.reshape(250, 32), rtol=1e-6)
    low = dataset.impedance("low", beats).real[-1]
    risen = np.trapezoid(signals[0, 64:96, -50:], dx=features[0, -2] / 49)
    np.testing.assert_allclose(risen, low[-1] - low[0], atol=0.02 * np.ptp(low, axis=0).max())
    pictures, expected = images.inputs(3)[0], np.nan_to_num(dataset.images("high", beats)).reshape(250, 40, 40)
    assert pictures.shape == (1, 3, 40, 40, 250)
    np.testing.assert_allclose(pictures[0, 0].transpose(2, 0, 1), expected, atol=1e-4 * abs(expected).max())


@pytest.mark.parametrize(
    "options",
    [
        ["--epochs", 2, "--window", 1],
        [
            "--model",
            "crs",
            "--input",
            "images",
            "--output",
            "extremes",
            "--ablation",
            "A1",
            "--epochs",
            1,
            "--window",
            1,
        ],
        ["--model", "pinn", "--epochs", 2, "--window", 2, "--pca", "--channel", "0 3 2 4"],
        ["--model", "adaboost", "--window", 2],
    ],
)
def test_train_then_predict(options, cohort, command, tmp_path):
    status, output, notes = command("train", cohort / "beats/day2.h5", "--out", tmp_path / "model.h5", *options)
    assert status == 0, notes
    assert "SIMULATED" in output
    assert (tmp_path / "model-report.png").exists()
    status, output, _ = command(
        "predict", tmp_path / "model.h5", cohort / "beats", "--out", tmp_path / "p.csv", "--json"
    )
    report, rows = json.loads(output)["report"], rows_of(tmp_path / "p.csv")
    assert (status, report["subjects"], report["unseen_subjects"]) == (0, 2, 1)
    errors = [
        float(row["systolic_mmhg"]) - float(row["true_systolic_mmhg"]) for row in rows if row["seen_in_training"] == "0"
    ]
    assert 0 < len(errors) < len(rows)
    assert np.abs(errors).mean() == pytest.approx(report["scores"]["model"]["systolic"]["mae"], abs=1e-3)


def test_predicting_without_a_reference_and_recalibrating(cohort, command, tmp_path):
    options = ["--out", tmp_path / "model.h5", "--model", "linear", "--window", 1, "--epochs"]
    assert command("train", cohort / "beats/day2.h5", *options, 3)[0] == 0
    status, _, notes = command("train", cohort / "beats/day2.h5", *options, 20, "--resume")
    assert (status, "epoch 3 " in notes, "epoch 4 " in notes) == (0, False, True)
    assert command("beats", cohort / "10/ring", "--no-reference", "--out", tmp_path / "alone.h5")[0] == 0
    status, output, _ = command("predict", tmp_path / "model.h5", tmp_path / "alone.h5", "--out", tmp_path / "p.csv")
    rows = rows_of(tmp_path / "p.csv")
    assert (status, "no reference pressure" in output, rows[0]["true_systolic_mmhg"]) == (0, True, "")
    assert len(rows) > 40
    assert np.median([float(row["systolic_mmhg"]) for row in rows]) == pytest.approx(115, abs=8)
    status, _, error = command("train", tmp_path / "alone.h5", "--out", tmp_path / "none.h5")
    assert (status, "no reference pressure" in error) == (2, True)
    assert (
        command(
            "train",
            cohort / "beats/day10.h5",
            "--start",
            tmp_path / "model.h5",
            "--out",
            tmp_path / "next.h5",
            "--epochs",
            2,
        )[0]
        == 0
    )
    assert ml.Estimator.load(tmp_path / "next.h5").settings["subjects"] == ["day10", "day2"]


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("rate", 25.0, "the rate (Hz) differs: it is 25 in the data, but 50 in the estimator"),
        ("ohms", 7.0, "drive current"),
        ("unit", "mV", "the unit differs"),
        ("channels", "x", "has no channel '0 3 2 4'"),
    ],
)
def test_other_datasets_are_refused_by_name(key, value, message, cohort, command, tmp_path):
    samples = ml.Samples(cohort / "beats/day2.h5", "resistance", window=1, channels="0 3 2 4")
    ml.train(samples, "ridge", ml.make_splits(samples)[0], checkpoint=tmp_path / "model.h5")
    with h5py.File(shutil.copy(cohort / "beats/day10.h5", tmp_path), "r+") as file:
        if key == "channels":
            file["channels"][:] = [f"x{each}" for each in range(32)]
        elif key == "unit":
            file.attrs["unit"] = value
        else:
            file["settings"][()] = json.dumps(json.loads(file["settings"][()]) | {key: value})
    status, _, error = command("predict", tmp_path / "model.h5", tmp_path / "day10.h5", "--out", tmp_path / "p.csv")
    assert (status, message in error, (tmp_path / "p.csv").exists()) == (2, True, False)


def test_a_dataset_is_never_overwritten(cohort, command):
    path = cohort / "beats/day2.h5"
    content = path.read_bytes()
    for extra in ([], ["--resume"]):
        assert command("train", path, "--out", path, *extra)[0] == 2
    assert path.read_bytes() == content


def write_table(path, header="Subject,beat,SBP (mmHg),DBP (mmHg),MAP,a,b,c"):
    pressure, features, subjects = cohorts.table()
    columns = [
        [each.replace("p0", "=p0") for each in subjects],
        np.arange(180),
        *pressure.T,
        pressure @ [1 / 3, 2 / 3],
        *features.T,
    ]
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in zip(*columns, strict=True))]))
    return path


def test_a_table_in_folds(command, tmp_path):
    table = write_table(tmp_path / "table.csv")
    assert ml.read_features(table).layout["features"] == ["a", "b", "c"]
    status, output, _ = command(
        "train", table, "--split", "folds", "--count", 2, "--per-subject", "--out", tmp_path / "m.h5", "--json"
    )
    report = json.loads(output)["report"]
    assert (status, report["samples"], len(list(tmp_path.glob("m-*fold*.h5")))) == (0, 180, 6)
    assert report["scores"]["model"]["systolic"]["error_deviation"] == pytest.approx(1, abs=0.25)
    assert command("predict", tmp_path / "m-p1-fold-1.h5", table, "--out", table)[0] == 2
    assert command("predict", tmp_path / "m-p1-fold-1.h5", table, "--out", tmp_path / "p.csv")[0] == 0
    assert rows_of(tmp_path / "p.csv")[0]["subject"] == "'=p0"
    (tmp_path / "new.csv").write_text("C;B;A\n0;0;1,0\n")
    assert command("predict", tmp_path / "m-p1-fold-1.h5", tmp_path / "new.csv", "--out", tmp_path / "p.csv")[0] == 0
    assert float(rows_of(tmp_path / "p.csv")[0]["systolic_mmhg"]) == pytest.approx(134, abs=1.5)


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("subject,beat,sbp,dbp,mean,a,b,c", "mean is computed from the pressures"),
        ("subject,beat,sbp,dbp,sys,a,b,c", "could be the systolic"),
        ("subject,beat,sbp,dbp,map,a,a,c", "two columns named a"),
        ("subject,beat,dbp,sbp,map,a,b,c", "systolic pressure first"),
        ("subject,beat,x,y,z,a,b,c", "sbp or dbp"),
    ],
)
def test_bad_tables(header, message, tmp_path):
    with pytest.raises((FileError, InputError), match=message):
        ml.read_features(write_table(tmp_path / "table.csv", header))


def test_without_the_extra(tmp_path):
    script = "import sys; sys.modules['torch'] = None; from eitcore.cli import main; main()"
    done = subprocess.run(
        [sys.executable, "-c", script, "train", "x.h5", "--out", "y.h5"], capture_output=True, text=True
    )
    assert (done.returncode, "pip install 'torch>=2.2" in done.stderr) == (2, True)


@pytest.mark.parametrize(
    ("part", "passes"),
    [
        (lambda data, headers: _wrist_learning.run(headers, False), 1),
        (lambda data, headers: _finger_learning.run(headers, False), 6),
        (lambda data, headers: _moving_band.run(headers), 2),
        (lambda data, headers: _networks.separation(_wrist_learning.wrist_samples(headers, 4, 5)), 1),
    ],
    ids=["wrist", "finger", "band", "splits"],
)
def test_suite(part, passes, data):
    checks = [each for each in part(data, sorted(data.glob("icu-pressure/*.hea"))) if each.status != "reported"]
    assert [each.status for each in checks] == ["passed"] * passes, checks


def test_suite_on_real_beats(data):
    checks = list(_real_beats.run(data))
    assert len(checks) == 14
    assert all(1 < each.measured < 40 and "zero" in each.source for each in checks)


def test_a_recording_cut_again_is_still_known(cohort, command, tmp_path):
    samples, raw = ml.Samples(cohort / "beats/day2.h5", "resistance", window=1), (cohort / "2/ring", cohort / "2/nova")
    (split,) = ml.make_splits(samples)
    estimator = ml.train(samples, "ridge", split, checkpoint=tmp_path / "model.h5")
    again = make_beats(*raw, tmp_path / "again.h5", offset=7.26)
    report = ml.evaluate(estimator, ml.Samples(again, "resistance", window=1), permutations=9)
    assert (len(report.indices), report.unseen_subjects) == (pytest.approx(len(split.test), abs=3), 0)
    for name in ("model.h5", "again.h5"):
        status, _, message = command("beats", raw[0], "--no-reference", "--out", tmp_path / name)
        assert (status, "will not write over" in message) == (2, True)


def test_whose_recordings_they_are_and_in_which_order(cohort, tmp_path):
    for name in ("before", "after"):
        shutil.copy(cohort / f"beats/day{2 if name == 'before' else 10}.h5", tmp_path / f"{name}.h5")
    (tmp_path / "cohort.json").write_text(json.dumps({"outcomes": [{"name": "before"}, {"name": "after"}]}))
    assert ml.Samples(tmp_path).sessions[0] == "before"
    with pytest.raises(InputError, match="none says whose"):
        ml.Samples([cohort / "beats/day2.h5", shutil.copy(cohort / "beats/day2.h5", tmp_path)])


@pytest.mark.parametrize(
    ("name", "column", "message"),
    [
        ("meanart", lambda pressure: (pressure @ [1 / 3, 2 / 3]).round(), "meanart is computed"),
        ("time", lambda pressure: np.arange(180.0)[::-1], "not in the order of their time"),
        ("x", lambda pressure: pressure.__setitem__(7, 0) or np.arange(180), "outside 10 to 350 mmHg in row 7"),
    ],
)
def test_tables_that_would_mislead(name, column, message, tmp_path):
    pressure, features, _ = cohorts.table()
    extra = column(pressure)
    np.savetxt(
        tmp_path / "a.csv", np.column_stack([pressure, features[:, 2], extra]), "%.3f", ",", header=f"sbp,dbp,c,{name}"
    )
    with pytest.raises((FileError, InputError), match=message):
        ml.read_features(tmp_path / "a.csv")
