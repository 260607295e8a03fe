"""Figures of plane cuts through 3-D meshes."""

from collections.abc import Mapping
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import SymLogNorm, to_rgba
from matplotlib.patches import Patch
from matplotlib.tri import Triangulation
from numpy.typing import ArrayLike

from eitcore import _checks
from eitcore._types import Array
from eitcore.errors import InputError
from eitcore.plot import _parts
from eitcore.slicing import Slice

_TISSUE_COLORS = {
    "skin": "#d9a679",
    "fat": "#fbf0c4",
    "muscle": "#e8b4b0",
    "tendon": "#b9d3e6",
    "cortical_bone": "#bdbdbd",
    "cancellous_bone": "#eeeeee",
    "artery": "#c1272d",
}
_OTHER_COLORS = ("#b3de69", "#bebada", "#8dd3c7", "#fdb462", "#80b1d3", "#fccde5", "#bc80bd", "#ccebc5")
_DECADES = 3


def draw_slice(
    cut: Slice,
    values: ArrayLike | None = None,
    *,
    regions: Mapping[str, Array] | None = None,
    potential: ArrayLike | None = None,
    levels: ArrayLike = 21,
    label: str = "",
    axes: Axes | None = None,
) -> Any:
    """A cut with its electrodes, filled by (K,) `values` on a signed logarithmic scale, or else by `regions`.

    `regions` maps names to masks of elements. Of an (N,) `potential`, isopotential lines are drawn at
    `levels`; a number of them is evenly spaced over the potentials of all but the extreme 4% of the cut.
    """
    _checks.instance("cut", cut, Slice)
    scale, length = _parts.prefixed(float(np.ptp(cut.points, axis=0).max()), "m")
    points = cut.points * scale
    width, height = np.ptp(points, axis=0)
    axes = axes or _parts.new_figure(*((4.8, 3.5) if width < 1.3 * height else (7.2, 1.2 + 4.4 * height / width))).gca()
    triangles, owners = (
        PolyCollection(list(points[cut.triangles]), linewidths=0.2, antialiased=False),
        np.zeros(len(cut.triangles), int),
    )
    colors, others, legend = np.full((len(owners), 4), 0.95), cycle(_OTHER_COLORS), {}
    for number, (name, mask) in enumerate((regions or {}).items(), 1):
        if (own := np.asarray(mask)[cut.elements]).any():
            kind = "artery" if "artery" in name.lower() else name
            colors[own] = legend[kind] = to_rgba(_TISSUE_COLORS.get(kind) or next(others))
            owners[own] = number
    if values is None:
        triangles.set(facecolor=colors, edgecolor=colors)
        keys = [Patch(color=color, label=name.replace("_", " ")) for name, color in legend.items()]
        if keys:
            axes.legend(handles=keys, loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize=7)
    else:
        shown = _checks.one_or_each("values", values, len(cut.mesh.elements), of="element", real=True)[cut.elements]
        peak = float(abs(shown).max()) or 1.0
        norm = SymLogNorm(10 ** np.ceil(np.log10(peak) - _DECADES), vmin=-peak, vmax=peak)
        triangles.set(array=shown, norm=norm, cmap=_parts.CHANGE_COLORS, edgecolor="face")
        _parts.add_colorbar(axes.figure, triangles, axes, label)
    axes.add_collection(triangles)
    axes.add_collection(LineCollection(list(points[_borders(cut.triangles, owners)]), colors="0.4", linewidths=0.4))
    if potential is not None:
        _draw_isopotentials(axes, cut, points, cut(_checks.numeric("potential", potential, real=True)), levels)
    margin = 0.12 * min(width, height)
    for number, lines in enumerate(cut.electrodes):
        if len(lines):
            axes.add_collection(
                LineCollection(list(lines * scale), colors=_parts.INK, linewidths=2.5, capstyle="round")
            )
            x, y = _beside(lines * scale, points, 0.55 * margin)
            axes.text(x, y, str(number), ha="center", va="center_baseline", fontsize=8, color="#555555")
    low, high = points.min(axis=0) - margin, points.max(axis=0) + margin
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    _parts.finish_axes(axes, *(f"{name} ({length})" for name in cut.labels))
    return axes.figure


def _draw_isopotentials(axes: Axes, cut: Slice, points: Array, potential: Array, levels: ArrayLike) -> None:
    if potential.ndim != 1:
        raise InputError(f"potential must have one value a node, not shape {potential.shape}")
    if np.ndim(levels):
        heights = _checks.numeric("levels", levels, real=True)
    else:
        count = _checks.whole("levels", levels, 1, 1000)
        areas = abs(np.linalg.det(points[cut.triangles[:, 1:]] - points[cut.triangles[:, :1]]))
        means = potential[cut.triangles].mean(axis=1)
        low, high = np.quantile(means, [0.02, 0.98], weights=areas, method="inverted_cdf")
        heights = np.linspace(low, high, count + 2)[1:-1]
    grid = Triangulation(points[:, 0], points[:, 1], cut.triangles)
    axes.tricontour(grid, potential, np.unique(heights), colors=_parts.INK, linewidths=0.5, linestyles="solid")


def _borders(triangles: Array, owners: Array) -> Array:
    """The edges that no two triangles of one region share."""
    edges = np.sort(np.stack([triangles, np.roll(triangles, 1, axis=1)], axis=-1).reshape(-1, 2))
    sides, counts = np.unique(np.column_stack([edges, owners.repeat(3)]), axis=0, return_counts=True)
    return np.asarray(sides[counts == 1, :2])


def _beside(lines: Array, points: Array, distance: float) -> Array:
    """A point off the middle of an electrode's lines, away from the middle of the cut."""
    ends = lines.reshape(-1, 2)
    center = (ends.min(axis=0) + ends.max(axis=0)) / 2
    normal = np.linalg.svd(ends - center, full_matrices=False)[2][-1]
    return np.asarray(center + distance * np.copysign(1, normal @ (center - points.mean(axis=0))) * normal)
