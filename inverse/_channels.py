"""Checks of the per-channel arguments of the inverse solvers."""

import numpy as np
from numpy.typing import ArrayLike

from eitcore import _checks
from eitcore._types import Array
from eitcore.errors import InputError, warn

POOR_LIKENESS = 0.7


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


def checked_reference(reference: ArrayLike, used: Array, name: str = "reference") -> Array:
    """The reference frame, finite on the channels in use."""
    values = _checks.numeric(name, reference)
    if values.shape != used.shape:
        raise InputError(
            f"{name} must be one frame of the protocol's {len(used)} channels, shape {used.shape}, not "
            f"{values.shape}. Average several frames with .mean(axis=0)"
        )
    _checks.require(name, values, np.isfinite(values) | ~used, "finite, or masked", of="channel")
    return values


def likeness(simulated: Array, measured: Array) -> float:
    """The cosine of the angle between two frames; 0 if one is all zeros."""
    scale = np.linalg.norm(simulated) * np.linalg.norm(measured)
    return float(np.vdot(simulated, measured).real / scale) if scale else 0.0


def magnitudes_hint(simulated: Array, measured: Array) -> str:
    """A sentence, if the frame has lost the signs that the model has."""
    if np.iscomplexobj(measured) or measured.min() < 0 or not (simulated.real < -0.05 * abs(simulated).mean()).any():
        return ""
    return " None of its values is negative: if they are magnitudes, use model.for_magnitudes() or --magnitudes."


def warn_unless_alike(simulated: Array, measured: Array, body: str = "the model's body") -> None:
    """An instrument's phase, common to all channels, is allowed for."""
    phase = np.exp(1j * np.angle(np.vdot(simulated, measured))) if np.iscomplexobj(measured) else 1
    match, hint = likeness(simulated * phase, measured), magnitudes_hint(simulated, measured)
    if match < POOR_LIKENESS or (hint and likeness(abs(simulated), measured) > match + 0.01):
        warn(
            f"the reference fits {body} poorly (likeness {match:.2f}; 1 is perfect).{hint} "
            "Check the order and sign of the channels, and the electrodes' positions"
        )
