"""Sciospec recordings of one text file a frame."""

from collections.abc import Callable
from dataclasses import fields
from functools import cache
from pathlib import Path

import numpy as np

from eitcore._types import Array
from eitcore.errors import FileError
from eitcore.io import _sciospec_syntax as syntax
from eitcore.io._frame_folders import FrameFiles
from eitcore.io._options import Options
from eitcore.io._sciospec import Sciospec


class SciospecText(Sciospec):
    """Frames laid out like the first go through the compiled parser; others through the forgiving one."""

    format = "Sciospec text"

    def __init__(self, path: Path, kind: str, options: Options) -> None:
        options.allow(path, self.format, "electrodes", "measure", "frequency", "allow_gaps")
        self.path = path
        self._files = FrameFiles(path, kind, options.allow_gaps)
        try:
            self._describe(options)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._files.close()

    def _describe(self, options: Options) -> None:
        files = self._files
        self._frame_count = len(files)
        (self._first_name,), (last_name,) = files.names(0, 1), files.names(len(files) - 1, len(files))
        data = files.load(self._first_name)
        self._first = first = syntax.parse_frame(data, files.describe(self._first_name))
        settings = first.settings
        self._drives = np.array(first.drives)
        self._frame_bytes = first.values.nbytes
        # The compiled parser's frames repeat these bytes from the line after the time stamp to the data.
        length = int(data[:2]) if data[:2].strip().isdigit() else 0
        self._stamp_line = 2 if length == 9 else 3
        lines = data.split(b"\n", length)
        is_plain = len(lines) > length > 0 and all(line.strip(b' \t\r;,"') for line in lines)
        self._opening = lines[0]
        self._shared = b"\n".join([*lines[self._stamp_line + 1 : length], b""]) if is_plain else None

        setup = (
            syntax.parse_setup(files.load(files.setup), files.describe(files.setup)) if files.setup else syntax.Setup()
        )
        if settings.measure_mode != 1 or setup.measure_mode != 1:
            raise self._refuse_differential()
        stamp = self._parse(last_name, np.empty_like(first.values))
        if setup.drives and files.setup:
            self._require_same_drives(self._first_name, first.drives, files.setup, setup.drives)
        elif len(files) == 1:
            self._refuse_partial_round()

        index = self._pick_frequency(settings.frequencies, options.frequency)
        columns = np.arange(first.values.size // 2).reshape(len(first.drives), len(self.frequencies), -1)[:, index]
        self._label(self._drives, settings.channels_in_rows, settings.channels_in_use, columns, options)
        self.current = settings.current
        steps = int(files.numbers[-1] - files.numbers[0])
        self._set_clock(first.milliseconds, stamp, steps, settings.frame_rate, first.has_fraction)

    def _read(self, start: int, stop: int) -> tuple[Array, Array]:
        values = np.empty((stop - start, *self._first.values.shape))
        stamps = [self._parse(name, out) for name, out in zip(self._files.names(start, stop), values, strict=True)]
        steps = self._files.numbers[start:stop] - self._files.numbers[0]
        potentials = values.reshape(len(values), -1).view(np.complex128)
        return self._differences(potentials), self._times(np.array(stamps), steps)

    def _parse(self, name: str, out: Array) -> float:
        """Fill `out` with one frame's numbers and return its time stamp."""
        data = self._files.load(name)
        if (stamp := self._parse_plain(data, out)) is not None:
            return stamp
        frame = syntax.parse_frame(data, self._files.describe(name))
        self._require_same_drives(name, frame.drives, self._first_name, self._first.drives)
        for field in fields(frame.settings):
            here, there = getattr(frame.settings, field.name), getattr(self._first.settings, field.name)
            if here != there:
                raise self._mixed(name, self._first_name, f"{field.name.replace('_', ' ')} {here} against {there}")
        if frame.values.shape != out.shape:
            raise self._mixed(name, self._first_name, "rows of another length")
        out[:] = frame.values
        return frame.milliseconds

    def _parse_plain(self, data: bytes, out: Array) -> float | None:
        lines = data.split(b"\n", self._stamp_line + 1)
        if not self._shared or len(lines) < self._stamp_line + 2 or lines[0] != self._opening:
            return None
        rest = lines[-1]
        stamp = syntax.parse_time(lines[-2].decode("latin-1").strip())
        if (
            stamp
            and rest.startswith(self._shared)
            and _parser()(np.frombuffer(rest, np.uint8), len(self._shared), self._drives, out)
        ):
            return stamp[0]
        return None

    def _require_same_drives(
        self, name: str, drives: list[tuple[int, int]], other_name: str, other: list[tuple[int, int]]
    ) -> None:
        for number, (here, there) in enumerate(zip(drives, other, strict=False), 1):
            if here != there:
                raise self._mixed(name, other_name, f"injection {number} is {here} against {there}")
        if len(drives) != len(other):
            short, whole = (name, other_name) if len(drives) < len(other) else (other_name, name)
            raise FileError(
                f"{self._files.describe(short)} is cut off: it has {min(len(drives), len(other))} injections "
                f"where {whole} has {max(len(drives), len(other))}. Restore it or remove it"
            )

    def _mixed(self, name: str, other_name: str, difference: str) -> FileError:
        return FileError(
            f"{self._files.describe(name)} has another protocol than {other_name}: {difference}. "
            "Recordings are mixed; give each its own folder"
        )

    def _refuse_partial_round(self) -> None:
        """A lone frame cut between two injections looks whole, except that its skip pattern stops short."""
        settings, (sources, sinks) = self._first.settings, self._drives.T
        count = len(settings.channels_in_use or settings.channels_in_rows)
        if not settings.channels_in_use and (sinks < sources).any():
            count = int(self._drives.max())
        skips = set(((sinks - sources) % count).tolist())
        is_round = len(skips) == 1 and (sources == np.arange(1, len(sources) + 1)).all()
        if is_round and len(sources) < count and not 2 * len(sources) == count == 2 * skips.pop():
            raise FileError(
                f"{self._files.describe(self._first_name)} is cut off: it has {len(sources)} of {count} injections. "
                "If that was meant, read it with its set-up file or its other frames"
            )


@cache
def _parser() -> Callable[[Array, int, Array, Array], bool]:
    from eitcore._kernels.decimal import parse_frame

    return parse_frame
