"""Refusing input that differs from what an estimator was trained on."""

import math
from collections.abc import Mapping
from itertools import zip_longest
from typing import Any

from eitcore.errors import InputError

_TOLERANCE = 0.02  # Of rates and currents: clocks differ a little.
_INEXACT = ("rate", "ohms per unit")
_TITLES = {
    "samples per beat": "number of samples per beat",
    "rate": "rate (Hz)",
    "ohms per unit": "drive current (as ohms per unit)",
}


def require_same(found: Mapping[str, Any], name: str, wanted: Mapping[str, Any], owner: str) -> None:
    """Name the first difference."""
    for key in dict.fromkeys([*wanted, *found]):
        own, other, title = found.get(key), wanted.get(key), _TITLES.get(key, key)
        if key in _INEXACT and (own is None or other is None or math.isclose(own, other, rel_tol=_TOLERANCE)):
            continue
        if own == other:
            continue
        if isinstance(own, list) and isinstance(other, list):
            place, pair = next(
                (place, pair) for place, pair in enumerate(zip_longest(own, other)) if pair[0] != pair[1]
            )
            raise InputError(
                f"the {title} differ: {name} has {len(own)} and {owner} {len(other)}; "
                f"number {place} is {_shown(pair[0])} in the first and {_shown(pair[1])} in the second"
            )
        raise InputError(f"the {title} differs: it is {_shown(own)} in {name}, but {_shown(other)} in {owner}")


def _shown(value: Any) -> str:
    return "absent" if value is None else f"{value:.5g}" if isinstance(value, float) else repr(value)
