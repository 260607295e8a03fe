import pickle

import numpy as np
import pytest
from twins import box_mesh, electrode_model, error, scrambled

from eitcore import InputError, Mesh, Protocol, disc_mesh, outline_mesh
from eitcore._linalg import cholmod
from eitcore.forward import ElectrodeModel, _system

BODIES = {
    "clockwise": lambda: disc_mesh(2.0, 6, clockwise=True, elements=300),
    "concave": lambda: outline_mesh(np.array([[0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2]]) / 100, 6, elements=300),
    "box": box_mesh,
}


def uneven(mesh, phase=0, seed=0):
    random, count = np.random.default_rng(seed), len(mesh.elements)
    return 10 ** random.uniform(-2, 0, count) * (1 + phase * random.uniform(size=count))


@pytest.fixture(params=[2, 3])
def model(request):
    mesh = disc_mesh(0.1, 4, elements=120) if request.param == 2 else box_mesh(2)
    return ElectrodeModel(mesh, Protocol.skip(4, 0, 1, keep_driven=True), [0.01, 0.02, 0.1, 0.003])


@pytest.mark.parametrize("impedance", [1e-8, 1e-6, 1e-2, 1e2, 1e-6 - 1e-6j, 1 - 30j, "mixed"])
@pytest.mark.parametrize("phase", [0, 3j])
@pytest.mark.parametrize("body", BODIES)
def test_against_a_dense_twin(body, phase, impedance, solver):
    mesh = scrambled(BODIES[body]())[0]
    count, conductivity = len(mesh.electrodes), uneven(mesh, phase)
    impedance = np.geomspace(1e-6, 1e2, count) if impedance == "mixed" else np.full(count, impedance)
    protocol = Protocol.skip(count, 0, 0)
    solution = ElectrodeModel(mesh, protocol, impedance, 2e-3, solver=solver).solve(conductivity)
    voltages, jacobian = electrode_model(mesh, protocol.channels, conductivity, impedance, 2e-3)
    assert error(solution.voltages(), voltages) < 1e-9
    assert error(solution.jacobian(), jacobian) < 1e-9
    assert np.iscomplexobj(solution.voltages()) == bool(phase or np.iscomplexobj(impedance))


def test_finite_contact_impedance_against_a_fourier_solution():
    """Galerkin in the disc's own harmonics: no mesh, and current that crowds at the electrodes' edges."""
    modes, width, impedance, protocol = np.arange(-600, 601), 0.4, 0.2, Protocol.skip(8, 2, 1, keep_driven=True)
    centers = 2 * np.pi * np.arange(8) / 8

    def integrals(orders):
        return width * np.sinc(orders * width / (2 * np.pi))[..., None] * np.exp(1j * orders[..., None] * centers)

    body = 2 * np.pi * np.diag(abs(modes)) + integrals(modes - modes[:, None]).sum(axis=2) / impedance
    coupling = integrals(modes) / impedance
    transfer = np.linalg.pinv(
        (width / impedance * np.eye(8) - coupling.T @ np.linalg.solve(body, coupling.conj())).real, 1e-9
    )
    a, b, c, d = protocol.channels.T
    exact = transfer[a, c] - transfer[a, d] - transfer[b, c] + transfer[b, d]
    meshes = [disc_mesh(2.0, 8, electrode_width=width, elements=count) for count in (1000, 16_000)]
    coarse, fine = (error(ElectrodeModel(mesh, protocol, impedance, 1.0).voltages(1.0), exact) for mesh in meshes)
    assert fine < 1e-3
    assert coarse > 8 * fine


@pytest.mark.parametrize("refine", [0, 1])
@pytest.mark.parametrize("phase", [0, 1j])
def test_jacobian_against_central_differences(model, refine, phase):
    model, conductivity = model.refined(refine), uneven(model.mesh, phase)
    step = 1e-4 * conductivity * np.random.default_rng(1).normal(size=len(conductivity))
    slope = (model.voltages(conductivity + step) - model.voltages(conductivity - step)) / 2
    assert error(model.jacobian(conductivity) @ step, slope) < 1e-6


@pytest.mark.parametrize("refine", [1, 2])
def test_dual_mesh_equals_the_fine_model_summed(model, refine, solver):
    fine = ElectrodeModel(model.mesh.refined(refine), model.protocol, model.contact_impedance, solver=solver)
    mapping, conductivity = model.mesh.coarse_to_fine(refine), uneven(model.mesh)
    dual = model.refined().refined(refine - 1).solve(conductivity)
    assert error(dual.jacobian(), fine.jacobian(mapping @ conductivity) @ mapping) < 1e-11
    assert error(dual.node_potentials(), fine.solve(mapping @ conductivity).node_potentials()) < 1e-11


@pytest.mark.parametrize("phase", [0, 1j])
@pytest.mark.parametrize("kind", [1, 1 + 2j])
def test_matrix_free_products(model, phase, kind):
    solution, random = model.refined().solve(uneven(model.mesh, phase)), np.random.default_rng(2)
    jacobian, operator = solution.jacobian(), solution.jacobian_operator()
    v, w = kind * random.normal(size=(jacobian.shape[1], 2)), kind * random.normal(size=len(jacobian))
    assert error(operator @ v, jacobian @ v) < 1e-12
    assert error(operator.T @ w, jacobian.T @ w) < 1e-12
    assert error(operator.H @ w, jacobian.conj().T @ w) < 1e-12


