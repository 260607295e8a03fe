"""Closed forms: a rectangular resistor, and a disc."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from eitcore._types import Array
from eitcore.forward import ElectrodeModel
from eitcore.mesh import Mesh
from eitcore.meshing import disc_mesh, rectangle_mesh
from eitcore.protocol import Protocol
from eitcore.validation._eidors import shipped_cases
from eitcore.validation.checks import Check, case_model, peak_error

_LENGTH, _SECTION, _CONDUCTIVITY, _CONTACT, _CURRENT = 0.5, 0.1, 0.25, 0.1, 0.1
_LEVELS = 4


def run(data: Path | None) -> Iterator[Check]:
    yield from _bar("846 triangles", case_model(shipped_cases()["resistor"]).mesh)
    yield from _bar("rectangle_mesh", rectangle_mesh(_LENGTH, _SECTION, 2, electrode_width=_SECTION, start_angle=np.pi))
    errors = _disc_errors()
    orders = np.log2(errors[:-1] / errors[1:])
    yield Check(f"disc: order of convergence {orders[-1]:.3f}, off 2 by", abs(orders[-1] - 2), 0.1, "linear elements")
    yield Check("disc: voltage error on the finest mesh", errors[-1], 1e-3, "Fourier series")


def _bar(name: str, mesh: Mesh) -> Iterator[Check]:
    """Current enters on the right, and the left end of the body is at 0 V."""
    model = ElectrodeModel(mesh, Protocol([[1, 0, 1, 0]]), _CONTACT, _CURRENT)
    solution, x = model.solve(_CONDUCTIVITY), mesh.nodes[:, 0] - mesh.nodes[:, 0].min()
    ground = int(x.argmin())
    errors = solution.node_potentials(ground)[0] - x * _CURRENT / (_SECTION * _CONDUCTIVITY)
    yield Check(f"resistor, {name}: node RMSE (V)", float(np.sqrt(np.mean(errors**2))), 1e-12, "Ohm's law")
    for potential, expected in zip(solution.electrode_potentials(ground)[0], (-0.1, 2.1), strict=True):
        yield Check(f"resistor, {name}: electrode off {expected} V by", abs(potential - expected), 1e-12, "Ohm's law")


def _disc_errors() -> Array:
    """Voltage errors on a unit disc as its edges are halved, with new boundary nodes moved onto the circle."""
    protocol, width = Protocol.skip(8, 2, 1), 0.4
    mesh, exact = disc_mesh(2.0, 8, electrode_width=width, elements=400), _disc_voltages(protocol, width)
    errors = []
    for level in range(_LEVELS):
        if level:
            mesh = mesh.refined()
            nodes, rim = np.array(mesh.nodes), np.unique(mesh._boundary)
            nodes[rim] /= np.linalg.norm(nodes[rim], axis=1, keepdims=True)
            mesh = Mesh(nodes, mesh.elements, mesh.electrodes)
        errors.append(peak_error((ElectrodeModel(mesh, protocol, 1e7, 1.0).voltages(1.0), exact)))
    return np.array(errors)


def _disc_voltages(protocol: Protocol, width: float) -> Array:
    """With a very large contact impedance, an electrode spreads its current evenly and reads its mean potential.

    For unit current and conductivity the transfer resistance is then Σ sinc²(nw/2) cos(nθ) / (πn).
    """
    modes, count = np.arange(1, 20_001), protocol.electrodes
    amplitudes = np.sinc(modes * width / (2 * np.pi)) ** 2 / (np.pi * modes)
    transfer = np.cos(2 * np.pi / count * np.outer(np.arange(count), modes)) @ amplitudes
    a, b, c, d = protocol.channels.T
    return np.asarray(transfer[c - a] - transfer[c - b] - transfer[d - a] + transfer[d - b])
