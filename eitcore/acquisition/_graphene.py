"""PhysioNet's graphene-tattoo set: a trial is up to four files, data_trialNN_<kind>.csv."""

import re
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

import numpy as np

from eitcore.acquisition.traces import Trace, in_si
from eitcore.errors import FileError
from eitcore.io import _sampling
from eitcore.io._tables import Table, read_table, split_unit

# Each file's columns, their unit and their rate in Hz.
_FILES = {
    "bioz": ([f"BioZ{number}" for number in range(1, 5)], "mohm", 1250),
    "finapresbp": (["FinapresBP"], "mmHg", 200),
    "finapresppg": (["FinapresPPG"], "", 75),
    "ppg": (["PPG"], "", 1250),
}
_NAME = re.compile(rf"(data_trial\d+)(?:_({'|'.join(_FILES)})\.csv)?", re.IGNORECASE)


def trial_files(path: Path) -> dict[str, Path]:
    """By kind, for the path of any of them or their common start. Empty for any other path."""
    if not ((own := _NAME.fullmatch(path.name)) and path.parent.is_dir() and (path.is_file() or not own[2])):
        return {}
    matches = {each: _NAME.fullmatch(each.name) for each in sorted(path.parent.iterdir())}
    return {match[2].lower(): each for each, match in matches.items() if match and match[2] and match[1] == own[1]}


def loaders(files: dict[str, Path]) -> dict[str, Callable[[], Trace]]:
    table = cache(read_table)

    def load(kind: str, name: str) -> Trace:
        return _column(table(files[kind]), name, *_FILES[kind][1:])

    return {name: partial(load, kind, name) for kind in files for name in _FILES[kind][0]}


def _column(table: Table, name: str, unit: str, rate: float) -> Trace:
    """The set does not state the unit of its times, so the known rate decides it."""
    names = [re.sub(r"[\W_]", "", split_unit(title)[0]).lower() for title in table.names]
    if name.lower() not in names or (clock := _sampling.clock_column(table)) is None:
        raise FileError(f"{table.path} lacks the column time or {name}")
    times = table.numbers(clock)
    step = (
        float(np.median(np.diff(times[:: max(1, len(times) // 100)]))) / max(1, len(times) // 100)
        if len(times) > 1
        else 0
    )
    if not (fitting := [each for each in (1.0, 60.0, 1e-3) if 0.5 < step * each * rate < 2]):
        raise FileError(f"{table.path} has a row every {step:g}, which is not {rate:g} Hz in s, min or ms")
    return in_si(*_sampling.even_column(table, names.index(name.lower()), clock, None, fitting[0]), unit)
