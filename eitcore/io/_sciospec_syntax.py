"""The text of Sciospec frame and set-up files, parsed forgivingly and with errors that name the line."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from eitcore._types import Array
from eitcore.errors import FileError
from eitcore.io import _limits, _text

_STAMP = re.compile(r"(\d{4})\D(\d\d?)\D(\d\d?)\D+(\d\d?):(\d\d):(\d\d)(?:[.,](\d{1,6}))?")
_EPOCH = datetime(1970, 1, 1)
_SHORTEST_HEADER = 9  # Has no version line; every longer one has.
_MOST_FREQUENCIES = 4096


@dataclass(frozen=True)
class Settings:
    """What all frames of a recording share. Channels count from 1, as in the file."""

    frequencies: tuple[float, ...]
    current: float
    frame_rate: float
    measure_mode: int
    channels_in_use: tuple[int, ...] | None
    channels_in_rows: tuple[int, ...]


@dataclass(frozen=True)
class Frame:
    settings: Settings
    drives: list[tuple[int, int]]
    values: Array  # (drives, frequencies, 2 × channels): real and imaginary parts in turn
    milliseconds: float
    has_fraction: bool


@dataclass(frozen=True)
class Setup:
    drives: list[tuple[int, int]] = field(default_factory=list)
    measure_mode: int = 1


def recognize(head: bytes) -> str | None:
    """Whether a file's first bytes are those of a "frame" or a "setup"."""
    lines = [line for _, line in _text.numbered_lines(_text.decode(head))[:4]]
    if lines and lines[0].lower().startswith("setup type"):
        return "setup"
    if lines and re.fullmatch(r"[0-9]{1,2}([.,]0*)?", lines[0]) and _text.number(lines[0]) >= _SHORTEST_HEADER:
        return "frame"
    return None


def parse_time(line: str) -> tuple[float, bool] | None:
    """Milliseconds since 1970 on the local clock, and whether the stamp has a fraction of a second."""
    if not (match := _STAMP.fullmatch(line)):
        return None
    *whole, fraction = match.groups()
    year, month, day, hour, minute, second = map(int, whole)
    try:
        seconds = (datetime(year, month, day, hour, minute, second) - _EPOCH).total_seconds()
    except ValueError:
        return None
    return 1000 * seconds + (int(fraction.ljust(6, "0")) / 1000 if fraction else 0), bool(fraction)


