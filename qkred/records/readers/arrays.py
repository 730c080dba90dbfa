"""Named arrays from NumPy, MATLAB and HDF5 files."""

import re
from pathlib import PurePosixPath

import numpy as np

from qkred.records.readers.containers.hdf5 import hdf5_to_npz
from qkred.records.readers.containers.matlab import mat_to_npz
from qkred.records.readers.containers.npy import MAX_ARRAY_BYTES, NPY_START, read_numpy
from qkred.records.readers.isolation import convert_apart
from qkred.support.errors import InputError
from qkred.support.text import FilePath, excerpt, read_bytes, read_start

_ZIP, _MAT, _HDF5 = b"PK", b"MATLAB ", b"\x89HDF"


def is_array_file(path: FilePath) -> bool:
    """Whether the file begins as a .npy, .npz, .mat or HDF5 file does."""
    start = read_start(path, 32)
    return start.startswith((NPY_START, _HDF5, _ZIP + b"\x03\x04", _ZIP + b"\x05\x06")) or (
        start.startswith(_MAT) and b"MAT-file" in start
    )


def read_all_arrays(path: FilePath) -> dict[str, np.ndarray]:
    """The arrays of a file. Those in groups, structs and cells have names such as `run/counts/2`."""
    data = read_bytes(path, MAX_ARRAY_BYTES)
    if data.startswith(_HDF5):
        data = convert_apart(hdf5_to_npz, data, "HDF5")
    elif data.startswith(_MAT):
        data = convert_apart(hdf5_to_npz if data.startswith(b"MATLAB 7.3") else mat_to_npz, data, "MATLAB")
    return read_numpy(data)


def is_hdf5(path: FilePath) -> bool:
    """Whether it is a plain HDF5 file, which does not say in which order its writer kept arrays."""
    return read_start(path, 4) == _HDF5


def oriented(path: FilePath, axis_order: str | None, basis_axis: str | None) -> dict[str, np.ndarray]:
    """`read_all_arrays`, with the axes as their writer saw them.

    Julia and Fortran store an array with its axes reversed, which turns each unitary into its transpose.
    """
    arrays = read_all_arrays(path)
    if axis_order == "columns":
        return {name: array.T for name, array in arrays.items()}
    if not axis_order and not basis_axis and is_hdf5(path):
        for name, array in arrays.items():
            if re.search("unitaries|measurement_settings", name) and array.shape[-1:] != array.shape[-2:-1]:
                raise InputError(
                    f"{excerpt(name)} has the shape {array.shape}, as if its axes were stored in reverse, which would "
                    "transpose every unitary. Say --axis-order columns if Julia or Fortran wrote the file, and "
                    "--axis-order rows if Python or C did."
                )
    return arrays


def read_arrays(path: FilePath) -> dict[str, np.ndarray]:
    """The outermost arrays of a file, by their own names where those differ."""
    arrays = read_all_arrays(path)
    depth = min(name.count("/") for name in arrays)
    outermost = {name: array for name, array in arrays.items() if name.count("/") == depth}
    short = {PurePosixPath(name).name: array for name, array in outermost.items()}
    return short if len(short) == len(outermost) else outermost


def describe(arrays: dict[str, np.ndarray]) -> str:
    """The names and shapes of the first few arrays, for a message."""
    return ", ".join(f"{excerpt(name)} {array.shape}" for name, array in list(arrays.items())[:8]) or "no arrays"
