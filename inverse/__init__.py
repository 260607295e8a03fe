"""The inverse problem: conductivity images from voltages."""

from eitcore.inverse.absolute import AbsoluteImage, AbsoluteImager
from eitcore.inverse.artery import ArterialPulse, find_artery
from eitcore.inverse.back_projection import BackProjectionImager
from eitcore.inverse.background import fit_background
from eitcore.inverse.faults import Faults, find_faults
from eitcore.inverse.greit import GreitImager
from eitcore.inverse.imager import DifferenceImager
from eitcore.inverse.live import FrameImager
from eitcore.inverse.merit import Merit, figures_of_merit
from eitcore.inverse.priors import (
    Anatomical,
    GaussianSmoothness,
    GraphLaplacian,
    Laplacian,
    Noser,
    Prior,
    Tikhonov,
    TotalVariation,
)
from eitcore.inverse.regularization import RegularizationPath
from eitcore.inverse.streaming import image_to_file
from eitcore.inverse.temporal import TemporalSmoothing

__all__ = [
    "AbsoluteImage",
    "AbsoluteImager",
    "Anatomical",
    "ArterialPulse",
    "BackProjectionImager",
    "DifferenceImager",
    "Faults",
    "FrameImager",
    "GaussianSmoothness",
    "GraphLaplacian",
    "GreitImager",
    "Laplacian",
    "Merit",
    "Noser",
    "Prior",
    "RegularizationPath",
    "TemporalSmoothing",
    "Tikhonov",
    "TotalVariation",
    "figures_of_merit",
    "find_artery",
    "find_faults",
    "fit_background",
    "image_to_file",
]
