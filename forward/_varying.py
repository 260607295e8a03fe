"""Many solves of a body that changes in a few places, from one factorisation.

The matrix is A + Σₖ θₖ Dₖ, where the Dₖ touch few unknowns. With U the electrodes' fields for A, the
fields are sought as U + W c, where A W = Q and Q lies on those unknowns too. Galerkin's method gives

    (Q'W + W'ΔW) c = -W'ΔU,    and the transfer impedance changes by -U'Δ(U + W c),

all on those unknowns alone. The impedance's error is r'(A + Δ)⁻¹r for the residual r. So the worst
frame's residual makes the next columns of Q, and how far they move the result measures the error.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import cycle

import numpy as np

from eitcore import _topology
from eitcore._immutable import frozen
from eitcore._kernels import simplices
from eitcore._types import Array
from eitcore.errors import warn
from eitcore.forward import _kernels
from eitcore.forward._system import System, read_channels

_MOST_VECTORS = 1500
_FAINTEST = 0.01  # A channel's error is held to its own amplitude, or to this share of the largest.
_BLOCK_ENTRIES = 2**21


@dataclass(frozen=True)
class Terms:
    """Some Dₖ on one set of the system's `edges`: a row of `values` each."""

    edges: Array
    values: Array


def body_terms(system: System, elements: Array, conductivity: Array, shapes: Sequence[Array]) -> Terms:
    """The stiffness of some elements, for each of several (N, d) positions of the nodes."""
    edges, numbers = np.unique(system._element_edges[elements], return_inverse=True)
    corners, values = system.mesh.elements[elements], np.zeros((len(shapes), len(edges)), conductivity.dtype)
    frozen(corners)
    numbers = numbers.reshape(len(corners), -1).astype(np.uint32)
    for nodes, row in zip(shapes, values, strict=True):
        geometry = _topology.geometry(nodes, corners)
        _kernels.add_stiffness(*geometry, simplices.EDGES[nodes.shape[1]], numbers, conductivity, row)
    return Terms(edges, values)


def contact_terms(system: System, electrode: int) -> Terms:
    """An electrode's contact, per unit of admittance."""
    own = system._contact_owner == electrode
    return Terms(system._contact_edges[own].ravel(), system._contact_weights[own].reshape(1, -1))


def first_order_change(system: System, fields: Array, terms: Sequence[Terms]) -> Array:
    """The (E, E) change of the transfer impedance, -U' (Σ Dₖ) U."""
    steps = np.diff(fields[system.edges[np.concatenate([each.edges for each in terms])]], axis=1)[:, 0]
    return np.asarray(steps.T * np.concatenate([each.values.sum(axis=0) for each in terms]) @ steps)


