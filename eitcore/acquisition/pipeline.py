"""From a bioimpedance and a reference recording to a dataset of beats."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from eitcore import _checks
from eitcore._atomic import FIGURE_SUFFIXES, check_destination
from eitcore._linalg.threads import threads_for
from eitcore._types import Array, FilePath
from eitcore._units import MMHG
from eitcore.acquisition import _impedance, _rules, _segmentation
from eitcore.acquisition._packing import Packed
from eitcore.acquisition.alignment import Alignment, AlignmentError, align, nearest, pulse_arrival
from eitcore.acquisition.dataset import PARTS, BeatDataset, write_dataset
from eitcore.acquisition.detection import find_beats
from eitcore.acquisition.filters import filtered
from eitcore.acquisition.presets import Preset, checked_preset
from eitcore.acquisition.reading import read_traces
from eitcore.acquisition.traces import Trace, Traces
from eitcore.errors import FileError, InputError, warn
from eitcore.inverse import DifferenceImager
from eitcore.io._formats import is_simulated, refuse_to_replace_recording
from eitcore.io.results import HDF5_SUFFIXES


def make_beats(
    impedance: FilePath,
    reference: FilePath | None,
    out: FilePath,
    *,
    preset: str | Preset = "ring",
    figure: FilePath | None = None,
    ring: float | None = None,
    imager: DifferenceImager | None = None,
    channels: Sequence[str] | None = None,
    pressure: str | None = None,
    offset: float | None = None,
    max_offset: float | None = None,
    reading: Mapping[str, Any] | None = None,
    notes: Mapping[str, Any] | None = None,
) -> BeatDataset:
    """Filter, align, cut and judge two recordings, and write the beats to the HDF5 file `out`.

    Raises `AlignmentError` if they do not clearly show the same heartbeats.

    Parameters
    ----------
    impedance : an EIT recording as `read` takes it, or signals as `read_traces` does.
    reference : signals with an arterial pressure, and best an ECG. With None the beats are cut at the pulse's
        own feet and their pressure is NaN, for an estimator to predict.
    preset : "ring", "watch", "wristband" or your own `Preset`.
    figure : where to draw the alignment and the yield (.png, .pdf or .svg).
    ring, imager : the ring size, or any imager, for the images. Eight electrodes get size 9.5 by default.
    channels, pressure : the names of those signals, where they are not clear.
    offset : in s, to add to the impedance's times in place of an alignment; 0 for one clock.
    max_offset : the most in s that the alignment may find.
    reading : options for the reader of `impedance`, such as `frequency`; `rate` is for any text without times.
    notes : anything that JSON can hold, kept in the dataset's `settings`.
    """
    rules, options = checked_preset(preset), dict(reading or {})
    check_destination(out, HDF5_SUFFIXES, "out")
    if figure is not None:
        check_destination(figure, FIGURE_SUFFIXES, "figure")
    if imager is not None:
        _checks.instance("imager", imager, DifferenceImager)
        if ring is not None:
            raise InputError("give either ring or imager")
    traces = raw = None
    if reference is not None:
        traces = read_traces(reference)
        if traces.format == "text" and "rate" in options:
            traces = read_traces(reference, rate=options["rate"])
        raw = traces.pick("pressure", pressure)
        refuse_to_replace_recording(out, traces.path)
    elif any(each is not None for each in (figure, pressure, offset, max_offset)):
        raise InputError("figure, pressure, offset and max_offset need a reference recording")
    elif _is_paired(out):
        raise FileError(
            f"will not write over {out}: it has reference pressures, which this would not. Choose another name"
        )
    device = _impedance.load(
        Path(impedance), [channels] if isinstance(channels, str) else channels, ring, imager, options
    )
    refuse_to_replace_recording(out, Path(impedance))
    settings = {
        "impedance": Path(impedance).resolve().name,
        "reference": None if traces is None else traces.path.resolve().name,
        "simulated": is_simulated(Path(impedance)),
        "notes": dict(notes or {}),
    }
    with threads_for(0):
        if traces is None or raw is None:
            return _unpaired(device, rules, Path(out), settings)
        return process(device, traces, raw, rules, Path(out), figure, offset, max_offset, settings)


def process(
    device: _impedance.Impedance,
    traces: Traces,
    raw: Trace,
    preset: Preset,
    out: Path,
    figure: FilePath | None,
    offset: float | None,
    max_offset: float | None,
    settings: dict[str, Any],
) -> BeatDataset:
    """Everything after the reading."""
    pressure = replace(raw, values=filtered(raw.values, raw.rate, high=preset.pressure_cutoff, order=preset.order))
    pulse = Trace(device.pulse(), device.rate, device.start)
    beats, edges = _enough(raw, "pressure", settings["reference"]), _enough(pulse, "impedance", settings["impedance"])
    if offset is None:
        try:
            alignment, through = _aligned(traces, beats, edges, device.ppg, preset, max_offset)
        except AlignmentError as cause:
            raise AlignmentError(
                f"{settings['impedance']} and {settings['reference']}: {cause}. If you know the offset, give it"
            ) from None
    else:
        alignment, through = Alignment(_checks.finite("offset", offset)), "given"
    cuts = _segmentation.find_cuts(pressure, beats, pulse, edges, alignment, preset)
    if not len(cuts.is_paired):
        raise InputError(
            f"{settings['impedance']} and {settings['reference']} share no beat at an offset of {alignment.offset:g} s"
        )
    found = {
        "gap": _segmentation.touches(np.isnan(pressure.values), pressure.rate, pressure.start, cuts.pressure),
        "calibration": _calibrating(traces, cuts.pressure),
    }
    waves = cuts.sample(pressure, preset.samples, True)
    arrays, parts = _judged(device, pulse, edges, cuts, waves, found, preset, settings["impedance"])
    settings = settings | _described(device, preset, alignment, through)
    if figure is not None:  # First, so that a dataset on disk means that all is done.
        from eitcore.acquisition._report import save_report

        save_report(figure, settings, arrays, pressure, beats, pulse, edges, alignment)
    write_dataset(out, arrays, parts, device.names, device.unit, device.imager, settings)
    return BeatDataset(out)


def _is_paired(path: FilePath) -> bool:
    with suppress(FileError):
        return BeatDataset(path).settings["reference"] is not None
    return False


def _unpaired(device: _impedance.Impedance, preset: Preset, out: Path, settings: dict[str, Any]) -> BeatDataset:
    pulse = Trace(device.pulse(), device.rate, device.start)
    edges = _enough(pulse, "impedance", settings["impedance"])
    cuts = _segmentation.own_cuts(pulse, edges, preset)
    waves, nothing = np.full((len(cuts.is_paired), preset.samples), np.nan), ~cuts.is_paired
    found, rules = {"gap": nothing, "calibration": nothing}, replace(preset, peak_delay=None)
    arrays, parts = _judged(device, pulse, edges, cuts, waves, found, rules, settings["impedance"])
    settings = settings | _described(device, preset, Alignment(0.0), "nothing")
    write_dataset(out, arrays, parts, device.names, device.unit, device.imager, settings)
    return BeatDataset(out)


def _described(device: _impedance.Impedance, preset: Preset, alignment: Alignment, through: str) -> dict[str, Any]:
    own = {"loose_electrodes": list(device.loose), "rate": device.rate, "ohms": device.ohms}
    return {"preset": asdict(preset), "alignment": asdict(alignment), "aligned_through": through} | own


def _judged(
    device: _impedance.Impedance,
    pulse: Trace,
    edges: Array,
    cuts: _segmentation.Cuts,
    waves: Array,
    found: dict[str, Array],
    preset: Preset,
    name: str,
) -> tuple[dict[str, Array], dict[str, Packed]]:
    """A dataset's small arrays and its channels. `found` has the reasons that the reference gives."""
    count = len(cuts.is_paired)
    columns = len(device.names) * (1 + np.iscomplexobj(device.changes))
    parts, swings = (
        {part: Packed.empty(count, preset.samples, columns) for part in PARTS},
        np.zeros((count, len(device.names))),
    )
    for own, high, low in _segmentation.channel_beats(device, cuts, edges, preset):
        parts["high"].fill(own.start, high)
        parts["low"].fill(own.start, low)
        swings[:, own] = np.ptp((high + low).real, axis=1)
    swings[:, device.unused] = 0
    if preset.resistance_swing and not device.ohms:
        warn(f"{name} has no unit of ohms and no current, so the rule on its swing is not applied")

    pulses = np.nan_to_num(cuts.sample(pulse, preset.samples, False))
    gaps = _segmentation.touches(np.isnan(pulse.values), pulse.rate, pulse.start, cuts.impedance)
    found = found | {"gap": found["gap"] | gaps, "unpaired": ~cuts.is_paired}
    durations, largest = np.diff(cuts.impedance)[:, 0], swings.max(axis=1) * device.ohms if device.ohms else None
    arrays = {
        "pressure_mmhg": (waves / MMHG).astype(np.float32),
        "pulse": pulses.astype(np.float32),
        "features": np.column_stack([durations, durations * pulses.argmax(axis=1) / (preset.samples - 1)]),
        "times": cuts.pressure,
        "impedance_times": cuts.impedance,
        "flags": _rules.judge(preset, waves, pulses, durations, largest, found),
        "level": device.level,
        "edges": edges[nearest(edges, cuts.impedance[:, 0] + durations / 4)],
    }
    return arrays, parts


