"""Where in a body a channel's impedance comes from."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from eitcore import _checks
from eitcore._types import Array
from eitcore.errors import InputError
from eitcore.mesh import Mesh

_PARTS = {"resistance": np.real, "reactance": np.imag, "magnitude": np.abs}


class SensitiveRegion(NamedTuple):
    """A (K,) mask of elements, the (3,) size in m of the box around them, and their volume in m³."""

    elements: Array
    size: Array
    volume: float


@dataclass(frozen=True, eq=False, repr=False)
class Contributions:
    """What `Phantom.contributions` returns: `impedance` = Σ `density` × volume + Σ `contacts`.

    Attributes
    ----------
    impedance : the channel's, in Ω.
    sensitivity : (K,) the product of the drive's and the measurement's current densities, each per ampere, in 1/m⁴.
    density : (K,) the volume impedance density, sensitivity over admittivity, in Ω/m³.
    contacts : (E,) each electrode's contact term, in Ω.
    tissues : each region's impedance, in Ω.
    """

    mesh: Mesh
    impedance: complex
    sensitivity: Array
    density: Array
    contacts: Array
    tissues: dict[str, complex]

    def __repr__(self) -> str:
        return f"Contributions({self.impedance:.5g} Ω from {', '.join(self.tissues)})"

    def shares(self, part: str = "magnitude", *, signed: bool = False) -> dict[str, float]:
        """Each region's fraction of the tissues' "resistance", "reactance" or "magnitude". They add up to 1.

        Absolute values are compared, as in the ring paper; or `signed` ones, as in the watch paper.
        """
        values = _taken(part, np.array(list(self.tissues.values())))
        values = values if signed else abs(values)
        return dict(zip(self.tissues, (values / values.sum()).tolist(), strict=True))

    def region(self, share: float = 0.95, part: str = "magnitude") -> SensitiveRegion:
        """The smallest volume that holds `share` of the absolute density of that `part`."""
        if not 0 < _checks.finite("share", share) <= 1:
            raise InputError(f"share must be above 0 and at most 1, not {share:g}")
        density = abs(_taken(part, self.density))
        order = np.argsort(-density)
        totals = (density * self.mesh.volumes)[order].cumsum()
        elements = np.zeros(len(order), bool)
        elements[order[: np.searchsorted(totals, share * totals[-1]) + 1]] = True
        size = np.ptp(self.mesh.nodes[self.mesh.elements[elements]], axis=(0, 1))
        return SensitiveRegion(elements, size, float(self.mesh.volumes[elements].sum()))


def _taken(part: str, values: Array) -> Array:
    taken = np.asarray(_PARTS[_checks.choice("part", part, _PARTS)](values))  # type: ignore[operator]
    if not taken.any():
        raise InputError(f"this channel has no {part}: every tissue's admittivity is real")
    return taken
