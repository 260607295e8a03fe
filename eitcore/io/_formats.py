"""Recognising a recording's format from its content."""

from contextlib import suppress
from pathlib import Path
from typing import Unpack

from eitcore._types import FilePath
from eitcore.errors import FileError, InputError
from eitcore.io import (
    _frame_folders,
    _goe_mf,
    _matlab,
    _sciospec_hdf5,
    _sciospec_syntax,
    _sciospec_text,
    _stored,
)
from eitcore.io._options import Keywords, Options
from eitcore.io.recording_file import RecordingFile
from eitcore.recording import Recording

_KNOWN = "Sciospec .eit frames (a file, folder or zip) and .h5, MATLAB .mat, and Goe-MF .get"


def read(path: FilePath, **options: Unpack[Keywords]) -> Recording:
    """Read a whole recording from a file, folder or zip. The format is recognised from the content.

    Parameters
    ----------
    keep_driven : also keep channels that measure on a driven electrode.
    margin : also drop channels within this many electrodes of a driven one.
    electrodes : Sciospec: use the first so many channels, whatever the header lists. MATLAB: their number.
    measure : the skip of the voltage pairs. Sciospec: by default 0, but 1 for the ring's 8 electrodes
        driven with skip 2. MATLAB: by default equal to `inject`.
    frequency : Sciospec: which one of a sweep, in Hz; by default the first.
    allow_gaps : Sciospec text: accept missing frame files.
    inject : MATLAB: the skip of the current pairs, with rows in EIDORS' order and sign.
    protocol : MATLAB: the label of each row, in place of `inject` and `measure`.
    variable : MATLAB: the array's name. Sciospec HDF5: the data set's.
    current, frame_rate : MATLAB and Goe-MF: in A and frames/s.
    """
    with open_recording(path, **options) as recording:
        return recording.read()


def open_recording(path: FilePath, **options: Unpack[Keywords]) -> RecordingFile:
    """Open a recording without loading its frames. The options are those of `read`."""
    try:
        location = Path(path)
    except TypeError as cause:
        raise InputError(f"path must be the name of a file or folder, not {path!r}") from cause
    settings = Options(**options)
    with _stored.reading(location, "a recording"):
        if location.is_dir():
            location = _frame_folders.find_recording(location)
        kind = "folder" if location.is_dir() else _recognize(location)
    match kind:
        case "folder" | "zip" | "frame" | "setup":
            return _sciospec_text.SciospecText(location, kind, settings)
        case "hdf5":
            return _sciospec_hdf5.SciospecHdf5(location, settings)
        case "matlab":
            return _matlab.Matlab(location, settings)
        case "goe-mf":
            return _goe_mf.GoeMf(location, settings)
    if not location.stat().st_size:
        raise FileError(f"{location} is empty")
    hint = " (Draeger and Swisstom use .eit for binary formats)" if location.suffix.lower() == ".eit" else ""
    raise FileError(f"{location} is damaged or in an unknown format{hint}. eitcore reads {_KNOWN}")


def refuse_to_replace_recording(target: FilePath, source: Path) -> None:
    """Raw data cannot be made again, so no output may take its place."""
    location = Path(target)
    if not location.is_file():
        return
    is_raw = location.samefile(source)
    with suppress(FileError), _stored.open_hdf5(location) as file:
        is_raw |= _sciospec_hdf5.recognize(file)
    if is_raw:
        raise FileError(f"will not write over {target}: it is a recording. Choose another name")


def _recognize(path: Path) -> str | None:
    head = _stored.first_bytes(path, 4096)
    if head.startswith(b"MATLAB"):
        return "matlab"
    if head.startswith(b"\x89HDF"):
        return "hdf5"
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return "zip"
    if kind := _sciospec_syntax.recognize(head):
        return kind
    return "goe-mf" if _goe_mf.recognize(head) or (head and path.suffix.lower() == ".get") else None


def is_simulated(path: Path) -> bool:
    """Whether eitcore wrote it: frames from a phantom, or the table of `eitcore simulate`."""
    if path.is_dir():
        return any(path.glob("simulated_*.eit"))
    return path.is_file() and b'"eitcore simulation"' in _stored.first_bytes(path, 100)
