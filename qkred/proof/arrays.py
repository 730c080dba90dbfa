"""Named arrays from a source that is not trusted."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numpy as np

Kept = TypeVar("Kept")
_KINDS = {int: "biu", float: "biuf", complex: "biufc", str: "U"}


class ProofError(ValueError):
    """A proof breaks a rule of the format, or a reason does not hold."""


def require(condition: Any, fault: str) -> None:
    """Refuse the proof unless the condition holds everywhere. State it so that NaN fails it."""
    if not (condition is True or np.all(condition)):
        raise ProofError(fault)


class Arrays(dict[str, Any]):
    """The data that claims test, or the arguments of one claim."""

    def read(
        self, name: str, kind: type, shape: tuple[int | None, ...] = (), low: float = -np.inf, high: float = np.inf
    ) -> Any:
        """An array of int, float, complex or str, within limits. None in `shape` is any length, and () one value."""
        require(name in self, f"the array {name} is missing")
        array = np.asarray(self[name])
        fits = array.ndim == len(shape) and all(n in (None, m) for n, m in zip(shape, array.shape, strict=True))
        require(fits and array.dtype.kind in _KINDS[kind], f"the array {name} has the wrong shape or type")
        if kind in (int, float) and array.size:
            require(low <= array.min().item() and array.max().item() <= high, f"the array {name} is out of range")
        return array.astype(np.int64 if kind is int else kind, copy=False) if shape else kind(array.item())

    def under(self, prefix: str) -> "Arrays":
        """Those whose names begin with `prefix` and a slash, without that beginning."""
        return Arrays({name.partition("/")[2]: self[name] for name in self if name.partition("/")[0] == prefix})

    def once(self, key: Hashable, make: Callable[[], Kept]) -> Kept:
        """Work on these arrays that several claims share."""
        done = vars(self).setdefault("done", {})
        if key not in done:
            done[key] = make()
        return done[key]
