import numpy as np
import pytest
import sessions
from scipy.signal import argrelextrema

from eitcore import FileError, InputError, ml
from eitcore.acquisition import Trace

pytestmark = pytest.mark.solverless


def wave(phases, dicrotic=0.55):
    return sum(
        height * np.exp(sharp * (np.cos(2 * np.pi * (phases - place)) - 1))
        for place, sharp, height in ((0.2, 4, 1), (dicrotic, 4, 0.45))
    )


def test_points_against_a_dense_search():
    fine = np.linspace(-0.3, 0.8, 110_001)
    (foot, notch), (peak, second) = (fine[argrelextrema(wave(fine), each)] for each in (np.less, np.greater))
    rises = fine[argrelextrema(np.gradient(wave(fine)), np.greater)]
    expected = np.array([foot, rises[0], peak, notch, rises[1], second])
    beat = wave(np.linspace(0, 1, 50))[None]
    times, values = ml.characteristic_points(beat)
    np.testing.assert_allclose(times[0], expected, atol=1.5e-3)
    np.testing.assert_allclose(values[0], wave(expected), atol=5e-3)

    features, heights = (
        dict(zip(ml.SHAPE_FEATURES, ml.shape_features(7 * beat + 3)[0], strict=True)),
        wave(expected) - wave(foot),
    )
    area = np.cumsum(wave(foot + np.arange(10_000) / 10_000) - wave(foot))
    assert features["time IP"] == pytest.approx(rises[1] - foot, abs=3e-3)
    assert features["amplitude IP"] == pytest.approx(heights[4] / heights[2], abs=3e-3)
    assert features["area SYS"] == pytest.approx(area[round(1e4 * (peak - foot))] / area[-1], abs=5e-3)
    assert features["dicrotic amplitude"] == pytest.approx((heights[5] - heights[3]) / heights[2], abs=1e-3)
    assert sum(features[f"histogram {each}"] for each in range(1, 6)) == pytest.approx(1)


def test_a_shoulder_and_a_flat_line():
    times, _ = ml.characteristic_points(wave(np.linspace(0, 1, 50), 0.41)[None])
    assert times[0, 3] == times[0, 4] == times[0, 5] > times[0, 2]
    assert np.isnan(ml.shape_features(np.zeros((1, 50)))).all()


@pytest.mark.parametrize("beats", [1, 2])
def test_autoencoder_beats_every_noisy_sensor(beats):
    random, phases = np.random.default_rng(0), np.linspace(0, 1, 41)
    true = np.array(
        [sessions.pulse(np.arange(-2.0, 2), phases * 0.8, 0.1 + each) for each in random.normal(0, 0.002, 80)]
    )
    true -= (true[:, -1:] - true[:, :1]) * phases
    pulses = true[..., None] * [-1, -0.7, 0.9, -0.8] + random.normal(0, 0.05, (80, 41, 4))
    model = ml.fit_autoencoder(pulses, beats=beats, width=5)
    assert sum(each.numel() for each in model.parameters()) == 2 * beats * 4 * 5

    def loss(values):
        return (
            1
            - np.corrcoef(
                (values - values.mean(axis=1, keepdims=True)).ravel(), (true - true.mean(axis=1, keepdims=True)).ravel()
            )[0, 1]
        )

    assert loss(model.pulse(pulses)) < 0.5 * loss(-pulses[..., 0])


@pytest.mark.parametrize(
    ("kind", "passed", "stopped", "ripple"),
    [
        ("ecg", [1, 10, 39], [46, 60], 0.5),
        ("ppg", [1, 5, 9.9], [0.03, 12.1, 50], 1.3),
        ("tonometer", [0.5, 5, 21], [0.1, 26.5], 2.3),
    ],
)
def test_aurora_filters(kind, passed, stopped, ripple):
    times = np.arange(100_000) / 500
    tones = np.sin(2 * np.pi * times[:, None] * [*passed, *stopped])
    gains = 20 * np.log10(ml.aurora_filter(tones, 500, kind)[40_000:60_000].std(axis=0) * 2**0.5)
    assert (abs(gains[: len(passed)]) < ripple).all()  # Twice the design's, since the filters run both ways.
    assert (gains[len(passed) :] < -60).all()


def window(period=0.8, delay=0.2, seed=0):
    beats, times = sessions.heart(15, seed, 0.01, period), np.arange(7500) / 500
    signals = {"ekg": 1e3 * sessions.ecg(beats, times), "optical": -sessions.pulse(beats, times, delay + 0.05)}
    signals |= {"tonometer": 50 * sessions.pulse(beats, times, delay), "accel_x": 0.5 + 0 * times}
    return beats, times, signals | {"accel_y": 0 * times, "accel_z": 0.75**0.5 + 0 * times}


