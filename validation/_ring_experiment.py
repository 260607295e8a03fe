"""The ring paper's experiment: a conductivity waveform in the 3-D finger, recovered by the 2-D solver."""

from collections.abc import Iterator

import numpy as np

from eitcore._types import Array
from eitcore.biophysics import Finger, Phantom
from eitcore.forward import ElectrodeModel
from eitcore.inverse import ArterialPulse, DifferenceImager, find_artery, fit_background
from eitcore.mesh import Mesh
from eitcore.meshing import RING_HEIGHT
from eitcore.validation.checks import Check

_NOISE = 4.5e-6  # V: the watch paper's 4.5 mΩ, at 1 mA.
_SHARPER = 0.1  # Of the default λ, which is meant for noisy data.


def run(truth: Array) -> Iterator[Check]:
    for count in (8, 16):
        finger = Finger(electrodes=count)
        phantom = finger.phantom()
        clean = phantom.record(conductivity=truth).voltages.real
        noisy = np.random.default_rng(0).normal(clean, _NOISE)
        model = ElectrodeModel(finger.ring_mesh(), phantom.protocol, thickness=RING_HEIGHT)
        imager = DifferenceImager(model, fit_background(model, clean.mean(axis=0)))
        for frames, title in ((clean, f"{count} electrodes"), (noisy, f"{count} electrodes, noisy")):
            yield from _waveform_checks(title, _pulse(imager, frames).waveform, truth, is_limit=frames is clean)
            if count == 16:
                sharper = DifferenceImager(model, imager.background, _SHARPER * imager.regularization)
                for own, setting in ((sharper, "λ / 10"), (imager, "default λ")):
                    peaks = _peaks(model.mesh, _pulse(own, frames).pattern)
                    yield from _peak_checks(
                        f"{title}, {setting}", finger, phantom, peaks, own is sharper and frames is clean
                    )


def _pulse(imager: DifferenceImager, frames: Array) -> ArterialPulse:
    return find_artery(imager.reconstruct(frames, frames.mean(axis=0)), imager.model.mesh)


def _waveform_checks(title: str, waveform: Array, truth: Array, is_limit: bool) -> Iterator[Check]:
    """Images hold a blurred change, not blood's conductivity: one gain and one offset are fitted."""
    errors = 100 * abs(np.polyval(np.polyfit(waveform, truth, 1), waveform) - truth)
    match = np.corrcoef(waveform, truth)[0, 1]
    yield Check(f"{title}: r²", match * abs(match), 0.999, "ring paper", ">=" if is_limit else "vs")
    for base, size in (("conductivity", truth), ("pulse", np.ptp(truth))):
        name = f"{title}: mean error, % of the {base}"
        yield Check(name, float(np.mean(errors / size)), 0.89, "ring paper", "<=" if is_limit else "vs")


def _peaks(mesh: Mesh, pattern: Array) -> Array:
    """The highest point of each of the two largest patches above half the image's peak."""
    from scipy.sparse.csgraph import connected_components

    high = np.flatnonzero(pattern >= 0.5)
    patches = connected_components(mesh.laplacian()[high][:, high])[1]
    largest = np.argsort(-np.bincount(patches, mesh.volumes[high]))[:2]
    return mesh.centers[[high[np.argmax(pattern[high] * (patches == patch))] for patch in largest]]


def _peak_checks(title: str, finger: Finger, phantom: Phantom, peaks: Array, is_limit: bool) -> Iterator[Check]:
    for side, radius in (("radial", finger.radial_radius), ("ulnar", finger.ulnar_radius)):
        blood = phantom.regions[f"{side}_artery"]
        center = np.average(phantom.mesh.centers[blood, :2], axis=0, weights=phantom.mesh.volumes[blood])
        distance = 1e3 * np.linalg.norm(peaks - center, axis=1).min()
        name = f"{title}: peak to the {side} artery's centre (mm)"
        yield Check(name, distance, 1e3 * radius, "its radius", "<=" if is_limit else "vs")
