"""What `eitcore train` and `eitcore predict` share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from eitcore.cli import _terminal
from eitcore.errors import InputError

if TYPE_CHECKING:
    from eitcore.ml import Estimator, Report, Samples

Data = Annotated[
    list[Path],
    typer.Argument(
        help="Datasets of `eitcore beats` or folders of them; or one table of features.", show_default=False
    ),
]
Simulated = Annotated[bool, typer.Option("--simulated", help="Say in the report that the data are simulated.")]
Device = Annotated[str | None, _terminal.option("For torch, such as cpu or cuda:1. Default: a GPU if there is one.")]


def is_table(data: list[Path]) -> bool:
    return any(path.suffix.lower() in (".csv", ".tsv", ".txt") for path in data)


def samples(
    data: list[Path], kind: str | None, window: int | None, names: list[str] | None, group: str | None, simulated: bool
) -> "Samples":
    from eitcore import ml
    from eitcore.io._tables import read_text

    if not is_table(data):
        if group or kind in ("features", "signals"):
            raise InputError(f"{data[0]} is no table of features (.csv or .tsv), which this needs")
        return ml.Samples(data, kind or "channels", window=window, channels=names or None, simulated=simulated)
    if len(data) > 1 or kind not in (None, "features"):
        raise InputError("a table of features must be the only data" if len(data) > 1 else f"a table has no {kind}")
    head = read_text(data[0])[:4096].lower()
    if group or ("pid" in head and ("baseline_sbp" in head or "waveform_file_path" in head)):
        if names or window not in (None, 1):
            raise InputError("Aurora-BP's tables take --group, and neither --channel nor --window")
        return ml.aurora_samples(data[0], group or "tonometric", simulated=simulated)
    return ml.read_features(data[0], names or None, window=1 if window is None else window, simulated=simulated)


def samples_for(estimator: "Estimator", data: list[Path], simulated: bool) -> "Samples":
    """As the estimator's own were made."""
    from eitcore.ml import AURORA_GROUPS

    layout = estimator.settings["layout"]
    if layout["input"] in ("signals", "resistance") and "channels" not in layout:
        raise InputError("the estimator was trained on arrays, so predict with it in Python")
    if layout["calibrated"]:
        changes = layout["features"][:-4]
        group = next(
            (name for name, own in AURORA_GROUPS.items() if [f"delta_{each}" for each in own] == changes), None
        )
        return samples(data, layout["input"], None, None, group, simulated)
    names = layout.get("channels") or layout["features"]
    return samples(
        data, layout["input"], layout["window"], None if layout["input"] == "images" else names, None, simulated
    )


def deliver(report: "Report", stem: Path, written: list[Path], as_json: bool) -> None:
    files = [stem.with_name(stem.name + suffix) for suffix in (".png", ".json")]
    for path in files:
        report.save(path)
    if as_json:
        _terminal.print_json({"wrote": [str(path) for path in (*written, *files)], "report": report.to_dict()})
    else:
        listed = f"{written[0]} and {len(written) - 1} more" if len(written) > 1 else written[0]
        _terminal.say(f"{report}\n\nWrote {listed}, {files[0]} and {files[1]}")
