"""Instrument files in, results out."""

from eitcore.io._formats import open_recording, read
from eitcore.io.recording_file import RecordingFile
from eitcore.io.results import Result, load_result

__all__ = ["RecordingFile", "Result", "load_result", "open_recording", "read"]
