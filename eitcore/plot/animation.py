"""Animated GIFs of an image series."""

from collections.abc import Callable, Iterator

import numpy as np
from matplotlib import colormaps
from matplotlib.backends.backend_agg import FigureCanvasAgg
from numpy.typing import ArrayLike
from PIL import Image

from eitcore._atomic import atomic
from eitcore._types import FilePath
from eitcore.mesh import Mesh
from eitcore.plot import _parts

_DELAYS = (20, 500)  # ms; viewers do not honour shorter ones
_DEFAULT_DELAY = 100
_COLORS, _GREYS = 224, 32


def save_animation(
    path: FilePath,
    images: ArrayLike,
    times: ArrayLike | None = None,
    *,
    mesh: Mesh | None = None,
    unit: str = "S/m",
    limit: float | None = None,
    progress: Callable[[int], object] | None = None,
) -> None:
    """Write (T, size, size) images as a GIF, atomically, at their own pace within 2 to 50 frames/s.

    The arguments are those of `draw_images`. `progress` is called with 1 after each frame.
    """
    series = _parts.Series(images, times, mesh, unit, limit)
    delay = _DEFAULT_DELAY
    if not series.counts_frames and len(series.times) > 1:
        delay = int(np.clip(np.round(1000 * np.median(np.diff(series.times)), -1), *_DELAYS))
    frames = _render(series, progress)
    with atomic(path) as scratch:
        next(frames).save(scratch, "GIF", save_all=True, append_images=frames, duration=delay, loop=0, optimize=False)


def _render(series: _parts.Series, progress: Callable[[int], object] | None) -> Iterator[Image.Image]:
    """Draw the fixed parts once. One palette serves all frames, so that colours do not flicker."""
    figure = _parts.new_figure(4.2, 3.6)
    figure.set_dpi(110)
    canvas, axes = FigureCanvasAgg(figure), figure.subplots()
    picture, lines = series.draw(axes, 0, font_size=8)
    series.add_colorbar(figure, picture, axes)
    moving = [picture, *lines, axes.title]
    for artist in moving:
        artist.set_animated(True)
    canvas.draw()
    fixed = canvas.copy_from_bbox(figure.bbox)
    colors = colormaps[_parts.CHANGE_COLORS](np.linspace(0, 1, _COLORS), bytes=True)[:, :3]
    palette = Image.new("P", (1, 1))
    palette.putpalette(colors.tobytes() + np.linspace(0, 255, _GREYS).astype(np.uint8).repeat(3).tobytes())
    for index, pixels in enumerate(series.images):
        canvas.restore_region(fixed)
        picture.set_data(pixels * series.factor)
        axes.title.set_text(series.caption(index))
        for artist in moving:
            axes.draw_artist(artist)
        frame = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        if progress:
            progress(1)
        yield frame.quantize(palette=palette, dither=Image.Dither.NONE)
