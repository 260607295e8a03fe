"""Training any model on a split."""

import copy
import hashlib
import json
import time
from collections.abc import Callable
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from torch import nn

from eitcore import _checks
from eitcore._atomic import check_destination
from eitcore._types import FilePath
from eitcore.biophysics import Artery
from eitcore.errors import FileError, InputError
from eitcore.io.results import HDF5_SUFFIXES
from eitcore.ml import _checkpoint, _layout, _loop, _regressors, splits
from eitcore.ml._baselines import Baselines
from eitcore.ml._scaling import Scaling
from eitcore.ml._stages import stages
from eitcore.ml.estimator import MODELS, Estimator, chosen_device, network
from eitcore.ml.recipe import Recipe
from eitcore.ml.sampler import shuffled_batches
from eitcore.ml.samples import Samples
from eitcore.ml.splits import Split

_MOST_SAVING = 0.05  # Of the time.


def train(
    samples: Samples,
    model: Any,
    split: Split,
    recipe: Recipe | None = None,
    *,
    output: str | None = None,
    ablation: str | None = None,
    artery: Artery | None = None,
    seed: int = 0,
    device: str | None = None,
    checkpoint: FilePath | None = None,
    resume: bool = False,
    progress: Callable[[dict[str, Any]], object] | None = None,
) -> Estimator:
    """Fit on `split.train`, stopping by `split.validation`. Nothing of `split.test` is read.

    Parameters
    ----------
    model : one of `MODELS`; a scikit-learn regressor; a torch module from (signals, features) to (batch, outputs); or
        an `Estimator` to go on from. What is passed is not changed.
    output : "waveform", the default of networks where the samples have one, or "extremes": systolic and diastolic.
    ablation : "A1" to "A4" of `RingNetwork`.
    artery : that the model "pinn" solves the flow in.
    device : for torch; by default a CUDA GPU if there is one.
    checkpoint : an HDF5 file, written as training goes on and at its end, for `Estimator.load`.
    resume : go on from `checkpoint`, if it exists. Only `recipe.epochs` may have changed.
    progress : gets the record of each epoch.
    """
    _checks.instance("samples", samples, Samples)
    _checks.instance("recipe", Recipe() if recipe is None else recipe, Recipe)
    split, seed = _with_targets(samples, splits.checked(samples, split)), _checks.whole("seed", seed, 0, 2**32 - 1)
    start, place = model if isinstance(model, Estimator) else None, chosen_device(device)
    settings = (
        _continued(start, samples, output, ablation, artery)
        if start
        else _settings(samples, model, output, ablation, artery)
    )
    is_network = (
        bool(start) or isinstance(model, nn.Module) or (isinstance(model, str) and model not in _regressors.REGRESSORS)
    )
    if not is_network and recipe not in (None, Recipe()):
        raise InputError(f"{settings['model']} is fitted in one step, so epochs and the rest of a recipe do not apply")
    subjects = len(set(samples.subjects[split.train]))
    filled = (recipe or Recipe())._filled(settings["model"], settings["ablation"], subjects, bool(start))
    seen = {side: np.unique(samples._identities(getattr(split, side))) for side in ("train", "validation")}
    digest = hashlib.sha256(seen["train"].tobytes() + seen["validation"].tobytes()).hexdigest()[:16]
    if start:
        if count := start._has_seen(samples, split.test).sum():
            raise InputError(f"{count} test samples have beats that the estimator to start from has seen")
        seen = {side: np.union1d(own, start._seen[side]) for side, own in seen.items()}
    settings |= {"scheme": split.scheme, "training set": digest, "seed": seed, **(asdict(filled) if is_network else {})}
    settings["simulated"] = samples.simulated or settings.get("simulated", False)
    settings["subjects"] = sorted(
        {*settings.get("subjects", ()), *samples.subjects[np.append(split.train, split.validation)].tolist()}
    )
    settings = json.loads(json.dumps(settings))
    state = _earlier_state(checkpoint, resume, settings, model)

    scaling = start._scaling if start else Scaling.fit(samples, split.train, settings["output"], model == "pinn")
    parts = scaling, Baselines.fit(samples, split.train), seen
    if not is_network:
        estimator = Estimator(
            _regressors.fit(model, samples, split, scaling, settings["output"], seed), settings, [], *parts
        )
        if checkpoint is not None:
            estimator.save(checkpoint)
        return estimator

    with _loop.seeded(seed):
        module = (
            network(settings, scaling) if isinstance(model, str) else copy.deepcopy(start.module if start else model)
        )
    estimator = Estimator(module.to(place), settings, state.setdefault("history", []), *parts)
    batches, own = (
        partial(shuffled_batches, samples, split.train, filled.batch or 1),
        stages(estimator, samples, split, filled, bool(start)),
    )
    due = 0.0

    def save() -> float:
        """Gives the time of the next."""
        began = time.monotonic()
        if checkpoint is not None:
            rest = {name: value for name, value in state.items() if name not in ("best", "history")}
            _checkpoint.write(checkpoint, {"estimator": estimator._stored(state["best"]), "training": rest})
        return began + (time.monotonic() - began) / _MOST_SAVING

    for record in _loop.epochs(module, own, batches, filled, seed, state):
        if time.monotonic() >= due or (record["epoch"] == record["epochs"] or _loop.has_converged(state, filled)):
            due = save()
        if progress:
            progress(record)
    return replace(estimator, history=list(estimator.history))


