"""The choice of λ, GREIT, back-projection, figures of merit, frequency differences and 3-D."""

import numpy as np
import pytest
from twins import error

from eitcore import EitcoreWarning, InputError, MeshError, Protocol, Raster, disc_mesh, extrude_mesh, rectangle_mesh
from eitcore.forward import ElectrodeModel
from eitcore.forward._system import System
from eitcore.inverse import BackProjectionImager, DifferenceImager, GreitImager, figures_of_merit

MESH = disc_mesh(2, 16)
MODEL = ElectrodeModel(MESH, Protocol.skip(16))
JACOBIAN, ZERO = MODEL.jacobian(1.0), np.zeros(208)


def spot(place, radius=0.1, mesh=MESH):
    return np.exp(-((mesh.centers - place) ** 2).sum(axis=1) / radius**2)


@pytest.fixture(scope="module")
def imager():
    return DifferenceImager(MODEL, 1.0, refine=0)


def test_replace_equals_a_new_imager_and_solves_nothing(imager, monkeypatch):
    changes = {"mask": (MODEL.protocol.channels != 3).all(axis=1), "prior": "noser", "contact_drift": 1}
    expected = DifferenceImager(MODEL, 1.0, refine=0, **changes)
    monkeypatch.setattr(System, "solve", None)
    assert error(imager.replace(**changes).matrix, expected.matrix) < 1e-12
    assert imager.replace(mask=changes["mask"]).regularization == imager.regularization
    assert imager.replace(image_size=9).images(ZERO, ZERO).shape == (9, 9)


@pytest.mark.parametrize("prior", ["laplacian", "graph"])
def test_the_path_gives_what_an_imager_of_each_regularization_does(imager, prior):
    random, imager = np.random.default_rng(0), imager.replace(prior=prior)
    clean = JACOBIAN @ spot([0.4, 0.2], 0.3)
    frame, value = random.normal(clean, 0.05 * clean.std()), 3 * imager.regularization
    other = imager.replace(regularization=value)
    image, penalty = other.matrix @ frame, MESH.laplacian(graph=prior == "graph")
    size = np.linalg.norm(penalty @ image) if prior == "laplacian" else np.sqrt(image @ penalty @ image)
    assert imager.path.l_curve(frame, ZERO, value) == pytest.approx((np.linalg.norm(JACOBIAN @ image - frame), size))
    assert imager.path.freedom(value) == pytest.approx(np.trace(JACOBIAN @ other.matrix))
    signal, noise = JACOBIAN @ spot(0), other.matrix @ random.normal(size=(208, 3000))
    ratio = (
        np.average(abs(other.matrix @ signal), weights=MESH.volumes)
        / np.average(noise.var(axis=1), weights=MESH.volumes) ** 0.5
    )
    assert imager.path.noise_figure(value) == pytest.approx(abs(signal).mean() / ratio, rel=0.02)
    assert imager.path.noise_figure(imager.path.by_noise_figure(0.7)) == pytest.approx(0.7)


@pytest.mark.parametrize("method", ["by_l_curve", "by_cross_validation"])
def test_the_data_choose_a_regularization_near_the_best(imager, method):
    truth, chosen = spot([0.4, 0.2], 0.3), []
    for level in (0.003, 0.1):
        frames = np.random.default_rng(1).normal(JACOBIAN @ truth, level * (JACOBIAN @ truth).std(), (3, 208))
        chosen.append(getattr(imager.path, method)(frames, ZERO))
        modes = imager.path._modes
        errors = [
            np.linalg.norm((frames @ modes.readings.T * modes.gains(value)) @ modes.images.T - truth)
            for value in (chosen[-1], *imager.path.candidates[::10])
        ]
        assert errors[0] < 2.5 * min(errors)
    assert chosen[1] > 5 * chosen[0]
    with pytest.warns(EitcoreWarning, match="without independent noise"):
        imager.path.by_cross_validation(JACOBIAN @ truth, ZERO)


