"""Ready-made 2-D meshes: rings, discs, rectangles and traced outlines."""

from typing import TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike

from eitcore import _checks
from eitcore._outline import Circle, Polygon
from eitcore._triangulate import triangulate
from eitcore._types import Array
from eitcore.errors import InputError, MeshError
from eitcore.mesh import Mesh
from eitcore.protocol import MOST_ELECTRODES

RING_HEIGHT = 0.012  # m: the slab that a ring's 2-D model stands for.
RING_SIZES = tuple(6 + step / 2 for step in range(19))


class _Layout(TypedDict, total=False):
    start_angle: float
    clockwise: bool
    angles: ArrayLike | None
    elements: int
    grading: float


def ring_mesh(
    size: float, electrodes: int = 8, *, electrode_width: ArrayLike | None = 4.5e-3, **layout: Unpack[_Layout]
) -> Mesh:
    """The finger inside a ring of a North American size from 6 to 15.

    The inner diameter is 11.63 + 0.8128 × size mm. For `layout`, see `outline_mesh`.
    """
    return disc_mesh(ring_diameter("size", size), electrodes, electrode_width=electrode_width, **layout)


def ring_diameter(name: str, size: float) -> float:
    """The inner diameter in m; `name` is the argument that gave `size`."""
    if not RING_SIZES[0] <= _checks.finite(name, size) <= RING_SIZES[-1]:
        hint = ". For others, use disc_mesh" if name == "size" else ""
        raise InputError(f"{name} must be a North American ring size from 6 to 15, not {size:g}{hint}")
    return (11.63 + 0.8128 * size) * 1e-3


def ring_electrode_width(electrodes: int) -> float:
    """In m: the ring paper's for up to 8 electrodes, and less in proportion for more, so that they fit."""
    return 4.5e-3 * min(1, 8 / electrodes)


def disc_mesh(
    diameter: float,
    electrodes: int = 16,
    *,
    electrode_width: ArrayLike | None = None,
    **layout: Unpack[_Layout],
) -> Mesh:
    """A disc around the origin, `diameter` m wide. For the other arguments, see `outline_mesh`."""
    return _build(Circle(_checks.positive("diameter", diameter) / 2), electrodes, electrode_width, **layout)


def rectangle_mesh(
    width: float,
    height: float,
    electrodes: int = 16,
    *,
    electrode_width: ArrayLike | None = None,
    **layout: Unpack[_Layout],
) -> Mesh:
    """A rectangle around the origin, in m. For the other arguments, see `outline_mesh`."""
    x, y = _checks.positive("width", width) / 2, _checks.positive("height", height) / 2
    return outline_mesh([[-x, -y], [x, -y], [x, y], [-x, y]], electrodes, electrode_width=electrode_width, **layout)


def outline_mesh(
    outline: ArrayLike,
    electrodes: int = 16,
    *,
    electrode_width: ArrayLike | None = None,
    **layout: Unpack[_Layout],
) -> Mesh:
    """The body inside any simple polygon, with electrodes evenly spaced along its boundary.

    Parameters
    ----------
    outline : (points, 2) in m, in either direction.
    electrodes : how many.
    electrode_width : in m along the boundary, one value or one each. By default half their least spacing.
    start_angle : of electrode 0's centre, in radians anticlockwise from +x, seen from the centroid. Default 0.
    clockwise : the direction in which electrodes are numbered. Default False.
    angles : (electrodes,) each centre's angle, for uneven layouts; in place of the two before.
    elements : the number of triangles to aim at. Default 1,350.
    grading : how much longer edges are in the middle than on the boundary. Default 2.
    """
    return _build(Polygon(outline), electrodes, electrode_width, **layout)


def _build(
    outline: Circle | Polygon,
    electrodes: int,
    width: ArrayLike | None,
    start_angle: float = 0.0,
    clockwise: bool = False,
    angles: ArrayLike | None = None,
    elements: int = 1350,
    grading: float = 2.0,
) -> Mesh:
    count = _checks.whole("electrodes", electrodes, 2, MOST_ELECTRODES)
    if angles is None:
        steps = np.arange(count) * (-1 if clockwise else 1) * outline.perimeter / count
        centers = outline.distance_at(_checks.finite("start_angle", start_angle)) + steps
    elif start_angle or clockwise:
        raise InputError("angles places every electrode, so leave out start_angle and clockwise")
    else:
        each = _checks.one_or_each("angles", angles, count, of="electrode", real=True)
        centers = np.array([outline.distance_at(angle) for angle in each])
    if not 1 <= _checks.finite("grading", grading) <= 20:
        raise InputError(f"grading must be from 1 (uniform) to 20, not {grading:g}")
    arcs = _arcs(centers % outline.perimeter, width, outline.perimeter)
    return triangulate(outline, arcs, _checks.whole("elements", elements, 20, 2_000_000), grading)


def _arcs(centers: Array, width: ArrayLike | None, perimeter: float) -> Array:
    """(E, 2) start and end of each electrode along the boundary."""
    order = np.argsort(centers)
    following = np.roll(order, -1)
    spacing = (centers[following] - centers[order]) % perimeter
    if spacing.min() <= 1e-6 * perimeter:
        raise MeshError(
            f"angles puts electrodes {order[spacing.argmin()]} and {following[spacing.argmin()]} in one place"
        )
    width = spacing.min() / 2 if width is None else width
    widths = _checks.one_or_each("electrode_width", width, len(centers), of="electrode", real=True)
    demand = f"positive, at least {1e-7 * perimeter:.2g} m on this body"
    _checks.require("electrode_width", widths, widths >= 1e-7 * perimeter, demand, of="electrode")
    gaps = spacing - (widths[order] + widths[following]) / 2
    if gaps.min() <= 1e-7 * perimeter:
        worst = int(np.argmax(gaps <= 1e-7 * perimeter))
        raise MeshError(
            f"electrodes {order[worst]} and {following[worst]} overlap: electrode_width is "
            f"{widths[order[worst]]:.3g} m, but their centres are {spacing[worst]:.3g} m apart. "
            "Use a smaller electrode_width (in metres) or fewer electrodes"
        )
    return np.column_stack([centers - widths / 2, centers + widths / 2])
