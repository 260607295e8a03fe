"""`eitcore demo`."""

import shlex
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from eitcore._types import Array
from eitcore.cli import _terminal
from eitcore.errors import FileError
from eitcore.io import open_recording
from eitcore.io._sciospec_writer import write_frames
from eitcore.mesh import Mesh
from eitcore.meshing import ring_mesh
from eitcore.protocol import Protocol

_RING_SIZE, _RING_HEIGHT = 9.5, 0.012
_CURRENT, _FRAME_RATE, _FRAMES = 1e-3, 50.0, 160
_PULSE = 0.05  # The rise of the blood's conductivity at systole.
_NOISE = 2e-6  # V


def demo(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Folder for the files.")] = Path("eitcore-demo"),
    as_json: _terminal.JsonFlag = False,
) -> None:
    """Simulate a pulsing finger, write it as instrument files, image those and save pictures."""
    folder = out / "recording"
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as cause:
        raise FileError(f"cannot create the folder {folder}: {cause.strerror}. Choose another --out") from cause
    from eitcore.cli._pictures import save_picture
    from eitcore.forward import ElectrodeModel
    from eitcore.inverse import DifferenceImager, find_artery, fit_background, image_to_file

    phantom, conductivity, truth = _simulate(folder)
    with open_recording(folder) as recording:
        with _terminal.progress("Imaging"):
            frames = recording.read()
            reference = frames.voltages.real.mean(axis=0)
            model = ElectrodeModel(ring_mesh(_RING_SIZE), frames.protocol, current=_CURRENT, thickness=_RING_HEIGHT)
            imager = DifferenceImager(model, fit_background(model, reference))
            image_to_file(recording, imager, reference, out / "images.h5", notes={"data": "simulated"})
            artery = find_artery(imager.reconstruct(frames.voltages.real, reference), model.mesh)
            _draw_overview(
                out / "overview.png",
                phantom,
                conductivity,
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
    _terminal.say(f"Simulated {_FRAMES} frames of a finger in a ring; its pulse comes back with r² = {match:.4f}.\n")
    _terminal.print_facts({str(out / name): meaning for name, meaning in files.items()})
    _terminal.say(f"\nNext, try: eitcore info {shlex.quote(str(folder))}")


def _simulate(folder: Path) -> tuple[Mesh, Array, Array]:
    """Write the frames. Returns the phantom's mesh, finer than the imager's, its conductivity and the pulse."""
    from eitcore.biophysics import _finger_slice as finger
    from eitcore.forward import ElectrodeModel

    with _terminal.progress("Simulating (compiling, on a first run)", _FRAMES) as advance:
        mesh = ring_mesh(_RING_SIZE, elements=12_000, grading=1)
        model = ElectrodeModel(mesh, Protocol.skip(8, 2, 1), current=_CURRENT, thickness=_RING_HEIGHT)
        conductivity, blood = finger.tissues(mesh)
        pulse, potentials = finger.pulse(np.arange(_FRAMES) / _FRAME_RATE), []
        for level in pulse:
            potentials.append(model.solve(conductivity * (1 + _PULSE * level * blood)).electrode_potentials())
            advance(1)
    noisy = np.random.default_rng(0).normal(potentials, _NOISE)
    timing = {"current": _CURRENT, "frequency": finger.FREQUENCY, "frame_rate": _FRAME_RATE}
    write_frames(folder, noisy, model.protocol.drives, name="simulated", **timing)
    return mesh, conductivity, pulse


def _draw_overview(
    path: Path,
    phantom: Mesh,
    conductivity: Array,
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
    plot.draw_mesh(phantom, conductivity, axes=panels["a"])
    plot.draw_mesh(mesh, pattern, label="Share of the peak", unit="", axes=panels["b"])
    plot.draw_waveform(times, waveform, axes=panels["c"])
    fitted = np.polyval(np.polyfit(truth, waveform, 1), truth) * prefixed(float(abs(waveform).max()), "S/m")[0]
    panels["c"].plot(times, fitted, color="#222222", linewidth=0.7, linestyle="--")
    panels["c"].legend(
        ["recovered", "simulated, scaled to fit"],
        loc="lower right",
        bbox_to_anchor=(1, 0.97),
        ncols=2,
        fontsize=8,
        frameon=False,
    )
    titles = ("Simulated finger", "Where the images pulse", "The artery's waveform")
    for (letter, axes), title in zip(panels.items(), titles, strict=True):
        axes.set_title(f"({letter}) {title}", loc="left", fontsize=9)
    save_figure(figure, path)
