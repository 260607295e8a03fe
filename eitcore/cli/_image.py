"""`eitcore image`."""

import re
from contextlib import ExitStack
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import numpy as np
import typer

from eitcore._atomic import FIGURE_SUFFIXES, check_destination
from eitcore._types import Array
from eitcore.cli import _reading, _terminal
from eitcore.cli._terminal import option
from eitcore.errors import InputError, warn
from eitcore.io import RecordingFile
from eitcore.io.results import HDF5_SUFFIXES

if TYPE_CHECKING:
    from eitcore.inverse import Faults

_RESULTS = (*HDF5_SUFFIXES, ".npz")
_PICTURES = (".gif", *FIGURE_SUFFIXES)
_SAMPLE_FRAMES = 200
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
_METHOD = (
    "background",
    "regularization",
    "prior",
    "normalize",
    "refine",
    "pixels",
    "method",
    "noise_figure",
    "choose",
    "movement",
    "contact_drift",
    "magnitudes",
)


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
    reference_frequency: Annotated[
        float | None, typer.Option(help="Take it from this frequency of a sweep, in Hz.")
    ] = None,
    frames: Annotated[str, typer.Option(metavar="A:B", help="Image only frames A to B-1.", show_default=False)] = ":",
    ring: Annotated[
        float | None, option("North American ring size, 6 to 15. Without it the body is a disc.", "Body")
    ] = None,
    diameter: Annotated[float | None, option("Of the disc, in m. Default: 0.2.", "Body")] = None,
    thickness: Annotated[
        float | None, option("Of the body, such as the water's depth, in m. Default: 1.", "Body")
    ] = None,
    electrode_width: Annotated[
        float | None, option("In m. Default: 0.0045 on a ring, else half the spacing.", "Body")
    ] = None,
    start_angle: Annotated[
        float | None, option("Of electrode 0, in degrees anticlockwise from 3 o'clock.", "Body")
    ] = None,
    clockwise: Annotated[bool | None, option("Electrodes are numbered clockwise.", "Body", "--clockwise")] = None,
    elements: Annotated[int | None, option("Number of triangles. Default: 1350.", "Body")] = None,
    contact_impedance: Annotated[float | None, option("In Ω m². Default: 0.01.", "Body")] = None,
    background: Annotated[
        float | None, option("Conductivity in S/m. Default: fitted to the reference.", "Reconstruction")
    ] = None,
    method: Annotated[str | None, option("gauss-newton (default), greit or back-projection.", "Reconstruction")] = None,
    regularization: Annotated[float | None, option("λ. Default: chosen free of scale.", "Reconstruction")] = None,
    noise_figure: Annotated[
        float | None, option("Choose λ by the noise figure; 0.5 is usual.", "Reconstruction")
    ] = None,
    choose: Annotated[
        str | None, option("Choose λ from the data: l-curve or cross-validation.", "Reconstruction")
    ] = None,
    prior: Annotated[
        str | None, option("laplacian (default), graph, eidors, tikhonov, noser or gaussian.", "Reconstruction")
    ] = None,
    movement: Annotated[
        float | None, option("Compensate for moving electrodes, this strongly; try 1.", "Reconstruction")
    ] = None,
    contact_drift: Annotated[
        float | None, option("Compensate for changing contacts, likewise.", "Reconstruction")
    ] = None,
    magnitudes: Annotated[
        bool | None, option("The values have lost their signs.", "Reconstruction", "--magnitudes")
    ] = None,
    keep_faults: Annotated[
        bool, option("Use loose electrodes and disturbed frames too.", "Reconstruction", "--keep-faults")
    ] = False,
    normalize: Annotated[bool | None, option("Use frame / reference - 1.", "Reconstruction", "--normalize")] = None,
    refine: Annotated[
        int | None, option("Splits of the mesh for the forward solve. Default: 1.", "Reconstruction")
    ] = None,
    pixels: Annotated[int | None, option("Along each side of an image. Default: 40.", "Reconstruction")] = None,
    imager: Annotated[
        Path | None, option("A saved imager or .h5 result, in place of the options above.", "Reconstruction")
    ] = None,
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

    with _reading.open_source(path, context) as recording, ExitStack() as stack:
        from eitcore.cli._building import build_imager, build_model
        from eitcore.inverse import DifferenceImager, streaming

        start, stop = _frame_range("--frames", frames, recording)
        solver, baseline = DifferenceImager.load(imager) if imager else None, recording
        if reference_from or reference_frequency:
            baseline = stack.enter_context(_reading.open_source(reference_from or path, context, reference_frequency))
            _require_alike(baseline, recording, ("current",) if reference_frequency else ("current", "frequency"))
        span = _frame_range("--reference", reference, baseline)
        model = solver.model if solver else build_model(recording, given)
        if magnitudes:
            recording.protocol = baseline.protocol = model.protocol
        gains_matter = not (normalize or (solver and solver.normalize))
        found = [_screened(each, keep_faults, gains_matter) for each in dict.fromkeys([recording, baseline])]
        base, skipped = _reference(baseline, span, found[-1]), np.empty(0, int) if found[0] is None else found[0].frames
        mask = _usable(baseline.path, base, found)
        if reference_frequency:  # Scaled, so that a body of one tissue gives no image.
            own = _reference(recording, (start, stop), found[0])[mask]
            base = base * (np.vdot(base[mask], own) / np.vdot(base[mask], base[mask]))
        with _terminal.progress("Building the imager (compiling, on a first run)"):
            if solver is None:
                solver = build_imager(model, base, mask, given, lambda: _sample(recording, start, stop, skipped))
            elif solver.model.protocol == recording.protocol and solver.weights[~mask].any():
                solver = solver.replace(mask=mask)
        loose = sorted({electrode for faults in found if faults for electrode in faults.electrodes})
        faults = {"loose_electrodes": loose, "disturbed_frames": skipped.tolist()}
        if out.suffix.lower() in _RESULTS:
            notes = {"reference_source": baseline.path.resolve().name, "reference_frames": span, "options": given}
            notes["loose_electrodes"] = loose
            with _terminal.progress("Imaging", stop - start) as advance:
                streaming.image_to_file(
                    recording, solver, base, out, start=start, stop=stop, skip=skipped, notes=notes, progress=advance
                )
        else:
            from eitcore.cli._pictures import save_picture

            streaming.require_same_setting(recording, solver)
            is_calibrated = bool(recording.current) and solver.model.thickness != 1
            save_picture(out, recording, solver, base, start, stop, is_calibrated=is_calibrated, skip=skipped)

    settings = streaming.settings(recording, solver)
    if as_json:
        _terminal.print_json({"out": str(out), "frames": [start, stop], "reference_frames": span} | faults | settings)
    else:
        slab = f" in a slab {solver.model.thickness:g} m thick" if solver.model.thickness else ""
        _terminal.say(
            f"Wrote {out}: frames {start}:{stop} from {settings['channels_used']} channels, with a background of "
            f"{settings['mean_background']:.3g} S/m{slab}"
            + f" and λ = {solver.regularization:.3g}"
            * bool(solver.regularization)
        )


