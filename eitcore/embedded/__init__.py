"""Linear imagers as C99 for microcontrollers."""

from eitcore.embedded.export import Budget, BudgetError, Export, Resources
from eitcore.embedded.running import Run, ToolError, run_on_cortex_m7, run_on_host

__all__ = ["Budget", "BudgetError", "Export", "Resources", "Run", "ToolError", "run_on_cortex_m7", "run_on_host"]
