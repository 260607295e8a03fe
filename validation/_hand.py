"""The hand's circulation against the ring paper's tables and findings. All of it is simulated."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from eitcore._units import MMHG
from eitcore.biophysics import Circulation, ResolvedFlow, hand_inflow, hand_network
from eitcore.validation import _particles, _pipe_flow
from eitcore.validation.checks import Check

# Supplementary Table 1 in SI units. Its proximal resistances are in g/(mm⁴ s), like the distal ones.
_TABLE = {
    "proximal_resistance": 1e9 * np.array([7.3, 6.4, 8.3, 4.1, 4.6, 3.4]),
    "distal_resistance": 1e9 * np.array([280, 250, 320, 170, 190, 150]),
    "compliance": 1e-12 * np.array([11, 12, 10, 18, 16, 21]),
}
_TIMES = np.arange(200) / 200
_NARROWED = "common 3-4"


def run(data: Path | None) -> Iterator[Check]:
    yield from _pipe_flow.run()
    hands = {severity: _driven(severity / 100) for severity in (0, 75, 96)}
    yield from calibration(hands[0])
    yield from conservation(hands[96], "96% stenosis")
    yield from conservation(_driven(0.96, arches=True), "96% stenosis and both arches")
    resolved = {severity: ResolvedFlow(hands[severity][_NARROWED]) for severity in (75, 96)}
    for severity, flow in resolved.items():
        yield from loss_law(flow, severity)
    yield from findings(hands)
    yield from _particles.run(hands[96], {_NARROWED: resolved[96]})


def _driven(severity: float, arches: bool = False) -> Circulation:
    return hand_network(severity, arches=arches).drive(1.0, flow=hand_inflow(), harmonics=5)


def calibration(hand: Circulation) -> Iterator[Check]:
    for name, printed in _TABLE.items():
        error = abs(np.array([getattr(outlet, name) for outlet in hand.network.outlets.values()]) / printed - 1).max()
        title = f"{name.replace('_', ' ')}, worst of six outlets (% off)"
        # The compliances rest on the inflow's shape and the pulse pressure, which the paper does not print.
        yield Check(title, 100 * error, *((0, "Table 1", "vs") if name == "compliance" else (10, "Table 1", "<=")))
    artery = hand["ulnar"].artery
    reynolds = 2 * artery.blood_density * hand["ulnar"].mean_flow / (math.pi * artery.radius * artery.viscosity)
    yield Check(f"Reynolds number {reynolds:.1f}, off the paper's 39 by", abs(reynolds - 39), 0.5, "its last digit")


def conservation(hand: Circulation, title: str) -> Iterator[Check]:
    """At each instant, and with each outlet's flow taken from its own Windkessel's law."""
    inflow, outlets = hand_inflow()[::5], hand.network.outlets
    omegas, errors = 2 * np.pi * np.arange(len(_TIMES) // 2 + 1), []
    for node in hand.network.nodes:
        expected = -inflow * (node in hand.inlets)
        if node in outlets:
            proximal, distal, compliance = (getattr(outlets[node], name) for name in _TABLE)
            impedance = proximal + distal / (1 + 1j * omegas * distal * compliance)
            expected = np.fft.irfft(np.fft.rfft(hand.pressure(node, _TIMES)) / impedance)
        errors.append(abs(hand.outflow(node, _TIMES) - expected).max() / inflow.mean())
    yield Check(f"{title}: flow unaccounted for at any node", max(errors), 1e-9, "mass")
    leaving = sum(hand.outflow(node, _TIMES).mean() for node in outlets)
    yield Check(f"{title}: outflow against inflow over a beat", abs(leaving / inflow.mean() - 1), 1e-9, "mass")


def loss_law(flow: ResolvedFlow, severity: int) -> Iterator[Check]:
    """Of the stenosis alone: the healthy tube's drop, on which both agree, would flatter the law."""
    ours, resolved = flow.wave.stenosis_drop(flow.times), flow.stenosis_drop
    errors = {
        "mean": abs(ours.mean() / resolved.mean() - 1),
        "worst instant": abs(ours - resolved).max() / resolved.max(),
    }
    for name, error in errors.items():
        title = f"{severity}%: the network's pressure drop, {name} (% off)"
        yield Check(title, 100 * error, 20, "Navier-Stokes", "<=" if severity == 75 else "vs")


def findings(hands: dict[int, Circulation]) -> Iterator[Check]:
    flows, pressures = (
        {
            (severity, node): getattr(hand, name)(node, _TIMES) / unit
            for severity, hand in hands.items()
            for node in "45"
        }
        for name, unit in (("outflow", 1e-9), ("pressure", MMHG))
    )
    for name, waves in (("flow", flows), ("pressure", pressures)):
        change = max(abs(waves[75, node] - waves[0, node]).max() / waves[0, node].max() for node in "45")
        yield Check(f"75%: largest change of {name} in arteries 4 and 5 (% of its peak)", 100 * change, 10, "little")
    kept = np.ptp(flows[96, "4"]) / np.ptp(flows[0, "4"])
    yield Check("96%: the share of its flow's pulse that artery 4 keeps", kept, 0.5, "loses most")
    for name, waves in (("flow", flows), ("pressure", pressures)):
        for kind, measure in (("mean", np.mean), ("peak", np.max)):
            rise = 100 * (measure(waves[96, "5"]) / measure(waves[0, "5"]) - 1)
            yield Check(f"96%: rise of artery 5's {kind} {name} (%)", rise, 1, "rises", ">=")
    beside = {
        "healthy: artery 4's peak flow (mm³/s)": (flows[0, "4"].max(), 170),
        "healthy: artery 5's peak flow (mm³/s)": (flows[0, "5"].max(), 140),
        "healthy: artery 4's flow amplitude (mm³/s)": (np.ptp(flows[0, "4"]), 150),
        "96%: artery 4's flow amplitude (mm³/s)": (np.ptp(flows[96, "4"]), 20),
        "96%: artery 5's flow amplitude (mm³/s)": (np.ptp(flows[96, "5"]), 200),
        "96%: change of artery 4's mean pressure (mmHg)": ((pressures[96, "4"] - pressures[0, "4"]).mean(), -15),
        "96%: change of artery 5's mean pressure (mmHg)": ((pressures[96, "5"] - pressures[0, "5"]).mean(), 8),
    }
    for name, (ours, theirs) in beside.items():
        yield Check(name, float(ours), theirs, "ring paper", "vs")
