"""`eitcore image`."""

import math
import re
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
import typer

from eitcore._atomic import check_destination
from eitcore._types import Array
from eitcore.cli import _reading, _terminal
from eitcore.errors import InputError, warn
from eitcore.io import RecordingFile
from eitcore.io.results import HDF5_SUFFIXES
from eitcore.meshing import disc_mesh, ring_mesh

if TYPE_CHECKING:
    from eitcore.inverse import DifferenceImager

_RESULTS = (*HDF5_SUFFIXES, ".npz")
_PICTURES = (".gif", ".png", ".pdf", ".svg")
_DIAMETER = 0.2
_BODY = (
    "ring",
    "diameter",
    "thickness",
    "electrode_width",
    "start_angle",
    "clockwise",
    "elements",
    "contact_impedance",
)
_METHOD = ("background", "regularization", "prior", "normalize", "refine", "pixels")


def _body(text: str, *names: str) -> Any:
    return typer.Option(*names, help=text, rich_help_panel="Body", show_default=False)


def _method(text: str, *names: str) -> Any:
    return typer.Option(*names, help=text, rich_help_panel="Reconstruction", show_default=False)


def image(
    context: typer.Context,
    path: _reading.Source,
    out: Annotated[Path, typer.Option(help="Result (.h5, .npz), figure (.png, .pdf, .svg) or animation (.gif).")],
    reference: Annotated[
        str,
        typer.Option(
            metavar="A:B", help="Frames A to B-1 are averaged as the reference. Default: all.", show_default=False
        ),
    ] = ":",
    reference_from: Annotated[Path | None, typer.Option(help="Take the reference from another recording.")] = None,
    frames: Annotated[str, typer.Option(metavar="A:B", help="Image only frames A to B-1.", show_default=False)] = ":",
    ring: Annotated[float | None, _body("North American ring size, 6 to 15. Without it the body is a disc.")] = None,
    diameter: Annotated[float | None, _body("Of the disc, in m. Default: 0.2.")] = None,
    thickness: Annotated[float | None, _body("Of the body, such as the water's depth, in m. Default: 1.")] = None,
    electrode_width: Annotated[float | None, _body("In m. Default: 0.0045 on a ring, else half the spacing.")] = None,
    start_angle: Annotated[float | None, _body("Of electrode 0, in degrees anticlockwise from 3 o'clock.")] = None,
    clockwise: Annotated[bool | None, _body("Electrodes are numbered clockwise.", "--clockwise")] = None,
    elements: Annotated[int | None, _body("Number of triangles. Default: 1350.")] = None,
    contact_impedance: Annotated[float | None, _body("In Ω m². Default: 0.01.")] = None,
    background: Annotated[float | None, _method("Conductivity in S/m. Default: fitted to the reference.")] = None,
    regularization: Annotated[float | None, _method("λ. Default: chosen free of scale.")] = None,
    prior: Annotated[str | None, _method("laplacian (default), graph, eidors or tikhonov.")] = None,
    normalize: Annotated[bool | None, _method("Use frame / reference - 1.", "--normalize")] = None,
    refine: Annotated[int | None, _method("Splits of the mesh for the forward solve. Default: 1.")] = None,
    pixels: Annotated[int | None, _method("Along each side of an image. Default: 40.")] = None,
    imager: Annotated[Path | None, _method("A saved imager or .h5 result, in place of the options above.")] = None,
    frequency: _reading.Frequency = None,
    measure: _reading.Measure = None,
    inject: _reading.Inject = None,
    electrodes: _reading.Electrodes = None,
    variable: _reading.Variable = None,
    margin: _reading.Margin = 0,
    current: _reading.Current = None,
    frame_rate: _reading.FrameRate = None,
    allow_gaps: _reading.AllowGaps = False,
    as_json: _terminal.JsonFlag = False,
) -> None:
    """Turn a recording into images of the change in conductivity."""
    check_destination(out, _RESULTS + _PICTURES, "--out")
    given = {name: context.params[name] for name in _BODY + _METHOD if context.params[name] is not None}
    if imager and given:
        raise InputError(f"--imager brings its own settings, so leave out --{next(iter(given)).replace('_', '-')}")

    with _reading.open_source(path, context) as recording:
        from eitcore.inverse import DifferenceImager, streaming

        start, stop = _frame_range("--frames", frames, recording)
        with _reading.open_source(reference_from, context) if reference_from else nullcontext(recording) as baseline:
            _require_alike(baseline, recording)
            span = _frame_range("--reference", reference, baseline)
            with _terminal.progress("Averaging the reference"):
                base = baseline.mean(*span)
        with _terminal.progress("Building the imager (compiling, on a first run)"):
            solver = DifferenceImager.load(imager) if imager else _build_imager(recording, base, given)
        if out.suffix.lower() in _RESULTS:
            notes = {"reference_source": baseline.path.resolve().name, "reference_frames": span, "options": given}
            with _terminal.progress("Imaging", stop - start) as advance:
                streaming.image_to_file(
                    recording, solver, base, out, start=start, stop=stop, notes=notes, progress=advance
                )
        else:
            from eitcore.cli._pictures import save_picture

            streaming.require_same_setting(recording, solver)
            is_calibrated = bool(recording.current) and solver.model.thickness != 1
            save_picture(out, recording, solver, base, start, stop, is_calibrated=is_calibrated)

    settings = streaming.settings(recording, solver)
    if as_json:
        _terminal.print_json({"out": str(out), "frames": [start, stop], "reference_frames": span} | settings)
    else:
        slab = f" in a slab {solver.model.thickness:g} m thick" if solver.model.thickness else ""
        _terminal.say(
            f"Wrote {out}: frames {start}:{stop} from {settings['channels_used']} channels, with a background of "
            f"{settings['mean_background']:.3g} S/m{slab} and λ = {solver.regularization:.3g}"
        )


