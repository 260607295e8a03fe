"""What the chain returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from eitcore._types import Array

QUANTITIES = {"pressure": "Pa", "velocity": "m/s", "radius": "m", "conductivity": "S/m", "resistance": "Ω"}


@dataclass(frozen=True, eq=False)
class Signals:
    """Simulated signals: (T,) for one beat or a recording, (beats, T) for many beats.

    Attributes
    ----------
    times : in s.
    pressure, velocity, radius, conductivity : means over the segment under the electrodes, in Pa, m/s, m and S/m.
    resistance : of the wrist, in Ω.
    parameters : the (beats,) values of whatever varied from beat to beat.
    """

    times: Array
    pressure: Array
    velocity: Array
    radius: Array
    conductivity: Array
    resistance: Array
    parameters: dict[str, Array] = field(default_factory=dict)


def joined(chunks: Sequence[Signals]) -> Signals:
    if len(chunks) == 1:
        return chunks[0]
    series = {name: np.concatenate([getattr(chunk, name) for chunk in chunks]) for name in ("times", *QUANTITIES)}
    return Signals(
        **series,
        parameters={
            name: np.concatenate([chunk.parameters[name] for chunk in chunks]) for name in chunks[0].parameters
        },
    )
