"""Checks of the per-channel arguments of the inverse solvers."""

import numpy as np
from numpy.typing import ArrayLike

from eitcore import _checks
from eitcore._types import Array
from eitcore.errors import InputError


def channel_weights(weights: ArrayLike | None, mask: ArrayLike | None, count: int) -> Array:
    """(M,) weights, zero where the mask is False."""
    values = np.ones(count)
    if weights is not None:
        values = _checks.one_or_each("weights", weights, count, of="channel", real=True)
        _checks.require("weights", values, values >= 0, "zero or positive", of="channel")
    if mask is not None:
        keep = np.asarray(mask)
        if keep.dtype != bool or keep.shape != (count,):
            raise InputError(
                f"mask must be {count} booleans, True for each channel to use, not {keep.dtype} of shape {keep.shape}"
            )
        values *= keep
    if not values.any():
        raise InputError("mask and weights leave no channel in use")
    return values


def checked_reference(reference: ArrayLike, used: Array) -> Array:
    """The reference frame, finite on the channels in use."""
    values = _checks.numeric("reference", reference)
    if values.shape != used.shape:
        raise InputError(
            f"reference must be one frame of the protocol's {len(used)} channels, shape {used.shape}, not "
            f"{values.shape}. Average several frames with .mean(axis=0)"
        )
    _checks.require("reference", values, np.isfinite(values) | ~used, "finite, or masked", of="channel")
    return values
