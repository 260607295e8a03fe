"""Spheres carried by axisymmetric flow in straight tubes (ring paper, eq. 2).

A particle is a row (position, velocity, spin) in its tube's frame. The flow is a `table` (2, stations,
RINGS + 1, 5) at a step's start and end, of u_z, u_r/r, vorticity/r, and the acceleration's a_z and a_r/r.
These are even in r and are interpolated in r², which is exact for Poiseuille flow. `walls` holds the
stations' radii, and a tube is a row (first station, intervals, intervals per m, length, longest move, first radius,
0, 0). One of a single interval is the same all along.

Drag relaxes a particle far faster than a step lasts, so it is integrated exactly, with the other
terms linear in time: a second-order exponential Runge-Kutta method. Each particle shortens its own
steps where it needs to. The code reads as if for one particle, and works on a pack of them.
"""

import math
from typing import NamedTuple

import numpy as np

from eitcore._kernels import exact_kernel, inlined
from eitcore._kernels.packs import (
    WIDTH,
    Pack,
    any_less,
    counting,
    floor,
    gather,
    gather_eight,
    if_less,
    packed,
    rough_sqrt,
    scatter,
    scatter_eight,
)
from eitcore._types import Array
from eitcore.biophysics._kernels.touch import contact

RINGS = 32
DEEPEST = 0.5  # The overlap with a wall, in particle radii, at which the wall turns rigid.

Vector = tuple[Pack, Pack, Pack]
Tube = tuple[Pack, ...]


class Constants(NamedTuple):
    """Of a particle in its fluid. The mass includes the added mass."""

    radius: float
    mass: float
    rate: float  # Stokes drag per velocity, over the mass.
    reynolds: float  # Per m/s of slip.
    lift: float  # Acceleration per slip and √vorticity.
    following: float  # Acceleration per the fluid's: resolved stress and added mass.
    fall_x: float
    fall_y: float
    fall_z: float
    spin_rate: float
    spin_drag: float  # Torque per spin.
    stiffness: float
    damping: float  # Against a wall.
    friction: float
    contact_step: float


class Fluid(NamedTuple):
    """At a particle's centre. `normal` points at the wall, whose radius is `wall`, and which is `distance` away."""

    velocity: Vector
    acceleration: Vector
    vorticity: Vector
    normal: Vector
    wall: Pack
    distance: Pack


@exact_kernel
def advance(
    state: Array,
    homes: Array,
    loads: Array,
    table: Array,
    walls: Array,
    tubes: Array,
    constants: Constants,
    step: float,
    start: float,
    stop: float,
    is_outside: Array,
) -> None:
    """Move `state` (N, 9), in the tubes `homes`, from `start` to `stop`, which are shares of the step.

    `loads` is (N, 6) forces and torques that hold meanwhile, or empty. Particles past an end are marked.
    """
    block, zero, per_second = 32 * WIDTH, packed(0.0), 1 / step
    waiting, times = np.empty(block), np.empty(block + WIDTH)
    for first in range(0, len(state), block):
        count, is_first = min(block, len(state) - first), True
        while count:
            kept = 0
            for at in range(0, count, WIDTH):
                slots = min(counting() + at, count - 1)  # The last pack repeats its last particle.
                rows = slots + first if is_first else gather(waiting, slots, 0)
                left = packed(step * (stop - start)) if is_first else gather(times, slots, 0)
                tube, row = gather_eight(tubes, 8 * gather(homes, rows, 0), 0), gather_eight(state, 9 * rows, 0)
                position, velocity, spin = row[:3], row[3:6], (row[6], row[7], gather(state, 9 * rows, 8))
                load = twist = zero, zero, zero
                if len(loads):
                    load, twist = _read(loads, 6 * rows, 0), _read(loads, 6 * rows, 3)

                # The velocity and the spin relax towards the values at which forces and torques balance.
                before = _sample(position, tube, stop - left * per_second, table, walls)
                rate, lift, force, balance = _accelerate(before, velocity, spin, load, twist, constants)
                time = 1 / rate
                target = _plus(velocity, time, force)
                part = _longest_step(before, velocity, target, tube[4], rate, lift, constants)
                part = min(part, left)
                left, inverse = left - part, 1 / part
                done, spun = _relaxed(rate * part), _relaxed(constants.spin_rate * part)
                lag, spin_lag = 1 - done * time * inverse, 1 - spun * inverse * (1 / constants.spin_rate)
                position = _plus(position, part, _plus(velocity, lag * time, force))
                velocity, spin = _plus(velocity, done * time, force), _plus(spin, spun, _minus(balance, spin))

                # The guess follows the fluid's change, so that its slip is right to first order.
                after = _sample(position, tube, stop - left * per_second, table, walls)
                guess = _plus(velocity, lag, _minus(after.velocity, before.velocity))
                _, _, force, new_balance = _accelerate(after, guess, spin, load, twist, constants)
                change = _minus(_plus(guess, time, force), target)
                position, velocity = _plus(position, 0.5 * part - lag * time, change), _plus(velocity, lag, change)
                spin = _plus(spin, spin_lag, _minus(new_balance, balance))
                if any_less(after.distance, constants.radius + 0.2 * after.wall):
                    position, velocity = _kept_inside(position, velocity, after.normal, tube, walls, constants.radius)

                scatter_eight(state, 9 * rows, 0, position + velocity + spin[:2])
                scatter(state, 9 * rows, 8, spin[2])
                if any_less(0, left):
                    scatter(times, counting(), block, left)
                    for lane in range(min(WIDTH, count - at)):
                        if times[block + lane] > 0:
                            waiting[kept] = first + at + lane if is_first else waiting[at + lane]
                            times[kept] = times[block + lane]
                            kept += 1
            count, is_first = kept, False
        for row in range(np.uint64(first), np.uint64(min(first + block, len(state)))):
            is_outside[row] = (state[row, 2] < 0) | (state[row, 2] > tubes[np.uint64(homes[row]), 3])


