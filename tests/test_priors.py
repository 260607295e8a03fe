"""Every prior against its definition, solved densely."""

import numpy as np
import pytest
from twins import adjacency, blob, error

from eitcore import InputError, Protocol, disc_mesh
from eitcore.forward import ElectrodeModel
from eitcore.inverse import (
    Anatomical,
    DifferenceImager,
    GaussianSmoothness,
    GraphLaplacian,
    Laplacian,
    Noser,
    TemporalSmoothing,
    Tikhonov,
    TotalVariation,
)

MESH = disc_mesh(0.02, 8, elements=150)
MODEL = ElectrodeModel(MESH, Protocol.skip(8, 2, 1))
COUNT, WEIGHTS = len(MESH.elements), np.random.default_rng(0).uniform(0.5, 2, 32)
REGION = np.linalg.norm(MESH.centers - [4e-3, 0], axis=1) < 3e-3


def penalty(prior, jacobian):
    neighbours = np.asarray(adjacency(MESH))
    if isinstance(prior, GraphLaplacian):
        return prior.scale * (np.diag(neighbours.sum(axis=1)) - neighbours)
    if isinstance(prior, Laplacian):
        return np.linalg.matrix_power(3 * np.eye(COUNT) - neighbours, 2)
    return np.diag((WEIGHTS @ abs(jacobian) ** 2) ** prior.exponent) if isinstance(prior, Noser) else np.eye(COUNT)


QUADRATIC = [Laplacian(), GraphLaplacian(3), Tikhonov(), Noser(), Noser(1)]


@pytest.mark.parametrize("background", [0.5, 0.5 + 0.2j])
@pytest.mark.parametrize("disturbed", [False, True])
@pytest.mark.parametrize("prior", QUADRATIC, ids=repr)
def test_matrix_and_path(prior, disturbed, background):
    strengths = {"movement": 0.5, "contact_drift": 2} if disturbed else {}
    imager = DifferenceImager(MODEL, background, refine=0, prior=prior, weights=WEIGHTS, **strengths)
    solution = MODEL.solve(background)
    jacobian, noise = solution.jacobian(), np.diag(1 / WEIGHTS).astype(complex)
    inverse, roots = np.linalg.pinv(penalty(prior, jacobian), hermitian=True), np.sqrt(WEIGHTS)[:, None]
    seen = roots * jacobian
    if isinstance(prior, GraphLaplacian):
        free = seen.sum(axis=1, keepdims=True)
        seen = seen - free @ np.linalg.pinv(free) @ seen
    derivatives = solution.movement_jacobian().reshape(32, -1), solution.contact_jacobian()
    for strength, columns in zip(strengths.values(), derivatives, strict=False):  # They act as correlated noise.
        variance = strength**2 * np.trace(seen @ inverse @ seen.conj().T).real / np.linalg.norm(roots * columns) ** 2
        noise += variance / imager.regularization**2 * columns @ columns.conj().T
    weighted = jacobian.conj().T @ np.linalg.inv(noise)
    expected = np.linalg.solve(weighted @ jacobian + imager.regularization**2 * penalty(prior, jacobian), weighted)
    assert error(imager.matrix, expected) < 1e-7
    modes = imager.path._modes
    assert error(modes.images * modes.gains(imager.regularization) @ modes.readings, expected) < 1e-6


def test_gaussian_smoothness_has_its_correlation():
    covariance = np.exp(-((MESH.centers[:, None] - MESH.centers) ** 2).sum(axis=2) / (2 * 3e-3**2))
    imager, jacobian = DifferenceImager(MODEL, refine=0, prior=GaussianSmoothness(3e-3)), MODEL.jacobian(0.7)
    expected = (
        covariance
        @ jacobian.T
        @ np.linalg.inv(jacobian @ covariance @ jacobian.T + imager.regularization**2 * np.eye(32))
    )
    assert error(imager.matrix, expected) < 0.01


