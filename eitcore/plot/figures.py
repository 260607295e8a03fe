"""Still figures, sized for a journal's columns."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import FigureBase
from numpy.typing import ArrayLike

from eitcore import _checks
from eitcore.errors import InputError
from eitcore.mesh import Mesh
from eitcore.plot import _parts

_COLUMNS = 4


def draw_mesh(
    mesh: Mesh,
    values: ArrayLike | None = None,
    *,
    label: str = "σ",
    unit: str = "S/m",
    limit: float | None = None,
    axes: Axes | None = None,
) -> Any:
    """A 2-D mesh with its numbered electrodes, coloured by (K,) `values` if given.

    Values with a negative among them get a scale that is symmetric about zero; positive ones
    that span more than a decade, a logarithmic one. With `limit` it is linear, and ends there.
    """
    _parts.require_flat(mesh)
    axes = axes or _parts.new_figure(3.5 if values is None else 4.2, 3.4).subplots()
    scale, length = _parts.prefixed(float(np.ptp(mesh.nodes, axis=0).max()), "m")
    triangles = PolyCollection(
        list(mesh.nodes[mesh.elements] * scale), facecolors="none", edgecolors="0.5", linewidths=0.25
    )
    if values is not None:
        colors = _checks.one_or_each("values", values, len(mesh.elements), of="element", real=True)
        peak = float(np.abs(colors).max()) if limit is None else _checks.positive("limit", limit)
        factor, unit = _parts.prefixed(peak, unit)
        triangles.set(array=colors * factor, facecolor=None, edgecolor="face", linewidth=0.2)
        if colors.min() < 0:
            triangles.set(cmap=_parts.CHANGE_COLORS, clim=(-peak * factor, peak * factor))
        elif limit is not None:
            triangles.set_clim(0, peak * factor)
        elif 0 < 10 * colors.min() < peak:
            triangles.set_norm("log")
        _parts.add_colorbar(axes.figure, triangles, axes, f"{label} ({unit})" if unit else label)
    axes.add_collection(triangles)
    _parts.draw_outline(axes, mesh, scale=scale, font_size=8)
    _parts.finish_axes(axes, f"x ({length})", f"y ({length})")
    return axes.figure


def draw_images(
    images: ArrayLike,
    times: ArrayLike | None = None,
    *,
    mesh: Mesh | None = None,
    count: int = 8,
    unit: str = "S/m",
    limit: float | None = None,
    figure: FigureBase | None = None,
) -> Any:
    """Up to `count` evenly spaced frames of (T, size, size) images, on one colour scale from -`limit` to `limit`.

    Red is a rise in conductivity. `times` are seconds, or frame numbers if integers. With `mesh`,
    its outline and electrodes are drawn.
    """
    series = _parts.Series(images, times, mesh, unit, limit)
    shown = spread(len(series.images), _checks.whole("count", count, 1))
    columns = min(_COLUMNS, len(shown))
    rows = math.ceil(len(shown) / columns)
    side = 1.6 if columns > 2 else 2.7
    figure = figure or _parts.new_figure(side * columns + 0.8, (side + 0.15) * rows)
    grid = figure.subplots(rows, columns, squeeze=False).ravel()
    for axes in grid[len(shown) :]:
        axes.set_axis_off()
    pictures = [series.draw(axes, index, 5 if columns > 2 else 7)[0] for axes, index in zip(grid, shown, strict=False)]
    series.add_colorbar(figure, pictures[0], list(grid))
    return figure


def draw_waveform(
    times: ArrayLike, waveform: ArrayLike, *, label: str = "Δσ", unit: str = "S/m", axes: Axes | None = None
) -> Any:
    """A (T,) waveform against `times`: seconds, or frame numbers if integers."""
    seconds, values = _checks.numeric("times", times, real=True), _checks.numeric("waveform", waveform, real=True)
    if seconds.ndim != 1 or seconds.shape != values.shape or not seconds.size:
        raise InputError(f"times and waveform must both have shape (T,), not {seconds.shape} and {values.shape}")
    axes = axes or _parts.new_figure(7.2, 2.0).subplots()
    factor, unit = _parts.prefixed(float(np.abs(np.nan_to_num(values)).max()), unit)
    axes.plot(seconds, values * factor, color="#b2182b", linewidth=1.1)
    axes.margins(x=0)
    is_count = np.asarray(times).dtype.kind in "iu"
    axes.locator_params("x", integer=is_count)
    _parts.finish_axes(axes, "Frame" if is_count else "Time (s)", f"{label} ({unit})" if unit else label)
    return axes.figure


def spread(total: int, count: int) -> list[int]:
    """The middles of up to `count` equal parts of `total` frames."""
    count = min(count, total)
    return [(2 * part + 1) * total // (2 * count) for part in range(count)]
