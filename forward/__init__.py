"""The forward problem: voltages and sensitivities of a body with known conductivity."""

from eitcore.forward.model import ElectrodeModel
from eitcore.forward.solution import Solution

__all__ = ["ElectrodeModel", "Solution"]
