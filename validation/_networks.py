"""The estimators' parts against the papers' tables and exact solutions."""

from collections.abc import Iterator
from itertools import combinations, product

import numpy as np

from eitcore import ml
from eitcore._units import MMHG
from eitcore.biophysics import Artery, _made_up
from eitcore.ml import _inspection
from eitcore.validation.checks import Check

# The ring paper's Supplementary Table 5: images and then channels, each to a waveform and to its extremes.
_TABLE_5 = {
    "linear": (60_000_550, 2_400_022, 2_400_550, 96_022),
    "mlp": (120_056_650, 120_051_802, 4_856_650, 4_851_802),
    "cnn": (153_754_238, 153_741_902, 100_447_922, 100_435_586),
    "crt": (7_186_866, 7_174_530, 7_545_030, 7_532_694),
    "crs": (2_155_122, 954_594, 2_513_286, 1_312_758),
}
_INPUTS, _OUTPUTS = {"images": (3, 40, 40, 250), "channels": (192, 250)}, {"waveform": 50, "extremes": 2}


def parameter_counts() -> Iterator[Check]:
    for kind, counts in _TABLE_5.items():
        for (given, wanted), published in zip(product(_INPUTS, _OUTPUTS), counts, strict=True):
            count = _inspection.parameter_count(kind, _INPUTS[given], 10, _OUTPUTS[wanted])
            yield Check(
                f"parameters: {kind}, {given} to {wanted}",
                count,
                published,
                "Table 5",
                "vs" if kind in ("crt", "crs") else "==",
            )


def equations() -> Iterator[Check]:
    """Residuals over each equation's largest term."""
    beat = _made_up.pressure(np.arange(100) / 100 * _made_up.PERIOD)
    found = _inspection.tube_residuals(Artery(), beat, _made_up.PERIOD)
    yield Check(
        "Navier-Stokes residuals of an exact, unsteady vortex", _inspection.vortex_residual(), 1e-10, "rounding"
    )
    yield Check("the tube's fields: reference against Wave", found["reference"], 1e-8, "rounding")
    for name in ("axial momentum", "radial momentum", "continuity", "no slip", "no penetration"):
        yield Check(f"the tube's fields: {name}", found[name], 1e-3, "long waves drop (Ka)²")
    source = f"linear theory drops it, at {np.ptp(beat) / MMHG:.0f} mmHg"
    yield Check("the tube's fields: axial momentum with convection", found["convection"], 0, source, "vs")


def separation(samples: ml.Samples) -> Iterator[Check]:
    """By the rows of the arrays, and not by the hashes that the splits go by."""
    shared = count = 0
    for scheme in ml.SCHEMES:
        for split in ml.make_splits(samples, scheme, count=1 if scheme == "positions" else None):
            sides = (
                samples.beats[rows, None] - np.arange(samples.window)
                for rows in (split.train, split.validation, split.test)
            )
            shared += sum(len(np.intersect1d(*pair)) for pair in combinations(sides, 2))
            count += 1
    yield Check(f"beats on two sides of {count} splits by {len(ml.SCHEMES)} schemes", shared, 0, "none", "==")
