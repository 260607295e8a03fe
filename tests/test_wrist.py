from dataclasses import replace

import numpy as np
import pytest
from chain_twin import printed_artery_term
from scipy.integrate import quad
from scipy.special import i0e, ive, j0, k0, k1, kve
from twins import error

from eitcore import InputError
from eitcore.biophysics import RANGES, Wrist
from eitcore.biophysics._kernels import wrist as kernels
from eitcore.biophysics.wrist import beat_resistances


def random_wrist(seed, **fixed):
    """Anywhere in Table 1's ranges, with the artery from 0.1 mm below the fat. Also a radius and a conductivity."""
    random = np.random.default_rng(seed)
    values = {name: random.uniform(*RANGES[name][::2]) for name in vars(Wrist()) if name in RANGES}
    radius, top = (
        random.uniform(0.54e-3, 2e-3),
        values["skin_thickness"] + values["fat_thickness"] + 10 ** random.uniform(-4, -2.3),
    )
    gaps = {"outer_gap": random.uniform(0.004, 0.02), "inner_gap": random.uniform(0.004, 0.02)}
    return Wrist(**values | gaps | fixed, depth=top + radius), radius, random.uniform(0.55, 0.85)


def artery_term(wrist, *artery):
    return wrist.resistance(*artery) - wrist.resistance_without_artery


def test_bessel_slopes():
    x, orders = np.geomspace(1e-6, 300, 200), np.arange(12)[:, None]
    inner, outer, first_kind = np.empty((12, 200)), np.empty((12, 200)), np.empty(200)
    kernels.bessel_slopes(x, inner, outer, first_kind, np.empty((3, 200)))
    np.testing.assert_allclose(first_kind, i0e(x) * np.exp(x), rtol=1e-9)
    np.testing.assert_allclose(inner, orders + x * ive(orders + 1, x) / ive(orders, x), rtol=1e-9)
    np.testing.assert_allclose(outer, x * kve(orders + 1, x) / kve(orders, x) - orders, rtol=1e-9)


@pytest.mark.parametrize("seed", range(8))
def test_layers_against_eq_31(seed):
    wrist = random_wrist(seed)[0]
    skin, fat, muscle = wrist.skin_conductivity, wrist.fat_conductivity, wrist.muscle_conductivity

    def potential(distance):
        def integrand(u):
            lower = (fat - muscle) / (fat + muscle) * np.exp(-2 * u * wrist.fat_thickness)
            upper = (skin - fat) / (skin + fat)
            echo = (lower + upper) / (1 + lower * upper) * np.exp(-2 * u * wrist.skin_thickness)
            return echo / (1 - echo) * j0(u * distance)

        return (1 / distance + 2 * quad(integrand, 0, 1.2e4, limit=500, epsabs=1e-11, epsrel=1e-12)[0]) / (
            2 * np.pi * skin
        )

    expected = 2 * (potential(wrist.outer_gap) - potential(wrist.outer_gap + wrist.inner_gap))
    assert wrist.resistance_without_artery == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("seed", range(8))
def test_published_model_against_nested_quadrature(seed):
    wrist, *artery = random_wrist(seed, model="published")
    assert artery_term(wrist, *artery) == pytest.approx(printed_artery_term(wrist, *artery, tolerance=1e-7), rel=1e-4)


def boundary_element_spectrum(wrist, radius, blood, wavenumber, y, count=160):
    """The artery's surface field by point sources beside its wall, with the layers solved as a linear system."""
    skin, fat, muscle = wrist.skin_conductivity, wrist.fat_conductivity, wrist.muscle_conductivity
    cover, t = wrist.depth - wrist.skin_thickness - wrist.fat_thickness, np.arange(-9, 9, 0.02)
    u, beta = wavenumber * np.cosh(t), wavenumber * np.sinh(t)
    u, beta = u[u * cover < 150], beta[u * cover < 150]
    a, b, zero = np.exp(-u * wrist.skin_thickness), np.exp(-u * wrist.fat_thickness), 0 * u
    rows = [  # Unknowns: down and up in the skin, down and up in the fat, down in the muscle.
        [1 + zero, -a, zero, zero, zero],
        [a, 1 + zero, -1 + zero, -b, zero],
        [skin * a, -skin + zero, -fat + zero, fat * b, zero],
        [zero, zero, b, 1 + zero, -1 + zero],
        [zero, zero, fat * b, -fat + zero, -muscle + zero],
    ]
    waves = np.linalg.solve(np.moveaxis(rows, 2, 0), np.array([[1 / skin, 0], [0, 0], [0, 0], [0, 1], [0, -muscle]]))
    through, back, surface = waves[:, 4, 0], waves[:, 4, 1], waves[:, 0, 1] + a * waves[:, 1, 1]

    normal = np.exp(2j * np.pi * np.arange(count) / count)  # Positions are sideways + i × up, from the centre.
    wall, inside, outside = radius * normal, 0.88 * radius * normal, radius * normal / 0.88

    def free(sources):
        span = wall[:, None] - sources
        return k0(wavenumber * abs(span)), -wavenumber * k1(wavenumber * abs(span)) * (
            span / normal[:, None]
        ).real / abs(span)

    falling = np.exp(u * (wall.imag[:, None] - cover) + 1j * beta * wall.real[:, None])
    falling = falling, falling * (u * normal.imag[:, None] + 1j * beta * normal.real[:, None])
    rising = 0.01 * np.exp(u[:, None] * (inside.imag - cover) - 1j * beta[:, None] * inside.real)
    scattered = [direct + (wave * back @ rising).real for direct, wave in zip(free(inside), falling, strict=True)]
    incident = [(wave @ (through * np.exp(1j * beta * wrist.offset))).real * 0.02 / (2 * np.pi) for wave in falling]
    system = np.block(
        [[scattered[0], -free(outside)[0]], [muscle * radius * scattered[1], -blood * radius * free(outside)[1]]]
    )
    strengths = np.linalg.solve(system, -np.concatenate([incident[0], muscle * radius * incident[1]]))[:count]
    return (surface * np.exp(1j * beta * (y - wrist.offset)) @ rising @ strengths).real / np.pi


