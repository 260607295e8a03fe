import numpy as np
import pytest
from twins import blob, box_mesh, error, gauss_newton, scrambled

from eitcore import InputError, Mesh, Protocol, disc_mesh
from eitcore.forward import ElectrodeModel
from eitcore.inverse import DifferenceImager

PRIORS = ["laplacian", "graph", "eidors", "tikhonov"]
PROTOCOLS = {
    "ring": Protocol.skip(8, 2, 1),
    "reciprocal": Protocol.skip(8),
    "driven": Protocol.skip(8, 1, 0, keep_driven=True),
    "independent": Protocol.skip(8).select([0, 7, 13, 21]),
    "repeated": Protocol(np.vstack([Protocol.skip(8, 3).channels, Protocol.skip(8).channels[::-1, ::-1]])),
}


@pytest.fixture(scope="module")
def small():
    return scrambled(disc_mesh(0.02, 8, elements=250))[0]


@pytest.fixture(scope="module")
def scene(ring):
    """An imager, three frames and their reference."""
    spot = blob(ring.mesh, [4e-3, 2e-3], 2e-3)
    voltages = np.array([ring.voltages(0.7 + change * spot) for change in (0, 0.1, -0.1, 1e-6)])
    return DifferenceImager(ring), voltages[1:], voltages[0]


def locate(imager, frame, reference):
    change, mesh = imager.reconstruct(frame, reference), imager.model.mesh
    assert change.max() > -change.min()
    return np.average(mesh.centers, axis=0, weights=mesh.volumes * change * (change > change.max() / 2))


@pytest.mark.parametrize("background", [0.5, 0.5 + 0.2j])
@pytest.mark.parametrize("prior", PRIORS)
@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_matrix_against_least_squares(small, protocol, prior, background):
    model, random = ElectrodeModel(small, PROTOCOLS[protocol]), np.random.default_rng(0)
    background = background + random.uniform(0, 1, len(small.elements))
    weights = random.uniform(0.1, 10, len(model.protocol))
    imager = DifferenceImager(model, background, 1e-5, prior=prior, weights=weights)
    assert error(imager.matrix, gauss_newton(small, model.refined().jacobian(background), 1e-5, prior, weights)) < 1e-9


@pytest.mark.parametrize("prior", PRIORS)
@pytest.mark.parametrize("regularization", [1e-8, 1e-6, 1e-4, 1e-2, 10])
def test_accuracy_holds_for_any_regularization(small, regularization, prior):
    model = ElectrodeModel(small, Protocol.skip(8, 2, 1))
    matrix = DifferenceImager(model, 0.7 + 0.1j, regularization, refine=0, prior=prior).matrix
    jacobian = model.jacobian(0.7 + 0.1j)
    span = np.linalg.svd(jacobian)[0][:, :19].conj().T  # Or the twin would amplify rounding in the other 13 by 1/λ².
    assert error(matrix, gauss_newton(small, span @ jacobian, regularization, prior) @ span) < 1e-9


@pytest.mark.parametrize("background", [0.7, 0.7 + 0.3j])
def test_normalised_differences_cancel_gains(small, background):
    model = ElectrodeModel(small, Protocol.skip(8))
    solution, gains = model.solve(background), np.random.default_rng(0).uniform(-3, 3, 40)
    reference, frame = solution.voltages(), model.voltages(background + 0.1 * blob(small, [4e-3, 0], 3e-3))
    expected = gauss_newton(small, solution.jacobian() / reference[:, None], 0.1) @ (frame / reference - 1)
    imager = DifferenceImager(model, background, 0.1, refine=0, normalize=True)
    assert error(imager.reconstruct(gains * frame, gains * reference), expected) < 1e-9


def test_mask_equals_a_shorter_protocol_and_ignores_nan(scene, ring):
    _, frames, reference = scene
    mask = np.arange(32) % 5 > 0
    short = DifferenceImager(ElectrodeModel(ring.mesh, ring.protocol.select(mask)))
    ours = DifferenceImager(ring, mask=mask).reconstruct(
        np.where(mask, frames, np.nan), np.where(mask, reference, np.inf)
    )
    assert error(ours, short.reconstruct(frames[:, mask], reference[mask])) < 1e-10


def test_three_dimensions():
    model = ElectrodeModel(box_mesh(), Protocol.skip(4, keep_driven=True))
    imager = DifferenceImager(model, 1.0, 1e-4)
    assert error(imager.matrix, gauss_newton(model.mesh, model.refined().jacobian(1.0), 1e-4)) < 1e-9


