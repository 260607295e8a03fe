"""The tables of the Aurora-BP study."""

from pathlib import Path

import numpy as np

from eitcore._types import Array, FilePath
from eitcore.errors import FileError
from eitcore.io import _text
from eitcore.io._dates import read_times
from eitcore.io._tables import read_records

_TEXT = {"pid", "phase", "measurement", "gender", "bp_cuff_arm", "aurora_size", "waveform_file_path"}
_UNITS = {"height": "in|inch|inches", "weight": "lb|lbs|pounds", "duration": "s|secs?|seconds?"}
_UNITS |= {f"{kind}{name}": "mmHg" for kind in ("", "baseline_", "delta_") for name in ("sbp", "dbp")}


def read_aurora_table(path: FilePath) -> dict[str, Array]:
    """participants.tsv, features.tsv or a measurements_*.tsv, by column, in the study's own units.

    Numbers are floats with NaN where they are missing, and `date_time` is datetime64. `waveform_file_path`
    is made absolute for `read_traces`, or is empty; it may not leave the table's folder.
    """
    location = Path(path)
    names, rows = read_records(location, ["pid"], _UNITS)
    root, table, texts = location.resolve().parent, {}, set(_TEXT)

    def convert(name: str, cell: str) -> object:
        if name == "waveform_file_path" and cell:
            if not (place := (root / cell.replace("\\", "/")).resolve()).is_relative_to(root):
                raise ValueError
            return str(place)
        return cell if name in texts else np.nan if cell.lower() in ("", "na", "n/a") else _text.number(cell)

    if lone := next((line for line, cells in rows if len(names) > 2 and sum(map(bool, cells)) < 2), None):
        raise FileError(f"{path}, line {lone} has only one cell, so it is no row of the table")
    for column, name in enumerate(names):
        if name == "date_time":
            table[name] = read_times(path, name, [line for line, _ in rows], [cells[column] for _, cells in rows])
            continue
        starts = {cells[column][:1] for _, cells in rows} - {""}
        if starts and starts.isdisjoint("+-.0123456789") and not name.endswith(("sbp", "dbp")):
            texts.add(name)  # A column of the user's own.
        values = []
        for line, cells in rows:
            try:
                values.append(convert(name, cells[column]))
            except ValueError:
                due = "a path inside its folder" if name == "waveform_file_path" else "a number"
                raise FileError(f"{path}, line {line}: {name} must be {due}, not {cells[column][:40]!r}") from None
        table[name] = np.array(values)
    return table
