"""Finapres NOVA's CSV export: a folder or zip with a file for each signal.

The lines above the column names can identify a patient, and are never kept.
"""

import re
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path, PurePosixPath

import numpy as np

from eitcore.acquisition.traces import Trace, in_si
from eitcore.errors import FileError
from eitcore.io import _limits, _sampling, _stored, _text
from eitcore.io._tables import read_table, split_unit

_NAME = re.compile(r"(\d{4}-\d\d-\d\d[_ ]\d\d\.\d\d\.\d\d).*\.csv", re.IGNORECASE)
_COLUMNS = re.compile(r'^[ \t"]*time ?[(\[]sec[)\]][ "]*[;,\t]([^;,\t\r\n]+)', re.IGNORECASE | re.MULTILINE)
_HEAD, _LARGEST = 2**14, _limits.LARGEST_TEXT  # bytes
_HOLD_RATE = 10.0  # Hz, of signals with one value a beat


def recognize(path: Path) -> bool:
    return path.is_dir() or zipfile.is_zipfile(path) or bool(_NAME.fullmatch(path.name))


def loaders(path: Path) -> dict[str, Callable[[], Trace]]:
    """One file brings the others of its measurement along."""
    with _stored.reading(path, "a Finapres export"):
        if is_zip := path.is_file() and zipfile.is_zipfile(path):
            with _limits.open_zip(path) as archive:
                names = archive.namelist()
        else:
            names = [each.name for each in (path if path.is_dir() else path.parent).iterdir() if each.is_file()]
    stamps = {
        name: match[1]
        for name in sorted(names)
        if (match := _NAME.fullmatch(PurePosixPath(name.replace("\\", "/")).name))
    }
    if path.is_file() and not is_zip:
        stamps = {name: stamp for name, stamp in stamps.items() if stamp == stamps[path.name]}
    if len(measurements := sorted(set(stamps.values()))) > 1:
        raise FileError(
            f"{path} holds several measurements ({', '.join(measurements[:3])}). Give one file of one of them"
        )
    found: dict[str, Callable[[], Trace]] = {}
    for name in stamps:
        place = (path if is_zip or path.is_dir() else path.parent) / name
        read = partial(_read, place, path if is_zip else None, name)
        if (match := _COLUMNS.search(read(_HEAD))) and (title := match[1].strip(' "')).lower() != "label":
            signal, unit = split_unit(title)
            found[signal] = partial(_load, place, read, unit)
        elif re.search(r" (rebap|fiap|ecg \w+)\.csv$", name, re.IGNORECASE):
            raise FileError(f"{place} has no line of column names that starts with Time(sec). Export it again")
    if not found:
        raise FileError(
            f"{path} holds no signals of a Finapres export, in files such as '2025-01-31_12.00.00 reBAP.csv'"
        )
    return found


def _read(place: Path, archive: Path | None, member: str, size: int = _LARGEST) -> str:
    with _stored.reading(place, "a Finapres file"):
        if archive:
            with zipfile.ZipFile(archive) as opened, opened.open(member) as stream:
                if opened.getinfo(member).file_size >= _LARGEST:
                    raise FileError(f"{place} unpacks to over 2 GiB")
                data = stream.read(min(size, opened.getinfo(member).file_size))
        else:
            _limits.require_file(place, _LARGEST)
            with place.open("rb") as file:
                data = file.read(size if size < _LARGEST else -1)
    return _text.decode(data).replace("\r\n", "\n").replace("\r", "\n")


def _load(place: Path, read: Callable[[], str], unit: str) -> Trace:
    text = read()
    start = match.start() if (match := _COLUMNS.search(text)) else 0
    table = read_table(place, "\n" * text.count("\n", 0, start) + text[start:], columns=2)  # Lines keep their numbers.
    times = table.numbers(0)
    if len(times) > 1 and (np.diff(times) > 0).all() and np.median(np.diff(times)) > 2 / _HOLD_RATE:
        grid = times[0] + np.arange(min((times[-1] - times[0]) * _HOLD_RATE, 1e7) + 1) / _HOLD_RATE
        return in_si(table.numbers(1)[np.searchsorted(times, grid, side="right") - 1], _HOLD_RATE, times[0], unit)
    return in_si(*_sampling.even_column(table, 1, 0, None), unit)
