"""Absolute images of Kuopio's 16-electrode tank, beside its photographs."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from eitcore._types import Array
from eitcore.forward import ElectrodeModel
from eitcore.inverse import AbsoluteImage, AbsoluteImager
from eitcore.meshing import disc_mesh
from eitcore.validation._kuopio import read_kuopio
from eitcore.validation.checks import Check, find_data

RADIUS, _ELECTRODE_WIDTH = 0.14, 0.025
# Model-labelled from the photographs: each object's (x, y) and its radius for the same area, in half widths of
# the picture, and +1 for metal or -1 for plastic. In those units the rim's inner radius is 0.92.
OBJECTS = {
    "1_1": [(-0.09, 0.50, 0.18, -1)],
    "1_2": [(-0.05, 0.26, 0.24, 1)],
    "1_3": [(-0.08, 0.31, 0.15, 1)],
    "1_4": [(-0.06, 0.28, 0.11, 1)],
    "2_1": [(0.35, 0.22, 0.15, -1), (-0.38, -0.17, 0.2, -1)],
    "2_2": [(-0.21, 0.53, 0.15, -1), (-0.39, -0.19, 0.2, -1)],
    "2_4": [(0.48, 0.14, 0.15, 1), (0.23, -0.36, 0.24, 1)],
    "3_1": [(0.12, 0.45, 0.15, -1), (-0.41, 0.09, 0.24, -1), (0.32, -0.24, 0.2, -1)],
    "3_2": [(0.37, 0.46, 0.15, -1), (-0.48, 0.26, 0.24, -1), (0.24, -0.44, 0.2, -1)],
    "3_4": [(-0.39, 0.31, 0.15, 1), (0.34, 0.12, 0.24, 1), (-0.31, -0.46, 0.15, 1)],
    "4_4": [(0.44, -0.03, 0.15, 1), (0.13, -0.37, 0.18, -1)],
}
_RIM = 0.92


def run(data: Path | None) -> Iterator[Check]:
    paths = {case: find_data(data, f"kit4/datamat_{case}.mat")[0] for case in ("1_0", *OBJECTS)}
    model, water = tank(paths["1_0"])
    undriven = ~model.protocol.driven()
    for is_moved, title in ((False, "contacts"), (True, "contacts and positions")):
        empty = AbsoluteImager(model, prior=None, fit_positions=is_moved).reconstruct(water)
        misfit = 100 * np.linalg.norm((empty.voltages - water)[undriven]) / np.linalg.norm(water[undriven])
        name = f"empty tank as a uniform body with fitted {title}: misfit (%)"
        yield Check(name, float(misfit), 1.5, "undriven channels", "<=" if is_moved else "vs")
    shift = np.linalg.norm(empty.model.mesh.electrode_centers - model.mesh.electrode_centers, axis=1).max()
    yield Check(
        "the largest shift of an electrode (mm)", 1e3 * shift, 1e3 * _ELECTRODE_WIDTH / 5, "a fifth of its width"
    )
    for case, objects in OBJECTS.items():
        yield from object_checks(case, absolute_image(empty.model, tank(paths[case])[1]), objects)


def tank(path: Path) -> tuple[ElectrodeModel, Array]:
    """The nominal model, and the transfer resistances. The water's depth is not known, so S/m are nominal."""
    protocol, voltages, currents = read_kuopio(path)
    mesh = disc_mesh(2 * RADIUS, 16, electrode_width=_ELECTRODE_WIDTH, start_angle=math.pi / 2, clockwise=True)
    return ElectrodeModel(mesh, protocol, 1e-3, 1.0), voltages / currents


def absolute_image(model: ElectrodeModel, frame: Array) -> AbsoluteImage:
    return AbsoluteImager(model, prior="total-variation", freedom=35).reconstruct(frame)


def object_checks(case: str, image: AbsoluteImage, objects: list[tuple[float, float, float, int]]) -> Iterator[Check]:
    """An object is seen in what departs from the water by over half as much as its part of the tank does at most."""
    mesh, table = image.model.mesh, np.array(objects)
    places, radii = table[:, :2] * RADIUS / _RIM, table[:, 2] * RADIUS / _RIM
    changes = np.log(image.conductivity / np.median(image.conductivity))
    nearest = (np.linalg.norm(mesh.centers[:, None] - places, axis=2) - radii).argmin(axis=1)
    offsets, contrasts = [], []
    for number, (place, radius, sign) in enumerate(zip(places, radii, table[:, 3], strict=True)):
        own = changes * (nearest == number)
        spot = own * np.sign(own[abs(own).argmax()]) > abs(own).max() / 2
        offsets.append(np.linalg.norm(np.average(mesh.centers, axis=0, weights=spot * mesh.volumes) - place) / radius)
        contrasts.append(math.exp(sign * np.average(own, weights=spot * mesh.volumes)))
    yield Check(f"{case}: farthest of {len(objects)} from its place (its radii)", max(offsets), 1, "the photograph")
    yield Check(f"{case}: least contrast, with the right sign", min(contrasts), 1.1, "metal or plastic", ">=")
