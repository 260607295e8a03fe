"""Absolute imaging by iterated Gauss-Newton."""

import math
import warnings
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from eitcore import _checks
from eitcore._immutable import Immutable, frozen
from eitcore._types import Array
from eitcore.errors import EitcoreWarning, InputError
from eitcore.forward import ElectrodeModel
from eitcore.forward.model import checked_conductivity
from eitcore.inverse._channels import channel_weights, checked_reference, warn_unless_alike
from eitcore.inverse._iteration import Iteration, Reason, Spreads
from eitcore.inverse._unknowns import Bounded, checked_bounds
from eitcore.inverse.background import fit_background
from eitcore.inverse.priors import Prior, checked_prior

_CONTACTS, _SLIDES = 3.0, 0.1  # Their expected changes, over that of log σ.


@dataclass(frozen=True, eq=False, repr=False)
class AbsoluteImage:
    """What `AbsoluteImager.reconstruct` returns. `DifferenceImager(image.model, image.conductivity)` builds on it.

    Attributes
    ----------
    conductivity : (K,) in S/m; complex if the frame or the model is.
    model : the given one, with the fitted contact impedances and positions.
    voltages : (M,) what these two give.
    misfits : the norm of the weighted residual over the frame's, at the start and after each step.
    reason : why it stopped: "converged", "reached the noise", "no step lowers the objective" or "out of iterations".
    regularization : the λ in use.
    """

    conductivity: Array
    model: ElectrodeModel
    voltages: Array
    misfits: Array
    reason: Reason
    regularization: float

    def __repr__(self) -> str:
        return f"AbsoluteImage({self.reason} after {len(self.misfits) - 1} steps, misfit {self.misfits[-1]:.2%})"

    @property
    def contact_impedance(self) -> Array:
        """(E,) in Ω m²."""
        return self.model.contact_impedance


