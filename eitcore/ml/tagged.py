"""The watch paper's signal-tagged physics-informed network (its Supplementary Discussion 7)."""

import math
from collections.abc import Sequence
from functools import partial

import torch
from torch import Tensor, nn
from torch.nn.functional import mse_loss

from eitcore._types import Array
from eitcore._units import MMHG
from eitcore.biophysics import Artery
from eitcore.errors import InputError
from eitcore.ml._physics import Tube
from eitcore.ml.networks import dense
from eitcore.ml.pulse_shape import closed_beats

TERMS = ("equations", "initial", "wall", "data", "stitch")

_CODE, _FILTERS, _HARMONICS = 47, (8, 16, 16), 6
# The usual sizes of the axial momentum's terms and of the radial velocity, which bring every loss near 1.
_FORCE, _RADIAL = 10.0, 5e-3
_POINTS = {"equations": 3, "initial": 2, "wall": 1, "data": 6, "inlet": 16}  # For each beat of a batch.
_REWEIGH_EVERY, _REWEIGH_SHARE, _HEAVIEST = 20, 0.1, 1e4


class TaggedNetwork(nn.Module):
    """An encoder turns resistance into a tag, and a second network gives the artery's fields for that tag.

    Called, it gives the inlet's pressure as (p - `level`) / `spread` at `outputs` times, both ends included.

    Parameters
    ----------
    shape : (channels, time) of the signals.
    level, spread : in mmHg.
    artery : whose first tenth is modelled; the radial artery by default.
    """

    weights: Tensor
    steps: Tensor

    def __init__(
        self,
        shape: Sequence[int],
        features: int,
        outputs: int,
        level: float,
        spread: float,
        artery: Artery | None = None,
    ) -> None:
        super().__init__()
        if len(shape) != 2 or 0 in shape or outputs < 8:
            raise InputError("the physics-informed network needs a resistance input and waveforms of pressure")
        self.tube, self.outputs, self.level, self.spread = Tube(artery or Artery()), outputs, level, spread
        widths, latent = (shape[0], *_FILTERS), (_FILTERS[-1], -(-shape[1] // 8))
        down, up = nn.Sequential(), nn.Sequential()
        for depth in range(3):
            down.extend([nn.Conv1d(widths[depth], widths[depth + 1], 7, 2, 3), nn.ReLU()])
            up.extend([nn.ReLU(), nn.ConvTranspose1d(widths[3 - depth], widths[2 - depth], 7, 2, 3, 1)])
        self.encoder = nn.ModuleList([down, dense([math.prod(latent) + features, 256, 128, _CODE])])
        self.decoder = nn.Sequential(dense([_CODE, 128, 256, math.prod(latent)]), nn.Unflatten(1, latent), up)
        self.adaptive_filter = dense([_CODE, 128, 128, 128, outputs])
        self.flow = dense([2 + 2 * _HARMONICS + _CODE + features, *[100] * 6, 4], nn.Tanh)
        for matrix in self._matrices:
            nn.init.xavier_uniform_(matrix)
        self.register_buffer("weights", torch.ones(len(TERMS)))
        self.register_buffer("steps", torch.zeros((), dtype=torch.long))

    def forward(self, signals: Tensor, features: Tensor) -> Tensor:
        times = torch.linspace(0, 2 * math.pi, self.outputs, device=signals.device)
        return self._inlet(self.tag(signals, features), times.expand(len(signals), -1))

    def tag(self, signals: Tensor, features: Tensor) -> Tensor:
        """(batch, 47 + features)."""
        code = self.encoder[1](torch.cat([self.encoder[0](signals).flatten(1), features], dim=1))
        return torch.cat([code, features], dim=1)

    def fields(self, tags: Tensor, points: Tensor, absolute: bool = True) -> Tensor:
        """Pressure and both velocities at (batch, count, 3) points, without dimensions as in `Tube`.

        Pressure is the inlet's plus a drop, which is a hundred times smaller; unless `absolute`, it is only the drop.
        """
        radius, place, times = points[..., 0], points[..., 1] / self.tube.length, points[..., 2]
        _, drop, axial, radial = self._flow(tags, radius, place, times).unbind(-1)
        pressure = self._drop * place * drop
        if absolute:
            pressure = pressure + (self.level + self.spread * self._inlet(tags, times)) * MMHG / self.tube.pressure_unit
        return torch.stack([pressure, axial, _RADIAL * radius * radial], dim=-1)

    def filtered(self, signals: Tensor, features: Tensor) -> Tensor:
        """The first phase's estimate, scaled as the call's."""
        estimate: Tensor = self.adaptive_filter(self.tag(signals, features)[:, :_CODE])
        return estimate

    def encoder_loss(self, signals: Tensor, features: Tensor, pressure_mmhg: Tensor) -> Tensor:
        """Eq. 41."""
        code = self.tag(signals, features)[:, :_CODE]
        lost = mse_loss(self.decoder(code)[..., : signals.shape[2]], signals)
        return 0.65 * lost + 0.35 * mse_loss(self.adaptive_filter(code), (pressure_mmhg - self.level) / self.spread)

    def flow_loss(self, tags: Tensor, pressure_mmhg: Array, periods: Array) -> Tensor:
        """Eq. 42. Each weight follows the equations' largest gradient over its own term's mean one."""
        terms = self.terms(tags, pressure_mmhg, periods)
        if self.steps % _REWEIGH_EVERY == 0:
            slopes = [torch.autograd.grad(term, self._matrices, retain_graph=True) for term in terms]
            sizes = torch.stack([torch.cat([each.flatten() for each in own]).abs() for own in slopes])
            wanted = (sizes[0].max() / sizes[1:].mean(dim=1)).nan_to_num(1).clamp(1 / _HEAVIEST, _HEAVIEST)
            self.weights[1:] += _REWEIGH_SHARE * (wanted - self.weights[1:])
        self.steps += 1
        return torch.stack(terms) @ (self.weights / self.weights.sum())

    def terms(self, tags: Tensor, pressure_mmhg: Array, periods: Array) -> list[Tensor]:
        """The mean squares of `TERMS`, at points drawn anew, for (batch, T) beats and their periods in s."""
        tube, closed = self.tube, closed_beats(pressure_mmhg)
        reference = tube.reference(closed * MMHG, periods, tags)
        beats, womersley = (
            torch.as_tensor(closed).to(tags),
            tube.womersley_squared(torch.as_tensor(periods).to(tags))[:, None],
        )
        mean, step = beats.mean(dim=1, keepdim=True) * MMHG / tube.pressure_unit, 2 * math.pi / closed.shape[1]
        own, relative = partial(self.fields, tags), partial(self.fields, tags, absolute=False)

        def drawn(term: str) -> Tensor:
            r, z, t = torch.rand(3, len(tags), _POINTS[term], device=tags.device)
            return torch.stack([r.clamp(1e-4).sqrt(), tube.length * z, 2 * math.pi * t], dim=-1)

        def misfit(points: Tensor) -> Tensor:
            sizes = tags.new_tensor([self.spread * MMHG / tube.pressure_unit, 1])
            return ((own(points) - reference(points))[..., :2] / sizes).square().mean()

        wall = tube.wall(own, drawn("wall"), mean, womersley)
        resting, gaps = wall.clone(), wall.repeat(2, 1, 1, 1)
        resting[..., 0], gaps[..., 0] = 1, 1 + (wall[..., 0] - 1) * torch.rand_like(gaps[..., 0])
        inside = torch.cat([drawn("equations"), gaps[0]], dim=1)
        equations = tube.residuals(relative, inside, womersley) * inside[..., :1] ** 2
        equations = equations / tags.new_tensor([_FORCE, _FORCE * tube.length, 2 * _RADIAL])
        boundary = tube.wall_residuals(own, wall, mean, womersley) / tags.new_tensor([1, _RADIAL])
        stitch = relative(torch.cat([gaps[1], resting], dim=1))[..., 0].unflatten(1, (2, -1)).diff(dim=1) / self._drop

        start, ends = drawn("initial"), drawn("data")
        peaks = torch.stack([beats.argmax(dim=1), beats.argmin(dim=1)], dim=1)
        start[..., 2], ends[..., 1], ends[:, :2, 2] = 0, tube.length * (ends[..., 1] > tube.length / 2), step * peaks
        picks = torch.cat(
            [peaks.repeat(1, 2), torch.randint(closed.shape[1], (len(tags), _POINTS["inlet"])).to(peaks)], 1
        )
        measured = mse_loss(self._inlet(tags, step * picks), (beats.gather(1, picks) - self.level) / self.spread)
        squares = [each.square().mean() for each in (equations, boundary, stitch)]
        return [squares[0], misfit(start), squares[1], misfit(ends) + measured, squares[2]]

    @property
    def _matrices(self) -> list[nn.Parameter]:
        return [each for each in self.flow.parameters() if each.ndim == 2]

    @property
    def _drop(self) -> float:
        return _FORCE * self.tube.length / self.tube.reynolds

    def _inlet(self, tags: Tensor, times: Tensor) -> Tensor:
        return self._flow(tags, torch.zeros_like(times), torch.zeros_like(times), times)[..., 0]

    def _flow(self, tags: Tensor, radius: Tensor, place: Tensor, times: Tensor) -> Tensor:
        """Through r² and harmonics of t, so that the fields are smooth on the axis, and periodic."""
        orders = torch.arange(1, _HARMONICS + 1, device=tags.device)
        angles, space = times[..., None] * orders, torch.stack([2 * radius**2, place / 4], dim=-1)
        inputs = [
            space,
            angles.sin() / orders.sqrt(),
            angles.cos() / orders.sqrt(),
            tags[:, None].expand(-1, times.shape[1], -1),
        ]
        output: Tensor = self.flow(torch.cat(inputs, dim=-1))
        return output
