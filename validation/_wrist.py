"""The wrist model against finite elements and a closed form."""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from eitcore.biophysics import Wrist
from eitcore.validation.checks import Check

_REFERENCE = Path(__file__).with_name("wrist_reference.json")
_CASES = ("nominal", "the paper's section 5.3", "no layers", "5 mm to the side", "radius + 1%", "conductivity + 1%")
_SOURCES = {"exact": "finite elements", "published": "eqs. 32-36 by quadrature"}


def run(data: Path | None) -> Iterator[Check]:
    layered = []
    for title, case in zip(_CASES, json.loads(_REFERENCE.read_text()), strict=True):
        parameters = case["parameters"]
        artery = parameters.pop("radius"), parameters.pop("blood_conductivity")
        for model, source in _SOURCES.items():
            wrist = Wrist(**parameters, model=model)
            term = wrist.resistance(*artery) - wrist.resistance_without_artery
            yield Check(
                f"{title}, {model}: artery's {term:.4f} Ω off by",
                abs(term / case[f"artery_{model}"] - 1),
                0.005,
                source,
            )
        layered.append(abs(wrist.resistance_without_artery / case["without_artery"] - 1))
    yield Check("without the artery: worst relative error", max(layered), 1e-6, "eq. 31 by quadrature")
    wrist = Wrist()
    unseen = wrist.resistance(1.22e-3, wrist.muscle_conductivity) - wrist.resistance_without_artery
    yield Check("blood that conducts like muscle adds (Ω)", abs(unseen), 1e-12, "no contrast")
    yield Check("thin artery in a half-space: relative error", _thin_artery_error(), 1e-3, "polarised line")


def _thin_artery_error() -> float:
    """A thin cylinder feels the full field along it, and 2σ/(σ + σ blood) of the field across it."""
    muscle, blood, radius = 0.35, 0.7, 3e-5
    wrist = Wrist(skin_conductivity=muscle, fat_conductivity=muscle, muscle_conductivity=muscle, offset=2e-3)
    z, step = np.linspace(-1, 1, 20_001, retstep=True)
    spans = np.stack(np.broadcast_arrays(np.hypot(wrist.depth, wrist.offset), z - 0.01 * np.arange(4)[:, None]))
    fields = spans / (2 * np.pi * muscle * np.linalg.norm(spans, axis=0) ** 3)
    across, along = step * ((fields[:, 0] - fields[:, 3]) * (fields[:, 1] - fields[:, 2])).sum(axis=1)
    expected = -np.pi * radius**2 * (blood - muscle) * (along + 2 * muscle / (muscle + blood) * across)
    return float(abs((wrist.resistance(radius, blood) - wrist.resistance_without_artery) / expected - 1))
