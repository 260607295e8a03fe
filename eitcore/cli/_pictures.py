"""Figures and animations of a recording of any length."""

import math
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from eitcore import plot
from eitcore._types import Array
from eitcore.cli import _terminal
from eitcore.errors import InputError
from eitcore.inverse import DifferenceImager, find_artery
from eitcore.inverse.artery import region_mean
from eitcore.inverse.streaming import difference_chunks
from eitcore.io import RecordingFile
from eitcore.plot._parts import new_figure, require_flat, save_figure
from eitcore.plot.figures import spread

_MOST_FRAMES = 600  # Of an animation, and of the sample in which a figure's region is found.
_PANELS = 8


def save_picture(
    out: Path,
    recording: RecordingFile,
    imager: DifferenceImager,
    reference: Array,
    start: int,
    stop: int,
    *,
    is_calibrated: bool,
    skip: ArrayLike = (),
) -> None:
    """An animation, or a figure of some frames over the waveform of the region that changes most.

    Unless the current and the thickness are known, S/m would mislead: the scale is then relative.
    """
    mesh, stride = imager.model.mesh, math.ceil((stop - start) / _MOST_FRAMES)
    require_flat(mesh)
    scale, unit = (1.0, "S/m") if is_calibrated else (100 / imager._mean_background, "% of background")
    samples, stamps, done = [], [], 0

    def chunks(advance: Callable[[int], object]) -> Iterator[tuple[Array, Array]]:
        for differences, seconds in difference_chunks(recording, imager, reference, start, stop, advance, skip):
            is_sound = ~np.isnan(differences[:, 0])
            yield differences[is_sound], seconds[is_sound]

    with _terminal.progress("Reading", stop - start) as advance:
        for differences, seconds in chunks(advance):
            samples.append(differences[-done % stride :: stride].copy())
            stamps.append(seconds)
            done += len(seconds)
    sample, times = np.concatenate(samples), np.concatenate(stamps).astype(float if recording.frame_rate else int)
    if not done:
        raise InputError(f"all of frames {start}:{stop} are disturbed. Choose other --frames, or pass --keep-faults")

    if out.suffix.lower() == ".gif":
        with _terminal.progress("Drawing", len(sample)) as advance:
            plot.save_animation(
                out, scale * imager._images(sample), times[::stride], mesh=mesh, unit=unit, progress=advance
            )
        if stride > 1:
            _terminal.complain(
                "Note", f"the animation shows one frame in {stride}. Use --frames A:B to see all of a part"
            )
        return

    shown = spread(len(sample), _PANELS)
    panels, captions = scale * imager._images(sample[shown]), times[::stride][shown]
    changes = (sample @ imager.matrix.T).real
    if (changes == changes[0]).all():
        save_figure(plot.draw_images(panels, captions, mesh=mesh, unit=unit), out)
        return
    weights = region_mean(imager.matrix.T, mesh, find_artery(changes, mesh).region)
    with _terminal.progress("Tracing the waveform", stop - start) as advance:
        waveform = scale * np.concatenate([(differences @ weights).real for differences, _ in chunks(advance)])
    height = 3.5 if len(shown) > 4 else 2.3
    figure = new_figure(7.2, height + 1.8)
    upper, lower = figure.subfigures(2, 1, squeeze=False, height_ratios=[height, 1.8])[:, 0]
    plot.draw_images(panels, captions, mesh=mesh, unit=unit, figure=upper)
    axes = lower.subplots()
    plot.draw_waveform(times, waveform, unit=unit, axes=axes)
    axes.plot(captions, axes.lines[0].get_ydata()[::stride][shown], "o", color="#222222", markersize=3, clip_on=False)
    axes.set_title("Mean over the region that changes most; dots mark the images", fontsize=8, loc="left")
    save_figure(figure, out)
