"""Compiled loops of the core. Kernels take arrays and check nothing: their callers do.

Numba refreshes a cached kernel only when its own file changes, so a kernel calls no kernel of
another file; after a change to a shared helper such as `lanes`, delete the caches.
In hot loops indices are unsigned, which spares the test for negative ones.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def _compile(function: Function, fastmath: set[str] | bool) -> Function:
    options = {"nogil": True, "error_model": "numpy", "fastmath": fastmath}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # No writable cache folder: compile in every process.
        return cast(Function, numba.njit(**options)(function))


def kernel(function: Function) -> Function:
    """Compile with the shared options. Sums may be reordered; NaN and infinity keep their meaning."""
    return _compile(function, {"contract", "reassoc"})


def inlined(function: Function) -> Function:
    """A part of an `exact_kernel`, compiled into its callers."""
    return cast(Function, numba.njit(error_model="numpy", forceinline=True, _nrt=False)(function))


def exact_kernel(function: Function) -> Function:
    """Compile with every floating-point operation rounded as written."""
    return _compile(function, False)
