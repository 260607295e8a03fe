"""One recording's beats, from a stored dataset or from arrays."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from eitcore._types import Array
from eitcore.acquisition import BeatDataset
from eitcore.errors import InputError

_ROWS_AT_ONCE = 1024
_FILTER_SETTINGS = ("impedance_cutoff", "order", "baseline", "cut_at")


@dataclass(frozen=True, eq=False)
class Source:
    """Beats in the order of time.

    Attributes
    ----------
    pressure : (N, T) waveforms, or (N, 2) systolic and diastolic, in mmHg.
    identities : (N,) a hash of each beat's content, so that a copy of a beat is known for one.
    signals : gives the (beats, T, C) input of a slice of beats.
    features : (N, F) further input.
    layout : what an estimator must find again in any other source.
    calibration, hours : (N, 2) the pressure that a device was calibrated to, and (N,) the time of day.
    images : turns signals into images.
    rows : (N,) where the beats were in the user's arrays.
    times : (N,) in s, of each beat's start.
    """

    name: str
    subject: str
    session: str
    pressure: Array
    mask: Array
    identities: Array
    signals: Callable[[slice], Array]
    features: Array
    layout: dict[str, Any]
    simulated: bool
    calibration: Array | None = None
    hours: Array | None = None
    images: Callable[[Array], Array] | None = None
    rows: Array | None = None
    times: Array | None = None

    @property
    def extremes(self) -> Array:
        """(N, 2) systolic and diastolic."""
        return extremes(self.pressure)


def extremes(pressure: Array) -> Array:
    return pressure if pressure.shape[1] == 2 else np.column_stack([pressure.max(axis=1), pressure.min(axis=1)])


def groups(labels: Array) -> list[Array]:
    """The indices of each label, in the order of first appearance."""
    _, firsts, codes = np.unique(labels, return_index=True, return_inverse=True)
    members = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    return [members[code] for code in np.argsort(firsts)]


def identities(*arrays: Any) -> Array:
    """(N,) 64-bit hashes of the rows of arrays, which may be on disk."""
    digests = []
    for piece in pieces(len(arrays[0])):
        blocks = [np.asarray(array[piece], "<f8") for array in arrays]
        rows = np.hstack([np.nan_to_num(block).reshape(len(block), block[0].size) for block in blocks]) + 0.0
        digests += [hashlib.blake2b(row.tobytes(), digest_size=8).digest() for row in rows]
    return np.frombuffer(b"".join(digests), "<u8")


def from_dataset(dataset: BeatDataset, kind: str, channels: Sequence[str] | None, simulated: bool) -> Source:
    settings, notes = dataset.settings, dataset.settings["notes"]
    names = list(dataset.channels if channels is None else channels)
    if missing := [name for name in names if name not in dataset.channels]:
        raise InputError(f"{dataset.path} has no channel {missing[0]!r}; there are {', '.join(dataset.channels)}")
    columns = [dataset.channels.index(name) for name in names]
    layout = {
        "channels": names,
        "unit": dataset.unit,
        "ohms per unit": settings.get("ohms"),
        "rate": settings["rate"],
        "samples per beat": dataset.pulse.shape[1],
        **{name: settings["preset"][name] for name in _FILTER_SETTINGS},
    }
    marks = simulated, settings.get("simulated"), notes.get("simulated")
    inputs = _INPUTS[kind](dataset, columns, layout)
    return Source(
        name=dataset.path.name,
        subject=str(notes.get("subject", dataset.path.stem)),
        session=str(notes.get("session", dataset.path.stem)),
        pressure=dataset.pressure_mmhg,
        mask=dataset.mask,
        identities=_beat_identities(dataset),
        layout=layout,
        times=dataset.impedance_times[:, 0],
        simulated=any(str(each).lower() in ("true", "yes", "1") for each in marks),
        **inputs,
    )


def _beat_identities(dataset: BeatDataset) -> Array:
    """By the raw recording's mean and the time of the beat's edge, which are the same however it is cut."""
    if dataset._edges is None:
        return identities(dataset.pulse, dataset.pressure_mmhg)
    recording = identities(np.abs(dataset.level).astype(np.float32)[None]) >> 12
    return identities(np.column_stack([recording.repeat(len(dataset)), dataset._edges.round(2)]))


def no_signals(count: int) -> Callable[[slice], Array]:
    return np.empty((count, 0, 0), np.float32).__getitem__


def _channels(dataset: BeatDataset, columns: list[int], layout: dict[str, Any]) -> dict[str, Any]:
    """The ring paper's eq. 17b: the high-pass part, and the low-pass part's first two derivatives."""
    layout["complex"] = bool(np.iscomplexobj(dataset.level))

    def signals(beats: slice) -> Array:
        parts = _with_derivatives(dataset, beats)[..., columns]
        parts = np.concatenate([parts.real, parts.imag], axis=3) if layout["complex"] else parts
        return parts.reshape(*parts.shape[:2], -1).astype(np.float32)

    return {"signals": signals, "features": dataset.features}


def _images(dataset: BeatDataset, columns: list[int], layout: dict[str, Any]) -> dict[str, Any]:
    """Eq. 17a. Imaging is linear, so the channels are what is kept in memory."""
    if dataset.imager is None:
        raise InputError(f"{dataset.path} has no imager, so it gives no images. Use the input 'channels'")
    if columns != list(range(len(dataset.channels))):
        raise InputError("images are formed from all channels, so none can be chosen")
    layout["image size"] = dataset.imager.image_size
    return {
        "signals": lambda beats: _with_derivatives(dataset, beats).astype(np.complex64),
        "features": dataset.features,
        "images": lambda changes: np.nan_to_num(dataset._images(changes), copy=False),
    }


def _resistance(dataset: BeatDataset, columns: list[int], layout: dict[str, Any]) -> dict[str, Any]:
    """The watch paper's: the real part around its mean, and the period and that mean."""

    def whole(beats: slice) -> Array:
        return np.asarray((dataset.impedance("high", beats) + dataset.impedance("low", beats)).real[..., columns])

    means = np.vstack([whole(piece).mean(axis=1) for piece in pieces(len(dataset))])
    return {
        "signals": lambda beats: (whole(beats) - means[beats, None]).astype(np.float32),
        "features": np.column_stack([dataset.features[:, 0], means]),
    }