def test_greit_is_the_least_squares_map_to_the_wanted_images():
    greit = GreitImager(MODEL, 1.0, refine=0)
    discs = 1 / (1 + np.exp((np.linalg.norm(MESH.centers[:, None] - MESH.centers, axis=2) / 0.2 - 1) / 0.15))
    wanted, weights = discs * MESH.volumes / (MESH.volumes @ discs), MESH.volumes.mean() / MESH.volumes
    normal = JACOBIAN * weights @ JACOBIAN.T + greit.regularization**2 * np.eye(208)
    assert error(greit.matrix, wanted * weights @ JACOBIAN.T @ np.linalg.inv(normal)) < 0.05
    assert greit.path.noise_figure(greit.regularization) == pytest.approx(0.5)
    targets = [[radius, 0] for radius in (0.1, 0.4, 0.7)]
    merits = [figures_of_merit(greit.matrix @ JACOBIAN @ spot(at), MESH, at, MESH.volumes @ spot(at)) for at in targets]
    assert [merit.amplitude for merit in merits] == pytest.approx([1, 1, 1], abs=0.2)
    assert max(abs(merit.position_error) for merit in merits) < 0.08


@pytest.mark.parametrize("normalize", [False, True])
def test_back_projection_gives_a_uniform_change_and_finds_a_target(normalize):
    model = MODEL.with_contact_impedance(1e-6)
    imager, reference = BackProjectionImager(model, 2.0, refine=0, normalize=normalize), model.voltages(2.0)
    assert imager.reconstruct(model.voltages(2.002), reference) == pytest.approx(0.002, rel=2e-3)
    image = imager.reconstruct(model.voltages(2 + spot([0.5, 0.2])), reference)
    assert np.linalg.norm(MESH.centers[image.argmax()] - [0.5, 0.2]) < 0.12


@pytest.mark.parametrize("build", [lambda: GreitImager(MODEL, target_radius=0.3), lambda: BackProjectionImager(MODEL)])
def test_other_methods_are_stored_and_rebuilt(build, tmp_path):
    (saved := build()).save(tmp_path / "a.h5")
    loaded, mask = DifferenceImager.load(tmp_path / "a.h5"), np.arange(208) > 12
    assert type(loaded) is type(saved)
    assert error(loaded.replace(mask=mask).matrix, saved.replace(mask=mask).matrix) < 1e-9
    assert not loaded.replace(mask=mask).matrix[:, :13].any()


def test_figures_of_merit_of_known_shapes():
    mesh = disc_mesh(2, 16, elements=20_000, grading=1)
    merit = figures_of_merit(-3 * spot([0.3, 0], 0.2, mesh), mesh, [0.4, 0], amount=-2)
    assert (merit.amplitude, merit.position_error) == pytest.approx((1.5 * np.pi * 0.04, 0.1), rel=0.01)
    assert merit.resolution == pytest.approx(0.2 * np.sqrt(np.log(4)), rel=0.02)
    assert (merit.shape_deformation, merit.ringing) == pytest.approx((0, 0), abs=0.02)
    x, y = mesh.centers.T
    merit = figures_of_merit(
        ((x / 0.4) ** 2 + (y / 0.2) ** 2 < 1) - 0.1 * (abs(np.hypot(x, y) - 0.7) < 0.1), mesh, [0, 0]
    )
    shared = 4 / np.pi * np.arctan(np.sqrt(0.5))  # Of an ellipse and the circle of its area.
    assert (merit.shape_deformation, merit.ringing) == pytest.approx((1 - shared, 0.028 / (0.08 * shared)), rel=0.04)


@pytest.mark.parametrize("normalize", [False, True])
def test_frequency_difference_shows_only_what_disperses_differently(normalize):
    model, inside = MODEL.with_contact_impedance(1e-7), spot([0.5, 0.2], 0.2) > 0.4
    imager = DifferenceImager(model, 1 + 0.1j, refine=0, normalize=normalize)
    body = (1 + 0.1j) * np.where(spot([-0.4, 0], 0.2) > 0.4, 0.5, 1)
    low, high = model.voltages(body), [model.voltages(body * (1.5 + 0.3j) * (1 + rise * inside)) for rise in (0, 0.2)]
    none, some = imager.frequency_difference(high, [low, low])
    assert abs(none).max() < 1e-4 * some.real.max()
    assert np.linalg.norm(MESH.centers[some.real.argmax()] - [0.5, 0.2]) < 0.1


