"""Argument checks that turn user input into clean values or a clear error."""

import math
import numbers
from collections.abc import Collection

import numpy as np

from eitcore._types import Array
from eitcore.errors import InputError


def numeric(name: str, value: object, *, real: bool = False, error: type[InputError] = InputError) -> Array:
    """`value` as a float64 or complex128 array; not a copy if it is one already."""
    try:
        array = np.asarray(value)
    except ValueError as cause:
        raise error(f"{name} must be a regular array of numbers; its rows differ in length") from cause
    if array.dtype.kind not in "iufc":
        raise error(f"{name} must hold numbers, not {array.dtype if array.ndim else repr(value)}")
    if array.dtype.kind != "c":
        return array.astype(np.float64, copy=False)
    if real:
        raise error(f"{name} must be real, not complex")
    return array.astype(np.complex128, copy=False)


def index_table(
    name: str, value: object, columns: int, count: int, *, of: str, error: type[InputError] = InputError
) -> Array:
    """A new (rows, columns) int64 table of indices below `count`; `of` says what they index."""
    is_integer = isinstance(value, np.ndarray) and value.dtype.kind in "iu"
    array = np.asarray(value) if is_integer else numeric(name, value, real=True, error=error)
    if array.ndim != 2 or array.shape[1] != columns or not len(array):
        raise error(f"{name} must have shape (rows, {columns}) with at least one row, not {array.shape}")
    table = array.astype(np.int64, order="C") if is_integer else None
    if table is not None and np.maximum.reduce(table.view(np.uint64), None) < count:  # Negative ones are then huge.
        return table
    if not (array.min() >= 0 and array.max() < count and (array == np.floor(array)).all()):
        row, column = np.argwhere((array < 0) | (array >= count) | (array != np.floor(array)))[0]
        raise error(
            f"{name} row {row} names {of} {array[row, column]:g}, but there are {count} {of}s, "
            f"numbered 0 to {count - 1}. Indices are whole numbers that count from 0"
        )
    return array.astype(np.int64, order="C")


def one_or_each(name: str, value: object, count: int, *, of: str, real: bool = False) -> Array:
    """A new finite (count,) array from a scalar or from one value per item."""
    array = numeric(name, value, real=real)
    if array.shape not in ((), (count,)):
        raise InputError(f"{name} must be one number or one per {of}, shape ({count},), not {array.shape}")
    require(name, array, np.isfinite(array), "finite", of=of)
    return np.full(count, array)


def require(name: str, values: Array, valid: Array, demand: str, *, of: str) -> None:
    """Raise an error that shows the first of `values` that is not `valid`."""
    if not valid.all():
        index = int(np.argmin(valid))
        where = "" if (values == values.flat[0]).all() or not values.ndim else f" at {of} {index}"
        raise InputError(f"{name} must be {demand}, but is {values.flat[index]:g}{where}")


def require_moderate(name: str, values: Array, *, of: str) -> None:
    """Refuse magnitudes that no unit explains, and whose products would overflow."""
    size = np.abs(values)
    require(name, values, (size >= 1e-30) & (size <= 1e30), "from 1e-30 to 1e30 in size", of=of)


def finite(name: str, value: object) -> float:
    """`value` as a finite float."""
    array = numeric(name, value, real=True)
    if array.ndim or not math.isfinite(array):
        raise InputError(f"{name} must be one finite number, not {value!r}")
    return float(array)


def positive(name: str, value: object) -> float:
    """`value` as a finite float above zero."""
    number = finite(name, value)
    if number <= 0:
        raise InputError(f"{name} must be positive, not {number:g}")
    require_moderate(name, np.asarray(number), of="entry")
    return number


def whole(name: str, value: object, least: int, most: int | None = None) -> int:
    """`value` as an int within the bounds, both included."""
    if isinstance(value, numbers.Integral) and int(value) >= least and (most is None or int(value) <= most):
        return int(value)
    bounds = f"of at least {least}" if most is None else f"from {least} to {most}"
    raise InputError(f"{name} must be a whole number {bounds}, not {value!r}")


def choice(name: str, value: object, options: Collection[str]) -> str:
    """`value` if it is one of `options`."""
    if not isinstance(value, str) or value not in options:
        raise InputError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}")
    return value


def instance(name: str, value: object, kind: type) -> None:
    """Raise an error unless `value` is a `kind`."""
    if not isinstance(value, kind):
        raise InputError(f"{name} must be an eitcore {kind.__name__}, not {type(value).__name__}")


def broadcast(**arrays: Array) -> tuple[Array, ...]:
    """The arrays in their common shape."""
    try:
        return tuple(np.broadcast_arrays(*arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
        raise InputError(f"the shapes do not broadcast: {shapes}") from None
