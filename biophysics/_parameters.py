"""The physical bounds of every parameter, checked alike for one value and for one a beat."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from eitcore import _checks
from eitcore._types import Array
from eitcore.errors import InputError

_LENGTH, _CONDUCTIVITY = (1e-7, 0.5, "m"), (1e-7, 1e4, "S/m")
_BOUNDS = {
    "radius": (0, 0.1, "m"),
    "wall_thickness": (1e-9, 0.1, "m"),
    "wall_ratio": (1e-4, 1, "as a share of the radius"),
    "youngs_modulus": (1e3, 1e25, "Pa"),
    "length": (1e-6, 5, "m"),
    "poisson_ratio": (0, 0.5, ""),
    "wall_density": (0, 25e3, "kg/m³"),
    "blood_density": (10, 25e3, "kg/m³"),
    "viscosity": (1e-12, 1, "Pa s"),
    "wall_shear_stress": (0, 1e3, "Pa"),
    "reference_pressure": (0, 1e6, "Pa"),
    "hematocrit": (0, 0.999, "as a fraction, not in per cent"),
    "plasma_conductivity": _CONDUCTIVITY,
    "axis_ratio": (0.01, 1, "as short over long"),
    "cell_radius": (1e-8, 1e-3, "m"),
    "membrane_modulus": (1e-9, 1, "N/m"),
    "orientation_rate": (0, 1e6, "per √Pa"),
    "skin_conductivity": _CONDUCTIVITY,
    "fat_conductivity": _CONDUCTIVITY,
    "muscle_conductivity": _CONDUCTIVITY,
    "blood_conductivity": _CONDUCTIVITY,
    "skin_thickness": (0, 0.1, "m"),
    "fat_thickness": (0, 0.1, "m"),
    "depth": _LENGTH,
    "offset": (-0.5, 0.5, "m"),
    "outer_gap": _LENGTH,
    "inner_gap": _LENGTH,
    "y": (-0.5, 0.5, "m"),
    "z": (-0.5, 0.5, "m"),
    "period": (1e-2, 60, "s"),
    "heart_rate": (0.05, 20, "beats a second"),
    "segment_length": (0, 5, "m"),
    "radius_exponent": (2.001, 4, ""),
    "area_ratio": (1.001, 2, ""),
    "length_ratio": (0, 1e3, ""),
    "least_radius": (1e-7, 0.1, "m"),
    "stiffening": (-5, 1, ""),
    "proximal_resistance": (0, 1e20, "Pa s/m³"),
    "compliance": (0, 1, "m³/Pa"),
    "distal_resistance": (1e-3, 1e20, "Pa s/m³"),
    "outflow_pressure": (-1e6, 1e6, "Pa"),
    **dict.fromkeys(("width", "height"), (5e-3, 1, "m")),
    "particle_diameter": (1e-7, 0.01, "m"),
    "density": (10, 25e3, "kg/m³"),
    "stiffness": (1e-9, 1e6, "N/m"),
    "restitution": (0.01, 1, ""),
    "friction": (0, 2, ""),
    "severity": (0, 0.9999, "as a share of the area, not in per cent"),
    "position": (0, 1, "as a share of the artery's length"),
    "squareness": (2, 10, ""),
    "cortical_thickness": (1e-4, 0.1, "m"),
    **dict.fromkeys(("radial_radius", "ulnar_radius"), (0, 0.1, "m")),
    **dict.fromkeys(("radial_depth", "ulnar_depth", "radial_offset", "ulnar_offset"), (-0.5, 0.5, "m")),
    **dict.fromkeys(("angle", "start_angle", "radial_angle", "ulnar_angle"), (-6.3, 6.3, "radians")),
    **dict.fromkeys(("electrode_width", "electrode_length", "diameter", "side", "pitch", "gap"), (1e-4, 0.2, "m")),
    **dict.fromkeys(("outer_diameter", "inner_diameter"), (1e-3, 0.2, "m")),
}
_OPTIONAL = ("reference_pressure", "electrode_width")


def bounded(name: str, value: object, *, of: str = "entry", kind: str | None = None) -> Array:
    """`value` as a float array within the bounds of the parameter `name`, or of `kind`."""
    low, high, unit = _BOUNDS[kind or name]
    values = _checks.numeric(name, value, real=True)
    _checks.require(name, values, (values >= low) & (values <= high), f"from {low:g} to {high:g} {unit}".strip(), of=of)
    return values


def check_fields(instance: Any, **kinds: str) -> None:
    """Check a frozen dataclass's numeric fields, and store them as floats. `kinds` names other bounds for a field."""
    for field in fields(instance):
        value = getattr(instance, field.name)
        if field.name in _BOUNDS and not (value is None and field.name in _OPTIONAL):
            number = bounded(field.name, _checks.finite(field.name, value), kind=kinds.get(field.name))
            object.__setattr__(instance, field.name, float(number))


def table(values: Mapping[str, Any], *names: str) -> Array:
    """(rows, names) from values that are each a scalar or one a row."""
    return np.ascontiguousarray(np.column_stack(np.broadcast_arrays(*(values[name] for name in names))), float)


def refuse(faulty: Array | bool, message: str, first: int | None = None, **values: Any) -> None:
    """Raise `message`, filled with the `values` at the first fault. With `first`, the leading axis counts beats."""
    if np.any(faulty):
        where = np.unravel_index(np.argmax(faulty), np.shape(faulty))
        found = {name: np.broadcast_to(value, np.shape(faulty))[where] for name, value in values.items()}
        raise InputError(("" if first is None or not where else f"beat {first + where[0]}: ") + message.format(**found))
