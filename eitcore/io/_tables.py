"""Delimited text with named columns, as instruments and spreadsheets write it."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path

import numpy as np

from eitcore._types import Array
from eitcore.errors import FileError
from eitcore.io import _stored, _text

_MISSING = {"", "na", "n/a", "#n/a", "null", "none", "-"}
_SAMPLE_ROWS, _LONGEST_PREAMBLE = 200, 30
_COMMENT = re.compile(r"^\s*#+(?![A-Z/0]+[!?]|N/A)\s*")  # Not a spreadsheet's #DIV/0! or #N/A.
_NUMBER_LIKE = re.compile(r"[-+−.,\[']*\d")
_UNIT = re.compile(r"[\[(']*(|-|m?s|sec|mm ?hg|k?pa|mv|nu|.*:mm.*)[\])']*", re.IGNORECASE)

Row = tuple[int, list[str]]


@dataclass(frozen=True)
class Table:
    """The rows from the first that holds a number, with their line numbers. `names` is empty without a header."""

    path: Path
    names: list[str]
    lines: list[int]
    rows: list[list[str]]

    def cells(self, column: int) -> list[str]:
        return [row[column] if column < len(row) else "" for row in self.rows]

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
        text = _text.decode(path.read_bytes())
        lines = [(number, line) for number, line in _text.raw_lines(text) if line.strip(_text.BLANKS)]
        comments = {number for number, line in lines if _COMMENT.match(line)}
        last_lines = [line for number, line in lines[-_SAMPLE_ROWS:] if number not in comments]
        rows = list(_split(lines, _delimiter(last_lines, [line for _, line in lines[:_SAMPLE_ROWS]])))
    width = max((len(cells) for number, cells in rows[-_SAMPLE_ROWS:] if number not in comments), default=0)
    start = _first_data_row(rows, comments, width)
    if start is None:
        raise FileError(f"{path} is empty or holds no rows of numbers. Give a CSV or TSV file, or a WFDB record")
    above = [cells for _, cells in rows[max(start - 2, 0) : start]]
    names = above[-1] if above and len(above[-1]) >= min(width, 2) else []
    if len(above) == 2 and len(above[0]) >= width and all(_UNIT.fullmatch(cell) for cell in above[1]):
        names = [f"{name} ({unit})" if unit.strip("-") else name for name, unit in zip_longest(*above, fillvalue="")]
    data = [(number, cells) for number, cells in rows[start:] if number not in comments]
    if long := next((number for number, cells in data if len(cells) > (len(names) or width)), None):
        raise FileError(f"{path}, line {long} has more cells than there are columns. Are commas used in numbers too?")
    return Table(path, names, [number for number, _ in data], [cells for _, cells in data])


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


def _split(lines: list[tuple[int, str]], delimiter: str) -> Iterator[Row]:
    """Trimmed cells, without empty ones at the end. A quoted cell may span lines."""
    texts = (_COMMENT.sub("", line) for _, line in lines)
    if delimiter == " ":  # A unit in brackets belongs to the name before it.
        texts, delimiter = (re.sub(r"\s+(?![\s\[(])", "\t", text.strip()) for text in texts), "\t"
    reader, done = csv.reader(texts, delimiter=delimiter, skipinitialspace=True), 0
    for row in reader:
        cells = [cell.strip() for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        yield lines[done][0], cells
        done = reader.line_num


def _first_data_row(rows: list[Row], comments: set[int], width: int) -> int | None:
    """The first row with a number, unless names follow soon: then it is part of a preamble, such as "Rate,250"."""

    def has_number(cells: list[str]) -> bool:
        return any(_NUMBER_LIKE.match(cell) or cell.lower() in ("nan", "na") for cell in cells)

    def is_header(cells: list[str]) -> bool:
        return len(cells) >= max(width, 2) and not has_number(cells)

    for index, (number, cells) in enumerate(rows):
        following = rows[index + 1 : index + _LONGEST_PREAMBLE]
        is_plain = len(cells) >= width and all(_NUMBER_LIKE.match(cell) for cell in cells)
        is_data = has_number(cells) and (is_plain or not any(is_header(later) for _, later in following))
        if is_data and number not in comments:
            return index
    return None
