"""The papers' settings of the one pipeline."""

from dataclasses import dataclass
from types import MappingProxyType

from eitcore import _checks
from eitcore._units import MMHG
from eitcore.acquisition.alignment import COSTS
from eitcore.errors import InputError

Range = tuple[float, float] | None


@dataclass(frozen=True, kw_only=True)
class Preset:
    """How recordings become beats. The defaults are the ring paper's; vary one with `dataclasses.replace`.

    A rule that is None is not applied. Pressures are in Pa.

    Attributes
    ----------
    impedance_cutoff, pressure_cutoff, order : of the Butterworth low-pass filters, in Hz.
    through : the reference's signal to align by: "ecg", "ppg" (which both devices must have) or "pressure".
        Pressure stands in where the other is missing.
    cost : of the alignment; see `align`.
    cut_at : "pressure" cuts both signals at its minima; "feet" cuts each at its own sharpest bend.
    baseline : the seconds of the moving mean that is the low-pass part; or None for a spline through the edges.
    samples : to a beat.
    heart_rate, systolic, diastolic, pulse_pressure, resistance_swing : (least, most) in 1/s, Pa and Ω.
    total_variation, median_variation : the least sum and median of the pressure's steps from sample to sample.
    outlier_deviations : how far above the mean a pulse's Mahalanobis distance may be.
    latest_peak, latest_pressure_peak : as shares of the beat.
    peak_delay : the most between the two signals' peaks, in s.
    """

    impedance_cutoff: float = 5.0
    pressure_cutoff: float = 10.0
    order: int = 3
    through: str = "ecg"
    cost: str = "ring"
    cut_at: str = "pressure"
    baseline: float | None = 2.0
    samples: int = 50
    heart_rate: Range = (30 / 60, 200 / 60)
    systolic: Range = (90 * MMHG, 190 * MMHG)
    diastolic: Range = (40 * MMHG, 110 * MMHG)
    pulse_pressure: Range = (10 * MMHG, 100 * MMHG)
    resistance_swing: Range = None
    total_variation: float | None = 40 * MMHG
    median_variation: float | None = 0.1 * MMHG
    outlier_deviations: float | None = 2.0
    latest_peak: float | None = 15 / 50
    latest_pressure_peak: float | None = None
    peak_delay: float | None = 0.1

    def __post_init__(self) -> None:
        choices = {"through": ("ecg", "ppg", "pressure"), "cost": COSTS, "cut_at": ("pressure", "feet")}
        for name, value in vars(self).items():
            if name in choices:
                _checks.choice(name, value, choices[name])
            elif name in ("order", "samples"):
                vars(self)[name] = _checks.whole(name, value, *((1, 12) if name == "order" else (8, 1000)))
            elif value is not None and name in _RANGES:
                limits = _checks.numeric(name, value, real=True)
                if limits.shape != (2,) or not limits[0] < limits[1]:
                    raise InputError(f"{name} must be (least, most) or None, not {value!r}")
                vars(self)[name] = tuple(limits.tolist())
            elif value is not None or name.endswith("cutoff"):
                vars(self)[name] = _checks.positive(name, value)


_RANGES = ("heart_rate", "systolic", "diastolic", "pulse_pressure", "resistance_swing")
_NO_RULES = dict.fromkeys(
    (*_RANGES, "total_variation", "median_variation", "outlier_deviations", "latest_peak", "peak_delay")
)
_WATCH = {
    "heart_rate": (40 / 60, 120 / 60),
    "systolic": (40 * MMHG, 220 * MMHG),
    "diastolic": (40 * MMHG, 220 * MMHG),
    "pulse_pressure": (15 * MMHG, 80 * MMHG),
    "resistance_swing": (7e-3, 1.0),
    "latest_peak": 0.35,
    "latest_pressure_peak": 0.35,
    **{"impedance_cutoff": 3.5, "order": 4, "through": "pressure", "cost": "watch", "cut_at": "feet", "samples": 100},
}
_WRISTBAND = {"through": "ppg", "cut_at": "feet", "baseline": None, "impedance_cutoff": 10.0, "samples": 100}
PRESETS = MappingProxyType(
    {
        "ring": Preset(),
        **{name: Preset(**_NO_RULES | own) for name, own in (("watch", _WATCH), ("wristband", _WRISTBAND))},
    }
)


def checked_preset(preset: str | Preset) -> Preset:
    return preset if isinstance(preset, Preset) else PRESETS[_checks.choice("preset", preset, PRESETS)]
