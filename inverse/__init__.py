"""The inverse problem: conductivity images from voltages."""

from eitcore.inverse.artery import ArterialPulse, find_artery
from eitcore.inverse.background import fit_background
from eitcore.inverse.imager import DifferenceImager
from eitcore.inverse.streaming import image_to_file

__all__ = ["ArterialPulse", "DifferenceImager", "find_artery", "fit_background", "image_to_file"]
