"""What images are expected to look like. Each prior stands for the R in the penalty λ² x'Rx."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from eitcore import _checks
from eitcore._immutable import frozen
from eitcore._types import Array
from eitcore.errors import InputError
from eitcore.inverse import _factors, _lattice
from eitcore.mesh import Mesh


class Prior:
    """The base of the priors that `DifferenceImager` and `AbsoluteImager` take."""

    _name: ClassVar[str]

    def _factor(self, mesh: Mesh, adjoint: Array) -> _factors.Factor:
        """`adjoint` is (K, channels), the weighted Jacobian's conjugate transpose."""
        raise NotImplementedError

    def _store(self, *names: str) -> None:
        for name in names:
            if getattr(self, name) is not None:
                object.__setattr__(self, name, _checks.positive(name, getattr(self, name)))


@dataclass(frozen=True)
class Laplacian(Prior):
    """The ring paper's L'L with `mesh.laplacian()`: smooth, and small at the boundary."""

    _name = "laplacian"

    def _factor(self, mesh: Mesh, adjoint: Array) -> _factors.Factor:
        return _factors.SquaredLaplacian(mesh)


@dataclass(frozen=True)
class GraphLaplacian(Prior):
    """`scale` × `mesh.laplacian(graph=True)`: small slopes, and any constant. EIDORS' default has a scale of 2."""

    _name = "graph"
    scale: float = 1.0

    def __post_init__(self) -> None:
        self._store("scale")

    def _factor(self, mesh: Mesh, adjoint: Array) -> _factors.Factor:
        return _factors.GraphLaplacian(mesh, np.full(len(mesh._neighbours), self.scale))


@dataclass(frozen=True)
class Tikhonov(Prior):
    """The identity: small values."""

    _name = "tikhonov"

    def _factor(self, mesh: Mesh, adjoint: Array) -> _factors.Factor:
        return _factors.Factor()


@dataclass(frozen=True)
class Noser(Prior):
    """diag(J'WJ) to the power `exponent`, from 0 to 1: small values, above all where they would show most."""

    _name = "noser"
    exponent: float = 0.5

    def __post_init__(self) -> None:
        if not 0 <= _checks.finite("exponent", self.exponent) <= 1:
            raise InputError(f"exponent must be from 0 to 1, not {self.exponent:g}")
        object.__setattr__(self, "exponent", float(self.exponent))

    def _factor(self, mesh: Mesh, adjoint: Array) -> _factors.Factor:
        from scipy.sparse import diags_array

        squares = (abs(adjoint) ** 2).sum(axis=1)
        return _factors.Basis(diags_array(np.maximum(squares, 1e-24 * squares.max()) ** (-self.exponent / 2)))


@dataclass(frozen=True)
class GaussianSmoothness(Prior):
    """Values a distance d apart correlate as exp(-d² / 2 length²), whatever the mesh.

    `length` is in m; by default a twelfth of the body's width.
    """

    _name = "gaussian"
    length: float | None = None

    def __post_init__(self) -> None:
        self._store("length")

    def _factor(self, mesh: Mesh, adjoint: Array) -> _factors.Factor:
        # Bumps exp(-d²/length²) on a lattice of this spacing add up to that correlation within 0.2%.
        length = self.length or _lattice.width(mesh) / 12
        scale = (0.8 * math.sqrt(2 / math.pi)) ** (mesh.dimension / 2)
        lattice = _lattice.Lattice(mesh, 0.8 * length, 2.8 * length, "length")
        bumps = lattice.spread(lambda distances: scale * np.exp(-((distances / length) ** 2)))
        return _factors.Basis(bumps.toarray() if math.prod(bumps.shape) < min(20 * bumps.nnz, 1e7) else bumps)


@dataclass(frozen=True)
class TotalVariation(Prior):
    """The size of all jumps, each weighted by its facet: flat regions with sharp edges. For `AbsoluteImager` only.

    Jumps in the logarithm of the conductivity that are below `smoothing` count by their square.
    """

    _name = "total-variation"
    smoothing: float = 0.02

    def __post_init__(self) -> None:
        self._store("smoothing")

    def _factor(self, mesh: Mesh, adjoint: Array) -> _factors.Factor:
        return self._around(mesh, np.zeros(len(mesh.elements)))

    def _around(self, mesh: Mesh, image: Array) -> _factors.Factor:
        """Of the parabola that touches the penalty at `image`, from above."""
        return _factors.GraphLaplacian(mesh, mesh._shared_sizes / mesh._shared_sizes.mean() / self._jumps(mesh, image))

    def _penalty(self, mesh: Mesh, image: Array) -> float:
        return float(
            2 * self.smoothing**2 * mesh._shared_sizes @ (self._jumps(mesh, image) - 1) / mesh._shared_sizes.mean()
        )

    def _jumps(self, mesh: Mesh, image: Array) -> Array:
        return np.asarray(np.hypot(abs(np.diff(image[mesh._neighbours])[:, 0]) / self.smoothing, 1))


