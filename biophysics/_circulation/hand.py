"""The ring paper's palmar arteries. docs/circulation.md says which dimensions are assumed."""

from collections.abc import Mapping

import numpy as np

from eitcore._types import Array
from eitcore.biophysics._circulation.calibration import calibrate_windkessels, smooth_inflow, wave_speed
from eitcore.biophysics._circulation.network import Network
from eitcore.biophysics._circulation.stenosis import Stenosis
from eitcore.biophysics._circulation.vessel import Vessel
from eitcore.biophysics.artery import Artery
from eitcore.biophysics.outlets import Outlet

# Supplementary Tables 1 and 2, in SI units.
_INLET_RADIUS, _MEAN_FLOW, _DENSITY = 3.35e-3 / 2, 358e-9, 1000.0
_RADII = dict(zip("123456", np.array([1.45, 1.53, 1.36, 1.86, 1.77, 2.00]) * 1e-3 / 2, strict=True))
_WALL_RATIO = 0.16


def hand_inflow() -> Array:
    """A made-up ulnar inflow in m³/s: 1,000 samples of a 1 s period, smoothed to five harmonics.

    It has the ring paper's mean of 358 mm³/s, with its peak near 0.1 s and its minimum near 0.9 s. The
    range is the one that the paper's healthy digital arteries imply; its own waveform is not printed.
    """
    phases, shape = [0.0, 0.1, 0.2, 0.35, 0.45, 0.6, 0.75, 0.9], [420, 825, 560, 310, 340, 270, 200, 120]
    flow = smooth_inflow(shape, phases)
    return np.asarray(flow * (_MEAN_FLOW / flow.mean()))


def hand_network(
    stenosis: float | Stenosis = 0.0, *, arches: bool = False, outlets: Mapping[str, Outlet] | None = None
) -> Network:
    """From the node "ulnar" to the six digital arteries "1" to "6", of which "4" and "5" run through the ring.

    The vessels are "ulnar", "arch 1" and "arch 2", "common 1-2", "common 3-4" and "common 5-6", and
    "digital 1" to "digital 6".

    Parameters
    ----------
    stenosis : on "common 3-4", as in the paper: a `Stenosis`, or the severity of one 10 mm long.
    arches : close the superficial arch at the node "radial", and join that to the ulnar artery by the deep arch.
    outlets : by node; by default `calibrate_windkessels` for `hand_inflow` at 120 over 80 mmHg.
    """

    def feeding(digits: str) -> float:
        """Murray's law."""
        return float(np.cbrt(sum(_RADII[digit] ** 3 for digit in digits)))

    rows = {
        "ulnar": ("ulnar", "palm 5-6", _INLET_RADIUS, 0.04),
        "arch 1": ("palm 5-6", "palm 3-4", feeding("1234"), 0.01),
        "arch 2": ("palm 3-4", "palm 1-2", feeding("12"), 0.01),
    }
    for first, second in ("12", "34", "56"):
        pair = f"{first}-{second}"
        rows[f"common {pair}"] = (f"palm {pair}", f"fork {pair}", feeding(first + second), 0.03)
        rows |= {f"digital {digit}": (f"fork {pair}", digit, _RADII[digit], 0.05) for digit in (first, second)}
    if arches:  # From the Pulse Wave Database (Charlton et al. 2019), after Alastruey et al. 2006.
        rows |= {
            "arch 3": ("palm 1-2", "radial", 1.217e-3, 0.01),
            "deep arch 1": ("palm 5-6", "deep ulnar", 1.47e-3, 0.03),
            "deep arch 2": ("deep ulnar", "deep radial", 0.806e-3, 0.03),
            "deep arch 3": ("deep radial", "radial", 0.703e-3, 0.03),
        }
    vessels = {name: Vessel(start, end, _artery(*size)) for name, (start, end, *size) in rows.items()}
    network = Network(vessels, calibrate_windkessels(_RADII, 1.0, hand_inflow()) if outlets is None else outlets)
    if not isinstance(stenosis, Stenosis):
        stenosis = Stenosis(stenosis, position=1 / 3)
    return network.with_stenosis("common 3-4", stenosis) if stenosis.severity else network


def _artery(radius: float, length: float) -> Artery:
    """Its wall gives the wave speed that the calibration assumes, by Moens and Korteweg's c² = Eh / 2ρa(1 - ν²)."""
    return Artery(
        radius=radius,
        length=length,
        wall_thickness=_WALL_RATIO * radius,
        youngs_modulus=1.5 * _DENSITY * wave_speed(radius) ** 2 / _WALL_RATIO,
        blood_density=_DENSITY,
        reference_pressure=None,
        tethered=True,
    )