def _frame_range(flag: str, text: str, recording: RecordingFile) -> tuple[int, int]:
    if not (match := re.fullmatch(r"\s*([0-9]{0,15})\s*:\s*([0-9]{0,15})\s*", text)):
        raise InputError(f"{flag} must be A:B, frames A to B-1 counted from 0, such as 0:20; not {text!r}")
    return recording._bounds(int(match[1] or 0), int(match[2]) if match[2] else None, flag)


def _require_alike(baseline: RecordingFile, recording: RecordingFile) -> None:
    ratios = (
        getattr(baseline, name) / value
        for name in ("current", "frequency")
        if (value := getattr(recording, name)) and getattr(baseline, name)
    )
    if baseline.protocol != recording.protocol or any(abs(ratio - 1) > 0.05 for ratio in ratios):
        raise InputError(
            f"--reference-from {baseline.path} has another protocol, current or frequency than {recording.path}"
        )


def _build_imager(recording: RecordingFile, reference: Array, given: dict[str, Any]) -> "DifferenceImager":
    from eitcore.forward import ElectrodeModel
    from eitcore.inverse import DifferenceImager, fit_background
    from eitcore.inverse._quality import reciprocity_complaints, reciprocity_error

    def picked(*names: str) -> dict[str, Any]:
        return {name: given[name] for name in names if name in given}

    if "ring" in given and "diameter" in given:
        raise InputError("--ring sets the diameter, so leave out --diameter")
    mesher, size = (ring_mesh, given["ring"]) if "ring" in given else (disc_mesh, given.get("diameter", _DIAMETER))
    layout = picked("electrode_width", "clockwise", "elements")
    mesh = mesher(size, recording.protocol.electrodes, start_angle=math.radians(given.get("start_angle", 0)), **layout)
    model = ElectrodeModel(
        mesh, recording.protocol, current=recording.current or 1.0, **picked("thickness", "contact_impedance")
    )

    mask = np.isfinite(reference)
    if not mask.any():
        raise InputError(f"every channel of {recording.path} is NaN in the reference. Choose other --reference frames")
    if not mask.all():
        warn(f"channels {np.flatnonzero(~mask).tolist()} are not finite in the reference, and are left out")
    if "normalize" not in given:  # Unequal gains, the reason to normalise, break reciprocity.
        for complaint in reciprocity_complaints(reciprocity_error(model.protocol.channels[mask], reference[mask])[1]):
            warn(complaint)
    background = given.get("background")
    if background is None:
        background = fit_background(model, reference.real, mask=mask, **picked("refine"))
    method = picked("regularization", "refine", "prior", "normalize")
    return DifferenceImager(model, background, mask=mask, image_size=given.get("pixels", 40), **method)
