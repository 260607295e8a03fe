"""An imager made ready for a microcontroller."""

from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from eitcore import _checks
from eitcore._immutable import Immutable
from eitcore._types import Array, FilePath
from eitcore.embedded import _names, _source, _twin
from eitcore.embedded._tables import COUNT_LIMIT, PRECISIONS, Tables, low_pass_sections, make_tables
from eitcore.errors import InputError
from eitcore.inverse import DifferenceImager
from eitcore.inverse._channels import checked_reference
from eitcore.inverse.artery import region_mean

_CODE, _STACK = 2048, 256  # Bytes, above what GCC needs for a Cortex-M7.
_HEADROOM, _MOST_FRAMES, _MOST_VALUES = 4, 2000, 2**23


class BudgetError(InputError):
    """An export would break its `Budget`."""


@dataclass(frozen=True)
class Resources:
    """What an export takes.

    Attributes
    ----------
    flash : in bytes: the tables, and 2 kB for the code.
    ram : in bytes: the state, one frame's input and output, and the stack.
    operations : multiplications in a frame.
    error : the largest difference from double precision over the test frames, as a share of the largest value.
    """

    flash: int
    ram: int
    operations: int
    error: float


@dataclass(frozen=True, kw_only=True)
class Budget:
    """The most of each of `Resources`; None is no limit. The defaults are the ring paper's Cortex-M7."""

    flash: int | None = 2**20
    ram: int | None = 384 * 2**10
    operations: int | None = None
    error: float | None = 0.05

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is not None:
                _checks.positive(f"the budget of {name}", value)