def _settings(
    samples: Samples, model: Any, output: str | None, ablation: str | None, artery: Artery | None
) -> dict[str, Any]:
    if isinstance(model, str):
        name = _checks.choice("model", model, MODELS)
    elif isinstance(model, nn.Module) or (hasattr(model, "fit") and hasattr(model, "get_params")):
        name = f"{type(model).__name__} of your own"
    else:
        raise InputError(
            f"model must be a name, a torch module or a scikit-learn regressor, not {type(model).__name__}"
        )
    gives_waveforms = samples._has_waveforms and name not in _regressors.REGRESSORS and not hasattr(model, "get_params")
    output = _checks.choice(
        "output", output or ("waveform" if gives_waveforms else "extremes"), ("waveform", "extremes")
    )
    if output == "waveform" and not samples._has_waveforms:
        raise InputError("these samples have only systolic and diastolic pressure, so output must be 'extremes'")
    if name == "pinn" and (samples.input, output) != ("resistance", "waveform"):
        raise InputError(f"pinn maps the input 'resistance' to a 'waveform', not {samples.input!r} to {output!r}")
    if (artery is not None and name != "pinn") or (ablation is not None and name not in ("crt", "crs")):
        raise InputError(f"artery is for pinn and ablation for crt and crs; the model is {name}")
    _checks.instance("artery", artery or Artery(), Artery)
    own = {"artery": asdict(artery or Artery())} if name == "pinn" else {}
    shape = samples.inputs(0)[0].shape[1:]
    return {"model": name, "ablation": ablation, "output": output, "layout": samples.layout, "shape": shape} | own


def _continued(start: Estimator, samples: Samples, *changes: Any) -> dict[str, Any]:
    start._rows(samples, None)
    if isinstance(start.module, _regressors.Fitted):
        raise InputError(f"{start.name} cannot be trained further. Fit it anew on all the data")
    if any(each is not None for each in changes):
        raise InputError("an estimator that is trained further keeps its output, ablation and artery")
    return start.settings | {"started from": start.settings["training set"]}


def _with_targets(samples: Samples, split: Split) -> Split:
    """Without the samples that lack a pressure which others have."""
    known = np.isfinite(samples.extremes_mmhg - (samples.calibration_mmhg if samples._is_calibrated else 0))
    wanted = known[split.train].any(axis=0)
    is_whole = np.asarray(known[:, wanted].all(axis=1) & wanted.any())
    if is_whole[split.train].sum() < 2:
        raise InputError("fewer than two training samples have a reference pressure")
    return replace(
        split, train=split.train[is_whole[split.train]], validation=split.validation[is_whole[split.validation]]
    )


def _earlier_state(path: FilePath | None, resume: bool, settings: dict[str, Any], model: Any) -> dict[str, Any]:
    if path is None:
        if resume:
            raise InputError("resume needs a checkpoint")
        return {}
    check_destination(path, HDF5_SUFFIXES, "checkpoint")
    if hasattr(model, "get_params"):
        raise _checkpoint.unstorable(settings["model"])
    if not Path(path).exists():
        return {}
    if not resume:
        raise FileError(f"{path} exists. Resume from it, or choose another name")
    stored = _checkpoint.read(path, "estimator")
    found, wanted = (each | each["layout"] | {"epochs": 0, "layout": 0} for each in (settings, stored["settings"]))
    _layout.require_same(found, "this run", wanted, f"{path}, so it cannot be resumed")
    if settings["model"] in _regressors.REGRESSORS:
        return {}
    if (state := _checkpoint.read(path, "training")) is None:
        raise FileError(f"{path} was saved without its training state. Start from it instead")
    return dict(state, best=stored["weights"], history=stored["history"])
