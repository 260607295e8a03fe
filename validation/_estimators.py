"""The suite `estimators`. Its parts need the `ml` extra, so they are imported when it runs."""

from collections.abc import Iterator
from pathlib import Path

from eitcore.validation.checks import Check, find_data


def run(data: Path | None) -> Iterator[Check]:
    headers = find_data(data, "icu-pressure/*.hea")
    from eitcore.validation import _finger_learning, _moving_band, _networks, _real_beats, _wrist_learning

    yield from _networks.parameter_counts()
    yield from _networks.equations()
    yield from _wrist_learning.run(headers, is_long=False)
    yield from _networks.separation(_wrist_learning.wrist_samples(headers, 4, window=5))
    yield from _finger_learning.run(headers, is_long=False)
    yield from _moving_band.run(headers)
    yield from _real_beats.run(data)
