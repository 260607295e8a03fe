"""What can be predicted without any sensor."""

from dataclasses import dataclass

import numpy as np

from eitcore._types import Array
from eitcore.ml._regressors import ridge
from eitcore.ml._sources import groups
from eitcore.ml.samples import Samples


@dataclass(frozen=True, eq=False)
class Baselines:
    """Aurora-BP's two, and the training mean, which is the harder one wherever a subject was trained on.

    `static` is (2, 5): an intercept and the slopes. `means` has a row for each of `subjects` and a last for all.
    """

    static: Array
    subjects: list[str]
    means: Array

    @classmethod
    def fit(cls, samples: Samples, rows: Array) -> "Baselines":
        truth, members = samples.extremes_mmhg[rows], groups(samples.subjects[rows])
        slopes, intercepts = ridge(_known(samples, rows), np.nan_to_num(truth - samples.calibration_mmhg[rows]))
        means = np.array([truth[own].mean(axis=0) for own in [*members, np.arange(len(rows))]])
        return cls(
            np.column_stack([intercepts, slopes]), [str(samples.subjects[rows[own[0]]]) for own in members], means
        )

    def predict(self, samples: Samples, rows: Array) -> dict[str, Array]:
        places, calibration = {name: place for place, name in enumerate(self.subjects)}, samples.calibration_mmhg[rows]
        return {
            "zero baseline": calibration,
            "static baseline": calibration + self.static[:, 0] + _known(samples, rows) @ self.static[:, 1:].T,
            "training mean": self.means[[places.get(name, -1) for name in samples.subjects[rows]]],
        }


def _known(samples: Samples, rows: Array) -> Array:
    """The calibration and the time of day, each of about size 1."""
    angles = 2 * np.pi / 24 * samples.hours[rows]
    known: Array = np.nan_to_num(
        np.column_stack([(samples.calibration_mmhg[rows] - [120, 80]) / 15, np.cos(angles), np.sin(angles)])
    )
    return known
