"""A column of dates and times, in any spelling that the column itself makes clear."""

import re
from collections.abc import Sequence
from datetime import datetime

import numpy as np

from eitcore._types import Array, FilePath
from eitcore.errors import FileError

_YEAR_LAST = re.compile(r"(\d\d?)([./-])(\d\d?)\2(\d\d|\d{4})\b")


def read_times(path: FilePath, name: str, lines: Sequence[int], cells: Sequence[str]) -> Array:
    """datetime64 on the local clock, NaT for an empty cell. With dots, the day comes first."""
    from dateutil.parser import parse

    found = [match for cell in cells if (match := _YEAR_LAST.match(cell))]
    is_day_first = any(each[2] == "." or int(each[1]) > 12 for each in found)
    is_month_first = any(int(each[3]) > 12 for each in found)
    if is_day_first == is_month_first and (odd := next((each for each in found if int(each[1]) != int(each[3])), None)):
        raise FileError(f"{path}: in {name}, {odd[0]} could have the day or the month first. Write it as 2020-01-31")
    times = np.full(len(cells), "NaT", "datetime64[s]")
    for at, cell in enumerate(cells):
        if cell.lower() in ("", "na", "n/a", "nat"):
            continue
        try:  # Two defaults that differ show whether any part is missing.
            options = {"dayfirst": is_day_first and bool(_YEAR_LAST.match(cell)), "ignoretz": True}
            (times[at],) = {parse(cell[:60], default=datetime(2000 + n, n, n, n), **options) for n in (1, 3)}
        except (ValueError, OverflowError):
            raise FileError(
                f"{path}, line {lines[at]}: {name} must be a date and a time, as 2020-01-31 12:00:00, not {cell[:40]!r}"
            ) from None
    return times
