"""The one training loop."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from eitcore._types import Array
from eitcore.errors import InputError
from eitcore.ml.recipe import Recipe

_GAIN, _DECAY, _LARGEST_SLOPE = 1e-4, 0.8, 1.0
_LEAST_CORRELATION = 0.5


@dataclass(frozen=True)
class Stage:
    """`loss` takes the indices of a batch. The epoch of the lowest `score` is kept; without one, the last."""

    name: str
    epochs: int
    parameters: list[nn.Parameter]
    loss: Callable[[Array], Tensor]
    score: Callable[[], float] | None = None
    optimizer: type[torch.optim.Optimizer] = torch.optim.AdamW


@contextmanager
def seeded(*seeds: int) -> Iterator[np.random.Generator]:
    """Torch's generators are the caller's again afterwards."""
    random = np.random.default_rng(seeds)
    with torch.random.fork_rng(range(torch.cuda.device_count())):
        torch.manual_seed(int(random.integers(2**62)))
        yield random


def epochs(
    module: nn.Module,
    stages: Sequence[Stage],
    batches: Callable[[np.random.Generator], list[Array]],
    recipe: Recipe,
    seed: int,
    state: dict[str, Any],
) -> Iterator[dict[str, Any]]:
    """Train, and give each epoch's record. `state` then holds all that is needed to go on; it starts empty.

    Each stage ends on its best weights. Chance depends on the seed and the epoch alone, so a resumed run is the same.
    """
    state.setdefault("history", [])
    for number, stage in enumerate(stages):
        if number < state.get("stage", 0) or not stage.epochs:
            continue
        settings: dict[str, Any] = {"lr": recipe.learning_rate}
        optimizer = stage.optimizer(stage.parameters, **settings)
        plateau = torch.optim.lr_scheduler.ReduceLROnPlateau(
            optimizer, "min", _DECAY, recipe.plateau or 0, _GAIN, "abs"
        )
        if number == state.get("stage"):
            module.load_state_dict(state["weights"])
            optimizer.load_state_dict(state["optimizer"])
            plateau.load_state_dict(state["plateau"])
        else:
            state.update(stage=number, epoch=0, best_score=math.inf, best_epoch=0)
        while state["epoch"] < stage.epochs and not has_converged(state, recipe):
            with seeded(seed, number, state["epoch"]) as random:
                loss = _epoch(module, stage, optimizer, batches(random), recipe, state["epoch"])
            module.eval()
            score = stage.score() if stage.score else None
            if recipe.schedule == "plateau":
                plateau.step(loss if score is None else score)
            state["epoch"] += 1
            if score is None or score < state["best_score"] - _GAIN or state["epoch"] == 1:
                best = {name: each.detach().to("cpu", copy=True) for name, each in module.state_dict().items()}
                state.update(best=best, best_epoch=state["epoch"], best_score=math.inf if score is None else score)
            record = {"stage": stage.name, "epoch": state["epoch"], "epochs": stage.epochs, "loss": loss}
            state["history"].append(record | {"validation": score, "learning_rate": optimizer.param_groups[0]["lr"]})
            state.update(weights=module.state_dict(), optimizer=optimizer.state_dict(), plateau=plateau.state_dict())
            yield state["history"][-1]
        module.load_state_dict(state["best"])
    module.eval()


def has_converged(state: dict[str, Any], recipe: Recipe) -> bool:
    is_watched = recipe.monitor == "error" or -state["best_score"] >= _LEAST_CORRELATION
    return bool(is_watched and state["epoch"] - state["best_epoch"] >= (recipe.patience or math.inf))


def _epoch(
    module: nn.Module, stage: Stage, optimizer: torch.optim.Optimizer, batches: list[Array], recipe: Recipe, done: int
) -> float:
    module.train()
    total = 0.0
    for step, rows in enumerate(batches):
        if recipe.schedule == "cosine":
            share = (done + step / len(batches)) / stage.epochs
            optimizer.param_groups[0]["lr"] = (recipe.learning_rate or 0) * (1 + math.cos(math.pi * share)) / 2
        module.zero_grad()
        loss = stage.loss(rows)
        if not math.isfinite(value := loss.item()):
            raise InputError(f"the loss became {value} in epoch {done + 1}. Lower learning_rate")
        loss.backward(inputs=stage.parameters)
        nn.utils.clip_grad_norm_(stage.parameters, _LARGEST_SLOPE)
        optimizer.step()
        total += value
    return total / len(batches)
