"""`eitcore beats` on simulated sessions of 10 and 100 minutes: time beside the reading's, and peak memory."""

import shutil

import numpy as np
import pytest
from memory import peak_memory
from sessions import heart, ring_frames, write_reference

from eitcore import Protocol, ring_mesh
from eitcore.forward import ElectrodeModel
from eitcore.validation._session import write_ring

SCRIPT = """
import sys, time
from eitcore.acquisition import Traces, make_beats
from eitcore.io import RecordingFile
import matplotlib.pyplot, scipy.signal, scipy.interpolate, h5py
reading = [0.0]
def timed(function):
    def run(*arguments, **options):
        start = time.perf_counter()
        try:
            return function(*arguments, **options)
        finally:
            reading[0] += time.perf_counter() - start
    return run
from eitcore.acquisition import _impedance
_impedance.open_recording, RecordingFile.read, Traces.__getitem__ = map(
    timed, (_impedance.open_recording, RecordingFile.read, Traces.__getitem__)
)
for folder in sys.argv[1:]:  # The first only loads the kernels.
    reading[0], start = 0.0, time.perf_counter()
    dataset = make_beats(folder + "/ring", folder + "/nova", folder + "/a.h5", figure=folder + "/a.png")
    total = time.perf_counter() - start
print(reading[0], total - reading[0], len(dataset), dataset.alignment.drift)
"""


def test_sessions(tmp_path, record_property):
    ring = ElectrodeModel(ring_mesh(9.5), Protocol.skip(8, 2, 1))
    for minutes in (1, 10, 100):
        folder, beats = tmp_path / str(minutes), heart(60 * minutes + 30)
        write_ring(
            folder / "ring",
            ring_frames(ring, beats, 12.0, 60 * minutes, 1e-4).astype(np.complex64),
            ring.protocol.drives,
        )
        write_reference(folder / "nova", beats)
        if minutes > 1:
            output, peak = peak_memory(SCRIPT, tmp_path / "1", folder)
            reading, rest, count, drift = map(float, output.split()[:4])
            assert drift == pytest.approx(1e-4, abs=1e-5)
            record_property(
                f"{minutes} minutes, {3000 * minutes:,} frames",
                f"reading {reading:.1f} s, all after it {rest:.1f} s ({rest / reading:.2f} x; target 1), "
                f"{peak:.0f} MiB, {(folder / 'a.h5').stat().st_size / count / 1e3:.1f} kB a beat",
            )
            shutil.rmtree(folder)
