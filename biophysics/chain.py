"""From a blood pressure wave to the wrist's resistance."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eitcore import _checks
from eitcore._types import Array
from eitcore.biophysics import _beats, _parameters, _recordings
from eitcore.biophysics._parallel import map_in_order
from eitcore.biophysics.artery import Artery
from eitcore.biophysics.blood import Blood
from eitcore.biophysics.signals import QUANTITIES, Signals, joined
from eitcore.biophysics.tree import Tree
from eitcore.biophysics.variability import PAPER_VARIED, RANGES, sample_variability
from eitcore.biophysics.wrist import Wrist
from eitcore.errors import InputError

_CHUNK = 1000
_LEAST_RATE = 10.0  # Hz


@dataclass(frozen=True)
class Chain:
    """Pressure → flow and shear → blood conductivity and radius → resistance (the watch paper's model).

    Attributes
    ----------
    arteries : an `Artery`, whose pressure is given where the segment starts and is not reflected, as in
        the paper's data set; or a `Tree`, whose pressure is given at its inlet.
    site : in a tree, the artery whose last `segment_length` lies under the electrodes.
    segment_length : in m.
    harmonics : how many of a beat's are kept.
    """

    arteries: Artery | Tree = field(default_factory=Artery)
    blood: Blood = field(default_factory=Blood)
    wrist: Wrist = field(default_factory=Wrist)
    site: str = field(default="radial", kw_only=True)
    segment_length: float = field(default=0.0435, kw_only=True)
    harmonics: int = field(default=20, kw_only=True)

    def __post_init__(self) -> None:
        _parameters.check_fields(self)
        _checks.instance("arteries", self.arteries, Tree if isinstance(self.arteries, Tree) else Artery)
        _checks.instance("blood", self.blood, Blood)
        _checks.instance("wrist", self.wrist, Wrist)
        _checks.whole("harmonics", self.harmonics, 1)
        if isinstance(self.arteries, Tree):
            _checks.choice("site", self.site, self.arteries.arteries)
            if self.segment_length > self._artery.length:
                raise InputError(
                    f"segment_length must fit in the artery {self.site!r}, which is {self._artery.length:g} m long"
                )

    def run(self, pressure: ArrayLike, period: ArrayLike | None = None, **options: Any) -> Signals:
        """Simulate one beat (T,) or many (beats, T) and return all of it. The arguments are those of `stream`."""
        signals = joined(list(self.stream(pressure, period, **options)))
        if (
            np.ndim(pressure) > 1
            or np.ndim(0 if period is None else period)
            or len(signals.times) > 1
            or signals.parameters.keys() - _scalars(options)
        ):
            return signals
        return Signals(*(getattr(signals, name)[0] for name in ("times", *QUANTITIES)))

    def stream(
        self,
        pressure: ArrayLike,
        period: ArrayLike | None = None,
        *,
        count: int | None = None,
        vary: bool | Iterable[str] = False,
        seed: int = 0,
        executor: Any = None,
        chunk: int = _CHUNK,
        pending: int | None = None,
        **parameters: ArrayLike,
    ) -> Iterator[Signals]:
        """Simulate beats `chunk` at a time and in order, in constant memory. No value depends on how the work is split.

        Parameters
        ----------
        pressure : in Pa, (T,) or (beats, T), evenly sampled over one period without its end. A memory
            map or an HDF5 data set is read a chunk at a time.
        period : in s, one or one for each row of `pressure`; by default that of 81.8 beats a minute.
        count : how many beats to simulate, going round the rows of `pressure`; by default once.
        vary, seed : names of `RANGES` to draw for each beat by `sample_variability`; True for the paper's seven.
        executor : any `concurrent.futures` executor or a Dask client; by default a thread for each core.
        pending : the most chunks under way at once. Raise it for a cluster of over 30 workers.
        parameters : one value, or one a beat, of any numeric field of the artery at the site, the blood
            or the wrist; or `wall_ratio`; or `heart_rate` in beats a second, which replaces `period`.
            The wall keeps its share of the radius unless it is given too.
        """
        beats: Any = (
            pressure
            if len(getattr(pressure, "shape", ())) == 2
            else np.atleast_2d(_checks.numeric("pressure", pressure, real=True))
        )
        if len(beats.shape) != 2 or not beats.shape[0] or beats.shape[1] < 3:
            raise InputError(f"pressure must have shape (T,) or (beats, T) with T ≥ 3 samples, not {beats.shape}")
        periods = _parameters.bounded("period", 1 / RANGES["heart_rate"][1] if period is None else period, of="beat")
        overrides = _beats.checked_parameters(parameters)
        names = (PAPER_VARIED if vary else ()) if isinstance(vary, bool) else tuple(sample_variability(0, vary))
        if twice := overrides.keys() & set(names):
            raise InputError(f"{twice.pop()} is both given and varied")
        if "wall_ratio" in names and "wall_thickness" in overrides:
            raise InputError("wall_thickness is given, so wall_ratio cannot vary")
        if count is None:  # One beat may be shared by many sets of parameters.
            count = len(beats) if len(beats) > 1 else max(each.size for each in (periods, *overrides.values()))
        total, size = _checks.whole("count", count, 1), _checks.whole("chunk", chunk, 1)
        for name, values in {"period": periods, **overrides}.items():
            if values.shape not in ((), (total,), (len(beats),) if name == "period" else ()):
                raise InputError(
                    f"{name} must be one number or one for each of {total} beats, not shape {values.shape}"
                )

        def tasks() -> Iterator[tuple[Any, ...]]:
            for first in range(0, total, size):
                numbers = np.arange(first, min(first + size, total))
                own = {name: _going_round(values, numbers) for name, values in overrides.items()}
                own |= sample_variability(len(numbers), names, seed=seed, start=first) if names else {}
                seconds = 1 / own["heart_rate"] if "heart_rate" in own else _going_round(periods, numbers)
                yield self, _checks.numeric("pressure", _going_round(beats, numbers), real=True), seconds, own, first

        if executor is None and total <= size:
            return (_beats.simulate(*task) for task in tasks())
        return map_in_order(
            _beats.simulate, tasks(), executor, None if pending is None else _checks.whole("pending", pending, 1)
        )

    def run_recording(
        self, pressure: ArrayLike, rate: float, *, progress: Callable[[int], object] | None = None
    ) -> Signals:
        """Simulate a continuous (T,) pressure in Pa, sampled at `rate` in Hz, without cutting it into beats.

        Content above 20 to 30 Hz is removed. Where the pressure is NaN, so are the results; such gaps
        are bridged by straight lines. `progress` gets the number of samples in each finished block.
        """
        samples, rate = _checks.numeric("pressure", pressure, real=True), _checks.positive("rate", rate)
        if rate < _LEAST_RATE:
            raise InputError(
                f"rate is {rate:g} Hz, but a pulse wave needs at least {_LEAST_RATE:g}. Beat-to-beat values will not do"
            )
        valid = np.isfinite(samples)
        if samples.ndim != 1 or valid.sum() < rate / 2:
            raise InputError(
                f"pressure must have shape (T,) and at least half a second of finite samples; it has {valid.sum()}"
            )
        _beats.require_arterial(np.asarray(samples[valid].mean()), None)
        times = np.arange(len(samples)) / rate
        out = _recordings.simulate(self, np.interp(times, times[valid], samples[valid]), rate, progress)
        out[:, ~valid] = np.nan
        return Signals(times, *out)

    @property
    def _artery(self) -> Artery:
        return self.arteries.arteries[self.site] if isinstance(self.arteries, Tree) else self.arteries


def _scalars(options: dict[str, Any]) -> set[str]:
    return {name for name, value in options.items() if np.isscalar(value)}


def _going_round(rows: Any, numbers: Array) -> Array:
    """The rows at consecutive `numbers`, starting over at the end. Only slices are read, which suits HDF5."""
    if not rows.shape:
        return np.full(len(numbers), rows)
    start = numbers[0] % len(rows)
    head = rows[start : start + len(numbers)]
    rest = len(numbers) - len(head)
    return np.concatenate([head, np.resize(rows[:rest], (rest, *rows.shape[1:]))]) if rest else np.asarray(head)
