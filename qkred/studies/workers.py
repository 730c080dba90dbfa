"""Run independent tasks on local processes or a Dask cluster, with a checkpoint to resume from."""

import json
import os
from collections.abc import Callable, Generator, Iterable
from contextlib import closing
from functools import partial
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from qkred.studies.checkpoints import Checkpoint, task_key
from qkred.support.checks import whole_number
from qkred.support.errors import BackendError, InputError, require
from qkred.support.progress import progress

Item = TypeVar("Item")
Finished = Generator[tuple[int, str], None, None]
"""The index of each task with its result as JSON, in the order of finishing."""

MAX_WORKERS = 256
_CONNECT_SECONDS = 10
_RESUME = "With a checkpoint, running it again computes only what is missing."


def run_tasks(
    function: Callable[[Item], Any],
    tasks: Iterable[Item],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    label: str = "Computing",
) -> list[Any]:
    """Compute `[function(task) for task in tasks]` in parallel. Each result passes through JSON.

    A task must carry its own seed; the results then do not depend on where or in what order they were computed.

    Args:
        workers: Local processes, each with one BLAS thread. Default: one for each core. With 1, the tasks run in this
            process.
        scheduler: The address of a Dask scheduler, to use instead of local processes.
        checkpoint: A file that keeps each result under a hash of its task, so that a rerun computes only the rest.
        label: The title of the progress bar.

    >>> import math
    >>> run_tasks(math.factorial, [3, 4, 5], workers=1)
    [6, 24, 120]
    """
    if workers is not None:
        workers = whole_number("workers", workers, 1, MAX_WORKERS)
        if scheduler is not None:
            raise InputError("Both workers and scheduler were given. A Dask cluster has its own workers; give one.")
    listed = list(tasks)
    keys = [] if checkpoint is None else [task_key(function, task) for task in listed]
    store = None if checkpoint is None else Checkpoint(checkpoint)
    results = {index: store.results[key] for index, key in enumerate(keys) if store and key in store.results}
    pending = {index: task for index, task in enumerate(listed) if index not in results}
    if pending:
        finished = _locally(function, pending, workers) if scheduler is None else _on_dask(function, pending, scheduler)
        with progress(label, len(pending)) as advance, closing(finished):
            for index, text in finished:
                results[index] = json.loads(text)
                if store:
                    store.add(keys[index], results[index])
                advance(1)
    return [results[index] for index in range(len(listed))]


def _run(function: Callable[[Item], Any], index: int, task: Item) -> tuple[int, str]:
    # One thread everywhere: the last bits of a BLAS result depend on the number of threads.
    with threadpool_limits(1):
        return index, json.dumps(function(task), default=_plain)


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        return value.tolist()
    raise InputError(f"A task returned a {type(value).__name__}. Return numbers, text, lists, dicts or arrays.")


def _locally(function: Callable[[Item], Any], tasks: dict[int, Item], workers: int | None) -> Finished:
    if workers == 1 or len(tasks) == 1:
        yield from (_run(function, index, task) for index, task in tasks.items())
        return

    from concurrent.futures.process import BrokenProcessPool

    from joblib import Parallel, delayed, parallel_config

    # loky starts fresh interpreters that never import __main__, so scripts need no guard and notebooks work.
    with parallel_config("loky", inner_max_num_threads=1):
        pool = Parallel(workers or -1, return_as="generator_unordered", batch_size=1, max_nbytes=None)
    try:
        yield from pool(delayed(_run)(function, index, task) for index, task in tasks.items())
    except BrokenProcessPool as error:
        raise BackendError(
            f"A worker process died, perhaps for lack of memory. Try fewer workers. {_RESUME}"
        ) from error


def _on_dask(function: Callable[[Item], Any], tasks: dict[int, Item], address: str) -> Finished:
    distributed = require("distributed", "cluster", "Running on a Dask cluster")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (ValueError, TypeError) as error:
        raise InputError(f"scheduler is {address!r}; give an address such as tcp://host:8786.") from error
    except OSError as error:
        raise BackendError(f"No Dask scheduler answers at {address}. Start one with `dask scheduler`.") from error
    from concurrent.futures import CancelledError

    with client:
        # Bound in a partial, a task is opaque to Dask, which would otherwise read tuples and strings as its own graph.
        futures = [client.submit(partial(_run, function, *item), pure=False) for item in tasks.items()]
        try:
            for future in distributed.as_completed(futures, loop=client.loop):
                yield future.result()
        except (distributed.KilledWorker, CancelledError) as error:
            raise BackendError(f"The Dask cluster at {address} lost a task for good ({error}). {_RESUME}") from error
