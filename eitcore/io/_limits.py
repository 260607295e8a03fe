"""How large a file may be, or claim to be, and where it may lead (docs/file-formats.md).

Each check runs before anything is unpacked, in little memory.
"""

import math
import os
import stat
import struct
import zipfile
import zlib
from functools import lru_cache
from pathlib import Path
from typing import Any

from eitcore._types import FilePath
from eitcore.errors import FileError

LARGEST_TEXT, MOST_LINES, MOST_PLAIN_LINES, MOST_COLUMNS = 2**31, 5_000_000, 100_000_000, 10_000
MOST_SAMPLES, MOST_PARTS = 200_000_000, 2_000_000
_FREELY_UNPACKED, _MOST_COMPRESSION = 2**28, 100
_COMPRESSED_ELEMENT = 15


def require_file(path: FilePath, largest: float = float("inf")) -> None:
    """A pipe would be waited on for ever, and a device read without end."""
    found = Path(path).stat()
    if not (stat.S_ISREG(found.st_mode) or stat.S_ISDIR(found.st_mode)):
        raise FileError(f"{path} is not a file or a folder")
    if found.st_size > largest:
        raise FileError(f"{path} has {found.st_size / 2**30:.1f} GiB; the limit is {largest / 2**30:g}. Split it")


def require_lines(path: FilePath, text: str, most: int = MOST_LINES) -> None:
    if (count := max(text.count("\n"), text.count("\r"))) > most:
        raise FileError(f"{path} has {count:,} lines; the limit for such a file is {most:,}. Split it")


def allowance(path: FilePath) -> int:
    """The most bytes that a file may unpack to."""
    return max(_FREELY_UNPACKED, _MOST_COMPRESSION * Path(path).stat().st_size)


def require_unpacked(path: FilePath, size: float) -> None:
    if size > allowance(path):
        raise FileError(
            f"{path} unpacks to at least {size / 2**20:,.0f} MiB. Past {_FREELY_UNPACKED >> 20} MiB the limit is "
            f"{_MOST_COMPRESSION} times the file's size, which no recording reaches. Save it without compression"
        )


def open_zip(path: Path) -> zipfile.ZipFile:
    """zipfile never gives more of a member than its stated size, if it is read in pieces or with a size."""
    archive = zipfile.ZipFile(path)
    try:
        require_unpacked(path, sum(member.file_size for member in archive.infolist()))
    except FileError:
        archive.close()
        raise
    return archive


def check_npz(path: Path) -> None:
    """An array's header can claim more than its member holds, which NumPy would allocate."""
    from numpy.lib import format as npy

    with open_zip(path) as archive:
        for member in archive.infolist():
            with archive.open(member) as stream:
                read = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
                shape, _, kind = read(stream)
            if math.prod(shape) * kind.itemsize > member.file_size:
                raise FileError(f"{path} is damaged: {member.filename} is shorter than its shape {shape}")


def check_matlab(path: Path) -> None:
    """Of version 5 to 7, whose variables are each one zlib stream."""
    most, total = allowance(path), 0
    with path.open("rb") as file:
        order = "<" if file.read(128)[126:] == b"IM" else ">"
        while len(tag := file.read(8)) == 8:
            kind, left = struct.unpack(f"{order}II", tag)
            end, stream = file.tell() + left, zlib.decompressobj()
            while kind == _COMPRESSED_ELEMENT and (data := file.read(min(end - file.tell(), 2**12))):
                if (total := total + len(stream.decompress(data))) > most:
                    require_unpacked(path, total)
            file.seek(end)


def check_hdf5(path: FilePath) -> None:
    """Once for each state of the file."""
    found = Path(path).stat()
    _check_hdf5(os.fspath(path), (found.st_dev, found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns))


@lru_cache(4096)
def _check_hdf5(path: str, _: tuple[int, ...]) -> None:
    import h5py

    links: list[tuple[bytes, int]] = []

    def note(name: bytes, link: Any) -> bool | None:
        links.append((name, link.type))
        return len(links) > MOST_PARTS or None

    with h5py.File(path, "r") as file:
        if file.id.links.visit(note, info=True):
            raise FileError(f"{path} has over {MOST_PARTS:,} parts. Split it")
        total = 0
        for name, kind in links:
            item = h5py.h5o.open(file.id, name) if kind == h5py.h5l.TYPE_HARD else None
            leaves = kind not in (h5py.h5l.TYPE_HARD, h5py.h5l.TYPE_SOFT)
            if isinstance(item, h5py.h5d.DatasetID):
                layout = item.get_create_plist()
                leaves = layout.get_external_count() or layout.get_layout() == h5py.h5d.VIRTUAL
                chunk = layout.get_chunk() if layout.get_layout() == h5py.h5d.CHUNKED else ()
                total += (
                    0 if leaves else max(math.prod(item.shape or ()), math.prod(chunk)) * item.get_type().get_size()
                )
            if leaves:
                raise FileError(f"{path} refers to other files, at {name.decode(errors='replace')}. Save it as one")
    require_unpacked(path, total)
