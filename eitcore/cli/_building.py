"""The imager that the options of `eitcore image` describe."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from eitcore import _checks
from eitcore._types import Array
from eitcore.errors import InputError, warn
from eitcore.forward import ElectrodeModel
from eitcore.inverse import BackProjectionImager, DifferenceImager, GreitImager, fit_background
from eitcore.inverse._quality import reciprocity_complaints, reciprocity_error
from eitcore.io import RecordingFile
from eitcore.meshing import disc_mesh, ring_mesh

_DIAMETER = 0.2
_METHODS = {kind._method: kind for kind in (DifferenceImager, GreitImager, BackProjectionImager)}


def build_model(recording: RecordingFile, given: dict[str, Any]) -> ElectrodeModel:
    """`given` holds the options that the user set."""
    if "ring" in given and "diameter" in given:
        raise InputError("--ring sets the diameter, so leave out --diameter")
    mesher, size = (ring_mesh, given["ring"]) if "ring" in given else (disc_mesh, given.get("diameter", _DIAMETER))
    layout = _picked(given, "electrode_width", "clockwise", "elements")
    mesh = mesher(size, recording.protocol.electrodes, start_angle=math.radians(given.get("start_angle", 0)), **layout)
    model = ElectrodeModel(
        mesh, recording.protocol, current=recording.current or 1.0, **_picked(given, "thickness", "contact_impedance")
    )
    if "magnitudes" in given:
        first = recording.read(0, 1).voltages
        if np.iscomplexobj(first) or (first < 0).any():
            raise InputError(f"{recording.path} holds signed values, so leave out --magnitudes")
        model = model.for_magnitudes()
    return model


def build_imager(
    model: ElectrodeModel, reference: Array, mask: Array, given: dict[str, Any], sample: Callable[[], Array]
) -> DifferenceImager:
    """`sample` reads some frames."""

    kind = _METHODS[_checks.choice("--method", given.get("method", "gauss-newton"), _METHODS)]
    if len(_picked(given, "regularization", "noise_figure", "choose")) > 1:
        raise InputError("give only one of --regularization, --noise-figure and --choose")
    if "normalize" not in given:  # Unequal gains, the reason to normalise, break reciprocity.
        for complaint in reciprocity_complaints(reciprocity_error(model.protocol.channels[mask], reference[mask])[1]):
            warn(complaint)
    background = given.get("background")
    if background is None:
        background = fit_background(model, reference.real, mask=mask, **_picked(given, "refine"))
    options = _picked(given, "regularization", "refine", "prior", "normalize", "movement", "contact_drift")
    if kind is GreitImager:
        options |= _picked(given, "noise_figure")
    imager = kind(model, background, mask=mask, image_size=given.get("pixels", 40), **options)
    if "choose" in given:
        by_corner = _checks.choice("--choose", given["choose"], ("l-curve", "cross-validation")) == "l-curve"
        choose = imager.path.by_l_curve if by_corner else imager.path.by_cross_validation
        return imager.replace(regularization=choose(sample().real, reference.real))
    if "noise_figure" in given.keys() - options.keys():
        return imager.replace(regularization=imager.path.by_noise_figure(given["noise_figure"]))
    return imager


def _picked(given: dict[str, Any], *names: str) -> dict[str, Any]:
    return {name: given[name] for name in names if name in given}
