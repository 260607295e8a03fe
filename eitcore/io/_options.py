"""The options of `read`, and which of them a format takes."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import TypedDict

from eitcore import _checks
from eitcore.errors import InputError
from eitcore.protocol import MOST_ELECTRODES, Protocol


class Keywords(TypedDict, total=False):
    keep_driven: bool
    margin: int
    electrodes: int | None
    measure: int | None
    frequency: float | None
    allow_gaps: bool
    inject: int | None
    protocol: Protocol | None
    variable: str | None
    current: float | None
    frame_rate: float | None


@dataclass(frozen=True)
class Options:
    keep_driven: bool = False
    margin: int = 0
    electrodes: int | None = None
    measure: int | None = None
    frequency: float | None = None
    allow_gaps: bool = False
    inject: int | None = None
    protocol: Protocol | None = None
    variable: str | None = None
    current: float | None = None
    frame_rate: float | None = None

    def __post_init__(self) -> None:
        for name in ("frequency", "current", "frame_rate"):
            if (value := getattr(self, name)) is not None:
                _checks.positive(name, value)
        for name, least in (("electrodes", 2), ("inject", 0), ("measure", 0)):
            if (value := getattr(self, name)) is not None:
                _checks.whole(name, value, least, MOST_ELECTRODES)
        if self.protocol is not None:
            _checks.instance("protocol", self.protocol, Protocol)

    def allow(self, path: Path, kind: str, *names: str) -> None:
        """Refuse any other option, which would be ignored."""
        for field in fields(self):
            if field.name not in (*names, "keep_driven", "margin") and getattr(self, field.name) != field.default:
                raise InputError(f"{field.name} does not apply to {path} ({kind}). Its options are {', '.join(names)}")
