"""The admittivity of tissues at any frequency."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eitcore import _checks, _gabriel
from eitcore.errors import InputError

_VACUUM_PERMITTIVITY = 8.8541878128e-12  # F/m


@dataclass(frozen=True)
class Tissue:
    """A Cole-Cole dielectric: γ(ω) = σ + iωε₀ (ε∞ + Σ Δε / (1 + (iωτ)^(1 - α))).

    `Tissue(σ, εᵣ)` has the same conductivity and permittivity at every frequency. `TISSUES` holds
    Gabriel's fits, which are for 10 Hz to 100 GHz.

    Attributes
    ----------
    ionic_conductivity : σ in S/m.
    limiting_permittivity : ε∞, relative.
    dispersions : rows of (Δε, τ in s, α).
    """

    ionic_conductivity: float
    limiting_permittivity: float = 0.0
    dispersions: tuple[tuple[float, float, float], ...] = ()

    def __post_init__(self) -> None:
        for name in ("ionic_conductivity", "limiting_permittivity"):
            if (value := _checks.finite(name, getattr(self, name))) < 0:
                raise InputError(f"{name} must not be negative, but is {value:g}")
            object.__setattr__(self, name, value)
        rows = _checks.numeric("dispersions", self.dispersions, real=True)
        if rows.size and not (rows.shape[1:] == (3,) and (rows >= 0).all() and (rows < [np.inf, np.inf, 1]).all()):
            raise InputError(f"dispersions must be rows of (Δε ≥ 0, τ ≥ 0, 0 ≤ α < 1), not {self.dispersions!r}")
        object.__setattr__(self, "dispersions", tuple(map(tuple, rows.reshape(-1, 3).tolist())))

    def admittivity(self, frequency: ArrayLike) -> Any:
        """σ + iωε in S/m, at frequencies in Hz."""
        hertz = _checks.numeric("frequency", frequency, real=True)
        _checks.require("frequency", hertz, (hertz > 0) & (hertz <= 1e12), "above 0 and at most 1e12 Hz", of="entry")
        turn = 2j * np.pi * hertz
        relaxations = sum(step / (1 + (turn * time) ** (1 - spread)) for step, time, spread in self.dispersions)
        return self.ionic_conductivity + turn * _VACUUM_PERMITTIVITY * (self.limiting_permittivity + relaxations)

    def conductivity(self, frequency: ArrayLike) -> Any:
        """The real part of `admittivity`, in S/m."""
        return self.admittivity(frequency).real

    def permittivity(self, frequency: ArrayLike) -> Any:
        """The relative permittivity."""
        return self.admittivity(frequency).imag / (2 * np.pi * np.asarray(frequency) * _VACUUM_PERMITTIVITY)


def _from_constants(row: tuple[float, ...]) -> Tissue:
    terms = zip(row[2::3], row[3::3], _gabriel.TIME_UNITS, row[4::3], strict=True)
    return Tissue(row[0], row[1], tuple((step, time * unit, spread) for step, time, unit, spread in terms if step))


TISSUES: Mapping[str, Tissue] = MappingProxyType(
    {name: _from_constants(row) for name, row in _gabriel.CONSTANTS.items()}
)