class AbsoluteImager(Immutable):
    """Fits the conductivity, and each electrode's contact impedance, to single frames.

    It minimises |√W (frame - V)|² + λ² × the prior's penalty on log σ, by Gauss-Newton steps with a line
    search. The overall level of σ is nearly free.

    Parameters
    ----------
    model, refine, mask : as for `DifferenceImager`. The model's contact impedances are the first guess.
    prior : a `Prior` or its name. None fits a uniform body, or a multiple of `start`.
    regularization, freedom : λ, or else the degrees of freedom that it is to leave the first step. By default
        2.25√r for r independent channels.
    bounds : (lowest, highest) real conductivity in S/m. Without them it is only kept positive.
    fit_contacts : by default only if channels on driven electrodes are in use, since no others show them well.
    fit_positions : also slide the electrodes along the boundary, which moves the mesh's nodes. For real values.
    weights : (M,) the diagonal of W. By default errors grow with the voltage: 1 / (|V|² + median |V|²).
    noise : stop when the misfit falls to this share of the frame.
    iterations, tolerance : stop after this many steps, or when one lowers the objective by less than this share.
    """

    model: ElectrodeModel
    prior: Prior | None
    regularization: float | None
    freedom: float | None
    bounds: tuple[float, float]
    fit_contacts: bool
    fit_positions: bool
    noise: float | None
    iterations: int
    tolerance: float
    _dual: ElectrodeModel
    _weights: Array
    _is_relative: bool

    def __init__(
        self,
        model: ElectrodeModel,
        *,
        prior: str | Prior | None = "gaussian",
        regularization: float | None = None,
        freedom: float | None = None,
        refine: int = 1,
        bounds: tuple[float, float] = (0.0, math.inf),
        fit_contacts: bool | None = None,
        fit_positions: bool = False,
        weights: ArrayLike | None = None,
        mask: ArrayLike | None = None,
        noise: float | None = None,
        iterations: int = 30,
        tolerance: float = 1e-3,
    ) -> None:
        _checks.instance("model", model, ElectrodeModel)
        if regularization is not None and freedom is not None:
            raise InputError("give either regularization or freedom")
        for name, value in (("regularization", regularization), ("freedom", freedom), ("noise", noise)):
            self._set(**{name: None if value is None else _checks.positive(name, value)})
        self._set(model=model, prior=None if prior is None else checked_prior(prior), bounds=checked_bounds(bounds))
        self._set(
            iterations=_checks.whole("iterations", iterations, 1), tolerance=_checks.positive("tolerance", tolerance)
        )
        self._set(fit_positions=bool(fit_positions), _dual=model.refined(refine), _is_relative=weights is None)
        self._set(_weights=channel_weights(weights, mask, len(model.protocol)))
        self._set(fit_contacts=bool(self._weights @ model.protocol.driven() if fit_contacts is None else fit_contacts))

    def __repr__(self) -> str:
        return f"AbsoluteImager({self.model}, prior={self.prior})"

    def reconstruct(
        self, frame: ArrayLike, *, start: ArrayLike | None = None, reference: ArrayLike | None = None
    ) -> AbsoluteImage:
        """The image of one (M,) frame in V.

        Parameters
        ----------
        start : the conductivity to start from and to hold the image to, in S/m. By default the best uniform one.
        reference : a frame of the body at `start`, such as the empty tank. What the model misses of it is taken
            off `frame`, which makes this nonlinear difference imaging.
        """
        used = self._weights > 0
        data = np.where(used, checked_reference(frame, used, "frame"), 0)
        base = data if reference is None else np.where(used, checked_reference(reference, used), 0)
        if not base.any():
            raise InputError("every voltage in use is zero")
        weights = self._weights / (abs(base) ** 2 + np.median(abs(base[base != 0])) ** 2 if self._is_relative else 1)
        model, conductivity = self._dual, self._first_guess(start, base, weights)
        conductivity = conductivity.astype(np.result_type(conductivity, data, base, model.contact_impedance))
        if self.fit_positions and np.iscomplexobj(conductivity):
            raise InputError("fit_positions is for real values. Fit them to the real part, and use that image's model")
        spreads = Spreads(contacts=_CONTACTS * self.fit_contacts, slides=_SLIDES * self.fit_positions)
        # The electrodes first, on a body of the starting shape: else the image would take up their errors.
        if (self.fit_contacts or self.fit_positions) and (self.prior or reference is not None):
            first = Iteration(model, Bounded(conductivity, *self.bounds), base, weights, None, spreads)
            first.run(20, 1e-2)
            model, conductivity = first.state.model, first.state.conductivity if start is None else conductivity
        if reference is not None:
            data, spreads = data - base + used * model.voltages(conductivity), replace(spreads, slides=0.0)
        iteration = Iteration(model, Bounded(conductivity, *self.bounds), data, weights, self.prior, spreads)
        iteration.regularization, iteration.freedom = self.regularization, self.freedom
        misfits, reason = iteration.run(self.iterations, self.tolerance, self.noise)
        state, voltages = iteration.state, iteration.state.solution.voltages()
        warn_unless_alike(np.sqrt(weights) * voltages, np.sqrt(weights) * data)
        fitted = self.model._on(state.model.mesh)._set(contact_impedance=state.model.contact_impedance)
        return AbsoluteImage(
            frozen(state.conductivity),
            fitted,
            frozen(voltages),
            frozen(misfits),
            reason,
            iteration.regularization or 0.0,
        )

    def _first_guess(self, start: ArrayLike | None, frame: Array, weights: Array) -> Array:
        if start is None:
            undriven = weights * ~self.model.protocol.driven()
            with warnings.catch_warnings(action="ignore", category=EitcoreWarning):  # The final fit is judged instead.
                start = fit_background(self._dual, frame, refine=0, weights=undriven if undriven.any() else weights)
        return checked_conductivity("start", start, self.model.mesh)
