"""One line of a validation report, and the helpers that suites share."""

import operator
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from eitcore._types import Array
from eitcore.errors import FileError
from eitcore.forward import ElectrodeModel
from eitcore.io import _stored
from eitcore.mesh import Mesh
from eitcore.protocol import Protocol

EIDORS_LIMIT = 1e-9
_RELATIONS = {"<=": operator.le, ">=": operator.ge, "==": operator.eq}


class MissingDataError(FileError):
    """A suite needs recordings that are not in the data folder."""


@dataclass(frozen=True)
class Check:
    """`measured relation limit` must hold. If `measured` is None the check was skipped, and `source` says why.

    The relation "vs" checks nothing: it reports a figure beside a paper's, which is then in `limit`.
    """

    name: str
    measured: float | None
    limit: float
    source: str
    relation: Literal["<=", ">=", "==", "vs"] = "<="

    @property
    def status(self) -> Literal["passed", "failed", "skipped", "reported"]:
        """A measured NaN fails, unless it is only reported."""
        if self.measured is None:
            return "skipped"
        if self.relation == "vs":
            return "reported"
        return "passed" if _RELATIONS[self.relation](self.measured, self.limit) else "failed"


def peak_error(*pairs: tuple[Array, Array]) -> float:
    """The worst max|ours - reference| / max|reference| over (ours, reference) pairs; NaN if shapes differ."""
    return float(np.max([abs(a - b).max() / abs(b).max() if a.shape == b.shape else np.nan for a, b in pairs]))


def find_data(data: Path | None, pattern: str) -> list[Path]:
    """The files or folders in the data folder that match; at least one."""
    found = sorted(path for path in data.glob(pattern) if not path.name.startswith(".")) if data else []
    if not found:
        raise MissingDataError(f"needs {pattern} in {data or 'a folder given as --data'} (see docs/validation.md)")
    return found


def load_case(path: Path) -> dict[str, Any]:
    """The arrays of a model and of what EIDORS computed from it."""
    with _stored.open_arrays(path, "a file of EIDORS results") as (_, archive):
        return dict(archive)


def case_model(case: Mapping[str, Any], *, coarse: bool = False, solver: str = "auto") -> ElectrodeModel:
    """A case's model, on its forward mesh or on its coarse one."""
    prefix, count = "coarse_" if coarse else "", len(case["z"])
    facets, owners = case[prefix + "electrode_facets"], case[prefix + "facet_electrode"]
    mesh = Mesh(case[prefix + "nodes"], case[prefix + "elems"], [facets[owners == number] for number in range(count)])
    return ElectrodeModel(mesh, Protocol(case["channels"], count), case["z"], case["current"], solver=solver)
