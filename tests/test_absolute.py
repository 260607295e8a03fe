import numpy as np
import pytest
from scipy.optimize import least_squares
from twins import error

from eitcore import InputError, Mesh, Protocol, disc_mesh, extrude_mesh
from eitcore.forward import ElectrodeModel
from eitcore.forward._electrodes import followers
from eitcore.inverse import AbsoluteImager, DifferenceImager, TotalVariation

PROTOCOL = Protocol.skip(16, keep_driven=True)
MODEL = ElectrodeModel(disc_mesh(0.2, 16, elements=700), PROTOCOL)
BODY = ElectrodeModel(disc_mesh(0.2, 16, elements=9000), PROTOCOL)
CONTACTS = np.random.default_rng(0).permutation(np.geomspace(0.01, 0.1, 16))


def inside(model, x=0.04, y=0.02, radius=0.03):
    return np.linalg.norm(model.mesh.centers - [x, y], axis=1) < radius


@pytest.mark.parametrize("refine", [0, 1])
@pytest.mark.parametrize(
    "mesh",
    [disc_mesh(1, 4, elements=60), extrude_mesh(disc_mesh(1, 4, elements=30), 1, electrode_height=0.4)],
    ids=["2-D", "3-D"],
)
def test_electrode_jacobians_against_finite_differences(mesh, refine):
    random, protocol = np.random.default_rng(0), Protocol.skip(4, keep_driven=True)
    mesh = Mesh(random.normal(mesh.nodes, 1e-3), mesh.elements, mesh.electrodes)  # No ties in the refinement.
    conductivity, contacts = random.uniform(1, 2, len(mesh.elements)) + 0.3j, random.uniform(0.1, 1, 4) - 0.2j
    change, shifts = 1e-6 * random.normal(size=4), 1e-6 * random.normal(size=(4, mesh.dimension))

    def voltages(contact_sign, shift_sign):
        moved = Mesh(mesh.nodes + shift_sign * followers(mesh) @ shifts, mesh.elements, mesh.electrodes)
        return ElectrodeModel(moved, protocol, contacts + contact_sign * change).refined(refine).voltages(conductivity)

    solution = ElectrodeModel(mesh, protocol, contacts).refined(refine).solve(conductivity)
    assert error(solution.contact_jacobian() @ change, (voltages(1, 0) - voltages(-1, 0)) / 2) < 1e-6
    assert error(np.tensordot(solution.movement_jacobian(), shifts), (voltages(0, 1) - voltages(0, -1)) / 2) < 1e-6


@pytest.mark.parametrize("prior", ["laplacian", TotalVariation(0.1)])
def test_it_finds_the_minimum_that_a_general_optimiser_finds(prior):
    model = ElectrodeModel(disc_mesh(1, 8, elements=50), Protocol.skip(8))
    mesh, start = model.mesh, np.full(len(model.mesh.elements), 0.8)
    frame, value = model.voltages(np.where(mesh.centers[:, 0] > 0.15, 3, 1)), 2e-6
    imager = AbsoluteImager(
        model, prior=prior, regularization=value, refine=0, weights=1.0, tolerance=1e-12, iterations=300
    )
    found = imager.reconstruct(frame, start=start)

    def residuals(unknowns):
        image = unknowns[1:]
        if prior == "laplacian":
            penalty = mesh.laplacian() @ image
        else:
            jumps = np.diff(image[mesh._neighbours])[:, 0]
            penalty = jumps * np.sqrt(
                2 * mesh._shared_sizes / mesh._shared_sizes.mean() / (1 + np.hypot(jumps / 0.1, 1))
            )
        return np.append((model.voltages(start * np.exp(unknowns[0] + image)) - frame) / value, penalty)

    best = least_squares(residuals, np.zeros(len(start) + 1)).x
    assert found.conductivity == pytest.approx(start * np.exp(best[0] + best[1:]), rel=0.01)


@pytest.mark.parametrize("phase", [0, 0.4j])
@pytest.mark.parametrize("prior", ["gaussian", "laplacian", "graph", "noser", "total-variation"])
def test_an_inclusion_and_tenfold_contacts(prior, phase):
    water, contacts = 0.5 + phase / 2, CONTACTS * (1 - 2 * phase)
    frame = BODY.with_contact_impedance(contacts).voltages(water * np.where(inside(BODY), 3, 1))
    image = AbsoluteImager(MODEL, prior=prior, freedom=50).reconstruct(frame)
    assert image.reason == "converged"
    assert image.contact_impedance == pytest.approx(contacts, rel=0.15 if prior in ("graph", "noser") else 0.1)
    assert np.median(image.conductivity.real) == pytest.approx(0.5, rel=0.05)
    assert np.angle(image.conductivity).mean() == pytest.approx(np.angle(water), abs=0.01)
    assert abs(image.conductivity[inside(MODEL, radius=0.015)] / water).mean() == pytest.approx(3, rel=0.35)
    assert error(image.model.refined().voltages(image.conductivity), image.voltages) < 1e-12


