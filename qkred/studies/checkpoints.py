"""A file of finished tasks' results, each under a hash of its task."""

import hashlib
import json
import os
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from functools import partial
from pathlib import Path, PurePath
from types import CodeType, FunctionType, MethodType
from typing import Any

import numpy as np

from qkred.support.errors import InputError
from qkred.support.version import __version__

_HEADER = b'{"format": "qkred-checkpoint", "version": 1}'


def task_key(function: Callable[..., Any], task: Any) -> str:
    """A hash of the task, the function's own code and bound values, and qkred's version.

    joblib.hash, dask.tokenize and cloudpickle know an imported function by its name alone, so with them an edited
    function would be given the results of the old one.
    """
    try:
        text = json.dumps([__version__, function, task], default=_describe, sort_keys=True)
    except (TypeError, ValueError, RecursionError) as error:
        raise InputError(
            f"A task cannot be identified for the checkpoint ({error}). Build it from numbers, text, lists, dicts, "
            "arrays, dataclasses and functions, or run without a checkpoint."
        ) from error
    return hashlib.sha256(text.encode()).hexdigest()


def _describe(value: Any) -> Any:
    match value:
        case np.ndarray() | np.generic():
            return value.tolist()
        case complex() | range() | bytes() | PurePath() | slice() | type():
            return repr(value)
        case set() | frozenset():
            return sorted(map(repr, value))
        case partial():
            return [value.func, value.args, value.keywords]
        case MethodType():
            return [value.__func__, value.__self__]
        case FunctionType():
            bound = [cell.cell_contents for cell in value.__closure__ or ()]
            return [value.__qualname__, value.__code__, value.__defaults__, value.__kwdefaults__, bound]
        case CodeType():
            return [value.co_code.hex(), value.co_names, value.co_consts]
    if is_dataclass(value):
        return [type(value).__qualname__, {field.name: getattr(value, field.name) for field in fields(value)}]
    if value is Ellipsis or (callable(value) and hasattr(value, "__name__")):
        return getattr(value, "__name__", "...")
    raise TypeError(f"it holds a {type(value).__name__}")


class Checkpoint:
    """One JSON line a result, appended as it arrives. A line that a crash cut short is computed again."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).expanduser()
        self.results: dict[str, Any] = {}
        try:
            if self.path.is_dir():
                self.path /= "checkpoint.jsonl"
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with self.path.open("a+b") as file:
                file.seek(0)
                start = file.read(len(_HEADER))
                if not _HEADER.startswith(start):
                    raise InputError(f"{self.path} exists and is not a qkred checkpoint. Choose another path.")
                for line in file:
                    self._read(line)
                file.write(_HEADER[len(start) :])
        except OSError as error:
            raise InputError(
                f"Cannot use {self.path} as a checkpoint: {error.strerror}. Choose another path."
            ) from error

    def _read(self, line: bytes) -> None:
        try:
            entry = json.loads(line)
            self.results[entry["key"]] = entry["result"]
        except (ValueError, KeyError, TypeError):
            return

    def add(self, key: str, result: Any) -> None:
        """Keep one result."""
        with self.path.open("ab") as file:
            # The line break comes first, so that it also ends a line that was cut short.
            file.write(b"\n" + json.dumps({"key": key, "result": result}).encode())
