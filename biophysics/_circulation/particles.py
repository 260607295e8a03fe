"""What the particles are, and where they are at one instant."""

import math
from dataclasses import dataclass

import numpy as np

from eitcore import _checks
from eitcore._types import Array
from eitcore.biophysics import _parameters
from eitcore.biophysics._kernels.particles import Constants
from eitcore.biophysics.artery import Artery
from eitcore.errors import InputError

_MOST_CROWDED = 0.2


@dataclass(frozen=True, kw_only=True)
class Particles:
    """Equal spheres that stand for blood cells. Size, density and haematocrit default to the ring paper's.

    Attributes
    ----------
    diameter, density : in m and kg/m³.
    hematocrit : their share of the volume that flows in; 0 injects none. It also raises the drag.
    contacts : whether they touch each other. They always touch the walls.
    stiffness, restitution, friction : of a contact: its spring in N/m, the share of the speed that a
        collision in a vacuum would keep, and Coulomb's coefficient.
    gravity : in m/s², in each vessel's own frame, whose z runs along it. By default vessels lie level.
    """

    diameter: float = 50e-6
    density: float = 1000.0
    hematocrit: float = 0.0625
    contacts: bool = True
    stiffness: float = 2e-3
    restitution: float = 0.9
    friction: float = 0.1
    gravity: tuple[float, float, float] = (0.0, -9.80665, 0.0)

    def __post_init__(self) -> None:
        _parameters.check_fields(self, diameter="particle_diameter")
        gravity = _checks.numeric("gravity", self.gravity, real=True)
        if gravity.shape != (3,) or not (abs(gravity) <= 1e5).all():
            raise InputError(f"gravity must be (x, y, z) in m/s², not {self.gravity!r}")
        object.__setattr__(self, "gravity", tuple(gravity.tolist()))
        if self.contacts and self.hematocrit > _MOST_CROWDED:
            raise InputError(
                f"hematocrit is {self.hematocrit:g}, but spheres that touch cannot be injected at over "
                f"{_MOST_CROWDED}. Lower it, or set contacts=False"
            )

    @property
    def volume(self) -> float:
        """Of one, in m³."""
        return math.pi * self.diameter**3 / 6

    def _constants(self, artery: Artery) -> Constants:
        """In the blood of `artery`."""
        fluid, viscosity, diameter = artery.blood_density, artery.viscosity, self.diameter
        inertia = self.density + fluid / 2
        mass, decay = inertia * self.volume, math.log(self.restitution)
        fall = [(self.density - fluid) / inertia * part for part in self.gravity]
        constants = Constants(
            radius=diameter / 2,
            mass=mass,
            rate=3 * math.pi * viscosity * diameter * (1 - self.hematocrit) ** -2.65 / mass,  # After Wen and Yu.
            reynolds=(1 - self.hematocrit) * fluid * diameter / viscosity,
            lift=1.615 * diameter**2 * math.sqrt(fluid * viscosity) / mass,
            following=1.5 * fluid / inertia,
            fall_x=fall[0],
            fall_y=fall[1],
            fall_z=fall[2],
            spin_rate=60 * viscosity / (self.density * diameter**2),
            spin_drag=math.pi * viscosity * diameter**3,
            stiffness=self.stiffness,
            damping=-2 * decay * math.sqrt(self.stiffness * mass / (math.pi**2 + decay**2)),
            friction=self.friction,
            contact_step=0.0,
        )
        return constants._replace(contact_step=contact_step(constants, 0))


def contact_step(constants: Constants, contacts: int) -> float:
    """A step at which explicit springs are stable, on a particle that touches a wall and that many others.

    Where drag rules, it is drag over stiffness; where inertia does, a thirtieth of an oscillation.
    """
    stiffness = 2 * (contacts + 1) * constants.stiffness
    drag = constants.mass * constants.rate - 4 * (contacts + 1) * constants.damping
    return (drag + math.sqrt(drag**2 + 4 * stiffness * constants.mass / 25)) / (2 * stiffness)


@dataclass(frozen=True, eq=False, repr=False)
class ParticleState:
    """The particles in a network at one instant.

    Attributes
    ----------
    time : in s.
    positions, velocities, spins : (N, 3) in m, m/s and rad/s, each in its vessel's frame: z runs from its start.
    vessels : (N,) places in `names`.
    ids : (N,) numbers that particles keep; their order changes.
    created : how many were placed or injected so far.
    exited : how many have left, by node. With the N present, they add up to `created`.
    """

    time: float
    positions: Array
    velocities: Array
    spins: Array
    vessels: Array
    ids: Array
    names: tuple[str, ...]
    created: int
    exited: dict[str, int]

    def __len__(self) -> int:
        return len(self.ids)

    def __repr__(self) -> str:
        return f"ParticleState({len(self):,} particles at {self.time:g} s, {sum(self.exited.values()):,} have left)"

    def inside(self, vessel: str) -> Array:
        """(N,) mask of those in a vessel."""
        return np.asarray(self.vessels == self.names.index(_checks.choice("vessel", vessel, self.names)))
