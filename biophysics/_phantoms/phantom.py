"""A 3-D body of named tissues under electrodes."""

import copy
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eitcore import _checks
from eitcore._immutable import Immutable, frozen
from eitcore._types import Array, FilePath
from eitcore.biophysics._phantoms import materials, pulsing
from eitcore.biophysics._phantoms.contributions import Contributions
from eitcore.biophysics._phantoms.dilation import Dilation, dilations
from eitcore.biophysics._phantoms.simulated import SimulatedRecording
from eitcore.biophysics._phantoms.waveforms import Waveform, artery_waveforms
from eitcore.biophysics.signals import Signals
from eitcore.errors import InputError
from eitcore.forward import ElectrodeModel, Solution
from eitcore.forward._system import System, read_channels
from eitcore.io._mesh_files import write_fields
from eitcore.mesh import Mesh
from eitcore.protocol import Protocol
from eitcore.slicing import Slice

_SETTINGS = ("frequency", "tissues", "contact_impedance", "protocol")


class Phantom(Immutable):
    """A labelled mesh at one frequency. It is solved once, on first use, for all channels.

    Get one from `Finger(...).phantom()`, `Forearm(...).phantom()` or `read_phantom`, or from your own arrays.

    Parameters
    ----------
    mesh : of tetrahedra, with electrodes.
    regions : each name's elements, as a mask or as indices. Every element is in exactly one.
    frequency : in Hz.
    tissues : what regions are made of: a name in `TISSUES`, a `Tissue`, an admittivity in S/m, or a
        function from frequency to one. The key "blood" stands for all arteries. Any other region is of
        the tissue of its name, and "skin" is dry skin.
    contact_impedance : in Ω m², one or one for each electrode.
    protocol : the channels that methods use; by default adjacent pairs.
    arteries : the regions that pulse; by default those with "artery" in their name.

    Attributes
    ----------
    labels : (K,) each element's place in `regions`.
    admittivity : (K,) in S/m.
    """

    mesh: Mesh
    labels: Array
    arteries: tuple[str, ...]
    frequency: float
    contact_impedance: Array
    protocol: Protocol
    admittivity: Array
    _names: tuple[str, ...]
    _tissues: dict[str, Any]

    def __init__(
        self,
        mesh: Mesh,
        regions: Mapping[str, ArrayLike],
        *,
        frequency: float = 50e3,
        tissues: Mapping[str, Any] | None = None,
        contact_impedance: ArrayLike = 0.01,
        protocol: Protocol | None = None,
        arteries: Iterable[str] | None = None,
    ) -> None:
        _checks.instance("mesh", mesh, Mesh)
        if mesh.dimension != 3 or (count := len(mesh.electrodes)) < 2:
            raise InputError(f"mesh must be 3-D and have at least two electrodes, not {mesh}")
        self._set(mesh=mesh, labels=materials.region_labels(regions, len(mesh.elements)), _names=tuple(regions))
        if arteries is None:
            arteries = [name for name in regions if "artery" in name.lower()]
        named = dict.fromkeys([arteries] if isinstance(arteries, str) else arteries)
        self._set(arteries=tuple(_checks.choice("arteries", name, regions) for name in named), _tissues={})
        protocol = Protocol.skip(count, keep_driven=count < 4) if protocol is None else protocol
        self._configure(frequency, tissues, contact_impedance, protocol)

    def __repr__(self) -> str:
        return f"Phantom({self.mesh}, {self.frequency:g} Hz, regions {', '.join(self._names)})"

    @property
    def regions(self) -> dict[str, Array]:
        """Each region's (K,) mask."""
        return {name: self.labels == number for number, name in enumerate(self._names)}

    def replace(self, **changes: Any) -> "Phantom":
        """The same mesh with another `frequency`, `contact_impedance` or `protocol`, or with more `tissues`."""
        for name in changes:
            _checks.choice("what is replaced", name, _SETTINGS)
        _ = self._system  # Found before the copy, so that both share it.
        other = copy.copy(self)
        if changes.keys() - {"protocol"}:
            other.__dict__.pop("_fields", None)
        settings: dict[str, Any] = {name: self.__dict__.get(name) for name in _SETTINGS}
        other._configure(**settings | changes)
        return other

    def model(self, current: float = 1e-3) -> ElectrodeModel:
        """The electrode model, for Jacobians or your own conductivities: `model().solve(phantom.admittivity)`."""
        return ElectrodeModel(self.mesh, self.protocol, self.contact_impedance, current)._set(_system=self._system)

    def impedances(self) -> Array:
        """(M,) transfer impedance of each channel in Ω: its voltage per ampere."""
        return self._solution(self.protocol).voltages()

    def potential(self, drive: ArrayLike, current: float = 1e-3) -> Array:
        """(N,) in V at the nodes, for a current in A through the electrodes (I+, I-). The electrodes average 0 V."""
        return np.asarray(_checks.positive("current", current) * self._driven(drive).node_potentials()[0])

    def contributions(self, channel: int | ArrayLike = 0) -> Contributions:
        """Sensitivity, impedance density and tissue shares of a channel: its number, or any (I+, I-, V+, V-)."""
        solution = self._solution(self.protocol._single(channel))
        density = solution.impedance_density(0)
        contents = density * self.mesh.volumes
        return Contributions(
            self.mesh,
            solution.voltages()[0].item(),
            frozen(density * self.admittivity),
            frozen(density),
            frozen(solution.contact_terms(0)),
            {name: contents[mask].sum().item() for name, mask in self.regions.items()},
        )

    def pulse_response(self, conductivity: float = 0.05, dilation: float = 0.01) -> Array:
        """(M,) change of `impedances` to first order, when blood's conductivity and the radii rise by these shares."""
        return read_channels(pulsing.transfer_response(self, conductivity, dilation), self.protocol.channels)

    def record(
        self,
        signals: Signals | Mapping[str, Signals] | None = None,
        *,
        conductivity: Waveform | None = None,
        dilation: Waveform | None = None,
        frame_rate: float | None = None,
        current: float = 1e-3,
        noise: float = 0.0,
        drift: ArrayLike = 0.0,
        seed: int = 0,
        tolerance: float = 1e-4,
    ) -> SimulatedRecording:
        """Simulate a recording while the arteries pulse, from one factorisation.

        Each waveform is one for all arteries, or a dictionary with one for each that is to pulse.

        Parameters
        ----------
        signals : from a `Chain`: blood takes its conductivity, and radii follow its radius over its mean.
            Several beats are joined.
        conductivity : or else (T,) in S/m. Blood keeps its permittivity unless this is complex.
        dilation : (T,) relative change of the radius, so 0.02 is 2% wider. The tissue around gives way.
        frame_rate : in frames/s. By default that of `signals`, which are resampled to any other; or 50.
        current : in A.
        noise : the deviation in V of each channel's real and imaginary part. It arises at the electrodes.
        drift : of the contact impedances. A number is the deviation of the logarithm of each one's steady,
            random change from the first frame to the last; (T, E) gives relative changes outright.
        seed : of noise and drift.
        tolerance : the error allowed beside full solves, as a share of each channel's pulse.
        """
        waveforms = artery_waveforms(self.arteries, signals, conductivity, dilation, frame_rate)
        return pulsing.record(self, waveforms, current, noise, drift, seed, tolerance)

    def draw(
        self,
        drive: ArrayLike | None = None,
        *,
        channel: int | ArrayLike | None = None,
        axis: str = "z",
        position: float = 0.0,
        axes: Any = None,
    ) -> Any:
        """A figure of one plane: the tissues, or a `channel`'s resistance density, under a `drive`'s isopotentials."""
        from eitcore.plot import draw_slice

        return draw_slice(
            Slice(self.mesh, axis, position),
            None if channel is None else self.contributions(channel).density.real * 1e-9,
            regions=self.regions,
            potential=None if drive is None else self.potential(drive).real,
            label="Resistance density (Ω/mm³)",
            axes=axes,
        )

    def save(self, path: FilePath, channel: int | ArrayLike | None = None) -> None:
        """Write the labelled mesh as .vtu for ParaView, with a channel's fields at 1 mA. Needs the `meshio` extra."""
        at_nodes, of_cells = {}, {"admittivity": self.admittivity}
        if channel is not None:
            found = self.contributions(channel)
            at_nodes["potential"] = self.potential(self.protocol._single(channel).drives[0])
            of_cells |= {"sensitivity": found.sensitivity, "impedance_density": found.density}
        at_nodes, of_cells = (
            {f"{name}_{part}": getattr(values, part) for name, values in fields.items() for part in ("real", "imag")}
            for fields in (at_nodes, of_cells)
        )
        if channel is not None:
            of_cells["region_95"] = found.region().elements.astype(float)
        write_fields(path, self.mesh, self._names, self.labels, at_nodes, of_cells)

    def _configure(
        self, frequency: float, tissues: Mapping[str, Any] | None, contact_impedance: ArrayLike, protocol: Protocol
    ) -> None:
        if not isinstance(tissues, Mapping | None):
            raise InputError(f"tissues must be a dictionary such as {{'skin': 'wet_skin'}}, not {tissues!r}")
        frequency, tissues = _checks.positive("frequency", frequency), dict(tissues or {})
        outdated = self.arteries if "blood" in tissues else ()
        tissues = {name: value for name, value in self._tissues.items() if name not in outdated} | tissues
        values = materials.admittivities(self._names, self.arteries, tissues, frequency)
        model = ElectrodeModel(self.mesh, protocol, contact_impedance)
        self._set(frequency=frequency, _tissues=tissues, admittivity=values[self.labels], protocol=protocol)
        self._set(contact_impedance=model.contact_impedance)

    @cached_property
    def _system(self) -> System:
        return System(self.mesh, 0)

    @cached_property
    def _dilations(self) -> list[Dilation]:
        return dilations(self.mesh, self.labels, {name: self._names.index(name) for name in self.arteries})

    @cached_property
    def _fields(self) -> Array:
        return self.model().solve(self.admittivity)._fields

    def _solution(self, protocol: Protocol) -> Solution:
        """For 1 A."""
        return Solution(self._system, protocol, self._fields, 1.0, self.admittivity, 1 / self.contact_impedance)

    def _driven(self, drive: ArrayLike) -> Solution:
        if np.shape(drive) != (2,):
            raise InputError(f"drive must be two electrodes, (I+, I-), not {drive!r}")
        return self._solution(Protocol([np.tile(drive, 2)], self.protocol.electrodes))
