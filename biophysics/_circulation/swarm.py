"""The particles of one run, which come and go."""

from itertools import pairwise

import numpy as np

from eitcore._immutable import frozen
from eitcore._types import Array
from eitcore.biophysics._circulation.particles import ParticleState


class Swarm:
    """Rows in buffers with room to spare, so that adding and removing cost only the rows concerned."""

    def __init__(self, start: ParticleState) -> None:
        self._buffers = [
            np.hstack([start.positions, start.velocities, start.spins]),
            start.vessels.copy(),
            start.ids.copy(),
        ]
        self._count, self._names, self._created, self.exited = (
            len(start),
            start.names,
            start.created,
            dict(start.exited),
        )

    @property
    def state(self) -> Array:
        """(N, 9) positions, velocities and spins."""
        return self._buffers[0][: self._count]

    @property
    def homes(self) -> Array:
        """(N,) vessels."""
        return self._buffers[1][: self._count]

    @property
    def ids(self) -> Array:
        return self._buffers[2][: self._count]

    def add(self, state: Array, vessel: int) -> None:
        count = self._count + len(state)
        if count > len(self._buffers[0]):
            spare = count + count // 4 - len(self._buffers[0])
            self._buffers = [
                np.concatenate([old, np.empty((spare, *old.shape[1:]), old.dtype)]) for old in self._buffers
            ]
        for buffer, values in zip(self._buffers, (state, vessel, self._created + np.arange(len(state))), strict=True):
            buffer[self._count : count] = values
        self._count, self._created = count, self._created + len(state)

    def remove(self, rows: Array) -> None:
        """The last rows take their places."""
        count = self._count - len(rows)
        staying = np.setdiff1d(np.arange(count, self._count), rows, assume_unique=True)
        for buffer in self._buffers:
            buffer[rows[rows < count]] = buffer[staying]
        self._count = count

    def by_vessel(self) -> list[slice]:
        """Sort the rows, and return those of each vessel that has any."""
        order = np.argsort(self.homes, kind="stable")
        for buffer in self._buffers:
            buffer[: self._count] = np.take(buffer, order, axis=0)
        edges = np.flatnonzero(np.diff(self.homes, prepend=-1, append=-1))
        return [slice(*pair) for pair in pairwise(edges)]

    def snapshot(self, time: float) -> ParticleState:
        state, homes, ids = (frozen(buffer[: self._count].copy()) for buffer in self._buffers)
        parts = state[:, :3], state[:, 3:6], state[:, 6:]
        return ParticleState(time, *parts, homes, ids, self._names, self._created, dict(self.exited))
