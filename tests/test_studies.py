"""Sweeps and rankings of protocols."""

from concurrent.futures import ProcessPoolExecutor
from itertools import permutations
from multiprocessing import get_context

import numpy as np
import pytest

from eitcore import InputError, MeshError, Protocol
from eitcore.biophysics import Finger, Forearm, LinearElectrodes, rank_protocols, sweep


@pytest.mark.parametrize(
    ("parameter", "values", "region"),
    [
        ("frequency", [1e4, 1e6], None),
        ("contact_impedance", [1e-3, 0.1], None),
        ("fat_conductivity", [0.02, 0.1], "fat"),
        ("blood_conductivity", [0.4, 0.7, 1.1], "blood"),
        ("ulnar_artery_conductivity", [0.5], "ulnar_artery"),
    ],
)
def test_sweeps_on_one_mesh_equal_separate_phantoms(finger, parameter, values, region):
    done = []
    found = sweep(finger, parameter, values, pulse=(0.03, 0.02), progress=done.append)
    assert sum(done) == len(values)
    for value, impedances, pulses in zip(values, found.impedances, found.pulses, strict=True):
        if region:
            susceptance = finger.admittivity[finger.regions["fat" if region == "fat" else "ulnar_artery"]][0].imag
        own = finger.replace(**({"tissues": {region: value + 1j * susceptance}} if region else {parameter: value}))
        assert impedances == pytest.approx(own.impedances(), rel=1e-6)
        assert pulses == pytest.approx(own.pulse_response(0.03, 0.02), rel=1e-3)


def test_the_pulse_follows_the_artery():
    arm = Forearm(LinearElectrodes(), ulnar_radius=0, length=0.08)

    def pulses(parameter, values):
        return -sweep(arm, parameter, values, resolution=0.4).pulses[:, 0].real

    assert (np.diff(pulses("radial_depth", [6e-3, 7e-3, 9e-3])) < 0).all()
    assert np.divide(*pulses("radial_radius", [6e-4, 3e-4])) == pytest.approx(4, rel=0.1)
    assert pulses("electrodes.offset", [-0.022, -0.012, -0.002]).argmax() == 1


def test_a_pool_of_processes_gives_the_same_sweep():
    arguments = (Finger(length=0.02), "ring_size", [8, 12])
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        pooled = sweep(*arguments, executor=pool, resolution=0.3)
    assert pooled.impedances[1] == pytest.approx(Finger(12, length=0.02).phantom(resolution=0.3).impedances())


def test_an_impossible_value_stops_a_sweep_before_it_starts():
    done = []
    with pytest.raises(MeshError, match="radial artery"):
        sweep(Finger(), "radial_depth", [3e-3, 1e-4], progress=done.append)
    assert not done


def test_skip_patterns_are_ranked_by_their_simulated_signal_over_noise(finger):
    ratings = rank_protocols(finger, current=2e-3, noise=1e-5, relative_noise=1e-4, pulse=(0, 1e-3))
    assert len({rating.name for rating in ratings}) == 16
    assert (np.diff([rating.ratio for rating in ratings]) < 1e-6).all()
    for rating in (ratings[0], ratings[-1]):
        rest, wide = finger.replace(protocol=rating.protocol).record(dilation=[0, 1e-3], current=2e-3).voltages
        ratios = abs(wide - rest) / np.hypot(1e-5, 1e-4 * abs(rest))
        assert rating.ratio == pytest.approx(np.sqrt(np.mean(ratios**2)), rel=2e-3)
        assert not rating.protocol.driven().any()


def test_the_best_channel_is_the_best_of_all(finger):
    signals = abs(finger.replace(protocol=Protocol(list(permutations(range(8), 4)))).pulse_response())
    ratings = rank_protocols(finger, "channels", count=1000)
    assert [rating.signal for rating in ratings] == pytest.approx(1e-3 * np.sort(signals)[::-8])
    own = rank_protocols(finger, [ratings[5].protocol, ratings[0].protocol])
    assert [(each.name, each.ratio) for each in own] == [
        ("protocol 1", ratings[0].ratio),
        ("protocol 0", ratings[5].ratio),
    ]


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda own: sweep(own, "radial_depth", [1e-3]), "parameter"),
        (lambda own: sweep(own, "frequency", []), "values"),
        (lambda own: sweep(own, "frequency", [1e3, -1]), "positive"),
        (lambda own: sweep(own.mesh, "frequency", [1e3]), "body"),
        (lambda own: rank_protocols(own, "best"), "protocols"),
        (lambda own: rank_protocols(own, own.protocol.channels), "protocol"),
        (lambda own: rank_protocols(own, noise=0), "noise"),
    ],
)
def test_refusals(finger, make, cause):
    with pytest.raises(InputError, match=cause):
        make(finger)
