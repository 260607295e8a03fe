"""Linear difference imaging."""

import copy
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from eitcore import _checks
from eitcore._immutable import Immutable, frozen
from eitcore._types import Array, FilePath
from eitcore.errors import InputError
from eitcore.forward import ElectrodeModel, Solution
from eitcore.forward.model import checked_conductivity
from eitcore.inverse import _imager_file
from eitcore.inverse._channels import channel_weights, checked_reference, warn_unless_alike
from eitcore.inverse._factors import Factor
from eitcore.inverse._gauss_newton import Problem
from eitcore.inverse._reduction import Reduction
from eitcore.inverse.priors import Prior, TotalVariation, checked_prior
from eitcore.inverse.regularization import RegularizationPath
from eitcore.inverse.temporal import TemporalSmoothing
from eitcore.raster import LARGEST_IMAGE, Raster

_REPLACEABLE = ("regularization", "prior", "weights", "mask", "movement", "contact_drift", "image_size")


class DifferenceImager(Immutable):
    """One Gauss-Newton step from a background: Δσ = (J'WJ + λ²R)⁻¹ J'W ΔV (ring paper, eq. 13).

    Parameters
    ----------
    model : the body, its channels and its current.
    background : the conductivity at which J is taken, in S/m; a scalar or (K,). See `fit_background`.
    regularization : λ, in the units of J. Left out, it is chosen so that no change of units alters the image.
    refine : how often the mesh is split for the forward solve. Images stay on `model.mesh`.
    prior : R, as a `Prior` or by name: "laplacian", "graph", "eidors", "tikhonov", "noser" or "gaussian".
    normalize : use ΔV = frame / reference - 1 and divide J's rows by the model's voltages, which
        cancels each channel's gain.
    weights : (M,) the diagonal of W, such as inverse noise variances.
    mask : (M,) True for each channel to use. The others may hold anything, NaN included.
    movement, contact_drift : solve for the electrodes' movements or changes of contact too, and keep them out of
        the image. Each is the size of the signal expected of them, over the image's; try 1.
    image_size : pixels along each side of `images`. Of a 3-D body they show the electrodes' mean plane in z.

    Attributes
    ----------
    matrix : (K, M), from ΔV to Δσ. Columns of unused channels are zero.
    regularization : the λ in use.
    """

    _method: ClassVar[str] = "gauss-newton"
    _replaceable: ClassVar[tuple[str, ...]] = _REPLACEABLE
    _kinds: ClassVar[dict[str, type["DifferenceImager"]]] = {}
    model: ElectrodeModel
    background: Array
    regularization: float
    refine: int
    prior: str | Prior
    normalize: bool
    weights: Array
    movement: float
    contact_drift: float
    image_size: int
    matrix: Array

    def __init__(
        self,
        model: ElectrodeModel,
        background: ArrayLike = 0.7,
        regularization: float | None = None,
        refine: int = 1,
        *,
        prior: str | Prior = "laplacian",
        normalize: bool = False,
        weights: ArrayLike | None = None,
        mask: ArrayLike | None = None,
        movement: float = 0.0,
        contact_drift: float = 0.0,
        image_size: int = 40,
    ) -> None:
        _checks.instance("model", model, ElectrodeModel)
        model.mesh._children(refine)
        background = checked_conductivity("background", background, model.mesh)
        self._set(model=model, background=background, refine=int(refine), normalize=bool(normalize))
        self._configure(regularization, prior, weights, mask, movement, contact_drift, image_size)

    def __init_subclass__(cls) -> None:
        cls._kinds.setdefault(cls._method, cls)

    def __repr__(self) -> str:
        prior = f", prior={self.prior!r}" * (self._method == "gauss-newton")
        return f"{type(self).__name__}({self.model}{prior}, regularization={self.regularization:.3g})"

    def replace(self, **changes: Any) -> Self:
        """The imager with other settings, without a new forward solve. λ stays, unless the prior or the weights change.

        They are `regularization`, `prior`, `weights`, `mask`, `movement`, `contact_drift` and `image_size`.
        A mask leaves out more channels, such as those of a loose electrode. New weights alone bring none back.
        """
        for name in changes:
            _checks.choice("what is replaced", name, self._replaceable)
        _ = self._solution
        other = copy.copy(self)
        for name in ("raster", "path", "_pixel_matrix"):
            other.__dict__.pop(name, None)
        settings: dict[str, Any] = {name: self.__dict__.get(name) for name in _REPLACEABLE}
        settings["mask"] = self.weights > 0 if "weights" in changes else None
        if changes.keys() & {"prior", "weights"} or not self.regularization:
            settings["regularization"] = None
        other._configure(**settings | changes)
        return other

    @cached_property
    def path(self) -> RegularizationPath:
        """What other values of λ would give, and ways to choose one."""
        return RegularizationPath(self, self._problem().modes())

    @cached_property
    def raster(self) -> Raster:
        """The pixel grid of `images`."""
        return Raster(self.model.mesh, self.image_size)

    def reconstruct(
        self, frames: ArrayLike, reference: ArrayLike, *, temporal: TemporalSmoothing | None = None
    ) -> Array:
        """(T, K) change of conductivity in S/m, from (T, M) frames and an (M,) reference in V.

        One frame (M,) gives (K,). Complex voltages give the complex change, Δσ + iωΔε.
        """
        differences = self._differences(frames, reference)
        self._check_likeness(reference)
        if temporal is None:
            return np.asarray(differences @ self.matrix.T)
        _checks.instance("temporal", temporal, TemporalSmoothing)
        modes, series = self.path._modes, np.atleast_2d(differences)[:, self.weights > 0]
        changes = temporal._amounts(modes, self.regularization, series) @ modes.images.T
        return np.asarray(changes.reshape(*differences.shape[:-1], -1))

    def images(
        self, frames: ArrayLike, reference: ArrayLike, *, part: str = "real", temporal: TemporalSmoothing | None = None
    ) -> Array:
        """(T, size, size) float32 pixels of `reconstruct`, NaN outside the body, in one matrix product.

        Of a complex change, `part` picks "real" (conductivity) or "imaginary" (ω × permittivity).
        """
        if temporal is not None:
            return self.raster(_part(part)(self.reconstruct(frames, reference, temporal=temporal))).astype(np.float32)
        differences = self._differences(frames, reference, single=True)
        self._check_likeness(reference)
        return self._images(differences, part)

    def frequency_difference(self, frames: ArrayLike, others: ArrayLike) -> Array:
        """(T, K) where the spectrum differs from the body's: from frames at two frequencies, with no earlier reference.

        The imager is built for the frequency of `others`, which has the shape of `frames`. Each of `frames` is
        scaled to fit its other one, so that a body of one tissue gives zero. Positive means that the admittivity
        rose more from `others` to `frames` than in the rest of the body.
        """
        used, pair = self.weights > 0, (_checks.numeric("frames", frames), _checks.numeric("others", others))
        if pair[0].shape != pair[1].shape:
            raise InputError(f"frames and others must have one shape, not {pair[0].shape} and {pair[1].shape}")
        for each in pair:
            self._differences(each, np.ones(len(used)))
        new, old = (np.where(used, each, 1) for each in pair)
        products = (old.conj() * new) @ self.weights
        if not np.all(products):
            raise InputError("frames and others must not be all zeros")
        differences = new * (abs(old) ** 2 @ self.weights / products)[..., None] - old
        return np.asarray((differences / old if self.normalize else differences) @ self.matrix.T)

    def save(self, path: FilePath) -> None:
        """Write the imager and its model to a versioned HDF5 file, atomically."""
        _imager_file.save(path, self)

    @classmethod
    def load(cls, path: FilePath) -> "DifferenceImager":
        """Read a saved imager, or the one inside an HDF5 result. Nothing is solved again."""
        return cls._restored(*_imager_file.load(path))

    @classmethod
    def _restored(cls, method: str, state: dict[str, Any]) -> "DifferenceImager":
        kind = DifferenceImager if method == DifferenceImager._method else cls._kinds[method]
        return kind.__new__(kind)._set(**state)

    def _configure(
        self,
        regularization: float | None,
        prior: str | Prior,
        weights: ArrayLike | None,
        mask: ArrayLike | None,
        movement: float,
        contact_drift: float,
        image_size: int,
    ) -> None:
        if isinstance(checked_prior(prior), TotalVariation):
            raise InputError("total variation is not linear. Use AbsoluteImager, whose reconstruct takes a reference")
        for name, value in (("movement", movement), ("contact_drift", contact_drift)):
            if not 0 <= (strength := float(value) if isinstance(value, bool) else _checks.finite(name, value)) <= 1e3:
                raise InputError(f"{name} must be from 0 to 1000, not {strength:g}")
            self._set(**{name: strength})
        self._set(prior=prior, weights=channel_weights(weights, mask, len(self.model.protocol)))
        self._set(image_size=_checks.whole("image_size", image_size, 1, LARGEST_IMAGE))
        if regularization is not None:
            regularization = _checks.positive("regularization", regularization)
        matrix, regularization = self._solve(regularization)
        if not (used := self.weights > 0).all():
            matrix, of_used = np.zeros((len(matrix), len(used)), matrix.dtype, order="F"), matrix
            matrix[:, used] = of_used
        self._set(matrix=matrix, regularization=regularization)

    def _solve(self, regularization: float | None) -> tuple[Array, float]:
        """(K, channels in use), and λ."""
        return self._problem().matrix(regularization)

    def _factor(self, adjoint: Array) -> Factor:
        return checked_prior(self.prior)._factor(self.model.mesh, adjoint)

    def _problem(self) -> Problem:
        used, solution = self.weights > 0, self._solution
        reduction = Reduction(self.model.protocol.channels[used], self._gains, self.weights[used])
        kinds = (self.movement, solution._movement_sensitivities), (self.contact_drift, solution._contact_sensitivities)
        disturbances = [(strength, derivatives(reduction.basis)) for strength, derivatives in kinds if strength]
        return Problem(reduction, solution._sensitivities(reduction.basis), self._factor, disturbances)

    @cached_property
    def _solution(self) -> Solution:
        return self.model.refined(self.refine).solve(self.background)

    @cached_property
    def _voltages(self) -> Array:
        return self._solution.voltages()

    @property
    def _gains(self) -> Array:
        """What turns a change of voltage into ΔV, on the channels in use."""
        used = self.weights > 0
        if not self.normalize:
            return np.ones(np.count_nonzero(used))
        voltages = self._voltages
        _refuse_zeros("the model's voltage", voltages, used & (abs(voltages) <= 1e-9 * abs(voltages).max()))
        return np.asarray(1 / voltages[used])

    def _check_likeness(self, reference: ArrayLike) -> None:
        """Normalised differences do not depend on gains or signs, and a reference of zeros says nothing."""
        used = self.weights > 0
        if not self.normalize and (values := np.asarray(reference)[used]).any():
            warn_unless_alike(self._voltages[used], values)

    @property
    def _mean_background(self) -> float:
        return float(np.average(self.background.real, weights=self.model.mesh.volumes))

    @cached_property
    def _pixel_matrix(self) -> Array:
        """(M, pixels): the raster folded into the matrix. NaN columns blank the outside for free."""
        pixels = self.raster(self.matrix.T).reshape(len(self.weights), -1)
        return frozen(pixels.astype(np.complex64 if np.iscomplexobj(pixels) else np.float32, order="C"))

    def _images(self, differences: Array, part: str = "real") -> Array:
        take = _part(part)
        with np.errstate(invalid="ignore"):
            if np.iscomplexobj(self._pixel_matrix):
                pixels = np.ascontiguousarray(take(differences @ self._pixel_matrix))
            else:
                pixels = np.ascontiguousarray(take(differences)) @ self._pixel_matrix
        return np.asarray(pixels.reshape(*differences.shape[:-1], self.image_size, self.image_size))

    def _differences(self, frames: ArrayLike, reference: ArrayLike, single: bool = False, first: int = 0) -> Array:
        """ΔV, zero on unused channels. It is formed in double precision even when returned in `single`."""
        used = self.weights > 0
        values, base = _checks.numeric("frames", frames), checked_reference(reference, used)
        if values.ndim not in (1, 2) or values.shape[-1] != len(used):
            hint = ". Time is the first axis: transpose it" if values.shape[:1] == used.shape else ""
            raise InputError(
                f"frames must have shape (T, {len(used)}), one column for each channel of the protocol, "
                f"not {values.shape}{hint}"
            )
        kind = np.result_type(values, base)
        out = np.empty(values.shape, {"f": np.float32, "c": np.complex64}[kind.kind] if single else kind)
        with np.errstate(all="ignore"):
            if self.normalize:
                _refuse_zeros("reference", base, used & (base == 0))
                np.divide(values - base, base, out=out)
            else:
                np.subtract(values, base, out=out)
        out[..., ~used] = 0
        if not np.isfinite(out).all():
            frame, channel = np.argwhere(~np.isfinite(np.atleast_2d(out)))[0]
            raise InputError(
                f"frames must be finite, but frame {first + frame} has {np.atleast_2d(values)[frame, channel]:g} "
                f"in channel {channel}. Drop the frame, or leave the channel out with `mask`"
            )
        return out


def _part(part: str) -> Any:
    return np.real if _checks.choice("part", part, ("real", "imaginary")) == "real" else np.imag


def _refuse_zeros(name: str, values: Array, zero: Array) -> None:
    _checks.require(name, values, ~zero, "non-zero, or masked, for normalised differences", of="channel")
