"""A blood pressure recording that is fit to simulate from."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from eitcore import _checks
from eitcore._types import Array
from eitcore._units import MMHG
from eitcore.acquisition.reading import read_traces
from eitcore.errors import warn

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
    traces = read_traces(path, rate=rate)
    trace = traces[name := traces._chosen("pressure", signal, "Name it with --signal")]
    unit = None if unit is None else _checks.choice("unit", unit.lower(), ("mmhg", "kpa", "pa"))
    pressure = traces._as_pressure(
        name, trace, unit, "State its unit with --unit, or pick another with --signal"
    ).values
    usable = (pressure >= _PLAUSIBLE[0] * MMHG) & (pressure <= _PLAUSIBLE[1] * MMHG)
    if not usable.all():
        warn(
            f"{path}: {np.count_nonzero(~usable)} of {len(usable)} samples are missing or outside 10 to 350 "
            "mmHg, so their results are NaN"
        )
    return PressureRecording(np.where(usable, pressure, np.nan), trace.rate, name)
