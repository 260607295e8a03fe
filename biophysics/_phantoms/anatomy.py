"""The parametric finger and forearm.

Both lie along z with the palm down: y points to the back of the hand and x to the ulnar side.
"""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from eitcore import _checks
from eitcore._types import Array
from eitcore.biophysics import _parameters
from eitcore.biophysics._phantoms import limb
from eitcore.biophysics._phantoms.extrusion import mesh_limb
from eitcore.biophysics._phantoms.layouts import Layout, WatchElectrodes, require_apart
from eitcore.biophysics._phantoms.oval import Oval
from eitcore.biophysics._phantoms.phantom import Phantom
from eitcore.errors import InputError
from eitcore.mesh import Mesh
from eitcore.meshing import ring_diameter, ring_electrode_width, ring_mesh
from eitcore.protocol import Protocol

Ellipse = tuple[float, float, float, float]

# Centre, width and height as shares of the limb's width and height.
_PHALANX, _FLEXOR_TENDONS = ((0.0, 0.11, 0.46, 0.38),), ((0.0, -0.2, 0.27, 0.18),)
_RADIUS_AND_ULNA = ((-0.15, 0.1, 0.34, 0.34), (0.23, 0.12, 0.2, 0.29))


class Anatomy:
    """What `Finger` and `Forearm` share."""

    def __post_init__(self) -> None:
        _parameters.check_fields(self)
        for name in ("bones", "tendons"):
            if (rows := getattr(self, name)) is not None:
                object.__setattr__(self, name, _checked_ellipses(name, rows))
        self._limb()

    @property
    def protocol(self) -> Protocol:
        """The channels that its phantom has unless given others."""
        raise NotImplementedError

    def phantom(self, *, resolution: float = 1.0, **options: Any) -> Phantom:
        """Mesh it. `resolution` divides the edges' length; the `options` are those of `Phantom`."""
        return self._phantom(None, resolution, **options)

    def _phantom(self, arcs: Array | None, /, resolution: float = 1.0, **options: Any) -> Phantom:
        return Phantom(*mesh_limb(self._limb(), resolution, arcs), **{"protocol": self.protocol, **options})

    def _limb(self) -> limb.Limb:
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class Finger(Anatomy):
    """A round finger in a ring: skin around fat, which holds a bone, a tendon and two digital arteries. Lengths in m.

    Raises `MeshError` for a geometry that cannot exist.

    Attributes
    ----------
    ring_size : North American, from 6 to 15; it sets the diameter, as in `ring_mesh`.
    electrodes, start_angle : evenly spaced anticlockwise, electrode 0 at this angle in radians from +x.
    electrode_width, electrode_length : around and along the finger. The width is 4.5 mm by default, and
        less in proportion for more than 8 electrodes.
    bones, tendons : rows of (x, y, width, height) of ellipses; by default one each, in proportion to the finger.
    cortical_thickness : of a bone's wall.
    radial_radius, radial_depth, radial_angle : of the radial artery: its centre's depth below the surface,
        and its angle in radians from the palmar midline toward the ulnar side. A radius of 0 leaves it out.
    ulnar_radius, ulnar_depth, ulnar_angle : likewise.
    """

    ring_size: float = field(default=9.5, kw_only=False)
    electrodes: int = field(default=8, kw_only=False)
    electrode_width: float | None = None
    electrode_length: float = 4.5e-3
    start_angle: float = 0.0
    length: float = 0.07
    skin_thickness: float = 1e-3
    bones: tuple[Ellipse, ...] | None = None
    cortical_thickness: float = 1.5e-3
    tendons: tuple[Ellipse, ...] | None = None
    radial_radius: float = 0.9e-3
    radial_depth: float = 2.8e-3
    radial_angle: float = -0.9
    ulnar_radius: float = 0.6e-3
    ulnar_depth: float = 2.8e-3
    ulnar_angle: float = 0.9

    @property
    def protocol(self) -> Protocol:
        """The ring paper's: skip 2 for the current and skip 1 for the voltage. Adjacent pairs below 8 electrodes."""
        return Protocol.skip(self.electrodes, *((2, 1) if self.electrodes >= 8 else (0, 0)))

    def ring_mesh(self, **options: Any) -> Mesh:
        """The 2-D mesh with this ring's size and electrodes, to image on. The `options` are those of `ring_mesh`."""
        options = {"electrode_width": self._electrode_width, "start_angle": self.start_angle, **options}
        return ring_mesh(self.ring_size, self.electrodes, **options)

    @property
    def _electrode_width(self) -> float:
        return self.electrode_width or ring_electrode_width(self.electrodes)

    def _limb(self) -> limb.Limb:
        diameter, count = (
            ring_diameter("ring_size", self.ring_size),
            _checks.whole("electrodes", self.electrodes, 4, 64),
        )
        outline, width = Oval(0, 0, diameter, diameter), self._electrode_width
        per_radian = outline.perimeter / (2 * math.pi)
        require_apart("electrode_width", width, f"{count} on a size {self.ring_size:g} ring", outline.perimeter / count)
        arcs = per_radian * (self.start_angle + math.pi / 2 + 2 * math.pi * np.arange(count) / count)
        spacing = min(5e-4, width / 3, self.electrode_length / 3)
        patches = tuple(limb.Patch((arc, 0.0), (width / 2, self.electrode_length / 2), spacing) for arc in arcs)
        parts = _parts(self, outline, _PHALANX, _FLEXOR_TENDONS, "angle", per_radian)
        return limb.Limb("finger", outline, self.length, self.skin_thickness, None, parts, patches)


