"""What Sciospec's text and HDF5 files share: single-ended potentials, sweeps and clocks."""

from collections.abc import Sequence

import numpy as np

from eitcore._types import Array
from eitcore.errors import FileError, InputError, warn
from eitcore.io._options import Options
from eitcore.io.recording_file import RecordingFile
from eitcore.protocol import MOST_ELECTRODES, Protocol

_RATE_TOLERANCE = 0.1
_FREQUENCY_TOLERANCE = 0.005


class Sciospec(RecordingFile):
    """Turns potentials against ground into labelled differences, and time stamps into times."""

    def _pick_frequency(self, frequencies: Sequence[float], wanted: float | None) -> int:
        self.frequencies = tuple(frequencies)
        index = 0 if wanted is None else int(np.argmin(np.abs(np.subtract(frequencies, wanted))))
        self.frequency = frequencies[index]
        if wanted is not None and abs(self.frequency - wanted) > _FREQUENCY_TOLERANCE * wanted:
            listed = ", ".join(f"{frequency:.6g}" for frequency in frequencies)
            raise InputError(f"frequency {wanted:g} Hz is not in {self.path}, which has {listed} Hz")
        return index

    def _label(
        self,
        drives: Array,
        in_rows: Sequence[int],
        in_use: Sequence[int] | None,
        columns: Array,
        options: Options,
    ) -> None:
        """Set the protocol. `columns[d, c]` is where a frame holds channel `in_rows[c]` during `drives[d]`."""
        if options.electrodes:
            in_use = in_rows[: options.electrodes]
            if len(in_use) < options.electrodes:
                raise InputError(f"electrodes is {options.electrodes}, but {self.path} has {len(in_rows)} channels")
        elif not in_use:  # Rows can be wider than the electrode count.
            in_use = [channel for channel in in_rows if channel <= drives.max()]
        if absent := sorted({*in_use, *drives.ravel().tolist()} - ({*in_use} & {*in_rows})):
            raise FileError(
                f"{self.path} uses channel {absent[0]}, which is not among its {len({*in_use} & {*in_rows})} "
                "measured electrodes. Check the header's channel lists, or set `electrodes`"
            )
        if (count := len(in_use)) > MOST_ELECTRODES:
            raise FileError(f"{self.path} has {count} electrodes; the limit is {MOST_ELECTRODES}")
        pairs = np.array([[in_use.index(channel) for channel in drive] for drive in drives.tolist()])
        is_ring = count == 8 and np.isin((pairs[:, 1] - pairs[:, 0]) % 8, (3, 5)).all()
        every = Protocol._from_drives(pairs, count, int(is_ring) if options.measure is None else options.measure)
        rows = every._wanted(options.keep_driven, options.margin)
        self.protocol = every.select(rows)
        by_electrode = columns[:, [in_rows.index(channel) for channel in in_use]]
        self._plus, self._minus = by_electrode[rows // count, self.protocol.channels[:, 2:].T]

    def _differences(self, potentials: Array) -> Array:
        with np.errstate(invalid="ignore"):
            return np.asarray(potentials.take(self._plus, axis=1) - potentials.take(self._minus, axis=1))

    def _refuse_differential(self) -> FileError:
        return FileError(
            f"{self.path} was not recorded in single-ended mode, the only one that eitcore reads: "
            "the file does not say which pairs a differential reading spans"
        )

    def _set_clock(self, first: float, last: float, steps: int, stated_rate: float, has_fraction: bool = True) -> None:
        """Choose between time stamps (ms) and the stated rate, from the first and last frame, `steps` apart."""
        span = (last - first) / 1000
        self._first_stamp, self._uses_stamps, self._warned = first, has_fraction and span > 0, False
        self.frame_rate = stated_rate or None
        if span <= 0:
            return
        resolution = 0.002 if has_fraction else 1.0
        if not stated_rate:
            self.frame_rate = steps / span
        elif abs(steps / stated_rate - span) > _RATE_TOLERANCE * span + resolution:
            self.frame_rate = steps / span
            warn(
                f"{self.path}: the time stamps give {self.frame_rate:.4g} frames/s, but the header says "
                f"{stated_rate:g}. Times follow the stamps"
            )

    def _times(self, stamps: Array, steps: Array) -> Array:
        if not self._uses_stamps:
            return np.asarray(steps / (self.frame_rate or 1.0))
        if not self._warned and (backward := np.diff(stamps) < 0).any():
            self._warned = True
            warn(f"{self.path}: the time stamps run backwards after frame {steps[backward.argmax()]}")
        return np.asarray((stamps - self._first_stamp) / 1000)
