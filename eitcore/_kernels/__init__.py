"""Compiled loops of the core. Kernels take arrays and check nothing: their callers do.

Numba refreshes a cached kernel only when its own file changes, so a kernel calls no kernel of
another file; after a change to a shared helper such as `lanes`, delete the caches.
In hot loops indices are unsigned, which spares the test for negative ones.
"""

import sys
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast

import numba
from numba.core.runtime import rtsys

Function = TypeVar("Function", bound=Callable[..., Any])


def _compile(function: Function, fastmath: set[str] | bool) -> Function:
    options = {"nogil": True, "error_model": "numpy", "fastmath": fastmath}
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # No writable cache folder: compile in every process.
        return cast(Function, numba.njit(**options)(function))
    cache = getattr(compiled, "_cache", None)
    if cache is not None and hasattr(cache, "_load_overload") and sys.platform != "win32":
        cache.load_overload = partial(_load_without_compiler, cache)
    return cast(Function, compiled)


def _load_without_compiler(cache: Any, signature: Any, context: Any) -> Any:
    """Numba imports its whole compiler, for 0.2 s, before it reads a cached kernel. These need only its runtime."""
    rtsys.initialize(context)
    return cache._load_overload(signature, context)


def kernel(function: Function) -> Function:
    """Compile with the shared options. Sums may be reordered; NaN and infinity keep their meaning."""
    return _compile(function, {"contract", "reassoc"})


def inlined(function: Function) -> Function:
    """A part of an `exact_kernel`, compiled into its callers."""
    return cast(Function, numba.njit(error_model="numpy", forceinline=True, _nrt=False)(function))


def exact_kernel(function: Function) -> Function:
    """Compile with every floating-point operation rounded as written."""
    return _compile(function, False)
