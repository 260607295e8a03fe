"""Linear difference imaging."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from eitcore import _checks
from eitcore._immutable import Immutable, frozen
from eitcore._types import Array, FilePath
from eitcore.errors import InputError
from eitcore.forward import ElectrodeModel
from eitcore.forward.model import checked_conductivity
from eitcore.inverse import _imager_file
from eitcore.inverse._channels import channel_weights, checked_reference
from eitcore.inverse._gauss_newton import reconstruction_matrix
from eitcore.inverse._priors import PRIORS, build_prior
from eitcore.raster import LARGEST_IMAGE, Raster


class DifferenceImager(Immutable):
    """One Gauss-Newton step from a background: Δσ = (J'WJ + λ²R)⁻¹ J'W ΔV (ring paper, eq. 13).

    Parameters
    ----------
    model : the body, its channels and its current.
    background : the conductivity at which J is taken, in S/m; a scalar or (K,). See `fit_background`.
    regularization : λ, in the units of J. Left out, it is chosen so that no change of units alters the image.
    refine : how often the mesh is split for the forward solve. Images stay on `model.mesh`.
    prior : R. "laplacian" is L'L with `mesh.laplacian()`; "graph" is G = `mesh.laplacian(graph=True)`,
        not squared; "eidors" is 2G, as EIDORS' default; "tikhonov" is the identity.
    normalize : use ΔV = frame / reference - 1 and divide J's rows by the model's voltages, which
        cancels each channel's gain.
    weights : (M,) the diagonal of W, such as inverse noise variances.
    mask : (M,) True for each channel to use. The others may hold anything, NaN included.
    image_size : pixels along each side of `images`.

    Attributes
    ----------
    matrix : (K, M), from ΔV to Δσ. Columns of unused channels are zero.
    regularization : the λ in use.
    """

    model: ElectrodeModel
    background: Array
    regularization: float
    refine: int
    prior: str
    normalize: bool
    weights: Array
    image_size: int
    matrix: Array

    def __init__(
        self,
        model: ElectrodeModel,
        background: ArrayLike = 0.7,
        regularization: float | None = None,
        refine: int = 1,
        *,
        prior: str = "laplacian",
        normalize: bool = False,
        weights: ArrayLike | None = None,
        mask: ArrayLike | None = None,
        image_size: int = 40,
    ) -> None:
        _checks.instance("model", model, ElectrodeModel)
        dual = model.refined(refine)
        self._set(
            model=model,
            background=checked_conductivity("background", background, model.mesh),
            refine=int(refine),
            prior=_checks.choice("prior", prior, PRIORS),
            normalize=bool(normalize),
            weights=channel_weights(weights, mask, len(model.protocol)),
            image_size=_checks.whole("image_size", image_size, 1, LARGEST_IMAGE),
        )
        if regularization is not None:
            regularization = _checks.positive("regularization", regularization)
        solution = dual.solve(self.background)
        used = self.weights > 0
        gains = np.ones(np.count_nonzero(used))
        if normalize:
            voltages = solution.voltages()
            _refuse_zeros("the model's voltage", voltages, used & (abs(voltages) <= 1e-9 * abs(voltages).max()))
            gains = 1 / voltages[used]
        channels, penalty = model.protocol.channels[used], build_prior(prior, model.mesh)
        matrix, regularization = reconstruction_matrix(
            solution, channels, gains, self.weights[used], penalty, regularization
        )
        if not used.all():
            matrix, of_used = np.zeros((len(matrix), len(used)), matrix.dtype, order="F"), matrix
            matrix[:, used] = of_used
        self._set(matrix=matrix, regularization=regularization)

    def __repr__(self) -> str:
        return f"DifferenceImager({self.model}, prior={self.prior!r}, regularization={self.regularization:.3g})"

    @cached_property
    def raster(self) -> Raster:
        """The pixel grid of `images`."""
        return Raster(self.model.mesh, self.image_size)

    def reconstruct(self, frames: ArrayLike, reference: ArrayLike) -> Array:
        """(T, K) change of conductivity in S/m, from (T, M) frames and an (M,) reference in V.

        One frame (M,) gives (K,). Complex voltages give the complex change, Δσ + iωΔε.
        """
        return np.asarray(self._differences(frames, reference) @ self.matrix.T)

    def images(self, frames: ArrayLike, reference: ArrayLike, *, part: str = "real") -> Array:
        """(T, size, size) float32 pixels of `reconstruct`, NaN outside the body, in one matrix product.

        Of a complex change, `part` picks "real" (conductivity) or "imaginary" (ω × permittivity).
        """
        return self._images(self._differences(frames, reference, single=True), part)

    def save(self, path: FilePath) -> None:
        """Write the imager and its model to a versioned HDF5 file, atomically."""
        _imager_file.save(path, self.__dict__)

    @classmethod
    def load(cls, path: FilePath) -> "DifferenceImager":
        """Read a saved imager, or the one inside an HDF5 result. Nothing is solved again."""
        return cls.__new__(cls)._set(**_imager_file.load(path))

    @property
    def _mean_background(self) -> float:
        return float(np.average(self.background.real, weights=self.model.mesh.volumes))

    @cached_property
    def _pixel_matrix(self) -> Array:
        """(M, pixels): the raster folded into the matrix. NaN columns blank the outside for free."""
        pixels = self.raster(self.matrix.T).reshape(len(self.weights), -1)
        return frozen(pixels.astype(np.complex64 if np.iscomplexobj(pixels) else np.float32, order="C"))

    def _images(self, differences: Array, part: str = "real") -> Array:
        take = np.real if _checks.choice("part", part, ("real", "imaginary")) == "real" else np.imag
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


def _refuse_zeros(name: str, values: Array, zero: Array) -> None:
    _checks.require(name, values, ~zero, "non-zero, or masked, for normalised differences", of="channel")
