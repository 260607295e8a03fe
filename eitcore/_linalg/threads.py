"""Keep BLAS on one thread for small problems, where waking more costs far more than it saves."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

_THREADED_WORK = 1e9
_lock = threading.Lock()
_users = 0
_before: list[tuple[Any, int]] = []


def libraries() -> list[Any]:
    """The BLAS libraries loaded. The search is slow, so it is repeated only after an import that brings one."""
    return _search("scipy.linalg" in sys.modules, "sksparse.cholmod" in sys.modules)


@cache
def _search(*_: bool) -> list[Any]:
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


@contextmanager
def threads_for(multiplications: float) -> Iterator[None]:
    """One BLAS thread within the block, unless the work is large.

    The limit is global, so it is counted: the last Python thread to leave restores it.
    """
    global _users
    if multiplications >= _THREADED_WORK:
        yield
        return
    with _lock:
        if not _users:
            _before[:] = [(each, threads) for each in libraries() if (threads := each.get_num_threads()) != 1]
            for library, _ in _before:
                library.set_num_threads(1)
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                for library, threads in _before:
                    library.set_num_threads(threads)
