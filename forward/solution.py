"""Everything that follows from one solve of the electrode model."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from eitcore import _checks
from eitcore._immutable import Immutable
from eitcore._linalg.threads import threads_for
from eitcore._types import Array
from eitcore.errors import InputError
from eitcore.forward import _electrodes, _kernels
from eitcore.forward._system import System, read_channels
from eitcore.mesh import Mesh
from eitcore.protocol import Protocol

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator


class Solution(Immutable):
    """The fields of all electrodes for one conductivity, as returned by `ElectrodeModel.solve`.

    Each drive's field, and each measurement's reciprocal field, is the difference of two of them.
    """

    _system: System
    _protocol: Protocol
    _fields: Array
    _scale: float
    _conductivity: Array
    _admittance: Array
    _thickness: float

    def __init__(
        self,
        system: System,
        protocol: Protocol,
        fields: Array,
        scale: float,
        conductivity: Array,
        admittance: Array,
        thickness: float = 1.0,
    ) -> None:
        self._set(_system=system, _protocol=protocol, _fields=fields, _scale=scale)
        self._set(_conductivity=conductivity, _admittance=admittance, _thickness=thickness)

    @property
    def mesh(self) -> Mesh:
        """The mesh that was solved on: the refined one, for a dual-mesh model."""
        return self._system.mesh

    def voltages(self) -> Array:
        """(M,) channel voltages in V."""
        return self._scale * self._read_channels(self._fields[self._system.node_count :])

    def node_potentials(self, ground: int | None = None) -> Array:
        """(S, N) potential in V at the nodes of `mesh`, for each of `protocol.drives`. Unused nodes are NaN.

        Node `ground` is at 0 V. By default the electrode potentials sum to zero instead.
        """
        potentials = self._potentials(slice(self._system.node_count), ground)
        potentials[:, np.bincount(self.mesh.elements.ravel(), minlength=len(self.mesh.nodes)) == 0] = np.nan
        return potentials

    def electrode_potentials(self, ground: int | None = None) -> Array:
        """(S, E) potential in V of the electrodes, with `ground` as in `node_potentials`."""
        return self._potentials(slice(self._system.node_count, None), ground)

    def jacobian(self) -> Array:
        """(M, K) derivative dV/dσ in V m/S, at fixed contact impedance.

        J[m, k] = -(1/I) ∫ₖ ∇u(drive)·∇u(measurement), both fields at the current I (ring paper,
        eq. 14). Nothing is conjugated.
        """
        return self._sensitivities(self._protocol.channels).T

    def jacobian_operator(self) -> "LinearOperator":
        """The Jacobian without its matrix: `J @ v` and `J.T @ w` (or `J.H @ w`), in memory that is O(N E)."""
        from scipy.sparse.linalg import LinearOperator

        return LinearOperator(
            (len(self._protocol), len(self._system.coarse.elements)),
            matvec=self._jacobian_times,
            rmatvec=lambda weights: self._transpose_times(np.conj(weights)).conj(),
            dtype=self._fields.dtype,
        )

    def contact_jacobian(self) -> Array:
        """(M, E) derivative of the voltages by each electrode's contact impedance, in V / (Ω m²)."""
        return np.asarray(self._contact_sensitivities(self._protocol.channels).T * self._admittance)

    def movement_jacobian(self) -> Array:
        """(M, E, d) derivative of the voltages by each electrode's position, in V/m.

        The electrode moves rigidly, and the body follows it, the less the nearer another electrode is.
        Electrodes must not touch.
        """
        rows = self._movement_sensitivities(self._protocol.channels)
        return rows.T.reshape(len(self._protocol), -1, self.mesh.dimension)

    def impedance_density(self, channel: int | ArrayLike) -> Array:
        """(K,) σ ∇u(drive)·∇u(measurement) in Ω/m³ for unit currents, of a channel's number or any (I+, I-, V+, V-).

        Its integral over the body and the `contact_terms` add up to the channel's voltage per ampere.
        Times σ, it is the sensitivity.
        """
        system, products = self._system, np.zeros(len(self._conductivity), self._fields.dtype)
        _kernels.gradient_products(
            self.mesh.elements, system.volumes, system.gradients, *self._lead_fields(channel), products
        )
        return np.asarray(self._conductivity * products / (system.coarse.volumes * self._thickness**2))

    def contact_terms(self, channel: int | ArrayLike) -> Array:
        """(E,) each contact's part of a channel's impedance in Ω: ∫ (u - U)(v - V) / z over the electrode."""
        system, terms = self._system, np.zeros(len(self._admittance), self._fields.dtype)
        first, second = (
            np.diff(field[system.edges[system._contact_edges], 0])[..., 0] for field in self._lead_fields(channel)
        )
        np.add.at(terms, system._contact_owner, -(system._contact_weights * first * second).sum(axis=1))
        return np.asarray(terms * self._admittance / self._thickness)

    def _lead_fields(self, channel: int | ArrayLike) -> tuple[Array, Array]:
        a, b, c, d = (self._fields[:, [electrode]] for electrode in self._protocol._single(channel).channels[0])
        return np.ascontiguousarray(a - b), np.ascontiguousarray(c - d)

    def _sensitivities(self, channels: Array) -> Array:
        """(K, rows) transposed Jacobian of any channels."""
        system = self._system
        out = np.empty((len(system.coarse.elements), len(channels)), self._fields.dtype)
        _kernels.reciprocity_jacobian(
            self.mesh.elements,
            system.volumes,
            system.gradients,
            self._fields,
            np.array(channels),
            -self._scale,
            out,
        )
        return out

    def _contact_sensitivities(self, channels: Array) -> Array:
        """(E, rows) by the logarithm of each contact impedance."""
        transfers = _electrodes.contact_transfers(self._system, self._fields)
        return np.asarray(self._scale * self._admittance[:, None] * read_channels(transfers, channels))

    def _movement_sensitivities(self, channels: Array) -> Array:
        """(E d, rows)."""
        transfers = _electrodes.movement_transfers(self._system, self._fields, self._conductivity)
        return self._scale * read_channels(transfers, channels)

    def _jacobian_times(self, change: Array) -> Array:
        # The electrodes' transfer matrix changes by -U' A(change) U.
        change, fields = _common_type(change.ravel(), self._fields)
        currents = np.zeros_like(fields)
        _kernels.subtract_currents(self._system.edges, self._system.stiffness(change), fields, currents)
        with threads_for(fields.size * fields.shape[1]):
            return self._scale * self._read_channels(fields.T @ currents)

    def _transpose_times(self, weights: Array) -> Array:
        weights, fields = _common_type(weights.ravel(), self._fields)
        channels, system = self._protocol.channels, self._system
        mixing = np.zeros((fields.shape[1],) * 2, fields.dtype)
        np.add.at(
            mixing,
            (channels[:, :2, None], channels[:, None, 2:]),
            weights[:, None, None] * [[1, -1], [-1, 1]],
        )
        out = np.zeros(len(system.coarse.elements), fields.dtype)
        with threads_for(fields.size * fields.shape[1]):
            mixed = fields @ mixing
        _kernels.gradient_products(self.mesh.elements, system.volumes, system.gradients, fields, mixed, out)
        return -self._scale * out

    def _read_channels(self, transfer: Array) -> Array:
        return read_channels(transfer, self._protocol.channels)

    def _potentials(self, unknowns: slice, ground: int | None) -> Array:
        if ground is None:
            zero = self._fields[self._system.node_count :].mean(axis=0)
        elif _checks.whole("ground", ground, 0, self._system.node_count - 1) in self.mesh.elements:
            zero = self._fields[ground]
        else:
            raise InputError(f"ground is node {ground}, which no element uses. Pick another")
        fields, (source, sink) = (self._fields[unknowns] - zero).T, self._protocol.drives.T
        return np.asarray(self._scale * (fields[source] - fields[sink]))


def _common_type(vector: Array, fields: Array) -> tuple[Array, Array]:
    kind = np.result_type(vector, fields)
    return vector.astype(kind), fields.astype(kind, copy=False)
