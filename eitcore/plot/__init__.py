"""Figures of meshes, images and waveforms. None needs a display.

Each `draw_` function returns its Matplotlib figure. To show it in a window or to place it in a
layout of your own, pass your axes or figure.
"""

from eitcore.plot.animation import save_animation
from eitcore.plot.figures import draw_images, draw_mesh, draw_waveform
from eitcore.plot.slices import draw_slice

__all__ = ["draw_images", "draw_mesh", "draw_slice", "draw_waveform", "save_animation"]
