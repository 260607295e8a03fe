"""The Navier-Stokes solver against Poiseuille's and Womersley's flows."""

import math
from collections.abc import Iterator

import numpy as np

from eitcore._types import Array
from eitcore.biophysics import Artery, Network, ResolvedFlow, Vessel, VesselWave, Windkessel
from eitcore.validation.checks import Check

_PIPE = Artery(radius=2e-3, length=0.02, youngs_modulus=1e15, reference_pressure=None, tethered=True)
_MEAN, _SWING, _PERIOD = 4e-7, 6e-7, 0.8  # The flow reverses, at a Womersley number of 3.1.


def run() -> Iterator[Check]:
    velocity, pressure = _errors(ResolvedFlow(_wave(0), resolution=0.3, steps=4), 0)
    yield Check("Poiseuille flow: velocity and pressure drop", max(velocity, pressure), 1e-6, "the elements hold it")
    wave = _wave(_SWING)
    in_space = [_errors(ResolvedFlow(wave, resolution=size, steps=800), _SWING) for size in (0.3, 0.6)]
    yield Check(
        "Womersley flow: order of the velocity in space", _order(in_space, 0), 2.8, "quadratic elements: 3", ">="
    )
    in_time = [_errors(ResolvedFlow(wave, resolution=0.8, steps=steps), _SWING) for steps in (16, 32)]
    for part, name in enumerate(("velocity", "pressure drop")):
        yield Check(
            f"Womersley flow: order of the {name} in time", _order(in_time, part), 1.9, "backward differences: 2", ">="
        )


def _wave(swing: float) -> VesselWave:
    outlet = Windkessel(proximal_resistance=1e9, compliance=0, distal_resistance=1e9)
    flow = _MEAN + swing * np.cos(2 * np.pi * np.arange(4) / 4)
    return Network({"pipe": Vessel("in", "out", _PIPE)}, {"out": outlet}).drive(_PERIOD, flow=flow)["pipe"]


def _order(errors: list[tuple[float, float]], part: int) -> float:
    return math.log2(errors[0][part] / errors[1][part])


def _errors(flow: ResolvedFlow, swing: float) -> tuple[float, float]:
    """Relative RMS errors of the velocity halfway down the pipe, and of the pressure drop along it."""
    from scipy.special import jv

    radius, omega, area = _PIPE.radius, 2 * np.pi / _PERIOD, math.pi * _PIPE.radius**2
    shares, times = np.sqrt((np.arange(50) + 0.5) / 50), flow.times[:: max(1, len(flow.times) // 16), None]
    argument = 1j**1.5 * radius * math.sqrt(omega * _PIPE.blood_density / _PIPE.viscosity)
    core = swing / area * np.exp(1j * omega * times) / (1 - 2 * jv(1, argument) / (argument * jv(0, argument)))
    velocity = 2 * _MEAN / area * (1 - shares**2) + (core * (1 - jv(0, argument * shares) / jv(0, argument))).real
    gradient = 8 * math.pi * _PIPE.viscosity * _MEAN / area**2 + (1j * omega * _PIPE.blood_density * core).real
    drop = flow.pressure(0, 0, times) - flow.pressure(0, _PIPE.length, times)

    def error(ours: Array, exact: Array) -> float:
        return float(np.linalg.norm(ours - exact) / np.linalg.norm(exact))

    return error(flow.axial_velocity(radius * shares, _PIPE.length / 2, times), velocity), error(
        drop, gradient * _PIPE.length
    )
