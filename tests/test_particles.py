from dataclasses import replace

import numpy as np
import pytest
from circulations import BED, hand, jet, pipe, rigid
from particle_twin import numpy_step, step_arguments
from scipy.integrate import solve_ivp
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist

from eitcore import InputError
from eitcore.biophysics import Network, Particles, Stenosis, Transport, Vessel
from eitcore.biophysics._circulation.collisions import collide
from eitcore.biophysics._kernels.particles import advance

ALONE = Particles(hematocrit=0, gravity=(0, 0, 0))
BALLS = Particles(hematocrit=0, gravity=(0, 0, 0), diameter=4e-4, density=2e4, stiffness=1e4, restitution=0.8)


def by_id(state, name="positions"):
    return getattr(state, name)[np.argsort(state.ids)]


def test_the_kernel_equals_its_twin():
    transport = Transport(hand(0.75), Particles(diameter=2e-4, density=1500, contacts=False))
    state, homes, *rest = step_arguments(transport, transport.filled(), 2e-4)
    state[:, :2] *= 0.9
    expected = numpy_step(state, homes, *rest)
    advance(state, homes, np.empty((0, 6)), *rest, 0.0, 1.0, np.zeros(len(state), bool))
    assert (abs(state - expected).max(axis=0) <= 1e-7 * abs(expected).max(axis=0)).all()


def test_all_forces_against_an_adaptive_solver_at_second_order():
    """A heavy sphere in pulsing flow, with the ring paper's eq. 2 written out."""
    flow, size, density = pipe(2e-7, 1.5e-7, length=0.1), 2e-4, 3000
    wave, volume, gravity = flow["pipe"], np.pi * size**3 / 6, np.array([0.3, -0.5, 2.0])

    def slope(t, state):
        (x, y, z), velocity, spin = state.reshape(3, 3)
        r = np.hypot(x, y)
        slip = [0, 0, wave.axial_velocity(r, z, t)] - velocity
        curl = wave.shear_stress(r, z, t) / 3.5e-3 * np.array([y, -x, 0]) / r
        fluid = np.array([0, 0, np.diff(wave.axial_velocity(r, z, [t - 1e-6, t + 1e-6]))[0] / 2e-6])
        drag = 3 * np.pi * 3.5e-3 * size * slip * (1 + 0.15 * (3e5 * size * np.linalg.norm(slip)) ** 0.6875)
        lift = 1.615 * size**2 * np.sqrt(1050 * 3.5e-3 / np.linalg.norm(curl)) * np.cross(slip, curl)
        force = volume * (1050 * (fluid - gravity) + 525 * fluid + density * gravity) + drag + lift
        torque = 6 * volume * 3.5e-3 * (curl / 2 - spin)
        return np.r_[velocity, force / ((density + 525) * volume), torque / (density * volume * size**2 / 10)]

    transport = Transport(flow, replace(ALONE, diameter=size, density=density, gravity=gravity, contacts=False))
    start = transport.placed("pipe", [4e-4, 2e-4, 0.01], [0, 0, 0.05])
    first = np.r_[start.positions[0], start.velocities[0], start.spins[0]]
    expected = solve_ivp(slope, (0, 0.04), first, rtol=1e-7, atol=1e-11).y[:, -1].reshape(3, 3)
    ends = [transport.run(0.04, start, step=step) for step in (4e-4, 2e-4, 1e-4)]
    assert ends[2].positions[0] - first[:3] == pytest.approx(expected[0] - first[:3], rel=2e-3)
    assert ends[2].velocities[0] == pytest.approx(expected[1], rel=3e-3)
    assert ends[2].spins[0] == pytest.approx(expected[2], rel=2e-3, abs=1e-9)
    changes = [np.linalg.norm(ends[at].positions - ends[at + 1].positions) for at in (0, 1)]
    assert np.log2(changes[0] / changes[1]) > 1.85


@pytest.mark.parametrize("step", [1e-3, 10])
def test_tracers_follow_the_resolved_jet_whatever_the_step(step):
    flow, radii = jet(), np.array([1e-4, 2e-4, 4e-4, 6e-4])
    transport = Transport(hand(0.96), replace(ALONE, diameter=1e-6, contacts=False), resolved={"common 3-4": flow})
    end = transport.run(0.2, transport.placed("common 3-4", np.c_[radii, 0 * radii, 0 * radii + 2e-3]), step=step)

    def slope(t, state):
        return np.r_[flow.radial_velocity(*state.reshape(2, -1), t), flow.axial_velocity(*state.reshape(2, -1), t)]

    expected = solve_ivp(slope, (0, 0.2), np.r_[radii, 0 * radii + 2e-3], rtol=1e-6, atol=1e-10).y[:, -1]
    assert end.positions[:, 0] == pytest.approx(expected[:4], abs=1e-5)
    assert end.positions[:, 2] == pytest.approx(expected[4:], abs=2e-4)


