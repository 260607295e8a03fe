"""Flow in an elastic tube, without dimensions and differentiable (the watch paper's eqs. 40 and 44).

Points are (..., 3) of r and z in radii and t in radians of the beat. Fields are (..., 3) of pressure in ρU² and
of the axial and radial velocity in U.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from eitcore._types import Array
from eitcore.biophysics import Artery
from eitcore.biophysics._periodic import spectrum
from eitcore.biophysics.artery import solve_modes

Fields = Callable[[Tensor], Tensor]

VELOCITY = 0.2  # U in m/s
_HARMONICS, _WALL_STEPS = 20, 5


@dataclass(frozen=True)
class Tube:
    """The first tenth of an artery, tethered as the no-slip condition demands, and of one mean radius."""

    artery: Artery

    def __post_init__(self) -> None:
        object.__setattr__(self, "artery", replace(self.artery, tethered=True, reference_pressure=None))

    @property
    def length(self) -> float:
        return 0.1 * self.artery.length / self.artery.radius

    @property
    def pressure_unit(self) -> float:
        return self.artery.blood_density * VELOCITY**2

    @property
    def reynolds(self) -> float:
        return self.artery.blood_density * self.artery.radius * VELOCITY / self.artery.viscosity

    def womersley_squared(self, periods: Tensor) -> Tensor:
        return 2 * math.pi / periods * self.artery.radius / VELOCITY * self.reynolds

    def residuals(self, fields: Fields, points: Tensor, womersley: Tensor, convection: bool = True) -> Tensor:
        """(..., 3) of axial and radial momentum and of continuity; `womersley` is α². Eq. 40c has a stray ā."""
        points = points.detach().requires_grad_()
        pressure, axial, radial = fields(points).unbind(-1)
        radius, of_pressure = points[..., 0], slope(pressure, points)
        of_axial, of_radial = slope(axial, points), slope(radial, points)

        def momentum(of: Tensor, push: Tensor) -> Tensor:
            bend = slope(of[..., 0], points)[..., 0] + slope(of[..., 1], points)[..., 1] + of[..., 0] / radius
            carried = radial * of[..., 0] + axial * of[..., 1] if convection else 0
            return womersley * of[..., 2] + self.reynolds * (carried + push) - bend

        along, across = momentum(of_axial, of_pressure[..., 1]), momentum(of_radial, of_pressure[..., 0])
        continuity = of_axial[..., 1] + radial / radius + of_radial[..., 0]
        return torch.stack([along, across + radial / radius**2, continuity], dim=-1)

    def displacement(self, values: Tensor, points: Tensor, mean: Tensor, womersley: Tensor) -> Tensor:
        """η of eq. 44, from the fields' `values` at `points` of the wall."""
        artery = self.artery
        compliance = self.pressure_unit * (1 - artery.poisson_ratio**2) / artery.youngs_modulus
        inertia = womersley / self.reynolds * artery.wall_density / artery.blood_density
        stretch = (values[..., 0] - mean) * artery.radius / artery.wall_thickness
        return compliance * (stretch - inertia * slope(values[..., 2], points)[..., 2])

    def wall(self, fields: Fields, points: Tensor, mean: Tensor, womersley: Tensor) -> Tensor:
        """The `points` moved to r = 1 + η, by five steps from r = 1."""
        moved = points.detach().clone()
        moved[..., 0] = 1
        for _ in range(_WALL_STEPS):
            trial = moved.clone().requires_grad_()
            moved[..., 0] = 1 + self.displacement(fields(trial), trial, mean, womersley).detach().clamp(-0.5, 0.5)
        return moved

    def wall_residuals(self, fields: Fields, points: Tensor, mean: Tensor, womersley: Tensor) -> Tensor:
        """(..., 2) of no slip and of no penetration."""
        points = points.detach().requires_grad_()
        values = fields(points)
        speed = womersley / self.reynolds * slope(self.displacement(values, points, mean, womersley), points)[..., 2]
        return torch.stack([values[..., 1], values[..., 2] - speed], dim=-1)

    def reference(self, pressure: Array, periods: Array, like: Tensor) -> Fields:
        """Womersley's fields at (beats, count, 3) points, for (beats, T) periodic inlet pressure in Pa."""
        artery, (means, amplitudes) = self.artery, spectrum(pressure, _HARMONICS)
        orders = np.arange(1, amplitudes.shape[1] + 1)
        omegas = 2 * np.pi / periods[:, None] * orders
        modes, viscous = solve_modes(vars(artery), omegas), artery.radius**2 * artery.blood_density / artery.viscosity
        core = amplitudes * modes.wavenumber / (artery.blood_density * omegas * VELOCITY)
        centre = artery.wall_shear_stress * artery.radius / (2 * artery.viscosity * VELOCITY)
        # J₀ and J₁ over their values at the wall, as power series in r², since torch has no complex Bessel functions.
        quarter = 0.25j * omegas * viscous
        terms = np.arange(1, 8 + 2 * math.ceil(np.sqrt(abs(quarter).max())) + 4)
        ratios = [np.insert(quarter[..., None] / (terms * (terms + order)), 0, 1, axis=2) for order in (0, 1)]
        series = [each.cumprod(axis=2) / ratios[0].cumprod(axis=2).sum(axis=2, keepdims=True) for each in ratios]

        def tensor(values: Array) -> Tensor:
            return torch.as_tensor(values).to(like.device, like.dtype.to_complex())

        waves, speeds = tensor(amplitudes[:, None] / self.pressure_unit), tensor(core[:, None])
        numbers, turns = tensor(modes.wavenumber[:, None] * artery.radius), tensor(orders)
        first, second = (tensor(each.transpose(0, 2, 1)) for each in series)
        level = tensor(means[:, None] / self.pressure_unit).real

        def fields(points: Tensor) -> Tensor:
            r, z, t = points.unbind(-1)
            powers = (r[..., None] ** (2 * torch.arange(len(terms) + 1, device=r.device))).to(waves.dtype)
            phases = torch.exp(1j * (turns * t[..., None] - numbers * z[..., None]))
            return torch.stack(
                [
                    level - 4 * centre / self.reynolds * z + (waves * phases).real.sum(-1),
                    centre * (1 - r**2) + (speeds * (1 - powers @ first) * phases).real.sum(-1),
                    r * (0.5j * numbers * speeds * (1 - powers @ second) * phases).real.sum(-1),
                ],
                dim=-1,
            )

        return fields


def slope(values: Tensor, points: Tensor) -> Tensor:
    """(..., 3) derivatives of values that each depend on their own point."""
    return torch.autograd.grad(values.sum(), points, create_graph=True)[0]
