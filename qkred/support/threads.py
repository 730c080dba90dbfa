"""The threads of one process. It uses a second core only if BLAS may."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from contextvars import ContextVar, copy_context
from functools import cache
from threading import Event, Thread
from typing import Any

import scipy.linalg  # noqa: F401  (loads both BLAS libraries, so that `_blas` finds them)
from threadpoolctl import ThreadpoolController

from qkred.support.progress import hide_progress

_abandoned: ContextVar[Event | None] = ContextVar("abandoned", default=None)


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
    # Some packages bring a BLAS of their own that has no threads.
    if max((each["num_threads"] for each in _blas().info()), default=1) == 1:
        yield
        return
    abandoned = Event()

    def attempt() -> None:
        _abandoned.set(abandoned)
        hide_progress()
        with suppress(Exception):
            work()

    thread = Thread(target=copy_context().run, args=(attempt,))
    with one_blas_thread():
        thread.start()
        try:
            yield
            thread.join()
        finally:
            abandoned.set()
            thread.join()


def stop_if_abandoned() -> None:
    """Call this often in work that may run `ahead`, so that an interruption need not wait for its end."""
    if (abandoned := _abandoned.get()) and abandoned.is_set():
        raise InterruptedError


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")
