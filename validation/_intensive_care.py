"""The intensive-care records of the PhysioNet/CinC Challenge 2015."""

from dataclasses import replace
from pathlib import Path

from eitcore.acquisition import Trace, read_traces

CALM_SECONDS = 280  # Every record has an alarm at 300 s.
# Records that seem to be of one person. "Unseen" must hold for the person.
_SAME = {"v136s": "v135l", "v502s": "v501l", "v541l": "v540s", "v312s": "v309l", "v255l": "v253l"}


def person(header: Path) -> str:
    return _SAME.get(header.stem, header.stem)


def calm(trace: Trace) -> Trace:
    return replace(trace, values=trace.values[: round(CALM_SECONDS * trace.rate)])


def calm_pressure(header: Path) -> Trace:
    return calm(read_traces(header).pick("pressure"))
