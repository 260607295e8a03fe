"""Particles carried through a network, which do not act back on the flow."""

import math
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from eitcore import _checks
from eitcore._cores import core_count
from eitcore._immutable import Immutable
from eitcore._types import Array
from eitcore.biophysics._circulation.collisions import collide
from eitcore.biophysics._circulation.fields import Fields
from eitcore.biophysics._circulation.junctions import Junctions, drawn_apart
from eitcore.biophysics._circulation.network import Circulation
from eitcore.biophysics._circulation.particles import Particles, ParticleState
from eitcore.biophysics._circulation.resolved import ResolvedFlow
from eitcore.biophysics._circulation.swarm import Swarm
from eitcore.biophysics._kernels import particles as kernels
from eitcore.errors import InputError

_MOST_PARTICLES, _MOST_SUBSTEPS, _LEAST_SHARED = 50_000_000, 100_000, 16_384
_NO_LOADS = np.empty((0, 6))


class Transport(Immutable):
    """Spheres under drag, added mass, Saffman lift, the fluid's stress, gravity and soft contacts (ring paper, eq. 2).

    Parameters
    ----------
    circulation : from `Network.drive`. Its vessels must hold the same blood.
    particles : by default the ring paper's.
    resolved : a `ResolvedFlow` for any vessels, by name. The others have Womersley's profile, squeezed
        into any stenosis.
    """

    circulation: Circulation
    particles: Particles
    _fields: Fields
    _constants: kernels.Constants

    def __init__(
        self,
        circulation: Circulation,
        particles: Particles | None = None,
        *,
        resolved: Mapping[str, ResolvedFlow] | None = None,
    ) -> None:
        particles = Particles() if particles is None else particles
        _checks.instance("circulation", circulation, Circulation)
        _checks.instance("particles", particles, Particles)
        if not isinstance(resolved, Mapping | None):
            raise InputError("resolved must be a dictionary: {name: ResolvedFlow(circulation[name])}")
        for name, flow in (resolved or {}).items():
            _checks.instance(f"resolved[{name!r}]", flow, ResolvedFlow)
            if flow.wave is not circulation[_checks.choice("a key of resolved", name, circulation)]:
                raise InputError(f"resolved[{name!r}] must be built from this circulation's [{name!r}]")
        arteries = [wave.artery for wave in circulation.values()]
        if len({(artery.blood_density, artery.viscosity) for artery in arteries}) > 1:
            raise InputError("all vessels must have the same blood_density and viscosity to carry particles")
        fields = Fields(circulation, resolved or {})
        if particles.diameter > fields.walls.min():
            raise InputError(
                f"diameter is {particles.diameter:g} m, over half the narrowest lumen's {2 * fields.walls.min():.3g} "
                "m: such particles would change the flow"
            )
        volume = sum(math.pi * artery.radius**2 * artery.length for artery in arteries)
        if (count := particles.hematocrit * volume / particles.volume) > _MOST_PARTICLES:
            raise InputError(
                f"the network would hold {count:.2g} particles, and the most is {_MOST_PARTICLES:,}. "
                "Raise diameter or lower hematocrit"
            )
        constants = particles._constants(arteries[0])
        self._set(circulation=circulation, particles=particles, _fields=fields, _constants=constants)

    def __repr__(self) -> str:
        return f"Transport({self.circulation}, {self.particles})"

    def filled(self, seed: int = 0) -> ParticleState:
        """Every vessel evenly full at the haematocrit, at time 0. As a start, it spares waiting for them to fill."""
        random, swarm = np.random.default_rng(_checks.whole("seed", seed, 0)), Swarm(self._empty())
        for vessel in range(len(self.circulation)):
            swarm.add(self._moving(self._scattered(vessel, random), vessel), vessel)
        return swarm.snapshot(0.0)

    def placed(self, vessel: str, positions: ArrayLike, velocities: ArrayLike | None = None) -> ParticleState:
        """Particles at (N, 3) positions in m in one vessel, at time 0. By default they move with the fluid."""
        number = list(self.circulation).index(_checks.choice("vessel", vessel, self.circulation))
        points = np.atleast_2d(_checks.numeric("positions", positions, real=True))
        if points.shape[1:] != (3,) or not np.isfinite(points).all():
            raise InputError(f"positions must be finite rows of (x, y, z), not of shape {points.shape}")
        state, swarm = self._moving(points, number), Swarm(self._empty())
        if velocities is not None:
            given = _checks.numeric("velocities", velocities, real=True)
            if given.shape not in ((3,), points.shape):
                raise InputError(f"velocities must have shape (3,) or {points.shape}, not {given.shape}")
            state[:, 3:6] = given
        swarm.add(state, number)
        return self._checked(swarm.snapshot(0.0))

    def run(
        self, duration: float, start: ParticleState | None = None, *, step: float = 1e-3, seed: int = 0
    ) -> ParticleState:
        """The state after `duration` in s; the arguments are those of `stream`."""
        return next(self.stream(duration, duration, start, step=step, seed=seed))

    def stream(
        self, duration: float, every: float, start: ParticleState | None = None, *, step: float = 1e-3, seed: int = 0
    ) -> Iterator[ParticleState]:
        """The state after `every` s and each multiple of it, and at the end of `duration`.

        Parameters
        ----------
        start : from `filled`, `placed` or an earlier run; by default an empty network at time 0.
        step : the longest, in s. Steps are shortened as far as the flow and the contacts need.
        seed : of the injection.
        """
        duration, every, step = (
            _checks.positive(*each) for each in (("duration", duration), ("every", every), ("step", step))
        )
        start = self._empty() if start is None else self._checked(start)
        step = min(step, self._fields.period / (2 * self._fields.samples), self._fields.fastest / 4)
        if step > _MOST_SUBSTEPS * self._constants.contact_step:
            raise InputError(
                f"contacts need steps of {self._constants.contact_step:.2g} s, over {_MOST_SUBSTEPS:,} to each of "
                f"{step:g} s. Lower stiffness or step"
            )
        random = np.random.default_rng([_checks.whole("seed", seed, 0), start.created])
        return self._states(start, duration, every, step, random)

    def _states(
        self, start: ParticleState, duration: float, every: float, longest: float, random: np.random.Generator
    ) -> Iterator[ParticleState]:
        swarm, junctions = Swarm(start), Junctions(self.circulation, self._fields, self.particles, random)
        time, table = start.time, np.stack([self._fields.table(start.time)] * 2)
        with ThreadPoolExecutor(core_count()) as pool:
            for number in range(1, max(1, math.ceil(duration / every - 1e-9)) + 1):
                stop = start.time + min(number * every, duration)
                steps = math.ceil((stop - time) / longest - 1e-9) or 1
                step = (stop - time) / steps
                for end in np.linspace(time, stop, steps + 1)[1:].tolist():
                    table[0] = table[1]
                    table[1] = self._fields.table(end)
                    junctions.pass_on(swarm, self._advance(swarm, table, step, pool), table, end, step)
                time = stop
                yield swarm.snapshot(time)

    def _advance(self, swarm: Swarm, table: Array, step: float, pool: ThreadPoolExecutor) -> Array:
        """Returns the rows that passed an end."""
        fields, constants, is_outside = self._fields, self._constants, np.zeros(len(swarm.state), bool)

        def move(rows: slice, loads: Array = _NO_LOADS, start: float = 0.0, stop: float = 1.0) -> None:
            flow = table, fields.walls, fields.tubes, constants
            kernels.advance(swarm.state[rows], swarm.homes[rows], loads, *flow, step, start, stop, is_outside[rows])

        def move_touching(rows: slice) -> None:
            radius, length = fields.tubes[swarm.homes[rows.start], [5, 3]]
            collide(swarm.state[rows], swarm.ids[rows], radius, length, constants, step, partial(move, rows))

        count = len(is_outside)
        spread = pool.map if count > _LEAST_SHARED else map
        if self.particles.contacts:
            list(spread(move_touching, swarm.by_vessel()))
        else:
            size = max(_LEAST_SHARED, math.ceil(count / (2 * core_count())))
            list(spread(move, [slice(first, first + size) for first in range(0, count, size)]))
        return np.flatnonzero(is_outside)

    def _empty(self) -> ParticleState:
        none, network = np.empty((0, 3)), self.circulation.network
        exited = dict.fromkeys([*self.circulation.inlets, *network.outlets], 0)
        return ParticleState(
            0.0, none, none, none, np.empty(0, np.int32), np.empty(0, np.int64), tuple(self.circulation), 0, exited
        )

    def _checked(self, start: ParticleState) -> ParticleState:
        _checks.instance("start", start, ParticleState)
        if start.names != tuple(self.circulation):
            raise InputError(f"start belongs to a network of other vessels: {', '.join(start.names)}")
        for name, values in (("velocities", start.velocities), ("spins", start.spins)):
            _checks.require(
                name, values, abs(values) < (1e3 if name == "velocities" else 1e12), "finite, in SI units", of="entry"
            )
        for vessel, name in enumerate(start.names):
            x, y, z = start.positions[start.vessels == vessel].T
            room = self._fields.wall(vessel, z) - (1 - kernels.DEEPEST) * self._constants.radius
            fits = (np.hypot(x, y) <= room * (1 + 1e-9)) & (z >= 0) & (z <= self._fields.tubes[vessel, 3])
            if not fits.all():
                at = fits.argmin()
                raise InputError(
                    f"a particle at ({x[at]:g}, {y[at]:g}, {z[at]:g}) is not inside {name!r}. Positions are in m, "
                    "with x and y from the axis and z from the vessel's start"
                )
        return replace(start, exited=self._empty().exited | start.exited)

    def _moving(self, positions: Array, vessel: int) -> Array:
        """(N, 9) with the fluid's velocity and spin at time 0."""
        state, table = np.hstack([positions, np.zeros((len(positions), 6))]), np.stack([self._fields.table(0.0)] * 2)
        kernels.move_with_fluid(
            state, np.full(len(state), vessel, np.int32), table, self._fields.walls, self._fields.tubes
        )
        return state

    def _scattered(self, vessel: int, random: np.random.Generator) -> Array:
        """(N, 3) evenly through the part of a vessel that centres can reach."""
        z, particles = np.linspace(0, self._fields.tubes[vessel, 3], 4001), self.particles
        room = self._fields.wall(vessel, z) - particles.diameter / 2
        volumes = np.append(0, np.cumsum(np.pi / 2 * (room[1:] ** 2 + room[:-1] ** 2) * z[1]))

        def draw(number: int) -> Array:
            along, area, turns = random.random((3, number))
            depths = np.interp(along * volumes[-1], volumes, z)
            points = np.interp(depths, z, room) * np.sqrt(area) * np.exp(2j * np.pi * turns)
            return np.stack([points.real, points.imag, depths], axis=1)

        count = round(particles.hematocrit * volumes[-1] / particles.volume)
        return drawn_apart(draw, count, np.empty((0, 3)), particles.diameter) if particles.contacts else draw(count)
