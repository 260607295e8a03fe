import pickle
from dataclasses import replace

import numpy as np
import pytest
from circulations import BED, hand, pipe, rigid
from scipy.integrate import quad, solve_ivp

from eitcore import EitcoreWarning, InputError
from eitcore.biophysics import (
    MMHG,
    Artery,
    Matched,
    Network,
    Stenosis,
    StructuredTree,
    Tree,
    Vessel,
    Windkessel,
    calibrate_windkessels,
    hand_inflow,
    hand_network,
    smooth_inflow,
)

T = np.arange(64) / 64
FLOW = 3e-7 * (1 + np.sin(2 * np.pi * T) + 0.5 * np.cos(6 * np.pi * T))
PRESSURE = 1.2e4 + 2e3 * np.sin(2 * np.pi * T) + 500 * np.cos(4 * np.pi * T)
SOFT = Artery(reference_pressure=None)
ONE = Network({"a": Vessel("in", "out", SOFT)}, {"out": BED})


def close(ours, expected, share=1e-9):
    return abs(ours - expected).max() <= share * abs(expected).max()


@pytest.mark.parametrize("outlet", [BED, Matched(), StructuredTree()])
@pytest.mark.parametrize("drive", [{"flow": FLOW}, {"pressure": PRESSURE}])
def test_a_network_without_loops_is_a_tree(outlet, drive):
    small = replace(SOFT, radius=8e-4, length=0.1)
    tree = Tree(SOFT, [Tree(small, BED, "b"), Tree(SOFT, outlet, "c")], "a").drive(0.8, **drive)
    vessels = {"a": Vessel("in", "fork", SOFT), "b": Vessel("fork", "1", small), "c": Vessel("fork", "2", SOFT)}
    for name, wave in Network(vessels, {"1": BED, "2": outlet}).drive(0.8, **drive).items():
        for field in ("pressure", "flow", "radial_displacement"):
            assert close(getattr(wave, field)(0.07, T), getattr(tree[name], field)(0.07, T))
        assert wave.reflection[0] == pytest.approx(tree[name].reflection[0], abs=1e-9)


def test_a_loop_of_equal_arteries_is_two_halves():
    """One runs against the other's direction."""
    half = Windkessel(proximal_resistance=8e9, compliance=1e-11, distal_resistance=2e11)
    loop = Network({"a": Vessel("in", "out", SOFT), "b": Vessel("out", "in", SOFT)}, {"out": BED}).drive(1, flow=FLOW)
    alone = Tree(SOFT, half).drive(1, flow=FLOW / 2)["artery"]
    assert close(loop["a"].flow(0.1, T), alone.flow(0.1, T))
    assert close(-loop["b"].flow(SOFT.length - 0.1, T), alone.flow(0.1, T))
    assert close(loop.pressure("out", T), alone.pressure(SOFT.length, T))


def test_two_stenoses_in_a_loop_against_time_stepping():
    """Rigid, thin and slow, so that each path is a resistance and an inertance of 4/3 ρL/A."""
    artery, stenoses = rigid(4e-4), [Stenosis(0.9), Stenosis(0.8, length=0.004, position=0.2)]
    vessels = {name: Vessel("in", "out", artery, each) for name, each in zip("ab", stenoses, strict=True)}
    found = Network(vessels, {"out": BED}).drive(1, flow=1e-7 * (0.3 + np.sin(2 * np.pi * T)))
    area, laws = np.pi * 16e-8, []
    for each in stenoses:
        viscous, inertial = (
            quad(lambda z, s=each, n=power: (4e-4 / s.radius(artery, z)) ** n - 1, 0, 0.02, points=[0.004, 0.01])[0]
            for power in (4, 2)
        )
        jet = 0.76 * 1050 * (1 / (1 - each.severity) - 1) ** 2 / area**2
        laws.append([8 * np.pi * 3.5e-3 * (0.02 + viscous) / area**2, jet, 1050 * (0.08 / 3 + 1.2 * inertial) / area])
    resistance, separation, inertance = np.array(laws).T

    def slope(t, first):
        flows = np.array([first[0], 1e-7 * (0.3 + np.sin(2 * np.pi * t)) - first[0]])
        drops = resistance * flows + separation * flows * abs(flows)
        return [(drops[1] - drops[0] + inertance[1] * 2e-7 * np.pi * np.cos(2 * np.pi * t)) / inertance.sum()]

    expected = solve_ivp(slope, (-1, 1), [0], t_eval=T, method="LSODA", rtol=1e-9, atol=1e-18).y[0]
    assert close(found["a"].flow(0, T), expected, 2e-5)


def test_the_throat_keeps_the_flow_and_costs_the_drop():
    wave = ONE.with_stenosis("a", Stenosis(0.9, position=0.3)).drive(1, flow=FLOW)["a"]
    before, behind = 0.3 * SOFT.length + np.array([-1e-13, 1e-13])
    assert close(wave.flow(before, T), wave.flow(behind, T))
    assert close(wave.pressure(before, T) - wave.pressure(behind, T), wave.stenosis_drop(T))
    assert close(wave.flow(0, T), FLOW)
    assert wave.stenosis_drop(T).max() > 1e3


def test_no_severity_is_no_stenosis():
    assert close(
        ONE.with_stenosis("a", Stenosis(0)).drive(1, flow=FLOW).pressure("in", T),
        ONE.drive(1, flow=FLOW).pressure("in", T),
    )


