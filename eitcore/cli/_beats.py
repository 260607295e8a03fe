"""`eitcore beats`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from eitcore.cli import _reading, _terminal
from eitcore.cli._terminal import option
from eitcore.errors import InputError


def beats(
    out: Annotated[Path, typer.Option(help="The dataset (.h5), with its figure beside it; for a cohort, a folder.")],
    impedance: Annotated[
        Path | None, typer.Argument(help="An EIT recording, or a table of bioimpedance.", show_default=False)
    ] = None,
    reference: Annotated[
        Path | None, typer.Argument(help="Arterial pressure, best with an ECG.", show_default=False)
    ] = None,
    preset: Annotated[str, typer.Option(help="Whose settings: ring, watch or wristband.")] = "ring",
    ring: Annotated[float | None, option("Ring size, for the images. Default for 8 electrodes: 9.5.")] = None,
    imager: Annotated[Path | None, option("A saved imager, in place of --ring.")] = None,
    offset: Annotated[float | None, option("Add this to the impedance's times, in s, and do not align.")] = None,
    max_offset: Annotated[float | None, option("The largest offset to look for, in s.")] = None,
    no_reference: Annotated[
        bool, typer.Option("--no-reference", help="Cut bioimpedance alone, for `eitcore predict`.")
    ] = False,
    subject: Annotated[str | None, option("Whose it is, for `eitcore train`. Default: the name of --out.")] = None,
    manifest: Annotated[Path | None, option("A table of subject, impedance and reference.", "Cohort")] = None,
    workers: Annotated[int | None, option("Local processes. Default: one for each core.", "Cohort")] = None,
    scheduler: Annotated[str | None, option("A Dask scheduler to use instead.", "Cohort", metavar="ADDRESS")] = None,
    pressure: Annotated[str | None, option("The name of the pressure signal.", "Reading")] = None,
    channel: Annotated[
        list[str] | None, option("The name of a bioimpedance column; repeat for more.", "Reading")
    ] = None,
    rate: Annotated[float | None, option("In Hz, for tables without a column of times.", "Reading")] = None,
    frequency: _reading.Frequency = None,
    measure: _reading.Measure = None,
    electrodes: _reading.Electrodes = None,
    allow_gaps: _reading.AllowGaps = False,
    as_json: _terminal.JsonFlag = False,
) -> None:
    """Align a bioimpedance recording with blood pressure, and store the paired, quality-checked beats.

    With --manifest, do so for a cohort. That resumes where it stopped, and exits with 1 if any subject failed.
    """
    if (manifest is None) == (impedance is None) or (manifest is None and reference is None) != no_reference:
        raise InputError("give a bioimpedance and a reference recording (or --no-reference), or else --manifest")
    if manifest is None and (workers or scheduler):
        raise InputError("--workers and --scheduler are for a --manifest")
    if manifest and subject:
        raise InputError("a --manifest names its own subjects")
    from eitcore.acquisition import make_beats
    from eitcore.inverse import DifferenceImager

    reading = {
        "rate": rate,
        "frequency": frequency,
        "measure": measure,
        "electrodes": electrodes,
        "allow_gaps": allow_gaps or None,
    }
    options: dict[str, Any] = {
        "preset": preset,
        "ring": ring,
        "imager": imager and DifferenceImager.load(imager),
        "channels": channel or None,
        "pressure": pressure,
        "offset": offset,
        "max_offset": max_offset,
        "reading": {name: value for name, value in reading.items() if value is not None},
    }
    if manifest:
        _cohort(manifest, out, options | {"workers": workers, "scheduler": scheduler}, as_json)
    elif impedance:
        figure = out.with_suffix(".png") if out.name and reference else None
        with _terminal.progress("Reading and aligning"):
            dataset = make_beats(
                impedance, reference, out, figure=figure, notes={"subject": subject} if subject else None, **options
            )
        alignment, clean, rejections = dataset.alignment, int(dataset.mask.sum()), dataset.rejections()
        if as_json:
            counts = {"beats": len(dataset), "clean": clean, "rejections": rejections}
            _terminal.print_json({"out": str(out), "figure": figure and str(figure)} | counts | dataset.settings)
            return
        found = f", drift {1e6 * alignment.drift:.0f} ppm, confidence {alignment.confidence:.1f}" * (offset is None)
        aligned = f"offset {alignment.offset:.3f} s{found} ({dataset.settings['aligned_through']})"
        _terminal.print_facts(
            {
                "Wrote": f"{out} and {figure}" if figure else str(out),
                "Alignment": aligned if reference else "none, without a reference",
                "Clean beats": f"{clean} of {len(dataset)}",
                "Rejected for": ", ".join(f"{name} {count}" for name, count in rejections.items()) or "nothing",
            }
        )


def _cohort(manifest: Path, out: Path, options: dict[str, Any], as_json: bool) -> None:
    from eitcore.acquisition import Outcome, make_cohort

    def report(outcome: Outcome) -> None:
        if outcome.status != "failed" and not as_json:
            _terminal.say(f"{outcome.name}: {outcome.status}, {outcome.clean} of {outcome.beats} beats clean")
        for message in outcome.messages:
            _terminal.complain("Error" if outcome.status == "failed" else "Warning", f"{outcome.name}: {message}")

    outcomes = make_cohort(manifest, out, progress=report, **options)
    failed = sum(outcome.status == "failed" for outcome in outcomes)
    if as_json:
        _terminal.print_json({"out": str(out), "outcomes": list(map(asdict, outcomes))})
    else:
        _terminal.say(f"{len(outcomes) - failed} of {len(outcomes)} datasets are in {out}; cohort.json lists them")
    if failed:
        raise typer.Exit(1)
