"""A phantom's tissues, fields and contributions."""

import pickle

import numpy as np
import pytest
from phantoms import bar

from eitcore import TISSUES, InputError, Protocol, Tissue
from eitcore.biophysics import Phantom
from eitcore.forward import ElectrodeModel

NEAR, FAR = 0.3 + 0.1j, 0.02 + 0.05j


def test_tissues_in_series_share_the_impedance_by_their_resistivity():
    phantom = bar(tissues={"fat": NEAR, "muscle": FAR}, contact_impedance=[0.01, 0.02 - 0.01j])
    found, area = phantom.contributions([0, 1, 0, 1]), 0.01**2
    parts = {"fat": 0.01 / (NEAR * area), "muscle": 0.03 / (FAR * area)}
    assert found.tissues == pytest.approx(parts, rel=1e-10)
    assert found.contacts == pytest.approx(phantom.contact_impedance / area, rel=1e-10)
    assert found.impedance == pytest.approx(sum(parts.values()) + (0.03 - 0.01j) / area, rel=1e-10)
    assert found.sensitivity == pytest.approx(area**-2, rel=1e-10)
    for part, take in (("resistance", np.real), ("reactance", np.imag), ("magnitude", abs)):
        assert found.shares(part)["fat"] == pytest.approx(take(parts["fat"]) / sum(map(take, parts.values())))
    drop = np.ptp(phantom.potential((0, 1), 2e-3).real)
    assert drop == pytest.approx(2e-3 * sum(parts.values()).real, rel=1e-10)


def test_the_region_takes_the_densest_elements_first():
    phantom = bar(tissues={"fat": 0.01, "muscle": 1.0})
    found = phantom.contributions([0, 1, 0, 1])
    region = found.region(100 / 103 - 1e-9)
    assert (region.elements == phantom.regions["fat"]).all()
    assert (*region.size, region.volume) == pytest.approx((0.01, 0.01, 0.01, 1e-6))
    assert found.region().volume == pytest.approx(0.95 * 1.03e-6, abs=phantom.mesh.volumes.max())
    with pytest.raises(InputError, match="no reactance"):
        found.shares("reactance")


def test_a_tissues_impedance_is_the_derivative_by_its_log_resistivity(finger):
    found = finger.contributions(5)
    for name in ("skin", "tendon", "radial_artery"):
        value = finger.admittivity[finger.regions[name]][0]
        low, high = (finger.replace(tissues={name: value * np.exp(step)}).impedances()[5] for step in (1e-4, -1e-4))
        assert found.tissues[name] == pytest.approx((high - low) / 2e-4, rel=1e-5)
    signed = found.shares("resistance", signed=True)
    assert signed["fat"] == pytest.approx(found.tissues["fat"].real / sum(found.tissues.values()).real)


@pytest.mark.parametrize("channel", [0, [0, 1, 0, 1], [0, 3, 3, 5]])
def test_density_adds_up_on_a_flat_body_too(ring, channel):
    model = ElectrodeModel(ring.mesh, ring.protocol._single(channel), 0.01 - 0.003j, current=2e-3, thickness=0.012)
    solution = model.solve(0.5 + 0.2j + 20 * ring.mesh.centers[:, 0])
    total = solution.impedance_density(0) @ ring.mesh.volumes * 0.012 + solution.contact_terms(0).sum()
    assert total == pytest.approx(solution.voltages()[0] / 2e-3, rel=1e-10)


def test_tissues_default_by_name_and_can_be_replaced(finger):
    def value(phantom, region):
        return np.unique(phantom.admittivity[phantom.regions[region]]).item()

    before = finger.impedances()
    assert value(finger, "skin") == TISSUES["dry_skin"].admittivity(50e3)
    assert value(finger, "ulnar_artery") == TISSUES["blood"].admittivity(50e3)
    given = {"skin": "Wet skin", "fat": Tissue(0.1), "tendon": lambda hertz: hertz * 1e-6, "ulnar_artery": 0.5}
    other = finger.replace(tissues=given).replace(frequency=2e5)
    assert [value(other, name) for name in given] == pytest.approx(
        [TISSUES["wet_skin"].admittivity(2e5), 0.1, 0.2, 0.5]
    )
    assert value(other.replace(tissues={"blood": 0.9}), "ulnar_artery") == 0.9
    assert other.impedances() == pytest.approx(other.model(1.0).voltages(other.admittivity))
    assert abs(other.impedances() / before - 1).min() > 0.01
    assert (finger.impedances() == before).all()


def test_a_phantom_can_be_pickled(finger):
    assert pickle.loads(pickle.dumps(finger)).pulse_response() == pytest.approx(finger.pulse_response())


def test_figures_show_tissues_or_density(finger):
    axes = finger.draw((0, 3)).axes[0]
    assert "cortical bone" in [text.get_text() for text in axes.get_legend().get_texts()]
    assert [text.get_text() for text in axes.texts] == list("01234567")
    along = finger.draw(channel=0, axis="x")
    assert along.axes[0].get_xlabel() == "z (mm)"
    assert [text.get_text() for text in along.axes[0].texts] == ["2", "6"]
    assert along.axes[0].collections[0].get_array().any()


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda own: own.replace(tissues={"liver": 1}), "key of tissues"),
        (lambda own: own.replace(tissues={"fat": "mussle"}), "'muscle'"),
        (lambda own: own.replace(tissues={"fat": -1}), "admittivity of 'fat'"),
        (lambda own: own.replace(frequency=0), "frequency"),
        (lambda own: own.replace(mesh=None), "what is replaced"),
        (lambda own: own.replace(protocol=Protocol.skip(8)), "electrodes"),
        (lambda own: own.contributions(99), "channel"),
        (lambda own: own.contributions([0, 1, 0, 1]).region(95), "share"),
        (lambda own: own.potential(3), "drive"),
        (lambda own: own.pulse_response(), "no artery"),
        (lambda own: Phantom(own.mesh, {"fat": [0, 1]}), "in no region"),
        (lambda own: Phantom(own.mesh, own.regions | {"skin": [0]}), "overlap"),
        (lambda own: Phantom(own.mesh, {"fat": [True]}), "mask of region 'fat'"),
    ],
)
def test_refusals(make, cause):
    with pytest.raises(InputError, match=cause):
        make(bar())