@pytest.mark.parametrize("seed", range(12))
def test_exact_model_against_point_sources_on_the_wall(seed):
    wrist, radius, blood = random_wrist(seed)
    nodes, y = np.array([20.0, 150.0, 600.0]), 0.004 * (seed % 3 - 1)
    ours = kernels.artery_spectra(wrist._row, False, y, nodes, np.array([radius]), np.array([blood]))[0]
    assert error(ours, np.array([boundary_element_spectrum(wrist, radius, blood, node, y) for node in nodes])) < 1e-5


@pytest.mark.parametrize("seed", range(12))
def test_integral_along_the_artery_has_converged(seed):
    wrist, radius, blood = random_wrist(seed)
    roots, weights = np.polynomial.legendre.leggauss(400)
    highest = 14 / (wrist.depth - radius)
    nodes, weights = highest * ((roots + 1) / 2) ** 2, highest * weights * (roots + 1) / 2
    spectrum = kernels.artery_spectra(wrist._row, False, 0.0, nodes, np.array([radius]), np.array([blood]))[0]
    expected = (
        2
        * (weights * spectrum)
        @ (np.cos(nodes * wrist.outer_gap) - np.cos(nodes * (wrist.outer_gap + wrist.inner_gap)))
    )
    assert artery_term(wrist, radius, blood) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("model", ["exact", "published"])
@pytest.mark.parametrize("seed", range(4))
def test_the_chains_interpolation_equals_direct_solves(seed, model):
    wrist, radius, _ = random_wrist(seed, model=model)
    radii, conductivities = np.linspace(0.02, 1, 60) * radius, np.geomspace(0.55, 20, 60)
    ours = beat_resistances(vars(wrist), radii[None], conductivities[None], 0)[0] - wrist.resistance_without_artery
    np.testing.assert_allclose(
        ours, artery_term(wrist, radii, conductivities), rtol=2e-5, atol=2e-6
    )  # It changes sign.


def test_an_artery_that_all_but_touches_the_fat():
    terms = artery_term(Wrist(), 3.22e-3 * np.array([1 - 1e-3, 1 - 1e-5, 1 - 1e-9]), 0.7)
    assert terms[0] > terms[1] > terms[2] > 1.01 * terms[0]


@pytest.mark.parametrize("model", ["exact", "published"])
def test_a_vanishing_artery_adds_nothing(model):
    assert artery_term(Wrist(model=model), [0, 1e-9], 0.7) == pytest.approx([0, 0], abs=1e-10)


def test_only_the_published_model_sees_blood_that_conducts_like_muscle():
    assert artery_term(Wrist(), 1.22e-3, 0.3518) == 0
    assert artery_term(Wrist(model="published"), 1.22e-3, 0.3518) == pytest.approx(0.44, abs=0.005)


@pytest.mark.parametrize("model", ["exact", "published"])
def test_surface_potential(model):
    wrist = Wrist(offset=3e-3, model=model)
    near, far = wrist.potential(0, [0.01, 0.02], current=2e-3)
    assert near - far == pytest.approx(2e-3 * wrist.resistance(), rel=1e-9)
    y, z = np.array([[-0.004], [0.0], [0.007]]), np.array([-0.01, 0.004, 0.015, 0.2])
    field = wrist.potential(y, z)
    assert error(replace(wrist, offset=-3e-3).potential(-y, 0.03 - z), -field) < 1e-9
    assert wrist.potential(0, [0, 0.03]).tolist() == [np.inf, -np.inf]


def test_surface_potential_of_a_half_space():
    wrist = Wrist(skin_conductivity=0.4, fat_conductivity=0.4, muscle_conductivity=0.4)
    expected = (1 / np.hypot(0.003, 0.004) - 1 / np.hypot(0.003, 0.026)) / (2 * np.pi * 0.4)
    assert wrist.potential(0.003, 0.004, blood_conductivity=0.4) == pytest.approx(expected, rel=1e-9)


def test_arguments_broadcast():
    table = Wrist().resistance(np.linspace(1e-3, 1.3e-3, 700)[:, None], [0.6, 0.7])
    assert table.shape == (700, 2)
    assert table[-1, 1] == pytest.approx(Wrist().resistance(1.3e-3, 0.7), abs=1e-7)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Wrist().resistance([1e-3, 3.5e-3]), r"cuts the fat layer.*depth.*radius, 0\.0035"),
        (lambda: Wrist(depth=2e-3), "cuts the fat layer"),
        (lambda: Wrist(skin_thickness=2), "skin_thickness must be"),
        (lambda: Wrist(outer_gap=0), "outer_gap"),
        (lambda: Wrist(model="paper"), "model must be one of"),
        (lambda: Wrist().resistance(1e-3, 0), "blood_conductivity"),
        (lambda: Wrist().resistance(np.nan), "radius"),
        (lambda: Wrist().resistance([1e-3] * 2, [0.7] * 3), "do not broadcast"),
        (lambda: Wrist().potential(0, 15), "z must be"),
    ],
)
def test_unphysical_wrists_are_named(build, message):
    with pytest.raises(InputError, match=message):
        build()
