"""The list of suites."""

from pathlib import Path

from eitcore import _checks
from eitcore._types import FilePath
from eitcore.errors import FileError
from eitcore.validation import (
    _beats,
    _eidors,
    _embedded,
    _estimators,
    _hand,
    _horse,
    _kit4,
    _phantom,
    _resistor,
    _robustness,
    _sobol,
    _tank,
    _womersley,
    _wrist,
)
from eitcore.validation.checks import Check
from eitcore.validation.ktc2023 import _suite as _ktc2023

_RUNNERS = {
    "resistor": _resistor.run,
    "eidors": _eidors.run,
    "horse": _horse.run,
    "tank": _tank.run,
    "womersley": _womersley.run,
    "wrist": _wrist.run,
    "sobol": _sobol.run,
    "phantom": _phantom.run,
    "hand": _hand.run,
    "ktc2023": _ktc2023.run,
    "kit4": _kit4.run,
    "robustness": _robustness.run,
    "beats": _beats.run,
    "estimators": _estimators.run,
    "embedded": _embedded.run,
}
SUITES = tuple(_RUNNERS)


def run_suite(name: str, data: FilePath | None = None) -> list[Check]:
    """Run one of `SUITES`. Raises `MissingDataError` if it needs recordings that are not in the folder `data`."""
    runner = _RUNNERS[_checks.choice("suite", name, SUITES)]
    if data is not None and not Path(data).is_dir():
        raise FileError(f"the data folder {data} does not exist")
    return list(runner(None if data is None else Path(data)))
