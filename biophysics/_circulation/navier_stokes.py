"""Incompressible axisymmetric flow in a rigid tube, by Taylor-Hood finite elements.

Time steps are second-order backward differences. Lengths are in healthy radii, times in radius² / ν,
and pressures in ρν² / radius².
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sparse
from scipy.linalg import lapack

from eitcore import _extras
from eitcore._types import Array
from eitcore.errors import InputError

_TOLERANCE, _MOST_ITERATIONS, _MOST_PERIODS = 1e-7, 40, 50
# Linear pressures conserve mass only on average over elements. This grad-div term holds it within them too.
_PENALTY = 100.0


class Tube:
    """Biquadratic velocities and bilinear pressures on a grid of `stations` along and `rings` across, bent to the wall.

    The inlet is given its axial velocity. The outlet is free: p = ∂u/∂z there, which Poiseuille's and
    Womersley's flows satisfy. A state holds the axial velocities, the radial ones and the pressures.

    Attributes
    ----------
    z, shares : the velocity nodes' stations, and their radii over the wall's.
    """

    def __init__(self, stations: Array, rings: int, wall: Callable[[Array], Array]) -> None:
        skfem = _extras.load("skfem", "flow", "ResolvedFlow", package="scikit-fem")
        flat = skfem.MeshQuad2.from_mesh(skfem.MeshQuad.init_tensor(stations, np.linspace(0, 1, rings + 1)))
        z, share = flat.doflocs
        mesh = replace(flat, doflocs=np.stack([z, share * wall(z)]))
        velocity = skfem.Basis(mesh, skfem.ElementQuad2(), intorder=6)
        pressure = velocity.with_element(skfem.ElementQuad1())
        self._grid = np.lexsort((share, z.round(9))).reshape(2 * len(stations) - 1, 2 * rings + 1)
        self.z, self.shares = z[self._grid[:, 0]], share[self._grid[0]]
        self._nodes = count = len(z)

        # Values and derivatives at the quadrature points, as matrices: every form is then a product of them.
        radius = np.asarray(velocity.global_coordinates())[1].ravel()
        weights = sparse.diags_array(radius * velocity.dx.ravel())
        self._value, self._along, self._across = (_at_points(velocity, part) for part in (None, 0, 1))
        hoop, self._test = sparse.diags_array(1 / radius) @ self._value, (self._value.T @ weights).tocsr()
        viscous = self._along.T @ weights @ self._along + self._across.T @ weights @ self._across
        axial, radial = (-_at_points(pressure, None).T @ weights @ part for part in (self._along, self._across + hoop))
        blocks = [[viscous, None, axial.T], [None, viscous + hoop.T @ weights @ hoop, radial.T], [axial, radial, None]]
        divergence = sparse.hstack([self._along, self._across + hoop, sparse.csr_array((len(radius), pressure.N))])
        self._stokes = (sparse.block_array(blocks) + _PENALTY * divergence.T @ weights @ divergence).tocsr()
        mass = self._test @ self._value
        self._mass = sparse.block_diag([mass, mass, sparse.csr_array((pressure.N, pressure.N))], format="csr")

        grid, is_free = self._grid, np.ones(self._stokes.shape[0], bool)
        is_free[np.concatenate([grid[0], grid[:, -1]])] = False
        is_free[count + np.concatenate([grid[0], grid[-1], grid[:, 0], grid[:, -1]])] = False
        place = np.argsort(grid.ravel())
        order = np.argsort(np.concatenate([place, place, place[: pressure.N]]), kind="stable")
        self._free = order[is_free[order]]  # Station by station, which makes the matrix a narrow band.

    def velocities(self, states: Array) -> Array:
        """(..., 2, stations, radii) axial and radial."""
        return states[..., np.stack([self._grid, self._nodes + self._grid])]

    def pressures(self, states: Array) -> Array:
        """(..., stations, radii) at every other station and radius."""
        return states[..., 2 * self._nodes + self._grid[::2, ::2]]

    def periodic(self, inflow: Array, period: float) -> Array:
        """(steps, unknowns) states, for (steps, radii) inlet velocities. It runs from rest until the flow repeats."""
        steps, state = len(inflow), np.zeros(self._stokes.shape[0])
        states, before, factor, repeats = np.zeros((steps, len(state))), state, None, 0
        rate = steps / period
        matrix, speed, moving = self._stokes + 1.5 * rate * self._mass, abs(inflow).max(), slice(2 * self._nodes)
        for number in range(_MOST_PERIODS * steps):
            known, index = self._mass @ (rate * (2 * state - 0.5 * before)), number % steps
            guess = 2 * state - before if number > 1 else state.copy()
            guess[self._grid[0]] = inflow[index]
            before, (state, factor) = state, self._solve(matrix, known, guess, factor, speed)
            is_repeat = number >= steps and abs(state - states[index])[moving].max() <= 100 * _TOLERANCE * speed
            states[index], repeats = state, (repeats + 1) * is_repeat
            if repeats == 2:
                return states
        raise InputError(f"the flow does not repeat within {_MOST_PERIODS} periods: it may not be laminar")

    def _solve(self, matrix: Any, known: Array, state: Array, factor: Any, speed: float) -> tuple[Array, Any]:
        """Newton's method, which keeps a factorisation for as long as it converges well."""
        last, count = np.inf, self._nodes
        for _ in range(_MOST_ITERATIONS):
            pair = state[: 2 * count].reshape(2, count).T
            value, along, across = self._value @ pair, self._along @ pair, self._across @ pair
            residual = known - matrix @ state
            residual[: 2 * count] -= (self._test @ (value[:, :1] * along + value[:, 1:] * across)).T.ravel()
            factor = factor or self._factorise(matrix, value, along, across)
            step = np.zeros(len(state))
            step[self._free] = lapack.dgbtrs(*factor[:3], residual[self._free], factor[3])[0]
            size = abs(step[: 2 * count]).max()
            if size < last or last == np.inf:
                state = state + step
            if size <= _TOLERANCE * max(speed, abs(pair).max()):
                return state, factor
            factor, last = (factor, size) if size < 0.4 * last else (None, np.inf)
        raise InputError("the flow changes too much in one time step, or is not laminar. Raise steps and resolution")

    def _factorise(self, matrix: Any, value: Array, along: Array, across: Array) -> tuple[Array, int, int, Array]:
        def times(weights: Array, operator: Any) -> Any:
            return sparse.diags_array(weights) @ operator

        carried = self._test @ (times(value[:, 0], self._along) + times(value[:, 1], self._across))
        blocks = [[self._test @ times(slope[:, row], self._value) for slope in (along, across)] for row in (0, 1)]
        blocks[0][0], blocks[1][1] = blocks[0][0] + carried, blocks[1][1] + carried
        convection = sparse.block_array(blocks, format="csr")
        convection.resize(matrix.shape)
        entries = (matrix + convection)[self._free][:, self._free].tocoo()
        width = int(abs(entries.row - entries.col).max())
        band = np.zeros((3 * width + 1, len(self._free)), order="F")
        band[2 * width + entries.row - entries.col, entries.col] = entries.data
        factors, pivots, _ = lapack.dgbtrf(band, width, width, overwrite_ab=True)
        return factors, width, width, pivots


def _at_points(basis: Any, derivative: int | None) -> Any:
    """(quadrature points, nodes) values of the basis functions, or their derivatives along one axis."""
    values = np.array([each if derivative is None else each.grad[derivative] for (each,) in basis.basis])
    rows, columns = np.broadcast_arrays(np.arange(basis.dx.size).reshape(basis.dx.shape), basis.element_dofs[..., None])
    return sparse.csr_array((values.ravel(), (rows.ravel(), columns.ravel())), (basis.dx.size, basis.N))
