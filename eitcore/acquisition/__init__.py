"""From raw recordings, or a live device, to aligned and quality-checked beats."""

from eitcore.acquisition._rules import REASONS
from eitcore.acquisition.alignment import Alignment, AlignmentError, align, pulse_arrival
from eitcore.acquisition.aurora import read_aurora_table
from eitcore.acquisition.cohort import Outcome, make_cohort
from eitcore.acquisition.dataset import BeatDataset
from eitcore.acquisition.detection import find_beats
from eitcore.acquisition.device import DeviceError, SciospecDevice
from eitcore.acquisition.filters import filtered, resampled, split_baseline
from eitcore.acquisition.pipeline import make_beats
from eitcore.acquisition.presets import PRESETS, Preset
from eitcore.acquisition.reading import read_traces
from eitcore.acquisition.recorder import Recorder
from eitcore.acquisition.traces import Trace, Traces
from eitcore.acquisition.wire import Frame, WireDecoder

__all__ = [
    "PRESETS",
    "REASONS",
    "Alignment",
    "AlignmentError",
    "BeatDataset",
    "DeviceError",
    "Frame",
    "Outcome",
    "Preset",
    "Recorder",
    "SciospecDevice",
    "Trace",
    "Traces",
    "WireDecoder",
    "align",
    "filtered",
    "find_beats",
    "make_beats",
    "make_cohort",
    "pulse_arrival",
    "read_aurora_table",
    "read_traces",
    "resampled",
    "split_baseline",
]
