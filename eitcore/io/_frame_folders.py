"""The numbered frame files of one recording, in a folder or a zip."""

import os
import re
import zipfile
from array import array
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path, PurePosixPath

import numpy as np

from eitcore.errors import FileError
from eitcore.io import _limits, _stored

_NUMBERED = re.compile(r"(.*?)([0-9]{0,15})(\.[^.]*|)", re.DOTALL)
_LARGEST_FRAME = 2**28  # bytes; 128 electrodes at 128 frequencies take a third of it
_DEEPEST_FOLDER = 3


def _has_suffix(name: str, *suffixes: str) -> bool:
    """Hidden files, such as the ._ companions that macOS makes, never count."""
    return name.lower().endswith(suffixes) and not name.startswith(".")


def _names(folder: Path, *suffixes: str) -> Iterator[str]:
    with os.scandir(folder) as entries:
        yield from (entry.name for entry in entries if _has_suffix(entry.name, *suffixes) and entry.is_file())


def _only(found: list[str], where: Path) -> str:
    if not found:
        raise FileError(
            f"{where} holds no recording: it is empty, or has no Sciospec .eit frames, .h5, .mat or .get file"
        )
    if len(found) > 1:
        listed = ", ".join(sorted(found)[:5]) + (", ..." if len(found) > 5 else "")
        raise FileError(f"{where} holds several recordings ({listed}). Give one of them alone")
    return found[0]


def find_recording(folder: Path) -> Path:
    """The folder itself if it holds frames; otherwise the one recording in it or below it."""

    def search(place: Path, depth: int) -> Iterator[Path]:
        if any(_names(place, ".eit")):
            yield place
            return
        yield from (place / name for name in _names(place, ".h5", ".mat", ".get", ".zip"))
        if depth < _DEEPEST_FOLDER:
            for child in place.iterdir():
                if child.is_dir() and not child.name.startswith((".", "__MACOSX")):
                    yield from search(child, depth + 1)

    return folder / _only([str(path.relative_to(folder)) for path in islice(search(folder, 0), 6)], folder)


class FrameFiles:
    """Frame files in the order of their numbers. Names are kept as numbers, ten bytes a frame."""

    def __init__(self, path: Path, kind: str, allow_gaps: bool) -> None:
        self.archive: zipfile.ZipFile | None = None
        self.folder = path if kind == "folder" else path.parent
        self.prefix = os.path.join(self.folder, "")  # noqa: PTH118  (joined to every name, as text for speed)
        with _stored.reading(path, "a readable zip or folder"):
            try:
                frames, setups = self._list_archive(path) if kind == "zip" else self._list_folder(path, kind)
                self._number(frames, path, allow_gaps)
            except BaseException:
                self.close()
                raise
        own = [name for name in setups if name.rpartition(".")[0] == self.stem.removesuffix("_")]
        self.setup = path.name if kind == "setup" else own[0] if own else None

    def __len__(self) -> int:
        return len(self.numbers)

    def close(self) -> None:
        if self.archive:
            self.archive.close()

    def names(self, start: int, stop: int) -> list[str]:
        spellings = (self.spellings[index] for index in self.spelling_of[start:stop].tolist())
        numbers = self.numbers[start:stop].tolist()
        return [
            self.stem + (str(number).zfill(width) if width else "") + suffix
            for number, (width, suffix) in zip(numbers, spellings, strict=True)
        ]

    def describe(self, name: str) -> str:
        """The file's name for a message."""
        return f"{self.prefix}{name} in {self.archive.filename}" if self.archive else self.prefix + name

    def load(self, name: str) -> bytes:
        try:
            if self.archive:
                member = self.members[name]
                if member.file_size <= _LARGEST_FRAME:
                    with self.archive.open(member) as stream:
                        return stream.read(member.file_size + 1)
            else:  # Plain descriptors take half the time of open().
                descriptor = os.open(self.prefix + name, os.O_RDONLY | getattr(os, "O_BINARY", 0))
                try:
                    if (size := os.fstat(descriptor).st_size) <= _LARGEST_FRAME:
                        return os.read(descriptor, size)
                finally:
                    os.close(descriptor)
        except Exception:
            with _stored.reading(self.describe(name), "readable"):
                raise
        raise FileError(f"{self.describe(name)} is larger than {_LARGEST_FRAME >> 20} MiB, too large for one frame")

    def _list_folder(self, path: Path, kind: str) -> tuple[Iterable[str], list[str]]:
        setups = list(_names(self.folder, ".setup"))
        if kind == "frame":
            return [path.name], setups
        frames = _names(self.folder, ".eit")
        if kind == "setup" and len(setups) > 1:  # The set-up file picks its own frames.
            frames = (name for name in frames if re.fullmatch(re.escape(path.stem) + "_[0-9]+", name[:-4]))
        return frames, setups

    def _list_archive(self, path: Path) -> tuple[Iterable[str], list[str]]:
        self.archive = _limits.open_zip(path)
        members = [(PurePosixPath(info.filename.replace("\\", "/")), info) for info in self.archive.infolist()]
        folders = {str(place.parent) for place, _ in members if _has_suffix(place.name, ".eit")}
        if not folders:
            raise FileError(f"{path} holds no Sciospec .eit frames. Unpack it if it holds another format")
        folder = _only(list(folders), path)
        self.prefix = "" if folder == "." else folder + "/"
        inside = [(place.name, info) for place, info in members if str(place.parent) == folder]
        self.members = dict(inside)
        frames = [name for name, _ in inside if _has_suffix(name, ".eit")]
        return frames, [name for name in self.members if _has_suffix(name, ".setup")]

    def _number(self, names: Iterable[str], path: Path, allow_gaps: bool) -> None:
        numbers, spelling_of = array("q"), array("H")
        spellings: dict[tuple[int, str], int] = {}
        first = ""
        for name in names:
            stem, digits, suffix = _NUMBERED.fullmatch(name).groups()  # type: ignore[union-attr]  # matches any name
            if not first:
                first, self.stem = name, stem
            elif stem != self.stem:
                raise FileError(
                    f"{path} mixes frames of different recordings: {first} and {name}. Give each its own folder"
                )
            numbers.append(int(digits or 0))
            spelling_of.append(spellings.setdefault((len(digits), suffix), len(spellings)))
        if not numbers:
            raise FileError(f"{path} has no .eit frames beside it. A set-up file holds settings only")
        order = np.argsort(numbers)
        self.numbers, self.spelling_of = np.asarray(numbers)[order], np.asarray(spelling_of)[order]
        self.spellings = list(spellings)
        steps = np.diff(self.numbers)
        if len(faults := np.flatnonzero(steps == 0 if allow_gaps else steps != 1)):
            at = int(faults[0])
            before, after = self.names(at, at + 2)
            if not steps[at]:
                raise FileError(f"{path} has frame {self.numbers[at]} twice: {before} and {after}. Remove one")
            width, suffix = self.spellings[self.spelling_of[at]]
            raise FileError(
                f"{path}: frame {self.stem}{self.numbers[at] + 1:0{width}}{suffix} is missing; {after} follows "
                f"{before}. Restore it, or read on with allow_gaps=True (--allow-gaps)"
            )
