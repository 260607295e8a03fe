"""Format versions, and library errors turned into ones that name the file."""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from eitcore._atomic import atomic
from eitcore._types import FilePath
from eitcore._version import __version__
from eitcore.errors import FileError
from eitcore.io import _limits


@dataclass(frozen=True)
class Format:
    """A stored format's name and the version that this release writes."""

    name: str
    version: int

    def stamp(self) -> dict[str, Any]:
        return {"format": self.name, "format_version": self.version, "eitcore_version": __version__}

    def protect(self, path: FilePath) -> None:
        """Let a text file be replaced only by one of its own format."""
        if Path(path).is_file() and self.name.encode() not in first_bytes(path, 100):
            raise FileError(f"will not write over {path}: it is no {self.name} file. Choose another name")

    def check(self, path: FilePath, stamp: Mapping[str, Any]) -> None:
        found = str(stamp.get("format", ""))
        if found != self.name:
            raise FileError(f"{path} is not an {self.name} file" + (f" but an {found}" if found else ""))
        if (version := int(stamp["format_version"])) > self.version:
            raise FileError(
                f"{path} has format version {version}, but eitcore {__version__} reads up to version "
                f"{self.version}. Upgrade eitcore"
            )


@contextmanager
def create_hdf5(path: FilePath, kind: Format) -> Iterator[Any]:
    """It never takes the place of a file of another of our formats."""
    import h5py

    found = None
    with suppress(FileError), open_hdf5(path) as file:
        found = file.attrs.get("format")
    if found not in (None, kind.name):
        raise FileError(f"will not write over {path}: it is an {found} file. Choose another name")
    # Through a Python file, so that a full disk is an OSError; HDF5's own driver cannot close after one.
    with (
        atomic(path) as scratch,
        scratch.open("w+b") as stream,
        h5py.File(stream, "w", rdcc_nbytes=0) as file,
    ):
        yield file


@contextmanager
def reading(path: FilePath, kind: str) -> Iterator[None]:
    """Turn whatever a damaged or missing file makes a library raise into a `FileError`."""
    try:
        yield
    except FileError:
        raise
    except FileNotFoundError as cause:
        raise FileError(f"{path} does not exist") from cause
    except (PermissionError, IsADirectoryError) as cause:
        raise FileError(f"cannot read {path}: {os.strerror(cause.errno or 0)}") from cause
    except Warning:
        raise
    except MemoryError as cause:
        raise FileError(f"{path} is too large for the free memory, or is damaged") from cause
    except Exception as cause:  # SciPy, h5py and zipfile raise a dozen unrelated kinds.
        raise FileError(f"{path} is damaged, cut off or not {kind}: {cause}") from cause


def strict(value: Any) -> Any:
    """As strict JSON holds it: NaN and infinity become None."""
    return json.loads(json.dumps(value), parse_constant=lambda _: None)


def first_bytes(path: FilePath, count: int) -> bytes:
    with reading(path, "a file"):
        _limits.require_file(path)
        with Path(path).open("rb") as stream:
            return stream.read(count)


@contextmanager
def open_hdf5(path: FilePath, kind: str = "an eitcore HDF5 file") -> Iterator[Any]:
    import h5py

    with reading(path, kind):
        _limits.require_file(path)
        _limits.check_hdf5(path)
        with h5py.File(path, "r") as file:
            yield file


@contextmanager
def open_arrays(path: FilePath, kind: str) -> Iterator[tuple[Any, Any]]:
    """The stamp and the arrays of a stored .npz or HDF5 file."""
    with reading(path, kind):
        if first_bytes(path, 2) == b"PK":
            _limits.check_npz(Path(path))
            with np.load(path, allow_pickle=False) as archive:
                yield archive, archive
            return
    with open_hdf5(path, kind) as file:
        yield file.attrs, file
