"""The conductivity of flowing blood."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eitcore import _checks
from eitcore._types import Array
from eitcore.biophysics import _parameters
from eitcore.biophysics._kernels import blood


@dataclass(frozen=True, kw_only=True)
class Blood:
    """Insulating oblate cells in plasma (Maxwell-Fricke), which shear turns and flattens.

    The defaults are the watch paper's Table 1.

    Attributes
    ----------
    hematocrit : the cells' share of the volume, from 0 to 1.
    plasma_conductivity : in S/m.
    axis_ratio, cell_radius : a resting cell's short over long axis, and its long half-axis in m.
    membrane_modulus : the membrane's shear modulus in N/m.
    orientation_rate : k in 1/√Pa; the share of aligned cells is k√τ / (1 + k√τ).
    orientation, deformation : switch the two effects of shear.
    """

    hematocrit: float = 0.45
    plasma_conductivity: float = 1.41
    axis_ratio: float = 0.38
    cell_radius: float = 4e-6
    membrane_modulus: float = 1.5e-5
    orientation_rate: float = 3.0
    orientation: bool = True
    deformation: bool = True

    def __post_init__(self) -> None:
        _parameters.check_fields(self)

    def conductivity(self, shear_stress: ArrayLike) -> Any:
        """The local conductivity along the flow in S/m, at shear stresses in Pa of either sign (eqs. 18-19).

        For its mean over a stretch of artery, see `Wave.conductivity`.
        """
        stress = _checks.numeric("shear_stress", shear_stress, real=True)
        _checks.require("shear_stress", stress, np.abs(stress) < 1e9, "finite, in Pa", of="entry")
        out = np.empty(stress.shape)
        blood.local_conductivity(stress.flatten(), blood_rows(vars(self))[0], out.reshape(-1))
        return out[()]


def blood_rows(values: Mapping[str, Any]) -> Array:
    """The rows that the kernels take."""
    effects = {
        "strain": values["deformation"] * values["cell_radius"] / (4 * values["membrane_modulus"]),
        "turning": values["orientation"] * values["orientation_rate"],
    }
    return _parameters.table({**values, **effects}, "hematocrit", "plasma_conductivity", "axis_ratio", *effects)
