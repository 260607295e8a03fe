"""What each network minimises, and what it is judged by after an epoch."""

from collections.abc import Callable
from functools import partial

import numpy as np
import torch
from torch import Tensor

from eitcore._types import Array
from eitcore.errors import InputError
from eitcore.ml._loop import Stage
from eitcore.ml._scaling import targets
from eitcore.ml._sources import extremes
from eitcore.ml.estimator import Estimator
from eitcore.ml.metrics import correlation
from eitcore.ml.networks import pressure_loss
from eitcore.ml.recipe import Recipe
from eitcore.ml.samples import Samples
from eitcore.ml.splits import Split
from eitcore.ml.tagged import TaggedNetwork


def stages(estimator: Estimator, samples: Samples, split: Split, recipe: Recipe, is_continued: bool) -> list[Stage]:
    module, epochs, known = estimator.module, recipe.epochs or 1, np.isfinite(estimator._scaling.target[0])

    def judge(call: Callable[[Tensor, Tensor], Tensor]) -> Callable[[], float] | None:
        return (
            partial(_score, estimator, call, samples, split.validation, recipe.monitor)
            if len(split.validation)
            else None
        )

    def wanted(rows: Array, like: Tensor) -> Tensor:
        return torch.as_tensor(targets(samples, rows, estimator.settings["output"])[:, known]).to(like)

    def loss(rows: Array) -> Tensor:
        outputs = module(*estimator._tensors(samples, rows))
        if outputs.shape != (len(rows), len(known)):
            raise InputError(f"the module must give shape (batch, {len(known)}), not {tuple(outputs.shape)}")
        centre, spread = torch.as_tensor(estimator._scaling.target[:, known]).to(outputs)
        weight = 1.0 if samples._is_calibrated else recipe.mse_weight or 1.0  # Changes have no shape to compare.
        return pressure_loss(centre + spread * outputs[:, known], wanted(rows, outputs), weight)

    if not isinstance(module, TaggedNetwork):
        parameters = [each for each in module.parameters() if each.requires_grad]
        return [Stage("network", epochs, parameters, loss, judge(module))]

    def encoder_loss(rows: Array) -> Tensor:
        signals, features = estimator._tensors(samples, rows)
        return module.encoder_loss(signals, features, wanted(rows, signals))

    def flow_loss(is_frozen: bool, rows: Array) -> Tensor:
        with torch.set_grad_enabled(not is_frozen):
            tags = module.tag(*estimator._tensors(samples, rows))
        return module.flow_loss(tags, samples.pressure_mmhg(rows), samples.inputs(rows)[1][:, 0])

    first, second = (0 if is_continued else int(share * epochs + 1e-9) for share in recipe.phases[:2])
    encoder, flow, optimizer = list(module.encoder.parameters()), list(module.flow.parameters()), torch.optim.NAdam
    helpers = [*module.decoder.parameters(), *module.adaptive_filter.parameters()]
    return [
        Stage("encoder", first, encoder + helpers, encoder_loss, judge(module.filtered), optimizer),
        Stage("flow", second, flow, partial(flow_loss, True), judge(module), optimizer),
        Stage("both", epochs - first - second, encoder + flow, partial(flow_loss, False), judge(module), optimizer),
    ]


def _score(
    estimator: Estimator, call: Callable[[Tensor, Tensor], Tensor], samples: Samples, rows: Array, monitor: str
) -> float:
    predicted, true = extremes(estimator._pressures(call, samples, rows)).T, samples.extremes_mmhg[rows].T
    pairs = [
        pair for pair in zip(predicted, true, strict=True) if np.isfinite(pair[1]).all() and np.isfinite(pair[0]).any()
    ]
    each = [abs(own - other).mean() if monitor == "error" else -correlation(own, other) for own, other in pairs]
    return float(np.mean(each)) if each else np.inf
