"""Evenly sampled signals from the columns of a table, and from WFDB records."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from eitcore import _extras
from eitcore._types import Array
from eitcore.errors import FileError, InputError
from eitcore.io import _limits, _stored, _text
from eitcore.io._tables import Table

_TIME_UNITS = {
    "ms": 1e-3,
    "msec": 1e-3,
    "milliseconds": 1e-3,
    "us": 1e-6,
    "microseconds": 1e-6,
    "µs": 1e-6,
    "min": 60.0,
    "minutes": 60.0,
}
_TIME_WORDS = {"t", "time", "times", "timestamp", "seconds", "sec", "elapsed"}
_LONGEST_STEP = 0.1  # s; rows farther apart leave a gap.


def words(name: str) -> list[str]:
    return re.findall(r"[a-zµ]+", re.sub(r"mm[ _]hg", "mmhg", name.lower().replace("μ", "µ")))


def wfdb_header(path: Path) -> Path | None:
    """The .hea file of the record that `path` names, with or without a suffix."""
    if not path.name or path.suffix.lower() in (".csv", ".tsv", ".txt"):
        return None
    return next(
        (each for each in (path.with_name(path.name + ".hea"), path.with_suffix(".hea")) if each.is_file()), None
    )


def read_wfdb(header: Path, **options: Any) -> Any:
    wfdb = _extras.load("wfdb", "wfdb", "reading WFDB")
    with _stored.reading(header, "a WFDB record"):
        try:  # An absolute path, so that wfdb cannot take it for an address.
            stated = wfdb.rdheader(name := str(header.absolute().with_suffix("")))
            width = sum(getattr(stated, "samps_per_frame", None) or [stated.n_sig])
            if (count := (stated.sig_len or 0) * width) > _limits.MOST_SAMPLES:
                raise FileError(f"{header} has {count:,} samples; the limit is {_limits.MOST_SAMPLES:,}. Split it")
            record = wfdb.rdrecord(name, **options)
        except FileNotFoundError as cause:
            raise FileError(f"{header} needs the file {Path(cause.filename or str(cause)).name} beside it") from cause
        if not record.sig_name:
            raise FileError(f"{header} holds no signal")
        return record


def column_names(table: Table) -> list[str]:
    return table.names or [str(number + 1) for number in range(table.width)]


def clock_column(table: Table) -> int | None:
    names = column_names(table)
    if not table.names and len(names) > 1 and (np.diff(table.numbers(0)) > 0).all():
        return 0
    return next((index for index, name in enumerate(names) if _TIME_WORDS & set(words(name)[:2])), None)


def even_column(
    table: Table, column: int, clock: int | None, rate: float | None, time_unit: float | None = None
) -> tuple[Array, float, float]:
    """The values, NaN in gaps, their rate and the first one's time. A `rate` stands in for the clock."""
    path, values = table.path, table.numbers(column)
    if rate is not None:
        if len(column_names(table)) == 1 and len(values) > 1 and np.median(np.diff(table.lines)) == 1:
            places = np.subtract(table.lines, table.lines[0])  # In a lone column, an empty line is an empty cell.
            values, present = np.full(places[-1] + 1, np.nan), values
            values[places] = present
        return values, rate, 0.0
    if clock is None:
        raise InputError(f"{path} has no column of times. Give the sampling rate with --rate")
    stated = next((_TIME_UNITS[word] for word in words(column_names(table)[clock]) if word in _TIME_UNITS), 1)
    times = seconds(table, clock) * (time_unit or stated)
    if not np.isfinite(times).all():
        raise FileError(
            f"{path}, line {table.lines[int(np.isfinite(times).argmin())]} has no time. Mend it, or give --rate"
        )
    steps = np.diff(times)
    if not len(steps) or not (steps > 0).all():
        line = table.lines[int(np.argmin(steps > 0)) + 1 if len(steps) else 0]
        raise FileError(f"{path}, line {line}: the times must rise from row to row. Mend them, or give --rate")
    step, span = float(np.median(steps)), times[-1] - times[0]
    if step > _LONGEST_STEP * 1.001:
        raise FileError(
            f"{path} has a row every {step:g} s, too few for a pulse wave. If its times are not seconds, give --rate"
        )
    if np.abs(times - np.linspace(times[0], times[-1], len(times))).max() <= 0.5 * step:  # Even, but for rounding.
        return values, float(f"{len(steps) / span:.9g}"), float(times[0])
    if span / step > _limits.MOST_SAMPLES:
        raise FileError(f"{path}, line {table.lines[int(steps.argmax()) + 1]}: the time jumps by {steps.max():g} s")
    even = times[0] + step * np.arange(round(span / step) + 1)
    rows = np.interp(even, times, np.arange(len(times))).round(6)  # Rounded, so that a NaN does not spread.
    in_gap = (rows % 1 > 0) & (steps[rows.astype(int).clip(max=len(steps) - 1)] > _LONGEST_STEP * 1.001)
    return (
        np.where(in_gap, np.nan, np.interp(rows, np.arange(len(times)), values)),
        float(f"{1 / step:.9g}"),
        float(times[0]),
    )


def seconds(table: Table, column: int) -> Array:
    """Plain numbers, or the time of day at the end of each cell, whatever date stands before it."""
    if table.array is not None:
        return table.numbers(column)
    matches = [
        re.search(r"(?:(\d+):)?(\d+):(\d\d(?:[.,]\d+)?)(?:Z|[+-]\d\d:?\d\d|\s*([AaPp])\.?[Mm]\.?)?[\]']*$", cell)
        for cell in table.cells(column)
    ]
    if 2 * sum(map(bool, matches)) < len(matches):
        return table.numbers(column)
    seconds = np.array(
        [3600 * _hour(each) + 60 * int(each[2]) + _text.number(each[3]) if each else np.nan for each in matches]
    )
    return np.unwrap(seconds, period=86_400)


def _hour(match: re.Match[str]) -> int:
    return int(match[1] or 0) % 12 + 12 * (match[4] in "Pp") if match[4] else int(match[1] or 0)
