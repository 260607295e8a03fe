"""Beats and alignment on real recordings, and the whole pipeline on a simulated ring."""

import tempfile
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from eitcore import _extras
from eitcore._types import Array
from eitcore._units import MMHG
from eitcore.acquisition import (
    AlignmentError,
    Trace,
    align,
    filtered,
    find_beats,
    pulse_arrival,
    read_traces,
    resampled,
)
from eitcore.acquisition.alignment import nearest
from eitcore.errors import FileError
from eitcore.io._matlab_structs import load_variables
from eitcore.validation import _cohort
from eitcore.validation._intensive_care import CALM_SECONDS, calm
from eitcore.validation.checks import Check, find_data

_TOLERANCE = 0.15
_DRIFT = 1e-4


@dataclass(frozen=True)
class Record:
    name: str
    traces: dict[str, Trace]
    beats: dict[str, Array]


def run(data: Path | None) -> Iterator[Check]:
    headers, chests = find_data(data, "icu-pressure/*.hea"), find_data(data, "chest-icg/*.mat")
    _extras.load("distributed", "cluster", "the suite beats", package="'dask[distributed]'")
    records = [load(header) for header in headers]
    yield from detection(records, chests)
    yield from alignment(records)
    usable = sorted(records, key=_suitability, reverse=True)
    with tempfile.TemporaryDirectory() as folder:
        yield from _cohort.run([record.traces for record in usable[:2]], Path(folder))


def load(header: Path) -> Record:
    source, traces = read_traces(header), {}
    for kind in ("ecg", "pressure", "ppg"):
        if source.names_of(kind):
            traces[kind] = calm(source.pick(kind))
        elif kind != "ppg":
            raise FileError(f"{header} has no {kind} signal")
    return Record(
        header.stem, traces, {kind: find_beats(each.values, each.rate, kind) for kind, each in traces.items()}
    )


def agreement(reference: Array, found: Array) -> float:
    """F1, for beats within 150 ms of the reference's once their commonest delay is taken off."""
    if min(len(reference), len(found)) < 2:
        return 0.0
    found = found - pulse_arrival(reference - 0.05, found) + 0.05
    partners = nearest(reference, found)
    return 2 * len(np.unique(partners[abs(reference[partners] - found) < _TOLERANCE])) / (len(reference) + len(found))


def detection(records: list[Record], chests: list[Path]) -> Iterator[Check]:
    references = [_wfdb_beats(record.traces["ecg"]) for record in records]
    for kind in ("pressure", "ecg", "ppg"):
        scores = [
            agreement(own, record.beats[kind])
            for own, record in zip(references, records, strict=True)
            if kind in record.beats
        ]
        yield Check(
            f"beats in {kind}: median F1 of {len(scores)} records",
            float(np.median(scores)),
            0.98,
            "wfdb's XQRS",
            "vs" if kind == "ppg" else ">=",
        )
    for path in chests:
        if np.ndim(signals := load_variables(path).get("ecg_icg", ())) != 2:
            raise FileError(f"{path} has no matrix ecg_icg")
        ecg, slope = np.transpose(signals)
        score = agreement(_wfdb_beats(Trace(1e-3 * ecg, 1000.0)), find_beats(slope, 1000, "impedance"))
        yield Check(f"beats in chest impedance, {path.stem}: F1", score, 0.98, "wfdb's XQRS", ">=")


