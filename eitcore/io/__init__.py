"""Instrument files in, results out."""

from eitcore.io._formats import open_recording, read
from eitcore.io.recording_file import RecordingFile
from eitcore.io.results import Result, load_result
from eitcore.io.simulations import Simulation, load_simulation

__all__ = ["RecordingFile", "Result", "Simulation", "load_result", "load_simulation", "open_recording", "read"]
