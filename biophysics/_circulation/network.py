"""Arteries joined in any way, loops included, and their periodic state."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from eitcore import _checks
from eitcore._immutable import Immutable
from eitcore._types import Array
from eitcore.biophysics._circulation.balance import periodic_waves
from eitcore.biophysics._circulation.stenosis import Stenosis
from eitcore.biophysics._circulation.vessel import Vessel, VesselWave
from eitcore.biophysics._periodic import checked_period, spectrum
from eitcore.biophysics.outlets import Outlet, Windkessel
from eitcore.errors import InputError

Drive: TypeAlias = ArrayLike | Mapping[str, ArrayLike]

_LEAST_HARMONICS = 48  # A stenosis makes harmonics that the drive lacks.


class Network(Immutable):
    """Elastic arteries between named nodes, at which pressure is continuous and flow is conserved.

    Parameters
    ----------
    vessels : each `Vessel` by its name. They must hang together, and may form loops.
    outlets : what lies beyond nodes, such as a `Windkessel`. An end with no outlet and no drive is closed.

    Attributes
    ----------
    nodes : their names. The first, where the first vessel starts, is the inlet unless a drive names others.
    """

    nodes: tuple[str, ...]
    _vessels: dict[str, Vessel]
    _outlets: dict[str, Outlet]

    def __init__(self, vessels: Mapping[str, Vessel], outlets: Mapping[str, Outlet]) -> None:
        if not (isinstance(vessels, Mapping) and vessels and isinstance(outlets, Mapping)):
            raise InputError(
                "vessels and outlets must be dictionaries: {name: Vessel(...)} and {node: Windkessel(...)}"
            )
        for name, vessel in vessels.items():
            _checks.instance(f"vessel {name!r}", vessel, Vessel)
        pairs = [(vessel.start, vessel.end) for vessel in vessels.values()]
        nodes = tuple(dict.fromkeys(node for pair in pairs for node in pair))
        for node, outlet in outlets.items():
            _checks.choice("a key of outlets", node, nodes)
            if not isinstance(outlet, Outlet):
                raise InputError(f"the outlet at {node!r} must be Windkessel(...), Matched() or StructuredTree(...)")
            if not isinstance(outlet, Windkessel) and sum(node in pair for pair in pairs) > 1:
                raise InputError(
                    f"the outlet at {node!r} continues one artery, but several meet there. Use a Windkessel"
                )
        reached = {nodes[0]}
        while more := {node for pair in pairs if reached.intersection(pair) for node in pair} - reached:
            reached |= more
        if apart := [node for node in nodes if node not in reached]:
            raise InputError(f"no vessels lead from node {nodes[0]!r} to {apart[0]!r}. Check the nodes' spelling")
        self._set(nodes=nodes, _vessels=dict(vessels), _outlets=dict(outlets))

    def __repr__(self) -> str:
        return f"Network({len(self._vessels)} vessels, {len(self.nodes)} nodes, {len(self._outlets)} outlets)"

    @property
    def vessels(self) -> dict[str, Vessel]:
        """By their names."""
        return dict(self._vessels)

    @property
    def outlets(self) -> dict[str, Outlet]:
        """By their nodes."""
        return dict(self._outlets)

    def with_stenosis(self, vessel: str, stenosis: Stenosis | None) -> "Network":
        """The same network with one vessel's stenosis set, or removed."""
        changed = replace(self._vessels[_checks.choice("vessel", vessel, self._vessels)], stenosis=stenosis)
        return Network(self._vessels | {vessel: changed}, self._outlets)

    def drive(
        self, period: float, *, pressure: Drive | None = None, flow: Drive | None = None, harmonics: int | None = None
    ) -> "Circulation":
        """The periodic state.

        Parameters
        ----------
        period : in s.
        pressure, flow : in Pa, or in m³/s into the network, evenly sampled over one period without its
            end. An array drives the inlet, and a dictionary the nodes that it names.
        harmonics : how many of the drive's to keep; by default all, up to 200.
        """
        period = _checks.positive("period", period)
        flows, pressures = self._spectra("flow", flow, harmonics), self._spectra("pressure", pressure, harmonics)
        if not (flows or pressures):
            raise InputError("give a pressure or a flow to drive the network")
        if both := flows.keys() & pressures.keys():
            raise InputError(f"node {min(both)!r} is given both a pressure and a flow. Give it one")
        if not pressures and not any(isinstance(outlet, Windkessel) for outlet in self._outlets.values()):
            raise InputError("nothing sets the mean pressure. Give the network a Windkessel, or a pressure at one node")
        count = max(map(len, (flows | pressures).values()))
        if any(vessel.stenosis for vessel in self._vessels.values()):
            count = max(count, _LEAST_HARMONICS + 1)
        padded = (
            {node: np.pad(own, (0, count - len(own))) for node, own in each.items()} for each in (flows, pressures)
        )
        waves = periodic_waves(self._vessels, self._outlets, period, *padded)
        return Circulation(self, period, waves, (*flows, *pressures))

    def _spectra(self, name: str, drive: Drive | None, harmonics: int | None) -> dict[str, Array]:
        signals = {} if drive is None else drive if isinstance(drive, Mapping) else {self.nodes[0]: drive}
        return {
            _checks.choice(f"a key of {name}", node, self.nodes): np.append(
                *spectrum(checked_period(name, signal), 200 if harmonics is None else harmonics)
            )
            for node, signal in signals.items()
        }


class Circulation(Immutable, Mapping[str, VesselWave]):
    """What `Network.drive` returns: each vessel's `VesselWave` by its name, and the state at the nodes.

    Attributes
    ----------
    network, period : as given.
    inlets : the nodes that are driven.
    """

    network: Network
    period: float
    inlets: tuple[str, ...]
    _waves: dict[str, VesselWave]

    def __init__(self, network: Network, period: float, waves: dict[str, VesselWave], inlets: tuple[str, ...]) -> None:
        self._set(network=network, period=period, inlets=inlets, _waves=waves)

    def __repr__(self) -> str:
        return f"Circulation(period={self.period:g}, vessels {', '.join(self)})"

    def __getitem__(self, name: str) -> VesselWave:
        if name not in self._waves:
            raise KeyError(f"no vessel is named {name!r}; there are {', '.join(map(repr, self))}")
        return self._waves[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._waves)

    def __len__(self) -> int:
        return len(self._waves)

    def pressure(self, node: str, t: ArrayLike) -> Any:
        """In Pa at a node, at times in s."""
        wave, z, _ = self._ends(node)[0]
        return wave.pressure(z, t)

    def outflow(self, node: str, t: ArrayLike) -> Any:
        """In m³/s, what the vessels bring to a node: an outlet's flow, minus an inlet's, and zero at a junction."""
        return sum(sign * wave.flow(z, t) for wave, z, sign in self._ends(node))

    def _ends(self, node: str) -> list[tuple[VesselWave, float, int]]:
        _checks.choice("node", node, self.network.nodes)
        return [
            (self[name], z, sign)
            for name, vessel in self.network._vessels.items()
            for end, z, sign in ((vessel.start, 0.0, -1), (vessel.end, vessel.artery.length, 1))
            if end == node
        ]
