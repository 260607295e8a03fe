"""The resistance between four point electrodes above the radial artery."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eitcore import _checks
from eitcore._types import Array
from eitcore.biophysics import _parameters
from eitcore.biophysics._kernels import wrist as kernels

_ROW = (
    "skin_conductivity",
    "fat_conductivity",
    "muscle_conductivity",
    "skin_thickness",
    "fat_thickness",
    "depth",
    "offset",
    "outer_gap",
    "inner_gap",
)
_BLOCK = 1024
_THINNEST_COVER = 0.01  # Of the tissue above the artery, as a share of its depth.


@dataclass(frozen=True, kw_only=True)
class Wrist:
    """Flat skin and fat on deep muscle, which holds an endless artery. The defaults are the watch paper's Table 1.

    The electrodes lie in a line along z, parallel to the artery: I+ at 0, then V+, V- and I-.

    Attributes
    ----------
    skin_conductivity, fat_conductivity, muscle_conductivity : in S/m.
    skin_thickness, fat_thickness : in m.
    depth, offset : of the artery's centre, below the surface and along y from the electrodes, in m.
    outer_gap, inner_gap : from a current electrode to its voltage electrode, and between those, in m.
    model : "exact" solves for a true cylinder. "published" is the paper's eqs. 32-36 as printed, whose
        artery term is wrong (docs/biophysics.md).
    """

    skin_conductivity: float = 2.73e-4
    fat_conductivity: float = 4.327e-2
    muscle_conductivity: float = 0.3518
    skin_thickness: float = 2e-3
    fat_thickness: float = 0.5e-3
    depth: float = 5.72e-3
    offset: float = 0.0
    outer_gap: float = 0.01
    inner_gap: float = 0.01
    model: str = "exact"

    def __post_init__(self) -> None:
        _parameters.check_fields(self)
        _checks.choice("model", self.model, ("exact", "published"))
        require_inside_muscle(vars(self), np.asarray(0.0))

    @property
    def resistance_without_artery(self) -> float:
        """In Ω, of the three layers alone."""
        near, far = (kernels.layered_potential(self._row, self.outer_gap + gap) for gap in (0, self.inner_gap))
        return 2 * (near - far)

    def resistance(self, radius: ArrayLike = 1.22e-3, blood_conductivity: ArrayLike = 0.7) -> Any:
        """In Ω, for an artery's radius in m and its blood's conductivity in S/m, which broadcast."""
        radii, conductivities = self._arteries(radius, blood_conductivity)
        out = np.full(radii.size, self.resistance_without_artery)
        for start in range(0, radii.size, _BLOCK):
            block = slice(start, start + _BLOCK)
            out[block] += kernels.artery_terms(
                self._row, self.model == "published", radii.flat[block], conductivities.flat[block]
            )
        return out.reshape(radii.shape)[()]

    def potential(
        self,
        y: ArrayLike,
        z: ArrayLike,
        radius: float = 1.22e-3,
        blood_conductivity: float = 0.7,
        *,
        current: float = 1.0,
    ) -> Any:
        """The potential in V at surface points (y, z) in m, which broadcast, for a `current` in A.

        It is zero far away, and infinite on the two current electrodes.
        """
        artery = [
            each.reshape(1)
            for each in self._arteries(
                _checks.finite("radius", radius), _checks.finite("blood_conductivity", blood_conductivity)
            )
        ]
        across, along = _checks.broadcast(y=_parameters.bounded("y", y), z=_parameters.bounded("z", z))
        row, out = self._row, np.zeros(across.shape)
        for line in np.unique(across):
            distances = along[across == line][:, None] - [0, 2 * self.outer_gap + self.inner_gap]
            ranges = np.hypot(line, distances)
            nodes, weights = kernels.wavenumbers(row, radius, ranges.max())
            spectrum = weights * kernels.artery_spectra(row, self.model == "published", line, nodes, *artery)[0]
            layered = [kernels.layered_potential(row, each) if each > 1e-12 else np.inf for each in ranges.flat]
            source, sink = (np.reshape(layered, ranges.shape) + np.cos(distances[..., None] * nodes) @ spectrum).T
            out[across == line] = source - sink
        return (_checks.positive("current", current) * out)[()]

    @property
    def _row(self) -> Array:
        return np.array([getattr(self, name) for name in _ROW])

    def _arteries(self, radius: ArrayLike, conductivity: ArrayLike) -> tuple[Array, ...]:
        radii, conductivities = (
            _parameters.bounded("radius", radius),
            _parameters.bounded("blood_conductivity", conductivity),
        )
        require_inside_muscle(vars(self), radii)
        radii = np.maximum(radii, 1e-20)  # No artery at all is the limit of a thin one.
        return tuple(np.array(each) for each in _checks.broadcast(radius=radii, blood_conductivity=conductivities))


def require_inside_muscle(values: Mapping[str, Any], radius: Array, first: int | None = None) -> None:
    """`first` is as in `_parameters.refuse`."""
    depth, layers = values["depth"], values["skin_thickness"] + values["fat_thickness"]
    message = (
        "the artery cuts the fat layer or the skin: its depth, {depth:.4g} m, less its radius, {radius:.4g} m, must "
        "exceed skin_thickness + fat_thickness, {layers:.4g} m. Lower the radius or raise the depth"
    )
    reaches = depth - radius <= np.maximum(layers * (1 + 1e-12), _THINNEST_COVER * depth)
    _parameters.refuse(reaches, message, first, depth=depth, radius=radius, layers=layers)


def beat_resistances(values: Mapping[str, Any], radii: Array, conductivities: Array, first: int | None) -> Array:
    """(beats, samples) resistance of one wrist, or of one a beat."""
    require_inside_muscle(values, radii.max(axis=1), first)
    out, wrists = np.empty(radii.shape), np.resize(_parameters.table(values, *_ROW), (len(radii), len(_ROW)))
    kernels.resistances(wrists, values["model"] == "published", radii, conductivities, out)
    return out