@pytest.mark.parametrize("base", ["noser", "graph", Laplacian()])
def test_a_known_region_gets_its_whole_change(base):
    frames = [MODEL.voltages(0.7 + change * REGION) for change in (1e-3, 0)]
    guided = DifferenceImager(MODEL, refine=0, prior=Anatomical({"spot": REGION}, contrast=1e3, base=base))
    assert guided.reconstruct(*frames) == pytest.approx(1e-3 * REGION, abs=1e-5)
    assert DifferenceImager(MODEL, refine=0).reconstruct(*frames).max() < 8e-4


@pytest.mark.parametrize("prior", [Laplacian(), GraphLaplacian()], ids=repr)
def test_temporal_smoothing_solves_all_frames_at_once(prior):
    imager, jacobian = DifferenceImager(MODEL, refine=0, prior=prior, weights=WEIGHTS), MODEL.jacobian(0.7)
    frames = np.random.default_rng(0).normal(size=(5, 32))
    correlations = 0.8 ** abs(np.subtract.outer(np.arange(5), np.arange(5)))
    system = np.kron(np.eye(5), jacobian.T * WEIGHTS @ jacobian)
    system += imager.regularization**2 * np.kron(np.linalg.inv(correlations), penalty(prior, jacobian))
    expected = np.linalg.solve(system, (frames * WEIGHTS @ jacobian).ravel()).reshape(5, -1)
    smoothing, zero = TemporalSmoothing(0.8), np.zeros(32)
    assert error(imager.reconstruct(frames, zero, temporal=smoothing), expected) < 1e-7
    assert error(imager.reconstruct(frames[0], zero, temporal=smoothing), imager.matrix @ frames[0]) < 1e-7
    np.testing.assert_allclose(imager.images(frames, zero, temporal=smoothing), imager.raster(expected), rtol=1e-4)


def test_temporal_smoothing_lowers_the_noise():
    imager, random = DifferenceImager(MODEL, refine=0), np.random.default_rng(0)
    imager = imager.replace(regularization=10 * imager.regularization)
    clean = np.outer(np.sin(np.arange(300) / 15), MODEL.jacobian(0.7) @ blob(MESH, [4e-3, 0], 3e-3))
    noisy, zero = random.normal(clean, 0.5 * clean.std()), np.zeros(32)
    plain, smooth = (
        np.linalg.norm(imager.reconstruct(noisy, zero, temporal=each) - imager.reconstruct(clean, zero, temporal=each))
        for each in (None, TemporalSmoothing(0.99))
    )
    assert smooth < 0.6 * plain


@pytest.mark.parametrize(
    "prior",
    [*QUADRATIC[1:4], GaussianSmoothness(), Anatomical([REGION], arteries=[0, 0, 1e-3], base=Noser(0.3))],
    ids=repr,
)
def test_priors_are_stored(prior, tmp_path):
    imager = DifferenceImager(MODEL, prior=prior, movement=1)
    imager.save(tmp_path / "a.h5")
    loaded = DifferenceImager.load(tmp_path / "a.h5")
    assert repr(loaded) == repr(imager)
    assert error(loaded.replace().matrix, imager.matrix) < 1e-12


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: DifferenceImager(MODEL, prior=TotalVariation()), "AbsoluteImager"),
        (lambda: DifferenceImager(MODEL, prior=Laplacian), "prior must be one of"),
        (lambda: DifferenceImager(MODEL, prior=GaussianSmoothness(1e-7)), "length is too small"),
        (lambda: DifferenceImager(MODEL, prior=Anatomical([REGION[1:]])), "but the mesh"),
        (lambda: DifferenceImager(MODEL, prior=Anatomical(arteries=[4, 2, 1])), "in m"),
        (lambda: DifferenceImager(MODEL, prior=Anatomical(arteries=[4e-3, 0, 1])), "in m"),
        (lambda: DifferenceImager(MODEL, movement=-1), "movement"),
        (lambda: Anatomical(), "regions or arteries"),
        (lambda: Anatomical([np.flatnonzero(REGION)]), "masks"),
        (lambda: Anatomical(arteries=[0, 0]), "rows of"),
        (lambda: Anatomical([REGION], base="total-variation"), "quadratic"),
        (lambda: Noser(2), "exponent"),
        (lambda: TemporalSmoothing(1), "below 1"),
    ],
)
def test_bad_input(action, message):
    with pytest.raises(InputError, match=message):
        action()
