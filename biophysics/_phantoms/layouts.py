"""Electrode layouts for the forearm."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from eitcore import _checks
from eitcore._types import Array
from eitcore.biophysics import _parameters
from eitcore.biophysics._phantoms.limb import LEAST_GAP, Patch
from eitcore.errors import MeshError
from eitcore.protocol import Protocol


@dataclass(frozen=True, kw_only=True)
class Layout:
    """What all layouts share: their centre lies `offset` m around the arm from the palmar midline, toward the ulna."""

    offset: float = -0.012

    def __post_init__(self) -> None:
        _parameters.check_fields(self)

    @property
    def protocol(self) -> Protocol:
        """The channels that this layout is made for."""
        raise NotImplementedError

    def _patches(self) -> tuple[Patch, ...]:
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class WatchElectrodes(Layout):
    """The watch paper's four segments of a flat ring, in m.

    Electrodes 0 and 1 lie on the ulnar side, at -z and +z; 2 and 3 on the radial side, at +z and -z.
    `angle` turns them, in radians. `offset` is the centre's distance around the arm from the palmar
    midline toward the ulna; the default is above the default radial artery.
    """

    outer_diameter: float = 0.030
    inner_diameter: float = 0.018
    gap: float = 2.5e-3
    angle: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.outer_diameter - self.inner_diameter < 4 * LEAST_GAP:
            raise MeshError(
                f"outer_diameter, {self.outer_diameter:g} m, must exceed inner_diameter, {self.inner_diameter:g} m, "
                f"by at least {4 * LEAST_GAP:g} m"
            )
        if self.gap > self.outer_diameter / 2:
            raise MeshError(f"gap, {self.gap:g} m, leaves too little of the electrodes: at most half outer_diameter")

    @property
    def protocol(self) -> Protocol:
        """One channel: current along the arm on the ulnar side, voltage along it on the radial side."""
        return Protocol([[0, 1, 3, 2]], 4)

    def _patches(self) -> tuple[Patch, ...]:
        outer, inner = self.outer_diameter / 2, self.inner_diameter / 2
        spacing = min((outer - inner) / 3, outer / 15, 2 * self.gap)
        ring = (partial(_beyond_circle, outer, 1), partial(_beyond_circle, inner, -1))
        patches = []
        for quarter in range(4):
            sides = [self.angle + (quarter + step) * math.pi / 2 for step in (-1, 0)]
            bounds = (*ring, *(partial(_short_of_line, self.gap / 2, side) for side in sides))
            patches.append(Patch((self.offset, 0.0), (outer, outer), spacing, bounds))
        return tuple(patches)


@dataclass(frozen=True, kw_only=True)
class LinearElectrodes(Layout):
    """Four discs in a line, in m: I+, V+, V-, I-, from -z to +z.

    `outer_gap` and `inner_gap` are between centres, as in `Wrist`. `angle` turns the line, in radians:
    π/2 lays it across the arm. `offset` is as in `WatchElectrodes`.
    """

    diameter: float = 5e-3
    outer_gap: float = 0.01
    inner_gap: float = 0.01
    angle: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("outer_gap", "inner_gap"):
            require_apart("diameter", self.diameter, name, getattr(self, name))

    @property
    def protocol(self) -> Protocol:
        """One channel: current through the outer pair, voltage across the inner."""
        return Protocol([[0, 3, 1, 2]], 4)

    def _patches(self) -> tuple[Patch, ...]:
        radius, near, far = self.diameter / 2, self.inner_gap / 2, self.inner_gap / 2 + self.outer_gap
        across, along, disc = math.sin(self.angle), math.cos(self.angle), (partial(_beyond_circle, radius, 1),)
        return tuple(
            Patch((self.offset + across * place, along * place), (radius, radius), radius / 3.5, disc)
            for place in (-far, -near, near, far)
        )


@dataclass(frozen=True, kw_only=True)
class GridElectrodes(Layout):
    """The wristband paper's array of squares, in m: `rows` along the arm by `columns` around it.

    Electrode `row × columns + column` counts from -z and from the radial side. `pitch` is between
    centres. `offset` is as in `WatchElectrodes`; the default puts column 2 above the default radial artery.
    """

    rows: int = 6
    columns: int = 8
    side: float = 5e-3
    pitch: float = 8.2e-3
    offset: float = 3e-4

    def __post_init__(self) -> None:
        super().__post_init__()
        _checks.whole("rows", self.rows, 4, 32)
        _checks.whole("columns", self.columns, 1, 32)
        require_apart("side", self.side, "pitch", self.pitch)

    @property
    def protocol(self) -> Protocol:
        """Column by column: current between its end rows, voltage across each pair of the rows between."""
        grid = np.arange(self.rows * self.columns).reshape(self.rows, self.columns).T
        rows = [[line[0], line[-1], line[row], line[row + 1]] for line in grid for row in range(1, self.rows - 2, 2)]
        return Protocol(rows, grid.size)

    def _patches(self) -> tuple[Patch, ...]:
        along, around = ((np.arange(count) - (count - 1) / 2) * self.pitch for count in (self.rows, self.columns))
        reach, spacing = (self.side / 2, self.side / 2), min(self.side / 2, self.pitch / 8)
        return tuple(Patch((self.offset + arc, z), reach, spacing) for z in along for arc in around)


def require_apart(size_name: str, size: float, distance_name: str, distance: float) -> None:
    if distance - size < max(LEAST_GAP, size / 25):
        fault = "overlap" if size >= distance else "all but touch"
        raise MeshError(
            f"the electrodes {fault}: {size_name} is {size:.3g} m, but their centres are {distance:.3g} m apart "
            f"({distance_name}). Make them smaller or set them farther apart"
        )


def _beyond_circle(radius: float, sign: int, points: Array) -> Array:
    return np.asarray(sign * (np.hypot(*points.T) - radius))


def _short_of_line(distance: float, direction: float, points: Array) -> Array:
    return np.asarray(distance - points @ [math.cos(direction), math.sin(direction)])
