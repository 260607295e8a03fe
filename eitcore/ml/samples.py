"""The one dataset type: runs of clean beats, with the pressure to predict."""

from collections import OrderedDict
from collections.abc import Iterable, Sequence
from itertools import product
from typing import Any, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from eitcore import _checks
from eitcore._immutable import Immutable
from eitcore._types import Array, FilePath
from eitcore.acquisition import BeatDataset
from eitcore.errors import InputError
from eitcore.ml import _arrays, _layout, _sources
from eitcore.ml._opening import opened
from eitcore.ml._sources import INPUTS, Source, groups

_SHARD = 256  # beats
CALIBRATION_SAMPLES = 10
_WINDOWS = {"channels": 5, "images": 5, "resistance": 5, "shape": 20}


class Samples(Immutable):
    """Every run of `window` clean beats in some recordings. Signals stay on disk, behind a cache of bounded size.

    Parameters
    ----------
    datasets : `BeatDataset`s, their files, or folders of them. A subject's recordings are in the order of time.
    input : "channels" or "images" (ring paper), "resistance" (watch paper) or "shape" (wristband paper).
    window : beats to a sample: by default 5, whose last has the target; for "shape" 20, which are averaged.
    channels : the names of those to use; all by default.
    simulated : says so, for data that eitcore's own simulators did not mark.
    cache : the most bytes of signals to hold.

    Attributes
    ----------
    subjects, sessions : (n,) names.
    extremes_mmhg : (n, 2) systolic and diastolic pressure; NaN where there is no reference.
    calibration_mmhg : (n, 2) as given; otherwise the mean of the subject's first 10 samples, for the baselines only.
    hours, times : (n,) the time of day, and the last beat's start in s on the device's clock; NaN if unknown.
    beats : (n,) each sample's last beat, as a row of its dataset or of the arrays.
    layout : the channels, rate, unit and so on, which any other input to a trained estimator must share.
    """

    input: str
    window: int
    subjects: Array
    sessions: Array
    extremes_mmhg: Array
    calibration_mmhg: Array
    hours: Array
    beats: Array
    times: Array
    layout: dict[str, Any]
    simulated: bool
    _sources: list[Source]
    _recordings: Array
    _beats: Array
    _shards: Array
    _budget: int
    _cache: OrderedDict[tuple[int, int], Array]

    def __init__(
        self,
        datasets: BeatDataset | FilePath | Iterable[BeatDataset | FilePath],
        input: str = "channels",
        *,
        window: int | None = None,
        channels: Sequence[str] | None = None,
        simulated: bool = False,
        cache: int = 2**29,
    ) -> None:
        kind, names = _checks.choice("input", input, INPUTS), [channels] if isinstance(channels, str) else channels
        window = _checks.whole("window", _WINDOWS[kind] if window is None else window, 1, 1000)
        sources = [_sources.from_dataset(each, kind, names, simulated) for each in opened(datasets)]
        self._index(sources, kind, window, _checks.whole("cache", cache, 0))

    @classmethod
    def from_arrays(
        cls,
        pressure_mmhg: ArrayLike,
        *,
        signals: Any = None,
        features: ArrayLike | None = None,
        periods: ArrayLike | None = None,
        subjects: ArrayLike | None = None,
        sessions: ArrayLike | None = None,
        mask: ArrayLike | None = None,
        calibration_mmhg: ArrayLike | None = None,
        hours: ArrayLike | None = None,
        feature_names: Sequence[str] | None = None,
        unit: str = "",
        window: int = 1,
        simulated: bool = False,
    ) -> Self:
        """From N beats or measurements, which within a subject's session are in the order of time.

        Parameters
        ----------
        pressure_mmhg : (N, T) waveforms with both ends included, or (N, 2) systolic and diastolic. NaN is unknown.
        signals : (N, T) or (N, T, C) in `unit`. A memory map or an HDF5 data set is read in pieces.
        features : (N, F), where NaN is missing. Without signals, they and the target are averaged over the window.
        periods : (N,) in s. With them the signals are a "resistance" input: taken around their mean, which
            joins the features after the period.
        subjects, sessions, mask, hours : (N,) names, True for a clean beat, and the time of day.
        calibration_mmhg : (N, 2). Estimators then learn the change from it.
        """
        given = {"subjects": subjects, "sessions": sessions, "mask": mask, "calibration_mmhg": calibration_mmhg}
        kind, sources = _arrays.sources(
            pressure_mmhg, signals, features, periods, feature_names, unit, simulated, hours=hours, **given
        )
        return cls.__new__(cls)._index(sources, kind, _checks.whole("window", window, 1, 1000), 2**29)

    def __len__(self) -> int:
        return len(self._beats)

    def __repr__(self) -> str:
        counts = f"{len(self)} samples of {len(set(self.subjects))} subjects"
        return f"Samples({counts}, input {self.input!r}, window {self.window}{', simulated' * self.simulated})"

    def inputs(self, indices: ArrayLike) -> tuple[Array, Array]:
        """Signals as (n, channels, time) or (n, 3, height, width, time), and (n, features). Neither is scaled."""
        rows = self._rows(indices)
        signals = np.stack([self._signals(*place) for place in self._places(rows)])
        features = np.stack([self._sources[own].features[self._run(last)] for own, last in self._places(rows)])
        if self.input == "resistance":  # The last period, and the level of the whole window.
            levels = features[:, :, 1 : 1 + signals.shape[1]]
            steps = (levels - levels.mean(axis=1, keepdims=True)).transpose(0, 2, 1).astype(np.float32)
            signals += steps.repeat(signals.shape[2] // self.window, axis=2)
            return signals, np.column_stack([features[:, -1, 0], features[:, :, 1:].mean(axis=1)])
        return signals, features.mean(axis=1) if self._is_averaged else features.reshape(len(rows), -1)

    def pressure_mmhg(self, indices: ArrayLike) -> Array:
        """(n, T) the target waveforms, or (n, 2) systolic and diastolic where there are none."""
        rows = self._rows(indices)
        if not self._has_waveforms:
            return np.asarray(self.extremes_mmhg[rows])
        return np.stack([self._sources[own].pressure[last] for own, last in self._places(rows)]).astype(float)

    def _index(self, sources: list[Source], kind: str, window: int, budget: int) -> Self:
        for source in sources[1:]:
            _layout.require_same(source.layout, source.name, sources[0].layout, sources[0].name)
        self._set(_sources=sources, input=kind, window=window, _budget=budget, _cache=OrderedDict())
        ends = [np.flatnonzero(_runs(each.mask, window).all(axis=-1)) + window - 1 for each in sources]
        if not sum(map(len, ends)):
            clean = sum(int(each.mask.sum()) for each in sources)
            raise InputError(f"of {clean} clean beats, no {window} follow one another. Lower window")
        recordings, beats = np.repeat(np.arange(len(sources)), list(map(len, ends))), np.concatenate(ends)
        self._set(_recordings=recordings, _beats=beats, simulated=any(each.simulated for each in sources))
        self._set(_shards=np.cumsum((np.diff(recordings, prepend=0) != 0) | (np.diff(beats // _SHARD, prepend=0) != 0)))
        self._set(layout={"input": kind, "window": window, "calibrated": self._is_calibrated} | sources[0].layout)

        def gathered(arrays: Iterable[Any]) -> Array:
            pairs = zip(arrays, ends, strict=True)
            return np.concatenate([np.full(len(own), np.nan) if each is None else each[own] for each, own in pairs])

        reach = window if self._is_averaged else 1
        runs = [_runs(each.extremes, reach)[own - reach + 1] for each, own in zip(sources, ends, strict=True)]
        self._set(
            subjects=np.array([each.subject for each in sources])[recordings],
            sessions=np.array([each.session for each in sources])[recordings],
            extremes_mmhg=np.concatenate([each.mean(axis=-1, dtype=float) for each in runs]),
            hours=gathered(each.hours for each in sources),
            times=gathered(each.times for each in sources),
        )
        self._set(beats=beats if sources[0].rows is None else gathered(each.rows for each in sources).astype(int))
        if self._is_calibrated:
            return self._set(calibration_mmhg=gathered(each.calibration for each in sources))
        calibration = np.full((len(beats), 2), np.nan)
        for own, column in product(groups(self.subjects), (0, 1)):
            if len(known := (values := self.extremes_mmhg[own, column])[np.isfinite(values)]):
                calibration[own, column] = known[:CALIBRATION_SAMPLES].mean()
        return self._set(calibration_mmhg=calibration)

    @property
    def _is_averaged(self) -> bool:
        return self.input in ("shape", "features")

    @property
    def _is_calibrated(self) -> bool:
        return self._sources[0].calibration is not None

    @property
    def _has_signals(self) -> bool:
        return not self._is_averaged

    @property
    def _has_waveforms(self) -> bool:
        return self._sources[0].pressure.shape[1] > 2 and not self._is_averaged

    @property
    def _shards_held(self) -> int:
        """How many blocks of beats the cache has room for."""
        return max(1, self._budget // max(1, self._sources[0].signals(slice(1)).nbytes * (_SHARD + self.window - 1)))

    def _identities(self, indices: Array) -> Array:
        """(n, window) hashes of the samples' beats."""
        every = np.concatenate([each.identities for each in self._sources])
        starts = np.cumsum([0, *(len(each.identities) for each in self._sources)])
        return np.asarray(every[(starts[self._recordings] + self._beats)[indices, None] - np.arange(self.window)])

    def _rows(self, indices: ArrayLike, name: str = "indices") -> Array:
        try:
            rows = np.atleast_1d(np.arange(len(self))[np.asarray(indices)]) if np.size(indices) else np.empty(0, int)
        except IndexError as cause:
            raise InputError(f"{name} must be indices or a mask of {len(self)} samples: {cause}") from cause
        if rows.ndim > 1 or not len(rows):
            raise InputError(f"{name} must be a list of at least one sample")
        return rows

    def _places(self, rows: Array) -> Iterable[tuple[int, int]]:
        return zip(self._recordings[rows].tolist(), self._beats[rows].tolist(), strict=True)

    def _run(self, last: int, first: int = 0) -> slice:
        return slice(last - first - self.window + 1, last - first + 1)

    def _signals(self, recording: int, last: int) -> Array:
        source, key = self._sources[recording], (recording, last // _SHARD)
        first = max(0, key[1] * _SHARD - self.window + 1)
        if (shard := self._cache.get(key)) is None:
            shard = source.signals(slice(first, (key[1] + 1) * _SHARD))
            while self._cache and sum(each.nbytes for each in self._cache.values()) + shard.nbytes > self._budget:
                self._cache.popitem(last=False)
            self._cache[key] = shard
        self._cache.move_to_end(key)
        run = shard[self._run(last, first)]
        run = run.reshape(len(run) * run.shape[1], *run.shape[2:])
        return np.moveaxis(source.images(run) if source.images else run, 0, -1)


def _runs(values: Array, length: int) -> Array:
    if len(values) < length:
        return np.empty((0, *values.shape[1:], length), values.dtype)
    return sliding_window_view(values, length, axis=0)
