"""Exported code on the host and on an emulated Cortex-M7, for the 8-electrode ring at 40 × 40."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from eitcore._types import Array
from eitcore.biophysics import Finger, _made_up
from eitcore.embedded import Export, run_on_cortex_m7, run_on_host
from eitcore.embedded.running import require_tools
from eitcore.forward import ElectrodeModel
from eitcore.inverse import DifferenceImager, fit_background
from eitcore.io import read
from eitcore.meshing import RING_HEIGHT
from eitcore.validation import _tank
from eitcore.validation.checks import Check, MissingDataError, find_data

# kB of flash, and the error in % of the peak.
_LIMITS = {"int16": (64, 0.1), "int8": (32, 2.0)}
_RAM, _INSTRUCTIONS, _PULSE = 8, 100_000, 1e-4


def run(data: Path | None) -> Iterator[Check]:
    require_tools(False)
    require_tools(True)
    yield from checks("simulated finger", *finger(), 50.0)
    try:
        (folder,) = find_data(data, "sciospec-tank/skip2")
    except MissingDataError as reason:
        yield Check("real tank", None, 0, str(reason), "vs")
        return
    recording = read(folder, measure=1, keep_driven=True)
    yield from checks("real tank", *_tank.imaged(_tank.ring_recording(recording)), recording.frame_rate)


def finger() -> tuple[DifferenceImager, Array, Array]:
    """An imager, frames whose pulse is 1e-4 of the largest voltage, and their reference."""
    body = Finger(length=0.03)
    phantom, wave = body.phantom(resolution=0.4), _made_up.pressure(np.arange(300) / 50)
    change = _PULSE * abs(phantom.impedances().real).max() / abs(phantom.pulse_response(1.0, 0.0).real).max()
    frames = phantom.record(conductivity=0.7 * (1 + change * (wave - wave.min()) / np.ptp(wave))).voltages.real
    model = ElectrodeModel(body.ring_mesh(), phantom.protocol, thickness=RING_HEIGHT)
    return DifferenceImager(model, fit_background(model, frames[0])), frames, frames[0]


def checks(
    title: str, imager: DifferenceImager, frames: Array, reference: Array, rate: float | None
) -> Iterator[Check]:
    from scipy.signal import butter, lfilter

    yield Check(
        f"{title}: largest change over the baseline",
        float(np.ptp(frames, axis=0).max() / abs(reference).max()),
        _PULSE,
        "a ring's pulse",
        "vs",
    )
    plain = imager.raster(imager.reconstruct(frames, reference))
    expected: dict[float | None, Array] = {None: plain}
    if rate:
        smooth, window = lfilter(*butter(3, 5, fs=rate), plain, axis=0), round(2 * rate)
        expected[rate] = smooth - lfilter(np.ones(window) / window, 1, smooth, axis=0)
    for precision, (flash, error) in _LIMITS.items():
        errors, runs, differing = [], [], 0
        for own_rate, exact in expected.items():
            export = Export(imager, reference, precision, rate=own_rate, frames=frames)
            runs.append(run_on_cortex_m7(export))
            errors.append(100 * np.nanmax(abs(runs[-1].outputs - exact)) / np.nanmax(abs(exact)))
            others = run_on_host(export).outputs, export.simulate(frames)
            differing += sum(not np.array_equal(each, runs[-1].outputs, equal_nan=True) for each in others)
        name, found, source = f"{title}, {precision}", runs[-1], "with the filters"
        yield Check(f"{name}: flash (kB)", (found.flash or np.nan) / 1000, flash, source)
        yield Check(f"{name}: RAM (kB)", (found.ram or np.nan) / 1000, _RAM, source)
        yield Check(
            f"{name}: instructions in the slowest frame",
            int(np.asarray(found.instructions).max()),
            _INSTRUCTIONS,
            source,
        )
        yield Check(
            f"{name}: error (% of the peak)", float(max(errors)), error, "float64, with and without the filters"
        )
        yield Check(
            f"{name}: runs that differ from the Cortex-M7's", differing, 0, "the sanitised host, and NumPy", "=="
        )
