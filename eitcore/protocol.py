"""Which electrodes drive the current and which measure, channel by channel."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from eitcore import _checks
from eitcore._immutable import Immutable, frozen
from eitcore._types import Array
from eitcore.errors import InputError

MOST_ELECTRODES = 1024


class Protocol(Immutable):
    """A table of four-terminal channels, kept in the order given.

    Parameters
    ----------
    channels : (M, 4) rows (I+, I-, V+, V-). Current enters at I+; the value is U[V+] - U[V-].
    electrodes : how many electrodes there are, numbered from 0. By default, up to the highest named.
    """

    channels: Array
    electrodes: int

    def __init__(self, channels: ArrayLike, electrodes: int | None = None) -> None:
        count = MOST_ELECTRODES if electrodes is None else _checks.whole("electrodes", electrodes, 2, MOST_ELECTRODES)
        table = _checks.index_table("channels", channels, 4, count, of="electrode")
        same = table[:, ::2] == table[:, 1::2]
        if same.any():
            row, pair = np.argwhere(same)[0]
            raise InputError(
                f"channels row {row}, {table[row].tolist()}, has the same electrode twice in its "
                f"{('current', 'voltage')[pair]} pair. A row is (I+, I-, V+, V-)"
            )
        self._set(channels=table, electrodes=int(table.max()) + 1 if electrodes is None else count)

    @classmethod
    def skip(
        cls, electrodes: int, inject: int = 0, measure: int = 0, *, keep_driven: bool = False, margin: int = 0
    ) -> "Protocol":
        """Current through (i, i + inject + 1) and voltage across (j, j + measure + 1), for all i and j.

        Rows are grouped by i, and j ascends from 0 within each group. Channels that measure on a
        driven electrode, or within `margin` electrodes of one, are left out unless `keep_driven`.
        """
        count = _checks.whole("electrodes", electrodes, 2, MOST_ELECTRODES)
        every = cls._from_drives(skip_pairs(count, inject, "inject"), count, measure)
        return every.select(every._wanted(keep_driven, margin))

    @classmethod
    def _from_drives(cls, drives: Array, electrodes: int, measure: int) -> "Protocol":
        """Every drive with every pair of a skip pattern."""
        pairs = skip_pairs(electrodes, measure, "measure")
        return cls(np.hstack([np.repeat(drives, len(pairs), axis=0), np.tile(pairs, (len(drives), 1))]), electrodes)

    def __len__(self) -> int:
        return len(self.channels)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Protocol):
            return NotImplemented
        return self.electrodes == other.electrodes and np.array_equal(self.channels, other.channels)

    def __hash__(self) -> int:
        return hash((self.electrodes, self.channels.tobytes()))

    def __repr__(self) -> str:
        return f"Protocol({len(self)} channels, {len(self.drives)} drives, {self.electrodes} electrodes)"

    @cached_property
    def drives(self) -> Array:
        """(S, 2) distinct (I+, I-) pairs, in the order of their first channel."""
        _, first = np.unique(self.channels[:, 0] * self.electrodes + self.channels[:, 1], return_index=True)
        return frozen(self.channels[np.sort(first), :2])

    @cached_property
    def _drive_of(self) -> Array:
        """(M,) each channel's row of `drives`."""
        return frozen((self.channels[:, None, :2] == self.drives).all(axis=2).argmax(axis=1))

    def driven(self, margin: int = 0) -> Array:
        """(M,) True where a channel measures on a driven electrode, or within `margin` of one around the ring."""
        steps = np.abs(self.channels[:, :2, None] - self.channels[:, None, 2:])
        near = np.minimum(steps, self.electrodes - steps) <= _checks.whole("margin", margin, 0)
        return np.asarray(near.any(axis=(1, 2)))

    def select(self, rows: ArrayLike) -> "Protocol":
        """The protocol of some rows, given as a boolean mask or as indices."""
        try:
            return Protocol(self.channels[np.asarray(rows)], self.electrodes)
        except IndexError as cause:
            raise InputError(f"rows must be a mask of {len(self)} channels or indices of them: {cause}") from cause

    def reversed_current(self) -> "Protocol":
        """The same rows with I+ and I- exchanged, which negates every value. This turns `skip` into EIDORS' sign."""
        return Protocol(self.channels[:, [1, 0, 2, 3]], self.electrodes)

    def _single(self, channel: int | ArrayLike) -> "Protocol":
        """The protocol of one row, given by its number or as any four electrodes."""
        if np.shape(channel) == (4,):
            return Protocol(np.reshape(channel, (1, 4)), self.electrodes)
        if np.ndim(channel):
            raise InputError(f"channel must be a channel's number or four electrodes (I+, I-, V+, V-), not {channel!r}")
        return self.select([_checks.whole("channel", channel, -len(self), len(self) - 1)])

    def _wanted(self, keep_driven: bool, margin: int) -> Array:
        """The indices of the rows that these two options keep."""
        rows = np.flatnonzero(keep_driven | ~self.driven(margin))
        if not len(rows):
            raise InputError(
                f"no channel is left: with {self.electrodes} electrodes and margin={margin}, every one measures "
                "on or beside a driven electrode. Lower margin or pass keep_driven=True"
            )
        return rows


def skip_pairs(electrodes: int, skip: int, name: str) -> Array:
    """(E, 2) pairs (i, i + skip + 1) around the ring; `name` is the argument that gave `skip`."""
    first = np.arange(electrodes)
    return np.column_stack([first, (first + _checks.whole(name, skip, 0, electrodes - 2) + 1) % electrodes])
