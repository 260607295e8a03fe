"""A straight limb as the mesher sees it, and the checks that it can exist."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from eitcore._types import Array
from eitcore.biophysics._phantoms.oval import Oval
from eitcore.errors import MeshError

LEAST_GAP = 5e-5  # m, between any two boundaries.
_PROBES = 720


@dataclass(frozen=True)
class Part:
    """A rod of one tissue. `title` and `remedy` word its errors; `core` is the cancellous inside of a bone."""

    region: str
    curve: Oval
    title: str
    remedy: str
    core: Oval | None = None

    @property
    def is_artery(self) -> bool:
        return self.region.endswith("artery")


@dataclass(frozen=True)
class Patch:
    """An electrode on the unrolled skin, whose coordinates are the arc and z.

    It fills the box `center` ± `reach`, or the part of it in which all `bounds`, distances taken from
    `center`, are negative. `spacing` is the edge length that its outline needs.
    """

    center: tuple[float, float]
    reach: tuple[float, float]
    spacing: float
    bounds: tuple[Callable[[Array], Array], ...] = ()

    def distance(self, points: Array) -> Array:
        """About how far (n, 2) points, taken from `center`, lie outside the outline; negative inside."""
        return np.asarray(np.max([bound(points) for bound in self.bounds] or (abs(points) - self.reach).T, axis=0))

    def span(self, axis: int) -> tuple[float, float]:
        return self.center[axis] - self.reach[axis], self.center[axis] + self.reach[axis]


@dataclass(frozen=True)
class Limb:
    """Skin, fat and then muscle inside an outline; without `fat_thickness`, fat fills it. z runs along it from -L/2."""

    title: str
    outline: Oval
    length: float
    skin_thickness: float
    fat_thickness: float | None
    parts: tuple[Part, ...]
    patches: tuple[Patch, ...]

    def __post_init__(self) -> None:
        self._require_room_for_layers()
        for part in self.parts:
            self._require_inside(part)
        for first, second in combinations(self.parts, 2):
            _require_apart(first, second)
        self._require_room_for_electrodes()

    def cover(self, part: Part) -> float:
        """The depth that a part must stay below. An artery may lie in fat, in muscle or across both."""
        return self.skin_thickness + (0 if part.is_artery else self.fat_thickness or 0)

    def _require_room_for_layers(self) -> None:
        layers = {"skin_thickness": self.skin_thickness}
        layers |= {} if self.fat_thickness is None else {"fat_thickness": self.fat_thickness}
        for name, value in layers.items():
            if value < LEAST_GAP:
                raise MeshError(f"{name} must be at least {LEAST_GAP:g} m to be meshed, not {value:g}")
        outline, total = self.outline, sum(layers.values())
        if total > (room := 0.9 * min(outline.bend_radii(_PROBES).min(), outline.width / 2, outline.height / 2)):
            raise MeshError(
                f"{' + '.join(layers)} is {total:.3g} m, but this {self.title} has room for {room:.3g} m where it "
                f"curves most. Use thinner layers, or a larger or rounder {self.title}"
            )

    def _require_inside(self, part: Part) -> None:
        depths = self.outline.depth_of(part.curve.samples(_PROBES))
        if depths.min() < self.cover(part) + LEAST_GAP:
            layer = "skin" if depths.min() < self.skin_thickness + LEAST_GAP else "fat"
            fault = f"reaches outside the {self.title}" if depths.min() < 0 else f"cuts the {layer}"
            raise MeshError(
                f"{part.title} {fault}: its edge is {depths.min():.3g} m below the surface, and must be at least "
                f"{self.cover(part) + LEAST_GAP:.3g} m. Change {part.remedy}"
            )

    def _require_room_for_electrodes(self) -> None:
        end = max(abs(bound) for patch in self.patches for bound in patch.span(1))
        if end > self.length / 2 - LEAST_GAP:
            raise MeshError(
                f"the electrodes reach {end:.3g} m from the middle of the {self.title}, whose length is "
                f"{self.length:.3g} m. Raise the length, or make the electrodes smaller"
            )
        if (width := np.ptp([patch.span(0) for patch in self.patches])) > self.outline.perimeter - LEAST_GAP:
            raise MeshError(
                f"the electrodes overlap: they span {width:.3g} m around a {self.title} whose girth is "
                f"{self.outline.perimeter:.3g} m. Use fewer or smaller ones, or a wider {self.title}"
            )


def _require_apart(first: Part, second: Part) -> None:
    gap = -max(a.curve.depth_of(b.curve.samples(_PROBES)).max() for a, b in ((first, second), (second, first)))
    both_pulse = first.is_artery and second.is_artery  # Each needs room to dilate.
    least = max(LEAST_GAP, both_pulse * max(first.curve.width, second.curve.width) / 4)
    if gap < least:
        fault = "overlap" if gap < 0 else f"are {gap:.2g} m apart, and must be at least {least:.2g} m"
        raise MeshError(f"{first.title} and {second.title} {fault}. Change {first.remedy}; or {second.remedy}")


def artery(side: str, outline: Oval, arc: float, depth: float, radius: float, placed_by: str) -> Part:
    if radius < LEAST_GAP:
        raise MeshError(f"{side}_radius must be at least {LEAST_GAP:g} m, or 0 for no artery, not {radius:g}")
    if depth > min(outline.width, outline.height):
        raise MeshError(f"the {side} artery lies outside the limb: {side}_depth is {depth:g} m. Lengths are in metres")
    x, y = outline.points(np.array([arc]), depth)[0]
    remedy = f"{side}_radius, {side}_depth or {side}_{placed_by}"
    return Part(f"{side}_artery", Oval(x, y, 2 * radius, 2 * radius), f"the {side} artery", remedy)


def bone(curve: Oval, wall: float, title: str, remedy: str) -> Part:
    if min(curve.width, curve.height) - 2 * wall < 4 * LEAST_GAP:
        raise MeshError(
            f"cortical_thickness, {wall:g} m, leaves no cancellous bone in {title}, which is {curve.width:.3g} by "
            f"{curve.height:.3g} m. Lower it, or change {remedy}"
        )
    core = Oval(curve.x, curve.y, curve.width - 2 * wall, curve.height - 2 * wall)
    if curve.depth_of(core.samples(_PROBES)).min() < LEAST_GAP / 2:
        raise MeshError(f"{title} is too flat to have a wall of cortical_thickness {wall:g} m. Change {remedy}")
    return Part("cortical_bone", curve, title, remedy, core)
