"""Writing potentials as Sciospec text frames."""

import os
import re
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from eitcore._types import Array, FilePath
from eitcore.errors import FileError

_START = datetime(2000, 1, 1)


def replace_frames(folder: FilePath, potentials: Array, drives: Array, **settings: float) -> None:
    """Write `simulated_00001.eit` and on. An earlier simulated recording goes only once all of this one is written."""
    target = Path(folder)
    try:
        target.mkdir(parents=True, exist_ok=True)
        earlier = {path.name for path in target.iterdir() if path.suffix.lower() == ".eit" and path.name[0] != "."}
        if others := [name for name in earlier if not re.fullmatch(r"simulated_\d+\.eit", name)]:
            raise FileError(f"{folder} holds another recording, with {min(others)}. Choose another folder")
        with tempfile.TemporaryDirectory(".partial", ".", target) as scratch:
            write_frames(Path(scratch), potentials, drives, name="simulated", **settings)
            for name in earlier:
                (target / name).unlink()
            paths = sorted(Path(scratch).iterdir())
            for path in [*paths[-1:], *paths[:-1]]:  # The last first, so that an interruption shows as a gap.
                path.replace(target / path.name)
    except OSError as cause:
        raise FileError(f"cannot write to the folder {folder}: {os.strerror(cause.errno or 0)}") from cause


def write_frames(folder: Path, potentials: Array, drives: Array, *, name: str, **settings: float) -> None:
    """Write (T, drives, electrodes) potentials as `name_00001.eit` and on. The `settings` are `frame_bytes`'."""
    for number, frame in enumerate(potentials):
        stem = f"{name}_{number + 1:05}"
        stamp = _START + timedelta(milliseconds=round(1000 * number / settings["frame_rate"]))
        (folder / f"{stem}.eit").write_bytes(frame_bytes(frame, drives, stem, stamp, **settings))


def frame_bytes(
    potentials: Array, drives: Array, name: str, stamp: datetime, *, current: float, frequency: float, frame_rate: float
) -> bytes:
    """The file of (drives, electrodes) potentials, in the instrument's precision."""
    channels = ",".join(str(channel + 1) for channel in range(potentials.shape[1]))
    settings = [frequency, frequency, 0, 1, current, frame_rate, 0.0, 1.0, 1, 1, 1, 1]
    lines = ["18", "2", name, stamp.strftime("%Y.%m.%d. %H:%M:%S.%f")[:-3], *map(str, settings)]
    lines += [f"MeasurementChannels: {channels}", f"MeasurementChannelsIndependentFromInjectionPattern: {channels}"]
    rows = potentials.astype(np.complex64, order="C").view(np.float32).tolist()
    for (source, sink), row in zip(drives + 1, rows, strict=True):
        lines += [f"{source} {sink}", "\t".join(map(repr, row))]
    return "\n".join([*lines, ""]).encode()
