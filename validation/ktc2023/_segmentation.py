"""Objects in water, as the level sets of one smooth random field fitted by Gauss-Newton."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from eitcore._types import Array, FilePath
from eitcore.errors import FileError
from eitcore.forward import ElectrodeModel
from eitcore.inverse import AbsoluteImager, GaussianSmoothness
from eitcore.inverse._iteration import Iteration, Spreads
from eitcore.protocol import Protocol
from eitcore.raster import Raster
from eitcore.validation.ktc2023 import _tank


@dataclass(frozen=True)
class Settings:
    """Chosen on the simulated targets of `benchmarks/ktc2023_simulated.py`.

    Attributes
    ----------
    length, threshold : the field's correlation length in m, and the size beyond which it marks an object.
    edges : the widths of the change from water to object, in the field's units, narrowed in turn, for `steps` each.
    plastic, metal : their conductivities over the water's.
    noise, floor : a channel's error over the RMS change of all, and that change's least size over the water's voltages.
    driven : the weight of channels on driven electrodes.
    contacts : the expected change of their impedances' logarithms.
    """

    length: float = 0.021
    threshold: float = 1.2
    edges: tuple[float, ...] = (0.6, 0.35, 0.2, 0.12)
    steps: int = 4
    plastic: float = 0.005
    metal: float = 50.0
    noise: float = 0.2
    floor: float = 0.05
    driven: float = 0.3
    contacts: float = 0.3
    elements: int = 3000


def reconstruct(data_path: FilePath, reference_path: FilePath) -> Array:
    """(256, 256) classes with row 0 on top: 0 for water, 1 for resistive and 2 for conductive objects.

    The paths are those of a target's file and of ref.mat. Values that the level leaves out are NaN.
    """
    (protocol, frame), (other, water) = (_tank.read_frame(Path(path)) for path in (data_path, reference_path))
    if protocol != other:
        raise FileError(f"{data_path} and {reference_path} have different injections")
    if np.isfinite(frame - water).sum() < 100:
        raise FileError(f"{data_path} and {reference_path} share fewer than 100 values that are not NaN")
    return segment(protocol, frame, water, Settings())


def segment(protocol: Protocol, frame: Array, water: Array, settings: Settings) -> Array:
    from scipy.ndimage import gaussian_filter

    gains = _tank.common_mode_gains(protocol, water)
    frame, water = (each - gains * _tank.common_modes(protocol, each) for each in (frame, water))
    mesh = _tank.tank_mesh(settings.elements, 1.3)
    options = {"prior": None, "refine": 0, "weights": np.isfinite(water) * 1.0, "tolerance": 0.05}
    empty = AbsoluteImager(ElectrodeModel(mesh, protocol, 1e-4, 1.0), **options).reconstruct(water)
    used = np.isfinite(frame - water)
    change = np.where(used, frame - water, 0)
    size = np.hypot(change[used].std(), settings.floor * water[used].std())
    weights = used * np.where(protocol.driven(), settings.driven, 1.0) / (settings.noise * size) ** 2
    phases = [_Phases(empty.conductivity, edge, settings) for edge in settings.edges]
    prior, spreads = GaussianSmoothness(settings.length), Spreads(level=0.05, contacts=settings.contacts)
    iteration = Iteration(empty.model, phases[0], change + empty.voltages, weights, prior, spreads)
    iteration.regularization = 1.0
    for mapping in phases:
        iteration.remap(mapping)
        iteration.run(settings.steps, 0.01)
    field = gaussian_filter(np.nan_to_num(Raster(mesh, _tank.PIXELS)(iteration.state.image)), 2.5)
    return np.asarray((field < -settings.threshold) + 2 * (field > settings.threshold), np.uint8)


class _Phases:
    """Water where the field is small, plastic where it is far below zero, and metal far above."""

    def __init__(self, water: Array, edge: float, settings: Settings) -> None:
        self._water, self._edge, self._settings = water, edge, settings

    def __call__(self, image: Array, level: complex) -> tuple[Array, Array, Array]:
        settings = self._settings
        plastic, metal = (
            0.5 + 0.5 * np.tanh((sign * image - settings.threshold) / (2 * self._edge)) for sign in (-1, 1)
        )
        # Plastic takes conductivity away and metal resistivity, so that half of either counts alike.
        open_share, resistivity = 1 - (1 - settings.plastic) * plastic, 1 - (1 - 1 / settings.metal) * metal
        conductivity = self._water * np.exp(level) * open_share / resistivity
        slope = (1 - settings.plastic) * plastic * (1 - plastic) / open_share
        slope += (1 - 1 / settings.metal) * metal * (1 - metal) / resistivity
        return conductivity, conductivity * slope / self._edge, conductivity
