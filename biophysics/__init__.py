"""Arteries, blood, the wrist and 3-D phantoms: from a blood pressure wave to what a wearable measures."""

from eitcore._units import MMHG
from eitcore.biophysics._phantoms.anatomy import Finger, Forearm
from eitcore.biophysics._phantoms.contributions import Contributions, SensitiveRegion
from eitcore.biophysics._phantoms.layouts import GridElectrodes, LinearElectrodes, WatchElectrodes
from eitcore.biophysics._phantoms.phantom import Phantom
from eitcore.biophysics._phantoms.reading import read_phantom
from eitcore.biophysics._phantoms.simulated import SimulatedRecording
from eitcore.biophysics._phantoms.studies import Rating, Sweep, rank_protocols, sweep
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
    "Contributions",
    "Finger",
    "Forearm",
    "GridElectrodes",
    "LinearElectrodes",
    "Matched",
    "Phantom",
    "Rating",
    "SensitiveRegion",
    "Signals",
    "SimulatedRecording",
    "SobolIndices",
    "StructuredTree",
    "Sweep",
    "Tree",
    "WatchElectrodes",
    "Wave",
    "Windkessel",
    "Wrist",
    "arm_tree",
    "local_sweep",
    "rank_protocols",
    "read_phantom",
    "sample_variability",
    "sobol_indices",
    "sweep",
]
