"""Samba: selective state-space (Mamba) layers and sliding-window attention, in plain torch."""

import math
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.functional import silu, softplus

_STATE, _SPAN, _WINDOW = 8, 4, 64


class SambaBlock(nn.Module):
    """Two Mamba layers, an MLP, attention and an MLP, each added to its normalised (batch, time, width) input."""

    def __init__(self, width: int, heads: int) -> None:
        super().__init__()

        def mlp() -> nn.Module:
            return nn.Sequential(nn.Linear(width, 4 * width), nn.SiLU(), nn.Linear(4 * width, width))

        layers = (Mamba(width), Mamba(width), mlp(), WindowAttention(width, heads), mlp())
        self.layers = nn.ModuleList(nn.Sequential(nn.LayerNorm(width), layer) for layer in layers)

    def forward(self, tokens: Tensor) -> Tensor:
        for layer in self.layers:
            tokens = tokens + layer(tokens)
        return tokens


class WindowAttention(nn.Module):
    """Each step attends to itself and the 63 before it."""

    def __init__(self, width: int, heads: int) -> None:
        super().__init__()
        self.attention = nn.MultiheadAttention(width, heads, batch_first=True)

    def forward(self, tokens: Tensor) -> Tensor:
        places = torch.arange(tokens.shape[1], device=tokens.device)
        ages = places[:, None] - places
        output: Tensor = self.attention(tokens, tokens, tokens, None, False, (ages < 0) | (ages >= _WINDOW))[0]
        return output


class Mamba(nn.Module):
    """A gated, causal convolution feeds a linear recurrence whose step, input and output weights follow the signal."""

    def __init__(self, width: int) -> None:
        super().__init__()
        rank = math.ceil(width / 16)
        self.sizes = [rank, _STATE, _STATE]
        self.inward, self.outward = nn.Linear(width, 2 * width, bias=False), nn.Linear(width, width, bias=False)
        self.convolution = nn.Conv1d(width, width, _SPAN, padding=_SPAN - 1, groups=width)
        self.selection, self.step = nn.Linear(width, sum(self.sizes), bias=False), nn.Linear(rank, width)
        self.log_rates = nn.Parameter(torch.arange(1.0, _STATE + 1).log()[:, None].repeat(1, width))
        self.direct = nn.Parameter(torch.ones(width))
        self.step.bias.data = torch.logspace(-3, -1, width).expm1().log()

    def forward(self, tokens: Tensor) -> Tensor:
        signal, gate = self.inward(tokens).chunk(2, dim=2)
        signal = silu(self.convolution(signal.transpose(1, 2))[..., : tokens.shape[1]].permute(2, 0, 1).contiguous())
        steps, entry, readout = self.selection(signal).split(self.sizes, dim=2)
        steps = softplus(self.step(steps))
        scanned = SelectiveScan.apply(steps, -self.log_rates.exp(), steps * signal, entry, readout)
        output: Tensor = self.outward((scanned + self.direct * signal).transpose(0, 1) * silu(gate))
        return output


class SelectiveScan(torch.autograd.Function):
    """h ← exp(step × rate) h + entry × drive, and y = Σ readout × h, for h of shape (batch, state, width).

    Time is the first axis. The adjoint is written out, so that only the states are kept, and each step stays in cache.
    """

    @staticmethod
    def forward(context: Any, steps: Tensor, rates: Tensor, drive: Tensor, entry: Tensor, readout: Tensor) -> Tensor:
        states = entry[..., None] * drive[:, :, None]
        for time in range(1, len(steps)):
            states[time].addcmul_((steps[time, :, None] * rates).exp_(), states[time - 1])
        context.save_for_backward(steps, rates, drive, entry, readout, states)
        return (readout[:, :, None] @ states)[:, :, 0]

    @staticmethod
    def backward(context: Any, slope: Tensor) -> tuple[Tensor, ...]:
        steps, rates, drive, entry, readout, states = context.saved_tensors
        adjoints = readout[..., None] * slope[:, :, None]
        of_steps, of_rates = torch.zeros_like(steps), torch.zeros_like(states[0])
        for time in range(len(steps) - 1, 0, -1):
            passed = (steps[time, :, None] * rates).exp_().mul_(adjoints[time])
            adjoints[time - 1] += passed
            of_rates.addcmul_(passed.mul_(states[time - 1]), steps[time, :, None])
            torch.sum(passed.mul_(rates), 1, out=of_steps[time])
        of_drive, of_entry = (entry[:, :, None] @ adjoints)[:, :, 0], (adjoints @ drive[..., None])[..., 0]
        return of_steps, of_rates.sum(0), of_drive, of_entry, (states @ slope[..., None])[..., 0]
