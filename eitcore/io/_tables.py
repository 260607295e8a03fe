"""Delimited text with named columns, as instruments and spreadsheets write it."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path

import numpy as np

from eitcore._types import Array
from eitcore.errors import FileError
from eitcore.io import _limits, _stored, _text

_MISSING = {"", "na", "n/a", "#n/a", "null", "none", "-"}
_SUMMARIES = ("total", "sum", "mean", "average")
_SAMPLE_ROWS, _LONGEST_PREAMBLE = 200, 30
_HEAD = 2**15  # characters
_COMMENT = re.compile(r"^\s*#+(?![A-Z/0]+[!?]|N/A)\s*")  # Not a spreadsheet's #DIV/0! or #N/A.
_NUMBER_LIKE = re.compile(r"[-+−.,\[']*\d")
_UNIT = re.compile(r"[\[(']*(|-|m?s|sec|mm ?hg|k?pa|mv|nu|.*:mm.*)[\])']*", re.IGNORECASE)

Row = tuple[int, list[str]]


@dataclass(frozen=True)
class Table:
    """The rows from the first that holds a number, with their line numbers. `names` is empty without a header.

    A long table of plain numbers is held in `array`, and `rows` then has only its first ones.
    """

    path: Path
    names: list[str]
    lines: Sequence[int]
    rows: list[list[str]]
    array: Array | None = None

    @property
    def width(self) -> int:
        return len(self.names) or max(map(len, self.rows))

    def cells(self, column: int) -> list[str]:
        return [row[column] if column < len(row) else "" for row in self.rows]

    def numbers(self, column: int) -> Array:
        """A column as floats; NaN where a cell is empty."""
        if self.array is not None:
            return self.array[:, column].copy()
        values = np.empty(len(self.rows))
        for index, cell in enumerate(self.cells(column)):
            try:
                values[index] = np.nan if cell.lower() in _MISSING else _text.number(cell)
            except ValueError:
                raise FileError(
                    f"{self.path}, line {self.lines[index]}: {cell[:40]!r} in column {column + 1} is not a number"
                ) from None
        return values


def read_text(path: Path) -> str:
    with _stored.reading(path, "a text file"):
        _limits.require_file(path, _limits.LARGEST_TEXT)
        return _text.decode(path.read_bytes())


def read_table(path: Path, text: str | None = None, columns: int | None = None) -> Table:
    """Titles, comments and blank rows are passed over. A row of units below the names joins them.

    `text` stands in for the file's. Only the first so many `columns` are wanted as numbers.
    """
    text = read_text(path) if text is None else text
    _limits.require_lines(path, text, _limits.MOST_PLAIN_LINES)
    return (_read_plain(path, text, columns) if len(text) > 4 * _HEAD else None) or _read_any(path, text)[0]


def _read_plain(path: Path, text: str, columns: int | None) -> Table | None:
    """Many times faster and smaller, if after the head every line is a row of numbers or empty cells."""
    text = text.replace("\r\n", "\n").rstrip("\n") + "\n"
    try:
        head, delimiter = _read_any(path, text[: text.rfind("\n", 0, _HEAD)])
        body, wanted = text.split("\n", head.lines[0] - 1)[-1], range(columns or head.width)
        if delimiter == " " or "\r" in text or "_" in body or '"' in body:
            return None
        body = body if delimiter == "," else body.replace(",", ".")
        for _ in range(2):
            body = body.replace(2 * delimiter, f"{delimiter}nan{delimiter}")
        body = body.replace(delimiter + "\n", delimiter + "nan\n") if delimiter in body[:_HEAD] else body
        count = body.count("\n")
        array = np.loadtxt(
            io.BytesIO(body.encode()), delimiter=delimiter, comments=None, usecols=columns and wanted, ndmin=2
        )
    except (FileError, ValueError):
        return None
    if len(array) != count or array.shape[1] < len(wanted) or not np.isnan(array[:, len(wanted) :]).all():
        return None
    return Table(path, head.names, range(head.lines[0], head.lines[0] + count), head.rows, array)


def _read_any(path: Path, text: str) -> tuple[Table, str]:
    """The table, and its delimiter."""
    with _stored.reading(path, "a text file"):
        lines = _lines(path, text)
        comments = {number for number, line in lines if _COMMENT.match(line)}
        last_lines = [line for number, line in lines[-_SAMPLE_ROWS:] if number not in comments]
        delimiter = _delimiter(last_lines, [line for _, line in lines[:_SAMPLE_ROWS]])
        rows = list(_split(lines, delimiter))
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
    return Table(path, names, [number for number, _ in data], [cells for _, cells in data]), delimiter


def _lines(path: Path, text: str) -> list[tuple[int, str]]:
    """Those that are not blank, with their numbers."""
    _limits.require_lines(path, text)
    lines = [(number, line) for number, line in _text.raw_lines(text) if line.strip(_text.BLANKS)]
    for number, line in lines:
        if len(line) > _limits.MOST_COLUMNS and max(map(line.count, ",;\t| ")) > _limits.MOST_COLUMNS:
            raise FileError(f"{path}, line {number} has over {_limits.MOST_COLUMNS:,} cells. Time must run downwards")
    return lines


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


def read_records(
    path: Path, required: Sequence[str] | Callable[[list[str]], bool], units: Mapping[str, str], title: str = ""
) -> tuple[list[str], list[Row]]:
    """A table of text: its names in lower case and without units, and its rows, filled up.

    The header has the `required` names, or passes that test; `title` then says what it needs. `units` has a pattern
    for each column that must be in a certain unit, should its name state one.
    """
    text = read_text(path).replace("\xa0", " ")
    with _stored.reading(path, "a table"):
        lines = _lines(path, text)
        for start, line in enumerate(lines[:_LONGEST_PREAMBLE]):
            delimiter = max("\t;,|", key=line[1].count)
            header = [split_unit(cell) for cell in next(_split([line], delimiter))[1]]
            names = [re.sub(r"[\s-]+", "_", name.lower()) for name, _ in header]
            if required(names) if callable(required) else set(required) <= set(names):
                rows = list(_split([each for each in lines[start + 1 :] if not _COMMENT.match(each[1])], delimiter))
                break
        else:
            raise FileError(
                f"{path} has no header that names the columns {title if callable(required) else ', '.join(required)}"
            )
    for name, (_, unit) in zip(names, header, strict=True):
        if name and names.count(name) > 1:
            raise FileError(f"{path} has two columns named {name}")
        if unit and name in units and not re.fullmatch(units[name], unit.replace(" ", ""), re.IGNORECASE):
            raise FileError(f"{path}: {name} must be in {units[name].partition('|')[0]}, not in {unit}")
    if long := next((number for number, cells in rows if len(cells) > len(names)), None):
        raise FileError(f"{path}, line {long} has more cells than there are columns")
    if summary := next((number for number, cells in rows if cells and cells[0].lower().strip(":") in _SUMMARIES), None):
        raise FileError(f"{path}, line {summary} sums up the other rows. Remove it")
    if garbled := next((number for number, cells in rows if "\ufffd" in "".join(cells)), None):
        raise FileError(f"{path}, line {garbled} is in a legacy code page. Save the file as UTF-8")
    return names, [(number, cells + [""] * (len(names) - len(cells))) for number, cells in rows]


def split_unit(title: str) -> tuple[str, str]:
    """A column's name and unit, from forms such as "BP (mmHg)", "ECG [mV]", "Z/ohm" and "bp_mmHg"."""
    title = unicodedata.normalize("NFKC", title)
    if match := re.fullmatch(r"(.+?)\s*[\[(]+\s*(.*?)\s*[\])]+", title):
        return match[1], match[2]
    match = re.fullmatch(r"(.+?)[\s_/,]+(mm[ _]?hg|k?pa|mbar|[mµμu]v|(?:m|milli|k)?(?:ohms?|Ω))", title, re.IGNORECASE)
    return (match[1], match[2]) if match else (title, "")
