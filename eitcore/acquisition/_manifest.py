"""A cohort's manifest: a table with a row for each recording."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from eitcore.errors import FileError
from eitcore.io import _text
from eitcore.io._tables import read_records

_REQUIRED, _NUMBERS, _WORDS = (
    ("subject", "impedance", "reference"),
    ("ring", "offset", "max_offset"),
    ("preset", "pressure"),
)


@dataclass(frozen=True)
class Entry:
    """`options` are arguments of `make_beats`, and `notes` the row's other cells. `fault` is what is wrong."""

    name: str
    impedance: Path
    reference: Path
    options: dict[str, Any]
    notes: dict[str, str]
    fault: str | None


def read_manifest(path: Path) -> list[Entry]:
    """Only names that would collide, or could not be a file's, spoil the whole of it."""
    names, rows = read_records(
        path, _REQUIRED, dict.fromkeys(("offset", "max_offset"), "s|secs?|seconds?") | {"ring": "size|us"}
    )
    entries: dict[str, Entry] = {}
    for line, cells in rows:
        row, where = {name: cell for name, cell in zip(names, cells, strict=True) if cell}, f"{path}, line {line}"
        name = "-".join(row[part] for part in ("subject", "session") if part in row)
        if "subject" not in row or not re.fullmatch(r"\w[\w .+-]{0,100}", name):
            raise FileError(
                f"{where}: subject and session name a file, so they must be letters, digits, . _ + or -; not {name!r}"
            )
        if name.casefold() in entries:
            raise FileError(f"{where}: {name} is there twice. Tell its recordings apart in a column named session")
        options: dict[str, Any] = {
            key: row[key].lower() if key == "preset" else row[key] for key in _WORDS if key in row
        }
        fault = next((f"{where} has no {key}" for key in _REQUIRED if key not in row), None)
        for key in row.keys() & _NUMBERS:
            try:
                options[key] = _text.number(row[key])
            except ValueError:
                fault = f"{where}: {key} must be a number, not {row[key]!r}"
        sources = [path.absolute().parent / row.get(key, "").replace("\\", "/") for key in _REQUIRED[1:]]
        notes = {key: cell for key, cell in row.items() if key not in (*_REQUIRED[1:], *_NUMBERS, *_WORDS)}
        entries[name.casefold()] = Entry(name, sources[0], sources[1], options, notes, fault)
    if not entries:
        raise FileError(f"{path} lists no subject")
    return list(entries.values())