@exact_kernel
def move_with_fluid(state: Array, homes: Array, table: Array, walls: Array, tubes: Array) -> None:
    """Give particles the fluid's velocity and spin at the step's end."""
    for at in range(0, len(state), WIDTH):
        rows = min(counting() + at, len(state) - 1)
        tube = gather_eight(tubes, 8 * gather(homes, rows, 0), 0)
        fluid = _sample(_read(state, 9 * rows, 0), tube, packed(1.0), table, walls)
        _write(state, 9 * rows, 3, fluid.velocity)
        _write(state, 9 * rows, 6, _times(0.5, fluid.vorticity))


@inlined
def _read(array: Array, starts: Pack, column: int) -> Vector:
    return gather(array, starts, column), gather(array, starts, column + 1), gather(array, starts, column + 2)


@inlined
def _write(array: Array, starts: Pack, column: int, vector: Vector) -> None:
    scatter(array, starts, column, vector[0])
    scatter(array, starts, column + 1, vector[1])
    scatter(array, starts, column + 2, vector[2])


@inlined
def _times(factor: Pack, a: Vector) -> Vector:
    return factor * a[0], factor * a[1], factor * a[2]


@inlined
def _plus(a: Vector, factor: Pack, b: Vector) -> Vector:
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@inlined
def _minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inlined
def _dot(a: Vector, b: Vector) -> Pack:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def _wall(z: Pack, tube: Tube, walls: Array) -> tuple[Pack, Pack, Pack, Pack]:
    """The station before z, the share of the way to the next, the radius and its slope. Past an end, as at that end."""
    if not any_less(1, tube[1]):
        return tube[0], packed(0.0), tube[5], packed(0.0)
    along = min(max(z * tube[2], 0.0), tube[1])
    station = min(floor(along), tube[1] - 1)
    station, along = station + tube[0], along - station
    wall = gather(walls, station, 0)
    rise = gather(walls, station, 1) - wall
    return station, along, wall + along * rise, rise * tube[2]


