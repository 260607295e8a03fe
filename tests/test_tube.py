from dataclasses import replace

import numpy as np
import pytest
from chain_twin import made_up_beats, maxwell_fricke, printed_mode
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import dblquad
from twins import error

from eitcore import EitcoreWarning, InputError
from eitcore.biophysics import MMHG, Artery, Blood, Matched, StructuredTree, Tree, Wave, Windkessel, arm_tree
from eitcore.biophysics._kernels import tube
from eitcore.validation._womersley import residuals

(PRESSURE,), (PERIOD,) = made_up_beats(1, samples=41)
TIMES = np.arange(41) * PERIOD / 41
BED = Windkessel(proximal_resistance=1e9, compliance=2e-11, distal_resistance=2e10, outflow_pressure=500)


@given(st.floats(-4.5, -1.5), st.floats(0.03, 0.4), st.floats(0, 0.5), st.floats(0, 2.5))
def test_mode_equals_the_printed_formulas(size, ratio, poisson, pace):
    artery, omega = Artery(radius=10**size, wall_thickness=ratio * 10**size, poisson_ratio=poisson), 10**pace
    wavenumber, elasticity, g, _ = printed_mode(omega, artery.radius, artery)
    assert artery.wavenumber(omega) == pytest.approx(wavenumber, rel=1e-9)
    admittance = np.pi * artery.radius**2 * wavenumber / (artery.blood_density * omega) * (1 - elasticity * g)
    assert artery.admittance(omega) == pytest.approx(admittance, rel=1e-6, abs=0)


def test_tiny_womersley_numbers_reach_the_resistive_line():
    artery, omega = Artery(radius=30e-6, wall_thickness=4e-6), 1e-9
    resistance = 8 * artery.viscosity / (np.pi * artery.radius**4)
    assert 1j * artery.wavenumber(omega) / artery.admittance(omega) == pytest.approx(resistance, rel=1e-9)


def test_wavenumber_at_zero_and_negative_frequencies():
    backward, still, forward = Artery().wavenumber([-5, 0, 5])
    assert (backward, still) == (-forward.conjugate(), 0)
    assert forward.real > 0 > forward.imag
    assert isinstance(Artery().wavenumber(5), complex)


def test_radius_follows_the_mean_pressure():
    expected = 1.22e-3 + 15 * MMHG * 1.22e-3**2 * 0.75 / (0.197e-3 * 0.45e6)
    assert Artery().radius_at(100 * MMHG) == pytest.approx(expected)
    assert Artery(reference_pressure=None).radius_at(100 * MMHG) == 1.22e-3
    wave = Tree(Artery()).drive(1, pressure=np.full(4, 100 * MMHG))["artery"]
    assert wave.artery.radius == pytest.approx(expected)
    assert wave.shear_stress(wave.artery.radius, 0.1, 0) == pytest.approx(-0.82)


@pytest.mark.parametrize(
    "field", ["radial_velocity", "shear_stress", "flow", "radial_displacement", "axial_displacement"]
)
def test_the_residuals_notice_a_wrong_field(monkeypatch, field):
    right, wave = getattr(Wave, field), Tree(Artery()).drive(60 / 81.8, pressure=PRESSURE, harmonics=3)["artery"]
    assert max(residuals(wave)) < 1e-9
    monkeypatch.setattr(Wave, field, lambda *arguments: 1.001 * right(*arguments))
    assert max(residuals(wave)) > 1e-5


def test_fields_stay_finite_at_huge_womersley_numbers_and_in_long_thin_vessels():
    for artery in (
        Artery(radius=0.02, viscosity=1e-9, wall_shear_stress=0),
        Artery(radius=3e-5, wall_thickness=1e-6, youngs_modulus=3e6, length=5),
    ):
        wave = Tree(artery, BED).drive(PERIOD, pressure=PRESSURE)["artery"]
        r, z = np.linspace(0, wave.artery.radius, 5)[:, None], np.linspace(0, artery.length, 3)
        assert np.isfinite(
            [wave.axial_velocity(r, z, 0.2), wave.radial_velocity(r, z, 0.2), wave.shear_stress(r, z, 0.2)]
        ).all()
        assert error(wave.pressure(0, TIMES), PRESSURE) < 1e-12


