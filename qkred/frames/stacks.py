"""Several tables that are scattered to, or gathered from, together: some on both sides, and some on one."""

import numpy as np

from qkred.frames.base import Algebra
from qkred.frames.clifford import CliffordFrame
from qkred.frames.dense import working_type
from qkred.frames.ensemble import Ensemble
from qkred.states.operators import embed, own_first, partial_trace

_LARGEST_IN_CACHE = 128


class Stack:
    """Tables that start at zero."""

    def __init__(self, algebra: type[Algebra], ensemble: Ensemble, count: int) -> None:
        self._algebra, self._ensemble = algebra, ensemble
        self.tables = np.zeros((count, ensemble.size, ensemble.size))

    def scatter(self, algebra: Algebra, natives: list[np.ndarray]) -> None:
        """Add to each table."""
        for native, table in zip(natives, self.tables, strict=True):
            algebra.scatter(native, table)

    def gather(self, algebra: Algebra) -> list[np.ndarray]:
        """What the units see of each table."""
        return [algebra.gather(table) for table in self.tables]

    def encode_local(self, operator: np.ndarray, side: str) -> np.ndarray:
        """A local table: that of an operator on `side`, times the identity on the other."""
        return self._algebra.encode(self._ensemble, embed(operator, self._ensemble.dims, side))

    def zero_local(self, side: str) -> np.ndarray:
        """The local table of zero."""
        return np.zeros(self.tables.shape[1:])

    def decode_local(self, table: np.ndarray, side: str) -> np.ndarray:
        """The operator on `side` of a local table."""
        dims = self._ensemble.dims
        return partial_trace(self._algebra.decode(self._ensemble, table), dims, side) / own_first(dims, side)[1]

    def scatter_local(self, algebra: Algebra, native: np.ndarray, table: np.ndarray, side: str) -> None:
        """Add operators that act on `side` alone to a local table."""
        algebra.scatter(native, table)

    def gather_local(self, algebra: Algebra, table: np.ndarray, side: str) -> np.ndarray:
        """What the units see of a local table."""
        return algebra.gather(table)


class _CliffordStack(Stack):
    """A Clifford frame visits a large table at random, and waits for memory each time. So the tables are interleaved,
    and a local one holds only the strings on its side."""

    def __init__(self, algebra: type[Algebra], ensemble: Ensemble, count: int, precision: type) -> None:
        self._algebra, self._ensemble = algebra, ensemble
        self._entries: np.ndarray = np.zeros((ensemble.size**2, count), precision)
        self.tables = self._entries.T.reshape(count, ensemble.size, ensemble.size)

    def scatter(self, algebra: Algebra, natives: list[np.ndarray]) -> None:
        assert isinstance(algebra, CliffordFrame)
        algebra.scatter_rows(np.stack(natives, axis=-1), self._entries)

    def gather(self, algebra: Algebra) -> list[np.ndarray]:
        assert isinstance(algebra, CliffordFrame)
        return list(algebra.gather_rows(self._entries).astype(float, copy=False))

    def encode_local(self, operator: np.ndarray, side: str) -> np.ndarray:
        return self._algebra.encode(self._ensemble, operator * own_first(self._ensemble.dims, side)[1])

    def zero_local(self, side: str) -> np.ndarray:
        return np.zeros((own_first(self._ensemble.dims, side)[0],) * 2)

    def decode_local(self, table: np.ndarray, side: str) -> np.ndarray:
        return self._algebra.decode(self._ensemble, table / own_first(self._ensemble.dims, side)[1])

    def scatter_local(self, algebra: Algebra, native: np.ndarray, table: np.ndarray, side: str) -> None:
        assert isinstance(algebra, CliffordFrame)
        places, strings = algebra.local_strings[side]
        np.add.at(table.reshape(-1), strings, native.take(places))

    def gather_local(self, algebra: Algebra, table: np.ndarray, side: str) -> np.ndarray:
        assert isinstance(algebra, CliffordFrame)
        (places, strings), native = algebra.local_strings[side], np.zeros(algebra.shape)
        native.put(places, table.take(strings))
        return native


def make_stack(algebra: type[Algebra], ensemble: Ensemble, count: int, settings: int) -> Stack:
    """The stack that suits this algebra. Fewer than D settings seldom share an entry, so their sums may be single."""
    if algebra is not CliffordFrame or ensemble.size <= _LARGEST_IN_CACHE:
        return Stack(algebra, ensemble, count)
    return _CliffordStack(algebra, ensemble, count, working_type(ensemble.size) if settings < ensemble.size else float)
