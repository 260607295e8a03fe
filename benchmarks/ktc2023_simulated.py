"""Scores the KTC2023 segmentation on simulated targets, on which its settings were chosen.

    python benchmarks/ktc2023_simulated.py [--targets N] [--seed N] [SETTING=VALUE,... ...]

The tank is meshed finely, with misplaced electrodes. The instrument's errors are about as large as those
that the redundant channels of the real files show.
"""

import argparse
import ast
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import repeat

import numpy as np
from matplotlib.path import Path
from threadpoolctl import threadpool_limits

from eitcore import Protocol
from eitcore.forward import ElectrodeModel
from eitcore.validation.ktc2023 import _tank, score
from eitcore.validation.ktc2023._segmentation import Settings, segment

DRIVES = [(i, (i + 2) % 32) for i in range(0, 32, 2)] + [
    (i, to) for to in (0, 8, 16, 24) for i in range(0, 32, 2) if i != to
]
PROTOCOL = Protocol([(*drive, j, j + 1) for drive in DRIVES for j in range(31)])


def outline(random):
    """Complex corners of a disc, an ellipse, a polygon, a star or an L, of unit area."""
    turn, kind = np.exp(2j * np.pi * np.arange(60) / 60), random.choice(5, p=[0.3, 0.1, 0.4, 0.1, 0.1])
    sides = random.integers(3, 6)
    corners = [
        turn,
        turn.real + 1j * random.uniform(0.4, 0.8) * turn.imag,
        np.exp(2j * np.pi * (np.arange(sides) + random.uniform(-0.12, 0.12, sides)) / sides),
        turn * (1 + 0.45 * (turn ** (sides + 1)).real),
        np.array([0, 2, 2 + 1j, 1 + 1j, 1 + 2j, 2j]),
    ][kind]
    area = (corners.conj() * np.roll(corners, -1)).imag.sum() / 2
    return (corners - corners.mean()) * np.exp(2j * np.pi * random.random()) / np.sqrt(area)


def target(seed):
    """The truth, its frame and the water's."""
    random, pixels = np.random.default_rng(seed), _tank.pixel_centers().reshape(-1, 2)
    mesh = _tank.tank_mesh(20_000, 1.5, random.normal(0, 0.005, 32))
    truth, ratios, placed = np.zeros(len(pixels), np.uint8), np.ones(len(mesh.elements)), np.zeros(0, complex)
    for _ in range(random.choice([1, 2, 3], p=[0.2, 0.5, 0.3])):
        for _ in range(200):
            size, center = random.uniform(0.15, 0.35) * np.sqrt(np.pi), complex(*random.uniform(-0.7, 0.7, 2))
            corners = _tank.RADIUS * (center + size * outline(random))
            rim = np.linspace(corners, np.roll(corners, -1), 20).ravel()
            shape = Path(np.column_stack([corners.real, corners.imag]))
            inside = shape.contains_points(pixels)
            if (
                abs(rim).max() < 0.88 * _tank.RADIUS
                and abs(rim[:, None] - placed).min(initial=1) > 0.008
                and not truth[inside].any()
            ):
                truth[inside] = kind = random.integers(1, 3)
                ratios[shape.contains_points(mesh.centers)] = 1e-3 if kind == 1 else np.exp(random.uniform(1.5, 4.5))
                placed = np.append(placed, rim[::5])
                break
    contacts, rows = 2e-4 * np.exp(random.normal(0, 0.5, 32)), PROTOCOL.channels[:, 2]
    gains = (
        1
        + random.normal(0, 0.015, 31)[rows]
        + random.normal(0, 0.015, 76).repeat(31)
        + random.normal(0, 0.015, len(rows))
    )
    leaks = (random.normal(0, 0.006, 31) + 0.05 * (np.arange(31) == 29) - 0.05 * (np.arange(31) == 30))[rows]
    leaks = leaks + random.normal(0, 0.002, len(rows)) + random.normal(0, 0.002, 76).repeat(31)
    frames = []
    for conductivity in (ratios * random.uniform(0.96, 1.06), 1.0):
        model = ElectrodeModel(mesh, PROTOCOL, contacts * np.exp(random.normal(0, 0.1, 32)), 1.47)
        clean = model.voltages(0.8 * conductivity)
        frames.append(random.normal(gains * clean + leaks * _tank.common_modes(PROTOCOL, clean), 3e-4))
    return truth.reshape(256, 256), *frames


def scored(case, level, settings):
    truth, frame, water = case
    with threadpool_limits(1):
        start = time.perf_counter()
        result = segment(PROTOCOL, np.where(_tank.kept_at(level, PROTOCOL), frame, np.nan), water, settings)
        return score(truth, result), time.perf_counter() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--targets", type=int, default=10, help="for each level")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("changes", nargs="*", default=[""])
    options = parser.parse_args()
    levels = np.tile(np.arange(1, 8), options.targets)
    with ProcessPoolExecutor() as pool:
        cases = list(pool.map(target, options.seed + np.arange(len(levels))))
        for text in options.changes:
            changes = {
                each.arg: ast.literal_eval(each.value) for each in ast.parse(f"f({text})").body[0].value.keywords
            }
            scores, seconds = np.transpose(
                list(pool.map(scored, cases, levels, repeat(replace(Settings(), **changes))))
            )
            by_level = scores.reshape(-1, 7).mean(axis=0).round(2)
            print(f"{scores.mean():.3f} {by_level} in {seconds.mean():.2f} s each: {text}", flush=True)


if __name__ == "__main__":
    main()
