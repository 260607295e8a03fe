"""Simulated faults of an instrument, added to any recording."""

import numpy as np

from eitcore._types import Array
from eitcore.protocol import Protocol


def loosened(frames: Array, protocol: Protocol, electrode: int, seed: int = 0, severity: float = 0.1) -> Array:
    """The frames with one electrode barely in touch.

    Its amplifier then misreads by about `severity` of the RMS voltage, and its current falls short by that share.
    Half of each error is steady, and the other half differs from frame to frame.
    """
    random, channels = np.random.default_rng(seed), protocol.channels
    drive = protocol._drive_of
    errors = severity * (
        random.normal(size=(2, 1, len(protocol.drives))) + random.normal(size=(2, len(frames), len(protocol.drives)))
    )
    misread, short = errors[..., drive] / np.sqrt(2)
    signs, is_driven = (channels[:, 2:] == electrode) @ [1, -1], (channels[:, :2] == electrode).any(axis=1)
    return np.asarray(frames * (1 - is_driven * abs(short)) + signs * misread * np.sqrt(np.mean(abs(frames) ** 2)))
