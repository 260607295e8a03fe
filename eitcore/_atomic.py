"""Writes that replace a file whole or not at all."""

import glob
import os
import secrets
import shutil
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from eitcore._types import FilePath
from eitcore.errors import FileError, InputError

FIGURE_SUFFIXES = (".png", ".pdf", ".svg")


def make_folder(path: FilePath) -> Path:
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
    except OSError as cause:
        raise FileError(f"cannot create the folder {path}: {os.strerror(cause.errno or 0)}. Choose another") from cause
    return Path(path)


def remove_leftovers(path: Path) -> None:
    """The scratch files of killed writes."""
    for scratch in path.parent.glob(f"{glob.escape(_scratch_prefix(path))}.*.partial"):
        scratch.unlink(missing_ok=True)


def _scratch_prefix(path: Path) -> str:
    """Short enough for any file system."""
    return f".{path.name[:50]}" + f"{zlib.crc32(os.fsencode(path.name)):08x}" * (len(path.name) > 50)


def check_destination(path: FilePath, suffixes: tuple[str, ...] = (), name: str = "path") -> None:
    """Fail early where a write is sure to. `name` is the argument that must end in one of `suffixes`."""
    target = Path(path)
    if suffixes and target.suffix.lower() not in suffixes:
        raise InputError(f"{name} must end in one of {', '.join(suffixes)}, not {target.name!r}")
    if target.is_dir():
        raise FileError(f"cannot write {path}: it is a folder. Give a file name")
    if not target.parent.is_dir():
        raise FileError(f"cannot write {path}: the folder {target.parent} does not exist. Create it first")


@contextmanager
def atomic(path: FilePath) -> Iterator[Path]:
    """A scratch file beside `path` that takes its place once the block has ended well."""
    check_destination(path)
    target = Path(path).resolve()
    scratch = target.with_name(f"{_scratch_prefix(target)}.{secrets.token_hex(4)}.partial")
    try:
        yield scratch
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, scratch)
        scratch.replace(target)
    except OSError as cause:
        reason = os.strerror(cause.errno) if cause.errno else cause
        raise FileError(f"cannot write {path}: {reason}. An earlier file of that name is unchanged") from cause
    finally:
        with suppress(OSError):
            scratch.unlink()
