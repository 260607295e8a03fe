"""The wristband paper's linear autoencoder, whose code is the artery's pulse."""

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor, nn
from torch.nn.functional import mse_loss

from eitcore import _checks
from eitcore._types import Array
from eitcore.errors import InputError
from eitcore.ml import _loop
from eitcore.ml.recipe import Recipe

FITTED_BEATS = 300

_BATCH, _STEPS = 32, 200


class ArrayAutoencoder(nn.Module):
    """One convolution from `sensors` × `beats` signals to one pulse, and one back: no bias, no activation.

    It has 2 × `beats` × `sensors` × `width` parameters. A beat is periodic to it, which stands for the paper's
    segments that start at every tenth of a beat.
    """

    def __init__(self, sensors: int, beats: int = 1, width: int = 9) -> None:
        super().__init__()
        self.sensors, self.beats = _checks.whole("sensors", sensors, 1), _checks.whole("beats", beats, 1)
        options = {"padding": "same", "padding_mode": "circular", "bias": False}
        self.encoder = nn.Conv1d(sensors * beats, 1, _checks.whole("width", width, 1), **options)  # type: ignore[arg-type]
        self.decoder = nn.Conv1d(1, sensors * beats, width, **options)  # type: ignore[arg-type]

    def forward(self, segments: Tensor) -> Tensor:
        restored: Tensor = self.decoder(self.encoder(segments))
        return restored

    def pulse(self, pulses: ArrayLike) -> Array:
        """(N, T) rising in systole, from (N, T, sensors) beats without their baseline. Its size has no unit."""
        with torch.no_grad():
            code = self.encoder(self._segments(pulses))[:, 0].double().numpy()
        return np.asarray(np.column_stack([code, code[:, 0]]))

    def _segments(self, pulses: ArrayLike) -> Tensor:
        """(N, beats × sensors, T - 1): each beat with those before it, of one height and without their means."""
        values = _checked(pulses)[:, :-1]
        if values.shape[2] != self.sensors:
            raise InputError(f"pulses has {values.shape[2]} sensors, but the autoencoder {self.sensors}")
        heights = np.ptp(values, axis=1, keepdims=True)
        values = (values - values.mean(axis=1, keepdims=True)) / np.where(heights > 0, heights, 1)
        runs = values[(np.arange(len(values))[:, None] - np.arange(self.beats)).clip(0)]
        return torch.as_tensor(runs.transpose(0, 1, 3, 2)).flatten(1, 2).float()


def fit_autoencoder(pulses: ArrayLike, *, beats: int = 1, width: int = 9, seed: int = 0) -> ArrayAutoencoder:
    """From (N, T, sensors) beats without their baseline, both ends included. Fit one for each position of the band.

    Any filter of the pulse would reconstruct the sensors as well as the pulse does. So the fit starts from the
    principal component, which has no filter, where a random start would keep a random one.
    """
    values = _checked(pulses)
    with _loop.seeded(_checks.whole("seed", seed, 0)):
        model = ArrayAutoencoder(values.shape[2], beats, _checks.whole("width", width, 1, values.shape[1] - 1))
    segments = model._segments(values)
    flat = segments.transpose(0, 1).flatten(1).double()
    component = torch.linalg.eigh(flat @ flat.T)[1][:, -1].float()
    slopes = torch.einsum("c,nct->nt", component, segments).mean(dim=0).diff()
    component *= 1 if slopes.max() + slopes.min() >= 0 else -1  # The systolic edge is the steepest.
    with torch.no_grad():
        model.encoder.weight.zero_()[0, :, (width - 1) // 2] = component
        model.decoder.weight.zero_()[:, 0, (width - 1) // 2] = component

    def batches(random: np.random.Generator) -> list[Array]:
        return list(random.integers(len(segments), size=(_STEPS // 4, _BATCH)))

    stage = _loop.Stage(
        "autoencoder",
        4,
        list(model.parameters()),
        lambda rows: mse_loss(model(segments[rows]), segments[rows]),
        None,
        torch.optim.Adam,
    )
    for _ in _loop.epochs(model, [stage], batches, Recipe(learning_rate=1e-3, schedule="cosine"), seed, {}):
        pass
    return model


def _checked(pulses: ArrayLike) -> Array:
    values = _checks.numeric("pulses", pulses, real=True)
    if values.ndim != 3 or not values.size or values.shape[1] < 8 or not np.isfinite(values).all():
        raise InputError(f"pulses must be finite and of shape (beats, at least 8 samples, sensors), not {values.shape}")
    return values