def _frame_range(flag: str, text: str, recording: RecordingFile) -> tuple[int, int]:
    if not (match := re.fullmatch(r"\s*([0-9]{0,15})\s*:\s*([0-9]{0,15})\s*", text)):
        raise InputError(f"{flag} must be A:B, frames A to B-1 counted from 0, such as 0:20; not {text!r}")
    return recording._bounds(int(match[1] or 0), int(match[2]) if match[2] else None, flag)


def _require_alike(baseline: RecordingFile, recording: RecordingFile, names: tuple[str, ...]) -> None:
    ratios = (
        getattr(baseline, name) / value
        for name in names
        if (value := getattr(recording, name)) and getattr(baseline, name)
    )
    if baseline.protocol != recording.protocol or any(abs(ratio - 1) > 0.05 for ratio in ratios):
        raise InputError(
            f"--reference-from {baseline.path} has another protocol, current or frequency than {recording.path}"
        )


def _screened(recording: RecordingFile, keep_faults: bool, gains_matter: bool) -> "Faults | None":
    from eitcore.inverse.faults import screen

    if keep_faults:
        return None
    with _terminal.progress("Checking for faults", len(recording)) as advance:
        faults = screen(recording, advance, gains_matter)
    if faults and faults.mask.any():
        warn(f"in {recording.path}, {faults}. That is left out, unless you pass --keep-faults")
    return faults


def _reference(baseline: RecordingFile, span: tuple[int, int], faults: "Faults | None") -> Array:
    """The mean of the frames that are not disturbed."""
    if faults is not None and span == (0, len(baseline)):
        return faults.reference
    disturbed = [] if faults is None else [frame for frame in faults.frames.tolist() if span[0] <= frame < span[1]]
    if len(disturbed) == span[1] - span[0]:
        raise InputError(f"all the --reference frames of {baseline.path} are disturbed. Choose others")
    runs = [(first + 1, last) for first, last in pairwise([span[0] - 1, *disturbed, span[1]]) if last > first + 1]
    with _terminal.progress("Averaging the reference"), np.errstate(invalid="ignore"):
        return np.average([baseline.mean(*run) for run in runs], axis=0, weights=np.diff(runs)[:, 0])


def _usable(path: Path, reference: Array, found: "list[Faults | None]") -> Array:
    sound = np.all([np.ones(len(reference), bool), *(faults.mask for faults in found if faults is not None)], axis=0)
    if not (mask := sound & np.isfinite(reference)).any():
        raise InputError(f"every channel of {path} is NaN in the reference. Choose other --reference frames")
    if (mask != sound).any():
        warn(f"channels {np.flatnonzero(mask != sound).tolist()} are not finite in the reference, and are left out")
    return np.asarray(mask)


def _sample(recording: RecordingFile, start: int, stop: int, skipped: Array) -> Array:
    frames = np.setdiff1d(np.linspace(start, stop - 1, _SAMPLE_FRAMES).astype(int), skipped).tolist()
    return np.array([recording.read(frame, frame + 1).voltages[0] for frame in frames])
