"""How a network is trained."""

from dataclasses import dataclass, replace
from typing import Any

from eitcore import _checks
from eitcore.errors import InputError

_ONE_SUBJECT = {"epochs": 5000, "batch": 32, "plateau": 50, "patience": 200}
_POPULATION = {"epochs": 500, "batch": 64, "plateau": 10, "patience": 50}
_RECALIBRATION = {"epochs": 1000, "learning_rate": 1e-4, "patience": 50}


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """What is left out is the papers': the first figure for one subject, the second for a population.

    Attributes
    ----------
    epochs, batch : at most 5,000 or 500 passes, in batches of 32 or 64.
    learning_rate : at the start: 5e-4; for the physics-informed network 3e-4, and from a trained estimator 1e-4.
    schedule : "plateau" takes a fifth off the rate after `plateau` epochs (50 or 10) without gain. "cosine" lowers it
        to 0 over the `epochs`, and is the default of ablations A3 and A4.
    patience : stop after so many epochs (200 or 50) without gain, and go back to the best.
    monitor : what a gain on the validation set is: a lower mean "error" of systolic and diastolic pressure, or the
        ring paper's "correlation", which is blind to bias and only counts patience once it is above 0.5.
    mse_weight : α of `pressure_loss`: 0.2, and 1 for the linear network.
    phases : the shares of the epochs that the physics-informed network's three phases get.
    """

    epochs: int | None = None
    batch: int | None = None
    learning_rate: float | None = None
    schedule: str | None = None
    plateau: int | None = None
    patience: int | None = None
    monitor: str = "error"
    mse_weight: float | None = None
    phases: tuple[float, float, float] = (0.3, 0.1, 0.6)

    def __post_init__(self) -> None:
        for name in _POPULATION:
            if getattr(self, name) is not None:
                vars(self)[name] = _checks.whole(name, getattr(self, name), 1)
        for name in ("learning_rate", "mse_weight"):
            if getattr(self, name) is not None:
                vars(self)[name] = _checks.positive(name, getattr(self, name))
                if getattr(self, name) > 1:
                    raise InputError(f"{name} must be at most 1, not {getattr(self, name):g}")
        _checks.choice("schedule", self.schedule or "plateau", ("plateau", "cosine"))
        _checks.choice("monitor", self.monitor, ("error", "correlation"))
        shares = _checks.numeric("phases", self.phases, real=True)
        if shares.shape != (3,) or not (shares.min() >= 0 and shares[2] > 0 and abs(shares.sum() - 1) < 1e-6):
            raise InputError(f"phases must be three shares that add up to 1, the last above 0, not {self.phases}")
        vars(self)["phases"] = tuple(shares.tolist())

    def _filled(self, model: str, ablation: str | None, subjects: int, is_continued: bool) -> "Recipe":
        defaults: dict[str, Any] = {
            **(_POPULATION if subjects > 1 else _ONE_SUBJECT),
            "learning_rate": 3e-4 if model == "pinn" else 5e-4,
            "schedule": "cosine" if ablation in ("A3", "A4") else "plateau",
            "mse_weight": 1.0 if model == "linear" else 0.2,
            **(_RECALIBRATION if is_continued else {}),
        }
        return replace(self, **{name: value for name, value in defaults.items() if getattr(self, name) is None})
