import sys

import numpy as np
import pytest
from circulations import hand, jet, pipe
from scipy.integrate import simpson

from eitcore import InputError, MissingExtraError
from eitcore.biophysics import ResolvedFlow, Stenosis

SHARES = np.linspace(0, 1, 81)


def test_creeping_flow_through_a_long_narrowing_is_poiseuilles():
    wave = pipe(1e-10, stenosis=Stenosis(0.75, length=0.05), length=0.06)["pipe"]
    flow = ResolvedFlow(wave, steps=4)
    assert flow.stenosis_drop == pytest.approx(wave.stenosis_drop(flow.times), rel=3e-3)
    assert flow.axial_velocity(0, 0.03, 0) == pytest.approx(2e-10 / (np.pi * 25e-8), rel=2e-3)


def test_a_separated_jet_dissipates_the_work_of_the_pressure():
    """Only the convective term makes it separate, and a wrong one would not conserve energy."""
    wave = pipe(1.5e-7, stenosis=Stenosis(0.9, length=0.006, position=0.25), length=0.03)["pipe"]
    flow, z = ResolvedFlow(wave, steps=4), np.linspace(1e-5, 0.02999, 1201)[:, None]
    r, h = wave.stenosis.radius(wave.artery, z) * np.linspace(1e-3, 0.9999, 81), 1e-8
    (u_r, u_z), (v_r, v_z) = (
        [(field(r + a, z + b, 0) - field(r - a, z - b, 0)) / (2 * h) for a, b in ((h, 0), (0, h))]
        for field in (flow.axial_velocity, flow.radial_velocity)
    )
    heat = 3.5e-3 * (2 * (u_z**2 + v_r**2 + (flow.radial_velocity(r, z, 0) / r) ** 2) + (u_r + v_z) ** 2)
    power = 1.5e-7 * (flow.pressure(0, 0, 0) - flow.pressure(0, 0.03, 0))
    assert simpson(simpson(2 * np.pi * r * heat, x=r), x=z[:, 0]) == pytest.approx(power, rel=3e-3)
    assert flow.axial_velocity(9e-4, 0.011, 0) < 0 < flow.axial_velocity(9e-4, 0.004, 0)
    # Bernoulli's law along the axis, with what viscosity adds: μ∇²u is 2μ ∂²u/∂r² + μ ∂²u/∂z² there.
    z = np.linspace(0.003, 0.012, 301)
    u = flow.axial_velocity(0, z, 0)
    viscous = 3.5e-3 * (
        simpson(4 * (flow.axial_velocity(5e-5, z, 0) - u) / 5e-5**2, x=z) + np.diff(np.gradient(u, z)[[0, -1]])
    )
    assert np.diff((flow.pressure(0, z, 0) + 525 * u**2)[[0, -1]]) == pytest.approx(viscous, rel=0.03)


def test_every_section_carries_the_networks_flow():
    flow, z = jet(), np.linspace(0, 0.03, 31)[:, None]
    r = flow.wave.stenosis.radius(flow.wave.artery, z) * SHARES
    for t in (0.113, 0.5, 1.9):
        carried = simpson(2 * np.pi * r * flow.axial_velocity(r, z, t), x=r)
        assert carried == pytest.approx(flow.wave.flow(0.01, t), rel=5e-3)
    assert flow.pressure(0, 0, 0.3) == pytest.approx(flow.wave.pressure(0, 0.3))
    assert np.isnan(flow.axial_velocity(5e-4, 0.01, 0))


def test_flow_that_reverses_is_the_mirror_image():
    wave = pipe(0, 1e-7, Stenosis(0.8, length=0.004), length=0.012)["pipe"]
    flow = ResolvedFlow(wave, resolution=0.6, steps=20)
    assert flow.stenosis_drop[:10] == pytest.approx(-flow.stenosis_drop[10:], abs=3e-3 * flow.stenosis_drop.max())


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: ResolvedFlow(hand()), "one vessel"),
        (lambda: ResolvedFlow(hand()["ulnar"], resolution=20), "resolution"),
        (lambda: ResolvedFlow(hand()["ulnar"], steps=2), "steps"),
        (lambda: ResolvedFlow(pipe(3e-6, stenosis=Stenosis(0.9))["pipe"]), "Reynolds number"),
        (lambda: jet().pressure(0, 0.04, 0), "z must lie"),
    ],
)
def test_bad_input(action, message):
    with pytest.raises(InputError, match=message):
        action()


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "skfem", None)
    with pytest.raises(MissingExtraError, match="pip install scikit-fem"):
        ResolvedFlow(hand()["ulnar"])
