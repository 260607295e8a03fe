"""The options that `info` and `image` pass on to the readers."""

from pathlib import Path
from typing import Annotated

import typer

from eitcore.cli._terminal import option
from eitcore.io import RecordingFile, open_recording
from eitcore.io._options import Keywords

Source = Annotated[Path, typer.Argument(metavar="PATH", help="A recording: file, folder or zip.", show_default=False)]
Frequency = Annotated[float | None, option("Which frequency of a sweep, in Hz. Default: the first.", "Reading")]
Measure = Annotated[int | None, option("Skip of the voltage pairs; 0 is adjacent.", "Reading")]
Inject = Annotated[
    int | None, option("For .mat files: skip of the current pairs, with rows in EIDORS' order.", "Reading")
]
Electrodes = Annotated[int | None, option("Number of electrodes, where the file does not settle it.", "Reading")]
Variable = Annotated[str | None, option("For .mat files: the array's name.", "Reading")]
Margin = Annotated[int, option("Drop channels within this many electrodes of a driven one.", "Reading")]
Current = Annotated[float | None, option("For .mat and .get files: current in A.", "Reading")]
FrameRate = Annotated[float | None, option("For .mat and .get files: frames a second.", "Reading")]
AllowGaps = Annotated[bool, option("Read on past missing frame files.", "Reading", "--allow-gaps")]


def open_source(path: Path, context: typer.Context, frequency: float | None = None) -> RecordingFile:
    """Open a recording with the reading options of the running command, but at `frequency` if that is given."""
    options = {name: value for name, value in context.params.items() if name in Keywords.__annotations__}
    options["frequency"] = frequency or options["frequency"]
    return open_recording(path, **options)
