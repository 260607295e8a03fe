"""Spheres carried by axisymmetric flow in straight tubes (ring paper, eq. 2).

A particle is a row (position, velocity, spin) in its tube's frame. The flow is a `table` (2, stations,
RINGS + 1, 5) at a step's start and end, of u_z, u_r/r, vorticity/r, and the acceleration's a_z and a_r/r.
These are even in r and are interpolated in r², which is exact for Poiseuille flow. `walls` holds the
stations' radii, and a tube is a row (first station, intervals, intervals per m, length, longest move). One of a
single interval is the same all along.

Drag relaxes a particle far faster than a step lasts, so it is integrated exactly, with the other
terms linear in time: a second-order exponential Runge-Kutta method. Each particle shortens its own
steps where it needs to. They move in blocks, one quantity a row of `work`, so that the arithmetic vectorises.
"""

from typing import NamedTuple

import numpy as np

from eitcore._kernels import exact_kernel
from eitcore._types import Array
from eitcore.biophysics._kernels.touch import contact

RINGS = 32
DEEPEST = 0.5  # The overlap with a wall, in particle radii, at which the wall turns rigid.

_BLOCK = 64
_X, _Y, _Z = 0, _BLOCK, 2 * _BLOCK
# Rows of vectors: the state and its load, which a particle keeps between its steps; then what one step needs.
_POSITION, _VELOCITY, _SPIN, _LOAD, _TWIST = range(0, 15 * _BLOCK, 3 * _BLOCK)
_LEFT, _KEPT_ROWS = 15 * _BLOCK, 16
_FLUID, _PUSH, _CURL, _NORMAL, _FORCE, _TORQUE = range(16 * _BLOCK, 34 * _BLOCK, 3 * _BLOCK)
_BASE, _TARGET, _SPIN_TARGET, _FIRST_FLUID = range(34 * _BLOCK, 46 * _BLOCK, 3 * _BLOCK)
_GAP, _WALL, _REACH, _RATE, _LIFT, _RELAXATION = range(46 * _BLOCK, 52 * _BLOCK, _BLOCK)
_STEP, _DONE, _SPUN, _LAG, _DRIFT, _SPIN_LAG, _SIZE = range(52 * _BLOCK, 59 * _BLOCK, _BLOCK)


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
    work, owners, places = np.zeros(_SIZE), np.empty(_BLOCK, np.int64), np.empty(_BLOCK, np.int64)
    for first in range(0, len(state), _BLOCK):
        count = min(_BLOCK, len(state) - first)
        for at in range(count):
            owners[at], places[at], work[_LEFT + at] = first + at, homes[first + at], step * (stop - start)
            for row in range(9):
                work[row * _BLOCK + at] = state[first + at, row]
            if len(loads):
                for row in range(6):
                    work[_LOAD + row * _BLOCK + at] = loads[first + at, row]
        while count:
            _sample(work, count, places, table, walls, tubes, constants.radius, step, stop)
            _accelerate(work, count, constants)
            _predict(work, count, constants)
            _sample(work, count, places, table, walls, tubes, constants.radius, step, stop)
            _follow(work, count)
            _accelerate(work, count, constants)
            _correct(work, count)
            waiting = 0
            for at in range(count):
                if work[_GAP + at] < 0.2 * work[_WALL + at]:
                    _keep_inside(work, at, walls, tubes, places[at], constants.radius)
                if work[_LEFT + at] > 0:
                    for row in range(_KEPT_ROWS):
                        work[row * _BLOCK + waiting] = work[row * _BLOCK + at]
                    owners[waiting], places[waiting] = owners[at], places[at]
                    waiting += 1
                else:
                    owner = np.uint64(owners[at])
                    for row in range(9):
                        state[owner, row] = work[row * _BLOCK + at]
                    is_outside[owner] = not 0 <= work[_POSITION + _Z + at] <= tubes[np.uint64(places[at]), 3]
            count = waiting


