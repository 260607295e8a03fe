"""Tables with a row of features and pressures for each beat or measurement."""

import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from eitcore._types import Array, FilePath
from eitcore.errors import FileError, InputError
from eitcore.io._tables import Table, read_records, split_unit
from eitcore.ml.samples import Samples

_ROLES = {
    "systolic": ("sbp", "sys", "systolic"),
    "diastolic": ("dbp", "dia", "diastolic"),
    "subject": ("subject", "subj", "user", "volunteer", "pid", "participant", "person", "patient"),
    "session": ("session", "trial", "day", "visit"),
}
# Columns with these words give the answer away, or only count rows.
_NO_FEATURE = {*_ROLES["systolic"], *_ROLES["diastolic"], "map", "mbp", "pp", "bp", "mmhg", "pressure"}
_COUNTERS = {"", "beat", "index", "row", "id", "time", "t", "date", "date_time", "timestamp", "unnamed:_0"}


def read_features(
    path: FilePath, features: Sequence[str] | None = None, *, window: int = 1, simulated: bool = False
) -> Samples:
    """A CSV or TSV file in the order of time, with columns sbp and dbp in mmHg, and optionally subject and session.

    `features` names the columns to use. By default they are all others, less text, counters such as "beat" and any
    whose name is that of a pressure, such as "map". A table without pressures, to predict, needs them named.
    """
    location = Path(path)
    wanted = [
        re.sub(r"[\s-]+", "_", split_unit(name.strip())[0].lower())
        for name in ([features] if isinstance(features, str) else features or ())
    ]
    marks = [*_ROLES["systolic"], *_ROLES["diastolic"]]
    titles, rows = read_records(
        location,
        lambda names: any(_plain(name) in marks or name in wanted for name in names),
        dict.fromkeys(marks, "mmHg"),
        "sbp or dbp",
    )
    if not rows:
        raise FileError(f"{path} has no rows below its header")
    for line, cells in rows:
        if len(titles) > 2 and sum(map(bool, cells)) < 2:
            raise FileError(f"{path}, line {line} has only one cell, so it is no beat. Remove it")
    table = Table(location, titles, [line for line, _ in rows], [cells for _, cells in rows])
    roles: dict[str, int] = {}
    for role, names in _ROLES.items():
        if len(found := [place for place, title in enumerate(titles) if _plain(title) in names]) > 1:
            raise FileError(f"{path}: both {titles[found[0]]} and {titles[found[1]]} could be the {role}. Rename one")
        if found:
            roles[role] = found[0]
    if features is None:
        others = [
            title
            for place, title in enumerate(titles)
            if place not in roles.values() and _plain(title) not in _COUNTERS
        ]
        wanted = [title for title in others if _NO_FEATURE.isdisjoint(re.findall(r"[a-z]+", title))]
        wanted = [
            title for title in wanted if any(re.match(r"\W*\d", cell) for cell in table.cells(titles.index(title)))
        ]
    if missing := [name for name in wanted if name not in titles]:
        raise InputError(f"{path} has no column {missing[0]!r}; there are {', '.join(titles)}")
    if not wanted:
        raise InputError(f"{path} has no column of features; there are {', '.join(titles)}")
    values = np.column_stack([table.numbers(titles.index(name)) for name in wanted])
    pressure = np.column_stack(
        [
            table.numbers(roles[role]) if role in roles else np.full(len(rows), np.nan)
            for role in ("systolic", "diastolic")
        ]
    )
    labels: dict[str, Any] = {
        f"{role}s": _labels(table, roles[role]) for role in ("subject", "session") if role in roles
    }
    _refuse_giveaway(location, wanted, values, pressure)
    _require_in_order(table, list(labels.values()))
    try:
        return Samples.from_arrays(
            pressure,
            features=values,
            mask=np.isfinite(values).any(axis=1),
            feature_names=wanted,
            window=window,
            simulated=simulated,
            **labels,
        )
    except InputError as cause:
        raise FileError(f"{path}: {str(cause).replace('pressure_mmhg', 'the pressure')}") from None


def _plain(title: str) -> str:
    return re.sub(r"_(id|no|number|bp|pressure)$", "", title)


def _labels(table: Table, column: int) -> list[str]:
    """In one letter case, since "S1" and "s1" as two people would put one on both sides of a split."""
    cells = [unicodedata.normalize("NFKC", cell).casefold().rstrip(".") for cell in table.cells(column)]
    if "" in cells:
        raise FileError(f"{table.path}, line {table.lines[cells.index('')]} has no {table.names[column]}")
    return [re.sub(r"^(\d+)[.,]0+$", r"\1", cell) for cell in cells]


def _require_in_order(table: Table, labels: list[list[str]]) -> None:
    """Else the split in time would train on the future. A clock that only restarts now and then is let pass."""
    for place, name in enumerate(table.names):
        if name in ("time", "t", "timestamp") and all(re.fullmatch(r"[\d.,]+", cell) for cell in table.cells(place)):
            is_same = np.all(
                [np.ones(len(table.rows) - 1, bool), *(np.equal(each[1:], each[:-1]) for each in labels)], axis=0
            )
            if 4 * (np.diff(table.numbers(place))[is_same] < 0).sum() > is_same.sum():
                raise FileError(f"{table.path}: the rows are not in the order of their {name}. Sort them")


def _refuse_giveaway(path: Path, names: list[str], values: Array, pressure: Array) -> None:
    """Such as a mean pressure under another name."""
    known = pressure[:, np.isfinite(pressure).any(axis=0)]
    for name, column in zip(names, values.T, strict=True):
        rows = np.isfinite(column) & np.isfinite(known).all(axis=1)
        if rows.sum() > 20 and known.size and np.ptp(column[rows]):
            basis, own = known[rows] - known[rows].mean(axis=0), column[rows] - column[rows].mean()
            rest, spread = np.std(own - basis @ np.linalg.lstsq(basis, own)[0]), own.std()
            is_rounded = 20 < np.median(column[rows]) < 300 and rest < min(0.6, spread / 3)  # To whole mmHg.
            if is_rounded or rest < 0.01 * spread:
                raise InputError(f"{path}: the feature {name} is computed from the pressures. Leave it out")
