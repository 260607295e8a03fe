"""What the validation suite asks of torch."""

import math
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from eitcore._types import Array
from eitcore.biophysics import Artery, Tree
from eitcore.ml._physics import VELOCITY, Tube, slope
from eitcore.ml.networks import RingNetwork


def parameter_count(kind: str, shape: Sequence[int], features: int, outputs: int) -> int:
    with torch.device("meta"):
        return sum(each.numel() for each in RingNetwork(kind, shape, features, outputs).parameters())


def tube_residuals(artery: Artery, pressure: Array, period: float) -> dict[str, float]:
    """Of Womersley's fields for one beat in Pa, each over the size of a term in it."""
    tube = Tube(artery)
    points = _points([1, tube.length, 2 * math.pi]).requires_grad_()
    fields, womersley = (
        tube.reference(pressure[None], np.array([period]), points),
        tube.womersley_squared(points.new_tensor(period)),
    )
    values, wall = fields(points), points.detach() * points.new_tensor([0, 1, 1]) + points.new_tensor([1, 0, 0])
    push, stretch = (slope(values[..., field], points)[..., 1].abs().max() for field in (0, 1))
    linear, full = (tube.residuals(fields, points, womersley, each).abs().amax(dim=(0, 1)) for each in (False, True))
    mean = points.new_tensor(pressure.mean() / tube.pressure_unit)
    slip, leak = (
        tube.wall_residuals(fields, wall, mean, womersley).abs().amax(dim=(0, 1)) / values.abs().amax(dim=(0, 1))[1:]
    )
    ratios = {"no slip": slip, "no penetration": leak, "continuity": linear[2] / stretch}
    forces = {"axial momentum": linear[0], "radial momentum": linear[1] / tube.length, "convection": full[0]}
    ratios |= {name: force / (tube.reynolds * push) for name, force in forces.items()}

    wave = Tree(tube.artery).drive(period, pressure=pressure, harmonics=20)["artery"]
    r, z, t = (points.detach().numpy()[0] * [artery.radius, artery.radius, period / (2 * math.pi)]).T
    exact = np.column_stack([wave.pressure(z, t), wave.axial_velocity(r, z, t), wave.radial_velocity(r, z, t)])
    errors = abs(values.detach().numpy()[0] * [tube.pressure_unit, VELOCITY, VELOCITY] - exact).max(axis=0)
    return {name: each.item() for name, each in ratios.items()} | {"reference": (errors / abs(exact).max(axis=0)).max()}


def vortex_residual() -> float:
    """Of Hill's spherical vortex, shaken along its axis: an exact solution, with convection."""
    tube, womersley = Tube(Artery()), 3.0

    def fields(points: Tensor) -> Tensor:
        r, place, t = points.unbind(-1)
        z, speed = place - t.sin(), womersley / tube.reynolds
        axial, radial = 1 - 2 * r**2 - z**2, r * z
        bernoulli = -2.5 * r**2 * (1 - r**2 - z**2) - (axial**2 + radial**2) / 2
        pressure = bernoulli - 10 * z / tube.reynolds + speed**2 * t.sin() * place
        return torch.stack([pressure, axial + speed * t.cos(), radial], dim=-1)

    points = _points([1, 1, 2 * math.pi])
    return tube.residuals(fields, points, points.new_tensor(womersley)).abs().max().item() / tube.reynolds


def _points(sizes: list[float]) -> Tensor:
    return torch.as_tensor(np.random.default_rng(0).uniform(0.01, 1, (1, 500, 3)) * sizes)
