"""Which elements belong to each named region, and what it is made of."""

import difflib
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eitcore import _checks
from eitcore._types import Array
from eitcore.errors import InputError
from eitcore.tissues import TISSUES, Tissue


def region_labels(regions: Mapping[str, ArrayLike], count: int) -> Array:
    """(K,) each element's place in `regions`, whose values are masks or indices."""
    if not isinstance(regions, Mapping) or not all(isinstance(name, str) for name in regions):
        raise InputError("regions must map each region's name to a mask or to the indices of its elements")
    labels = np.full(count, -1, np.int32)
    for number, (name, given) in enumerate(regions.items()):
        members = np.asarray(given)
        if members.dtype == bool and members.shape != (count,):
            raise InputError(f"the mask of region {name!r} must have shape ({count},), not {members.shape}")
        members = np.flatnonzero(members) if members.dtype == bool else members
        if not members.size:
            raise InputError(f"region {name!r} has no element")
        members = _checks.index_table(f"region {name!r}", members.reshape(-1, 1), 1, count, of="element")[:, 0]
        if len(taken := members[labels[members] >= 0]):
            other = list(regions)[labels[taken[0]]]
            raise InputError(f"regions {other!r} and {name!r} overlap: both hold element {taken[0]}")
        labels[members] = number
    if (labels < 0).any():
        raise InputError(f"{(labels < 0).sum()} elements are in no region; the first is element {labels.argmin()}")
    return labels


def plain(name: str) -> str:
    return "_".join(name.lower().replace("-", " ").split())


def admittivities(
    names: tuple[str, ...], arteries: tuple[str, ...], tissues: Mapping[str, Any], frequency: float
) -> Array:
    """One for each region: what `tissues` gives it or all arteries, or else the tissue of its name."""
    for key in tissues:
        _checks.choice("a key of tissues", key, dict.fromkeys([*names, *(["blood"] if arteries else [])]))
    values = []
    for name in names:
        usual = tissues.get("blood", "blood") if name in arteries else {"skin": "dry_skin"}.get(plain(name), name)
        values.append(_admittivity(name, tissues.get(name, usual), frequency))
    return np.array(values, complex) if np.imag(values).any() else np.real(values)


def _admittivity(region: str, tissue: Any, frequency: float) -> complex:
    if isinstance(tissue, str):
        if plain(tissue) not in TISSUES:
            close = difflib.get_close_matches(plain(tissue), TISSUES, 1, 0.5)
            raise InputError(
                f"region {region!r} needs a tissue, and {tissue!r} is not in TISSUES. Give it one, as in "
                f"tissues={{{region!r}: {(close or ['muscle'])[0]!r}}}"
            )
        tissue = TISSUES[plain(tissue)]
    if isinstance(tissue, Tissue):
        tissue = tissue.admittivity
    value = _checks.numeric(f"the tissue of {region!r}", tissue(frequency) if callable(tissue) else tissue)
    if value.ndim or not (np.isfinite(value) and value.real > 0):
        raise InputError(f"the admittivity of {region!r} must be one number with a positive real part, not {value}")
    return complex(value)