class Export(Immutable):
    """A linear imager as C99 without heap or libraries. Raises `BudgetError`, or `InputError` if it could overflow.

    The code takes 32-bit counts, subtracts the reference exactly, and scales each frame anew. So a pulse of 1e-4 of
    the baseline keeps its digits, and no input can overflow it.

    Parameters
    ----------
    imager : any linear one. If it is complex, or normalises by a complex reference, the code takes real and
        imaginary parts in turn.
    reference : (M,) in V. The firmware can set another, unless the imager normalises.
    precision : of the large table: "int16", "int8" or "float32".
    region : (K,) the elements whose mean is the only output, as `find_artery` gives them. By default, the pixels.
    rate : frames a second. With it come the ring paper's filters, run forwards only.
    low_pass, baseline : its Butterworth filter in Hz, and the seconds of the moving mean that it subtracts; or None.
    rank : keep only so many modes. By default all are kept, which is exact.
    volts_per_count : of the input. By default 2³⁰ counts are 4 times the largest voltage.
    frames : (T, M) in V, for the error and the test vectors, of which up to 2,000 are used. By default, made-up ones.
    name : starts every name in the code and those of the files.
    title : any text for the files' first comment.

    Attributes
    ----------
    resources : what it takes.
    mask : (size, size) True for the pixels that it gives, row by row; None for a region.
    modes : how many are kept.
    """

    name: str
    title: str
    precision: str
    volts_per_count: float
    mask: Array | None
    modes: int
    resources: Resources
    _imager: DifferenceImager
    _is_complex: bool
    _matrix: Array
    _reference: Array
    _frames: Array
    _sections: Array
    _rate: float | None
    _tables: Tables

    def __init__(
        self,
        imager: DifferenceImager,
        reference: ArrayLike,
        precision: str = "int16",
        *,
        region: ArrayLike | None = None,
        rate: float | None = None,
        low_pass: float | None = 5.0,
        baseline: float | None = 2.0,
        rank: int | None = None,
        volts_per_count: float | None = None,
        frames: ArrayLike | None = None,
        budget: Budget | None = None,
        name: str = "eit",
        title: str = "",
    ) -> None:
        _checks.instance("imager", imager, DifferenceImager)
        _checks.instance("budget", budget := Budget() if budget is None else budget, Budget)
        self._set(name=_names.checked(name), title=_names.plain(title), _imager=imager)
        self._set(precision=_checks.choice("precision", precision, PRECISIONS))
        base = np.where(imager.weights > 0, checked_reference(reference, imager.weights > 0), 0)
        imager._differences(base, base)
        imager._check_likeness(base)
        self._set(_matrix=self._output_matrix(region, base))
        self._set(_reference=self._inputs(base)[0])
        window = self._set_filters(rate, low_pass, baseline)
        self._set(_frames=self._made_up(window) if frames is None else self._inputs(frames))
        self._set(_frames=self._frames[: max(8, min(_MOST_FRAMES, _MOST_VALUES // len(self._matrix)))])
        largest = max(abs(self._frames).max(), abs(self._reference).max())
        step = _HEADROOM * largest / 2**30 if volts_per_count is None else volts_per_count
        self._set(volts_per_count=_checks.positive("volts_per_count", step))
        rank = None if rank is None else _checks.whole("rank", rank, 1)
        tables = make_tables(self._matrix * self.volts_per_count, precision, rank, self._sections, window)
        self._set(_tables=tables, modes=len(tables.readings))
        self._set(resources=self._resources())
        for limit in fields(budget):
            found, most = getattr(self.resources, limit.name), getattr(budget, limit.name)
            if most is not None and not found <= most:
                shown = [f"{each:.3%}" if limit.name == "error" else f"{each:,.0f}" for each in (found, most)]
                raise BudgetError(
                    f"{limit.name} would be {shown[0]}, over the budget of {shown[1]}. {_REMEDIES[limit.name]}"
                )

    def __repr__(self) -> str:
        return f"Export({self.name!r}, {self.precision}, {self.modes} modes, {len(self._matrix)} outputs)"

    def counts(self, frames: ArrayLike) -> Array:
        """(T, inputs) int32, as the code takes (T, M) frames in V."""
        return self._counted(self._inputs(frames))

    def simulate(self, frames: ArrayLike) -> Array:
        """(T, size, size) images or the (T,) waveform in S/m, as the code gives them. No compiler runs."""
        return self._shaped(self._in_si(*self._twin(self.counts(frames))))

    def exact(self, frames: ArrayLike) -> Array:
        """What `simulate` approximates, in double precision."""
        return self._shaped(self._exact(self._inputs(frames)))

    def write(self, folder: FilePath) -> list[Path]:
        """NAME.h, NAME.c, NAME_test.c, NAME_vectors.h and NAME.json. Only files of an earlier export are replaced."""
        return _source.write(self, Path(folder))

    def _output_matrix(self, region: ArrayLike | None, base: Array) -> Array:
        """(outputs, inputs) in S/m for each V."""
        imager, mesh = self._imager, self._imager.model.mesh
        columns = imager.matrix.T / (np.where(base == 0, 1, base)[:, None] if imager.normalize else 1)
        self._set(_is_complex=np.iscomplexobj(columns))
        if region is None:
            pixels = imager.raster(columns)
            self._set(mask=np.isfinite(pixels[0]))
            matrix = pixels[:, self.mask].T
        else:
            chosen = np.asarray(region)
            if chosen.dtype != bool or chosen.shape != (len(mesh.elements),) or not chosen.any():
                raise InputError(f"region must be {len(mesh.elements)} booleans, one for each element, some True")
            self._set(mask=None)
            matrix = region_mean(columns, mesh, chosen)[None]
        if not len(matrix):
            raise InputError("no pixel lies in the body. Raise the imager's image_size")
        return np.ascontiguousarray(matrix.conj()).view(float)

    def _set_filters(self, rate: float | None, low_pass: float | None, baseline: float | None) -> int:
        """Gives the frames of the moving mean."""
        if rate is None:
            self._set(_rate=None, _sections=np.empty((0, 6)))
            return 0
        rate = _checks.positive("rate", rate)
        if low_pass is not None and _checks.positive("low_pass", low_pass) >= rate / 2:
            raise InputError(f"low_pass, {low_pass:g} Hz, must be below half the rate of {rate:g} frames/s")
        self._set(_rate=rate, _sections=low_pass_sections(low_pass, rate))
        if baseline is not None and not 1.5 <= _checks.positive("baseline", baseline) * rate <= 2**15:
            raise InputError(
                f"baseline must span 2 frames, and so few that their sum cannot overflow; not {baseline:g} s"
            )
        return round((baseline or 0) * rate)

    def _inputs(self, frames: ArrayLike) -> Array:
        """(T, inputs) in V. A real matrix takes the real part."""
        self._imager._differences(frames, np.ones(len(self._imager.weights)))
        values = np.where(self._imager.weights > 0, np.atleast_2d(_checks.numeric("frames", frames)), 0)
        if not len(values):
            raise InputError("frames is empty")
        return np.ascontiguousarray(values, complex).view(float) if self._is_complex else values.real

    def _made_up(self, window: int) -> Array:
        """The model's body with a wandering patch that pulses by about 0.1% of the voltages."""
        imager, times = self._imager, np.arange(max(64, window + 32))
        centers = imager.model.mesh.centers
        spot = (centers.mean(axis=0) + centers[np.linspace(0, len(centers) - 1, 4).astype(int)]) / 2
        patches = np.exp(-50 * ((centers[:, None] - spot) ** 2).sum(axis=2) / np.ptp(centers, axis=0).max() ** 2)
        responses = self._inputs((imager._solution.jacobian_operator() @ patches).T)
        changes = np.sin(np.outer(times, [0.11, 0.15, 0.19, 0.23])) @ responses
        return np.asarray(self._reference + 1e-3 * changes / abs(changes).max() * (abs(self._reference).max() or 1))

    def _counted(self, volts: Array) -> Array:
        if (largest := abs(volts).max()) > COUNT_LIMIT * self.volts_per_count:
            raise InputError(
                f"{largest:.3g} V would overflow the input's ±2³⁰ counts of {self.volts_per_count:.3g} V. "
                "Raise volts_per_count"
            )
        return np.rint(volts / self.volts_per_count).astype(np.int32)

    @cached_property
    def _reference_counts(self) -> Array:
        return self._counted(self._reference)

    def _twin(self, counts: Array) -> tuple[Array, Array]:
        return _twin.run(self._tables, counts, self._reference_counts)

    def _in_si(self, values: Array, exponents: Array) -> Array:
        return np.asarray(values * self._tables.unit * 2.0 ** exponents[:, None])

    def _exact(self, volts: Array) -> Array:
        from scipy.signal import lfilter, sosfilt

        changes, window = volts - self._reference, self._tables.window
        changes = sosfilt(self._sections.copy(), changes, axis=0) if len(self._sections) else changes
        changes = changes - lfilter(np.full(window, 1 / window), 1, changes, axis=0) if window else changes
        return np.asarray(changes @ self._matrix.T)

    def _shaped(self, values: Array) -> Array:
        if self.mask is None:
            return values[:, 0]
        images = np.full((len(values), *self.mask.shape), np.nan)
        images[:, self.mask] = values
        return images

    def _resources(self) -> Resources:
        tables, exact = self._tables, self._exact(self._frames)
        if not exact.any():
            raise InputError("frames are all the reference, so they cannot show the error. Give others, or none")
        error = abs(self._in_si(*self._twin(self._counted(self._frames))) - exact).max() / abs(exact).max()
        (modes, inputs), blocks, word = tables.readings.shape, tables.blocks, 8 if tables.is_fixed else 4
        flash = tables.readings.nbytes + blocks.nbytes + tables.sections.nbytes + 4 * inputs
        flash += 0 if self.mask is None else -(-self.mask.size // 8)
        history = tables.window * (2 * modes + 1 if tables.is_fixed else 4 * modes) + 8 * modes * bool(tables.window)
        state = 4 * inputs + 3 * word * modes * bool(len(tables.sections)) + history + 16
        output, stack = blocks[:, 0].size * (2 if tables.is_fixed else 4) + 4, _STACK + 4 * inputs + word * modes
        operations = (
            tables.readings.size + blocks.size + modes * (int(np.count_nonzero(tables.sections)) + bool(tables.window))
        )
        return Resources(flash + _CODE, state + 4 * inputs + output + stack, operations, float(error))


_REMEDIES = {
    "flash": "Take a lower precision or rank, fewer pixels, or only the waveform",
    "ram": "Take a shorter baseline, a lower rank, fewer pixels, or only the waveform",
    "operations": "Take a lower rank, fewer pixels, or only the waveform",
    "error": "Take a higher precision or rank, or fewer volts for each count",
}
