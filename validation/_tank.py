"""Sciospec's recording of an insulating cup in a 16-electrode tank."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from eitcore._types import Array
from eitcore.errors import FileError
from eitcore.forward import ElectrodeModel
from eitcore.inverse import DifferenceImager, fit_background
from eitcore.io import read
from eitcore.meshing import disc_mesh
from eitcore.protocol import Protocol
from eitcore.recording import Recording
from eitcore.validation.checks import Check, find_data

_EMPTY = slice(0, 20)
_SAMPLE_FRAMES = [110, 149, 180, 220]
_DIAMETER, _ELECTRODE_WIDTH = 0.2, 0.01  # m; nominal, as the recording does not say.


def run(data: Path | None) -> Iterator[Check]:
    (folder,) = find_data(data, "sciospec-tank/skip2")
    for export in find_data(data, "sciospec-tank/*/setup.h5"):
        text, binary = (read(path, keep_driven=True) for path in (export.parent, export))
        same = text.protocol == binary.protocol and len(text) == len(binary)
        difference = float(abs(text.voltages - binary.voltages).max()) if same else np.nan
        yield Check(f"{export.parent.name}: text against HDF5 (V)", difference, 0, "the instrument's export", "==")

    full = read(folder)
    if len(full) <= max(_SAMPLE_FRAMES) or full.protocol != Protocol.skip(16, 2):
        raise FileError(f"{folder} is not the whole skip-2 recording of 296 frames: it is {full}")
    positions, depths = track(full)
    distances = np.linalg.norm(positions - track(ring_recording(read(folder, measure=1, keep_driven=True)))[0], axis=1)
    source = "the 16-electrode images"
    for frame in _SAMPLE_FRAMES:
        yield Check(f"ring protocol: cup's offset in frame {frame} (radii)", distances[frame], 0.15, source)
    present = depths > depths.max() / 4
    median = float(np.median(distances[present]))
    yield Check(f"ring protocol: median offset in {present.sum()} frames (radii)", median, 0.15, source)
    travel = float(np.ptp(positions[_SAMPLE_FRAMES], axis=0).max())
    yield Check("the cup's travel over those four frames (radii)", travel, 0.5, "it was moved about", ">=")


def ring_recording(tank: Recording) -> Recording:
    """The ring's 32 channels on the even electrodes: injection (i, i + 6) is (i, i + 3) plus (i + 3, i + 6)."""
    ring = Protocol.skip(8, inject=2, measure=1)
    table = tank.voltages.reshape(len(tank), 16, 16)  # By I+ and V+; each pair is (j, j + 2).
    source, _, plus, _ = 2 * ring.channels.T
    voltages = sum(table[:, (source + drive) % 16, (plus + pair) % 16] for drive in (0, 3) for pair in (0, 2))
    return Recording(voltages, ring, tank.times, current=tank.current)


def imaged(recording: Recording, mask: Array | None = None) -> tuple[DifferenceImager, Array, Array]:
    """The tank's imager, its frames and their reference."""
    mesh = disc_mesh(_DIAMETER, recording.protocol.electrodes, electrode_width=_ELECTRODE_WIDTH)
    model = ElectrodeModel(mesh, recording.protocol, current=recording.current or 1.0)
    frames = recording.voltages.real
    reference = frames[_EMPTY].mean(axis=0)
    return DifferenceImager(model, fit_background(model, reference, mask=mask), mask=mask), frames, reference


def track(recording: Recording, mask: Array | None = None) -> tuple[Array, Array]:
    """For each frame, the centroid in radii of what falls by over half the deepest fall; and that fall."""
    imager, frames, reference = imaged(recording, mask)
    mesh = imager.model.mesh
    falls = -imager.reconstruct(frames, reference)
    depths = falls.max(axis=1)
    weights = falls * (falls >= depths[:, None] / 2) * mesh.volumes
    with np.errstate(invalid="ignore"):
        return weights @ mesh.centers / weights.sum(axis=1, keepdims=True) / (_DIAMETER / 2), depths