@inlined
def _sample(position: Vector, tube: Tube, later: Pack, table: Array, walls: Array) -> Fluid:
    """`later` is the share of the step that has passed."""
    x, y, z = position
    station, along, wall, slope = _wall(z, tube, walls)
    r = math.sqrt(x * x + y * y)
    scaled = min(r * (RINGS / wall), RINGS)
    ring = min(floor(scaled), RINGS - 1)
    across, cell = (scaled * scaled - ring * ring) / (2 * ring + 1), 5 * ((RINGS + 1) * station + ring)
    axial = radial = curl = axial_push = radial_push = packed(0.0)
    for corner in range(4):
        weight = (later if corner & 1 else 1 - later) * (along if corner & 2 else 1 - along)
        if any_less(1e-14, weight):
            at = (corner & 1) * (table.size // 2) + (corner >> 1) * 5 * (RINGS + 1)
            inner, outer = weight - weight * across, weight * across
            near, far = gather_eight(table, cell, at), gather_eight(table, cell, at + 2)
            axial += inner * near[0] + outer * near[5]
            radial += inner * near[1] + outer * near[6]
            curl += inner * near[2] + outer * near[7]
            axial_push += inner * near[3] + outer * far[6]
            radial_push += inner * near[4] + outer * far[7]
    cosine = 1 / math.sqrt(1 + slope * slope) if any_less(0, abs(slope)) else packed(1.0)
    outwards = cosine / (r + 1e-300)
    return Fluid(
        (radial * x, radial * y, axial),
        (radial_push * x, radial_push * y, axial_push),
        (-curl * y, curl * x, packed(0.0)),
        (outwards * x, outwards * y, -slope * cosine),
        wall,
        (wall - r) * cosine,
    )


@inlined
def _accelerate(
    fluid: Fluid, velocity: Vector, spin: Vector, load: Vector, twist: Vector, constants: Constants
) -> tuple[Pack, Pack, Vector, Vector]:
    """The rates of drag and of lift, the acceleration, and the spin at which the torques balance."""
    radius = constants.radius
    if any_less(fluid.distance, radius):
        law = constants.stiffness, constants.damping, constants.friction
        push, turn = contact(radius - fluid.distance, fluid.normal, velocity, _times(radius, spin), *law)
        touches = if_less(fluid.distance, radius, 1.0, 0.0)
        load, twist = _plus(load, touches, push), _plus(twist, radius * touches, turn)
    slip, (curl_x, curl_y, _) = _minus(fluid.velocity, velocity), fluid.vorticity
    # Schiller and Naumann's 1 + 0.15 Re^0.687, with the exponent as 11/16 = 1/2 + 1/8 + 1/16.
    half = rough_sqrt(rough_sqrt(constants.reynolds**2 * _dot(slip, slip) + 1e-37))
    eighth = rough_sqrt(rough_sqrt(half))
    rate = constants.rate * (1 + 0.15 * half * eighth * rough_sqrt(eighth))
    root = rough_sqrt(rough_sqrt(curl_x * curl_x + curl_y * curl_y + 1e-37))
    crossed = -slip[2] * curl_y, slip[2] * curl_x, slip[0] * curl_y - slip[1] * curl_x
    force = _plus((constants.fall_x, constants.fall_y, constants.fall_z), rate, slip)
    force = _plus(_plus(force, constants.following, fluid.acceleration), 1 / constants.mass, load)
    balance = _plus(_times(0.5, fluid.vorticity), 1 / constants.spin_drag, twist)
    return rate, constants.lift * root, _plus(force, constants.lift / root, crossed), balance


@inlined
def _longest_step(
    fluid: Fluid, velocity: Vector, target: Vector, reach: Pack, rate: Pack, lift: Pack, constants: Constants
) -> Pack:
    """The velocity heads for `target`, so the larger of the two bounds each move."""
    closing = max(max(_dot(velocity, fluid.normal), _dot(target, fluid.normal)), 1e-150)
    step = max((fluid.distance - constants.radius) / closing, constants.contact_step)
    sideways = max(abs(velocity[0]) + abs(velocity[1]), abs(target[0]) + abs(target[1]))
    pace = max(max(abs(velocity[2]), abs(target[2])) * fluid.wall, 20 * sideways * reach)
    step = min(step, fluid.wall * reach / pace)
    # Lift is explicit: stable at any step while it is the weaker, and otherwise at steps that drag can damp.
    if any_less(rate, 2 * lift):
        step = if_less(rate, 2 * lift, min(step, 0.25 * rate / (lift * lift)), step)
    return step


@inlined
def _relaxed(span: Pack) -> Pack:
    """1 - e^(-span) within 1e-8."""
    if not any_less(span, 19):
        return packed(1.0)
    part = min(span, 100.0) * 0.0625
    growth = part * (1 + part * (1 / 2 + part * (1 / 6 + part * (1 / 24 + part * (1 / 120 + part * (1 / 720))))))
    for _ in range(4):
        growth *= 2 + growth
    return growth / (1 + growth)


@inlined
def _kept_inside(
    position: Vector, velocity: Vector, normal: Vector, tube: Tube, walls: Array, radius: float
) -> tuple[Vector, Vector]:
    """Stop a particle that the wall's spring is too soft to hold."""
    x, y, z = position
    most, squared = _wall(z, tube, walls)[2] - (1 - DEEPEST) * radius, x * x + y * y
    if not any_less(most * most, squared):
        return position, velocity
    share = min(most / math.sqrt(squared), 1.0)
    closing = if_less(share, 1, max(_dot(velocity, normal), 0.0), 0.0)
    return (share * x, share * y, z), _plus(velocity, -closing, normal)
