"""Blood pressure recordings in delimited text or WFDB."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from eitcore import _checks
from eitcore._types import Array
from eitcore._units import MMHG
from eitcore.errors import FileError, InputError, warn
from eitcore.io import _sampling
from eitcore.io._tables import Table, read_table

_PRESSURE_UNITS = {"mmhg": MMHG, "kpa": 1000.0, "pa": 1.0}
ARTERIAL_WORDS = {"abp", "art", "fiap", "rebap"}
PRESSURE_WORDS = {"bp", "p", "pressure", "bloodpressure"}
_PLAUSIBLE = (10.0, 350.0)  # mmHg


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
    if header := _sampling.wfdb_header(path):
        values, name, stated_rate = _read_wfdb(header, signal)
    else:
        values, name, stated_rate = _read_text(read_table(path), signal, rate)
    stated_unit = next((word for word in _sampling.words(name) if word in _PRESSURE_UNITS), "mmhg")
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


def _pick(path: Path, names: list[str], wanted: str | None, excluded: int | None = None) -> int:
    others = [index for index in range(len(names)) if index != excluded]
    if wanted is None:
        tiers = [
            [index for index in others if words & set(_sampling.words(names[index]))]
            for words in (ARTERIAL_WORDS, PRESSURE_WORDS, set(_PRESSURE_UNITS))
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
    record = _sampling.read_wfdb(header)
    names = [f"{name} ({unit})" for name, unit in zip(record.sig_name, record.units, strict=True)]
    channel = _pick(header, names, wanted)
    return record.p_signal[:, channel], names[channel], float(record.fs)


def _read_text(table: Table, wanted: str | None, rate: float | None) -> tuple[Array, str, float]:
    names, clock = _sampling.column_names(table), _sampling.clock_column(table)
    column = _pick(table.path, names, wanted, clock)
    values, rate, _ = _sampling.even_column(table, column, clock, rate)
    return values, names[column] if table.names else f"column {names[column]}", rate
