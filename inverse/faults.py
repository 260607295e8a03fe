"""Loose electrodes and disturbed frames, found from what no body could have produced."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from eitcore import _checks
from eitcore._immutable import frozen
from eitcore._types import Array
from eitcore.errors import InputError
from eitcore.inverse._consistency import Leftover, suspect_electrode
from eitcore.io import RecordingFile
from eitcore.protocol import Protocol
from eitcore.recording import Recording

_SAMPLE_BLOCKS, _BLOCK_FRAMES = 16, 32
_OUTLIER = 10.0  # Times the usual size.
_RARE = 0.1  # The share of frames up to which a fault is blamed on them, and not on a channel or an electrode.


@dataclass(frozen=True, eq=False)
class Faults:
    """What `find_faults` returns.

    Attributes
    ----------
    electrodes : the loose ones.
    channels : those that are often NaN or infinite.
    frames : the disturbed ones.
    mask : (M,) True for each channel to use, as imagers and their `replace` take it.
    reference : (M,) the mean of the other frames.
    """

    electrodes: tuple[int, ...]
    channels: tuple[int, ...]
    frames: Array
    mask: Array
    reference: Array

    def __bool__(self) -> bool:
        return bool(len(self.frames) or not self.mask.all())

    def __str__(self) -> str:
        return "; ".join(describe(self.electrodes, self.channels, self.frames.tolist())) or "no faults"


def describe(electrodes: Sequence[int], channels: Sequence[int], frames: Sequence[int]) -> list[str]:
    found = [f"electrode {number} is loose or faulty" for number in electrodes]
    for numbers, text in ((channels, "channels {} hold NaN or infinite values"), (frames, "frames {} are disturbed")):
        if numbers:
            found.append(text.format(f"{list(numbers[:12])}" + f" and {len(numbers) - 12} more" * (len(numbers) > 12)))
    return found


def find_faults(frames: ArrayLike | Recording | RecordingFile, protocol: Protocol | None = None) -> Faults:
    """Check a recording, or (T, M) frames with their protocol, without any model of the body.

    Reciprocity ties the channels together. An electrode is named if leaving it out restores those ties, and
    a frame if it breaks them, is not finite, or jumps away from its neighbours. A contact that is poor but
    still linear breaks nothing: see `contact_drift` of `DifferenceImager`. A file is read in constant memory.
    """
    if isinstance(frames, Recording | RecordingFile) == (protocol is not None):
        raise InputError("give a recording, or frames together with their protocol")
    if isinstance(frames, RecordingFile):
        return screen(frames)
    values, protocol = (frames.voltages, frames.protocol) if isinstance(frames, Recording) else (frames, protocol)
    if not isinstance(protocol, Protocol):
        raise InputError(f"protocol must be an eitcore Protocol, not {type(protocol).__name__}")
    table = np.atleast_2d(_checks.numeric("frames", values))
    if table.shape[1:] != (len(protocol),) or not len(table):
        raise InputError(f"frames must have shape (T, {len(protocol)}), not {table.shape}")
    return _screen(lambda start, stop: table[start:stop], len(table), 4096, protocol, None, True)


def screen(
    recording: RecordingFile, progress: Callable[[int], object] | None = None, gains_matter: bool = True
) -> Faults:
    """Unless `gains_matter`, an electrode is not blamed for an error that is the same in every frame."""

    def read(start: int, stop: int) -> Array:
        return recording.read(start, stop).voltages

    return _screen(read, len(recording), max(recording._chunk_frames, 64), recording.protocol, progress, gains_matter)


def _screen(
    read: Callable[[int, int], Array],
    count: int,
    size: int,
    protocol: Protocol,
    progress: Callable[[int], object] | None,
    gains_matter: bool,
) -> Faults:
    """Judge channels and electrodes on a sample, and then every frame by what is usual in the sample."""
    is_short = count <= _SAMPLE_BLOCKS * _BLOCK_FRAMES
    starts = np.linspace(0, count - _BLOCK_FRAMES, _SAMPLE_BLOCKS).astype(int).tolist()
    blocks = [read(0, count)] if is_short else [read(start, start + _BLOCK_FRAMES) for start in starts]
    sample = np.concatenate(blocks)
    gaps = ~np.isfinite(sample)
    mask = ~(gaps[~gaps.all(axis=1)].sum(axis=0) > _RARE * len(sample)) & ~gaps.all()
    broken, loose = tuple(np.flatnonzero(~mask).tolist()), []
    if not (mask.any() and np.isfinite(sample[:, mask]).all(axis=1).any()):
        return Faults(
            (), tuple(range(len(mask))), np.empty(0, int), np.zeros(len(mask), bool), np.full(len(mask), np.nan)
        )
    while True:
        judge = _Judge(blocks, protocol.channels, mask)
        odd = np.concatenate([judge.disturbed(block) for block in blocks])
        steady = sample[~odd if odd.mean() <= _RARE else np.isfinite(sample[:, mask]).all(axis=1)]
        if (electrode := suspect_electrode(protocol.channels[mask], steady[:, mask], gains_matter)) is None:
            break
        loose.append(electrode)
        mask = mask & (protocol.channels != electrode).all(axis=1)

    def chunks() -> Iterator[tuple[Array, Array]]:
        """Each with the neighbours that the test for jumps needs."""
        for start in range(0, count, size):
            first, last = max(0, start - 2), min(count, start + size + 2)
            wide, own = read(first, last), slice(start - first, start - first + size)
            yield wide[own], judge.disturbed(wide)[own]

    total, marks = np.zeros(len(mask), sample.dtype), []
    for chunk, flags in [(sample, odd)] if is_short else chunks():
        with np.errstate(invalid="ignore", over="ignore"):
            total += chunk[~flags].sum(axis=0)
        marks.append(flags)
        if progress:
            progress(len(chunk))
    frames = np.flatnonzero(np.concatenate(marks))
    with np.errstate(invalid="ignore"):
        reference = total / max(1, count - len(frames))
    return Faults(tuple(sorted(loose)), broken, frozen(frames), frozen(mask), frozen(reference))


class _Judge:
    """Knows what is usual for the channels in `mask`, from blocks of consecutive frames."""

    def __init__(self, blocks: list[Array], channels: Array, mask: Array) -> None:
        self._mask, self._leftover = mask, Leftover(channels[mask])
        blocks = [block[np.isfinite(block[:, mask]).all(axis=1)][:, mask] for block in blocks]
        sample = np.concatenate(blocks)
        self._center, self._limits = _median(sample), (math.inf, math.inf)
        if len(sample) >= 8:
            with np.errstate(over="ignore", invalid="ignore"):
                steps = np.concatenate([_norms(np.diff(block, axis=0)) for block in blocks])
                changes, floor = sample - self._center, 1e-6 * np.linalg.norm(self._center)
                usual = np.median(_norms(self._leftover(changes))), np.quantile(steps, 0.75, method="lower")
                # A jump must also leave the range of the ordinary changes, as a sharp pulse does not.
                reach = np.quantile(_norms(changes), 0.9, method="lower")
            self._limits = _OUTLIER * max(usual[0], floor), max(_OUTLIER * max(usual[1], floor), 2 * reach)

    def disturbed(self, frames: Array) -> Array:
        """(T,) of consecutive frames."""
        flags = np.asarray(~np.isfinite(frames[:, self._mask]).all(axis=1))
        changes = frames[~flags][:, self._mask] - self._center
        with np.errstate(over="ignore", invalid="ignore"):
            leftover, sizes = _norms(self._leftover(changes)), _norms(changes)
            # Unequal gains leave a few per cent of any change over, and random errors their full share.
            is_odd = (leftover > self._limits[0]) & (leftover >= 0.4 * self._leftover.share * sizes)
            for row in np.flatnonzero(sizes > self._limits[1] / 2):
                around = _median(changes[max(0, row - 2) : row + 3])
                is_odd[row] |= not np.linalg.norm(changes[row] - around) <= self._limits[1]
        flags[~flags] = is_odd
        return np.asarray(flags)


def _norms(rows: Array) -> Array:
    return np.asarray(np.linalg.norm(rows, axis=1))


def _median(rows: Array) -> Array:
    real = np.median(rows.real, axis=0)
    return np.asarray(real + 1j * np.median(rows.imag, axis=0) if np.iscomplexobj(rows) else real)