def test_total_variation_is_flatter_and_nearer_than_a_smooth_prior():
    frame, truth = BODY.voltages(np.where(inside(BODY), 0.3, 1)), np.where(inside(MODEL), 0.3, 1)
    sharp, smooth = (
        MODEL.mesh.volumes @ abs(AbsoluteImager(MODEL, prior=prior, freedom=50).reconstruct(frame).conductivity - truth)
        for prior in ("total-variation", "gaussian")
    )
    assert sharp < 0.7 * smooth


def test_bounds_hold():
    frame = BODY.voltages(np.where(inside(BODY), 20, np.where(inside(BODY, -0.04), 0.01, 1)))
    values = AbsoluteImager(MODEL, bounds=(0.3, 2), freedom=50).reconstruct(frame).conductivity
    assert 0.3 <= values.min() < 0.33
    assert 1.9 < values.max() <= 2


def test_reasons_for_stopping():
    frame = BODY.voltages(np.where(inside(BODY), 5, 1))
    image = AbsoluteImager(MODEL, noise=0.02, freedom=50).reconstruct(frame)
    assert (image.reason, image.misfits[-1] <= 0.02 < image.misfits[-2]) == ("reached the noise", True)
    image = AbsoluteImager(MODEL, iterations=1).reconstruct(frame)
    assert (image.reason, len(image.misfits)) == ("out of iterations", 2)
    assert AbsoluteImager(MODEL).reconstruct(MODEL.refined().voltages(2.0)).reason == "converged"


@pytest.mark.parametrize("is_solid", [False, True])
def test_misplaced_electrodes_are_moved_back(is_solid):
    angles, shifts = np.arange(8) * np.pi / 4, 0.04 * np.cos(3 * np.arange(8) * np.pi / 4 + 1)
    meshes = [disc_mesh(0.2, 8, angles=own, electrode_width=0.03, elements=500) for own in (angles, angles + shifts)]
    if is_solid:
        meshes = [extrude_mesh(mesh, 0.06, layer_height=0.015) for mesh in meshes]
    nominal, true = (ElectrodeModel(mesh, Protocol.skip(8, keep_driven=True)) for mesh in meshes)
    image = AbsoluteImager(nominal, prior=None, fit_positions=True, refine=0).reconstruct(true.voltages(1.0))
    assert abs(image.model.mesh.electrode_centers - meshes[1].electrode_centers)[:, :2].max() < 1e-3


def test_a_reference_cancels_what_the_model_misses():
    offsets = np.random.default_rng(0).normal(0, 0.1, 256) * BODY.voltages(1.0)
    frame, reference = (BODY.voltages(np.where(inside(BODY), value, 1)) + offsets for value in (0.2, 1))
    values = (
        AbsoluteImager(MODEL, prior="total-variation", freedom=50).reconstruct(frame, reference=reference).conductivity
    )
    assert values[inside(MODEL, radius=0.02)].mean() < 0.3
    assert values[~inside(MODEL, radius=0.045)] == pytest.approx(1, abs=0.1)


def test_its_result_is_a_better_background():
    body = np.where(inside(BODY, 0.03, 0, 0.05), 4, 1.0)
    frames = [BODY.voltages(body + change * inside(BODY, 0.03, 0, 0.025)) for change in (0.04, 0)]
    image, undriven = AbsoluteImager(MODEL, freedom=50).reconstruct(frames[1]), ~PROTOCOL.driven()
    fitted, uniform, ideal = (
        DifferenceImager(image.model, background, mask=undriven).reconstruct(*frames)
        for background in (image.conductivity, 1.0, np.where(inside(MODEL, 0.03, 0, 0.05), 4, 1.0))
    )
    assert error(fitted, ideal) < 0.5 * error(uniform, ideal)


@pytest.mark.parametrize(
    ("options", "frame", "message"),
    [
        ({}, np.ones((2, 256)), "frame must be one frame"),
        ({}, np.full(256, np.nan), "frame must be finite"),
        ({}, np.zeros(256), "zero"),
        ({}, -MODEL.voltages(1.0), "sign is reversed"),
        ({"bounds": (2, 1)}, None, "bounds must be"),
        ({"bounds": (0.1, 2)}, MODEL.voltages(1 + 1j), "for real conductivities"),
        ({"fit_positions": True}, MODEL.voltages(1 + 1j), "for real values"),
        ({"regularization": 1, "freedom": 9}, None, "either"),
        ({"iterations": 0}, None, "iterations"),
    ],
)
def test_bad_input(options, frame, message):
    with pytest.raises(InputError, match=message):
        AbsoluteImager(MODEL, **options).reconstruct(frame)