def _shape(dataset: BeatDataset, columns: list[int], layout: dict[str, Any]) -> dict[str, Any]:
    """The wristband paper's features, of the pulse that an autoencoder fitted on the first clean beats gives."""
    from eitcore.ml.autoencoder import FITTED_BEATS, fit_autoencoder
    from eitcore.ml.pulse_shape import SHAPE_FEATURES, shape_features

    def pulses(beats: Any) -> Array:
        return np.asarray(dataset.impedance("high", beats).real[..., columns])

    first = np.flatnonzero(dataset.mask)[:FITTED_BEATS]
    model = fit_autoencoder(pulses(first if len(first) > 1 else slice(FITTED_BEATS)))
    features = np.vstack([shape_features(model.pulse(pulses(piece))) for piece in pieces(len(dataset))])
    layout["features"] = list(SHAPE_FEATURES)
    return {"signals": no_signals(len(dataset)), "features": features}


def _with_derivatives(dataset: BeatDataset, beats: slice) -> Array:
    """(beats, T, 3, M)."""
    high, low = dataset.impedance("high", beats), dataset.impedance("low", beats)
    steps = dataset.features[beats, 0, None, None] / (low.shape[1] - 1)
    slope = np.gradient(low, axis=1, edge_order=2) / steps
    return np.stack([high, slope, np.gradient(slope, axis=1, edge_order=2) / steps], axis=2)


def pieces(count: int) -> list[slice]:
    return [slice(start, start + _ROWS_AT_ONCE) for start in range(0, count, _ROWS_AT_ONCE)]


_INPUTS = {"channels": _channels, "images": _images, "resistance": _resistance, "shape": _shape}
INPUTS = tuple(_INPUTS)
