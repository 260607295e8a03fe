"""The particles' step in vectorised NumPy: one undivided step, away from the walls."""

import numpy as np

from eitcore.biophysics._kernels.particles import RINGS


def fluid(x, y, z, homes, table, walls, tubes):
    """Velocity, acceleration and vorticity, each as three arrays."""
    first, intervals, density = (tubes[:, column].take(homes) for column in range(3))
    along = np.clip(z * density, 0, intervals * (1 - 1e-15)) + first
    station = np.minimum(along, first + intervals - 1).astype(int)
    along -= station
    wall = walls.take(station) * (1 - along) + walls.take(station + 1) * along
    scaled = np.minimum(np.sqrt(x * x + y * y) * RINGS / wall, RINGS)
    ring = np.minimum(scaled.astype(int), RINGS - 1)
    across, cell = (scaled**2 - ring**2) / (2 * ring + 1), station * (RINGS + 1) + ring
    corners = [
        (cell + shift + outer, weight * (across if outer else 1 - across))
        for shift, weight in ((0, 1 - along), (RINGS + 1, along))
        for outer in (0, 1)
    ]
    axial, radial, curl, axial_push, radial_push = (
        sum(weight * column.take(at) for at, weight in corners) for column in table
    )
    return (
        np.array([radial * x, radial * y, axial]),
        np.array([radial_push * x, radial_push * y, axial_push]),
        np.array([-curl * y, curl * x, 0 * z]),
    )


def acceleration(slip, push, curl, c):
    rate = c.rate * (1 + 0.15 * (c.reynolds * np.sqrt((slip**2).sum(axis=0))) ** (11 / 16))
    lift = c.lift / (np.sqrt(np.sqrt(curl[0] ** 2 + curl[1] ** 2)) + 1e-150)
    cross = np.array([-slip[2] * curl[1], slip[2] * curl[0], slip[0] * curl[1] - slip[1] * curl[0]])
    return rate, rate * slip + lift * cross + c.following * push + np.array([[c.fall_x], [c.fall_y], [c.fall_z]])


def numpy_step(state, homes, table, walls, tubes, c, step, block=8192):
    """In blocks that stay in cache, which makes it about twice as fast."""
    out, columns = np.empty_like(state), np.moveaxis(table, -1, 1).reshape(2, 5, -1).copy()
    for start in range(0, len(state), block):
        rows = slice(start, start + block)
        position, velocity, spin = state[rows].T.copy().reshape(3, 3, -1)
        first, push, first_curl = fluid(*position, homes[rows], columns[0], walls, tubes)
        rate, force = acceleration(first - velocity, push, first_curl, c)
        span, spin_span, change = rate * step, c.spin_rate * step, force / rate
        done, spun = -np.expm1(-span), -np.expm1(-spin_span)
        lag = 1 - done / span
        position += step * (velocity + lag * change)
        second, push, curl = fluid(*position, homes[rows], columns[1], walls, tubes)
        guess = velocity + done * change + lag * (second - first)
        correction = guess + acceleration(second - guess, push, curl, c)[1] / rate - velocity - change
        out[rows, :3] = (position + step * (0.5 - lag / span) * correction).T
        out[rows, 3:6] = (velocity + done * change + lag * correction).T
        out[rows, 6:] = (spin + spun * (first_curl / 2 - spin) + (1 - spun / spin_span) * (curl - first_curl) / 2).T
    return out


def step_arguments(transport, start, step):
    """What both the kernel and its twin take."""
    fields, state = transport._fields, np.hstack([start.positions, start.velocities, start.spins])
    table = np.stack([fields.table(start.time), fields.table(start.time + step)])
    return state, start.vessels.copy(), table, fields.walls, fields.tubes, transport._constants, step
