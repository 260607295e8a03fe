"""Stored image series (docs/file-formats.md)."""

import json
import shutil
import tempfile
import zipfile
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np

from eitcore._atomic import atomic
from eitcore._types import Array, FilePath
from eitcore.errors import InputError
from eitcore.io import _stored

RESULT = _stored.Format("eitcore result", 1)
HDF5_SUFFIXES = (".h5", ".hdf5")


@dataclass(frozen=True, eq=False)
class Result:
    """A stored image series.

    Attributes
    ----------
    images : (T, size, size) float32 change of conductivity in S/m, NaN outside the body.
    times : (T,) in s; frame numbers if `settings["frame_rate"]` is None.
    extent : (left, right, bottom, top) in m.
    reference : (M,) the voltages that the changes are taken against.
    settings : how the images were made.
    """

    images: Array
    times: Array
    extent: Array
    reference: Array
    settings: dict[str, Any]


def load_result(path: FilePath, start: int = 0, stop: int | None = None) -> Result:
    """Read images `start` to `stop` - 1 of a .h5 or .npz result. From HDF5, only those are loaded."""
    with _stored.open_arrays(path, "an eitcore result") as (stamp, arrays):
        RESULT.check(path, stamp)
        series = arrays["images"][start:stop], arrays["times"][start:stop]
        return Result(*series, arrays["extent"][()], arrays["reference"][()], json.loads(str(stamp["settings"])))


def write_result(
    path: FilePath,
    chunks: Iterable[tuple[Array, Array]],
    *,
    shape: tuple[int, int, int],
    arrays: Mapping[str, Array],
    settings: Mapping[str, Any],
    write_imager: Callable[[Any], None],
) -> None:
    """Write chunks of (images, times) as they come."""
    try:
        stamp = RESULT.stamp() | {"settings": json.dumps(settings)}
    except (TypeError, ValueError) as cause:
        raise InputError(f"notes must hold only text, numbers, lists and dictionaries: {cause}") from cause
    suffix = Path(path).suffix.lower()
    if suffix == ".npz":
        _write_npz(path, chunks, shape, {**stamp, **arrays})
    elif suffix in HDF5_SUFFIXES:
        with _stored.create_hdf5(path, RESULT) as file:
            file.attrs.update(stamp)
            file.update(arrays)
            write_imager(file.create_group("imager"))
            images, times = (
                file.create_dataset("images", shape, "f4"),
                file.create_dataset("times", shape[:1], "f8"),
            )
            images.attrs["unit"] = "S/m"
            done = 0
            for pixels, seconds in chunks:
                rows = slice(done, done + len(seconds))
                images[rows], times[rows], done = pixels, seconds, rows.stop
    else:
        raise InputError(f"path must end in .h5 or .npz, not {Path(path).name!r}")


def _write_npz(
    path: FilePath,
    chunks: Iterable[tuple[Array, Array]],
    shape: tuple[int, int, int],
    small: Mapping[str, Any],
) -> None:
    with (
        atomic(path) as scratch,
        zipfile.ZipFile(scratch, "w") as archive,
        tempfile.TemporaryFile(dir=scratch.parent) as times,  # A zip takes one member at a time.
    ):

        def begin(name: str, kind: str, dimensions: tuple[int, ...]) -> IO[bytes]:
            member = archive.open(f"{name}.npy", "w", force_zip64=True)
            np.lib.format.write_array_header_1_0(member, {"descr": kind, "fortran_order": False, "shape": dimensions})
            return member

        with begin("images", "<f4", shape) as member:
            for pixels, seconds in chunks:
                member.write(pixels.astype("<f4", copy=False).tobytes())
                times.write(seconds.astype("<f8").tobytes())
        times.seek(0)
        with begin("times", "<f8", shape[:1]) as member:
            shutil.copyfileobj(times, member)
        for name, value in small.items():
            with archive.open(f"{name}.npy", "w") as member:
                np.save(member, value, allow_pickle=False)