def test_scaling_laws(ring, solver):
    def voltages(factor=1.0, **options):
        return ElectrodeModel(ring.mesh, ring.protocol, 0.01 / factor, solver=solver, **options).voltages(0.7 * factor)

    assert error(voltages(1 + 0.001j), voltages() / (1 + 0.001j)) < 1e-12
    assert error(voltages(current=0.1, thickness=0.02), 5000 * voltages()) < 1e-12


def test_potentials(ring):
    mesh = Mesh(np.vstack([ring.mesh.nodes, [0, 0]]), ring.mesh.elements, ring.mesh.electrodes)
    solution = ElectrodeModel(mesh, ring.protocol).solve(0.7)
    electrodes, (source, _, plus, minus) = solution.electrode_potentials(), ring.protocol.channels.T
    assert electrodes.sum(axis=1) == pytest.approx(np.zeros(8), abs=1e-15)
    assert electrodes.argmax(axis=1).tolist() == list(range(8))
    assert error(electrodes[source, plus] - electrodes[source, minus], solution.voltages()) < 1e-12
    nodes = solution.node_potentials(ground=5)
    assert (nodes[:, 5] == 0).all()
    assert np.isnan(nodes).any(axis=0).nonzero()[0].tolist() == [len(mesh.nodes) - 1]
    with pytest.raises(InputError, match="ground"):
        solution.node_potentials(ground=len(mesh.nodes) - 1)


def test_earlier_calls_leave_no_state_and_models_pickle(ring, solver):
    model = ElectrodeModel(ring.mesh, ring.protocol, solver=solver)
    first = model.voltages(0.7)
    model.jacobian(uneven(ring.mesh, 1j))
    assert (model.voltages(0.7) == first).all()
    assert (pickle.loads(pickle.dumps(model)).voltages(0.7) == first).all()


@pytest.mark.cholmod
def test_auto_turns_to_cholmod_for_large_bodies(monkeypatch):
    small, large = (ElectrodeModel(box_mesh(cells), Protocol.skip(4)) for cells in (2, 4))
    monkeypatch.setattr(_system, "_CHOLMOD_FROM", 100)
    for model in (small, large):
        model.voltages(1 + 0.3j)
    assert (small._system._cholmod, large._system._builtin) == (None, None)


@pytest.mark.cholmod
@pytest.mark.parametrize(("conductivity", "most_electrodes"), [(1, 8), (1 + 5j, 8), (1 + 0.3j, 3)])
def test_auto_avoids_cholmod_where_it_is_slower(monkeypatch, conductivity, most_electrodes):
    monkeypatch.setattr(_system, "_CHOLMOD_FROM", 100)
    monkeypatch.setattr(_system, "_CHOLMOD_ELECTRODES", most_electrodes)
    model = ElectrodeModel(box_mesh(4), Protocol.skip(4))
    model.voltages(conductivity)
    assert model._system._cholmod is None


def test_missing_cholmod_names_the_remedy(ring, monkeypatch):
    monkeypatch.setattr(cholmod, "available", lambda: False)
    with pytest.raises(InputError, match=r"pip install .scikit-sparse"):
        ElectrodeModel(ring.mesh, ring.protocol, solver="cholmod")


@pytest.mark.parametrize(
    ("conductivity", "message"),
    [(0, "positive"), (-1 + 1j, "real part"), (np.nan, "finite"), (np.ones(7), r"not \(7,\)"), ("1", "numbers")],
)
def test_bad_conductivity(ring, conductivity, message):
    with pytest.raises(InputError, match=f"conductivity must .*{message}"):
        ring.voltages(conductivity)


def test_bad_element_is_named(ring):
    with pytest.raises(InputError, match="is -2 at element 17"):
        ring.jacobian(np.where(np.arange(len(ring.mesh.elements)) == 17, -2, 1))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"protocol": Protocol.skip(16)}, "16 electrodes but the mesh has 8"),
        ({"protocol": [[0, 1, 2, 3]]}, "protocol must be an eitcore Protocol"),
        ({"contact_impedance": 0}, "contact_impedance must be positive"),
        ({"contact_impedance": [1, 2]}, "one per electrode"),
        ({"current": 0}, "current must be positive"),
        ({"thickness": -1}, "thickness must be positive"),
        ({"solver": "lu"}, "solver must be one of"),
        ({"mesh": box_mesh(), "protocol": Protocol.skip(4), "thickness": 1}, "thickness is for 2-D"),
    ],
)
def test_bad_model(ring, change, message):
    with pytest.raises(InputError, match=message):
        ElectrodeModel(**{"mesh": ring.mesh, "protocol": ring.protocol} | change)


def test_vanishing_contact_impedance_converges_or_is_refused(ring):
    def voltages(impedance):
        return ElectrodeModel(ring.mesh, ring.protocol, impedance).voltages(0.7)

    assert error(voltages(1e-16), voltages(1e-13)) < 1e-9
    with pytest.raises(InputError, match="contact_impedance"):
        voltages(1e-25)
