"""`eitcore demo`."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import numpy as np
import typer

from eitcore._atomic import make_folder
from eitcore._types import Array
from eitcore.cli import _terminal
from eitcore.io import open_recording
from eitcore.mesh import Mesh
from eitcore.meshing import RING_HEIGHT

if TYPE_CHECKING:
    from eitcore.biophysics import Finger, Phantom

_FRAME_RATE, _BEATS = 50.0, 3
_NOISE = 4.5e-6  # V


def demo(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Folder for the files.")] = Path("eitcore-demo"),
    as_json: _terminal.JsonFlag = False,
) -> None:
    """Simulate a pulsing 3-D finger, write it as instrument files, image those and save pictures."""
    folder = make_folder(out / "recording")
    from eitcore.cli._pictures import save_picture
    from eitcore.forward import ElectrodeModel
    from eitcore.inverse import DifferenceImager, find_artery, fit_background, image_to_file

    finger, phantom, truth = _simulate(folder)
    with open_recording(folder) as recording:
        with _terminal.progress("Imaging"):
            frames = recording.read()
            reference = frames.voltages.real.mean(axis=0)
            model = ElectrodeModel(finger.ring_mesh(), frames.protocol, thickness=RING_HEIGHT)
            imager = DifferenceImager(model, fit_background(model, reference))
            image_to_file(recording, imager, reference, out / "images.h5", notes={"data": "simulated"})
            artery = find_artery(imager.reconstruct(frames.voltages.real, reference), model.mesh)
            _draw_overview(
                out / "overview.png",
                phantom,
                model.mesh,
                artery.pattern,
                frames.times,
                artery.waveform,
                truth,
            )
        for name in ("images.png", "pulse.gif"):
            save_picture(out / name, recording, imager, reference, 0, len(recording), is_calibrated=True)

    match = float(np.corrcoef(artery.waveform, truth)[0, 1] ** 2)
    files = {
        "overview.png": "the finger, where it pulses, and the recovered waveform",
        "images.png": "eight of the images",
        "pulse.gif": "all of them",
        "images.h5": "the images as numbers, with their settings",
        "recording": "the simulated Sciospec frames",
    }
    if as_json:
        _terminal.print_json({"simulated": True, "waveform_r2": match, "files": [str(out / name) for name in files]})
        return
    _terminal.say(
        f"Simulated {len(truth)} frames of a 3-D finger in a ring; its pulse comes back with r² = {match:.4f}.\n"
    )
    _terminal.print_facts({str(out / name): meaning for name, meaning in files.items()})
    _terminal.say(f"\nNext, try: eitcore info {shlex.quote(str(folder))}")


def _simulate(folder: Path) -> tuple["Finger", "Phantom", Array]:
    """Write the frames. Also returns the pulse: blood's conductivity times the arteries' cross-section."""
    from eitcore.biophysics import Chain, Finger, _made_up

    with _terminal.progress("Simulating (compiling, on a first run)"):
        times = np.arange(round(_BEATS * _made_up.PERIOD * _FRAME_RATE)) / _FRAME_RATE
        signals = Chain(harmonics=20 * _BEATS).run(_made_up.pressure(times), _BEATS * _made_up.PERIOD)
        finger = Finger()
        phantom = finger.phantom()
        phantom.record(signals, frame_rate=_FRAME_RATE, noise=_NOISE).write_sciospec(folder)
    return finger, phantom, signals.conductivity * signals.radius**2


def _draw_overview(
    path: Path,
    phantom: "Phantom",
    mesh: Mesh,
    pattern: Array,
    times: Array,
    waveform: Array,
    truth: Array,
) -> None:
    from eitcore import plot
    from eitcore.plot._parts import new_figure, prefixed, save_figure

    figure = new_figure(7.2, 4.9)
    panels = figure.subplot_mosaic("ab;cc", height_ratios=[1.9, 1])
    phantom.draw(phantom.protocol.drives[4], axes=panels["a"])
    plot.draw_mesh(mesh, pattern, label="Share of the peak", unit="", axes=panels["b"])
    plot.draw_waveform(times, waveform, axes=panels["c"])
    fitted = np.polyval(np.polyfit(truth, waveform, 1), truth) * prefixed(float(abs(waveform).max()), "S/m")[0]
    panels["c"].plot(times, fitted, color="#222222", linewidth=0.7, linestyle="--")
    panels["c"].legend(
        ["recovered", "blood's conductance, scaled to fit"],
        loc="lower right",
        bbox_to_anchor=(1, 0.97),
        ncols=2,
        fontsize=8,
        frameon=False,
    )
    titles = ("Simulated finger, current from 4 to 7", "Where the images pulse", "The artery's waveform")
    for (letter, axes), title in zip(panels.items(), titles, strict=True):
        axes.set_title(f"({letter}) {title}", loc="left", fontsize=9)
    save_figure(figure, path)
