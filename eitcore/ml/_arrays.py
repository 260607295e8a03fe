"""Checking a user's arrays, and cutting them into recordings."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from eitcore import _checks
from eitcore._types import Array
from eitcore.errors import InputError
from eitcore.ml._sources import Source, groups, identities, no_signals, pieces


def sources(
    pressure_mmhg: Any,
    signals: Any,
    features: Any,
    periods: Any,
    names: Sequence[str] | None,
    unit: str,
    simulated: bool,
    *,
    subjects: Any,
    sessions: Any,
    mask: Any,
    calibration_mmhg: Any,
    hours: Any,
) -> tuple[str, list[Source]]:
    """The kind of input, and a source for each session of each subject."""
    pressure = _pressure("pressure_mmhg", pressure_mmhg)
    count = len(pressure)
    if signals is None and (features is None or periods is not None):
        raise InputError("give signals, features or both; periods go with signals")
    table = np.empty((count, 0)) if features is None else _checks.numeric("features", features, real=True)
    if table.ndim != 2 or len(table) != count or np.isinf(table).any():
        raise InputError(f"features must have shape ({count}, F) and no infinite value; the shape is {table.shape}")
    titles = [f"feature {number}" for number in range(table.shape[1])] if names is None else list(map(str, names))
    if len(titles) != table.shape[1]:
        raise InputError(f"there are {len(titles)} feature_names for {table.shape[1]} features")
    layout: dict[str, Any] = {"features": titles}
    clean = np.ones(count, bool) if mask is None else _each("mask", mask, count).astype(bool)
    if len(odd := np.flatnonzero(clean & ((pressure < 10) | (pressure > 350)).any(axis=1))):
        raise InputError(
            f"pressure_mmhg is outside 10 to 350 mmHg in row {odd[0]}. Leave what is unknown empty, or NaN"
        )
    if signals is not None:
        signals = signals if hasattr(signals, "shape") else _checks.numeric("signals", signals, real=True)
        if len(signals.shape) not in (2, 3) or len(signals) != count or 0 in signals.shape:
            raise InputError(f"signals must have shape ({count}, T) or ({count}, T, C), not {signals.shape}")
        levels = np.vstack([_read(signals, piece).mean(axis=1) for piece in pieces(count)])
        if len(broken := np.flatnonzero(clean & ~np.isfinite(levels).all(axis=1))):
            raise InputError(f"signals must be finite, but beat {broken[0]} is not. Leave it out with mask")
        layout |= {"channel count": levels.shape[1], "unit": unit, "samples per beat": signals.shape[1]}
        if periods is not None:
            seconds = _checks.one_or_each("periods", periods, count, of="beat", real=True)
            _checks.require("periods", seconds, ~clean | (seconds > 0.1) & (seconds < 5), "from 0.1 to 5 s", of="beat")
            table = np.column_stack([seconds, levels, table])
    calibration = None if calibration_mmhg is None else _pressure("calibration_mmhg", calibration_mmhg)
    if calibration is not None and (calibration.shape != (count, 2) or pressure.shape[1] != 2):
        raise InputError(f"with calibration_mmhg, both it and pressure_mmhg must have shape ({count}, 2)")
    times = None if hours is None else _checks.numeric("hours", _each("hours", hours, count), real=True)
    people = _each("subjects", "subject" if subjects is None else subjects, count).astype(str)
    visits = _each("sessions", "session" if sessions is None else sessions, count).astype(str)
    hashes = identities(pressure, table, *([] if signals is None else [signals]))

    def read(rows: Array, beats: slice) -> Array:
        values = _read(signals, rows[beats])
        return np.asarray(values if periods is None else values - levels[rows[beats], None], np.float32)

    def source(rows: Array) -> Source:
        return Source(
            name=f"{people[rows[0]]}, {visits[rows[0]]}",
            subject=str(people[rows[0]]),
            session=str(visits[rows[0]]),
            pressure=pressure[rows],
            mask=clean[rows],
            identities=hashes[rows],
            signals=no_signals(len(rows)) if signals is None else partial(read, rows),
            features=table[rows],
            layout=layout,
            simulated=bool(simulated),
            calibration=None if calibration is None else calibration[rows],
            hours=None if times is None else times[rows],
            rows=rows,
        )

    kind = "features" if signals is None else "signals" if periods is None else "resistance"
    return kind, [source(own[visit]) for own in groups(people) for visit in groups(visits[own])]


def _read(signals: Any, rows: Any) -> Array:
    return np.atleast_3d(_checks.numeric("signals", signals[rows], real=True))


def _each(name: str, value: Any, count: int) -> Array:
    if np.shape(value) not in ((), (count,)):
        raise InputError(f"{name} must be one value or one for each of {count} beats, not shape {np.shape(value)}")
    return np.broadcast_to(value, count)


def _pressure(name: str, value: Any) -> Array:
    pressure = _checks.numeric(name, value, real=True)
    if pressure.ndim != 2 or not len(pressure) or (pressure.shape[1] != 2 and pressure.shape[1] < 8):
        raise InputError(f"{name} must have shape (N, 2), or (N, T) with at least 8 samples, not {pressure.shape}")
    if np.isinf(pressure).any():
        raise InputError(f"{name} has an infinite value. Mark what is unknown with NaN")
    if len(known := pressure[np.isfinite(pressure)]) and not 25 <= np.median(known) <= 300:
        raise InputError(f"{name} must be in mmHg, but its median is {np.median(known):.4g}")
    if pressure.shape[1] == 2 and (pressure[:, 0] < pressure[:, 1]).mean() > 0.5:
        raise InputError(f"{name} must have systolic pressure first and diastolic second")
    return pressure
