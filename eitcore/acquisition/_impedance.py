"""A bioimpedance recording on an even clock, and the one pulse that its channels share."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from eitcore._types import Array
from eitcore.acquisition.detection import systolic_sign
from eitcore.acquisition.filters import filtered, interpolation
from eitcore.acquisition.reading import read_traces
from eitcore.acquisition.traces import Trace, Traces
from eitcore.errors import FileError, InputError, warn
from eitcore.forward import ElectrodeModel
from eitcore.inverse import DifferenceImager, find_faults, fit_background
from eitcore.inverse.streaming import require_same_setting
from eitcore.io import RecordingFile, _sampling, open_recording
from eitcore.meshing import RING_HEIGHT, ring_electrode_width, ring_mesh

_MOST_GROWTH = 20
_BAND = 0.6, 5.0  # Hz


@dataclass
class Impedance:
    """`changes` (T, channels) are in single precision, around `level`; they are NaN in gaps and disturbed frames.

    Attributes
    ----------
    ohms : per unit of the values; None where that is not known.
    """

    level: Array
    changes: Array
    rate: float
    start: float
    names: list[str]
    unit: str
    ohms: float | None
    imager: DifferenceImager | None = None
    ppg: Trace | None = None
    loose: tuple[int, ...] = ()
    unused: Array = field(default_factory=lambda: np.empty(0, int))

    def pulse(self) -> Array:
        """(T,) the first principal component of the channels' band-passed real parts, with systole upwards.

        A plain mean would not do: channels pulse with either sign, and cancel.
        """
        used = np.setdiff1d(np.arange(len(self.names)), self.unused)
        size = round(20 * self.rate)
        starts = np.unique(np.linspace(0, max(0, len(self.changes) - size), 12).astype(int))
        sample = np.vstack([self._band(self.changes[start : start + size, used].real) for start in starts])
        sample = np.nan_to_num(sample)
        # Frames far larger than usual are movement, and get no more say than the others.
        sizes = np.linalg.norm(sample, axis=1)
        sample /= np.maximum(sizes, np.quantile(sizes, 0.8) or 1)[:, None]
        weights = np.zeros(len(self.names), np.float32)
        weights[used] = np.linalg.eigh(sample.T @ sample)[1][:, -1]
        pulse = self._band(self.changes.real @ weights)
        return np.asarray(pulse * systolic_sign(pulse, self.rate))

    def _band(self, values: Array) -> Array:
        return filtered(values, self.rate, low=_BAND[0], high=_BAND[1])


def load(
    path: Path,
    channels: Sequence[str] | None,
    ring: float | None,
    imager: DifferenceImager | None,
    options: dict[str, Any],
) -> Impedance:
    """From an EIT recording, or else from named signals."""
    is_table = path.suffix.lower() in (".csv", ".tsv", ".txt") or path.name.lower().startswith("data_trial")
    if is_table or _sampling.wfdb_header(path):
        if ring is not None or imager is not None or options.keys() - {"rate"}:
            raise InputError(f"{path} holds plain signals, which have no electrodes to choose or to image with")
        return _from_traces(read_traces(path, **options), channels)
    if channels:
        raise InputError(f"channels picks columns of a table, but {path} is an EIT recording")
    with open_recording(path, **{name: value for name, value in options.items() if name != "rate"}) as recording:
        return _from_frames(recording, ring, imager)


def _from_traces(traces: Traces, wanted: Sequence[str] | None) -> Impedance:
    names = list(wanted or traces.names_of("impedance") or (traces if len(traces) == 1 else ()))
    if not names:
        raise InputError(
            f"{traces.path} does not make clear which signals are bioimpedance. Name channels: {', '.join(traces)}"
        )
    columns = [traces.pick("impedance", name) for name in names]
    first = columns[0]
    if len({(each.rate, each.start, len(each.values), each.unit) for each in columns}) > 1:
        raise FileError(f"{traces.path}: the channels {', '.join(names)} differ in their times or units")
    if empty := [name for name, each in zip(names, columns, strict=True) if not np.isfinite(each.values).any()]:
        raise FileError(f"{traces.path} has no values of {empty[0]}")
    level = np.array([each.values[np.isfinite(each.values)].mean() for each in columns])
    changes = np.stack(
        [(each.values - own).astype(np.float32) for each, own in zip(columns, level, strict=True)], axis=1
    )
    lights = traces.names_of("ppg")
    ppg = traces[lights[0]] if lights else None
    return Impedance(
        level, changes, first.rate, first.start, names, first.unit, 1.0 if first.unit == "Ω" else None, ppg=ppg
    )


def _from_frames(recording: RecordingFile, ring: float | None, imager: DifferenceImager | None) -> Impedance:
    if not recording.frame_rate:
        raise InputError(f"{recording.path} does not state its frame rate. Give frame_rate")
    if len(recording) < 4:
        raise FileError(f"{recording.path} has only {len(recording)} frames")
    if imager is not None:
        require_same_setting(recording, imager)
    whole = recording.read()
    faults = find_faults(whole)
    if not faults.mask.any():
        raise FileError(f"{recording.path} holds no finite channel")
    if not faults.mask.all():
        warn(f"in {recording.path}, {faults}. The images leave that out")
    level, times = np.nan_to_num(faults.reference, nan=0, posinf=0, neginf=0), whole.times
    changes = np.empty(whole.voltages.shape, np.complex64 if np.iscomplexobj(level) else np.float32)
    with np.errstate(over="ignore", invalid="ignore"):
        np.subtract(whole.voltages, level, out=changes)
    del whole
    changes[:, list(faults.channels)] = 0
    changes[:, ~faults.mask] = np.nan_to_num(changes[:, ~faults.mask], nan=0, posinf=0, neginf=0)
    changes[faults.frames] = np.nan
    changes, rate = _evened(recording.path, changes, times)
    if imager is None and (ring is not None or recording.protocol.electrodes == 8):
        mesh = ring_mesh(
            9.5 if ring is None else ring,
            recording.protocol.electrodes,
            electrode_width=ring_electrode_width(recording.protocol.electrodes),
        )
        model = ElectrodeModel(mesh, recording.protocol, current=recording.current or 1.0, thickness=RING_HEIGHT)
        imager = DifferenceImager(model, fit_background(model, level.real, mask=faults.mask), mask=faults.mask)
    elif imager is not None and imager.weights[~faults.mask].any():
        imager = imager.replace(mask=faults.mask)
    names = [" ".join(map(str, row)) for row in recording.protocol.channels.tolist()]
    unit, ohms = ("V", 1 / recording.current) if recording.current else ("", None)
    return Impedance(
        level, changes, rate, times[0], names, unit, ohms, imager, None, faults.electrodes, np.flatnonzero(~faults.mask)
    )


def _evened(path: Path, changes: Array, times: Array) -> tuple[Array, float]:
    """Frames that a device dropped become NaN; a lone one is interpolated."""
    steps, span = np.diff(times), times[-1] - times[0]
    if not (steps >= 0).all() or not span:
        raise FileError(f"{path}: the time stamps run backwards or stand still")
    if abs(times - np.linspace(times[0], times[-1], len(times))).max() <= 0.5 * span / len(steps):
        return changes, float(len(steps) / span)
    step = float(steps[steps < 1.5 * np.quantile(steps, 0.75) + 1e-9].mean())
    if not span < _MOST_GROWTH * step * len(times):
        raise FileError(
            f"{path}: the time jumps by {steps.max():g} s after frame {steps.argmax()}. Split the recording there"
        )
    places = np.interp(times[0] + step * np.arange(int(span / step + 1e-6) + 1), times, np.arange(len(times))).round(6)
    is_lost = (places % 1 > 0) & (steps[places.astype(int).clip(max=len(steps) - 1)] > 2.5 * step)
    even = interpolation(places, len(times)).astype(np.float32) @ changes
    even[is_lost] = np.nan
    return even, 1 / step
