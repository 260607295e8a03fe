"""The pulsing region of an image series and its waveform."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from eitcore import _checks
from eitcore._immutable import frozen
from eitcore._types import Array
from eitcore.errors import InputError
from eitcore.mesh import Mesh


@dataclass(frozen=True, eq=False)
class ArterialPulse:
    """What `find_artery` returns.

    Attributes
    ----------
    region : (K,) True for the elements that pulse most.
    waveform : (T,) the area-weighted mean change in the region, in S/m.
    pattern : (K,) the dominant spatial mode, scaled to a peak of +1.
    center : (d,) the region's centroid in m, weighted by `pattern`.
    explained : the share of the series' variance that this one mode holds.
    """

    region: Array
    waveform: Array
    pattern: Array
    center: Array
    explained: float


def find_artery(changes: ArrayLike, mesh: Mesh, *, threshold: float = 0.5) -> ArterialPulse:
    """Find the artery in (T, K) real changes by their first singular vectors (ring paper, section 6.6).

    The region is where the first spatial mode reaches `threshold` of its peak. The mean over time
    is removed and elements count by area, so neither the reference nor the mesh's grading decides it.
    """
    from scipy.linalg import eigh

    _checks.instance("mesh", mesh, Mesh)
    series = _checks.numeric("changes", changes, real=True)
    if series.ndim != 2 or len(series) < 2 or series.shape[1] != len(mesh.elements):
        raise InputError(f"changes must have shape (T, {len(mesh.elements)}) with T ≥ 2 frames, not {series.shape}")
    _checks.require("changes", series, np.isfinite(series), "finite", of="entry")
    if not 0 < _checks.finite("threshold", threshold) <= 1:
        raise InputError(f"threshold must be above 0 and at most 1, not {threshold:g}")
    if (series == series[0]).all():
        raise InputError("changes is the same in every frame, so nothing pulses")

    roots = np.sqrt(mesh.volumes)
    weighted = (series - series.mean(axis=0)) * roots
    over_time = len(weighted) < len(roots)  # Decompose the smaller Gram matrix.
    gram = weighted @ weighted.T if over_time else weighted.T @ weighted
    variance, vector = eigh(gram, subset_by_index=[len(gram) - 1] * 2)
    pattern = (vector[:, 0] @ weighted if over_time else vector[:, 0]) / roots
    pattern /= pattern[np.abs(pattern).argmax()]
    region = pattern >= threshold
    return ArterialPulse(
        region=frozen(region),
        waveform=frozen(region_mean(series, mesh, region)),
        pattern=frozen(pattern),
        center=frozen(np.average(mesh.centers, axis=0, weights=region * mesh.volumes * pattern)),
        explained=float(variance[0] / gram.trace()),
    )


def region_mean(values: Array, mesh: Mesh, region: Array) -> Array:
    """The area-weighted mean of (..., K) values over a region."""
    return np.asarray(values @ (region * mesh.volumes) / mesh.volumes[region].sum())