@dataclass(frozen=True, kw_only=True)
class Forearm(Anatomy):
    """A forearm at the wrist: skin and fat around muscle, with two bones and two arteries. Lengths in m.

    The layers and the radial artery default to those of `Wrist`. An artery may lie in the muscle, in
    the fat or across both. Raises `MeshError` for a geometry that cannot exist.

    Attributes
    ----------
    electrodes : `WatchElectrodes`, `LinearElectrodes` or `GridElectrodes`.
    width, height, squareness : of the outline, a superellipse; a squareness of 2 is an ellipse.
    bones, tendons : rows of (x, y, width, height) of ellipses. By default the radius and the ulna, in
        proportion to the arm, and no tendon.
    cortical_thickness : of a bone's wall.
    radial_radius, radial_depth, radial_offset : of the radial artery: its centre lies that deep below the
        point that is `radial_offset` around the arm from the palmar midline. A radius of 0 leaves it out.
    ulnar_radius, ulnar_depth, ulnar_offset : likewise.
    """

    electrodes: Layout = field(default_factory=WatchElectrodes, kw_only=False)
    width: float = 0.06
    height: float = 0.042
    squareness: float = 2.5
    length: float = 0.2
    skin_thickness: float = 2e-3
    fat_thickness: float = 0.5e-3
    bones: tuple[Ellipse, ...] | None = None
    cortical_thickness: float = 2e-3
    tendons: tuple[Ellipse, ...] | None = None
    radial_radius: float = 1.22e-3
    radial_depth: float = 5.72e-3
    radial_offset: float = -0.012
    ulnar_radius: float = 1.1e-3
    ulnar_depth: float = 7e-3
    ulnar_offset: float = 0.014

    @property
    def protocol(self) -> Protocol:
        """That of its electrodes."""
        return self.electrodes.protocol

    def _limb(self) -> limb.Limb:
        if not isinstance(self.electrodes, Layout):
            raise InputError(
                f"electrodes must be WatchElectrodes(), LinearElectrodes() or GridElectrodes(), not {self.electrodes!r}"
            )
        outline, layers = (
            Oval(0, 0, self.width, self.height, self.squareness),
            (self.skin_thickness, self.fat_thickness),
        )
        parts = _parts(self, outline, _RADIUS_AND_ULNA, (), "offset", 1.0)
        return limb.Limb("forearm", outline, self.length, *layers, parts, self.electrodes._patches())


def _parts(
    anatomy: Finger | Forearm,
    outline: Oval,
    bones: tuple[Ellipse, ...],
    tendons: tuple[Ellipse, ...],
    placed_by: str,
    arc_per_unit: float,
) -> tuple[limb.Part, ...]:
    """`bones` and `tendons` are the default shares."""
    parts = []
    for kind, given, shares in (("bone", anatomy.bones, bones), ("tendon", anatomy.tendons, tendons)):
        rows = [np.multiply(row, [outline.width, outline.height] * 2) for row in shares] if given is None else given
        for number, row in enumerate(rows):
            curve, title = Oval(*row), f"the {kind}" if len(rows) == 1 else f"{kind} {number}"
            if kind == "bone":
                parts.append(limb.bone(curve, anatomy.cortical_thickness, title, "bones"))
            else:
                parts.append(limb.Part(kind, curve, title, "tendons"))
    for side in ("radial", "ulnar"):
        radius, depth, place = (getattr(anatomy, f"{side}_{name}") for name in ("radius", "depth", placed_by))
        if radius:
            parts.append(limb.artery(side, outline, place * arc_per_unit, depth, radius, placed_by))
    return tuple(parts)


def _checked_ellipses(name: str, value: object) -> tuple[Ellipse, ...]:
    rows = _checks.numeric(name, value, real=True)
    if not rows.size:
        return ()
    rows = np.atleast_2d(rows)
    if rows.shape[1:] != (4,) or len(rows) > 32 or not ((abs(rows) <= 1).all() and (rows[:, 2:] >= 2e-4).all()):
        raise InputError(
            f"{name} must be up to 32 rows of (x, y, width, height) in metres, at least 0.0002 in size, not {value!r}"
        )
    return tuple(map(tuple, rows.tolist()))
