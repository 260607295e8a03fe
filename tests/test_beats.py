"""Filters, the search for beats, and alignment."""

import numpy as np
import pytest
from sessions import ecg, heart, pulse

from eitcore import InputError
from eitcore.acquisition import AlignmentError, align, filtered, find_beats, pulse_arrival, resampled, split_baseline

BEATS = heart(60)[:-1]


def signal(kind, rate):
    times = np.arange(0, 60, 1 / rate)
    return times, ecg(BEATS, times) if kind == "ecg" else pulse(BEATS, times)


@pytest.mark.parametrize("frequency", [0.3, 2, 5, 9])
def test_the_filter_has_butterworths_gain_and_no_delay(frequency):
    wave = np.exp(2j * np.pi * frequency * np.arange(3000) / 100)
    gain = 1 / (1 + (np.tan(np.pi * frequency / 100) / np.tan(np.pi * 0.05)) ** 6)
    assert filtered(np.c_[wave, 2 * wave], 100, high=5)[500:-500, 1] == pytest.approx(2 * gain * wave[500:-500])
    assert filtered(wave, 100, low=5)[500:-500] == pytest.approx((1 - gain) * wave[500:-500], abs=1e-9)


def test_resampling_is_exact_for_cubics_and_gaps_stay_local():
    values, times = np.polyval([1, -2, 0, 3], np.arange(50) / 10), np.array([[0, 0.03, 1.234], [4.87, 4.9, 5]])
    expected = np.where(times <= 4.9, np.polyval([1, -2, 0, 3], times), np.nan)
    assert resampled(values, 10, times) == pytest.approx(expected, nan_ok=True)
    values[20] = np.nan
    assert np.flatnonzero(np.isnan(filtered(values, 10, high=2))).tolist() == [20]
    high, low = split_baseline(np.arange(300.0) + np.tile([1, -1], 150))
    assert low[60:-60] == pytest.approx(np.arange(60, 240))
    assert abs(high[60:-60]) == pytest.approx(1)


@pytest.mark.parametrize("scale", [1e-9, 133.3, -1])
@pytest.mark.parametrize(
    ("kind", "rate"), [("pressure", 125), ("pressure", 1000), ("ecg", 300), ("ppg", 75), ("impedance", 31.25)]
)
def test_every_beat_is_found_in_any_unit(kind, rate, scale):
    times, values = signal(kind, rate)
    values = values + values.std() * (np.sin(times) + np.random.default_rng(0).normal(0, 0.03, len(times)) + 50)
    found = find_beats((abs(scale) if kind == "pressure" else scale) * values, rate, kind)
    assert found == pytest.approx(BEATS + 0.2 * (kind != "ecg"), abs=0.015)


def test_line_artefacts_give_no_beats_and_cost_few():
    times, values = signal("pressure", 125)
    values, spans = 75 + 40 * values, {(5, 9): np.nan, (15, 17): 300, (25, 37): 0, (45, 48): 80}
    for (start, stop), level in spans.items():
        within = (times > start) & (times < stop)
        values[within] = level + np.random.default_rng(0).normal(0, 0.2, within.sum())
    found, edges = find_beats(values, 125), BEATS + 0.2
    assert not any(((found > start + 0.1) & (found < stop - 0.1)).any() for start, stop in spans)
    clear = edges[np.all([(edges < start - 0.5) | (edges > stop + 0.5) for start, stop in spans], axis=0)]
    assert abs(found - clear[:, None]).min(axis=1).max() < 0.015
    assert (abs(found - edges[:, None]).min(axis=0) > 0.05).sum() <= 1


@pytest.mark.parametrize("kind", ["pressure", "ecg", "ppg"])
@pytest.mark.parametrize("period", [0.33, 1.7])
def test_fast_and_slow_hearts(kind, period):
    beats, times = heart(60, variation=0.03 * period, period=period)[:-1], np.arange(0, 60, 1 / 250)
    assert len(find_beats(ecg(beats, times) if kind == "ecg" else pulse(beats, times), 250, kind)) == len(beats)


@pytest.mark.parametrize("kind", ["pressure", "ecg", "ppg", "impedance"])
@pytest.mark.parametrize("values", [[], [1.0] * 900, [np.nan] * 900, np.arange(20), np.arange(900)], ids=range(5))
def test_nothing_to_find(kind, values):
    assert len(find_beats(values, 100, kind)) <= (len(values) == 900 and np.ptp(values) > 0) * 2


@pytest.mark.parametrize("cost", ["ring", "watch"])
@pytest.mark.parametrize(("seconds", "offset", "drift"), [(90, -20, 0), (300, 60, 1e-4), (6000, 1.7e9, -3e-4)])
def test_offset_and_drift_are_found_with_missing_and_false_beats(seconds, offset, drift, cost):
    random, beats = np.random.default_rng(1), heart(seconds)
    other = random.normal(beats[20:] / (1 + drift), 0.004)
    other = np.sort([*other[random.random(len(other)) > 0.05], *random.uniform(other[0], other[-1], len(other) // 50)])
    found = align(beats[:-10][random.random(len(beats) - 10) > 0.05] + offset, other, cost=cost)
    assert found.to_reference([20, seconds]) - offset == pytest.approx((1 + drift) * np.array([20, seconds]), abs=0.003)
    assert found.from_reference(found.to_reference(5.0)) == pytest.approx(5, abs=1e-6)
    assert found.spread == pytest.approx(0.004, rel=0.35)


@pytest.mark.parametrize("cost", ["ring", "watch"])
@pytest.mark.parametrize("variation", [0, 0.001, 0.005, 0.03])
def test_two_hearts_of_one_rate_are_refused(variation, cost):
    for seed in range(12):
        with pytest.raises(AlignmentError):
            align(heart(200, seed, variation), heart(200, seed + 70, variation), cost=cost)


def test_a_doubtful_match_is_refused():
    random, paced = np.random.default_rng(0), heart(300, variation=0)
    with pytest.raises(AlignmentError, match="too even a rhythm"):
        align(random.normal(paced, 0.002), random.normal(paced + 3, 0.005))
    with pytest.raises(AlignmentError):
        align(heart(300), heart(300) + 30, max_offset=10)
    with pytest.raises(AlignmentError, match="each needs 30"):
        align(BEATS[:9], BEATS)


def test_the_pulse_arrival_is_the_commonest_delay():
    assert pulse_arrival(BEATS, BEATS + np.where(np.arange(len(BEATS)) % 3, 0.21, 0.45)) == pytest.approx(
        0.21, abs=1e-3
    )


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: find_beats(np.ones((9, 2)), 100), r"shape \(T,\)"),
        (lambda: find_beats(np.ones(9), 0.01), "rate must be at least"),
        (lambda: find_beats(np.ones(9), 100, "abp"), "kind must be one of"),
        (lambda: filtered(np.ones(9), 100, low=5, high=2), "must be below"),
        (lambda: align(250 * BEATS, BEATS), "not in samples"),
        (lambda: align(BEATS, BEATS[::-1]), "rising"),
    ],
)
def test_bad_input(action, message):
    with pytest.raises(InputError, match=message):
        action()
