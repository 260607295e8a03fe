"""The complete electrode model as a network: its unknowns are the nodes, then the electrodes.

Linear elements with exact electrode integrals give (ring paper, eqs. 9-10)

    A[i, j] = Σₖ σₖ ∫ ∇φᵢ·∇φⱼ + Σₑ ∫ φᵢφⱼ / zₑ,    A[i, e] = -∫ φᵢ / zₑ,

and every row sums to zero. So A is one value for each edge of a graph, and an electrode's facet
acts as one more simplex whose last corner is the electrode.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from eitcore._immutable import frozen
from eitcore._kernels import ordering, simplices
from eitcore._linalg import builtin, cholmod
from eitcore._linalg.threads import threads_for
from eitcore._types import Array
from eitcore.errors import InputError
from eitcore.forward import _kernels
from eitcore.mesh import Mesh

# CHOLMOD overtakes the built-in solver only on complex 3-D systems this large (benchmarks/test_solvers.py).
# It then iterates for each electrode, and the longer the more the phases differ (in radians).
_CHOLMOD_FROM, _CHOLMOD_ELECTRODES, _CHOLMOD_PHASES = 200_000, 8, 0.5
# Above this ratio of diagonal entries (tiny contact impedances, extreme contrasts) the
# factorisation loses digits, which iterative refinement restores, up to the second ratio.
_STIFF, _TOO_STIFF = 1e4, 1e14
_MOST_REFINEMENTS = 30


def read_channels(transfer: Array, channels: Array) -> Array:
    """(..., M) voltages, from (..., E, E) electrode potentials with a column for each current."""
    a, b, c, d = channels.T
    return np.asarray((transfer[..., c, a] - transfer[..., c, b]) - (transfer[..., d, a] - transfer[..., d, b]))


class System:
    """All that depends on the mesh alone: geometry, graph and elimination order."""

    def __init__(self, coarse: Mesh, refine: int) -> None:
        self.coarse = coarse
        self._levels = [coarse]
        coarse._children(refine)
        for _ in range(refine):
            self._levels.append(self._levels[-1].refined())
        self.mesh = mesh = self._levels[-1]
        self.node_count, self.size = len(mesh.nodes), len(mesh.nodes) + len(mesh.electrodes)
        self.volumes, self.gradients = mesh._geometry
        self._corners = simplices.EDGES[mesh.dimension]
        self._element_edges, body_edges = mesh._edges
        owners = np.arange(self.node_count, self.size).repeat([len(facets) for facets in mesh.electrodes])
        contacts = frozen(np.concatenate([np.concatenate(mesh.electrodes), owners[:, None]], axis=1))
        numbers, contact_edges = simplices.number_parts(contacts, self._corners)
        if (is_point := contacts[:, 0] == contacts[:, 1]).any():  # Its edges from a node to itself are dropped.
            is_real = contact_edges[:, 0] != contact_edges[:, 1]
            numbers = np.where(is_real[numbers], (is_real.cumsum() - 1)[numbers], 0).astype(numbers.dtype)
            contact_edges = contact_edges[is_real]
        self.edges, self._contact_edges = np.concatenate([body_edges, contact_edges]), numbers + len(body_edges)
        self._contact_owner = owners - self.node_count
        dimension = mesh.dimension
        shares = np.where((self._corners == dimension).any(axis=1), -1 / dimension, 1 / (dimension * (dimension + 1)))
        self._contact_weights = np.outer(mesh._facet_sizes(contacts[:, :-1]), shares)
        self._contact_weights[is_point] = np.minimum(shares, 0)
        self._builtin: builtin.Pattern | None = None
        self._cholmod: cholmod.Pattern | None = None

    def stiffness(self, conductivity: Array) -> Array:
        """The body's part of each edge's value, for one conductivity for each coarse element."""
        values = np.zeros(len(self.edges), conductivity.dtype)
        _kernels.add_stiffness(self.volumes, self.gradients, self._corners, self._element_edges, conductivity, values)
        return values

    def solve(self, conductivity: Array, admittance: Array, solver: str) -> tuple[Array, Callable[[Array], Array]]:
        """(unknowns, E) potentials for 1 A into each electrode in turn, and the solver that gave them.

        The current leaves through a leak at one node, which cancels in every difference of two
        columns. A leak at an electrode would cost digits when its contact impedance is large.
        """
        conductivity = conductivity.astype(np.result_type(conductivity, admittance))
        ground = self.mesh.elements[np.argmax(np.abs(conductivity)) * (len(self.volumes) // len(conductivity)), 0]
        diagonal, values, leak = self._assemble(conductivity, admittance, ground)
        currents = np.zeros((self.size, len(admittance)), values.dtype)
        currents[self.node_count :] = np.eye(len(admittance))
        try:
            if not self._uses_cholmod(solver, conductivity, admittance):
                solve: Callable[[Array], Array] = builtin.Factor(self._builtin_pattern(), diagonal, values).solve
            elif values.dtype.kind == "f":
                solve = self._cholmod_solver(diagonal, values)
            else:  # The same body without its phases is a close, real preconditioner.
                solve_real = self._cholmod_solver(*self._assemble(abs(conductivity), abs(admittance), ground)[:2])
                solve = partial(
                    cholmod.solve_complex, cholmod.symmetric_matrix(self.edges, diagonal, values), solve_real
                )
            fields = np.ascontiguousarray(solve(currents))
            scales = np.abs(diagonal[: self.node_count])
            if (stiffness := scales.max() / scales.min()) > _TOO_STIFF:
                raise np.linalg.LinAlgError(f"its conductances differ by a factor of {stiffness:.0e}")
            if stiffness > _STIFF:
                self._refine(solve, values, currents, fields, ground, leak)
        except np.linalg.LinAlgError as cause:
            raise InputError(
                f"the model cannot be solved with this conductivity and contact_impedance: {cause}. "
                "Check their units, S/m and Ω m²"
            ) from cause
        return fields, solve

    def _refine(
        self, solve: Callable[[Array], Array], values: Array, currents: Array, fields: Array, ground: int, leak: complex
    ) -> None:
        for _ in range(_MOST_REFINEMENTS):
            residual = currents.copy()
            _kernels.subtract_currents(self.edges, values, fields, residual)
            residual[ground] -= leak * fields[ground]
            correction = solve(residual)
            fields += correction
            if abs(correction[: self.node_count]).max() <= 1e-10 * abs(fields[: self.node_count]).max():
                return
        raise np.linalg.LinAlgError("its conductances differ too much for double precision")

    def _assemble(self, conductivity: Array, admittance: Array, ground: int) -> tuple[Array, Array, complex]:
        values = self.stiffness(conductivity)
        np.add.at(values, self._contact_edges, self._contact_weights * admittance[self._contact_owner, None])
        diagonal = np.zeros(self.size, values.dtype)
        _kernels.balance_diagonal(self.edges, values, diagonal)
        leak = diagonal[ground]
        diagonal[diagonal == 0] = leak  # Unused nodes.
        diagonal[ground] += leak
        return diagonal, values, leak

    def _uses_cholmod(self, solver: str, conductivity: Array, admittance: Array) -> bool:
        if solver != "auto":
            return solver == "cholmod"
        is_large = self.mesh.dimension == 3 and self.size >= _CHOLMOD_FROM
        if not (is_large and conductivity.dtype.kind == "c" and len(admittance) <= _CHOLMOD_ELECTRODES):
            return False
        return bool(np.ptp(np.angle(np.append(conductivity, admittance))) <= _CHOLMOD_PHASES) and cholmod.available()

    def _cholmod_solver(self, diagonal: Array, values: Array) -> Callable[[Array], Array]:
        if self._cholmod is None:
            self._cholmod = cholmod.Pattern(self.edges, self.size)
        with threads_for(self.size**2 / 10):
            return self._cholmod.factorize(diagonal, values)

    def _builtin_pattern(self) -> builtin.Pattern:
        if self._builtin is None:
            self._builtin = builtin.Pattern(self.edges, self._elimination_rank())
        return self._builtin

    def _elimination_rank(self) -> Array:
        """Order the coarse graph only; a midpoint then goes with the earlier end of its edge.

        Separators of the coarse mesh stay separators, so the order is as good at a fraction of the cost.
        """
        count = len(self.coarse.nodes)
        rank = builtin.elimination_rank(*self.coarse._dissection)
        keys = rank[:count]
        for level in self._levels[:-1]:
            edges = level._edges[1]
            keys = np.concatenate([keys, np.minimum(keys.take(edges[:, 0]), keys.take(edges[:, 1]))])
        return ordering.sorted_positions(np.concatenate([keys, rank[count:]]), len(rank))