@pytest.mark.parametrize("prior", PRIORS)
def test_default_regularization_is_free_of_units(scene, ring, prior):
    _, frames, reference = scene
    expected = DifferenceImager(ring, prior=prior).reconstruct(frames, reference)
    mesh = Mesh(100 * ring.mesh.nodes, ring.mesh.elements, ring.mesh.electrodes)
    # Lengths × 100, current × 1e5, conductivity × 1000, a slab of 0.5 m, and weights × 7.
    model = ElectrodeModel(mesh, ring.protocol, 0.01 * 100 / 1000, 100.0, thickness=0.5)
    ours = DifferenceImager(model, 700, prior=prior, weights=7).reconstruct(200 * frames, 200 * reference)
    assert error(ours[:2], 1000 * expected[:2]) < 1e-9


def test_default_regularization_gives_the_documented_freedom(scene, ring):
    imager = scene[0]
    assert np.trace(ring.refined().jacobian(0.7) @ imager.matrix) == pytest.approx(2.25 * np.sqrt(19))
    assert error(DifferenceImager(ring, 0.7, imager.regularization).matrix, imager.matrix) < 1e-12


def test_images_are_the_rastered_changes(scene):
    imager, frames, reference = scene
    images, expected = imager.images(frames, reference), imager.raster(imager.reconstruct(frames, reference))
    assert (images.shape, images.dtype) == ((3, 40, 40), np.float32)
    assert (np.isnan(images) == ~imager.raster.inside).all()
    for ours, exact in zip(images, expected, strict=True):  # The last is a millionth of the baseline.
        assert error(np.nan_to_num(ours), np.nan_to_num(exact)) < 1e-5
    row, column = np.unravel_index(np.nanargmax(images[0]), (40, 40))
    assert (row, column) == pytest.approx((15.4, 27.8), abs=2.5)
    assert np.isnan(imager.images(reference, reference)).sum() == np.isnan(images[0]).sum() > 250
    assert imager.images(frames[:0], reference).shape == (0, 40, 40)


@pytest.mark.parametrize("background", [0.7, 0.7 + 0.2j])
def test_complex_frames_keep_both_parts(ring, background):
    imager = DifferenceImager(ring, background, image_size=16)
    reference, frame = ring.voltages(background), ring.voltages(background + (0.01 - 0.02j))
    change = imager.raster(imager.reconstruct(frame, reference))
    assert change[8, 8].imag / change[8, 8].real == pytest.approx(-2, rel=0.15)
    for part, expected in (("real", change.real), ("imaginary", change.imag)):
        np.testing.assert_allclose(imager.images(frame, reference, part=part), expected, atol=1e-7)


@pytest.mark.parametrize(("skip", "start", "clockwise"), [(skip, skip * np.pi / 2, skip % 3 == 0) for skip in range(8)])
def test_target_is_found_for_any_skip_and_numbering(skip, start, clockwise):
    layout, protocol = {"start_angle": start, "clockwise": clockwise}, Protocol.skip(16, skip)
    protocol = protocol.select(np.random.default_rng(skip).permutation(len(protocol)))
    truth = ElectrodeModel(disc_mesh(2.0, elements=3000, **layout), protocol)
    frame = truth.voltages(0.7 + 0.2 * blob(truth.mesh, [0.5, 0.2], 0.15))
    imager = DifferenceImager(ElectrodeModel(disc_mesh(2.0, **layout), protocol))
    assert locate(imager, frame, truth.voltages(0.7)) == pytest.approx([0.5, 0.2], abs=0.08)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"background": -1}, "background must be positive"),
        ({"background": np.ones(3)}, "background must be one number or one per element"),
        ({"regularization": 0}, "regularization must be positive"),
        ({"refine": -1}, "refine must be a whole number"),
        ({"prior": "smooth"}, "prior must be one of"),
        ({"weights": -1}, "weights must be zero or positive"),
        ({"mask": [0, 1]}, "mask must be 32 booleans"),
        ({"mask": np.zeros(32, bool)}, "no channel"),
        ({"mask": np.arange(32) == 0, "prior": "graph"}, "at least 2 independent"),
    ],
)
def test_bad_settings(ring, options, message):
    with pytest.raises(InputError, match=message):
        DifferenceImager(ring, **options)


def test_bad_frames(scene, ring):
    imager, frames, reference = scene
    holed = frames.copy()
    holed[2, 7] = np.nan
    for method in (imager.reconstruct, imager.images):
        with pytest.raises(InputError, match=r"\(T, 32\).*not \(32, 3\).*transpose"):
            method(frames.T, reference)
        with pytest.raises(InputError, match="reference must be one frame"):
            method(frames, frames)
        with pytest.raises(InputError, match="frame 2 has nan in channel 7"):
            method(holed, reference)
        with pytest.raises(InputError, match=r"reference must be finite.*channel 7"):
            method(frames, holed[2])
    with pytest.raises(InputError, match="reference must be non-zero"):
        DifferenceImager(ring, normalize=True).images(frames, np.nan_to_num(holed[2]))
