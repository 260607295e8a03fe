"""Womersley's pressure wave in a thin elastic tube (watch paper, eqs. 8-16).

A tube is a row (radius, wall thickness, Young's modulus, Poisson's ratio, wall density, blood
density, viscosity, tethered).
"""

import numpy as np

from eitcore._kernels import exact_kernel
from eitcore._types import Array


@exact_kernel
def mode(
    omega: float, radius: float, wall: float, modulus: float, tube: Array
) -> tuple[complex, complex, complex, complex]:
    """The wavenumber K, the admittance Y, the wall's share 1 - G of the core's velocity, and g = 2J₁(Λ)/ΛJ₀(Λ).

    Written in ε = 1 - g and w = zε, which keep their digits in the smallest vessels.
    """
    poisson, density = tube[3], tube[5]
    womersley_squared = density * omega * radius**2 / tube[6]
    # ε = -J₂/J₀ with Λ² = -iα², from the recurrence of Jₙ(Λ)/Λⁿ run downwards.
    following, here = 0j, 1 + 0j
    for order in range(int(6 + 8 * womersley_squared**0.25), 1, -1):
        following, here = here / (2 * order), here + 1j * womersley_squared * following / (2 * order)
        if abs(here.real) + abs(here.imag) > 1e100:
            following, here = following * 1e-100, here * 1e-100
    epsilon = 1j * womersley_squared * following / (2 * here + 1j * womersley_squared * following)
    g = 1 - epsilon
    w, slip = 2 + 0j, 0j
    if not tube[7]:
        mass = tube[4] * wall / (density * radius)
        linear, constant = 2 + mass * epsilon - (2 * poisson - 0.5) * g, (2 * mass + g) * epsilon
        root = np.sqrt(linear * linear - 4 * (1 - poisson**2) * constant)
        # The slower of the two waves; the other runs in the wall.
        w = (linear + (root if (linear.conjugate() * root).real >= 0 else -root)) / (2 * (1 - poisson**2))
        slip = epsilon * (g - poisson * w) / (constant - w * (2 - poisson * g))
    wavenumber = omega * np.sqrt(w / epsilon * (density * radius * (1 - poisson**2) / (modulus * wall)))
    return wavenumber, np.pi * radius**2 / (density * omega) * wavenumber * (epsilon + g * slip), slip, g


@exact_kernel
def modes(omegas: Array, tubes: Array, out: Array) -> None:
    """Fill `out` (4, tubes, harmonics) with each `mode` at `omegas` (tubes, harmonics)."""
    for row in range(len(tubes)):
        tube = tubes[row]
        for n in range(omegas.shape[1]):
            out[0, row, n], out[1, row, n], out[2, row, n], out[3, row, n] = mode(
                omegas[row, n], tube[0], tube[1], tube[2], tube
            )


@exact_kernel
def structured_tree(
    omegas: Array, tube: Array, shares: Array, generations: Array, length_ratio: float, stiffening: float, out: Array
) -> None:
    """Fill `out` with the admittance of the two subtrees that leave `tube`.

    A vessel's radius is αⁱβʲ times the tube's, with `shares` = (α, β), so all vessels with the same
    (i, j) are alike and are solved once. Vessel (i, j) branches if i < generations[j].
    """
    below, level = np.empty(generations[0] + 1, np.complex128), np.empty(generations[0] + 1, np.complex128)
    for n in range(len(omegas)):
        for j in range(len(generations) - 1, -1, -1):
            for i in range(max(generations[j], generations[max(j - 1, 0)] - 1), -1 if j else 0, -1):
                scale = shares[0] ** i * shares[1] ** j
                radius = scale * tube[0]
                wavenumber, own, _, _ = mode(omegas[n], radius, scale * tube[1], tube[2] * scale**stiffening, tube)
                level[i] = own
                if i < generations[j]:
                    load, phase = level[i + 1] + below[i], np.tanh(1j * wavenumber * length_ratio * radius)
                    level[i] = own * (load + own * phase) / (own + load * phase)
            below, level = level, below
        out[n] = below[1] + level[0]
