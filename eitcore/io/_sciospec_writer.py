"""Writing simulated potentials as Sciospec text frames."""

from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from eitcore._atomic import atomic
from eitcore._types import Array

_START = datetime(2000, 1, 1)


def write_frames(
    folder: Path,
    potentials: Array,
    drives: Array,
    *,
    name: str,
    current: float,
    frequency: float,
    frame_rate: float,
) -> None:
    """Write (T, drives, electrodes) potentials as `name_00001.eit` and on, in the instrument's precision."""
    channels = ",".join(str(channel + 1) for channel in range(potentials.shape[2]))
    settings = [frequency, frequency, 0, 1, current, frame_rate, 0.0, 1.0, 1, 1, 1, 1]
    settings_lines = [
        *map(str, settings),
        f"MeasurementChannels: {channels}",
        f"MeasurementChannelsIndependentFromInjectionPattern: {channels}",
    ]
    for number, frame in enumerate(potentials.astype(np.complex64, order="C").view(np.float32)):
        stem = f"{name}_{number + 1:05}"
        stamp = _START + timedelta(milliseconds=round(1000 * number / frame_rate))
        lines = ["18", "2", stem, stamp.strftime("%Y.%m.%d. %H:%M:%S.%f")[:-3], *settings_lines]
        for (source, sink), row in zip(drives + 1, frame.tolist(), strict=True):
            lines += [f"{source} {sink}", "\t".join(map(repr, row))]
        with atomic(folder / f"{stem}.eit") as scratch:
            scratch.write_bytes("\n".join([*lines, ""]).encode())
