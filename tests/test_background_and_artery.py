import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from twins import blob, error

from eitcore import EitcoreWarning, InputError, Protocol
from eitcore.forward import ElectrodeModel
from eitcore.inverse import DifferenceImager, find_artery, fit_background


@pytest.mark.parametrize("driven", [False, True])
@pytest.mark.parametrize("conductivity", [1e-4, 0.05, 0.7, 30.0, 0.3 + 0.2j])
def test_background_is_recovered_at_fixed_contact_impedance(ring, conductivity, driven):
    model = ElectrodeModel(ring.mesh, Protocol.skip(8, 2, 1, keep_driven=driven))
    fitted = fit_background(model, model.refined().voltages(conductivity))
    assert fitted == pytest.approx(conductivity, rel=1e-8)
    assert type(fitted) is type(conductivity)


def test_background_minimises_the_weighted_misfit(ring):
    reference = ring.voltages(0.2 + blob(ring.mesh, [3e-3, 0], 4e-3))
    weights, mask = np.linspace(1, 9, 32), np.arange(32) != 4
    best = minimize_scalar(lambda value: (mask * weights) @ (ring.voltages(value) - reference) ** 2, (0.2, 0.3)).x
    fitted = fit_background(ring, np.where(mask, reference, np.nan), refine=0, weights=weights, mask=mask)
    assert fitted == pytest.approx(best, rel=1e-6)


def test_wrong_sign_and_order_are_noticed(ring):
    reference = ring.voltages(0.7)
    with pytest.raises(InputError, match="sign is reversed"):
        fit_background(ring, -reference)
    with pytest.raises(InputError, match="no positive conductivity"):
        fit_background(ring, 0 * reference)
    with pytest.warns(EitcoreWarning, match="fits a uniform body poorly"):
        fit_background(ring, np.where(np.arange(32) < 12, -reference, reference))


def test_contact_impedance_that_explains_too_much_is_named(ring):
    protocol = Protocol.skip(8, keep_driven=True)
    with pytest.raises(InputError, match="contact_impedance"):
        fit_background(ElectrodeModel(ring.mesh, protocol, 1.0), ElectrodeModel(ring.mesh, protocol).voltages(0.7))


@pytest.mark.parametrize("frames", [40, 1500])
def test_artery_equals_the_singular_vectors(ring, frames):
    mesh, random = ring.mesh, np.random.default_rng(0)
    spot, pulse = blob(mesh, [-3e-3, 4e-3], 2e-3), np.sin(np.arange(frames))
    offset = 50 * random.normal(size=len(spot))
    changes = np.outer(pulse, spot) + 0.05 * random.normal(size=(frames, len(spot))) + offset
    artery = find_artery(changes, mesh)
    _, values, vectors = np.linalg.svd((changes - changes.mean(axis=0)) * np.sqrt(mesh.volumes), full_matrices=False)
    mode = vectors[0] / np.sqrt(mesh.volumes)
    assert error(artery.pattern, mode / mode[abs(mode).argmax()]) < 1e-9
    assert artery.explained == pytest.approx(values[0] ** 2 / (values**2).sum())
    assert (artery.region == spot).all()
    assert artery.waveform - artery.waveform.mean() == pytest.approx(pulse - pulse.mean(), abs=0.04)


def test_artery_is_found_through_the_imager(ring):
    spot, pulse = blob(ring.mesh, [-4e-3, -3e-3], 1e-3), -0.03 * np.sin(np.arange(20) / 2) ** 2
    frames = np.array([ring.refined(2).voltages(0.7 + change * spot) for change in pulse])
    artery = find_artery(DifferenceImager(ring).reconstruct(frames, frames[0]), ring.mesh)
    assert artery.center == pytest.approx([-4e-3, -3e-3], abs=1e-3)
    assert np.corrcoef(artery.waveform, pulse)[0, 1] > 0.9999


def test_bad_changes(ring):
    flat = np.ones((3, len(ring.mesh.elements)))
    for changes, message in (
        (flat, "nothing pulses"),
        (flat.T, "shape"),
        (flat * np.nan, "finite"),
        (1j * flat, "real"),
    ):
        with pytest.raises(InputError, match=message):
            find_artery(changes, ring.mesh)
