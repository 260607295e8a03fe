"""Imaging a recording of any length into a file, a chunk at a time."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eitcore import _checks
from eitcore._types import Array, FilePath
from eitcore.errors import InputError, warn
from eitcore.inverse import _imager_file
from eitcore.inverse._channels import checked_reference
from eitcore.inverse.imager import DifferenceImager
from eitcore.inverse.priors import prior_name
from eitcore.io import RecordingFile, results
from eitcore.io._formats import refuse_to_replace_recording

_CHUNK_BYTES = 2**22


def image_to_file(
    recording: RecordingFile,
    imager: DifferenceImager,
    reference: ArrayLike,
    path: FilePath,
    *,
    start: int = 0,
    stop: int | None = None,
    skip: ArrayLike = (),
    notes: Mapping[str, Any] | None = None,
    progress: Callable[[int], object] | None = None,
) -> None:
    """Write the images of frames `start` to `stop` - 1 to a .h5 or .npz result, in constant memory.

    The frames in `skip`, such as `Faults.frames`, may hold anything, and their images are NaN.
    The result holds its settings, with any JSON-ready `notes`; an HDF5 one holds the imager too.
    An older file at `path` is replaced only when all went well. `progress` gets each chunk's frame count.
    """
    _checks.instance("recording", recording, RecordingFile)
    _checks.instance("imager", imager, DifferenceImager)
    require_same_setting(recording, imager)
    refuse_to_replace_recording(path, recording.path)
    start, stop = recording._bounds(start, stop)
    base = checked_reference(reference, imager.weights > 0)
    skip = _checks.numeric("skip", skip, real=True)
    chunks = difference_chunks(recording, imager, base, start, stop, progress, skip)
    results.write_result(
        path,
        ((imager._images(differences), times) for differences, times in chunks),
        shape=(stop - start, imager.image_size, imager.image_size),
        arrays={"extent": np.array(imager.raster.extent), "reference": base},
        settings=settings(recording, imager) | {"frames": [start, stop], "notes": dict(notes or {})},
        write_imager=lambda group: _imager_file.write_group(group, imager),
    )


def difference_chunks(
    recording: RecordingFile,
    imager: DifferenceImager,
    reference: Array,
    start: int,
    stop: int,
    progress: Callable[[int], object] | None,
    skip: ArrayLike = (),
) -> Iterator[tuple[Array, Array]]:
    """Single-precision ΔV and times, in chunks whose images stay small. ΔV is NaN in the frames to `skip`."""
    size = max(1, min(recording._chunk_frames, _CHUNK_BYTES // (4 * imager.image_size**2)))
    for number, chunk in enumerate(recording.chunks(start, stop, size=size)):
        first, voltages = start + number * size, chunk.voltages
        if (is_skipped := np.isin(first + np.arange(len(chunk)), skip)).any():
            voltages = np.where(is_skipped[:, None], reference, voltages)
        try:
            differences = imager._differences(voltages, reference, single=True, first=first)
        except InputError as cause:
            raise InputError(f"{recording.path}: {cause}") from None
        differences[is_skipped] = np.nan
        yield differences, chunk.times
        if progress:
            progress(len(chunk))


def require_same_setting(recording: RecordingFile, imager: DifferenceImager) -> None:
    """An imager is only right for the channels and, unless it normalises, the current it was built for."""
    if recording.protocol != imager.model.protocol:
        raise InputError(
            f"the channels of {recording.path}, {recording.protocol}, are not those of the imager, "
            f"{imager.model.protocol}, row for row. Build the imager's model from recording.protocol"
        )
    if recording.current and not imager.normalize and abs(recording.current / imager.model.current - 1) > 0.05:
        warn(
            f"{recording.path} was driven with {recording.current:g} A, but the imager's model has "
            f"{imager.model.current:g} A, so the images' scale is off"
        )


def settings(recording: RecordingFile, imager: DifferenceImager) -> dict[str, Any]:
    """How a recording is imaged, ready for JSON."""
    model = imager.model
    return {
        "source": recording.path.resolve().name,
        "source_format": recording.format,
        "frequency": recording.frequency,
        "frame_rate": recording.frame_rate,
        "current": model.current,
        "thickness": model.thickness,
        "electrodes": model.protocol.electrodes,
        "channels_used": int(np.count_nonzero(imager.weights)),
        "elements": len(model.mesh.elements),
        "mean_background": imager._mean_background,
        "regularization": imager.regularization,
        "method": imager._method,
        "prior": prior_name(imager.prior) if imager._method == DifferenceImager._method else None,
        "movement": imager.movement,
        "contact_drift": imager.contact_drift,
        "normalize": imager.normalize,
        "refine": imager.refine + model.refine,
    }
