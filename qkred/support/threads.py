"""The cores of one process, as many as BLAS is allowed to use."""

from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import cache
from itertools import chain, islice
from typing import Any, TypeVar

import scipy.linalg  # noqa: F401  (loads both BLAS libraries, so that `_blas` finds them)
from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")

_FEW = 16  # so many items are not worth starting a thread
_MOST_THREADS = 4  # the caller's own share of the work cannot keep more busy


def one_blas_thread() -> AbstractContextManager[Any]:
    """For a loop that calls on NumPy and SciPy in turn.

    Each has its own BLAS, whose idle threads spin and take the cores from the other's.
    """
    return _blas().limit(limits=1)


def pipeline(items: Iterable[Item], work: Callable[[Item], Result], take: Callable[[Result], object]) -> None:
    """`take(work(item))` for each item. Several threads may `work` at once, but `take` runs here and in order."""
    items = iter(items)
    for item in islice(items, _FEW):
        take(work(item))
    following = list(islice(items, 1))
    threads = min([_MOST_THREADS, *(each["num_threads"] for each in _blas().info())]) if following else 1
    if threads == 1:
        for item in chain(following, items):
            take(work(item))
        return
    pending: deque[Future[Result]] = deque()
    with one_blas_thread(), ThreadPoolExecutor(threads) as pool:
        for item in chain(following, items):
            pending.append(pool.submit(work, item))
            if len(pending) > threads:
                take(pending.popleft().result())
        for future in pending:
            take(future.result())


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")
