"""A trained model, with all that it needs to predict and to be judged fairly."""

import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor, nn

from eitcore import _checks
from eitcore._atomic import check_destination
from eitcore._types import Array, FilePath
from eitcore.biophysics import Artery
from eitcore.errors import InputError
from eitcore.io import _stored
from eitcore.io.results import HDF5_SUFFIXES
from eitcore.ml import _checkpoint, _layout
from eitcore.ml._baselines import Baselines
from eitcore.ml._physics import VELOCITY
from eitcore.ml._regressors import FITTED, REGRESSORS, Fitted, Foreign
from eitcore.ml._scaling import Scaling
from eitcore.ml._sources import extremes
from eitcore.ml.networks import NETWORKS, RingNetwork
from eitcore.ml.sampler import ordered_batches
from eitcore.ml.samples import Samples
from eitcore.ml.splits import shares_beats
from eitcore.ml.tagged import TaggedNetwork

MODELS = (*NETWORKS, "pinn", *REGRESSORS)


class Prediction(NamedTuple):
    """(n,) each in mmHg, and (n, T) if the estimator gives waveforms."""

    systolic_mmhg: Array
    diastolic_mmhg: Array
    waveform_mmhg: Array | None


@dataclass(frozen=True, eq=False, repr=False)
class Estimator:
    """What `train` returns.

    Attributes
    ----------
    module : the torch module, which takes standardised inputs.
    settings : the model, its output, the split and recipe that trained it, and the `layout` of its input.
    history : a record of each epoch.
    """

    module: nn.Module
    settings: dict[str, Any]
    history: list[dict[str, Any]]
    _scaling: Scaling
    _baselines: Baselines
    _seen: dict[str, Array]

    def __repr__(self) -> str:
        return f"Estimator({self.name}, {self.settings['layout']['input']} to {self.settings['output']})"

    @property
    def name(self) -> str:
        """The model's, with any ablation."""
        return "-".join(filter(None, (self.settings["model"], self.settings["ablation"])))

    def predict(self, samples: Samples, indices: ArrayLike | None = None) -> Prediction:
        """For all samples, or some. Other channels, rate, unit or filters than the training's are refused."""
        values = self._pressures(self.module, samples, self._rows(samples, indices))
        return Prediction(*extremes(values).T, values if self.settings["output"] == "waveform" else None)  # type: ignore[call-arg]

    def fields(self, samples: Samples, index: int, r: ArrayLike, z: ArrayLike, t: ArrayLike) -> tuple[Array, ...]:
        """The physics-informed network's pressure in Pa, and axial and radial velocity in m/s, for one sample.

        r and z are in m, from the axis and the inlet, and t in s from the beat's start. They broadcast.
        """
        if not isinstance(self.module, TaggedNetwork):
            raise InputError(f"only the model 'pinn' has fields, not {self.name!r}")
        rows, tube = self._rows(samples, _checks.whole("index", index, -len(samples))), self.module.tube
        given = {name: _checks.numeric(name, value, real=True) for name, value in {"r": r, "z": z, "t": t}.items()}
        radius, period = tube.artery.radius, samples.inputs(rows)[1][0, 0]
        for name, most in (("r", 1.2 * radius), ("z", tube.length * radius)):
            is_inside = abs(given[name] - most / 2) <= most * (0.5 + 1e-6)
            _checks.require(name, given[name], is_inside, f"from 0 to {most:.4g} m", of="entry")
        points = np.stack(_checks.broadcast(**given), axis=-1) / [radius, radius, period / (2 * np.pi)]
        with torch.no_grad():
            tags = self.module.tag(*self._tensors(samples, rows))
            blocks = torch.as_tensor(points).to(tags).reshape(1, -1, 3).split(2**15, dim=1)
            values = torch.cat([self.module.fields(tags, block) for block in blocks], dim=1).cpu().numpy()
        return tuple(np.moveaxis(values.reshape(points.shape) * [tube.pressure_unit, VELOCITY, VELOCITY], -1, 0))

    def save(self, path: FilePath) -> None:
        """As HDF5, without what resuming the training would need."""
        check_destination(path, HDF5_SUFFIXES)
        _checkpoint.write(path, {"estimator": self._stored(self.module.state_dict())})

    @classmethod
    def load(cls, path: FilePath, module: nn.Module | None = None, device: str | None = None) -> "Estimator":
        """No code in the file is run. For a module of your own, give a fresh one, of which a copy gets the weights."""
        stored, place = _checkpoint.read(path, "estimator"), chosen_device(device)
        with _stored.reading(path, "an eitcore checkpoint"):
            settings, weights = stored["settings"], stored["weights"]
            parts = Scaling(**stored["scaling"]), Baselines(**stored["baselines"]), stored["seen"]
        if (settings["model"] in MODELS) != (module is None):
            remedy = "give one as module, in Python" if module is None else "module must be left out"
            raise InputError(f"{path} holds the weights of a {settings['model']}: {remedy}")
        with _stored.reading(path, "the weights of this model"):
            if settings["model"] in FITTED:
                return cls(FITTED[settings["model"]](weights), settings, [], *parts)
            with torch.device(
                "meta"
            ):  # So that the sizes which a file claims take no memory until its arrays fit them.
                module = network(settings, parts[0]) if module is None else copy.deepcopy(module)
            module.load_state_dict(weights, assign=True)
        return cls(module.to(place).eval(), settings, stored["history"], *parts)

    def _stored(self, weights: Mapping[str, Any]) -> dict[str, Any]:
        if isinstance(self.module, Foreign):
            raise _checkpoint.unstorable(self.name)
        parts = {"scaling": vars(self._scaling), "baselines": vars(self._baselines), "seen": self._seen}
        return {"settings": self.settings, "history": self.history, "weights": weights} | parts

    def _rows(self, samples: Samples, indices: ArrayLike | None) -> Array:
        _checks.instance("samples", samples, Samples)
        _layout.require_same(samples.layout, "the data", self.settings["layout"], "the estimator")
        return np.arange(len(samples)) if indices is None else samples._rows(indices)

    def _has_seen(self, samples: Samples, rows: Array) -> Array:
        return shares_beats(samples, rows, np.concatenate(list(self._seen.values())))

    def _tensors(self, samples: Samples, rows: Array) -> tuple[Tensor, Tensor]:
        device = "cpu" if isinstance(self.module, Fitted) else next(self.module.parameters()).device
        signals, features = self._scaling.inputs(samples, rows)
        return torch.as_tensor(signals, device=device), torch.as_tensor(features, device=device)

    def _pressures(self, call: Callable[[Tensor, Tensor], Tensor], samples: Samples, rows: Array) -> Array:
        with torch.no_grad():
            outputs = [call(*self._tensors(samples, batch)).cpu().numpy() for batch in ordered_batches(samples, rows)]
        values = self._scaling.target[0] + self._scaling.target[1] * np.vstack(outputs)
        return np.asarray(values + samples.calibration_mmhg[rows] if samples._is_calibrated else values)


def network(settings: Mapping[str, Any], scaling: Scaling) -> nn.Module:
    """A built-in one, untrained."""
    sizes = settings["shape"], scaling.features.shape[1], scaling.target.shape[1]
    if settings["model"] == "pinn":
        level, spread = scaling.target[:, 0].tolist()
        return TaggedNetwork(*sizes, level, spread, Artery(**settings["artery"]))
    return RingNetwork(settings["model"], *sizes, settings["ablation"])


def chosen_device(name: str | None) -> torch.device:
    """A CUDA GPU if there is one."""
    try:
        return torch.empty(1, device=name or ("cuda" if torch.cuda.is_available() else "cpu")).add(1).device
    except (RuntimeError, AssertionError, TypeError, ImportError) as cause:
        raise InputError(f"the device {name!r} is not available: {str(cause).splitlines()[0][:100]}") from cause
