"""The Kuopio Tomography Challenge 2023: plastic and metal in a tank, from ever fewer of 32 electrodes."""

from eitcore.validation.ktc2023._score import score
from eitcore.validation.ktc2023._segmentation import reconstruct

__all__ = ["reconstruct", "score"]