def test_outlets():
    matched, loaded = (Tree(Artery(), outlet).drive(PERIOD, pressure=PRESSURE)["artery"] for outlet in (Matched(), BED))
    assert not matched.reflection.any()
    omega = 2 * np.pi / PERIOD * np.arange(21)
    impedance = np.fft.rfft(loaded.pressure(0.235, TIMES) - 500) / np.fft.rfft(loaded.flow(0.235, TIMES))
    assert impedance[:8] == pytest.approx((1e9 + 2e10 / (1 + 1j * omega * 2e10 * 2e-11))[:8])


@pytest.mark.parametrize(
    "bed",
    [
        StructuredTree(least_radius=3e-4),
        StructuredTree(least_radius=1.2e-3, stiffening=0),
        StructuredTree(least_radius=2e-4, radius_exponent=3, area_ratio=2 ** (1 / 3)),
    ],
)
def test_structured_tree_equals_the_tree_built_vessel_by_vessel(bed):
    root, names = Artery(reference_pressure=None), map(str, range(10**6))

    def daughters(scale):
        if scale * root.radius < bed.least_radius:
            return Matched()
        return [Tree(vessel(scale * ratio), daughters(scale * ratio), next(names)) for ratio in bed.radius_ratios]

    def vessel(scale):
        sizes = {
            "radius": scale * root.radius,
            "wall_thickness": scale * root.wall_thickness,
            "length": 25 * scale * root.radius,
        }
        return replace(root, **sizes, youngs_modulus=root.youngs_modulus * scale**bed.stiffening)

    ours, explicit = (Tree(root, outlet).drive(PERIOD, pressure=PRESSURE)["artery"] for outlet in (bed, daughters(1.0)))
    assert error(ours.reflection, explicit.reflection) < 1e-12


def test_structured_tree_cost_follows_its_sizes_not_its_vessels(monkeypatch):
    solved, right = [], tube.structured_tree
    monkeypatch.setattr(
        tube, "structured_tree", lambda *arguments: solved.append(arguments[3].sum()) or right(*arguments)
    )
    wave = Tree(Artery(), StructuredTree(least_radius=1e-7)).drive(PERIOD, pressure=PRESSURE)["artery"]
    assert solved[0] < 1200  # For about (1.22e-3 / 1e-7) ** 2.76 = 2e11 vessels.
    assert (abs(wave.reflection) < 1.1).all()


def random_tree(random, outlets, name="0", depth=0):
    artery = Artery(radius=random.uniform(1e-3, 3e-3), length=random.uniform(0.01, 0.2), tethered=random.random() < 0.5)
    count = random.integers(depth == 0, 4) if depth < 3 else 0
    return Tree(
        artery,
        [random_tree(random, outlets, f"{name}{each}", depth + 1) for each in range(count)] or random.choice(outlets),
        name,
    )


@settings(max_examples=12)
@pytest.mark.parametrize("outlets", [[BED], [Matched(), StructuredTree()], [BED, Matched()]])
@given(seed=st.integers(0, 1000))
def test_any_tree_conserves_flow_and_either_drive_gives_the_same_waves(outlets, seed):
    tree = random_tree(np.random.default_rng(seed), outlets)
    waves = tree.drive(PERIOD, pressure=PRESSURE)
    for name, wave in waves.items():
        daughters = [each for key, each in waves.items() if key[:-1] == name]
        if daughters:
            assert error(sum(each.flow(0, TIMES) for each in daughters), wave.flow(wave.artery.length, TIMES)) < 1e-11
            assert (
                max(error(each.pressure(0, TIMES), wave.pressure(wave.artery.length, TIMES)) for each in daughters)
                < 1e-11
            )
    if len(outlets) == 1 or BED not in outlets:
        again = tree.drive(
            PERIOD, flow=waves["0"].flow(0, TIMES), mean_pressure=None if BED in outlets else PRESSURE.mean()
        )
        assert max(error(again[name].pressure(0.01, TIMES), waves[name].pressure(0.01, TIMES)) for name in waves) < 1e-9


def test_a_long_line_of_segments_equals_one_artery():
    tree = BED
    for number in range(2000):
        tree = [Tree(Artery(length=0.235 / 2000), tree, str(number))]
    pieces, whole = tree[0].drive(PERIOD, pressure=PRESSURE), Tree(Artery(), BED).drive(PERIOD, pressure=PRESSURE)
    assert error(pieces["999"].flow(0, TIMES), whole["artery"].flow(0.1175, TIMES)) < 1e-10