@pytest.mark.parametrize("name", hand_network(arches=True).vessels)
def test_any_vessel_can_be_nearly_closed(name):
    network = hand_network(arches=True).with_stenosis(name, Stenosis(0.9999, length=0.005))
    found = network.drive(1, pressure={"ulnar": PRESSURE, "radial": PRESSURE - 50})
    assert abs(found[name].flow(found[name].artery.length / 2, T)).max() < 1e-9
    assert close(found.pressure("radial", T), PRESSURE - 50)
    assert abs(sum(found.outflow(node, T).mean() for node in found.network.nodes)) < 1e-16


def test_the_arches_feed_the_fingers_past_a_closed_arch():
    closed = Stenosis(0.999, length=0.005)
    flows = [
        hand_network(arches=arches).with_stenosis("arch 1", closed).drive(1, flow=hand_inflow()).outflow("1", T).mean()
        for arches in (False, True)
    ]
    assert flows[0] < 0.1 * flows[1]
    assert flows[1] == pytest.approx(hand().outflow("1", T).mean(), rel=0.05)


def test_radii_follow_each_vessels_own_pressure():
    vessels = {"a": Vessel("in", "fork", Artery(), Stenosis(0.97)), "b": Vessel("fork", "out", Artery())}
    for wave in Network(vessels, {"out": BED}).drive(1, pressure=PRESSURE).values():
        level = wave.pressure(np.array([[0], [0.235]]), T).mean()
        assert wave.artery.radius == pytest.approx(Artery().radius_at(level), rel=1e-5)


def test_a_circulation_can_be_pickled():
    assert close(pickle.loads(pickle.dumps(hand(0.96))).outflow("4", T), hand(0.96).outflow("4", T), 0)


def test_smoothing_keeps_the_low_harmonics_of_uneven_samples():
    def wave(phase, ripple):
        return 2 + np.sin(2 * np.pi * phase) + 0.3 * np.cos(10 * np.pi * phase) + ripple * np.sin(12 * np.pi * phase)

    phases = 0.2 + np.linspace(0, 1, 200, endpoint=False) ** 1.2
    assert close(smooth_inflow(wave(phases, 0.2), phases), wave(np.arange(1000) / 1000, 0), 1e-5)
    assert hand_inflow().mean() == pytest.approx(358e-9)
    assert abs(np.fft.rfft(hand_inflow())[6:]).max() < 1e-18


def test_calibrated_outlets_give_the_pressure_and_shares_asked_for():
    outlets = calibrate_windkessels({"1": 1e-3, "2": 8e-4}, 0.8, FLOW, mean_pressure=1.3e4, shares={"1": 1, "2": 3})
    short = rigid(3e-3, 1e-3)
    found = Network({end: Vessel("in", end, short) for end in "12"}, outlets).drive(0.8, flow=FLOW)
    assert found.pressure("in", 0.8 * T).mean() == pytest.approx(1.3e4, rel=1e-5)
    assert found["2"].mean_flow == pytest.approx(0.75 * 3e-7, rel=1e-5)


def test_mmhg_draws_a_warning():
    with pytest.warns(EitcoreWarning, match="mmHg"):
        ONE.drive(1, pressure=PRESSURE / MMHG)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: hand_network(75), "not in per cent"),
        (lambda: Stenosis(1), "severity"),
        (lambda: Vessel("a", "a", SOFT), "two nodes"),
        (lambda: Vessel("a", "b", SOFT, 0.5), "Stenosis"),
        (lambda: pipe(1e-7, stenosis=Stenosis(0.5, position=0.1)), "does not fit"),
        (lambda: ONE.with_stenosis("b", None), "vessel must be one of 'a'"),
        (lambda: Network([Vessel("a", "b", SOFT)], {}), "dictionaries"),
        (lambda: Network({"a": SOFT}, {}), "vessel 'a'"),
        (lambda: Network(ONE.vessels, {"end": BED}), "key of outlets"),
        (lambda: Network(ONE.vessels, {"out": 1e9}), "outlet at 'out'"),
        (lambda: Network(ONE.vessels | {"b": Vessel("Out", "x", SOFT)}, {}), "to 'Out'"),
        (lambda: Network(ONE.vessels | {"b": Vessel("in", "out", SOFT)}, {"out": Matched()}), "several meet"),
        (lambda: ONE.drive(1), "a pressure or a flow"),
        (lambda: ONE.drive(1, flow=FLOW, pressure=PRESSURE), "both"),
        (lambda: ONE.drive(1, flow={"radial": FLOW}), "key of flow"),
        (lambda: ONE.drive(1, flow=[1e-7, np.nan, 0]), "finite"),
        (lambda: hand_network().drive(1, flow=hand_inflow() * 1e9), "m³/s"),
        (lambda: Network(ONE.vessels, {"out": Matched()}).drive(1, flow=FLOW), "mean pressure"),
        (lambda: hand().outflow(4, T), "node must be one of"),
        (lambda: smooth_inflow([1, 2, 3], [0, 0.5, 1]), "phases"),
        (lambda: calibrate_windkessels({"1": 1e-3}, 1, FLOW * 1e9), "m³/s"),
        (lambda: calibrate_windkessels({"1": 1e-3}, 1, -FLOW), "positive mean"),
        (lambda: calibrate_windkessels({"1": 1e-3}, 1, FLOW, systolic=9e3), "must rise"),
        (lambda: calibrate_windkessels({"1": 1e-3}, 1, FLOW, shares={"2": 1}), "keys of radii"),
    ],
)
def test_bad_input(action, message):
    with pytest.raises(InputError, match=message):
        action()
