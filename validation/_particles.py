"""One particle against closed forms, and many through the stenosed hand."""

import math
from collections.abc import Iterator

import numpy as np

from eitcore.biophysics import Artery, Circulation, Network, Particles, ResolvedFlow, Transport, Vessel, Windkessel
from eitcore.validation.checks import Check

_GRAVITY = 9.81


def run(hand: Circulation, resolved: dict[str, ResolvedFlow]) -> Iterator[Check]:
    yield from single()
    yield from many(
        "without contacts", Transport(hand, Particles(diameter=1.5e-4, contacts=False), resolved=resolved), 0.25
    )
    crowd = Particles(diameter=1.5e-4, density=1100, hematocrit=0.01, stiffness=6e-3)
    yield from many("with contacts", Transport(hand, crowd, resolved=resolved), 0.06)


def single() -> Iterator[Check]:
    from scipy.optimize import brentq

    artery = Artery(radius=5e-3, length=0.1, reference_pressure=None)
    outlet = Windkessel(proximal_resistance=1e9, compliance=0, distal_resistance=1e9)
    still = Network({"pipe": Vessel("in", "out", artery)}, {"out": outlet}).drive(1.0, flow=np.zeros(4))
    fluid, viscosity, middle = artery.blood_density, artery.viscosity, [0, 0, 0.05]

    transport = Transport(still, Particles(density=2500, hematocrit=0, gravity=(0, 0, 0)))
    relaxation = (2500 + fluid / 2) * transport.particles.diameter**2 / (18 * viscosity)
    speed = transport.run(relaxation, transport.placed("pipe", middle, [0, 0, 1e-9])).velocities[0, 2]
    yield Check("a particle's relaxation time", abs(-1 / math.log(speed / 1e-9) - 1), 1e-4, "Stokes, with added mass")

    for diameter, source in ((1e-6, "Stokes"), (1e-3, "Schiller and Naumann, Re 36")):
        transport = Transport(
            still, Particles(diameter=diameter, density=2500, hematocrit=0, gravity=(0, 0, -_GRAVITY))
        )
        terminal = stokes = (2500 - fluid) * _GRAVITY * diameter**2 / (18 * viscosity)
        if source != "Stokes":
            per_speed = fluid * diameter / viscosity
            terminal = brentq(lambda v, k=per_speed, s=stokes: v * (1 + 0.15 * (k * v) ** 0.687) - s, 0, stokes)
        speed = -transport.run(0.002 if source == "Stokes" else 0.3, transport.placed("pipe", middle)).velocities[0, 2]
        yield Check(f"terminal velocity of a {1e6 * diameter:g} µm sphere", abs(speed / terminal - 1), 1e-3, source)


def many(title: str, transport: Transport, duration: float) -> Iterator[Check]:
    start, hand, particles = transport.filled(), transport.circulation, transport.particles
    lost, outside = 0, 0
    for state in transport.stream(duration, 0.01, start):
        lost += abs(state.created - len(np.unique(state.ids)) - sum(state.exited.values()))
        for name, wave in hand.items():
            x, y, z = state.positions[state.inside(name)].T
            wall = wave.stenosis.radius(wave.artery, z) if wave.stenosis else wave.artery.radius
            outside += int((~((np.hypot(x, y) < wall) & (z >= 0) & (z <= wave.artery.length))).sum())
    yield Check(f"{len(start):,} particles {title}: lost", lost, 0, "counted", "==")
    yield Check(f"{len(start):,} particles {title}: outside the lumen", outside, 0, "the wall", "==")
    times = (np.arange(500) + 0.5) * (duration / 500)
    due = {
        node: abs(hand.outflow(node, times).mean()) * duration * particles.hematocrit / particles.volume
        for node in state.exited
    }
    error = abs((state.created - len(start)) - due["ulnar"])
    yield Check(
        f"{title}: injected, off haematocrit × inflow (%)", 100 * error / due["ulnar"], 1, "constant haematocrit"
    )
