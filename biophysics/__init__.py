"""Arteries, blood and its cells, the wrist and 3-D phantoms: from a blood pressure wave to what a wearable measures."""

from eitcore._units import MMHG
from eitcore.biophysics._circulation.calibration import calibrate_windkessels, smooth_inflow
from eitcore.biophysics._circulation.hand import hand_inflow, hand_network
from eitcore.biophysics._circulation.network import Circulation, Network
from eitcore.biophysics._circulation.particles import Particles, ParticleState
from eitcore.biophysics._circulation.resolved import ResolvedFlow
from eitcore.biophysics._circulation.stenosis import Stenosis
from eitcore.biophysics._circulation.transport import Transport
from eitcore.biophysics._circulation.vessel import Vessel, VesselWave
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
    "Circulation",
    "Contributions",
    "Finger",
    "Forearm",
    "GridElectrodes",
    "LinearElectrodes",
    "Matched",
    "Network",
    "ParticleState",
    "Particles",
    "Phantom",
    "Rating",
    "ResolvedFlow",
    "SensitiveRegion",
    "Signals",
    "SimulatedRecording",
    "SobolIndices",
    "Stenosis",
    "StructuredTree",
    "Sweep",
    "Transport",
    "Tree",
    "Vessel",
    "VesselWave",
    "WatchElectrodes",
    "Wave",
    "Windkessel",
    "Wrist",
    "arm_tree",
    "calibrate_windkessels",
    "hand_inflow",
    "hand_network",
    "local_sweep",
    "rank_protocols",
    "read_phantom",
    "sample_variability",
    "smooth_inflow",
    "sobol_indices",
    "sweep",
]
