"""The threads of one process. It uses a second core only if BLAS may."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from contextvars import ContextVar, copy_context
from functools import cache
from threading import Event, Thread
from typing import Any, TypeVar

import scipy.linalg  # noqa: F401  (loads both BLAS libraries, so that `_blas` finds them)
from threadpoolctl import ThreadpoolController

from qkred.support.progress import hide_progress, progress

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_THREADS = 4  # each holds its own arrays

_abandoned: ContextVar[Event | None] = ContextVar("abandoned", default=None)
_beside: ContextVar[tuple[Thread, ExitStack] | None] = ContextVar("beside", default=None)


def one_blas_thread() -> AbstractContextManager[Any]:
    """For a loop that calls on NumPy and SciPy in turn.

    Each has its own BLAS, whose idle threads spin and take the cores from the other's.
    """
    return _blas().limit(limits=1)


@contextmanager
def ahead(work: Callable[[], object]) -> Iterator[None]:
    """While the block runs, let another core do `work` whose results are cached and will be asked for afterwards.

    So the work may be left out: with one core, if it fails, or if the block does. Whoever asks then does it.
    """
    if _cores() == 1:
        yield
        return
    abandoned = Event()

    def attempt() -> None:
        _abandoned.set(abandoned)
        hide_progress()
        with suppress(Exception):
            work()

    thread = Thread(target=copy_context().run, args=(attempt,))
    with ExitStack() as limit:
        limit.enter_context(one_blas_thread())
        thread.start()
        token = _beside.set((thread, limit))
        try:
            yield
            thread.join()
        finally:
            _beside.reset(token)
            abandoned.set()
            thread.join()


def reclaim_cores() -> None:
    """Before a long product: give BLAS its threads back, if the work `ahead` is done."""
    if (beside := _beside.get()) and not beside[0].is_alive():
        beside[1].close()


def in_parallel(work: Callable[[Item], Result], items: Sequence[Item], label: str) -> list[Result]:
    """The result for each item, from one thread a core. It suits arrays that are too small for BLAS to share."""
    results: list[Result] = []
    pool = ThreadPoolExecutor(min(_cores(), _MOST_THREADS))
    with progress(label, len(items)) as advance, one_blas_thread():
        try:
            for result in pool.map(work, items) if len(items) > 1 else map(work, items):
                results.append(result)
                advance(1)
        finally:
            pool.shutdown(cancel_futures=True)
    return results


def stop_if_abandoned() -> None:
    """Call this often in work that may run `ahead`, so that an interruption need not wait for its end."""
    if (abandoned := _abandoned.get()) and abandoned.is_set():
        raise InterruptedError


def _cores() -> int:
    """Some packages bring a BLAS of their own that has no threads."""
    return max((each["num_threads"] for each in _blas().info()), default=1)


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")