def _enough(trace: Trace, kind: str, name: str) -> Array:
    if len(found := _beats(trace, kind)) < 3:
        raise InputError(f"{name} shows no heartbeats")
    return found


def _beats(trace: Trace, kind: str) -> Array:
    return trace.start + find_beats(trace.values, trace.rate, kind)


def _aligned(
    traces: Traces, beats: Array, edges: Array, ppg: Trace | None, preset: Preset, max_offset: float | None
) -> tuple[Alignment, str]:
    """The alignment that puts the impedance's edges on the pressure's, and the signal that it went through."""
    names = traces.names_of(preset.through) if preset.through != "pressure" else []
    if preset.through == "ppg":  # One graphene trial holds both devices' PPG.
        names = [name for name in traces if name == "FinapresPPG"] or names
    if names and (preset.through == "ecg" or ppg is not None):
        marks = _beats(traces[names[0]], preset.through)
        try:
            found = align(
                marks,
                _beats(ppg, "ppg") if ppg and preset.through == "ppg" else edges,
                cost=preset.cost,
                max_offset=max_offset,
            )
            delay = (
                _delay(marks, beats, 0.0)
                if preset.through == "ecg"
                else _delay(found.to_reference(edges), beats, -0.25)
            )
            return replace(found, offset=found.offset + delay), preset.through
        except InputError as cause:
            warn(f"the alignment through the {preset.through.upper()} failed, so the pressure is used: {cause}")
    return align(beats, edges, cost=preset.cost, max_offset=max_offset), "pressure"


def _delay(marks: Array, beats: Array, earliest: float) -> float:
    """The pulse arrival time, from marks on the reference's clock to the first pressure edge `earliest` after each.

    A monitor can delay one signal by more than a beat. Where the intervals show that, they decide.
    """
    with suppress(AlignmentError):
        earliest = float(np.median(align(beats, marks, max_offset=2).to_reference(marks) - marks)) - 0.1
    return pulse_arrival(marks + earliest, beats) + earliest


def _calibrating(traces: Traces, ends: Array) -> Array:
    """Finapres marks the beats during which it calibrates itself."""
    if "PhysioCalActive" not in traces:
        return np.zeros(len(ends), bool)
    flag = traces["PhysioCalActive"]
    return _segmentation.touches(flag.values > 0, flag.rate, flag.start, ends + np.array([1, -2]) / flag.rate)
