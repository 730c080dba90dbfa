"""Named files that are written whole or not at all, on disk or in memory."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from qkred.support.errors import InputError, QkredError
from qkred.support.packing import json_bytes

_LOCK = ".lock"


class Store:
    """The files of one run: under `path`, or in memory if that is None. Names use "/" on every system."""

    def __init__(self, path: Path | None = None) -> None:
        self.path = path
        self._memory: dict[str, bytes] = {}

    def __contains__(self, name: str) -> bool:
        return name in self._memory if self.path is None else (self.path / name).is_file()

    def read(self, name: str) -> bytes:
        """The content of a file."""
        if self.path is None:
            return self._memory[name]
        try:
            return (self.path / name).read_bytes()
        except OSError as error:
            raise InputError(f"Cannot read {self.path / name}: {error.strerror}. Restore it from a copy.") from error

    def write(self, name: str, content: bytes) -> None:
        """Replace a file in one step, which survives a kill or a power cut."""
        if self.path is None:
            self._memory[name] = content
            return
        target = self.path / name
        temporary = target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}.tmp")
        try:
            target.parent.mkdir(exist_ok=True)
            with temporary.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            temporary.replace(target)
        except OSError as error:
            raise QkredError(f"Cannot write {target}: {error.strerror}. Check its disk and permissions.") from error
        finally:
            with suppress(OSError):
                temporary.unlink()
        with suppress(OSError):  # not every system can flush a directory
            directory = os.open(target.parent, os.O_RDONLY)
            try:
                os.fsync(directory)
            finally:
                os.close(directory)

    def write_json(self, name: str, value: Any) -> None:
        """Write JSON values, indented for people."""
        self.write(name, json_bytes(value))

    def remove(self, name: str) -> None:
        """Delete a file if it exists."""
        self._memory.pop(name, None)
        if self.path is not None:
            (self.path / name).unlink(missing_ok=True)

    def copy_to(self, other: "Store") -> None:
        """Write all files held in memory, in the order in which they were first written."""
        for name, content in self._memory.items():
            other.write(name, content)

    def in_use(self) -> bool:
        """Whether another writer holds the lock."""
        try:
            with self.locked(patience=0):
                return False
        except QkredError as error:
            return not isinstance(error, InputError)

    @contextmanager
    def locked(self, patience: float = 0.5) -> Iterator[None]:
        """Be the only writer. The system frees the lock when its holder dies."""
        if self.path is None:
            yield
            return
        lock = FileLock(self.path / _LOCK)
        try:
            lock.acquire(timeout=patience)
        except Timeout:
            raise QkredError(
                f"Another process is working on {self.path}. Let it finish or stop it; qkred status shows its progress."
            ) from None
        except OSError as error:
            raise InputError(f"Cannot write in {self.path}: {error.strerror}. Copy the run elsewhere.") from error
        try:
            yield
        finally:
            lock.release()


def check_unused(path: Path) -> None:
    """Refuse a path where a new run would overwrite something, or cannot be written."""
    try:
        if path.exists() and (not path.is_dir() or any(entry.name != _LOCK for entry in path.iterdir())):
            is_run = (path / "run.json").is_file()
            remedy = f", or use `qkred resume` or `qkred analyze` on {path}" if is_run else ""
            raise InputError(f"{path} already exists and is never overwritten. Choose a new directory{remedy}.")
        parent = next(folder for folder in (path, *path.absolute().parents) if folder.exists())
    except OSError as error:
        raise InputError(f"Cannot use {path}: {error.strerror}. Choose another directory.") from error
    if not parent.is_dir() or not os.access(parent, os.W_OK):
        raise InputError(f"Cannot create {path}, as {parent} is not a writable directory. Choose another directory.")
