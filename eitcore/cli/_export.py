"""`eitcore export`."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import numpy as np
import typer

from eitcore import _checks
from eitcore._types import Array
from eitcore.cli import _reading, _terminal
from eitcore.cli._terminal import option
from eitcore.errors import InputError
from eitcore.io import load_result
from eitcore.io._stored import open_hdf5
from eitcore.meshing import RING_HEIGHT, ring_electrode_width, ring_mesh
from eitcore.protocol import Protocol

if TYPE_CHECKING:
    from eitcore.embedded import Export, Run
    from eitcore.inverse import DifferenceImager

_MOST_FRAMES = 2000


def export(
    context: typer.Context,
    out: Annotated[Path, typer.Option(help="The folder for the code, its self-test and its report.")],
    imager: Annotated[
        Path | None, typer.Argument(help="A saved imager, or an .h5 result of `eitcore image`.", show_default=False)
    ] = None,
    ring: Annotated[float | None, option("In place of an imager: the 8-electrode ring of this size.")] = None,
    current: Annotated[float | None, option("In A, for --ring or a recording that states none. Default: 1e-3.")] = None,
    recording: Annotated[
        Path | None, option("Frames for the error, the test vectors, the rate and the artery.")
    ] = None,
    precision: Annotated[str, typer.Option(help="int16, int8 or float32.")] = "int16",
    waveform: Annotated[
        bool, typer.Option("--waveform", help="Give only the artery's waveform. Needs --recording.")
    ] = False,
    rank: Annotated[int | None, option("Keep only so many modes. Default: all.")] = None,
    volts_per_count: Annotated[
        float | None, option("Of the input. Default: the largest voltage is 2²⁸ counts.")
    ] = None,
    name: Annotated[str, typer.Option(help="Starts the names in the code, and those of the files.")] = "eit",
    filters: Annotated[bool, typer.Option(help="The ring paper's, run forwards.", rich_help_panel="Filters")] = True,
    rate: Annotated[float | None, option("Frames a second. Default: the recording's, or else 50.", "Filters")] = None,
    low_pass: Annotated[float, typer.Option(help="In Hz; 0 for none.", rich_help_panel="Filters")] = 5.0,
    baseline: Annotated[
        float, typer.Option(help="Seconds of the mean to subtract; 0 for none.", rich_help_panel="Filters")
    ] = 2.0,
    flash: Annotated[str, typer.Option(help="In bytes, or as 64k or 1M (of 1024).", rich_help_panel="Budget")] = "1M",
    ram: Annotated[str, typer.Option(help="Likewise.", rich_help_panel="Budget")] = "384k",
    operations: Annotated[int | None, option("Multiplications in a frame.", "Budget")] = None,
    error: Annotated[float, typer.Option(help="In % of the peak.", rich_help_panel="Budget")] = 5.0,
    run: Annotated[list[str] | None, option("Compile and run it: host or cortex-m7; repeat for both.")] = None,
    frequency: _reading.Frequency = None,
    measure: _reading.Measure = None,
    inject: _reading.Inject = None,
    electrodes: _reading.Electrodes = None,
    variable: _reading.Variable = None,
    margin: _reading.Margin = 0,
    as_json: _terminal.JsonFlag = False,
) -> None:
    """Write an imager as C99 for a microcontroller: no heap, no libraries. Refused if it breaks the budget."""
    from eitcore import embedded
    from eitcore.inverse import find_artery

    if (imager is None) == (ring is None):
        raise InputError("give a saved imager, or else --ring")
    if waveform and recording is None:
        raise InputError("--waveform needs a --recording, in which to find the artery")
    runners = {"host": embedded.run_on_host, "cortex-m7": embedded.run_on_cortex_m7}
    targets = [_checks.choice("--run", each, runners) for each in run or ()]
    budget = embedded.Budget(
        flash=_bytes("--flash", flash), ram=_bytes("--ram", ram), operations=operations, error=error / 100
    )
    solver, reference, frames, own_rate = _imager_and_frames(context, imager, ring, current, recording)
    region = None
    if waveform and frames is not None:
        region = find_artery(solver.reconstruct(frames, reference).real, solver.model.mesh).region
    code = embedded.Export(
        solver,
        reference,
        precision,
        region=region,
        rate=((own_rate or 50.0) if rate is None else rate) if filters else None,
        low_pass=low_pass or None,
        baseline=baseline or None,
        rank=rank,
        volts_per_count=volts_per_count,
        frames=frames,
        budget=budget,
        name=name,
        title=f"From {imager.name}." if imager else f"A ring of size {ring:g}.",
    )
    with _terminal.progress("Compiling and running"):
        runs = {target: runners[target](code) for target in targets}
    applied = [f"low-pass {low_pass:g} Hz"] * bool(low_pass) + [f"less the mean of {baseline:g} s"] * bool(baseline)
    _report(code, code.write(out), runs, applied, frames is None, as_json)


def _imager_and_frames(
    context: typer.Context, path: Path | None, ring: float | None, current: float | None, recording: Path | None
) -> tuple["DifferenceImager", Array, Array | None, float | None]:
    """The imager, its reference, and the frames and their rate where there are any."""
    from eitcore.forward import ElectrodeModel
    from eitcore.inverse import DifferenceImager, fit_background, streaming

    frames = reference = rate = None
    imager, protocol = DifferenceImager.load(path) if path else None, Protocol.skip(8, 2, 1)
    if path:
        with open_hdf5(path) as file:
            is_result = "reference" in file
        if is_result:
            result = load_result(path, 0, 0)
            reference, rate = result.reference, result.settings["frame_rate"]
        if current is not None and not recording:
            raise InputError(f"{path} has its own current, so leave out --current")
    if recording:
        with _reading.open_source(recording, context) as source:
            frames, protocol = source.read(0, min(len(source), _MOST_FRAMES)).voltages, source.protocol
            rate, current = source.frame_rate or rate, source.current
            reference = frames.mean(axis=0) if reference is None else reference
            if imager:
                streaming.require_same_setting(source, imager)
    if imager is None:
        mesh = ring_mesh(ring or 0, protocol.electrodes, electrode_width=ring_electrode_width(protocol.electrodes))
        model = ElectrodeModel(mesh, protocol, current=1e-3 if current is None else current, thickness=RING_HEIGHT)
        imager = DifferenceImager(model, 0.7 if reference is None else fit_background(model, reference.real))
    if reference is None and imager.normalize:
        raise InputError("an imager that normalises needs its real reference: give a result, or a --recording")
    return imager, imager._voltages if reference is None else reference, frames, rate


def _report(
    code: "Export", paths: list[Path], runs: dict[str, "Run"], applied: list[str], is_made_up: bool, as_json: bool
) -> None:
    from eitcore.embedded._source import described

    found, on_target, targets = code.resources, runs.get("cortex-m7"), list(runs)
    measured = on_target and {
        "flash": on_target.flash,
        "ram": on_target.ram,
        "instructions": int(np.max(np.asarray(on_target.instructions))),
    }
    if as_json:
        _terminal.print_json(
            {"wrote": list(map(str, paths)), "self_test": targets, "cortex_m7": measured} | described(code)
        )
        return
    tested = f"{len(code._frames)} made-up" if is_made_up else len(code._frames)
    facts = {
        "Wrote": f"{', '.join(path.name for path in paths)} in {paths[0].parent}",
        "Output": ("the waveform" if code.mask is None else f"{code.mask.sum():,} pixels")
        + f" from {code.modes} modes, {code.precision}",
        "Input": f"32-bit counts of {code.volts_per_count:.4g} V, at a current of {code._imager.model.current:g} A",
        "Filters": f"{', '.join(applied)}, at {code._rate:g} frames/s" if code._rate and applied else "none",
        "Flash": f"at most {found.flash:,} bytes",
        "RAM": f"at most {found.ram:,} bytes",
        "Operations": f"{found.operations:,} multiplications a frame",
        "Error": f"{100 * found.error:.2g}% of the peak against float64, on {tested} frames",
        "Self-test": f"passed on {' and '.join(targets)}" if targets else "not run; see --run",
    }
    if measured:
        facts["Cortex-M7"] = "{flash:,} bytes of flash, {ram:,} of RAM, {instructions:,} instructions a frame".format(
            **measured
        )
    _terminal.print_facts(facts)


def _bytes(flag: str, text: str) -> int:
    if not (match := re.fullmatch(r"\s*(\d{1,12}(?:\.\d+)?)\s*([km]?)i?b?\s*", text.lower())):
        raise InputError(f"{flag} must be a number of bytes such as 65536, 64k or 1M, not {text!r}")
    return int(float(match[1]) * {"": 1, "k": 2**10, "m": 2**20}[match[2]])
