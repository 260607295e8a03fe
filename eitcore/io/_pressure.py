"""Blood pressure recordings in delimited text or WFDB."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from eitcore import _checks, _extras
from eitcore._types import Array
from eitcore._units import MMHG
from eitcore.errors import FileError, InputError, warn
from eitcore.io import _stored, _text
from eitcore.io._tables import Table, read_table

_PRESSURE_UNITS = {"mmhg": MMHG, "kpa": 1000.0, "pa": 1.0}
_TIME_UNITS = {"ms": 1e-3, "msec": 1e-3, "milliseconds": 1e-3, "us": 1e-6, "µs": 1e-6, "min": 60.0, "minutes": 60.0}
_ARTERIAL_WORDS = {"abp", "art", "fiap", "rebap"}
_PRESSURE_WORDS = {"bp", "p", "pressure", "bloodpressure"}
_TIME_WORDS = {"t", "time", "times", "timestamp", "seconds", "sec", "elapsed"}
_PLAUSIBLE = (10.0, 350.0)  # mmHg
_LONGEST_STEP = 0.1  # s; rows farther apart leave a gap.
_MOST_SAMPLES = 200_000_000


@dataclass(frozen=True)
class PressureRecording:
    """Evenly sampled pressure in Pa, NaN where it is missing or implausible."""

    pressure: Array
    rate: float
    name: str


def read_pressure(
    path: Path, *, signal: str | None = None, unit: str | None = None, rate: float | None = None
) -> PressureRecording:
    """`signal` names the column or channel; `unit` and `rate` in Hz stand in for the file's."""
    header = (
        next((each for each in (path.with_name(path.name + ".hea"), path.with_suffix(".hea")) if each.is_file()), None)
        if path.name
        else None
    )
    if header and path.suffix.lower() not in (".csv", ".tsv", ".txt"):
        values, name, stated_rate = _read_wfdb(header, signal)
    else:
        values, name, stated_rate = _read_text(read_table(path), signal, rate)
    stated_unit = next((word for word in _words(name) if word in _PRESSURE_UNITS), "mmhg")
    unit = stated_unit if unit is None else _checks.choice("unit", unit.lower(), _PRESSURE_UNITS)
    pressure = values * _PRESSURE_UNITS[unit]
    present = np.isfinite(pressure)
    if not present.any():
        raise FileError(f"{path} has no values of {name}")
    if not 20 <= (median := np.median(pressure[present]) / MMHG) <= 250:
        raise FileError(
            f"{path}: {name}, read in {unit}, has a median of {median:.4g} mmHg, which is no arterial pressure. "
            "State its unit with --unit, or pick another with --signal"
        )
    usable = present & (pressure >= _PLAUSIBLE[0] * MMHG) & (pressure <= _PLAUSIBLE[1] * MMHG)
    if not usable.all():
        warn(
            f"{path}: {np.count_nonzero(~usable)} of {len(usable)} samples are missing or outside 10 to 350 "
            "mmHg, so their results are NaN"
        )
    return PressureRecording(
        np.where(usable, pressure, np.nan), stated_rate if rate is None else _checks.positive("rate", rate), name
    )


def _words(name: str) -> list[str]:
    return re.findall(r"[a-zµ]+", re.sub(r"mm[ _]hg", "mmhg", name.lower()))


def _pick(path: Path, names: list[str], wanted: str | None, excluded: int | None = None) -> int:
    others = [index for index in range(len(names)) if index != excluded]
    if wanted is None:
        tiers = [
            [index for index in others if words & set(_words(names[index]))]
            for words in (_ARTERIAL_WORDS, _PRESSURE_WORDS, set(_PRESSURE_UNITS))
        ]
        found = next((tier for tier in tiers if tier), others)
    else:
        found = [
            index
            for index in others
            if wanted.strip().lower() in (names[index].lower(), re.split(r"\s*[\[(]", names[index].lower())[0])
        ]
    if len(found) != 1:
        problem = (
            f"has no single signal {wanted!r}"
            if wanted
            else "does not make clear which signal is the arterial pressure"
        )
        raise InputError(f"{path} {problem}. Name it with --signal: {', '.join(names)}")
    return found[0]


