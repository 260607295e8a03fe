"""scikit-learn's estimators. Once fitted, ridge and AdaBoost become torch modules, which are stored without pickle."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from eitcore._types import Array
from eitcore.errors import InputError
from eitcore.ml._scaling import Scaling, targets
from eitcore.ml.sampler import ordered_batches
from eitcore.ml.samples import Samples
from eitcore.ml.splits import Split

REGRESSORS = ("ridge", "adaboost")

_MOST_VALUES, _TREES, _DEPTHS = 2**26, 32, (4, 6, 8)


class Fitted(nn.Module):
    """Arrays that `forward` predicts with."""

    def __init__(self, arrays: Mapping[str, Any]) -> None:
        super().__init__()
        for name, values in arrays.items():
            self.register_buffer(name, torch.as_tensor(values).contiguous())

    def forward(self, signals: Tensor, features: Tensor) -> Tensor:
        return self.predict(torch.cat([signals.flatten(1), features], dim=1), **dict(self.named_buffers()))

    def predict(self, inputs: Tensor, **arrays: Tensor) -> Tensor:
        raise NotImplementedError


class Ridge(Fitted):
    def predict(self, inputs: Tensor, **arrays: Tensor) -> Tensor:
        return inputs.double() @ arrays["slopes"].T + arrays["intercepts"]


class Boosted(Fitted):
    """Trees as (outputs, trees, nodes) tables, in which a leaf leads to itself. They vote by the weighted median."""

    def predict(self, inputs: Tensor, **arrays: Tensor) -> Tensor:
        def at(name: str) -> Tensor:
            return arrays[name].gather(2, nodes)

        nodes, rows = torch.zeros((*arrays["votes"].shape, len(inputs)), dtype=torch.long), torch.arange(len(inputs))
        for _ in range(max(_DEPTHS)):
            nodes = torch.where(inputs[rows, at("feature")] <= at("threshold"), at("left"), at("right"))
        values, order = at("value").sort(dim=1, stable=True)
        votes = arrays["votes"][..., None].expand_as(order).gather(1, order).cumsum(dim=1)
        return values.gather(1, (votes < votes[:, -1:] / 2).sum(dim=1, keepdim=True))[:, 0].T


class Foreign(Fitted):
    """A user's estimators, one for each output."""

    def __init__(self, models: list[Any]) -> None:
        super().__init__({})
        self.models = models

    def predict(self, inputs: Tensor, **arrays: Tensor) -> Tensor:
        return torch.as_tensor(np.column_stack([model.predict(inputs.numpy()) for model in self.models]))


FITTED = {"ridge": Ridge, "adaboost": Boosted}


def fit(model: Any, samples: Samples, split: Split, scaling: Scaling, output: str, seed: int) -> Fitted:
    """`model` is one of `REGRESSORS`, or any estimator, which is cloned."""
    from sklearn.base import clone

    inputs, wanted = _table(samples, split.train, scaling, output)
    if model == "ridge":
        slopes, intercepts = ridge(inputs, wanted)
        return Ridge({"slopes": slopes, "intercepts": intercepts})
    if model != "adaboost":
        fresh = clone(model)
        fresh.set_params(
            **{
                name: seed
                for name, value in fresh.get_params().items()
                if name.endswith("random_state") and value is None
            }
        )
        return Foreign([clone(fresh).fit(inputs, column) for column in wanted.T])
    held = _table(samples, split.validation, scaling, output) if len(split.validation) else None
    return boosted(
        [_adaboost(inputs, column, held and (held[0], held[1][:, at]), seed) for at, column in enumerate(wanted.T)]
    )


def ridge(inputs: Array, wanted: Array) -> tuple[Array, Array]:
    """(outputs, inputs) slopes and the intercepts. Each output's penalty is chosen by leaving one row out."""
    from sklearn.linear_model import RidgeCV

    if len(inputs) < 3:
        return np.zeros((wanted.shape[1], inputs.shape[1])), wanted.mean(axis=0)
    model = RidgeCV(np.logspace(-2, 6, 17), alpha_per_target=True).fit(inputs.astype(float), wanted)
    return np.reshape(model.coef_, (wanted.shape[1], -1)), np.reshape(model.intercept_, -1)


def boosted(models: list[Any]) -> Boosted:
    shape = len(models), _TREES, max(tree.tree_.node_count for model in models for tree in model.estimators_)
    arrays = {name: np.zeros(shape, int) for name in ("feature", "left", "right")}
    arrays |= {"threshold": np.zeros(shape), "value": np.zeros(shape), "votes": np.zeros(shape[:2])}
    for output, model in enumerate(models):
        for number, tree in enumerate(each.tree_ for each in model.estimators_):
            own, nodes = (output, number, slice(tree.node_count)), np.arange(tree.node_count)
            for name, children in (("left", tree.children_left), ("right", tree.children_right)):
                arrays[name][own] = np.where(children < 0, nodes, children)
            arrays["feature"][own], arrays["threshold"][own] = tree.feature.clip(0), tree.threshold
            arrays["value"][own], arrays["votes"][output, number] = (
                tree.value.ravel(),
                model.estimator_weights_[number] or 1e-12,
            )
    return Boosted(arrays)


def _adaboost(inputs: Array, wanted: Array, held: tuple[Array, Array] | None, seed: int) -> Any:
    """The wristband paper's 32 trees. Their depth is chosen on the validation set, where the paper takes the test's."""
    from sklearn.ensemble import AdaBoostRegressor
    from sklearn.tree import DecisionTreeRegressor

    models = [
        AdaBoostRegressor(DecisionTreeRegressor(max_depth=depth), n_estimators=_TREES, random_state=seed).fit(
            inputs, wanted
        )
        for depth in (_DEPTHS if held else _DEPTHS[-1:])
    ]
    return min(models, key=lambda model: np.mean((model.predict(held[0]) - held[1]) ** 2) if held else 0)


def _table(samples: Samples, rows: Array, scaling: Scaling, output: str) -> tuple[Array, Array]:
    width = sum(each.size for each in samples.inputs(rows[:1]))
    if len(rows) * width > _MOST_VALUES:
        raise InputError(
            f"{len(rows)} samples of {width} values are too many for an estimator that takes all at once. "
            "Use the model 'linear', which streams, or fewer channels"
        )
    batches = (scaling.inputs(samples, batch) for batch in ordered_batches(samples, rows))
    inputs = np.vstack(
        [np.hstack([signals.reshape(len(features), signals[0].size), features]) for signals, features in batches]
    )
    return inputs, np.nan_to_num((targets(samples, rows, output) - scaling.target[0]) / scaling.target[1])
