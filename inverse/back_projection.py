"""Back-projection along equipotentials, as in the Sheffield system, without its filter."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eitcore._types import Array
from eitcore.errors import InputError
from eitcore.forward import ElectrodeModel
from eitcore.inverse._gauss_newton import Problem
from eitcore.inverse.imager import DifferenceImager


class BackProjectionImager(DifferenceImager):
    """An element's relative change is minus the mean one of the channels between whose equipotentials it lies.

    It is made for adjacent pairs, and has no λ. The options are `refine`, `normalize`, `weights`, `mask`
    and `image_size`, as for `DifferenceImager`.
    """

    _method = "back-projection"
    _replaceable = ("weights", "mask", "image_size")

    def __init__(self, model: ElectrodeModel, background: ArrayLike = 0.7, **options: Any) -> None:
        for name in sorted(options.keys() & {"prior", "regularization", "movement", "contact_drift"}):
            raise InputError(f"back-projection takes no {name}")
        super().__init__(model, background, **options)

    def _problem(self) -> Problem:
        raise InputError("back-projection has no λ to choose, and no prior to smooth with")

    def _solve(self, regularization: float | None) -> tuple[Array, float]:
        solution, used, count = self._solution, self.weights > 0, len(self.background)
        (source, sink, plus, minus), voltages = self.model.protocol.channels[used].T, self._voltages[used]
        inside = solution._fields[solution.mesh.elements].real.mean(axis=1)
        edge = solution._fields[solution._system.node_count :].real
        covered = np.empty((count, len(source)))
        for channel, (a, b) in enumerate(zip(source, sink, strict=True)):
            low, high = np.sort((edge[:, a] - edge[:, b])[[plus[channel], minus[channel]]])
            potential = inside[:, a] - inside[:, b]
            covered[:, channel] = ((potential >= low) & (potential < high)).reshape(count, -1).mean(axis=1)
        covered *= self.weights[used] * (abs(voltages) > 1e-3 * np.median(abs(voltages)))
        shares = covered / np.maximum(covered.sum(axis=1, keepdims=True), 1e-300)
        return -self.background[:, None] * shares / np.where(covered.any(axis=0), voltages * self._gains, 1), 0.0
