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


def build_imager(
    recording: RecordingFile, reference: Array, mask: Array, given: dict[str, Any], sample: Callable[[], Array]
) -> DifferenceImager:
    """`given` holds the options that the user set, and `sample` reads some frames."""

    def picked(*names: str) -> dict[str, Any]:
        return {name: given[name] for name in names if name in given}

    kind = _METHODS[_checks.choice("--method", given.get("method", "gauss-newton"), _METHODS)]
    if "ring" in given and "diameter" in given:
        raise InputError("--ring sets the diameter, so leave out --diameter")
    if len(picked("regularization", "noise_figure", "choose")) > 1:
        raise InputError("give only one of --regularization, --noise-figure and --choose")
    mesher, size = (ring_mesh, given["ring"]) if "ring" in given else (disc_mesh, given.get("diameter", _DIAMETER))
    layout = picked("electrode_width", "clockwise", "elements")
    mesh = mesher(size, recording.protocol.electrodes, start_angle=math.radians(given.get("start_angle", 0)), **layout)
    model = ElectrodeModel(
        mesh, recording.protocol, current=recording.current or 1.0, **picked("thickness", "contact_impedance")
    )
    if "magnitudes" in given:
        if np.iscomplexobj(reference) or (reference < 0).any():
            raise InputError(f"{recording.path} holds signed values, so leave out --magnitudes")
        model = model.for_magnitudes()
        recording.protocol = model.protocol
    if "normalize" not in given:  # Unequal gains, the reason to normalise, break reciprocity.
        for complaint in reciprocity_complaints(reciprocity_error(model.protocol.channels[mask], reference[mask])[1]):
            warn(complaint)
    background = given.get("background")
    if background is None:
        background = fit_background(model, reference.real, mask=mask, **picked("refine"))
    options = picked("regularization", "refine", "prior", "normalize", "movement", "contact_drift")
    if kind is GreitImager:
        options |= picked("noise_figure")
    imager = kind(model, background, mask=mask, image_size=given.get("pixels", 40), **options)
    if "choose" in given:
        by_corner = _checks.choice("--choose", given["choose"], ("l-curve", "cross-validation")) == "l-curve"
        choose = imager.path.by_l_curve if by_corner else imager.path.by_cross_validation
        return imager.replace(regularization=choose(sample().real, reference.real))
    if "noise_figure" in given.keys() - options.keys():
        return imager.replace(regularization=imager.path.by_noise_figure(given["noise_figure"]))
    return imager
