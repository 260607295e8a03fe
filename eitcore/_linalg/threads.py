"""Keep BLAS on one thread for small problems, where waking more costs far more than it saves."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, so that the controller finds it)
from threadpoolctl import ThreadpoolController

_THREADED_WORK = 1e9
_lock = threading.Lock()
_users = 0
_limit: Any = None


@cache
def _controller() -> Any:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def threads_for(multiplications: float) -> Iterator[None]:
    """One BLAS thread within the block, unless the work is large.

    The limit is global, so it is counted: the last Python thread to leave restores it.
    """
    global _users, _limit
    if multiplications >= _THREADED_WORK:
        yield
        return
    with _lock:
        if not _users:
            _limit = _controller().limit(limits=1)
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _limit.restore_original_limits()
