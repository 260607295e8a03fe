"""The ring paper's boundary conditions: a smooth inflow, and Windkessels calibrated to it."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from eitcore import _checks
from eitcore._types import Array
from eitcore._units import MMHG
from eitcore.biophysics import _parameters
from eitcore.biophysics._periodic import checked_period
from eitcore.biophysics.artery import warn_of_mmhg
from eitcore.biophysics.outlets import Windkessel
from eitcore.errors import InputError

_SAMPLES = 1000


def smooth_inflow(flow: ArrayLike, phases: ArrayLike | None = None, harmonics: int = 5) -> Array:
    """One period at 1,000 even samples: a periodic cubic spline through `flow`, cut to its mean and first harmonics.

    `phases` places the samples, as rising shares of the period that span less than 1; by default they are even.
    """
    from scipy.interpolate import CubicSpline

    values = checked_period("flow", flow)
    places = np.arange(len(values)) / len(values) if phases is None else _checks.numeric("phases", phases, real=True)
    if places.shape != values.shape or not (np.diff(places, append=places[0] + 1) > 0).all():
        raise InputError(f"phases must be {len(values)} rising shares of the period, without the next period's first")
    spline = CubicSpline(np.append(places, places[0] + 1), np.append(values, values[0]), bc_type="periodic")
    kept = _checks.whole("harmonics", harmonics, 1, _SAMPLES // 2 - 1)
    return np.fft.irfft(np.fft.rfft(spline(np.arange(_SAMPLES) / _SAMPLES))[: kept + 1], _SAMPLES)


def wave_speed(radius: float) -> float:
    """The paper's diastolic wave speed in m/s: 13.3 times the diameter in mm to the power -0.3."""
    return float(13.3 * (2e3 * radius) ** -0.3)


def calibrate_windkessels(
    radii: Mapping[str, float],
    period: float,
    inflow: ArrayLike,
    *,
    systolic: float = 120 * MMHG,
    diastolic: float = 80 * MMHG,
    mean_pressure: float | None = None,
    shares: Mapping[str, float] | None = None,
    blood_density: float = 1000.0,
) -> dict[str, Windkessel]:
    """A Windkessel for each outlet, by the ring paper's procedure (its section 5.4).

    An outlet's resistance is the mean pressure over its mean flow, of which ρc/A is proximal. The
    compliance ΔQ Δt / ΔP is shared as the flow is; Δt runs from the inflow's peak to its next minimum.

    Parameters
    ----------
    radii : of the outlets' arteries, in m, by node.
    period, inflow : in s, and (T,) in m³/s over one period.
    systolic, diastolic, mean_pressure : in Pa. The mean is by default a third of the way up.
    shares : of the mean flow, by node, in any scale; by default as the areas.
    """
    if not (isinstance(radii, Mapping) and radii):
        raise InputError("radii must be a dictionary of each outlet's radius in m")
    if shares is not None and not (isinstance(shares, Mapping) and shares.keys() == radii.keys()):
        raise InputError("shares must be a dictionary with the keys of radii")
    flow, density = checked_period("inflow", inflow), float(_parameters.bounded("blood_density", blood_density))
    high, low = _checks.positive("systolic", systolic), _checks.positive("diastolic", diastolic)
    mean = low + (high - low) / 3 if mean_pressure is None else _checks.positive("mean_pressure", mean_pressure)
    if not low < mean < high:
        raise InputError(f"diastolic, mean_pressure and systolic must rise, but are {low:g}, {mean:g} and {high:g} Pa")
    warn_of_mmhg("systolic", high)
    if flow.mean() <= 0:
        raise InputError(f"inflow must have a positive mean, not {flow.mean():g} m³/s")
    interval = _checks.positive("period", period) * ((flow.argmin() - flow.argmax()) % len(flow)) / len(flow)
    compliance = np.ptp(flow) * interval / (high - low)
    sizes = {
        node: float(_parameters.bounded("radius", _checks.positive("radius", size))) for node, size in radii.items()
    }
    weights = {node: _checks.positive("a share", shares[node]) if shares else sizes[node] ** 2 for node in sizes}
    outlets = {}
    for node, radius in sizes.items():
        share = weights[node] / sum(weights.values())
        total, proximal = mean / (share * flow.mean()), density * wave_speed(radius) / (math.pi * radius**2)
        if proximal >= total:
            raise InputError(
                f"outlet {node!r} needs {total:.3g} Pa s/m³ in all, less than its ρc/A of {proximal:.3g}. "
                "Check that inflow is in m³/s, radii in m and pressures in Pa"
            )
        outlets[node] = Windkessel(
            proximal_resistance=proximal,
            compliance=compliance * share * total / (total - proximal),
            distal_resistance=total - proximal,
        )
    return outlets
