import numpy as np
import pytest
from PIL import Image
from twins import box_mesh

from eitcore import InputError, plot


def test_mesh_has_millimetres_and_numbers_outside_the_electrodes(ring):
    axes = plot.draw_mesh(ring.mesh).axes[0]
    assert axes.get_xlabel() == "x (mm)"
    assert [text.get_text() for text in axes.texts] == list("01234567")
    positions = np.array([text.get_position() for text in axes.texts])
    assert positions == pytest.approx(1000 * 1.13 * ring.mesh.electrode_centers, abs=0.1)


def test_images_share_a_symmetric_scale_in_a_readable_unit(ring):
    figure = plot.draw_images(
        np.linspace(-2e-3, 1e-3, 3)[:, None, None] * np.ones((4, 4)), [0.0, 0.5, 1.0], mesh=ring.mesh
    )
    *panels, colorbar = figure.axes
    assert [axes.get_title() for axes in panels] == ["0.00 s", "0.50 s", "1.00 s"]
    assert {axes.images[0].get_clim() for axes in panels} == {(-2, 2)}
    assert colorbar.get_ylabel() == "Δσ (mS/m)"


def test_waveform():
    axes = plot.draw_waveform([0, 1], [1e-5, 3e-5]).axes[0]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("Frame", "Δσ (µS/m)")
    assert axes.lines[0].get_ydata() == pytest.approx([10, 30])


def test_animation_has_row_zero_on_top_and_red_for_a_rise(tmp_path):
    image = np.array([[1.0, 1.0], [-1.0, -1.0]])
    plot.save_animation(tmp_path / "a.gif", [image, -image], [0, 0.04])
    animation = Image.open(tmp_path / "a.gif")
    assert animation.info["duration"] == 40
    for frame, sign in enumerate((1, -1)):
        animation.seek(frame)
        red, _, blue = animation.convert("RGB").getpixel((150, 100))
        assert sign * (red - blue) > 50


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda: plot.draw_mesh(box_mesh()), "2-D"),
        (lambda: plot.draw_images(np.ones(4)), "images must have shape"),
        (lambda: plot.draw_images(np.ones((2, 4, 4)), [0.0]), "times must have"),
        (lambda: plot.draw_waveform([0, 1], [1]), "both have shape"),
    ],
)
def test_bad_arguments(draw, message):
    with pytest.raises(InputError, match=message):
        draw()