def test_arm_keeps_both_of_the_tables_wall_shear_stresses():
    waves = arm_tree().drive(PERIOD, pressure=np.full(4, 85 * MMHG))
    shears = [-waves[name].shear_stress(waves[name].artery.radius, 0, 0) for name in ("brachial", "radial")]
    assert shears == pytest.approx([0.42, 0.82])


@pytest.mark.parametrize("orientation", [True, False])
@pytest.mark.parametrize("deformation", [True, False])
@pytest.mark.parametrize("ratio", [0.05, 0.38, 0.95])
def test_blood_equals_the_printed_formulas(orientation, deformation, ratio):
    blood, shear = Blood(orientation=orientation, deformation=deformation, axis_ratio=ratio), np.linspace(-60, 60, 2001)
    assert error(blood.conductivity(shear), maxwell_fricke(shear, blood)) < 1e-10
    assert (np.ptp(blood.conductivity(shear)) > 0) == (orientation or deformation)


def test_blood_limits():
    assert Blood(hematocrit=0).conductivity(3) == pytest.approx(1.41)
    assert Blood(axis_ratio=1, deformation=False).conductivity(3) == pytest.approx(
        1.41 * 0.55 / (1 + 0.45 / 2)
    )  # Maxwell's spheres.


def test_segment_conductivity_against_adaptive_quadrature():
    wave = Tree(Artery(), BED).drive(PERIOD, pressure=PRESSURE, harmonics=4)["artery"]
    radius, t = wave.artery.radius, 0.15 * PERIOD
    integral = dblquad(
        lambda r, z: r * maxwell_fricke(wave.shear_stress(r, z, t), Blood()),
        0.1,
        0.15,
        0,
        radius,
        epsabs=0,
        epsrel=1e-6,
    )[0]
    assert wave.conductivity(Blood(), t, 0.1, 0.15) == pytest.approx(2 * integral / (radius**2 * 0.05), rel=1e-5)


def test_pressure_in_mmhg_draws_a_warning():
    with pytest.warns(EitcoreWarning, match="pressure is about .* looks like mmHg"):
        Tree(Artery()).drive(PERIOD, pressure=PRESSURE / MMHG)
    with pytest.warns(EitcoreWarning, match="reference_pressure"):
        Artery(reference_pressure=85)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Artery(radius=1.22), "radius must be from .* m"),
        (lambda: Artery(youngs_modulus=0.45), "youngs_modulus must be .* Pa"),
        (lambda: Artery(wall_thickness=2e-3), "wall_thickness.*below the radius"),
        (lambda: Artery(viscosity=np.nan), "viscosity must be one finite"),
        (lambda: Artery().wavenumber(np.nan), "omega"),
        (lambda: Artery(youngs_modulus=2e4).radius_at(1000), "collapses"),
        (lambda: Blood(hematocrit=45), "hematocrit must be .* not in per cent"),
        (lambda: Blood(plasma_conductivity=-1), "plasma_conductivity"),
        (lambda: Blood().conductivity([1, np.inf]), "shear_stress"),
        (lambda: StructuredTree(radius_exponent=2.33), "area_ratio is 1.16, but .* at most 1.10"),
        (lambda: Tree(Artery(), []), "outlet must be"),
        (lambda: Tree(Artery(), [Tree(Artery())]).arteries, "two arteries have the name"),
        (lambda: Tree(Artery()).drive(1), "either pressure or flow"),
        (lambda: Tree(Artery()).drive(1, pressure=[1, np.nan, 2]), "finite"),
        (lambda: Tree(Artery(), BED).drive(1, flow=[1e-6] * 3, mean_pressure=1e4), "mean_pressure is only"),
        (lambda: Tree(Artery()).drive(1, pressure=PRESSURE)["artery"].pressure(1.0, 0), "z must lie in the artery"),
        (lambda: Tree(Artery()).drive(1, pressure=PRESSURE)["artery"].flow([0, 0.1], TIMES), "do not broadcast"),
    ],
)
def test_unphysical_parameters_are_named(build, message):
    with pytest.raises(InputError, match=message):
        build()
