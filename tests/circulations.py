"""Small circulations that several test files share."""

from functools import cache

import numpy as np

from eitcore.biophysics import Artery, Network, ResolvedFlow, Vessel, Windkessel, hand_inflow, hand_network

BED = Windkessel(proximal_resistance=4e9, compliance=2e-11, distal_resistance=1e11)


def rigid(radius=1e-3, length=0.02):
    return Artery(
        radius=radius,
        wall_thickness=radius / 9,
        length=length,
        youngs_modulus=1e13,
        reference_pressure=None,
        tethered=True,
    )


def pipe(mean, swing=0.0, stenosis=None, **size):
    flow = mean + swing * np.sin(np.pi * np.arange(4) / 2)
    return Network({"pipe": Vessel("in", "out", rigid(**size), stenosis)}, {"out": BED}).drive(1.0, flow=flow)


@cache
def hand(severity=0.0, arches=False):
    return hand_network(severity, arches=arches).drive(1.0, flow=hand_inflow(), harmonics=5)


@cache
def jet():
    return ResolvedFlow(hand(0.96)["common 3-4"], resolution=0.8, steps=40)
