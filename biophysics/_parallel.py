"""Ordered work on any executor, with a bounded number of results waiting."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from typing import Any, TypeVar

from eitcore._cores import core_count
from eitcore.errors import InputError

Result = TypeVar("Result")


def map_in_order(
    function: Callable[..., Result], tasks: Iterable[tuple[Any, ...]], executor: Any, pending: int | None
) -> Iterator[Result]:
    """`executor` needs only `submit`. By default it is a thread for each core, as the kernels release the GIL."""
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError(
            f"executor must be a concurrent.futures executor or a Dask client, not {type(executor).__name__}"
        )
    cores = core_count()
    pending = pending or (2 * cores if executor is None else max(64, 2 * cores))
    futures: deque[Any] = deque()
    with ExitStack() as stack:
        executor = executor or stack.enter_context(ThreadPoolExecutor(cores))
        stack.callback(lambda: [future.cancel() for future in futures])
        for task in tasks:
            futures.append(executor.submit(function, *task))
            if len(futures) >= pending:
                yield futures.popleft().result()
        while futures:
            yield futures.popleft().result()