def _read_wfdb(header: Path, wanted: str | None) -> tuple[Array, str, float]:
    wfdb = _extras.load("wfdb", "wfdb", "reading WFDB")
    with _stored.reading(header, "a WFDB record"):
        try:  # An absolute path, so that wfdb cannot take it for an address.
            record = wfdb.rdrecord(str(header.absolute().with_suffix("")))
        except FileNotFoundError as cause:
            raise FileError(f"{header} needs the file {Path(cause.filename or str(cause)).name} beside it") from cause
        names = [f"{name} ({unit})" for name, unit in zip(record.sig_name, record.units, strict=True)]
    channel = _pick(header, names, wanted)
    return record.p_signal[:, channel], names[channel], float(record.fs)


def _read_text(table: Table, wanted: str | None, rate: float | None) -> tuple[Array, str, float]:
    path = table.path
    names = table.names or [str(number + 1) for number in range(max(map(len, table.rows)))]
    clock = next((index for index, name in enumerate(names) if _TIME_WORDS & set(_words(name)[:2])), None)
    if not table.names and len(names) > 1 and (np.diff(table.numbers(0)) > 0).all():
        clock = 0
    column = _pick(path, names, wanted, clock)
    values, name = table.numbers(column), names[column] if table.names else f"column {names[column]}"
    if rate is not None:
        if len(names) == 1 and len(values) > 1 and np.median(np.diff(table.lines)) == 1:
            places = np.subtract(table.lines, table.lines[0])  # In a lone column, an empty line is an empty cell.
            values, present = np.full(places[-1] + 1, np.nan), values
            values[places] = present
        return values, name, rate
    if clock is None:
        raise InputError(f"{path} has no column of times. Give the sampling rate with --rate")
    times = _seconds(table, clock) * next(
        (_TIME_UNITS[word] for word in _words(names[clock]) if word in _TIME_UNITS), 1
    )
    if not np.isfinite(times).all():
        raise FileError(
            f"{path}, line {table.lines[np.argmin(np.isfinite(times))]} has no time. Mend it, or give --rate"
        )
    steps = np.diff(times)
    if not len(steps) or not (steps > 0).all():
        line = table.lines[np.argmin(steps > 0) + 1 if len(steps) else 0]
        raise FileError(f"{path}, line {line}: the times must rise from row to row. Mend them, or give --rate")
    step, span = float(np.median(steps)), times[-1] - times[0]
    if step > _LONGEST_STEP * 1.001:
        raise FileError(
            f"{path} has a row every {step:g} s, too few for a pulse wave. If its times are not seconds, give --rate"
        )
    if np.abs(times - np.linspace(times[0], times[-1], len(times))).max() <= 0.5 * step:  # Even, but for rounding.
        return values, name, float(f"{len(steps) / span:.9g}")
    if span / step > _MOST_SAMPLES:
        raise FileError(f"{path}, line {table.lines[steps.argmax() + 1]}: the time jumps by {steps.max():g} s")
    even = times[0] + step * np.arange(round(span / step) + 1)
    rows = np.interp(even, times, np.arange(len(times))).round(6)  # Rounded, so that a NaN does not spread.
    in_gap = (rows % 1 > 0) & (steps[rows.astype(int).clip(max=len(steps) - 1)] > _LONGEST_STEP * 1.001)
    return np.where(in_gap, np.nan, np.interp(rows, np.arange(len(times)), values)), name, float(f"{1 / step:.9g}")


def _seconds(table: Table, column: int) -> Array:
    """Plain numbers, or the time of day at the end of each cell, whatever date stands before it."""
    matches = [
        re.search(r"(?:(\d+):)?(\d+):(\d\d(?:[.,]\d+)?)(?:Z|[+-]\d\d:?\d\d)?[\]']*$", cell)
        for cell in table.cells(column)
    ]
    if 2 * sum(map(bool, matches)) < len(matches):
        return table.numbers(column)
    seconds = np.array(
        [3600 * int(each[1] or 0) + 60 * int(each[2]) + _text.number(each[3]) if each else np.nan for each in matches]
    )
    return np.unwrap(seconds, period=86_400)
