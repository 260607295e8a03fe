"""The elastic tube and its trees: their own equations, two limits, and 3-D solutions."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from eitcore._types import Array
from eitcore.biophysics import MMHG, Artery, Blood, StructuredTree, Tree, Wave, Windkessel, arm_tree
from eitcore.io import _stored
from eitcore.validation.checks import Check, MissingDataError, find_data, peak_error

_PERIOD = 60 / 81.8
_OMEGA = 2 * np.pi / _PERIOD
_TIMES = np.arange(16) * _PERIOD / 16
_PRESSURE = MMHG * (
    85 + 18 * np.cos(_OMEGA * _TIMES) + 8 * np.sin(2 * _OMEGA * _TIMES) + 3 * np.cos(3 * _OMEGA * _TIMES + 1)
)
_TUBES = {
    "radial artery": Artery(),
    "30 µm vessel": Artery(radius=30e-6, wall_thickness=4e-6, length=0.01, poisson_ratio=0.45, wall_shear_stress=0.1),
    "Womersley number 190": Artery(radius=0.02, wall_thickness=1e-3, viscosity=1e-4, wall_shear_stress=0.005),
    "tethered radial artery": Artery(tethered=True),
}


def run(data: Path | None) -> Iterator[Check]:
    yield from _spot_values()
    for name, artery in _TUBES.items():
        wave = Tree(artery, StructuredTree()).drive(_PERIOD, pressure=_PRESSURE, harmonics=3)["artery"]
        fluid, wall = residuals(wave)
        yield Check(f"{name}: residual of the fluid's equations", fluid, 1e-6, "eqs. 3, 10, 12")
        yield Check(f"{name}: residual of the wall's conditions", wall, 1e-6, "eq. 6, no slip")
    yield from _limits()
    yield from _junctions()
    try:
        yield from _three_dimensional(find_data(data, "boileau2015")[0])
    except MissingDataError as reason:
        yield Check("3-D solutions", None, 0.01, str(reason))


def _spot_values() -> Iterator[Check]:
    source = "separate evaluation"
    wavenumbers = Artery().wavenumber([_OMEGA, 3 * _OMEGA]) - [1.742622 - 0.903922j, 4.783927 - 0.947382j]
    yield Check("wavenumbers of harmonics 1 and 3: error (1/m)", abs(wavenumbers).max(), 1e-6, source)
    yield Check(
        "structured tree's α and β: error",
        abs(np.subtract(StructuredTree().radius_ratios, [0.92488, 0.55189])).max(),
        1e-5,
        source,
    )
    yield Check("blood at rest: off 0.59598 S/m by", abs(Blood().conductivity(0) - 0.59598), 1e-5, source)
    steady = Tree(Artery()).drive(_PERIOD, pressure=np.full(3, 85 * MMHG))["artery"]
    yield Check("Poiseuille flow: off 0.66114 S/m by", abs(steady.conductivity(Blood(), 0) - 0.66114), 1e-5, source)


def _slope(function: Callable[[Array], Array], x: Array, step: float) -> Array:
    """A sixth-order central difference."""
    return np.asarray(
        sum(weight * (function(x + k * step) - function(x - k * step)) for k, weight in ((1, 45), (2, -9), (3, 1)))
        / (60 * step)
    )


def _imbalance(*terms: Array) -> float:
    """How far terms are from adding up to zero, relative to the largest."""
    return float(np.max(np.abs(sum(terms))) / max(np.max(np.abs(term)) for term in terms))


def residuals(wave: Wave) -> tuple[float, float]:
    """The worst imbalance of the fluid's equations and of the wall's, by finite differences."""
    tube, t = wave.artery, _TIMES
    a, z = tube.radius, np.asarray(0.4 * tube.length)
    layer = min(a, np.sqrt(tube.viscosity / (tube.blood_density * _OMEGA)))
    r, dr, dz, dt = np.array([[0.3 * a], [a - 0.6 * layer], [a - 0.1 * layer]]), 0.02 * layer, 0.02 * tube.length, 1e-3

    def along(field: Callable[..., Array], *position: Array) -> Callable[[Array], Array]:
        return lambda at: _slope(lambda x: field(*position, x, t), at, dz)

    def rate(field: Callable[..., Array], *position: Array) -> Array:
        return _slope(lambda x: field(*position, z, x), t, dt)

    nodes, weights = np.polynomial.legendre.leggauss(120)
    rings = a * (nodes + 1) / 2
    fluid = [
        (
            tube.blood_density * rate(wave.axial_velocity, r),
            along(wave.pressure)(z),
            -_slope(lambda x: x * wave.shear_stress(x, z, t), r, dr) / r,
        ),
        (wave.shear_stress(r, z, t), -tube.viscosity * _slope(lambda x: wave.axial_velocity(x, z, t), r, dr)),
        (along(wave.axial_velocity, r)(z), _slope(lambda x: x * wave.radial_velocity(x, z, t), r, dr) / r),
        (wave.flow(z, t), -np.pi * a * (weights * rings) @ wave.axial_velocity(rings[:, None], z, t)),
    ]
    # The wall answers to the pulsatile loads; the steady ones are in its radius. It has no radial inertia.
    stiffness = tube.youngs_modulus * tube.wall_thickness / (1 - tube.poisson_ratio**2)
    pressure, shear, edge = wave.pressure(z, t), wave.shear_stress(a, z, t), np.asarray(a)
    stretch, core = along(wave.axial_displacement), wave.axial_velocity(0, z, t)
    wall: list[tuple[Array, ...]] = [
        (rate(wave.radial_displacement), -wave.radial_velocity(edge, z, t)),
        (rate(wave.axial_displacement), -wave.axial_velocity(edge, z, t), core, -core),  # On the scale of the core.
        (
            pressure - pressure.mean(),
            -stiffness / a * (wave.radial_displacement(z, t) / a + tube.poisson_ratio * stretch(z)),
        ),
    ]
    if not tube.tethered:
        acceleration = _slope(lambda x: _slope(lambda y: wave.axial_displacement(z, y), x, dt), t, dt)
        tension = (
            stiffness * _slope(stretch, z, dz),
            stiffness * tube.poisson_ratio / a * along(wave.radial_displacement)(z),
        )
        wall.append((-tube.wall_density * tube.wall_thickness * acceleration, *tension, shear.mean() - shear))
    return max(_imbalance(*terms) for terms in fluid), max(_imbalance(*terms) for terms in wall)


def _limits() -> Iterator[Check]:
    from scipy.special import bei, ber

    rigid = Artery(radius=4e-3, youngs_modulus=1e18, tethered=True)
    wave = Tree(rigid, Windkessel(proximal_resistance=0, compliance=0, distal_resistance=1e7)).drive(
        _PERIOD, pressure=1e3 * np.cos(_OMEGA * _TIMES)
    )["artery"]
    gradient = np.fft.rfft(wave.pressure(0, _TIMES) - wave.pressure(rigid.length, _TIMES))[1] / 8 / rigid.length
    r = np.linspace(0, rigid.radius, 9)[:, None]
    scaled = r * np.sqrt(rigid.blood_density * _OMEGA / rigid.viscosity)
    kelvin = ber(scaled) + 1j * bei(scaled)
    exact = (
        gradient / (1j * _OMEGA * rigid.blood_density) * (1 - kelvin / kelvin[-1]) * np.exp(1j * _OMEGA * _TIMES)
    ).real
    yield Check(
        "rigid tube: velocity profile",
        peak_error((wave.axial_velocity(r, 0.1, _TIMES), exact)),
        1e-6,
        "Womersley's rigid tube",
    )
    light = Artery(viscosity=1e-12, wall_density=0)
    speed = np.sqrt(light.youngs_modulus * light.wall_thickness / (2 * light.blood_density * light.radius))
    yield Check(
        "inviscid, massless wall: wave speed",
        abs(_OMEGA / light.wavenumber(_OMEGA) / speed - 1),
        1e-4,
        "Moens-Korteweg",
    )


def _junctions() -> Iterator[Check]:
    waves = arm_tree().drive(_PERIOD, pressure=_PRESSURE)
    pressures, flows = [(waves["brachial"].pressure(0, _TIMES), _PRESSURE)], []
    for parent, daughters in {"brachial": ("radial", "ulnar"), "ulnar": ("interosseous", "distal ulnar")}.items():
        wave, end = waves[parent], waves[parent].artery.length
        pressures += [(waves[name].pressure(0, _TIMES), wave.pressure(end, _TIMES)) for name in daughters]
        flows.append((np.add(*(waves[name].flow(0, _TIMES) for name in daughters)), wave.flow(end, _TIMES)))
    yield Check("arm: pressure at the inlet and junctions", peak_error(*pressures), 1e-12, "continuity")
    yield Check("arm: flow at the junctions", peak_error(*flows), 1e-12, "conservation of mass")


def _three_dimensional(folder: Path) -> Iterator[Check]:
    """Boileau et al., Int. J. Numer. Meth. Biomed. Eng. 31(10), 2015, with its diastolic radii."""

    def vessel(length: float, radius: float, wall: float, modulus: float) -> Artery:
        sizes = {"length": length, "radius": radius, "wall_thickness": wall, "youngs_modulus": modulus}
        return Artery(**sizes, blood_density=1060, viscosity=4e-3, tethered=True, reference_pressure=None)

    def bed(proximal: float, distal: float, compliance: float) -> Windkessel:
        return Windkessel(proximal_resistance=proximal, distal_resistance=distal, compliance=compliance)

    iliacs = [
        Tree(vessel(0.085, 6e-3, 0.72e-3, 700e3), bed(6.8123e7, 3.1013e9, 3.6664e-10), side)
        for side in ("left", "right")
    ]
    carotid = Tree(vessel(0.126, 3e-3, 0.3e-3, 700e3), bed(2.4875e8, 1.8697e9, 1.7529e-10))
    aorta = Tree(vessel(0.24137, 12e-3, 1.2e-3, 400e3), bed(1.1752e7, 1.1167e8, 1.0163e-8))
    bifurcation = Tree(vessel(0.086, 8.6e-3, 1.032e-3, 500e3), iliacs)
    cases = [  # The carotid's inflow file lags its 3-D solution by 56 ms.
        ("carotid", carotid, "cca", "commoncarotid", "artery", 0.5, 0.056),
        ("aorta", aorta, "uta", "aortic", "artery", 0.5, 0),
        ("bifurcation, mid-aorta", bifurcation, "ibif", "AortaMid", "artery", 0.5, 0),
        ("bifurcation, junction", bifurcation, "ibif", "Junction", "artery", 1, 0),
        ("bifurcation, mid-iliac", bifurcation, "ibif", "IliacMid", "left", 0.5, 0),
    ]
    for title, tree, case, result, name, share, lag in cases:
        inlet, solved = (
            _columns(find_data(folder, f"{case}/{file}")[0]) for file in (f"{case}_inlet.dat", f"B3D_{result}.txt")
        )
        period = inlet[0, -1]
        wave = tree.drive(period, flow=np.interp(np.arange(1000) * period / 1000, *inlet), harmonics=40)[name]
        errors = wave.pressure(share * wave.artery.length, solved[0] + lag) / (1000 * solved[1]) - 1
        yield Check(
            f"{title}: RMS relative pressure error", float(np.sqrt(np.mean(errors**2))), 0.01, "Boileau et al., 3-D"
        )


def _columns(path: Path) -> Array:
    with _stored.reading(path, "a table of numbers"):
        return np.loadtxt(path, usecols=(0, 1), ndmin=2).T
