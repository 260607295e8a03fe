"""Live frames to disk, as the instrument's own text files."""

import os
from datetime import datetime, timedelta

from eitcore._atomic import make_folder
from eitcore._types import FilePath
from eitcore.acquisition.device import SciospecDevice
from eitcore.acquisition.wire import Frame
from eitcore.errors import FileError
from eitcore.io._sciospec_writer import frame_bytes


class Recorder:
    """Writes each frame of a device into a folder that holds no recording, for `read`.

    A frame's file appears whole and at once, so a killed process loses only the frame in hand.
    """

    def __init__(self, folder: FilePath, device: SciospecDevice) -> None:
        self.folder, self.count, self._device, self._start = make_folder(folder), 0, device, datetime.now()
        if any(path.suffix.lower() == ".eit" for path in self.folder.glob("*")):
            raise FileError(f"{folder} already holds a recording. Choose another folder")

    def write(self, frame: Frame) -> None:
        """Add the next frame."""
        device, name, scratch = self._device, f"live_{self.count + 1:05}", self.folder / ".frame.partial"
        if not self.count:
            self._start = datetime.now() - timedelta(seconds=frame.time)
        stamp = self._start.replace(microsecond=0) + timedelta(milliseconds=round(1000 * frame.time))
        settings = {name: getattr(device, name) for name in ("current", "frequency", "frame_rate")}
        try:
            scratch.write_bytes(frame_bytes(frame.potentials, device.drives, name, stamp, **settings))
            scratch.replace(self.folder / f"{name}.eit")
        except OSError as cause:
            raise FileError(
                f"cannot write into {self.folder}: {os.strerror(cause.errno or 0)}. Earlier frames are whole"
            ) from cause
        self.count += 1
