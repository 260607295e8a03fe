"""A simulated recording, which can also be written as an instrument would."""

import numpy as np

from eitcore._types import Array, FilePath
from eitcore.io._sciospec_writer import replace_frames
from eitcore.protocol import Protocol
from eitcore.recording import Recording


class SimulatedRecording(Recording):
    """A `Recording` that also has `potentials`: (T, drives, E) in V, of every electrode during `protocol.drives`."""

    potentials: Array
    current: float
    frequency: float
    frame_rate: float

    def __init__(
        self, potentials: Array, protocol: Protocol, *, current: float, frequency: float, frame_rate: float
    ) -> None:
        drive = protocol._drive_of
        plus, minus = (potentials[:, drive, electrodes] for electrodes in protocol.channels[:, 2:].T)
        times = np.arange(len(potentials)) / frame_rate
        super().__init__(plus - minus, protocol, times, current=current, frequency=frequency, frame_rate=frame_rate)
        self._set(potentials=potentials)

    def write_sciospec(self, folder: FilePath) -> None:
        """Write Sciospec text frames, in single precision, into a folder that holds no other instrument's.

        They replace an earlier simulated recording. The files hold potentials, and not the protocol's
        voltage pairs: `read` forms those from its `measure`.
        """
        settings = {"current": self.current, "frequency": self.frequency, "frame_rate": self.frame_rate}
        replace_frames(folder, self.potentials, self.protocol.drives, **settings)
