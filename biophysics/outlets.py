"""What lies beyond the last artery of a tree."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from eitcore._types import Array
from eitcore.biophysics import _parameters
from eitcore.biophysics._kernels import tube
from eitcore.biophysics.artery import Artery, tube_rows
from eitcore.errors import InputError

_MOST_KINDS = 1_000_000


class _SetByShear:
    def _steady(self, artery: Artery) -> tuple[float, float]:
        """(G, q) such that the steady outflow is G × pressure + q."""
        return 0.0, artery.wall_shear_stress * math.pi * artery.radius**3 / (4 * artery.viscosity)


@dataclass(frozen=True)
class Matched(_SetByShear):
    """An outlet that reflects nothing. The artery's `wall_shear_stress` sets the steady flow."""

    def _admittance(self, artery: Artery, omegas: Array) -> Array:
        return np.asarray(artery.admittance(omegas))


@dataclass(frozen=True, kw_only=True)
class Windkessel:
    """A resistance in series with a compliance and a second resistance in parallel.

    Resistances are in Pa s/m³, the compliance in m³/Pa, and the pressure beyond in Pa.
    """

    proximal_resistance: float
    compliance: float
    distal_resistance: float
    outflow_pressure: float = 0.0

    def __post_init__(self) -> None:
        _parameters.check_fields(self)

    def _admittance(self, artery: Artery, omegas: Array) -> Array:
        return np.asarray(
            1 / (self.proximal_resistance + 1 / (1 / self.distal_resistance + 1j * omegas * self.compliance))
        )

    def _steady(self, artery: Artery) -> tuple[float, float]:
        conductance = 1 / (self.proximal_resistance + self.distal_resistance)
        return conductance, -conductance * self.outflow_pressure


@dataclass(frozen=True, kw_only=True)
class StructuredTree(_SetByShear):
    """A self-similar bed: each vessel splits in two, of α and β times its radius, down to `least_radius` in m.

    α and β solve α^ξ + β^ξ = 1 and α² + β² = `area_ratio`, with ξ = `radius_exponent`. Vessels are
    `length_ratio` radii long, keep the artery's wall ratio, and have a modulus that goes as the
    radius to the power `stiffening`. The last ones reflect nothing. As in the watch paper, the
    artery's `wall_shear_stress` sets the steady flow.
    """

    radius_exponent: float = 2.76
    area_ratio: float = 1.16
    length_ratio: float = 25.0
    least_radius: float = 30e-6
    stiffening: float = -2.25

    def __post_init__(self) -> None:
        _parameters.check_fields(self)
        if self.area_ratio > (most := 2 ** (1 - 2 / self.radius_exponent)) + 1e-12:
            raise InputError(
                f"area_ratio is {self.area_ratio:g}, but radius_exponent {self.radius_exponent:g} allows at most "
                f"{most:.4f}, which two equal daughters give"
            )

    @cached_property
    def radius_ratios(self) -> tuple[float, float]:
        """α and β."""

        def larger(smaller: float) -> float:
            return float((1 - smaller**self.radius_exponent) ** (1 / self.radius_exponent))

        low, high = 0.0, 0.5 ** (1 / self.radius_exponent)
        for _ in range(60):  # Bisection, which also copes with the double root of equal daughters.
            middle = (low + high) / 2
            low, high = (middle, high) if larger(middle) ** 2 + middle**2 < self.area_ratio else (low, middle)
        return larger(high), high

    def _admittance(self, artery: Artery, omegas: Array) -> Array:
        room, (alpha, beta) = math.log(artery.radius / self.least_radius), -np.log(self.radius_ratios)
        if room < 0:
            return np.asarray(artery.admittance(omegas))
        generations = np.append((room - beta * np.arange(room // beta + 1)) // alpha + 1, 0).astype(np.int64)
        if generations.sum() > _MOST_KINDS:
            raise InputError(
                f"area_ratio {self.area_ratio:g} is so near 1 that the tree has over a million sizes of vessel"
            )
        out, row = np.empty(len(omegas), complex), tube_rows(vars(artery))[0]
        tube.structured_tree(
            omegas, row, np.array(self.radius_ratios), generations, self.length_ratio, self.stiffening, out
        )
        return out


Outlet = Matched | Windkessel | StructuredTree
