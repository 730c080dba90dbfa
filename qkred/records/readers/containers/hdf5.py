"""HDF5 files, and MATLAB's version 7.3, which is HDF5 with its axes reversed. Links to other files are not followed."""

import io
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from qkred.records.readers.containers.matlab import cell_entries
from qkred.records.readers.containers.npy import check_size, limited_npz
from qkred.support.errors import InputError
from qkred.support.text import excerpt


def hdf5_to_npz(data: bytes) -> bytes:
    """The arrays under their paths."""
    import h5py

    with h5py.File(io.BytesIO(data), "r") as file:
        return limited_npz((name.lstrip("/"), array) for name, array in _arrays("", file, ()))


def _arrays(name: str, node: Any, parents: tuple[Any, ...]) -> Iterator[tuple[str, np.ndarray]]:
    import h5py

    if node in parents:
        return
    if isinstance(node, h5py.Dataset):
        yield from _dataset(name, node, (*parents, node))
    elif isinstance(node, h5py.Group):
        own = [key for key in node if isinstance(node.get(key, getlink=True), h5py.HardLink) and key[0] != "#"]
        members = (pair for key in own for pair in _arrays(f"{name}/{key}", node[key], (*parents, node)))
        if "MATLAB_sparse" in node.attrs:
            yield name, _dense({path.rpartition("/")[2]: part for path, part in members}, node.attrs["MATLAB_sparse"])
        else:
            yield from members


def _dataset(name: str, node: Any, parents: tuple[Any, ...]) -> Iterator[tuple[str, np.ndarray]]:
    import h5py

    kind = node.attrs.get("MATLAB_class")
    if node.shape is None or kind in (b"char", "char") or {"MATLAB_empty", "MATLAB_object_decode"} & set(node.attrs):
        return
    if node.external or node.is_virtual:
        raise InputError(f"The dataset {excerpt(name)} is stored in another file. Save its values in this one.")
    check_size(math.prod(node.shape) * node.dtype.itemsize)
    try:
        values = np.asarray(node[()])
    except OSError as error:
        raise InputError(
            f"The dataset {excerpt(name)} is corrupt, or compressed by a plug-in. Save it again, plain or with gzip."
        ) from error
    if h5py.check_ref_dtype(node.dtype) is h5py.Reference:
        for path, reference in cell_entries(name, values.T):
            yield from _arrays(path, node.file[reference], parents) if reference else ()
    elif h5py.check_string_dtype(node.dtype):
        yield name, np.char.decode(values.astype(bytes), errors="replace")
    elif not values.dtype.hasobject:
        yield name, _joined(values if kind is None else values.T)


def _joined(values: np.ndarray) -> np.ndarray:
    return values["real"] + 1j * values["imag"] if values.dtype.names == ("real", "imag") else values


def _dense(parts: dict[str, np.ndarray], height: int) -> np.ndarray:
    """A sparse matrix from its compressed columns."""
    lengths, values = np.diff(parts["jc"]).tolist(), parts.get("data", np.zeros(0))
    check_size(int(height) * len(lengths) * values.itemsize)
    matrix = np.zeros((int(height), len(lengths)), dtype=values.dtype)
    if len(values):
        matrix[parts["ir"], np.repeat(np.arange(len(lengths)), lengths)] = values
    return matrix
