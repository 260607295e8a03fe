"""Aurora-BP's filters, and the features of one measurement's waveforms."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eitcore import _checks
from eitcore._types import Array
from eitcore.acquisition import Trace, Traces, find_beats, resampled
from eitcore.acquisition.detection import find_feet, systolic_sign
from eitcore.acquisition.filters import bridged, checked_signal
from eitcore.errors import InputError
from eitcore.ml.metrics import correlation
from eitcore.ml.pulse_shape import closed_beats

_LEAST_RATES = {"ecg": 150, "ppg": 30, "tonometer": 60}
_ECG = ("beat_length_ekg", "hr_ekg", "hrv_ekg")
_OPTICAL = ("dpdt_optical", "hr_optical", "quality_optical")
_PULSE = (
    "aix",
    "dicrotic_notch_height",
    "dpdt",
    "ejection_duration",
    "ejection_duration_fraction",
    "hr",
    "quality",
    "rwat",
    "sysrise",
)
AURORA_GROUPS = {
    "ecg": _ECG,
    "optical": ("arm_angle", *_ECG, *_OPTICAL, "invpat_optical", "rpat_optical"),
    "watch": ("arm_angle", *_OPTICAL),
    "tonometric": ("arm_angle", *_ECG, *(f"{name}_pressure" for name in (*_PULSE, "invpat", "rpat"))),
}
_STEPS = 200


def aurora_filter(signal: ArrayLike, rate: float, kind: str, *, mains: float = 60.0) -> Array:
    """The paper's filters of an "ecg", a "ppg" or a "tonometer" along the first axis, run both ways so without delay.

    `mains` is the frequency in Hz of the ECG's notch.
    """
    from scipy.signal import filtfilt, sosfiltfilt

    values, rate, mains = checked_signal(signal), _checks.positive("rate", rate), _checks.positive("mains", mains)
    if rate < (least := max(_LEAST_RATES[_checks.choice("kind", kind, _LEAST_RATES)], 2.5 * mains * (kind == "ecg"))):
        raise InputError(f"rate must be at least {least:g} Hz for this kind, not {rate:g}")
    (sections, taps), (whole, gaps) = _designs(kind, rate, mains), bridged(values)
    # The high-pass filters ring for many seconds, so a short window is mirrored until they have settled.
    margin = round(20 * rate)
    padded = np.pad(whole - whole.mean(axis=0), [(margin, margin)] + [(0, 0)] * (whole.ndim - 1), "symmetric")
    result = sosfiltfilt(sections, padded, axis=0, padlen=0)
    result = (result if taps is None else filtfilt(taps, 1, result, axis=0, padlen=0))[margin:-margin]
    return np.where(gaps, np.nan, result)


@lru_cache(16)
def _designs(kind: str, rate: float, mains: float) -> tuple[Array, Array | None]:
    from scipy.signal import butter, cheby1, ellip, ellipord, iirdesign, remez

    own: dict[str, Any] = {"output": "sos", "fs": rate}

    def low_pass(passed: float, stopped: float) -> Any:
        """Of order 7, as deep as that allows between these edges."""
        depth = max(each for each in range(20, 120) if ellipord(passed, stopped, 0.1, each, fs=rate)[0] <= 7)
        return ellip(7, 0.1, depth, passed, **own)

    if kind == "ecg":
        band = mains * (np.hypot(1, 1 / 6) + np.array([-1, 1]) / 6)  # Q = 3
        return np.vstack([butter(1, 0.1, "high", **own), low_pass(40, 45), cheby1(3, 0.1, band, "stop", **own)]), None
    if kind == "tonometer":
        return np.vstack([iirdesign(0.3, 0.2, 1, 60, ftype="ellip", **own), low_pass(22, 26)]), None
    # The weights are the inverse ripples, of 1 dB from peak to peak and of 60 dB.
    taps = remez(2 * round(0.55 * rate) + 1, [0, 10, 12, rate / 2], [1, 0], weight=[1, 57.5], fs=rate)
    return butter(4, 0.25, "high", **own), taps


def aurora_features(traces: Mapping[str, Trace]) -> dict[str, float]:
    """The features of `AURORA_GROUPS`, by the study's column names, of one window as `read_traces` gives it.

    The signals are ekg, optical, tonometer and accel_x, _y and _z; a feature whose signal is missing is NaN.
    docs/estimators.md defines each one.
    """
    features = dict.fromkeys((name for group in AURORA_GROUPS.values() for name in group), np.nan)
    kinds = {"ekg": "ecg", "optical": "ppg", "tonometer": "tonometer"}
    if isinstance(traces, Traces):
        kinds |= {name: kind for kind in ("ecg", "ppg") for name in traces.names_of(kind)[:1]}
    found = {kind: traces[name] for name, kind in kinds.items() if name in traces}
    if not found:
        raise InputError(f"the signals must include ekg, optical or tonometer; there are {', '.join(traces)}")
    clean = {kind: Trace(aurora_filter(own.values, own.rate, kind), own.rate, own.start) for kind, own in found.items()}
    waves = np.empty(0)
    if ecg := clean.get("ecg"):
        waves = ecg.start + find_beats(ecg.values, ecg.rate, "ecg")
    if len(intervals := np.diff(waves)) > 2:
        usual = np.median(intervals)
        normal = intervals[abs(intervals / usual - 1) < 0.3]
        features |= {
            "beat_length_ekg": usual,
            "hr_ekg": 60 / usual,
            "hrv_ekg": normal.std(ddof=1) if len(normal) > 1 else np.nan,
        }
    for kind, suffix in (("ppg", "optical"), ("tonometer", "pressure")):
        own = _pulse_features(clean[kind], kind, waves) if kind in clean else {}
        features |= {key: value for name, value in own.items() if (key := f"{name}_{suffix}") in features}
    if all(f"accel_{axis}" in traces for axis in "xyz"):
        x, y, z = (np.ma.masked_invalid(traces[f"accel_{axis}"].values).mean() or 0.0 for axis in "xyz")
        features["arm_angle"] = np.degrees(np.arctan2(x, np.hypot(y, z))) if x or y or z else np.nan
    return {name: float(value) for name, value in features.items()}


def _pulse_features(trace: Trace, kind: str, waves: Array) -> dict[str, float]:
    """Medians over the pulses."""
    values = bridged(trace.values)[0]
    values = values * (systolic_sign(values, trace.rate) if kind == "ppg" else 1)
    edges = find_beats(
        np.where(np.isnan(trace.values), np.nan, values), trace.rate, "ppg" if kind == "ppg" else "pressure"
    )
    if len(edges) < 4:
        return {"quality": 0.0}
    feet = find_feet(values, trace.rate, edges, True)
    lengths = np.diff(feet)
    beats = closed_beats(resampled(values, trace.rate, np.linspace(feet[:-1], feet[1:], _STEPS + 1, axis=1)))
    beats = (beats - beats.min(axis=1, keepdims=True)) / np.ptp(beats, axis=1, keepdims=True).clip(1e-300)
    likeness = np.array([correlation(beat, np.median(beats, axis=0)) for beat in beats]).clip(0)
    covered = min(1.0, (len(feet) + 1) * np.median(lengths) * trace.rate / len(values))
    shapes = [_shape(beat, length) for beat, length in zip(beats, lengths, strict=True) if length > 0.2]
    features = {name: _median([each[name] for each in shapes]) for name in (shapes[0] if shapes else ())}
    delays = (trace.start + feet)[:, None] - waves
    arrival = _median(np.where((delays > 0.02) & (delays < 0.6), delays, np.inf).min(axis=1, initial=np.inf))
    return features | {
        "hr": 60 / np.median(lengths),
        "quality": covered * np.mean(likeness**2),
        "rpat": arrival,
        "invpat": 1 / arrival,
    }


def _shape(beat: Array, length: float) -> dict[str, float]:
    """Of a pulse from 0 to 1. The notch and the shoulder are where it bends upwards most."""
    from scipy.signal import find_peaks

    step, peak = length / _STEPS, int(beat.argmax())
    slope = np.gradient(beat, step)
    bend = np.gradient(slope, step)
    bends = find_peaks(bend, prominence=0.02 * np.ptp(bend))[0]
    late = bends[(bends > peak) & (bends * step > 0.2) & (bends * step < min(0.48, 0.65 * length))]
    features = {"dpdt": slope.max(), "sysrise": peak * step} | dict.fromkeys(("aix", "rwat"), np.nan)
    notch: Any = late[bend[late].argmax()] if len(late) else np.nan
    features |= {"ejection_duration": notch * step, "ejection_duration_fraction": notch / _STEPS}
    features["dicrotic_notch_height"] = beat[notch] if len(late) else np.nan
    if len(shoulders := bends[(bends > slope.argmax()) & (bends < notch)]):
        shoulder = shoulders[bend[shoulders].argmax()]
        # P2 over P1: the shoulder is the forward wave's if it comes before the peak, and else the reflected one's.
        features |= {"aix": (1 - beat[shoulder]) * np.sign(peak - shoulder), "rwat": shoulder * step}
    return features


def _median(values: Any) -> float:
    finite = np.asarray(values)[np.isfinite(values)]
    return float(np.median(finite)) if len(finite) else np.nan