@exact_kernel
def move_with_fluid(state: Array, homes: Array, table: Array, walls: Array, tubes: Array) -> None:
    """Give particles the fluid's velocity and spin at the step's end."""
    work, places = np.zeros(_SIZE), np.empty(_BLOCK, np.int64)
    for index in range(len(state)):
        work[_X], work[_Y], work[_Z], places[0] = state[index, 0], state[index, 1], state[index, 2], homes[index]
        _sample(work, min(1, len(state)), places, table, walls, tubes, 0.0, 1.0, 1.0)
        for axis in range(3):
            state[index, 3 + axis] = work[_FLUID + axis * _BLOCK]
            state[index, 6 + axis] = 0.5 * work[_CURL + axis * _BLOCK]


@exact_kernel
def _station(z: float, tubes: Array, place: int) -> tuple[np.uint64, float]:
    """The station before z, and the share of the way to the next. Beyond its ends a tube stays as it is there."""
    tube = np.uint64(place)
    along = min(max(0.0, z * tubes[tube, 2]), tubes[tube, 1] * (1 - 1e-15))
    whole = np.int64(along)
    return np.uint64(np.int64(tubes[tube, 0]) + whole), along - whole


@exact_kernel
def _sample(
    work: Array,
    count: int,
    places: Array,
    table: Array,
    walls: Array,
    tubes: Array,
    radius: float,
    step: float,
    stop: float,
) -> None:
    """The fluid's velocity, acceleration and vorticity at each position, and the wall's distance and direction."""
    u, flat = np.uint64, table.reshape(-1)
    stride, later = u(5 * (RINGS + 1)), u(table.size // 2)
    for at in range(count):
        x, y = work[_POSITION + _X + at], work[_POSITION + _Y + at]
        station, along = _station(work[_POSITION + _Z + at], tubes, places[at])
        rise = walls[station + u(1)] - walls[station]
        wall, r = walls[station] + along * rise, np.sqrt(x * x + y * y)
        scaled = min(float(RINGS), r * (RINGS / wall))
        ring = min(np.int64(scaled), RINGS - 1)
        across = (scaled * scaled - ring * ring) / (2 * ring + 1)
        axial = radial = curl = axial_push = radial_push = 0.0
        earlier, is_even = 1 - stop + work[_LEFT + at] / step, tubes[u(places[at]), 1] == 1
        for side in range(2):
            share = 1 - earlier if side else earlier
            for following in range(0 if not share else 1 if is_even else 2):
                weight = share if is_even else share * (along if following else 1 - along)
                cell = u(side) * later + (station + u(following)) * stride + u(5 * ring)
                inner, outer = weight - weight * across, weight * across
                axial += inner * flat[cell] + outer * flat[cell + u(5)]
                radial += inner * flat[cell + u(1)] + outer * flat[cell + u(6)]
                curl += inner * flat[cell + u(2)] + outer * flat[cell + u(7)]
                axial_push += inner * flat[cell + u(3)] + outer * flat[cell + u(8)]
                radial_push += inner * flat[cell + u(4)] + outer * flat[cell + u(9)]
        work[_FLUID + _X + at], work[_FLUID + _Y + at], work[_FLUID + _Z + at] = radial * x, radial * y, axial
        work[_PUSH + _X + at], work[_PUSH + _Y + at] = radial_push * x, radial_push * y
        work[_PUSH + _Z + at], work[_CURL + _X + at], work[_CURL + _Y + at] = axial_push, -curl * y, curl * x
        work[_WALL + at], work[_REACH + at] = wall, tubes[u(places[at]), 4]
        work[_GAP + at], work[_NORMAL + _Z + at] = r, rise * tubes[u(places[at]), 2]
    for at in range(count):
        r, slope = work[_GAP + at], work[_NORMAL + _Z + at]
        cosine = 1 / np.sqrt(1 + slope * slope)
        outwards = cosine / (r + 1e-300)
        work[_NORMAL + _X + at] = outwards * work[_POSITION + _X + at]
        work[_NORMAL + _Y + at] = outwards * work[_POSITION + _Y + at]
        work[_NORMAL + _Z + at], work[_GAP + at] = -slope * cosine, (work[_WALL + at] - r) * cosine - radius


@exact_kernel
def _accelerate(work: Array, count: int, constants: Constants) -> None:
    """The drag's rate, the acceleration (in `_FORCE`), and the spin at which the torques balance (in `_TORQUE`)."""
    for row in range(0, 6 * _BLOCK, _BLOCK):
        for at in range(count):
            work[_FORCE + row + at] = work[_LOAD + row + at]
    radius = constants.radius
    for at in range(count):
        if work[_GAP + at] < 0:
            normal = work[_NORMAL + _X + at], work[_NORMAL + _Y + at], work[_NORMAL + _Z + at]
            velocity = work[_VELOCITY + _X + at], work[_VELOCITY + _Y + at], work[_VELOCITY + _Z + at]
            rim = radius * work[_SPIN + _X + at], radius * work[_SPIN + _Y + at], radius * work[_SPIN + _Z + at]
            force, turn = contact(
                -work[_GAP + at], normal, velocity, rim, constants.stiffness, constants.damping, constants.friction
            )
            for axis in range(3):
                work[_FORCE + axis * _BLOCK + at] += force[axis]
                work[_TORQUE + axis * _BLOCK + at] += radius * turn[axis]
    lightness, ease, following = 1 / constants.mass, 1 / constants.spin_drag, constants.following
    for at in range(count):
        x = work[_FLUID + _X + at] - work[_VELOCITY + _X + at]
        y = work[_FLUID + _Y + at] - work[_VELOCITY + _Y + at]
        z = work[_FLUID + _Z + at] - work[_VELOCITY + _Z + at]
        curl_x, curl_y = work[_CURL + _X + at], work[_CURL + _Y + at]
        # Schiller and Naumann's 1 + 0.15 Re^0.687, with the exponent as 11/16 = 1/2 + 1/8 + 1/16.
        half = np.sqrt(constants.reynolds * np.sqrt(x * x + y * y + z * z))
        eighth = np.sqrt(np.sqrt(half))
        rate = constants.rate * (1 + 0.15 * half * eighth * np.sqrt(eighth))
        root = np.sqrt(np.sqrt(curl_x * curl_x + curl_y * curl_y))
        lift = constants.lift / (root + 1e-150)
        work[_RATE + at], work[_LIFT + at] = rate, constants.lift * root
        x, y, z = (
            rate * x - lift * z * curl_y,
            rate * y + lift * z * curl_x,
            rate * z + lift * (x * curl_y - y * curl_x),
        )
        x, y, z = x + constants.fall_x, y + constants.fall_y, z + constants.fall_z
        work[_FORCE + _X + at] = x + lightness * work[_FORCE + _X + at] + following * work[_PUSH + _X + at]
        work[_FORCE + _Y + at] = y + lightness * work[_FORCE + _Y + at] + following * work[_PUSH + _Y + at]
        work[_FORCE + _Z + at] = z + lightness * work[_FORCE + _Z + at] + following * work[_PUSH + _Z + at]
        work[_TORQUE + _X + at] = 0.5 * curl_x + ease * work[_TORQUE + _X + at]
        work[_TORQUE + _Y + at] = 0.5 * curl_y + ease * work[_TORQUE + _Y + at]
        work[_TORQUE + _Z + at] *= ease


@exact_kernel
def _relaxed(span: float) -> float:
    """1 - e^(-span) within 1e-6, with no call that would keep a loop from vectorising."""
    part = min(span, 100.0) * 0.0625
    growth = part * (1 + part * (1 / 2 + part * (1 / 6 + part * (1 / 24 + part * (1 / 120)))))
    growth *= 2 + growth
    growth *= 2 + growth
    growth *= 2 + growth
    growth *= 2 + growth
    return growth / (1 + growth)


@exact_kernel
def _predict(work: Array, count: int, constants: Constants) -> None:
    """Choose each particle's step, and take it with the forces at its start."""
    for at in range(count):
        rate = work[_RATE + at]
        time = 1 / rate
        x, y, z = work[_VELOCITY + _X + at], work[_VELOCITY + _Y + at], work[_VELOCITY + _Z + at]
        # The velocity heads for this target, so the larger of the two bounds each move.
        to_x, to_y = x + time * work[_FORCE + _X + at], y + time * work[_FORCE + _Y + at]
        to_z = z + time * work[_FORCE + _Z + at]
        normal_x, normal_y, normal_z = work[_NORMAL + _X + at], work[_NORMAL + _Y + at], work[_NORMAL + _Z + at]
        closing = max(x * normal_x + y * normal_y + z * normal_z, to_x * normal_x + to_y * normal_y + to_z * normal_z)
        step = max(constants.contact_step, work[_GAP + at] / max(closing, 1e-150))
        sideways = max(abs(x) + abs(y), abs(to_x) + abs(to_y))
        step = min(step, 1 / max(max(abs(z), abs(to_z)) / work[_REACH + at], 20 * sideways / work[_WALL + at]))
        # Lift is explicit: stable at any step while it is the weaker, and otherwise at steps that drag can damp.
        lift, left = work[_LIFT + at], work[_LEFT + at]
        step = min(step, 0.25 * rate / (lift * lift)) if 2 * lift > rate else step
        step = step if step < left else left
        span, spin_span = rate * step, constants.spin_rate * step
        done, spun = _relaxed(span), _relaxed(spin_span)
        lag = 1 - done / span
        work[_LEFT + at], work[_RELAXATION + at], work[_STEP + at] = left - step, time, step
        work[_LAG + at], work[_DRIFT + at] = lag, step * (0.5 - lag / span)
        work[_SPIN_LAG + at], work[_DONE + at], work[_SPUN + at] = 1 - spun / spin_span, done, spun
        work[_TARGET + _X + at], work[_TARGET + _Y + at], work[_TARGET + _Z + at] = to_x, to_y, to_z
    for axis in (_X, _Y, _Z):
        for at in range(count):
            here = axis + at
            velocity, spin = work[_VELOCITY + here], work[_SPIN + here]
            change, turn = work[_TARGET + here] - velocity, work[_TORQUE + here]
            work[_POSITION + here] += work[_STEP + at] * (velocity + work[_LAG + at] * change)
            work[_BASE + here] = work[_VELOCITY + here] = velocity + work[_DONE + at] * change
            work[_SPIN + here] = spin + work[_SPUN + at] * (turn - spin)
            work[_SPIN_TARGET + here], work[_FIRST_FLUID + here] = turn, work[_FLUID + here]


@exact_kernel
def _follow(work: Array, count: int) -> None:
    """Let the predicted velocity follow the fluid's change, so that its slip is right to first order."""
    for axis in (_X, _Y, _Z):
        for at in range(count):
            here = axis + at
            work[_VELOCITY + here] += work[_LAG + at] * (work[_FLUID + here] - work[_FIRST_FLUID + here])


@exact_kernel
def _correct(work: Array, count: int) -> None:
    """Add the response to the targets' change over the step."""
    for axis in (_X, _Y, _Z):
        for at in range(count):
            here = axis + at
            change = work[_VELOCITY + here] + work[_RELAXATION + at] * work[_FORCE + here] - work[_TARGET + here]
            work[_POSITION + here] += work[_DRIFT + at] * change
            work[_VELOCITY + here] = work[_BASE + here] + work[_LAG + at] * change
            work[_SPIN + here] += work[_SPIN_LAG + at] * (work[_TORQUE + here] - work[_SPIN_TARGET + here])


@exact_kernel
def _keep_inside(work: Array, at: int, walls: Array, tubes: Array, place: int, radius: float) -> None:
    """Stop a particle that the wall's spring is too soft to hold."""
    station, along = _station(work[_POSITION + _Z + at], tubes, place)
    most = walls[station] + along * (walls[station + np.uint64(1)] - walls[station]) - (1 - DEEPEST) * radius
    squared = work[_POSITION + _X + at] ** 2 + work[_POSITION + _Y + at] ** 2
    if squared > most * most:
        closing = 0.0
        for axis in (_X, _Y, _Z):
            closing += work[_VELOCITY + axis + at] * work[_NORMAL + axis + at]
        for axis in (_X, _Y, _Z):
            work[_VELOCITY + axis + at] -= max(closing, 0.0) * work[_NORMAL + axis + at]
        work[_POSITION + _X + at] *= most / np.sqrt(squared)
        work[_POSITION + _Y + at] *= most / np.sqrt(squared)