@pytest.mark.parametrize("prior", ["laplacian", "noser", "gaussian", "greit"])
def test_two_rings_place_a_target_in_three_dimensions(prior):
    mesh = extrude_mesh(disc_mesh(2, 8, elements=200), 1.6, rings=[-0.3, 0.3], electrode_height=0.2, layer_height=0.2)
    zigzag = np.arange(16).reshape(2, 8).T.ravel()
    model = ElectrodeModel(mesh, Protocol(zigzag[Protocol.skip(16, 2, 2).channels]))
    imager = (
        GreitImager(model, 1.0, refine=0, noise_figure=1)
        if prior == "greit"
        else DifferenceImager(model, 1.0, refine=0, prior=prior)
    )
    for height in (-0.3, 0.3):
        frames = model.voltages(1 + 0.1 * spot([0.5, 0.2, height], 0.2, mesh)), model.voltages(1.0)
        image = imager.reconstruct(*frames)
        center = np.average(mesh.centers, axis=0, weights=mesh.volumes * (image > image.max() / 2))
        assert np.linalg.norm(center - [0.5, 0.2, height]) < 0.25
    np.testing.assert_allclose(imager.images(*frames), Raster(mesh, position=0)(image), atol=1e-7)


def test_a_body_drawn_out_with_full_height_electrodes_is_the_slab():
    flat, protocol = rectangle_mesh(2, 1, 8, elements=300), Protocol.skip(8, keep_driven=True)
    solid = extrude_mesh(flat, 0.3, electrode_height=0.3, layer_height=0.1)
    slab = ElectrodeModel(flat, protocol, 0.1, thickness=0.3).voltages(2.0)
    assert error(ElectrodeModel(solid, protocol, 0.1).voltages(2.0), slab) < 0.01
    assert solid.electrode_sizes == pytest.approx(0.3 * flat.electrode_sizes)
    assert Raster(solid, axis="y").overlap.sum() == pytest.approx(0.6)
    with pytest.raises(MeshError, match="overlap, or leave"):
        extrude_mesh(flat, 1, rings=[0, 0.1], electrode_height=0.2)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda imager: imager.replace(background=1), "what is replaced"),
        (lambda imager: imager.path.by_noise_figure(1e9), "reaches"),
        (lambda imager: imager.path.by_l_curve(ZERO, ZERO), "equal the reference"),
        (lambda imager: imager.path.freedom(0), "positive"),
        (lambda imager: imager.frequency_difference(ZERO, [ZERO]), "one shape"),
        (lambda imager: imager.frequency_difference(ZERO, ZERO), "zeros"),
        (lambda _: GreitImager(MODEL, prior="noser"), "no prior"),
        (lambda _: GreitImager(MODEL, noise_figure=1, regularization=1), "either"),
        (lambda _: BackProjectionImager(MODEL, regularization=1), "takes no regularization"),
        (lambda _: BackProjectionImager(MODEL).path, "no λ"),
        (lambda _: figures_of_merit(np.ones(5), MESH, [0, 0]), "image must be"),
        (lambda _: figures_of_merit(spot(0), MESH, [0, 0], -1), "sign of amount"),
        (lambda _: extrude_mesh(MESH, 1, layer_height=1e-6), "would make over"),
    ],
)
def test_bad_input(imager, action, message):
    with pytest.raises(InputError, match=message):
        action(imager)


def test_new_weights_leave_masked_channels_out():
    mask = (MODEL.protocol.channels != 3).all(axis=1)
    assert not DifferenceImager(MODEL, mask=mask).replace(weights=np.ones(len(mask))).matrix[:, ~mask].any()
