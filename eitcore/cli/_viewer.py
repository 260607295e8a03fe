"""The live image, in a window or in a file."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from eitcore import plot
from eitcore._atomic import check_destination
from eitcore._types import Array
from eitcore.errors import InputError
from eitcore.forward import ElectrodeModel
from eitcore.inverse import DifferenceImager
from eitcore.meshing import disc_mesh, ring_electrode_width, ring_mesh
from eitcore.plot._parts import save_figure
from eitcore.protocol import Protocol


class Viewer:
    """Shows the newest frame against the mean of the recent ones, in per cent of the background."""

    def __init__(self, protocol: Protocol, ring: float | None, has_window: bool, path: Path | None) -> None:
        if path:
            check_destination(path, (".png",), "--image")
        count, window = protocol.electrodes, None
        mesh = (
            disc_mesh(0.2, count)
            if ring is None
            else ring_mesh(ring, count, electrode_width=ring_electrode_width(count))
        )
        self._imager, self._path, self._limit = DifferenceImager(ElectrodeModel(mesh, protocol), 1.0), path, 1e-9
        if has_window:
            import matplotlib.pyplot as pyplot

            window = pyplot.figure("eitcore live", figsize=(4.6, 4), layout="constrained")
            if not type(window.canvas).required_interactive_framework:
                raise InputError("--show needs a display and a Matplotlib backend for it. Use --image instead")
            window.show()
        blank = np.zeros((1, self._imager.image_size, self._imager.image_size))
        self._figure = plot.draw_images(blank, mesh=mesh, unit="% of background", figure=window)
        self._axes, self._window = self._figure.axes[0], window

    def update(self, recent: Sequence[Array], title: str) -> bool:
        """False once the window is closed."""
        frames, model = np.array(recent), self._imager._voltages
        reference = frames.mean(axis=0)
        scale = (model @ model) / (model @ reference or 1)  # To the model's conductivity and current.
        pixels = 100 * self._imager._images((scale * (frames[-10:] - reference)).astype(np.float32))
        self._limit = max(0.95 * self._limit, float(np.nanmax(abs(pixels))))
        self._axes.images[0].set(data=pixels[-1], clim=(-self._limit, self._limit))
        self._axes.title.set(text=title, fontsize=8)
        if self._path:
            save_figure(self._figure, self._path)
        if self._window:
            import matplotlib.pyplot as pyplot

            self._window.canvas.draw_idle()
            self._window.canvas.flush_events()
            return bool(pyplot.fignum_exists(self._window.number))
        return True
