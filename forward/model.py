"""The complete electrode model: from conductivity to voltages and their derivatives."""

import copy
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from eitcore import _checks
from eitcore._immutable import Immutable
from eitcore._linalg import cholmod
from eitcore._types import Array
from eitcore.errors import InputError
from eitcore.forward._system import System
from eitcore.forward.solution import Solution
from eitcore.mesh import Mesh
from eitcore.protocol import Protocol


class ElectrodeModel(Immutable):
    """∇·(σ∇u) = 0 in the body, with u + z σ ∂u/∂n = U under each electrode and no current elsewhere.

    Parameters
    ----------
    mesh, protocol : the body and its channels, with the same number of electrodes.
    contact_impedance : z in Ω m², real or complex; one value, or one for each electrode.
    current : in A.
    thickness : of the slab that a 2-D mesh stands for, in m; 1 unless given. Not for 3-D meshes.
    solver : "builtin", "cholmod" (needs the `cholmod` extra), or "auto" for the faster of those present.
    """

    mesh: Mesh
    protocol: Protocol
    contact_impedance: Array
    current: float
    thickness: float | None
    solver: str
    refine: int

    def __init__(
        self,
        mesh: Mesh,
        protocol: Protocol,
        contact_impedance: ArrayLike = 0.01,
        current: float = 1e-3,
        *,
        thickness: float | None = None,
        solver: str = "auto",
    ) -> None:
        _checks.instance("mesh", mesh, Mesh)
        _checks.instance("protocol", protocol, Protocol)
        if protocol.electrodes != len(mesh.electrodes):
            raise InputError(
                f"the protocol has {protocol.electrodes} electrodes but the mesh has {len(mesh.electrodes)}. "
                "Build both with the same `electrodes`"
            )
        impedance = _checks.one_or_each("contact_impedance", contact_impedance, protocol.electrodes, of="electrode")
        passive = (impedance.real >= 0) & (impedance != 0)
        _checks.require("contact_impedance", impedance, passive, "positive, in Ω m²", of="electrode")
        _checks.require_moderate("contact_impedance", impedance, of="electrode")
        if mesh.dimension == 2:
            thickness = 1.0 if thickness is None else _checks.positive("thickness", thickness)
        elif thickness is not None:
            raise InputError("thickness is for 2-D meshes; leave it out for a 3-D mesh")
        if _checks.choice("solver", solver, ("auto", "builtin", "cholmod")) == "cholmod" and not cholmod.available():
            raise InputError(
                'solver="cholmod" needs scikit-sparse. Install SuiteSparse, then run '
                "pip install 'scikit-sparse>=0.4.16,<0.5' (the `cholmod` extra)"
            )
        self._set(
            mesh=mesh,
            protocol=protocol,
            contact_impedance=impedance,
            current=_checks.positive("current", current),
            thickness=thickness,
            solver=solver,
            refine=0,
        )

    def __repr__(self) -> str:
        return f"ElectrodeModel({self.mesh}, {self.protocol}, current={self.current:g}, refine={self.refine})"

    def refined(self, times: int = 1) -> "ElectrodeModel":
        """The dual-mesh model: solved on `mesh.refined(times)`, with conductivity and Jacobian still on `mesh`."""
        if self.mesh._children(times) == 1:
            return self
        return self._on(self.mesh)._set(refine=self.refine + int(times))

    def with_contact_impedance(self, contact_impedance: ArrayLike) -> "ElectrodeModel":
        """The same model with other contacts. It shares all the work that depends on the mesh."""
        checked = ElectrodeModel(self.mesh, self.protocol, contact_impedance).contact_impedance
        _ = self._system
        return copy.copy(self)._set(contact_impedance=checked)

    def for_magnitudes(self, conductivity: ArrayLike = 1.0) -> "ElectrodeModel":
        """The model of hardware that gives only magnitudes: V+ and V- change places where the voltage is negative.

        That is right as long as no channel changes its sign from the one it has at `conductivity`.
        """
        channels = self.protocol.channels
        turned = np.where(self.voltages(conductivity).real[:, None] < 0, channels[:, [0, 1, 3, 2]], channels)
        return copy.copy(self)._set(protocol=Protocol(turned, self.protocol.electrodes))

    def solve(self, conductivity: ArrayLike) -> Solution:
        """Factorise once for this conductivity: in S/m, a scalar or (K,), real or σ + iωε."""
        values = checked_conductivity("conductivity", conductivity, self.mesh)
        admittance, thickness = 1 / self.contact_impedance, self.thickness or 1.0
        fields = self._system.solve(values, admittance, self.solver)[0]
        return Solution(self._system, self.protocol, fields, self.current / thickness, values, admittance, thickness)

    def voltages(self, conductivity: ArrayLike) -> Array:
        """(M,) channel voltages in V."""
        return self.solve(conductivity).voltages()

    def jacobian(self, conductivity: ArrayLike) -> Array:
        """(M, K) derivative dV/dσ in V m/S. For the voltages as well, `solve` spares a factorisation."""
        return self.solve(conductivity).jacobian()

    def _on(self, mesh: Mesh) -> "ElectrodeModel":
        """The same model on a mesh like its own, without the work that depends on the mesh."""
        model = copy.copy(self)
        model.__dict__.pop("_system", None)
        return model._set(mesh=mesh)

    @cached_property
    def _system(self) -> System:
        return System(self.mesh, self.refine)


def checked_conductivity(name: str, conductivity: ArrayLike, mesh: Mesh) -> Array:
    """(K,) conductivities with a positive real part."""
    values = _checks.one_or_each(name, conductivity, len(mesh.elements), of="element")
    demand = "positive" if np.isrealobj(values) else "positive in its real part"
    _checks.require(name, values, values.real > 0, f"{demand} (σ > 0, in S/m)", of="element")
    _checks.require_moderate(name, values, of="element")
    return values
