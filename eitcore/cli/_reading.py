"""The options that `info` and `image` pass on to the readers."""

from pathlib import Path
from typing import Annotated, Any

import typer

from eitcore.io import RecordingFile, open_recording
from eitcore.io._options import Keywords


def _option(text: str, *names: str) -> Any:
    return typer.Option(*names, help=text, rich_help_panel="Reading", show_default=False)


Source = Annotated[Path, typer.Argument(metavar="PATH", help="A recording: file, folder or zip.", show_default=False)]
Frequency = Annotated[float | None, _option("Which frequency of a sweep, in Hz. Default: the first.")]
Measure = Annotated[int | None, _option("Skip of the voltage pairs; 0 is adjacent.")]
Inject = Annotated[int | None, _option("For .mat files: skip of the current pairs, with rows in EIDORS' order.")]
Electrodes = Annotated[int | None, _option("Number of electrodes, where the file does not settle it.")]
Variable = Annotated[str | None, _option("For .mat files: the array's name.")]
Margin = Annotated[int, _option("Drop channels within this many electrodes of a driven one.")]
Current = Annotated[float | None, _option("For .mat and .get files: current in A.")]
FrameRate = Annotated[float | None, _option("For .mat and .get files: frames a second.")]
AllowGaps = Annotated[bool, _option("Read on past missing frame files.", "--allow-gaps")]


def open_source(path: Path, context: typer.Context, frequency: float | None = None) -> RecordingFile:
    """Open a recording with the reading options of the running command, but at `frequency` if that is given."""
    options = {name: value for name, value in context.params.items() if name in Keywords.__annotations__}
    options["frequency"] = frequency or options["frequency"]
    return open_recording(path, **options)
