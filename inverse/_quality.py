"""How far a recording can be trusted, from its own redundancy."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from eitcore._types import Array
from eitcore.forward import ElectrodeModel
from eitcore.inverse._channels import POOR_LIKENESS, likeness
from eitcore.inverse._consistency import Leftover
from eitcore.inverse.faults import describe, screen
from eitcore.io import RecordingFile
from eitcore.meshing import disc_mesh

POOR_RECIPROCITY = 0.1


@dataclass(frozen=True)
class Quality:
    """A figure is None where the recording cannot give it. The definitions are in docs/imaging.md."""

    duration: float | None
    independent_channels: int
    rms_voltage: float | None
    reciprocity_error: float | None
    disc_likeness: float | None
    signal_to_noise_db: float | None
    non_finite_channels: list[int]
    loose_electrodes: list[int]
    disturbed_frames: list[int]

    def complaints(self) -> list[str]:
        found = describe(self.loose_electrodes, self.non_finite_channels, self.disturbed_frames)
        if self.rms_voltage == 0:
            found.append("every voltage is zero")
        found += reciprocity_complaints(self.reciprocity_error)
        if self.disc_likeness is not None and self.disc_likeness < POOR_LIKENESS:
            found.append(
                f"the mean frame is unlike a uniform disc's (likeness {self.disc_likeness:.2f}): "
                "check the order and sign of the channels"
            )
        return found


def reciprocity_complaints(error: float | None) -> list[str]:
    if error is None or error <= POOR_RECIPROCITY:
        return []
    return [f"the reciprocity error is {error:.0%}: check the electrodes' contacts and the order of the channels"]


def reciprocity_error(channels: Array, frame: Array) -> tuple[int, float | None]:
    """The number of independent channels, and the relative error of a channel that the others reveal.

    No body can give the part of a frame that lies outside the span of the independent channels.
    That part holds (M - r)/M of the variance of independent errors, and is scaled up to match.
    """
    leftover = Leftover(channels)
    if not leftover.spare or not frame.any():
        return leftover.rank, None
    return leftover.rank, float(np.linalg.norm(leftover(frame)) / np.linalg.norm(frame) / leftover.share)


def assess(recording: RecordingFile, progress: Callable[[int], object]) -> Quality:
    """Read the whole recording twice, a chunk at a time."""
    total: Array = np.zeros(len(recording.protocol))
    noises, end = [], 0.0
    with np.errstate(invalid="ignore", over="ignore"):
        for chunk in recording.chunks():
            total, end = total + chunk.voltages.sum(axis=0), float(chunk.times[-1])
            usable = chunk.voltages[:, np.isfinite(total)]
            if len(usable) > 2 and usable.size:  # Second differences of white noise have 6 times its variance.
                noises.append(np.median((np.abs(np.diff(usable, 2, axis=0)) ** 2).mean(axis=1)) / 6)
            progress(len(chunk))
    finite, faults = np.isfinite(total), screen(recording, progress)
    named = list(faults.electrodes), faults.frames.tolist()
    duration, broken = end if recording.frame_rate else None, np.flatnonzero(~finite).tolist()
    if not finite.any():
        return Quality(duration, 0, None, None, None, None, broken, *named)
    protocol, mean = recording.protocol.select(finite), total[finite] / len(recording)
    power, noise = float(np.mean(np.abs(mean) ** 2)), float(np.median(noises)) if noises else 0.0
    independent, error = reciprocity_error(protocol.channels, mean)
    disc = ElectrodeModel(disc_mesh(0.2, protocol.electrodes), protocol).voltages(1.0)
    return Quality(
        duration=duration,
        independent_channels=independent,
        rms_voltage=math.sqrt(power),
        reciprocity_error=error,
        disc_likeness=likeness(disc, mean.real),
        signal_to_noise_db=10 * math.log10(power / noise) if power and noise else None,
        non_finite_channels=broken,
        loose_electrodes=named[0],
        disturbed_frames=named[1],
    )