def parse_frame(data: bytes, name: str) -> Frame:
    if not data.strip():
        raise FileError(f"{name} is empty: the frame was cut off. Restore it or remove it")
    if recognize(data[:4096]) != "frame":
        raise FileError(f"{name} is not a Sciospec text frame: its first line must be the header's length, such as 18")
    text = _text.decode(data)
    _limits.require_lines(name, text)
    lines = _text.numbered_lines(text)
    length = int(_text.number(lines[0][1]))
    if len(lines) < length + 2:
        raise _cut_off(name, f"it ends after line {lines[-1][0]}, before any data")
    header = lines[1 if length == _SHORTEST_HEADER else 2 : length]
    if not (stamp := parse_time(header[1][1])):
        raise FileError(
            f"{name}, line {header[1][0]}: expected a time such as 2025.02.12. 13:19:58.685, not {header[1][1]!r}"
        )
    frequencies, current, frame_rate = _sweep(name, header[2:8])
    lists = {
        key.strip(' "').lower(): (number, rest) for number, line in header[8:] for key, _, rest in [line.partition(":")]
    }
    in_use, in_rows = (
        _channel_list(name, *lists[key]) if key in lists else None
        for key in ("measurementchannels", "measurementchannelsindependentfrominjectionpattern")
    )
    drives, values = _body(
        name, lines[length:], len(frequencies), in_rows, is_closed=text.rstrip(" \t\x1a")[-1] in "\r\n"
    )
    mode = int(_header_number(name, *header[11])) if len(header) > 11 and ":" not in header[11][1] else 1
    in_rows = in_rows or (in_use if in_use and 2 * len(in_use) == values.shape[2] else None)
    settings = Settings(
        frequencies, current, frame_rate, mode, in_use, in_rows or tuple(range(1, values.shape[2] // 2 + 1))
    )
    return Frame(settings, drives, values, *stamp)


def parse_setup(data: bytes, name: str) -> Setup:
    drives, mode, in_pattern = [], 1, False
    _limits.require_lines(name, text := _text.decode(data))
    for number, line in _text.numbered_lines(text):
        key, colon, value = (part.strip(' \t"').lower() for part in line.partition(":"))
        if colon:
            in_pattern = key == "currentexcitationpattern"
            if key == "measuremode" and value:
                mode = int(_header_number(name, number, value))
        elif in_pattern:
            drives.append(_drive(name, number, _text.cells(line)[:2]))
    return Setup(drives, mode)


def _cut_off(name: str, how: str) -> FileError:
    return FileError(f"{name} is cut off: {how}. Restore the frame or remove it")


def _header_number(name: str, number: int, line: str) -> float:
    try:
        if np.isfinite(value := _text.number(line)):
            return value
    except ValueError:
        pass
    raise FileError(f"{name}, line {number}: expected a number in the header, not {line[:40]!r}")


def _sweep(name: str, lines: list[tuple[int, str]]) -> tuple[tuple[float, ...], float, float]:
    """The frequencies, current and frame rate."""
    lowest, highest, logarithmic, count, current, frame_rate = values = [_header_number(name, *line) for line in lines]
    demands = [
        (lowest > 0, "the lowest frequency must be positive"),
        (highest > 0 or count == 1, "the highest frequency must be positive"),
        (logarithmic in (0, 1), "the frequency scale must be 0 or 1"),
        (
            count.is_integer() and 0 < count <= _MOST_FREQUENCIES,
            f"there must be 1 to {_MOST_FREQUENCIES} frequencies",
        ),
        (current > 0, "the current must be positive"),
        (frame_rate >= 0, "the frame rate must not be negative"),
    ]
    for (number, _), value, (holds, demand) in zip(lines, values, demands, strict=True):
        if not holds:
            raise FileError(f"{name}, line {number}: {demand}, not {value:g}")
    spaced = np.geomspace if logarithmic and count > 1 else np.linspace
    return tuple(spaced(lowest, highest, int(count)).tolist()), current, frame_rate


def _channel_list(name: str, number: int, text: str) -> tuple[int, ...] | None:
    cells = _text.cells(text.replace(",", " "))
    if not all(re.fullmatch("[0-9]{1,4}", cell) for cell in cells) or len(set(map(int, cells))) < len(cells):
        raise FileError(f"{name}, line {number}: expected distinct channel numbers, not {text[:40]!r}")
    return tuple(map(int, cells)) or None


def _drive(name: str, number: int, cells: list[str]) -> tuple[int, int]:
    with suppress(ValueError):
        source, sink = map(_text.number, cells)
        if source != sink and all(each.is_integer() and 0 <= each <= 9999 for each in (source, sink)):
            return int(source), int(sink)
    raise FileError(
        f"{name}, line {number}: expected the two channels of an injection, such as '1 4', "
        f"not {' '.join(cells)[:40]!r}. A line is missing or damaged"
    )


def _body(
    name: str,
    lines: list[tuple[int, str]],
    frequencies: int,
    in_rows: tuple[int, ...] | None,
    is_closed: bool,
) -> tuple[list[tuple[int, int]], Array]:
    last_number, last_cell = lines[-1][0], "".join(_text.cells(lines[-1][1])[-1:])
    if not is_closed and not _is_whole(last_cell):
        raise FileError(
            f"{name} is cut off: line {last_number} ends at {last_cell[-30:]!r} without a line break. "
            "Restore the frame or remove it; if it is whole, add the line break"
        )
    drives, rows = [], []
    width = 2 * len(in_rows) if in_rows else None
    for position, (number, line) in enumerate(lines):
        cells = _text.cells(line)
        if position % (frequencies + 1) == 0:
            if number != last_number:
                drives.append(_drive(name, number, cells))
            continue
        width = width or len(cells) + len(cells) % 2
        if len(cells) != width:
            problem = f"line {number} has {len(cells)} numbers where {width} are expected"
            raise (_cut_off(name, problem) if len(cells) < width else FileError(f"{name} is damaged: {problem}"))
        row: list[float] = []
        try:
            for cell in cells:
                row.append(_text.number(cell))
        except ValueError:
            raise FileError(f"{name}, line {number}: {cells[len(row)][:40]!r} is not a number") from None
        rows.append(row)
    if len(lines) % (frequencies + 1):
        raise _cut_off(name, f"it ends at line {last_number}, within an injection")
    return drives, np.array(rows).reshape(len(drives), frequencies, -1)


def _is_whole(cell: str) -> bool:
    """Whether the last number of a file without a final line break has clearly lost nothing.

    The instrument prints about 16 digits, with an exponent only below 0.001.
    """
    match = re.fullmatch(r"-?([0-9])[.,][0-9]{14,}(?:[eE]-0*([0-9]{1,2}))?", cell)
    if not match:
        return False
    if match[2]:
        return int(match[2]) > 3
    return match[1] == "0" or float(np.float32(_text.number(cell))) == _text.number(cell)
