"""The forward problem: voltages and sensitivities of a body with known conductivity."""

from eitcore.forward._importing import from_eidors, from_pyeit
from eitcore.forward.model import ElectrodeModel
from eitcore.forward.solution import Solution

__all__ = ["ElectrodeModel", "Solution", "from_eidors", "from_pyeit"]
