"""The four training targets, at all seven levels."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from eitcore.errors import FileError
from eitcore.io._matlab_structs import load_variables
from eitcore.validation.checks import Check, find_data
from eitcore.validation.ktc2023 import _tank
from eitcore.validation.ktc2023._score import score
from eitcore.validation.ktc2023._segmentation import Settings, segment

_WINNER = (2.76, 2.56, 2.54, 1.71, 2.06, 1.92, 1.69)  # Sums over three other targets a level (arXiv:2407.01559).


def run(data: Path | None) -> Iterator[Check]:
    names = ["ref", *(f"{kind}{number}" for kind in ("data", "true") for number in range(1, 5))]
    paths = [find_data(data, f"ktc2023/training/{name}.mat")[0] for name in names]
    protocol, water = _tank.read_frame(paths[0])
    scores = np.empty((4, len(_WINNER)))
    for row, frame_path, truth_path in zip(scores, paths[1:5], paths[5:], strict=True):
        frame, truth = _tank.read_frame(frame_path)[1], load_variables(truth_path).get("truth")
        if truth is None:
            raise FileError(f"{truth_path} has no variable truth")
        for level in range(1, 8):
            cut = np.where(_tank.kept_at(level, protocol), frame, np.nan)
            row[level - 1] = score(truth, segment(protocol, cut, water, Settings()))
    yield Check("mean score of 4 targets at 7 levels", scores.mean(), 0.61, "the challenge's second place", ">=")
    source = "the winner, on other targets"
    yield Check("the same", scores.mean(), 0.726, source, "vs")
    for level, (ours, theirs) in enumerate(zip(scores.mean(axis=0), _WINNER, strict=True), 1):
        yield Check(f"level {level}", ours, round(theirs / 3, 2), source, "vs")