def alignment(records: list[Record]) -> Iterator[Check]:
    random, errors, refused = np.random.default_rng(0), [], []
    for record in filter(_has_clean_ppg, records):
        waves, ppg = record.beats["ecg"], record.traces["ppg"]
        delay = _own_delay(waves, record.beats["ppg"])
        for shift in (-60, 60, *random.uniform(-60, 60, 2)):
            # The other device starts at `shift` and its clock is slow. It finds its beats in what it sampled.
            times = np.arange(0, CALM_SECONDS - shift, 0.01)
            found = find_beats(resampled(ppg.values, ppg.rate, shift + (1 + _DRIFT) * times), 100, "ppg")
            found = found[random.random(len(found)) > 0.05]
            try:
                ends = found[[0, -1]]
                errors.append(abs(align(waves, found).to_reference(ends) + delay - shift - (1 + _DRIFT) * ends).max())
            except AlignmentError:
                refused.append(record.name)
    trials = len(errors) + len(refused)
    source = "60 s, 100 ppm, 5% missing"
    yield Check(
        f"ECG to PPG: worst error of {len(errors)} alignments (ms)", 1e3 * max(errors, default=np.nan), 20, source
    )
    names = ", ".join(dict.fromkeys(refused))
    yield Check(
        f"the same: refused as doubtful, of {trials} (%) {names}", 100 * len(refused) / max(trials, 1), 0, source, "vs"
    )
    yield Check(
        "the same: accepted, as a share", len(errors) / max(trials, 1), 0.5, "refusing all would pass the above", ">="
    )

    accepted, ordered = 0, sorted(records, key=lambda record: len(record.beats["ecg"]))
    pairs = [(first, second) for gap in (1, 2, 3) for first, second in zip(ordered, ordered[gap:], strict=False)]
    for first, second in pairs:
        try:
            align(first.beats["ecg"], second.beats["pressure"])
        except AlignmentError:
            continue
        accepted += not _share_samples(first.traces["pressure"], second.traces["pressure"])
    yield Check(
        f"other records of the nearest heart rates: accepted, of {len(pairs)}",
        accepted,
        0,
        "unless they overlap in time",
        "==",
    )


def _wfdb_beats(ecg: Trace) -> Array:
    """At 250 Hz: at 1,000 Hz its detector finds nothing."""
    processing = _extras.load("wfdb.processing", "wfdb", "the suite beats")
    values = resampled(filtered(ecg.values, ecg.rate, high=125), ecg.rate, np.arange(0, ecg.times[-1], 1 / 250))
    with warnings.catch_warnings(action="ignore"):
        return np.asarray(processing.xqrs_detect(np.nan_to_num(1e3 * values), 250, verbose=False) / 250)


def _has_clean_ppg(record: Record) -> bool:
    """Seven beats in ten correlate with the median beat by over 0.9."""
    if len(beats := record.beats.get("ppg", ())) < 30:
        return False
    ppg = record.traces["ppg"]
    shapes = np.nan_to_num(resampled(ppg.values, ppg.rate, np.linspace(beats[:-1], beats[1:], 50, axis=1)))
    with np.errstate(invalid="ignore", divide="ignore"):
        return bool(np.mean(np.corrcoef(np.median(shapes, axis=0), shapes)[0, 1:] > 0.9) >= 0.7)


def _own_delay(waves: Array, pulses: Array) -> float:
    """From an R wave to its pulse, as recorded. These monitors delay the PPG by over a second, which is more
    than a beat, so it is the delay up to 2 s at which the intervals correlate best.
    """
    from scipy.stats import spearmanr

    def at(delay: float) -> tuple[float, float]:
        errors = pulses[nearest(pulses, waves + delay)] - waves
        is_pair = abs(errors - delay) < 0.06
        both = is_pair[1:] & is_pair[:-1]
        match = spearmanr(np.diff(waves)[both], np.diff(waves + errors)[both])[0] if both.sum() > 10 else -1
        return match * both.mean(), float(np.median(errors[is_pair])) if is_pair.any() else delay

    return max(map(at, np.arange(0.1, 2, 0.03)))[1]


def _share_samples(first: Trace, second: Trace) -> bool:
    """Whether two records hold the same stretch of one patient, as v540s and v541l do: 20 s alike in every detail."""
    from scipy.signal import correlate

    whole, other, size = (
        np.nan_to_num(np.diff(first.values)),
        np.nan_to_num(np.diff(second.values)),
        round(20 * first.rate),
    )
    powers = correlate(whole**2, np.ones(size), "valid").clip(1e-9)
    parts = other[: len(other) // size * size].reshape(-1, size)
    return any(
        (correlate(whole, part, "valid") / np.sqrt(powers * (part @ part) + 1e-9)).max() > 0.999 for part in parts
    )


def _suitability(record: Record) -> float:
    """For the simulated ring: a rhythm with some variation, and a pressure within the ring paper's rules."""
    low, high = np.nanquantile(record.traces["pressure"].values, [0.02, 0.98]) / MMHG
    is_varied = 0.005 < np.median(abs(np.diff(record.beats["ecg"], 2))) < 0.05
    is_normal = low > 45 and 95 < high < 180 and high - low < 90
    return float(is_varied) + float(is_normal) + agreement(record.beats["ecg"], record.beats["pressure"])
