"""Gauss-Newton steps on the conductivity and the electrodes together, solved in the space of the data.

The objective is |√W (data - V)|² + λ² (the image's penalty + the others'). Every step aims at the minimum of
the linearised objective. A penalty is the norm of whitened coordinates, which are linear along a step.
"""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from eitcore._linalg.threads import threads_for
from eitcore._types import Array
from eitcore.errors import InputError
from eitcore.forward import ElectrodeModel, Solution
from eitcore.inverse._factors import Basis
from eitcore.inverse._gauss_newton import regularization_for
from eitcore.inverse._reduction import Reduction
from eitcore.inverse._unknowns import Mapping, Slides, passive
from eitcore.inverse.priors import Prior, TotalVariation

Reason = Literal["converged", "reached the noise", "no step lowers the objective", "out of iterations"]

_LONGEST_STEP, _MOST_HALVINGS = 3.0, 10


@dataclass(frozen=True)
class Spreads:
    """How far the other unknowns are expected to go, over the image's deviation; 0 fixes them.

    They are the level, the logarithms of the contact impedances (each, and all together), and the slides.
    """

    level: float = 10.0
    contacts: float = 0.0
    slides: float = 0.0


@dataclass(frozen=True)
class State:
    """`image`, `others` and `whitened` are changes from the start."""

    image: Array
    others: Array
    whitened: Array
    model: ElectrodeModel
    conductivity: Array
    solution: Solution
    residual: Array


class Iteration:
    """For one frame: `data` and `weights` are (M,), and zero on unused channels. Without a prior the image stays zero.

    Attributes
    ----------
    regularization, freedom : λ, or the degrees of freedom from which the first step takes it.
    """

    def __init__(
        self,
        model: ElectrodeModel,
        mapping: Mapping,
        data: Array,
        weights: Array,
        prior: Prior | None,
        spreads: Spreads,
    ) -> None:
        from scipy.linalg import block_diag

        self._model, self._mapping, self._data, self._weights, self._prior = model, mapping, data, weights, prior
        self._used, electrodes = weights > 0, model.protocol.electrodes
        self._reduction = Reduction(model.protocol.channels[self._used], np.ones(self._used.sum()), weights[self._used])
        self._projection = self._reduction.spread(self._reduction.data_map.T.copy())
        self._slides = Slides(model) if spreads.slides else None
        self._shapes = block_diag(
            spreads.level,
            spreads.contacts * np.hstack([np.eye(electrodes), np.ones((electrodes, 1))]),
            *[spreads.slides] * (self._slides.count if self._slides else 0),
        )
        self._factor: Any = None
        self.regularization: float | None = None
        self.freedom: float | None = None
        self.state = self._at(np.zeros(len(model.mesh.elements)), np.zeros(len(self._shapes)), np.zeros(1))

    @property
    def misfit(self) -> float:
        return float(np.sqrt(self._weights @ abs(self.state.residual) ** 2 / (self._weights @ abs(self._data) ** 2)))

    def remap(self, mapping: Mapping) -> None:
        """Go on from the same unknowns, with another meaning."""
        self._mapping = mapping
        self.state = self._at(self.state.image, self.state.others, self.state.whitened)

    def run(self, most: int, tolerance: float, noise: float | None = None) -> tuple[Array, Reason]:
        """The misfit at the start and after each step, and why the steps ended."""
        misfits = [self.misfit]
        while not (noise and misfits[-1] <= noise):
            if len(misfits) > most:
                return np.array(misfits), "out of iterations"
            aim, before = self._aim(), self._objective(self.state)
            if not self._search(aim, before):
                is_there = max(abs(aim[0] - self.state.image).max(), abs(aim[1] - self.state.others).max()) < 1e-3
                return np.array(misfits), "converged" if is_there else "no step lowers the objective"
            misfits.append(self.misfit)
            if self._objective(self.state) > (1 - tolerance) * before:
                return np.array(misfits), "converged"
        return np.array(misfits), "reached the noise"

    def _objective(self, state: State) -> float:
        whitened, penalty = state.whitened, 0.0
        if isinstance(self._prior, TotalVariation):
            whitened, penalty = whitened[-self._shapes.shape[1] :], self._prior._penalty(self._model.mesh, state.image)
        penalty += np.vdot(whitened, whitened).real
        return float(self._weights @ abs(state.residual) ** 2 + (self.regularization or 0) ** 2 * penalty)

    def _search(self, aim: tuple[Array, Array, Array], before: float) -> bool:
        """Move `state` towards `aim`, halving the way until the objective falls. False if it never does."""
        here = self.state.image, self.state.others, self.state.whitened
        changes = [there - own for there, own in zip(aim, here, strict=True)]
        share = _LONGEST_STEP / max(*(float(abs(change).max()) for change in changes[:2]), _LONGEST_STEP)
        for _ in range(_MOST_HALVINGS):
            try:
                trial = self._at(*(own + share * change for own, change in zip(here, changes, strict=True)))
                if self._objective(trial) < before:
                    self.state = trial
                    return True
            except InputError:  # A contrast that cannot be solved, or a folded mesh.
                pass
            share /= 2
        return False

    def _at(self, image: Array, others: Array, whitened: Array) -> State:
        level, contacts, slides = np.split(others, [1, 1 + self._model.protocol.electrodes])
        model = self._slides.model(slides.real) if self._slides else self._model
        model = model.with_contact_impedance(passive(model.contact_impedance * np.exp(contacts)))
        conductivity = self._mapping(image, level[0])[0]
        solution = model.solve(conductivity)
        return State(image, others, whitened, model, conductivity, solution, self._data - solution.voltages())

    def _aim(self) -> tuple[Array, Array, Array]:
        state, reduction, mesh, rank = self.state, self._reduction, self._model.mesh, len(self._reduction.basis)
        _, by_image, by_level = self._mapping(state.image, state.others[0])
        derivatives = state.solution._sensitivities(reduction.basis)
        with threads_for(derivatives.size * rank / 10):
            others = [by_level @ derivatives, state.solution._contact_sensitivities(reduction.basis)]
            if self._slides:
                others.append(self._slides.derivatives(state.solution._movement_sensitivities(reduction.basis)))
            derivatives *= by_image[:, None]
            of_others = reduction.adjoint(np.vstack(others))
            data = self._projection @ state.residual[self._used] + (state.others.conj() @ of_others).conj()
            data = data + reduction.adjoint((state.image @ derivatives)[None])[0].conj()
            if self._factor is None:
                none = Basis(np.zeros((len(by_image), 0)))
                self._factor = self._prior._factor(mesh, reduction.adjoint(derivatives.copy())) if self._prior else none
                self._shapes *= self._factor.deviation(mesh) or 1.0
            elif isinstance(self._prior, TotalVariation):
                self._factor = self._prior._around(mesh, state.image)
            # Whitened first, since that often leaves far fewer rows.
            whitened, extras = reduction.adjoint(self._factor.whiten(derivatives)[:, :rank]), self._shapes.T @ of_others
            gram = whitened.conj().T @ whitened
            if self.regularization is None and self._prior:
                self.regularization = regularization_for(np.linalg.eigvalsh(gram), self.freedom)
            elif self.regularization is None:  # As if the data were good to 1%, and the image's deviation were 1.
                self.regularization = 0.01 * float(np.sqrt(self._weights @ abs(self._data) ** 2 / self._used.sum()))
            gram += extras.conj().T @ extras + self.regularization**2 * np.eye(rank)
            amounts = np.linalg.solve(gram, data)
            own, rest = whitened @ amounts, extras @ amounts
        return self._factor.color_one(own), self._shapes @ rest, np.append(own, rest)
