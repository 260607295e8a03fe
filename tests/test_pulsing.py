"""Recordings of phantoms."""

import numpy as np
import pytest

from eitcore import InputError, Mesh
from eitcore._linalg import builtin
from eitcore.biophysics import Chain, Finger, _made_up
from eitcore.io import read
from eitcore.validation._phantom import full_solve

WAVE = np.sin(np.linspace(0, 2 * np.pi, 40, endpoint=False))


@pytest.mark.parametrize(
    ("swing", "dilation", "drift"), [(0.03, 0, 0), (0, 0.02, 0), (0.6, 0.15, 0), (0.03, 0.01, 0.5), (1e-4, 1e-4, 0)]
)
def test_every_kind_of_change_equals_full_solves(finger, swing, dilation, drift):
    blood, widening = 0.7 + swing * WAVE, dilation * np.roll(WAVE, 7)
    contacts = np.random.default_rng(0).uniform(-drift, drift, (40, 8))
    pulse = np.ptp(finger.record(conductivity=blood, dilation=widening).voltages.real, axis=0)
    fast = finger.record(conductivity=blood, dilation=widening, drift=contacts).voltages
    for frame in (3, 10, 17, 30, 37):
        assert (
            abs(fast[frame] - full_solve(finger, blood[frame], widening[frame], contacts[frame])) < 1e-3 * pulse
        ).all()


def test_a_beat_takes_one_factorisation(finger, monkeypatch):
    calls, factorize = [], builtin.Factor
    monkeypatch.setattr(builtin, "Factor", lambda *given: calls.append(1) or factorize(*given))
    assert len(finger.record(conductivity=0.7 + 0.02 * WAVE, dilation=0.02 * WAVE, drift=0.1)) == 40
    assert len(calls) == 1


def test_each_artery_can_follow_its_own_complex_waveform(finger):
    blood = 0.7 + 0.1 * WAVE + 0.05j * WAVE**2
    fast = finger.record(conductivity={"ulnar_artery": blood}, current=2e-3, tolerance=1e-7).voltages
    assert fast[9] == pytest.approx(2e-3 * finger.replace(tissues={"ulnar_artery": blood[9]}).impedances(), rel=1e-8)


def test_dilation_gives_the_volume_and_the_signal_of_a_wider_artery():
    def phantom(radius):
        return Finger(length=0.03, radial_radius=radius, ulnar_radius=0).phantom()

    def term(own):  # The mesh's own error cancels.
        return own.impedances() - own.replace(tissues={"blood": "fat"}).impedances()

    rest, wide = phantom(0.9e-3), phantom(1.08e-3)
    change = np.diff(rest.record(dilation=[0, 0.2], current=1).voltages, axis=0)[0]
    assert np.linalg.norm(change - (term(wide) - term(rest))) < 0.05 * np.linalg.norm(change)
    moved = Mesh(rest._dilations[0].moved(rest.mesh.nodes, 0.2), rest.mesh.elements, rest.mesh.electrodes)
    blood = rest.regions["radial_artery"]
    assert moved.volumes[blood].sum() / rest.mesh.volumes[blood].sum() == pytest.approx(1.44, rel=1e-3)
    assert moved.volumes.sum() == pytest.approx(rest.mesh.volumes.sum())


def test_the_pulse_response_is_the_derivative_of_full_solves(finger):
    blood = finger.admittivity[finger.regions["radial_artery"]][0].real
    low, high = (full_solve(finger, blood * (1 + 0.05 * step), 0.02 * step, 0) for step in (-0.01, 0.01))
    assert finger.pulse_response(0.05, 0.02) == pytest.approx((high - low) / 0.02 / 1e-3, rel=1e-4)


def test_a_chains_signals_set_conductivity_radius_and_time(finger):
    beat = Chain().run(_made_up.pressure(np.arange(100) * _made_up.PERIOD / 100), _made_up.PERIOD)
    recording = finger.record(beat)
    plain = finger.record(conductivity=beat.conductivity, dilation=beat.radius / beat.radius.mean() - 1)
    assert recording.voltages == pytest.approx(plain.voltages, rel=1e-7)
    assert recording.times == pytest.approx(beat.times)
    halved = finger.record(beat, frame_rate=recording.frame_rate / 2)
    assert halved.voltages == pytest.approx(recording.voltages[::2], rel=1e-4)


def test_noise_and_drift_are_seeded_and_of_the_size_asked(finger):
    def voltages(**options):
        return finger.record(conductivity=np.full(1500, 0.7), **options).voltages

    clean, noisy = voltages(), voltages(noise=1e-5)
    assert [(noisy - clean).real.std(), (noisy - clean).imag.std()] == pytest.approx([1e-5, 1e-5], rel=0.02)
    assert (noisy == voltages(noise=1e-5)).all()
    assert (noisy != voltages(noise=1e-5, seed=1)).all()
    drifted = np.linalg.norm(voltages(drift=0.1) - clean, axis=1)
    assert drifted[0] < 1e-3 * drifted[-1]
    assert drifted[750] == pytest.approx(drifted[-1] / 2, rel=0.1)


def test_sciospec_files_read_back_and_replace_a_longer_simulation(finger, tmp_path):
    finger.record(dilation=0.01 * WAVE).write_sciospec(tmp_path / "run")
    recording = finger.record(dilation=0.01 * WAVE[:9], frame_rate=20, current=5e-4)
    recording.write_sciospec(tmp_path / "run")
    again = read(tmp_path / "run")
    assert again.protocol == recording.protocol
    assert (again.current, again.frequency) == (5e-4, 50e3)
    assert again.times == pytest.approx(recording.times)
    assert again.voltages == pytest.approx(recording.voltages, abs=2e-7 * abs(recording.potentials).max())


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "no waveform"),
        ({"signals": WAVE}, "conductivity="),
        ({"conductivity": WAVE}, "positive"),
        ({"conductivity": [0.7, np.nan]}, "finite"),
        ({"conductivity": [0.7] * 3, "dilation": WAVE}, "shapes"),
        ({"conductivity": {"aorta": [0.7]}}, "radial_artery"),
        ({"dilation": 3 * WAVE}, "crush"),
        ({"dilation": [0], "noise": -1}, "noise"),
        ({"dilation": [0], "drift": [0.1, 0.1]}, "drift"),
        ({"dilation": [0], "tolerance": 0}, "tolerance"),
        ({"dilation": [0], "frame_rate": 0}, "frame_rate"),
    ],
)
def test_refusals(finger, options, cause):
    with pytest.raises(InputError, match=cause):
        finger.record(**options)