class VaryingBody:
    """The transfer impedances for any θ like the rows of `frames`, within `tolerance` of each channel's amplitude.

    The amplitude is that which the first `signal_terms` terms cause, if any do.
    """

    def __init__(
        self,
        system: System,
        conductivity: Array,
        admittance: Array,
        terms: Sequence[Terms],
        frames: Array,
        channels: Array,
        signal_terms: int,
        tolerance: float,
    ) -> None:
        fields, solve = system.solve(conductivity, admittance, "builtin")
        self._transfer, self._free = fields[system.node_count :].copy(), fields.shape[1] - 1
        self._unknowns = np.unique(system.edges[np.concatenate([each.edges for each in terms])])
        self._groups, of_signal, first = [], np.zeros(len(self._unknowns), bool), 0
        for each in terms:
            own, edges = np.unique(system.edges[each.edges], return_inverse=True)
            rows = np.searchsorted(self._unknowns, own)
            self._groups.append((rows, edges.reshape(-1, 2).astype(np.uint32), each.values.astype(complex)))
            of_signal[rows] |= first < signal_terms
            first += len(each.values)
        self._kinds = [rows for rows in (of_signal, ~of_signal) if rows.any()]
        self._basis = np.zeros((len(self._unknowns), 0), complex)  # U, then W.
        self._sources, self._energy = self._basis, np.zeros((0, 0), complex)
        self._reduced = np.zeros((frames.shape[1], 0, 0), complex)
        self._extend(fields[self._unknowns, 1:] - fields[self._unknowns, :1])

        samples = _spread_out(frames, max(24, 2 * frames.shape[1]))
        allowed = tolerance * self._amplitudes(samples, channels, signal_terms)
        diagonal = system._assemble(conductivity.astype(complex), admittance, 0)[0]

        def solve_locally(sources: Array) -> Array:
            currents = np.zeros((system.size, sources.shape[1]), complex)
            currents[self._unknowns] = sources
            return solve(currents).take(self._unknowns, axis=0)

        self._enrich(solve_locally, abs(diagonal[self._unknowns, None]) ** -0.5, samples, channels, allowed)

    def transfers(self, frames: Array) -> Array:
        """(T, E, E): [t, i, j] is electrode i's potential for 1 A into j; only differences have meaning."""
        out = np.tile(self._transfer.astype(complex), (len(frames), 1, 1))
        step = max(_BLOCK_ENTRIES // self._reduced[0].size, 1)
        for start in range(0, len(frames), step):
            changes, weights = self._solved(frames[start : start + step])
            out[start : start + step, 1:, 1:] -= changes[:, : self._free] @ weights
        return out

    def _solved(self, frames: Array) -> tuple[Array, Array]:
        """Each frame's reduced Δ, and its fields' weights in the basis."""
        free, changes = self._free, np.tensordot(frames, self._reduced, 1)
        weights = -np.linalg.solve(self._energy + changes[:, free:, free:], changes[:, free:, :free])
        return changes, np.concatenate([np.broadcast_to(np.eye(free), (len(frames), free, free)), weights], axis=1)

    def _amplitudes(self, samples: Array, channels: Array, signal_terms: int) -> Array:
        shares = read_channels(np.pad(self._reduced, ((0, 0), (1, 0), (1, 0))), channels)
        for count in (signal_terms, None):
            changes = samples[:, :count] @ shares[:count]
            if changes.any():
                break
        swings = abs(changes[:, None] - changes).max(axis=(0, 1))
        rounding = 1e-8 * abs(read_channels(self._transfer, channels)).max()
        return np.asarray(swings.clip(max(_FAINTEST * max(swings.max(), abs(changes).max()), rounding)))

    def _enrich(
        self, solve: Callable[[Array], Array], scale: Array, samples: Array, channels: Array, allowed: Array
    ) -> None:
        """Add each kind's worst residual in turn, until a whole round moves no sample's channels.

        The size of a residual says little about its effect across kinds: at a contact it is far smaller.
        """
        probe, calm = np.random.default_rng(0).normal(size=(self._free, 1)), 0
        changes, weights = self._solved(samples)
        for rows in cycle(self._kinds):
            before = changes[:, : self._free] @ weights
            worst = np.linalg.norm((scale * self._residuals(samples, weights @ probe))[:, rows], axis=(1, 2)).argmax()
            residual = self._residuals(samples[[worst]], weights[[worst]])[0]
            sources = _new_directions(scale * residual, scale * self._sources) / scale
            if sources.shape[1]:
                self._sources = np.hstack([self._sources, sources])
                self._extend(fields := solve(sources))
                self._energy = _bordered(self._energy, self._sources.T @ fields)
            changes, weights = self._solved(samples)
            moves = np.pad(changes[:, : self._free] @ weights - before, ((0, 0), (1, 0), (1, 0)))
            error = (abs(read_channels(moves, channels)) / allowed).max()
            calm = 0 if error > 1 else calm + 1
            if calm == len(self._kinds):
                return
            if len(self._energy) > _MOST_VECTORS:
                warn(f"the body changes in so many ways that the error may be {error:.2g} times the tolerance")
                return

    def _residuals(self, frames: Array, weights: Array) -> Array:
        """(frames, unknowns, columns) currents that the fields with these weights leave unbalanced."""
        fields = np.tensordot(weights, self._basis, (1, 1)).transpose(0, 2, 1)
        residuals = -np.tensordot(weights[:, self._free :], self._sources, (1, 1)).transpose(0, 2, 1)
        first = 0
        for rows, edges, values in self._groups:
            own = frames[:, first : first + len(values)] @ values
            first += len(values)
            for row, field, residual in zip(own, fields, residuals, strict=True):
                residual[rows] -= _currents(edges, row, field[rows])
        return np.asarray(residuals)

    def _extend(self, columns: Array) -> None:
        self._basis = np.hstack([self._basis, columns])
        borders = []
        for rows, edges, values in self._groups:
            basis, own = self._basis[rows].T, columns[rows]
            borders += [basis @ _currents(edges, row, own) for row in values]
        self._reduced = np.array([_bordered(*pair) for pair in zip(self._reduced, borders, strict=True)])


def _currents(edges: Array, values: Array, fields: Array) -> Array:
    out = np.zeros(fields.shape, complex)
    _kernels.subtract_currents(edges, values, np.ascontiguousarray(fields), out)
    return -out


def _bordered(matrix: Array, columns: Array) -> Array:
    """A symmetric matrix grown by its last columns."""
    return np.hstack([np.vstack([matrix, columns[: len(matrix)].T]), columns])


def _new_directions(vectors: Array, known: Array) -> Array:
    """Orthonormal columns for what `vectors` add to the orthonormal `known`."""
    floor = 1e-12 * np.linalg.norm(vectors) ** 2
    for _ in range(2):
        vectors = vectors - known @ (known.conj().T @ vectors)
        sizes, turns = np.linalg.eigh(vectors.conj().T @ vectors)
        vectors, floor = vectors @ (turns[:, sizes > floor] / np.sqrt(sizes[sizes > floor])), 0.5
    return vectors


def _spread_out(frames: Array, count: int) -> Array:
    """Up to `count` rows, each as far as can be from those before."""
    sizes = abs(frames).max(axis=0)
    points = (frames / np.where(sizes > 0, sizes, 1)).astype(np.complex64).view(np.float32)
    distances, picked = (points**2).sum(axis=1), list[int]()
    while not picked or (len(picked) < count and distances.max() > 0):
        picked.append(int(distances.argmax()))
        own = ((points - points[picked[-1]]) ** 2).sum(axis=1)
        distances = np.minimum(distances, own) if len(picked) > 1 else own
    return frames[picked]