def test_a_sphere_as_dense_as_the_fluid_does_not_slip_in_a_narrowing():
    """Without the resolved stress and the added mass it would lag by its relaxation time times the acceleration."""
    transport = Transport(pipe(1e-7, stenosis=Stenosis(0.75)), replace(ALONE, density=1050, diameter=2e-4))
    end = transport.run(0.02, transport.placed("pipe", [0, 0, 0.006]), step=1e-4)
    radius = Stenosis(0.75).radius(rigid(), end.positions[0, 2])
    assert radius < 8e-4
    assert end.velocities[0, 2] == pytest.approx(2e-7 / (np.pi * radius**2), rel=5e-4)


def test_collisions_keep_momentum_and_lose_the_stated_speed():
    transport = Transport(pipe(0), BALLS)
    start = transport.placed("pipe", [[0, 0, 0.01], [0, 0, 0.010401]], [[0, 0, 0.3], [0, 0, -0.1]])
    first, second = by_id(transport.run(6e-5, start), "velocities")[:, 2]
    assert (second - first) / 0.4 == pytest.approx(0.8, abs=0.015)
    assert first + second == pytest.approx(0.2, rel=0.01)
    bounced = transport.run(8e-5, transport.placed("pipe", [7.99e-4, 0, 0.01], [0.2, 0, 0]))
    assert bounced.velocities[0, 0] / -0.2 == pytest.approx(0.8, abs=0.015)


def test_a_fast_sphere_does_not_tunnel_in_a_long_step():
    transport = Transport(pipe(0), BALLS)
    end = transport.run(5e-3, transport.placed("pipe", [[0, 0, 0.005], [0, 0, 0.007]], [[0, 0, 3], [0, 0, 0]]), step=1)
    assert np.diff(by_id(end)[:, 2]) > 1e-3


def test_friction_turns_sliding_into_spin():
    transport = Transport(pipe(0), replace(BALLS, restitution=0.3, friction=0.05))
    end = transport.run(8e-5, transport.placed("pipe", [7.999e-4, 0, 0.01], [0.1, 0, 1]))
    impulse = 0.05 * (0.1 - end.velocities[0, 0]) * (2e4 + 525)  # Coulomb's, for each volume.
    assert end.spins[0, 1] == pytest.approx(impulse * 2e-4 / (2e4 * 16e-8 / 10), rel=0.03)


@pytest.mark.parametrize("contacts", [False, True])
def test_a_sphere_rests_on_the_wall_where_the_spring_bears_its_weight(contacts):
    particles = Particles(hematocrit=0, density=2e4, contacts=contacts)
    transport = Transport(pipe(0), particles)
    end = transport.run(0.3, transport.placed("pipe", [0, 0, 0.01]), step=1)
    sunk = (2e4 - 1050) * particles.volume * 9.80665 / particles.stiffness
    assert -end.positions[0, 1] - 975e-6 == pytest.approx(sunk, rel=1e-5)


def test_a_wall_too_soft_still_holds():
    transport = Transport(pipe(0), replace(BALLS, stiffness=1e-6))
    for state in transport.stream(0.01, 1e-3, transport.placed("pipe", [0, 0, 0.01], [30, 20, 0])):
        assert np.hypot(*state.positions[0, :2]) <= 9e-4 * (1 + 1e-12)


def test_the_grid_finds_every_pair():
    random, constants = np.random.default_rng(0), replace(ALONE, diameter=2e-4, friction=0)._constants(rigid())
    state, found = np.zeros((900, 9)), []
    state[:, :3] = random.uniform([-1.1e-3, -1.1e-3, -5e-4], [1.1e-3, 1.1e-3, 4.5e-3], (900, 3))
    collide(state, np.arange(900), 1e-3, 4e-3, constants, 1e-9, lambda loads, *_: found.append(loads.copy()))
    apart = state[:, None, :3] - state[:, :3]
    distance = np.linalg.norm(apart, axis=2, keepdims=True) + np.eye(900)[..., None]
    expected = (2e-3 * np.maximum(2e-4 - distance, 0) * apart / distance).sum(axis=1)
    assert (expected != 0).any(axis=1).sum() > 400
    assert found[0][:, :3] == pytest.approx(expected, abs=1e-18)


def test_a_sediment_is_stable_and_its_spheres_stay_apart():
    transport = Transport(pipe(0, radius=3e-4, length=1e-3), Particles(hematocrit=0.2, density=2000, diameter=8e-5))
    end = transport.run(1.0, transport.filled(), step=1)
    assert end.positions[:, 1].mean() < -5e-5
    assert abs(end.velocities).max() < 1e-3
    assert pdist(end.positions).min() > 0.8 * 8e-5