@dataclass(frozen=True, eq=False, repr=False)
class Anatomical(Prior):
    """Known regions, each of which may change as a whole, on top of another prior.

    Attributes
    ----------
    regions : (K,) masks or shares from 0 to 1, as a list or as a dictionary such as `Phantom.regions`.
    arteries : rows of (x, y, radius) in m, as from ultrasound. In 3-D they run along z.
    uncertainty : of an artery's position, in m. It blurs the artery's edge.
    contrast : how many times more a region is expected to change than the rest.
    base : the prior of the rest. A smooth one makes the regions' values hang on the model's finest errors.
    """

    _name = "anatomical"
    regions: Any = ()
    arteries: Any = field(default=(), kw_only=True)
    uncertainty: float = field(default=5e-4, kw_only=True)
    contrast: float = field(default=3.0, kw_only=True)
    base: Any = field(default="noser", kw_only=True)

    def __post_init__(self) -> None:
        self._store("uncertainty", "contrast")
        regions = _rows("regions", list(self.regions.values()) if isinstance(self.regions, Mapping) else self.regions)
        arteries = _rows("arteries", self.arteries)
        if not (regions.size or arteries.size):
            raise InputError("give regions or arteries")
        _checks.require("regions", regions, (regions >= 0) & (regions <= 1), "masks, or shares from 0 to 1", of="entry")
        if arteries.size and not (
            arteries.shape[1] == 3 and np.isfinite(arteries).all() and (arteries[:, 2] > 0).all()
        ):
            raise InputError(f"arteries must be rows of (x, y, radius) in m, not {self.arteries!r}")
        if isinstance(base := checked_prior(self.base), TotalVariation):
            raise InputError("base must be a quadratic prior, not TotalVariation")
        vars(self).update(regions=regions, arteries=arteries, base=base)

    def __repr__(self) -> str:
        return f"Anatomical({len(self.regions)} regions, {len(self.arteries)} arteries, base={self.base})"

    def _factor(self, mesh: Mesh, adjoint: Array) -> _factors.Factor:
        from scipy.special import ndtr

        if self.regions.size and self.regions.shape[1] != len(mesh.elements):
            raise InputError(
                f"regions have {self.regions.shape[1]} entries each, but the mesh {len(mesh.elements)} elements"
            )
        shapes = list(self.regions)
        for *center, radius in self.arteries:
            distances = np.linalg.norm(mesh.centers[:, :2] - center, axis=1)
            size = (2 * mesh.volumes[distances.argmin()]) ** (1 / mesh.dimension)
            if distances.min() > radius + size or radius > _lattice.width(mesh) / 2:
                raise InputError(
                    f"the artery at ({center[0]:g}, {center[1]:g}) does not fit in the mesh. Lengths are in m"
                )
            shapes.append(ndtr((radius - distances) / math.hypot(self.uncertainty, size / 2)))
        base = self.base._factor(mesh, adjoint)
        return _factors.Extended(base, self.contrast * base.deviation(mesh) * np.transpose(shapes))


_KINDS = {kind._name: kind for kind in Prior.__subclasses__()}
_NAMED = (*(name for name in _KINDS if name != "anatomical"), "eidors")


def checked_prior(prior: "str | Prior") -> Prior:
    if isinstance(prior, Prior):
        return prior
    return GraphLaplacian(2.0) if _checks.choice("prior", prior, _NAMED) == "eidors" else _KINDS[prior]()


def prior_name(prior: "str | Prior") -> str:
    return prior if isinstance(prior, str) else prior._name


def to_json(prior: "str | Prior") -> str:
    def plain(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            return value.tolist()
        return {"prior": value._name} | {each.name: getattr(value, each.name) for each in fields(value)}

    return json.dumps(prior, default=plain)


def from_json(text: str) -> Any:
    return json.loads(text, object_hook=lambda settings: _KINDS[settings.pop("prior")](**settings))


def _rows(name: str, value: ArrayLike) -> Array:
    try:
        rows = np.array(value, float, ndmin=2)
    except (TypeError, ValueError) as cause:
        raise InputError(f"{name} must be rows of numbers, all of one length") from cause
    if rows.ndim != 2:
        raise InputError(f"{name} must be rows of numbers, not of shape {rows.shape}")
    return frozen(rows if rows.size else np.empty((0, 0)))
