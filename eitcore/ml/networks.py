"""The ring paper's networks (its Supplementary Discussion 8.4 and 8.9)."""

import math
from collections.abc import Sequence
from itertools import pairwise

import torch
from torch import Tensor, nn

from eitcore import _checks
from eitcore.errors import InputError
from eitcore.ml._samba import SambaBlock

NETWORKS = ("linear", "mlp", "cnn", "crt", "crs")
ABLATIONS = {"crt": ("A1", "A2", "A3", "A4"), "crs": ("A1", "A2")}

_WIDTH, _HEADS = 100, 4


class RingNetwork(nn.Module):
    """Maps (batch, *shape) signals and (batch, features) to (batch, outputs).

    Parameters
    ----------
    kind : "linear", "mlp", "cnn", "crt" (transformer) or "crs" (Samba).
    shape : (channels, time), or (channels, height, width, time) for images.
    ablation : "A1" has one convolution and a linear head; "A2" a sinusoidal position code for the recurrent one.
        "A3" and "A4" are the full network and "A1", trained on the cosine schedule.
    """

    def __init__(
        self, kind: str, shape: Sequence[int], features: int, outputs: int, ablation: str | None = None
    ) -> None:
        super().__init__()
        if _checks.choice("kind", kind, NETWORKS) not in ABLATIONS and ablation is not None:
            raise InputError(f"only crt and crs have ablations, not {kind}")
        if ablation is not None:
            _checks.choice(f"the ablation of {kind}", ablation, ABLATIONS[kind])
        if len(shape) not in (2, 4) or (0 in shape and kind not in ("linear", "mlp")):
            raise InputError(f"{kind} needs signals of shape (channels, time) or images, not {tuple(shape)}")
        is_shallow, self.body = ablation in ("A1", "A4"), nn.Sequential()
        channels, *image, length = shape
        for span in () if kind in ("linear", "mlp") else (7,) if is_shallow else (7, 5):
            self.body.append(_convolution(channels, span, bool(image)))
            channels, image = 2 * channels, [side // 2 for side in image]
        width = channels * math.prod(image)
        if kind in ABLATIONS:
            self.body.append(_PositionEncoder(width, is_recurrent=ablation != "A2"))
            self.body.extend(SambaBlock(_WIDTH, _HEADS) if kind == "crs" else _transformer_layer() for _ in range(2))
            width = _WIDTH
        hidden = {"mlp": [100] * 6, "cnn": [512, 256], "crt": [] if is_shallow else [256, 128]}.get(kind, [])
        self.head = dense([width * length + features, *hidden, outputs])
        # Adam moves every weight alike, so a layer of many inputs would leap without this.
        self.gain = min(1.0, 4 / math.sqrt(max(1, width * length)))

    def forward(self, signals: Tensor, features: Tensor) -> Tensor:
        if signals.ndim == 5 and len(self.body):
            signals = signals.contiguous(memory_format=torch.channels_last_3d)
        output: Tensor = self.head(torch.cat([self.gain * self.body(signals).flatten(1), features], dim=1))
        return output


def dense(widths: Sequence[int], activation: type[nn.Module] = nn.ReLU) -> nn.Sequential:
    """Linear layers with an activation between them."""
    layers = [layer for pair in pairwise(widths) for layer in (nn.Linear(*pair), activation())]
    return nn.Sequential(*layers[:-1])


def pressure_loss(predicted: Tensor, true: Tensor, weight: float = 0.2) -> Tensor:
    """The ring paper's eq. 20 on (batch, T) pressures in mmHg: `weight` × MSE + (1 - `weight`) × cosine distance."""
    distance = 1 - nn.functional.cosine_similarity(predicted, true, dim=1).mean()
    return weight * nn.functional.mse_loss(predicted, true) + (1 - weight) * distance


def _convolution(channels: int, span: int, of_images: bool) -> nn.Sequential:
    if not of_images:
        return nn.Sequential(
            nn.Conv1d(channels, 2 * channels, span, padding=span // 2), nn.BatchNorm1d(2 * channels), nn.ReLU()
        )
    convolution = nn.Conv3d(channels, 2 * channels, (3, 3, span), padding=(1, 1, span // 2))
    # Pooling commutes with ReLU, which then has a quarter of the work.
    return nn.Sequential(convolution, nn.BatchNorm3d(2 * channels), nn.MaxPool3d((2, 2, 1)), nn.ReLU())


def _transformer_layer() -> nn.Module:
    return nn.TransformerEncoderLayer(_WIDTH, _HEADS, 512, dropout=0.0, batch_first=True)


class _PositionEncoder(nn.Module):
    """From (batch, ..., time) to (batch, time, 100), with a code of the order added."""

    def __init__(self, width: int, is_recurrent: bool) -> None:
        super().__init__()
        self.projection = nn.Linear(width, _WIDTH)
        self.memory = nn.LSTM(_WIDTH, 64, 2, batch_first=True, bidirectional=True) if is_recurrent else None
        self.mixer = dense([128, 256, _WIDTH]) if is_recurrent else nn.Identity()

    def forward(self, latent: Tensor) -> Tensor:
        tokens: Tensor = self.projection(latent.flatten(1, -2).transpose(1, 2))
        if self.memory is not None:
            code: Tensor = self.mixer(self.memory(tokens)[0])
            return tokens + code
        places, pairs = (torch.arange(count, device=tokens.device) for count in (tokens.shape[1], _WIDTH // 2))
        angles = places[:, None] * 1e4 ** (-2 * pairs / _WIDTH)
        return tokens + torch.stack([angles.sin(), angles.cos()], dim=2).flatten(1)