def test_aurora_features_follow_the_waveforms():
    beats, _, signals = window()
    found = ml.aurora_features({name: Trace(values, 500) for name, values in signals.items()})
    later = ml.aurora_features({name: Trace(values, 500) for name, values in window(delay=0.23)[2].items()})
    for name in ("hr_ekg", "hr_optical", "hr_pressure"):
        assert found[name] == pytest.approx(60 / np.median(np.diff(beats)), rel=0.01)
    assert found["hrv_ekg"] == pytest.approx(np.diff(beats).std(ddof=1), rel=0.1)
    assert found["arm_angle"] == pytest.approx(30)
    assert found["rpat_pressure"] == pytest.approx(0.2 - 0.658 * 0.035, abs=0.006)  # Where a tanh bends most.
    assert later["rpat_optical"] - found["rpat_optical"] == pytest.approx(0.03, abs=0.002)
    assert found["ejection_duration_pressure"] == pytest.approx(0.33 - 0.061 + 0.023, abs=0.015)  # And a Gaussian.
    assert min(found["quality_optical"], found["quality_pressure"]) > 0.9
    noise = ml.aurora_features({"optical": Trace(np.random.default_rng(0).normal(size=7500), 500)})
    assert noise["quality_optical"] < 0.5
    assert np.isnan(noise["hr_ekg"])


@pytest.mark.parametrize(("heights", "sign"), [((0.75, 1), 1), ((1, 0.7), -1)])
def test_augmentation_index_has_the_sign_of_the_wave_type(heights, sign):
    ages = np.arange(7500) / 500 % 1
    values = sum(
        height * np.exp(-(((ages - place) / 0.065) ** 2))
        for height, place in zip((*heights, 0.35), (0.13, 0.24, 0.47), strict=True)
    )
    assert 0.02 < sign * ml.aurora_features({"tonometer": Trace(values, 500)})["aix_pressure"] < 0.4


def write_study(path, people=16):
    random, names = np.random.default_rng(0), ml.AURORA_GROUPS["ecg"]
    lines = [
        "\t".join(
            [
                "pid",
                "phase",
                "date_time",
                "sbp",
                "dbp",
                "baseline_sbp",
                "baseline_dbp",
                *(f"delta_{name}" for name in names),
            ]
        )
    ]
    for person in range(people):
        baseline = np.array([125, 78]) + random.normal(0, 9)
        for hour in range(24):
            changes = random.normal(size=3) + np.array([0, person % 3, 0])
            pressure = baseline + changes[1] * np.array([6, 3]) - 8 * np.cos(np.pi / 12 * hour) + random.normal(0, 1, 2)
            lines.append(
                "\t".join(
                    map(
                        str, [f"o{person}", "ambulatory", f"2018-01-02 {hour:02}:00:00", *pressure, *baseline, *changes]
                    )
                )
            )
    path.write_text("\r\n".join(lines))
    return path


def test_aurora_study(tmp_path, command):
    samples = ml.aurora_samples(write_study(tmp_path / "features.tsv"), "ecg")
    found = ml.bootstrap(samples, replicates=6, folds=4)
    deviations = {name: each.mean(axis=0)[0] for name, each in found.deviation.items()}
    assert deviations["model"] == pytest.approx(1, abs=0.15)
    assert deviations["static baseline"] == pytest.approx(6 * (1 + 2 / 3) ** 0.5, rel=0.15)
    assert deviations["zero baseline"] == pytest.approx((60 + 32) ** 0.5, rel=0.1)
    assert (found.welch() < 1e-3).all()
    assert "static baseline" in str(found)
    assert ml.bootstrap(samples, replicates=4, folds=4, daily=True).deviation["model"].mean() == pytest.approx(
        24**-0.5, abs=0.1
    )
    with pytest.raises(FileError, match="no column delta_arm_angle"):
        ml.aurora_samples(tmp_path / "features.tsv", "optical")
    assert (
        command(
            "train", tmp_path / "features.tsv", "--group", "ecg", "--split", "disjoint", "--out", tmp_path / "m.h5"
        )[0]
        == 0
    )
    assert command("predict", tmp_path / "m.h5", tmp_path / "features.tsv", "--out", tmp_path / "p.csv")[0] == 0


def test_aurora_from_waveforms(tmp_path):
    lines = ["pid\tphase\tmeasurement\tdate_time\tsbp\tdbp\twaveform_file_path"]
    for number, (phase, name, period) in enumerate(
        [("initial", "Calibration start 1", 1.0), ("initial", "Running", 0.5), ("return", "Sitting", 0.75)]
    ):
        _, times, signals = window(period)
        header = "t\tekg\toptical\tpressure\taccel_x\taccel_y\taccel_z"
        np.savetxt(
            tmp_path / f"{number}.tsv",
            np.column_stack([times, *signals.values()]),
            "%.5f",
            "\t",
            header=header,
            comments="",
        )
        lines.append(f"a1\t{phase}\t{name}\t2018-01-02 06:00:00\t{120 + 10 * number}\t80\t{number}.tsv")
    (tmp_path / "measurements.tsv").write_text("\n".join(lines))
    samples = ml.aurora_samples(tmp_path / "measurements.tsv", "watch")
    features = dict(zip(samples.layout["features"], samples.inputs(0)[1][0], strict=True))
    assert (len(samples), features["baseline_sbp"], features["sin_hour"]) == (1, 120, 1)
    assert features["delta_hr_optical"] == pytest.approx(20, abs=1)


def test_daily_average_weighs_hours_alike():
    assert ml.daily_average([130, 132, 128, 100], [9.1, 9.5, 33.9, 3]) == 115
    with pytest.raises(InputError, match="hours must be finite"):
        ml.daily_average([1, 2], [1, np.nan])
