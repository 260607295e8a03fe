"""An artery between two nodes of a network, and the wave in it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eitcore import _checks
from eitcore._types import Array
from eitcore.biophysics._circulation.stenosis import Stenosis
from eitcore.biophysics.artery import Artery, Modes
from eitcore.biophysics.wave import Wave
from eitcore.errors import InputError


@dataclass(frozen=True)
class Vessel:
    """An `Artery` from the node named `start` to that named `end`, with or without a `Stenosis`.

    Its z runs from `start`, and flow towards `end` is positive.
    """

    start: str
    end: str
    artery: Artery
    stenosis: Stenosis | None = None

    def __post_init__(self) -> None:
        if not (isinstance(self.start, str) and isinstance(self.end, str) and self.start != self.end):
            raise InputError(f"start and end must be the names of two nodes, not {self.start!r} and {self.end!r}")
        _checks.instance("artery", self.artery, Artery)
        if self.stenosis is not None:
            _checks.instance("stenosis", self.stenosis, Stenosis)
            position, length = self.stenosis.position, self.stenosis.length
            if length / 2 > min(position, 1 - position) * self.artery.length * (1 + 1e-12):
                raise InputError(
                    f"a stenosis of length {length:g} m at position {position:g} does not fit in an artery of "
                    f"{self.artery.length:g} m. Shorten it, or move it towards the middle"
                )


class VesselWave(Wave):
    """The `Wave` in one vessel of a `Network`.

    A stenosis acts at its throat, where the pressure falls by `stenosis_drop`. Velocities and shear
    are those of the healthy lumen: `ResolvedFlow` gives them in and behind the narrowing.
    """

    stenosis: Stenosis | None
    _throat: float
    _drops: Array

    def __init__(
        self, vessel: Vessel, period: float, modes: Modes, mean_flow: float, inlet: Array, outlet: Array, drops: Array
    ) -> None:
        """`inlet`, `outlet` and `drops` are pressures: the mean, and then the harmonics."""
        artery, phase = vessel.artery, -1j * modes.wavenumber
        throat = artery.length * (vessel.stenosis.position if vessel.stenosis else 0.5)
        # The drop sends half of itself upstream, and minus a half downstream.
        first = inlet[1:] - drops[1:] / 2 * np.exp(phase * throat)
        last = outlet[1:] + drops[1:] / 2 * np.exp(phase * (artery.length - throat))
        passage, rest = np.exp(phase * artery.length), -np.expm1(2 * phase * artery.length)
        forward, backward = (first - passage * last) / rest, (last - passage * first) / rest
        arriving = outlet[1:] - backward
        reflection = np.divide(backward, arriving, out=np.zeros_like(backward), where=arriving != 0)
        super().__init__(artery, period, modes, (float(inlet[0].real), mean_flow), forward, reflection)
        self._set(stenosis=vessel.stenosis, _throat=throat, _drops=drops, _backward=backward)

    def stenosis_drop(self, t: ArrayLike) -> Any:
        """The pressure in Pa that the stenosis costs beyond the healthy artery's own."""
        times = _checks.numeric("t", t, real=True)
        return self._drops[0].real + (np.exp(1j * self._omegas * times[..., None]) @ self._drops[1:]).real

    def _mean_pressure(self, z: Any) -> Any:
        return super()._mean_pressure(z) - self._drops[0].real * (z > self._throat)

    def _amplitudes(self, z: Any, sign: int) -> Array:
        offset = np.asarray(z)[..., None] - self._throat
        sent = self._drops[1:] / 2 * np.exp(-1j * self._modes.wavenumber * abs(offset))
        return np.asarray(super()._amplitudes(z, sign) + np.where(offset > 0, -1, sign) * sent)

    def _lumen(self, z: Array) -> Array:
        """The radius in m, also beyond the ends."""
        return self.stenosis.radius(self.artery, z) if self.stenosis else np.full(np.shape(z), self.artery.radius)
