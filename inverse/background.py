"""The uniform conductivity that best explains a frame."""

import numpy as np
from numpy.typing import ArrayLike

from eitcore import _checks
from eitcore.errors import InputError, warn
from eitcore.forward import ElectrodeModel
from eitcore.inverse._channels import channel_weights, checked_reference, likeness, magnitudes_hint, warn_unless_alike

_MOST_STEPS = 50


def fit_background(
    model: ElectrodeModel,
    reference: ArrayLike,
    *,
    refine: int = 1,
    weights: ArrayLike | None = None,
    mask: ArrayLike | None = None,
) -> float | complex:
    """The uniform σ in S/m that minimises Σ w |reference - V(σ)|²; complex if the reference or the model is.

    The ring paper's σ₀ = V(1)·V(1) / reference·V(1) holds only if the contact impedance scales
    with 1/σ. Here it starts Gauss-Newton steps in the resistivity, on which V depends almost
    linearly. `refine`, `weights` and `mask` are those of `DifferenceImager`.
    """
    _checks.instance("model", model, ElectrodeModel)
    model = model.refined(refine)
    roots = np.sqrt(channel_weights(weights, mask, len(model.protocol)))
    measured = np.where(roots > 0, checked_reference(reference, roots > 0), 0) * roots
    unit = model.voltages(1.0) * roots
    resistivity = np.vdot(unit, measured) / np.vdot(unit, unit)
    if not resistivity.real > 0:
        raise InputError(
            f"no positive conductivity fits the reference: its likeness to a uniform body is "
            f"{likeness(unit, measured):.2f}. Near -1 the sign is reversed (see Protocol.reversed_current); "
            f"near 0 the channels are in another order than the protocol's.{magnitudes_hint(unit, measured)}"
        )
    for _ in range(_MOST_STEPS):
        solution = model.solve(1 / resistivity)
        simulated = solution.voltages() * roots
        slope = solution._jacobian_times(np.full(len(model.mesh.elements), -1 / resistivity**2)) * roots
        step = np.vdot(slope, measured - simulated) / np.vdot(slope, slope)
        if abs(step) < 1e-9 * abs(resistivity):
            break
        resistivity = resistivity + step if (resistivity + step).real > resistivity.real / 10 else resistivity / 10
        if abs(resistivity) * np.linalg.norm(unit) < 1e-9 * np.linalg.norm(measured):
            raise InputError(
                "no conductivity fits the reference: the model's contact_impedance alone gives larger "
                "voltages on its driven electrodes. Lower it, or mask those channels." + magnitudes_hint(unit, measured)
            )
    else:
        warn(f"the background fit still moved by {abs(step / resistivity):.1e} of its value after {_MOST_STEPS} steps")
    warn_unless_alike(simulated, measured, "a uniform body")
    conductivity: float | complex = (1 / (resistivity + step)).item()
    return conductivity