def test_injection_is_even_and_never_overlaps():
    transport = Transport(pipe(2e-7, length=0.004), Particles(diameter=1e-4, gravity=(0, 0, 0)))
    assert pdist(transport.filled().positions).min() >= 1e-4
    assert pdist(transport.run(1e-3, transport.filled()).positions).min() > 0.85e-4
    assert not KDTree(transport.run(1e-3).positions).query_pairs(1e-4)
    loose = Transport(transport.circulation, replace(transport.particles, diameter=3e-5, contacts=False))
    end = loose.run(0.15)
    assert end.created == pytest.approx(0.0625 * 2e-7 * 0.15 / loose.particles.volume, abs=1)
    counts = np.histogram((end.positions[:, :2] ** 2).sum(axis=1), 4, (0, 6e-7))[0]
    assert counts == pytest.approx(0.0625 * np.pi * 1.5e-7 * 0.004 / loose.particles.volume, rel=0.04)


def test_particles_divide_as_the_flow_does_also_in_loops():
    flow = hand(0.9, arches=True)
    transport = Transport(flow, Particles(diameter=1e-4, hematocrit=0.01, contacts=False))
    start = transport.filled()
    end, times = transport.run(1.0, start, step=5e-3), np.arange(50) / 50
    for node in "123456":
        due = 0.01 * flow.outflow(node, times).mean() / transport.particles.volume
        assert abs(end.exited[node] - due) < 4 * np.sqrt(due)
    for name in flow:
        assert abs(end.inside(name).sum() - start.inside(name).sum()) < 4 * np.sqrt(start.inside(name).sum())
    assert len(np.unique(end.ids)) + sum(end.exited.values()) == end.created


def test_backflow_leaves_by_the_inlet_and_a_closed_end_loses_none():
    vessels = {"pipe": Vessel("in", "out", rigid()), "stump": Vessel("out", "closed", rigid(length=1e-3))}
    flow = Network(vessels, {"out": BED}).drive(1.0, flow=2e-7 * np.cos(np.pi * np.arange(4) / 2))
    transport = Transport(flow, Particles(diameter=1e-4, density=3000, gravity=(0, 0, 9.8), contacts=False))
    start = transport.filled()
    end = transport.run(0.7, start, step=5e-3)
    assert min(end.exited["in"], end.exited["out"]) > 1000
    assert len(end) + sum(end.exited.values()) == end.created
    assert set(start.ids[start.inside("stump")]) <= set(end.ids)


def test_runs_repeat_and_leave_their_start_alone():
    transport = Transport(hand(), Particles(diameter=1.5e-4))
    start = transport.filled()
    before = start.positions.copy()
    states = list(transport.stream(2.5e-3, 1e-3, start))
    assert [state.time for state in states] == pytest.approx([1e-3, 2e-3, 2.5e-3])
    assert np.array_equal(states[0].positions, transport.run(1e-3, start).positions)
    assert not np.array_equal(states[0].positions, transport.run(1e-3, start, seed=1).positions)
    assert np.array_equal(start.positions, before)
    assert transport.run(1e-3, states[-1]).time == pytest.approx(3.5e-3)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: Particles(diameter=50), "diameter must be from"),
        (lambda: Particles(hematocrit=6.25), "not in per cent"),
        (lambda: Particles(hematocrit=0.45), "contacts=False"),
        (lambda: Particles(gravity=9.81), "gravity"),
        (lambda: Transport(hand().network), "Circulation"),
        (lambda: Transport(hand(0.96), Particles(diameter=3e-4)), "narrowest"),
        (lambda: Transport(hand(), Particles(diameter=8e-6)), "would hold"),
        (lambda: Transport(hand(), resolved={"common 3-4": jet()}), "this circulation"),
        (lambda: Transport(hand(0.96), resolved=jet()), "dictionary"),
        (lambda: Transport(pipe(0)).placed("pipe", [1e-3, 0, 0.01]), "not inside 'pipe'"),
        (lambda: Transport(pipe(0)).placed("pipe", [0, 0]), "rows of"),
        (lambda: Transport(pipe(0)).placed("pipe", [0, 0, 0], [0, np.nan, 0]), "velocities"),
        (lambda: Transport(pipe(0), Particles(stiffness=1e6)).run(1), "Lower stiffness or step"),
        (lambda: Transport(pipe(0)).stream(1, 0), "every"),
        (lambda: Transport(hand()).run(1, Transport(pipe(0)).placed("pipe", [0, 0, 0])), "other vessels"),
    ],
)
def test_bad_input(action, message):
    with pytest.raises(InputError, match=message):
        action()
