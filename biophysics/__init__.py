"""Arteries, blood and the wrist: from a blood pressure wave to a measured resistance."""

from eitcore._units import MMHG
from eitcore.biophysics.artery import Artery
from eitcore.biophysics.blood import Blood
from eitcore.biophysics.chain import Chain
from eitcore.biophysics.outlets import Matched, StructuredTree, Windkessel
from eitcore.biophysics.sensitivity import SobolIndices, local_sweep, sobol_indices
from eitcore.biophysics.signals import Signals
from eitcore.biophysics.tree import Tree, arm_tree
from eitcore.biophysics.variability import RANGES, sample_variability
from eitcore.biophysics.wave import Wave
from eitcore.biophysics.wrist import Wrist

__all__ = [
    "MMHG",
    "RANGES",
    "Artery",
    "Blood",
    "Chain",
    "Matched",
    "Signals",
    "SobolIndices",
    "StructuredTree",
    "Tree",
    "Wave",
    "Windkessel",
    "Wrist",
    "arm_tree",
    "local_sweep",
    "sample_variability",
    "sobol_indices",
]
