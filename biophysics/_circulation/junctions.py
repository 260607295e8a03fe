"""Particles at the nodes: they enter, divide as the flow does, and leave."""

from collections.abc import Callable

import numpy as np

from eitcore._types import Array
from eitcore.biophysics._circulation.fields import SHARES, Fields
from eitcore.biophysics._circulation.network import Circulation
from eitcore.biophysics._circulation.particles import Particles
from eitcore.biophysics._circulation.swarm import Swarm
from eitcore.biophysics._kernels.particles import move_with_fluid
from eitcore.errors import InputError

_MOST_DRAWS = 100


class Junctions:
    """For one run. A port is an end of a vessel: 2 × vessel for its start, and one more for its end."""

    def __init__(
        self, circulation: Circulation, fields: Fields, particles: Particles, random: np.random.Generator
    ) -> None:
        network = circulation.network
        self._names, self._fields, self._particles, self._random = network.nodes, fields, particles, random
        ends = [node for vessel in network.vessels.values() for node in (vessel.start, vessel.end)]
        self._nodes = np.array([self._names.index(node) for node in ends])
        self._is_open = np.isin(self._names, [*network.outlets, *circulation.inlets])
        self._lengths = fields.tubes[:, 3]
        self._stations = np.stack([fields.tubes[:, 0], fields.tubes[:, :2].sum(axis=1)], axis=1).ravel().astype(int)
        self._room = fields.walls[self._stations] - particles.diameter / 2
        self._owed = random.random(len(ends))  # Parts of a particle, so that a restart rounds without bias.

    def pass_on(self, swarm: Swarm, rows: Array, table: Array, time: float, step: float) -> None:
        """Send the `rows` that passed an end onwards, and inject what flowed in during the step that ends at `time`."""
        entering = self._fields.entering(time - step / 2)
        drawn = np.bincount(self._nodes, np.maximum(entering, 0))
        supplied = np.bincount(self._nodes, entering) * self._is_open
        if len(rows):
            self._divide(swarm, rows, np.maximum(entering, 0), np.maximum(-supplied, 0), table, step)
        fresh = np.maximum(entering, 0) * (np.maximum(supplied, 0) / np.maximum(drawn, 1e-300))[self._nodes]
        self._owed += fresh * (step * self._particles.hematocrit / self._particles.volume)
        for port in np.flatnonzero(self._owed >= 1).tolist():
            self._inject(swarm, port, int(self._owed[port]), table, step)
            self._owed[port] %= 1

    def _divide(self, swarm: Swarm, rows: Array, entering: Array, leaving: Array, table: Array, step: float) -> None:
        """Each way onwards takes a sector of the cross-section, as wide as its share of the flow, and spreads it out.

        A particle keeps its relative distance from the axis, so an even suspension stays even.
        """
        state, homes = swarm.state[rows], swarm.homes[rows]
        is_end = state[:, 2] > 0
        ports, beyond = 2 * homes + is_end, abs(state[:, 2] - is_end * self._lengths[homes])
        spare = beyond / np.maximum(abs(state[:, 5]), beyond / step + 1e-300)
        turns, onwards = np.arctan2(state[:, 1], state[:, 0]) / (2 * np.pi) % 1, ports.copy()
        for node in np.unique(self._nodes[ports]):
            ways = np.append(np.flatnonzero(self._nodes == node), -1)
            flows, own = np.append(entering[ways[:-1]], leaving[node]), self._nodes[ports] == node
            if flows.any():
                ways, edges = ways[flows > 0], np.append(0, flows[flows > 0].cumsum()) / flows.sum()
                sectors = np.searchsorted(edges[1:-1], turns[own], side="right")
                onwards[own], turns[own] = ways[sectors], (turns[own] - edges[sectors]) / np.diff(edges)[sectors]
            elif self._is_open[node]:
                onwards[own] = -1
            if count := int((onwards[own] < 0).sum()):
                swarm.exited[self._names[node]] += count
        stays = onwards >= 0
        radii = np.hypot(state[:, 0], state[:, 1]) / self._room[ports]
        radii = np.minimum(radii[stays], 1) * self._room[onwards[stays]]
        swarm.state[rows[stays]] = self._entered(onwards[stays], radii, turns[stays], spare[stays], table)
        swarm.homes[rows[stays]] = onwards[stays] // 2
        swarm.remove(rows[~stays])

    def _inject(self, swarm: Swarm, port: int, count: int, table: Array, step: float) -> None:
        """Across the inlet in proportion to the velocity, which makes the concentration even."""
        vessel, station = port // 2, self._stations[port]
        squares = np.linspace(0, self._room[port] ** 2, 257)
        speeds = np.interp(squares, (self._fields.walls[station] * SHARES) ** 2, table[1, station, :, 0])
        speeds = np.maximum(speeds * (-1 if port % 2 else 1), 0)
        below = np.append(0, np.cumsum(speeds[1:] + speeds[:-1] + 1e-300))

        def draw(number: int) -> Array:
            shares, turns, ages = self._random.random((3, number))
            radii = np.sqrt(np.interp(shares * below[-1], below, squares))
            return self._entered(np.full(number, port), radii, turns, step * ages, table)

        if not self._particles.contacts:
            return swarm.add(draw(count), vessel)
        diameter, depths = self._particles.diameter, abs(swarm.state[:, 2] - port % 2 * self._lengths[vessel])
        near = swarm.state[(depths < speeds.max() * step + diameter) & (swarm.homes == vessel), :3]
        return swarm.add(drawn_apart(draw, count, near, diameter), vessel)

    def _entered(self, ports: Array, radii: Array, turns: Array, ages: Array, table: Array) -> Array:
        """(N, 9) particles that have moved with the fluid since they came through their ports."""
        state, homes = np.zeros((len(ports), 9)), (ports // 2).astype(np.int32)
        state[:, 0], state[:, 1] = radii * np.cos(2 * np.pi * turns), radii * np.sin(2 * np.pi * turns)
        state[:, 2] = ports % 2 * self._lengths[homes]
        move_with_fluid(state, homes, table, self._fields.walls, self._fields.tubes)
        state[:, 2] = np.clip(state[:, 2] + ages * state[:, 5], 0, self._lengths[homes])
        return state


def drawn_apart(draw: Callable[[int], Array], count: int, others: Array, diameter: float) -> Array:
    """`count` rows from `draw`, whose positions overlap neither each other nor the (N, 3) `others`."""
    from scipy.spatial import KDTree

    kept = draw(0)
    for _ in range(_MOST_DRAWS):
        if len(kept) == count:
            return kept
        rows = draw(2 * (count - len(kept)) + 8)
        placed = KDTree(np.vstack([others, kept[:, :3]]), balanced_tree=False, compact_nodes=False)
        rows = rows[np.isinf(placed.query(rows[:, :3], distance_upper_bound=diameter)[0])]
        pairs = KDTree(rows[:, :3], balanced_tree=False).query_pairs(diameter, output_type="ndarray")
        kept = np.vstack([kept, np.delete(rows, pairs[:, 1], axis=0)])[:count]
    raise InputError("there is no room for more particles that do not overlap. Lower hematocrit, or set contacts=False")
