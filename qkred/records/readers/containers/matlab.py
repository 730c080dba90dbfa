"""MATLAB's files up to version 7, through SciPy."""

import io
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from qkred.records.readers.containers.npy import check_size, limited_npz

_READ = ("double", "single", "int", "uint", "logical", "sparse", "cell", "struct")


def mat_to_npz(data: bytes) -> bytes:
    """The numeric arrays, with those in structs and cells under names such as `run/counts/2`."""
    from scipy import io as matlab

    shapes = {name: shape for name, shape, kind in matlab.whosmat(io.BytesIO(data)) if kind.startswith(_READ)}
    check_size(sum(8 * math.prod(shape) for shape in shapes.values()))
    loaded = matlab.loadmat(io.BytesIO(data), variable_names=list(shapes))
    return limited_npz(pair for name in shapes for pair in _arrays(name, loaded[name]))


def cell_entries(name: str, cells: np.ndarray) -> Iterator[tuple[str, Any]]:
    """The entries of a cell array, numbered from 1 along each axis that is longer than 1."""
    for index, entry in np.ndenumerate(cells.squeeze()):
        yield "/".join([name, *(str(place + 1) for place in index)]), entry


def _arrays(name: str, value: Any) -> Iterator[tuple[str, np.ndarray]]:
    if hasattr(value, "toarray"):
        check_size(8 * math.prod(value.shape))
        yield name, value.toarray()
    elif type(value) is np.void:
        for field in value.dtype.names or ():
            yield from _arrays(f"{name}/{field}", value[field])
    elif type(value) is np.ndarray and value.dtype.kind in "OV":  # its subclasses are objects and function handles
        for entry in cell_entries(name, value):
            yield from _arrays(*entry)
    elif type(value) is np.ndarray and value.dtype.kind in "biufc":
        yield name, value
