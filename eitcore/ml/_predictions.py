"""Estimates as a table (docs/file-formats.md)."""

import csv
import json
from pathlib import Path

import numpy as np

from eitcore._atomic import atomic
from eitcore._types import Array
from eitcore.io import _stored
from eitcore.ml.estimator import Estimator
from eitcore.ml.samples import Samples

PREDICTIONS = _stored.Format("eitcore predictions", 1)
_NAMES = ["subject", "session", "beat", "time_s", "seen_in_training"]
_PRESSURES = ["systolic_mmhg", "diastolic_mmhg", "true_systolic_mmhg", "true_diastolic_mmhg"]


def write_predictions(path: Path, estimator: Estimator, samples: Samples) -> Array:
    """Gives the mask of the samples that training saw a beat of."""
    rows = estimator._rows(samples, None)
    is_seen, stamp = (
        estimator._has_seen(samples, rows),
        PREDICTIONS.stamp() | {"model": estimator.name, "simulated": samples.simulated},
    )
    steps = estimator._scaling.target.shape[1] if estimator.settings["output"] == "waveform" else 0
    with atomic(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as stream:
        stream.write(f"# {json.dumps(stamp)}\n")
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow([*_NAMES, *_PRESSURES, *(f"waveform_{step}_mmhg" for step in range(steps))])
        for block in np.array_split(rows, 1 + len(rows) // 4096):
            found = [each for each in estimator.predict(samples, block) if each is not None]
            for row, values in zip(
                block, np.column_stack([*found[:2], samples.extremes_mmhg[block], *found[2:]]), strict=True
            ):
                names = [_as_text(samples.subjects[row]), _as_text(samples.sessions[row]), samples.beats[row]]
                writer.writerow([*names, _cell(samples.times[row]), int(is_seen[row]), *map(_cell, values)])
    return is_seen


def _cell(value: float) -> str:
    return f"{value:.3f}" if np.isfinite(value) else ""


def _as_text(name: str) -> str:
    """A spreadsheet would run a name that starts as a formula does."""
    return "'" * name.startswith(("=", "+", "-", "@", "#", "\t", "\r")) + name
