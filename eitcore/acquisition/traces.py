"""Named signals of one recording."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from eitcore import _checks
from eitcore._types import Array
from eitcore._units import MMHG
from eitcore.errors import FileError, InputError
from eitcore.io._sampling import words
from eitcore.io._tables import split_unit

_UNITS = {
    **{name: (factor, "Pa") for name, factor in {"mmhg": MMHG, "kpa": 1e3, "pa": 1.0, "mbar": 100.0}.items()},
    **{name: (factor, "V") for name, factor in {"v": 1.0, "mv": 1e-3, "uv": 1e-6, "μv": 1e-6}.items()},
    **{
        prefix + ohm: (factor, "Ω")
        for prefix, factor in {"": 1.0, "m": 1e-3, "milli": 1e-3, "k": 1e3}.items()
        for ohm in ("ω", "ohm", "ohms")
    },
    "g": (9.80665, "m/s²"),
}
# For each kind, the words that mark a signal's name, the surest first.
_MARKS = {
    "pressure": ({"rebap"}, {"abp", "art", "fiap", "finapresbp"}, {"bp", "p", "pressure", "bloodpressure"}),
    "ecg": ({"ii", "mlii"}, {"ecg", "ekg"}, {"i", "iii", "v", "avr", "avl", "avf", "mcl"}),
    "ppg": ({"ppg", "pleth", "optical"}, {"finapresppg"}),
    "impedance": ({"bioz", "z", "impedance", "bioimpedance", "resistance", "icg"},),
}


@dataclass(frozen=True, eq=False, repr=False)
class Trace:
    """An evenly sampled signal.

    Attributes
    ----------
    values : (T,), NaN where they are missing.
    rate, start : in Hz, and the first sample's time in s.
    unit : "Pa", "V", "Ω" or "m/s²" where the file's is known and was converted; otherwise the file's own, or "".
    """

    values: Array
    rate: float
    start: float = 0.0
    unit: str = ""
    _factor: float = 1.0

    def __repr__(self) -> str:
        return f"Trace({len(self.values)} samples at {self.rate:g} Hz from {self.start:g} s, unit {self.unit!r})"

    @property
    def times(self) -> Array:
        """(T,) in s."""
        return self.start + np.arange(len(self.values)) / self.rate


class Traces(Mapping[str, Trace]):
    """What `read_traces` returns: each `Trace` by its name, read when it is asked for.

    Attributes
    ----------
    path, format : of the source.
    """

    def __init__(self, path: Path, kind: str, loaders: Mapping[str, Callable[[], Trace]]) -> None:
        self.path, self.format, self._loaders = path, kind, dict(loaders)

    def __repr__(self) -> str:
        return f"Traces({self.format}: {', '.join(self)})"

    def __getitem__(self, name: str) -> Trace:
        if name not in self._loaders:
            raise KeyError(f"{self.path} has no signal {name!r}; there are {', '.join(self)}")
        return self._loaders[name]()

    def __contains__(self, name: object) -> bool:
        return name in self._loaders

    def __iter__(self) -> Iterator[str]:
        return iter(self._loaders)

    def __len__(self) -> int:
        return len(self._loaders)

    def names_of(self, kind: str) -> list[str]:
        """The signals whose names most surely mark them as "pressure", "ecg", "ppg" or "impedance"."""
        marks = _MARKS[_checks.choice("kind", kind, _MARKS)]
        names = [name for name in self if "accel" not in words(name)]
        return next((found for tier in marks if (found := [name for name in names if tier & set(words(name))])), [])

    def pick(self, kind: str, name: str | None = None) -> Trace:
        """The one signal of a kind, or that of `name` in any letter case. A pressure with no unit is in mmHg."""
        trace = self[name := self._chosen(kind, name, "Name one of")]
        if kind != "pressure":
            return trace
        return self._as_pressure(
            name, trace, None, "Put its unit in its name, as in 'pressure (kPa)', or name another signal"
        )

    def _as_pressure(self, name: str, trace: Trace, unit: str | None, remedy: str) -> Trace:
        """In Pa, if it is an arterial one. `unit` stands in for the file's."""
        if unit is None and trace.unit not in ("", "Pa"):
            raise FileError(f"{self.path}: {name} is in {trace.unit}, and a pressure must be in mmHg, kPa, Pa or mbar")
        if unit is not None or not trace.unit:
            trace = in_si(trace.values / trace._factor, trace.rate, trace.start, unit := unit or "mmHg")
        if not len(present := trace.values[np.isfinite(trace.values)]):
            raise FileError(f"{self.path} has no values of {name}")
        if not 20 <= (level := np.quantile(present, 0.75) / MMHG) <= 300:  # A catheter may be off for half the time.
            raise FileError(
                f"{self.path}: {name}, read in {unit or 'its own unit'}, is about {level:.4g} mmHg, which is no "
                f"arterial pressure. {remedy}"
            )
        return trace

    def _chosen(self, kind: str, name: str | None, remedy: str) -> str:
        if name is not None:
            wanted = {name.strip().lower(), split_unit(name.strip())[0].lower()}
            found = [each for each in self if each.lower() in wanted]
        elif not (found := self.names_of(kind)) and kind == "pressure":
            found = list(self) if len(self) == 1 else list(filter(self._is_in_pascals, self))
        if not found or (len(found) > 1 and kind != "ecg"):  # Any lead shows the beats.
            problem = f"has no single signal {name!r}" if name else f"does not make clear which signal is the {kind}"
            raise InputError(f"{self.path} {problem}. {remedy}: {', '.join(self)}")
        return found[0]

    def _is_in_pascals(self, name: str) -> bool:
        """A tonometer's pressure is on the skin."""
        with suppress(FileError):
            return name != "tonometer" and self[name].unit == "Pa"
        return False


def in_si(values: Array, rate: float, start: float, unit: str) -> Trace:
    factor, converted = _UNITS.get(re.sub(r"[\s_]", "", unit).casefold(), (1.0, unit))
    return Trace(values * factor, float(rate), float(start), converted, factor)
