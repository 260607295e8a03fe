"""GREIT's figures of merit, for the image of one small target (Adler et al. 2009)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from eitcore import _checks
from eitcore._types import Array
from eitcore.errors import InputError
from eitcore.mesh import Mesh
from eitcore.raster import Raster

_GRID = 256


@dataclass(frozen=True)
class Merit:
    """The spot is where the image reaches a quarter of its peak.

    Attributes
    ----------
    amplitude : the image's integral over the target's `amount`; ideally the same everywhere.
    position_error : in m, how much nearer to the body's middle the spot's centroid is than the target.
    resolution : the root of the spot's area over the body's.
    shape_deformation : the share of the spot outside the circle of its centroid and area.
    ringing : the integral of the opposite sign outside that circle, over the integral inside.
    center : the spot's centroid, in m.
    """

    amplitude: float
    position_error: float
    resolution: float
    shape_deformation: float
    ringing: float
    center: tuple[float, float]


def figures_of_merit(image: ArrayLike, mesh: Mesh, target: ArrayLike, amount: float = 1.0) -> Merit:
    """Of (K,) element values, or of (size, size) pixels, which are interpolated so that their size hardly matters.

    `target` is its (x, y) in m, and `amount` its change of conductivity times its area, in S m: negative for an
    insulator. A 3-D image is judged in the plane that `images` shows.
    """
    fine, values = Raster(mesh, _GRID), _checks.numeric("image", image, real=True)
    place = _checks.numeric("target", target, real=True)
    if place.shape != (2,) or not np.isfinite(place).all() or not _checks.finite("amount", amount):
        raise InputError("target must be (x, y) in m, and amount must not be zero")
    if values.shape == (len(mesh.elements),):
        _checks.require("image", values, np.isfinite(values), "finite", of="element")
        pixels = fine(values)
    elif values.ndim == 2 and values.shape[0] == values.shape[1] and np.isfinite(values).any():
        pixels = _enlarged(values)
    else:
        raise InputError(f"image must be ({len(mesh.elements)},) values or (size, size) pixels, not {values.shape}")
    left, right, bottom, top = fine.extent
    steps, inside = (np.arange(_GRID) + 0.5) / _GRID, fine.inside
    points = np.stack(np.meshgrid(left + steps * (right - left), top - steps * (top - bottom)), axis=-1)[inside]
    values, areas = pixels[inside] / amount, fine.overlap.sum(axis=1)[inside.ravel()]
    if values.max() <= 0:
        raise InputError("the image has nothing of the sign of amount")
    spot = areas * (values >= values.max() / 4)
    center, middle = (np.average(points, axis=0, weights=weights) for weights in (spot, areas))
    circle = ((points - center) ** 2).sum(axis=1) <= spot.sum() / np.pi
    return Merit(
        amplitude=float(values @ areas),
        position_error=float(np.linalg.norm(place - middle) - np.linalg.norm(center - middle)),
        resolution=float(np.sqrt(spot.sum() / areas.sum())),
        shape_deformation=float(spot[~circle].sum() / spot.sum()),
        ringing=float(np.maximum(-values, 0) @ (areas * ~circle) / max(values @ (areas * circle), 1e-300)),
        center=(float(center[0]), float(center[1])),
    )


def _enlarged(pixels: Array) -> Array:
    """Pixels that are not finite take their nearest neighbour's value."""
    from scipy import ndimage

    nearest = ndimage.distance_transform_edt(~np.isfinite(pixels), return_distances=False, return_indices=True)
    return np.asarray(ndimage.zoom(pixels[tuple(nearest)], _GRID / len(pixels), mode="nearest", grid_mode=True))
