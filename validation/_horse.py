"""Real breathing: a horse, a neonate and an adult."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from eitcore._types import Array
from eitcore.errors import FileError
from eitcore.forward import ElectrodeModel
from eitcore.inverse import DifferenceImager
from eitcore.inverse._channels import POOR_LIKENESS, likeness
from eitcore.io import RecordingFile, _matlab, open_recording, read
from eitcore.meshing import disc_mesh
from eitcore.protocol import Protocol
from eitcore.recording import Recording
from eitcore.validation.checks import (
    EIDORS_LIMIT,
    Check,
    MissingDataError,
    case_model,
    find_data,
    load_case,
    peak_error,
)

_TUTORIAL_FILE, _TUTORIAL_ARRAY = "horse-breathing3D2D.mat", "horse2d"
_LAYOUT_ROWS = (1024, 928, 736)
_PAPER_REGULARIZATION = 0.1
_INSPIRATION, _EXPIRATION = 53, 35  # Frames of the adult's recording.


def run(data: Path | None) -> Iterator[Check]:
    for path in find_data(data, "horse/*.mat"):
        for variable in _horse_arrays(path):
            with open_recording(path, variable=variable, electrodes=32, inject=4, margin=1) as recording:
                yield from _any_horse(f"{variable}, {len(recording)} frames", recording)
    for name, part in (("horse", _horse), ("neonate", _neonate), ("adult", _adult)):
        try:
            yield from part(data)
        except MissingDataError as reason:
            yield Check(name, None, EIDORS_LIMIT, str(reason))


def _horse_arrays(path: Path) -> list[str]:
    names = [name for name, shape in _matlab.matrix_shapes(path).items() if shape[0] in _LAYOUT_ROWS]
    if not names:
        raise FileError(f"{path} has no array in the horse's layout: 1024, 928 or 736 rows, one frame a column")
    return [_TUTORIAL_ARRAY] if _TUTORIAL_ARRAY in names else names  # The tutorial's other array has two planes.


def _chest(protocol: Protocol) -> ElectrodeModel:
    """A unit disc with electrode 0 on top, numbered clockwise."""
    mesh = disc_mesh(2.0, protocol.electrodes, start_angle=np.pi / 2, clockwise=True, elements=1964)
    return ElectrodeModel(mesh, protocol, current=1.0)


def _any_horse(name: str, recording: RecordingFile) -> Iterator[Check]:
    """The ring paper's set-up, for a recording of any length, against its eq. 13 solved densely."""
    model, reference = _chest(recording.protocol), recording.mean(0, 1)
    solution, laplacian = model.solve(1.0), model.mesh.laplacian()
    match = likeness(solution.voltages(), recording.mean().real)
    yield Check(f"{name}: likeness to a disc", match, POOR_LIKENESS, "order and sign of the rows", ">=")
    jacobian = solution.jacobian()
    dense = np.linalg.solve(jacobian.T @ jacobian + _PAPER_REGULARIZATION**2 * (laplacian.T @ laplacian), jacobian.T)
    imager = DifferenceImager(model, 1.0, _PAPER_REGULARIZATION, refine=0)
    worst = peak = 0.0
    for chunk in recording.chunks():
        expected = (chunk.voltages - reference) @ dense.T
        worst = max(worst, abs(imager.reconstruct(chunk.voltages, reference) - expected).max())
        peak = max(peak, abs(expected).max())
    yield Check(f"{name}: images", worst / peak if peak else np.nan, EIDORS_LIMIT, "ring paper, eq. 13, dense")


def _in_case_order(recording: Recording, case: Mapping[str, Any]) -> Array:
    """The recording's columns by their labels, so that the reader's order and sign are checked too."""
    column = {tuple(row): number for number, row in enumerate(recording.protocol.channels.tolist())}
    return recording.voltages[:, [column[tuple(row)] for row in case["channels"].tolist()]]


def _against_eidors(
    name: str, case: Mapping[str, Any], frames: Array, reference: Array, **options: Any
) -> Iterator[Check]:
    model = case_model(case)
    runs = {"paper": ("laplacian", "lam", options), "eidors_laplace": ("eidors", "lam", options)}
    if "weights" in options:
        runs["paper_unweighted"] = ("laplacian", "lam_unweighted", options | {"weights": None})
    for key, (prior, regularization, settings) in runs.items():
        imager = DifferenceImager(model, case["sigma"], case[regularization], refine=0, prior=prior, **settings)
        error = peak_error((imager.reconstruct(frames, reference).T, case[f"dsigma_{key}"]))
        yield Check(f"{name}: images, {key.replace('_', ' ')}", error, EIDORS_LIMIT, "EIDORS 3.10")


def _horse(data: Path | None) -> Iterator[Check]:
    (path,) = find_data(data, "horse/eidors-images.npz")
    case, tutorial = load_case(path), path.with_name(_TUTORIAL_FILE)
    frames = case["v_frames"].T  # Serves when the folder holds another horse than the one EIDORS imaged.
    if tutorial.exists() and _matlab.matrix_shapes(tutorial).get(_TUTORIAL_ARRAY) == case["v_raw"].shape:
        frames = _in_case_order(read(tutorial, variable=_TUTORIAL_ARRAY, inject=4, margin=1), case)
    yield from _against_eidors("horse", case, frames, frames[0])


def _neonate(data: Path | None) -> Iterator[Check]:
    case = load_case(find_data(data, "goe-mf/eidors-neonate-images.npz")[0])
    recording = read(find_data(data, "goe-mf/neonate/P04P-1016.get")[0])
    frames = _in_case_order(recording, case)[: case["v_frames"].shape[1]]
    weights = case_model(case).voltages(1.0) ** 2  # EIDORS' default for normalised differences.
    yield from _against_eidors("neonate", case, frames, frames.mean(axis=0), normalize=True, weights=weights)


def _adult(data: Path | None) -> Iterator[Check]:
    from scipy.ndimage import center_of_mass, label

    recording = read(find_data(data, "human-swisstom/landquart_data_2014.mat")[0], inject=4)
    if len(recording) <= _INSPIRATION:
        raise FileError(f"the adult's recording is cut off: it has {len(recording)} of 310 frames")
    model, (inspired, expired) = _chest(recording.protocol), recording.voltages[[_INSPIRATION, _EXPIRATION]]
    image = np.nan_to_num(DifferenceImager(model, 1.0, _PAPER_REGULARIZATION).images(inspired, expired))
    regions, count = label(image < -np.abs(image).max() / 2)
    yield Check("adult: regions that fall by half the peak", count, 2, "two lungs", "==")
    sides = [(column + 0.5) / 20 - 1 for _, column in center_of_mass(regions > 0, regions, range(1, count + 1))]
    nearer = min(-min(sides), max(sides)) if sides else np.nan
    yield Check("adult: each lung's offset to its side (radii)", nearer, 0.2, "two lungs", ">=")
