"""Pieces that the figures and the animation share."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import LogLocator, StrMethodFormatter
from numpy.typing import ArrayLike

from eitcore import _checks
from eitcore._atomic import atomic
from eitcore._types import Array, FilePath
from eitcore.errors import InputError
from eitcore.mesh import Mesh
from eitcore.raster import Raster

CHANGE_COLORS = "RdBu_r"
INK = "#222222"
_PREFIXES = {-3: "n", -2: "µ", -1: "m", 0: "", 1: "k"}
_MOST_NUMBERS = 16


def new_figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), dpi=200, layout=ConstrainedLayoutEngine(h_pad=0.06, w_pad=0.06))


def save_figure(figure: Any, path: FilePath) -> None:
    with atomic(path) as scratch:
        figure.savefig(scratch, format=Path(path).suffix[1:].lower())


def prefixed(peak: float, unit: str) -> tuple[float, str]:
    """The factor and SI prefix that bring `peak` between 1 and 1000. Other units stay."""
    if unit not in ("S/m", "V", "m") or not 0 < peak < math.inf:
        return 1.0, unit
    power = min(max(math.floor(math.log10(peak) / 3), min(_PREFIXES)), max(_PREFIXES))
    return 1000.0**-power, _PREFIXES[power] + unit


def require_flat(mesh: Mesh) -> None:
    _checks.instance("mesh", mesh, Mesh)
    if mesh.dimension != 2:
        raise InputError("mesh must be 2-D to be drawn")


def draw_outline(axes: Axes, mesh: Mesh, *, scale: float = 1.0, font_size: float = 7) -> list[Any]:
    """The boundary, the electrodes and some of their numbers; returns the lines."""
    nodes = mesh.nodes * scale
    corners = nodes[mesh._boundary].reshape(-1, 2)
    low, high = corners.min(axis=0), corners.max(axis=0)
    span = (high - low).max()
    lines = [LineCollection(list(nodes[mesh._boundary]), colors=INK, linewidths=0.6, capstyle="round", snap=False)]
    for number, facets in enumerate(mesh.electrodes):
        lines.append(
            LineCollection(list(nodes[facets]), colors=INK, linewidths=font_size / 3, capstyle="round", snap=False)
        )
        if number % math.ceil(len(mesh.electrodes) / _MOST_NUMBERS) == 0:
            x, y = _beside(mesh, number, 0.065 * span / scale) * scale
            axes.text(x, y, str(number), ha="center", va="center_baseline", fontsize=font_size, color="#555555")
    for line in lines:
        axes.add_collection(line)
    low, high = low - 0.11 * span, high + 0.11 * span
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    return lines


def _beside(mesh: Mesh, electrode: int, distance: float) -> Array:
    """A point outside the body, off the electrode's centre."""
    facets = mesh.electrodes[electrode]
    outward = np.zeros(2)
    for facet in facets:
        element = np.isin(mesh.elements, facet).sum(axis=1).argmax()
        start, stop = mesh.nodes[facet]
        normal = (stop - start)[::-1] * [1, -1]
        outward += normal * np.sign(normal @ (start - mesh.centers[element]))
    return np.asarray(mesh.electrode_centers[electrode] + distance * outward / (np.linalg.norm(outward) or 1))


class Series:
    """Checked images with their captions, scaled to a readable unit, and their colour limit."""

    def __init__(
        self, images: ArrayLike, times: ArrayLike | None, mesh: Mesh | None, unit: str, limit: float | None
    ) -> None:
        self.images = _checks.numeric("images", images, real=True)
        if self.images.ndim == 2:
            self.images = self.images[None]
        if self.images.ndim != 3 or not self.images.size:
            raise InputError(f"images must have shape (T, size, size), not {np.shape(images)}")
        stamps = np.arange(len(self.images)) if times is None else np.atleast_1d(times)
        self.times = _checks.numeric("times", stamps, real=True)
        if self.times.shape != self.images.shape[:1]:
            raise InputError(f"times must have one entry for each of {len(self.images)} images, not {self.times.shape}")
        self.counts_frames = stamps.dtype.kind in "iu"
        self.mesh, self.extent = mesh, None
        if mesh is not None:
            require_flat(mesh)
            self.extent = Raster(mesh, 1).extent
        if limit is None:  # A few outlying frames may saturate.
            peaks = np.abs(np.nan_to_num(self.images, posinf=0, neginf=0)).max(axis=(1, 2))
            limit = float(np.quantile(peaks, 0.95, method="higher") or peaks.max() or 1.0)
        self.factor, self.unit = prefixed(_checks.positive("limit", limit), unit)
        self.limit = limit * self.factor

    def caption(self, index: int) -> str:
        return f"frame {self.times[index]:.0f}" if self.counts_frames else f"{self.times[index]:.2f} s"

    def draw(self, axes: Axes, index: int, font_size: float) -> tuple[AxesImage, list[Any]]:
        picture = axes.imshow(
            self.images[index] * self.factor,
            cmap=CHANGE_COLORS,
            vmin=-self.limit,
            vmax=self.limit,
            extent=self.extent,
            interpolation="nearest",
        )
        axes.set_axis_off()
        axes.set_title(self.caption(index), fontsize=font_size + 3, pad=2)
        return picture, draw_outline(axes, self.mesh, font_size=font_size) if self.mesh else []

    def add_colorbar(self, figure: Any, picture: AxesImage, axes: Any) -> None:
        add_colorbar(figure, picture, axes, f"Δσ ({self.unit})")


def add_colorbar(figure: Any, colored: Any, axes: Any, label: str) -> None:
    bar = figure.colorbar(colored, ax=axes, shrink=0.8, aspect=22, pad=0.02)
    if isinstance(colored.norm, LogNorm):
        bar.locator, bar.formatter = LogLocator(subs=(1, 2, 5)), StrMethodFormatter("{x:g}")
        bar.minorticks_off()
    bar.set_label(label, fontsize=9)
    bar.ax.tick_params(labelsize=8)
    bar.outline.set_linewidth(0.5)


def finish_axes(axes: Axes, x_label: str, y_label: str) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=8)
    axes.set_xlabel(x_label, fontsize=9)
    axes.set_ylabel(y_label, fontsize=9)
