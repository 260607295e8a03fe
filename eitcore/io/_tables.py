"""Delimited text with named columns, as instruments and spreadsheets write it."""

import csv
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from eitcore._types import Array
from eitcore.errors import FileError
from eitcore.io import _stored, _text

_MISSING = {"", "na", "n/a", "#n/a", "null", "none", "-"}
_SAMPLE_ROWS = 200


@dataclass(frozen=True)
class Table:
    """The rows from the first that holds a number, with their line numbers. `names` is empty without a header."""

    path: Path
    names: list[str]
    lines: list[int]
    rows: list[list[str]]

    def cells(self, column: int) -> list[str]:
        return [row[column].strip() if column < len(row) else "" for row in self.rows]

    def numbers(self, column: int) -> Array:
        """A column as floats; NaN where a cell is empty."""
        values = np.empty(len(self.rows))
        for index, cell in enumerate(self.cells(column)):
            try:
                values[index] = np.nan if cell.lower() in _MISSING else _text.number(cell)
            except ValueError:
                raise FileError(
                    f"{self.path}, line {self.lines[index]}: {cell[:40]!r} in column {column + 1} is not a number"
                ) from None
        return values


def read_table(path: Path) -> Table:
    """Titles, comments and blank rows are passed over. A row of units below the names joins them."""
    with _stored.reading(path, "a text file"):
        lines = [
            (number, line)
            for number, line in _text.raw_lines(_text.decode(path.read_bytes()))
            if line.strip(_text.BLANKS)
        ]
        delimiter = _delimiter(
            [line for _, line in lines if not line.startswith("#")][-_SAMPLE_ROWS:],
            [line for _, line in lines[:_SAMPLE_ROWS]],
        )
        rows = [_split(line.lstrip("# "), delimiter) for _, line in lines]
    is_data = [not line.lstrip().startswith("#") for _, line in lines]
    width = max((len(_trimmed(row)) for row in rows[-_SAMPLE_ROWS:] if any(map(_is_number, row))), default=0)
    start = next(
        (
            index
            for index, row in enumerate(rows)
            if is_data[index] and _holds_data(row, width, rows[index + 1 : index + 8])
        ),
        None,
    )
    if start is None:
        raise FileError(f"{path} is empty or holds no rows of numbers. Give a CSV or TSV file, or a WFDB record")
    above = [_trimmed(row) for row in rows[max(start - 2, 0) : start]]
    names = above[-1] if above and len(above[-1]) >= width else []
    if (
        len(above) == 2
        and len(above[0]) >= width
        and all(re.fullmatch(r"[\[(']*(|m?s|sec|mm ?hg|k?pa|mv|nu|.*:mm.*)[\])']*", cell.lower()) for cell in above[1])
    ):
        names = [f"{name} ({unit})" for name, unit in zip(above[0], above[1] + [""] * len(above[0]), strict=False)]
    kept = [index for index in range(start, len(rows)) if is_data[index]]
    if long := next((index for index in kept if len(_trimmed(rows[index])) > (len(names) or width)), None):
        raise FileError(
            f"{path}, line {lines[long][0]} has more cells than there are columns. Are commas used for decimals too?"
        )
    return Table(path, names, [lines[index][0] for index in kept], [rows[index] for index in kept])


def _delimiter(last_lines: list[str], first_lines: list[str]) -> str:
    """A comma separates only if nothing else does, and a lone column with decimal commas is not two."""
    for delimiter in "\t;|":
        if 2 * sum(delimiter in line for line in last_lines) > len(last_lines):
            return delimiter
    headers = [line for line in first_lines if re.search(r"[A-Za-z]{2}", line)]
    if (
        headers
        and "," not in headers[-1]
        and sum(bool(re.fullmatch(r'\s*"?-?\d+(,\d+)?"?\s*', line)) for line in last_lines) > len(last_lines) / 2
    ):
        return ";"
    if 2 * sum("," in line for line in last_lines) > len(last_lines):
        return ","
    return " " if 2 * sum(len(line.split()) > 1 for line in last_lines) > len(last_lines) else ";"


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return re.split(r"\s+(?![\[(])", line.strip())
    return (
        next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) if '"' in line else line.split(delimiter)
    )


def _trimmed(row: list[str]) -> list[str]:
    cells = [cell.strip() for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_number(cell: str) -> bool:
    try:
        _text.number(cell)
    except ValueError:
        return False
    return True


def _holds_data(row: list[str], width: int, following: list[list[str]]) -> bool:
    """A row with a number, unless it is a line of a preamble, such as "Rate,250", above the names."""
    return any(map(_is_number, row)) and (
        _is_number(row[0])
        or not any(len(_trimmed(later)) >= width and not any(map(_is_number, later)) for later in following)
    )
