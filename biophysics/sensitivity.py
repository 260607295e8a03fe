"""Which parameters move the simulated signals: one at a time, or all at once."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eitcore import _checks, _extras
from eitcore._types import Array
from eitcore.biophysics.chain import Chain
from eitcore.biophysics.signals import QUANTITIES, Signals
from eitcore.biophysics.variability import RANGES
from eitcore.biophysics.wrist import Wrist
from eitcore.errors import InputError

# The parameters of the watch paper's Tables 2 and 3.
_BLOOD_STUDY = tuple(RANGES)[:12]
_WRIST_STUDY = ("skin_thickness", "fat_thickness", "offset", "radius")
_STATISTICS = {
    "mean": lambda values: values.mean(axis=1),
    "peak_to_peak": lambda values: np.ptp(values, axis=1),
    "time_of_minimum": lambda values: values.argmin(axis=1) / values.shape[1],
    "time_of_maximum": lambda values: values.argmax(axis=1) / values.shape[1],
}


@dataclass(frozen=True)
class SobolIndices:
    """For each parameter's name, its share of the variance alone and with all its interactions, ± 95% bounds."""

    first: dict[str, float]
    first_confidence: dict[str, float]
    total: dict[str, float]
    total_confidence: dict[str, float]


def local_sweep(
    chain: Chain, name: str, pressure: ArrayLike, period: float | None = None, values: ArrayLike | None = None
) -> Signals:
    """One (T,) beat for each of a parameter's `values`; by default 7 across its range in `RANGES`."""
    _checks.instance("chain", chain, Chain)
    if values is None:
        least, _, greatest = RANGES[_checks.choice("name", name, RANGES)]
        values = np.linspace(least, greatest, 7)
    return chain.run(pressure, period, **{name: np.atleast_1d(values)})


def sobol_indices(
    chain: Chain,
    pressure: ArrayLike,
    period: ArrayLike | None = None,
    *,
    quantity: str = "conductivity",
    ranges: Mapping[str, tuple[float, float]] | Iterable[str] | None = None,
    samples: int = 4096,
    seed: int = 0,
    executor: Any = None,
) -> dict[str, SobolIndices]:
    """Sobol indices of a quantity's "mean", "peak_to_peak", "time_of_minimum" and "time_of_maximum" in a beat.

    Parameters are uniform over `ranges`, given as bounds or as names of `RANGES`; by default those of
    the watch paper's Table 3 for the resistance, and of its Table 2 otherwise. If `pressure` has
    several (beats, T), the choice among them is one more parameter, "beat". Times are shares of the
    period. It takes `samples` × (parameters + 2) beats, with `samples` a power of 2. Needs SALib.
    """
    sampler, analyzer = (
        _extras.load(f"SALib.{part}.sobol", "sensitivity", "sobol_indices") for part in ("sample", "analyze")
    )
    _checks.instance("chain", chain, Chain)
    _checks.choice("quantity", quantity, QUANTITIES)
    if _checks.whole("samples", samples, 2) & (samples - 1):
        raise InputError(f"samples must be a power of 2, not {samples}")
    beats = np.atleast_2d(_checks.numeric("pressure", pressure, real=True))
    periods = None if period is None else _checks.one_or_each("period", period, len(beats), of="beat", real=True)
    bounds = _bounds((_WRIST_STUDY if quantity == "resistance" else _BLOOD_STUDY) if ranges is None else ranges)
    bounds |= {"beat": (0, len(beats))} if len(beats) > 1 else {}
    problem = {"num_vars": len(bounds), "names": list(bounds), "bounds": [list(pair) for pair in bounds.values()]}
    points = dict(
        zip(
            bounds,
            sampler.sample(problem, samples, calc_second_order=False, seed=_checks.whole("seed", seed, 0)).T,
            strict=True,
        )
    )
    picks = points.pop("beat", np.zeros(samples * (len(bounds) + 2))).astype(int)

    if quantity != "resistance":  # The wrist does not matter then: keep wide arteries from reaching its fat.
        chain = replace(chain, wrist=Wrist(depth=0.1))
    chunks = chain.stream(
        _Picked(beats, picks), None if periods is None else periods[picks], executor=executor, **points
    )
    outputs = np.hstack(
        [[statistic(getattr(chunk, quantity)) for statistic in _STATISTICS.values()] for chunk in chunks]
    )
    indices = {}
    for statistic, values in zip(_STATISTICS, outputs, strict=True):
        keys = ("S1", "S1_conf", "ST", "ST_conf")
        found = dict.fromkeys(keys, np.zeros(len(bounds)))  # A constant has no variance to share.
        if np.ptp(values) > 1e-12 * np.abs(values).max():
            found = analyzer.analyze(
                problem, values, calc_second_order=False, seed=seed + 1
            )  # SALib ignores a seed of 0.
        indices[statistic] = SobolIndices(*(dict(zip(bounds, found[key].tolist(), strict=True)) for key in keys))
    return indices


def _bounds(ranges: Mapping[str, tuple[float, float]] | Iterable[str]) -> dict[str, tuple[float, float]]:
    if not isinstance(ranges, Mapping):
        ranges = {name: RANGES[_checks.choice("ranges", name, RANGES)][::2] for name in ranges}
    for name, pair in ranges.items():
        ends = _checks.numeric(f"the range of {name}", pair, real=True)
        if ends.shape != (2,) or not ends[0] < ends[1]:
            raise InputError(f"the range of {name} must be (least, greatest), not {pair!r}")
    if not ranges:
        raise InputError("ranges must name at least one parameter")
    return dict(ranges)


class _Picked:
    """`rows[picks]`, formed a slice at a time."""

    def __init__(self, rows: Array, picks: Array) -> None:
        self.rows, self.picks, self.shape = rows, picks, (len(picks), *rows.shape[1:])

    def __len__(self) -> int:
        return len(self.picks)

    def __getitem__(self, part: slice) -> Array:
        return np.asarray(self.rows[self.picks[part]])

    def __array__(self) -> Array:
        return self[:]
