"""A simulated session with the ring: any pressure wave through the 3-D finger, into both instruments' files."""

from pathlib import Path

import numpy as np

from eitcore._types import Array
from eitcore._units import MMHG
from eitcore.acquisition import Trace, resampled
from eitcore.biophysics import Chain, Phantom
from eitcore.io._sciospec_writer import write_frames

FRAME_RATE, _CURRENT, _NOISE = 50.0, 1e-3, 1e-6


def ring_potentials(phantom: Phantom, pressure: Trace, times: Array) -> Array:
    """(frames, drives, electrodes) at `times` on the pressure's clock, with 1 µV of noise."""
    signals = Chain().run_recording(pressure.values, pressure.rate)
    conductivity, radius = resampled(np.column_stack([signals.conductivity, signals.radius]), pressure.rate, times).T
    options = {"conductivity": conductivity, "dilation": radius / radius.mean() - 1}
    return phantom.record(**options, current=_CURRENT, noise=_NOISE).potentials


def write_ring(folder: Path, potentials: Array, drives: Array) -> Path:
    folder.mkdir(parents=True)
    write_frames(folder, potentials, drives, name="simulated", current=_CURRENT, frequency=5e4, frame_rate=FRAME_RATE)
    return folder


def write_finapres(folder: Path, pressure: Trace, ecg: Trace | None = None) -> Path:
    """As a NOVA exports them, at 200 and 300 Hz."""
    folder.mkdir(parents=True)
    for trace, name, unit, scale, rate in ((pressure, "reBAP", "mmHg", MMHG, 200), (ecg, "ECG II", "mV", 1e-3, 300)):
        if trace is not None:
            times = np.arange(int((len(trace.values) - 1) / trace.rate * rate) + 1) / rate
            values = resampled(trace.values, trace.rate, times) / scale
            head = [
                "Simulated export",
                "",
                "",
                "",
                "Measurement;Age(yrs);Gender",
                "simulated;0;Unknown",
                "",
                f"Time(sec);{name}({unit});Marker;Region;",
            ]
            rows = (
                f"{time:.4f};{value:.4f};;;".replace("nan", "")
                for time, value in zip(times.tolist(), values.tolist(), strict=True)
            )
            (folder / f"2000-01-01_00.00.00 {name}.csv").write_text(
                "\r\n".join([*head, *rows, ""]), encoding="utf-8", newline=""
            )
    return folder
