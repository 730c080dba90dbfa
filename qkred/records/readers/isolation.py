"""Runs a native parser in a process of its own, since a corrupt file can crash it or make it allocate without end."""

import os
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module

from qkred.support.errors import InputError

_SECONDS = 60
_MEMORY_BYTES = 3 * 2**30
_REFUSED = 3


def convert_apart(convert: Callable[[bytes], bytes], data: bytes, kind: str) -> bytes:
    """Return `convert(data)` for a module-level function. Any failure is an InputError about a file of this `kind`."""
    command = [sys.executable, "-P", "-m", __name__, convert.__module__, convert.__name__]
    threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS"), "1")
    environment = {**os.environ, **threads, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    try:
        done = subprocess.run(command, input=data, capture_output=True, timeout=_SECONDS, env=environment)
    except subprocess.TimeoutExpired as error:
        raise InputError(f"Reading the {kind} file passed the limit of {_SECONDS} s. Save less in it.") from error
    if done.returncode == _REFUSED:
        raise InputError(done.stdout.decode(errors="replace"))
    if done.returncode and (b"MemoryError" in done.stderr or b"memory allocation" in done.stderr):
        raise InputError(
            f"The {kind} file is too large: reading it needs more than the limit of {_MEMORY_BYTES >> 30} GB. Save "
            "only the part that is needed. If the file is small, look for a stray entry far from the rest, or damage."
        )
    if done.returncode:
        raise InputError(f"The {kind} file is truncated or corrupt. Save or copy it again.")
    return done.stdout


def _serve(module: str, function: str) -> None:
    with suppress(ImportError, ValueError, OSError):  # not every system has these limits
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_DATA, (_MEMORY_BYTES, _MEMORY_BYTES))
    try:
        sys.stdout.buffer.write(getattr(import_module(module), function)(sys.stdin.buffer.read()))
    except InputError as error:
        sys.stdout.buffer.write(str(error).encode())
        sys.exit(_REFUSED)


if __name__ == "__main__":
    _serve(*sys.argv[1:])
