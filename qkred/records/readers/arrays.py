"""Named arrays from .npy, .npz and .mat files. Sizes are checked before anything is allocated."""

import io
import math
import sys
import warnings
import zipfile
from pathlib import PurePosixPath
from typing import IO

import numpy as np

from qkred.records.readers.isolation import convert_apart
from qkred.records.readers.symbols import MAX_SITES
from qkred.support.errors import InputError
from qkred.support.text import MEGABYTE, FilePath, excerpt, read_bytes, read_start

MAX_ARRAY_BYTES = 1024 * MEGABYTE
"""The limit on a file of arrays, both as stored and unpacked."""

_MAX_ARRAYS = MAX_SITES + 100  # one array of unitaries a site, and a few more
_NPY, _ZIP, _MAT = b"\x93NUMPY", b"PK", b"MATLAB "
_MAT_NUMBERS = ("double", "single", "int", "uint", "logical", "sparse")


def is_array_file(path: FilePath) -> bool:
    """Whether the file begins as a .npy, .npz or .mat file does."""
    start = read_start(path, 32)
    return start.startswith((_NPY, _ZIP + b"\x03\x04", _ZIP + b"\x05\x06")) or (
        start.startswith(_MAT) and b"MAT-file" in start
    )


def read_arrays(path: FilePath) -> dict[str, np.ndarray]:
    """The arrays of a file by name. The one array of a .npy file is called `arr_0`, as numpy.savez would call it."""
    data = read_bytes(path, MAX_ARRAY_BYTES)
    if data.startswith(b"MATLAB 7.3"):
        raise InputError("MATLAB's version 7.3 files are not read. Save the file again with save(name, '-v7').")
    if data.startswith(_MAT):
        data = convert_apart(_mat_to_npz, data, "MATLAB")
    try:
        with warnings.catch_warnings(action="ignore"):
            if data.startswith(_NPY):
                return {"arr_0": _read_npy(io.BytesIO(data), len(data))}
            return _read_npz(data)
    except InputError:
        raise
    except Exception as error:  # numpy, zipfile and the decompressors raise a dozen kinds on damaged input
        raise InputError("The NumPy file is truncated or corrupt. Save or copy it again.") from error


def describe(arrays: dict[str, np.ndarray]) -> str:
    """The names and shapes of the first few arrays, for a message."""
    return ", ".join(f"{excerpt(name)} {array.shape}" for name, array in list(arrays.items())[:8]) or "no arrays"


def _check_size(size: int) -> None:
    if size > MAX_ARRAY_BYTES:
        raise InputError(
            f"The file is corrupt or too large: it declares {size // MEGABYTE:,} MB of arrays, and the limit is "
            f"{MAX_ARRAY_BYTES // MEGABYTE} MB. Save only the arrays needed, with bits as int8."
        )


def _read_npz(data: bytes) -> dict[str, np.ndarray]:
    arrays = {}
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = [m for m in archive.infolist() if m.filename.endswith(".npy") and "__MACOSX" not in m.filename]
        if not members:
            raise InputError("This workbook or archive holds no NumPy arrays. Save the sheet as CSV, or unpack it.")
        if len(members) > _MAX_ARRAYS:
            raise InputError(f"The file holds more arrays than the limit of {_MAX_ARRAYS:,}. Stack them into one.")
        _check_size(sum(member.file_size for member in members))
        for member in members:
            with archive.open(member) as stream:
                arrays[PurePosixPath(member.filename).stem] = _read_npy(stream, member.file_size)
    return arrays


def _read_npy(stream: IO[bytes], stored: int) -> np.ndarray:
    npy = np.lib.format
    read_header = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read_header(stream)
    if dtype.hasobject:
        raise InputError(
            "The file holds pickled Python objects, which could run code and are never opened. "
            "Save plain numeric arrays, or counts as JSON."
        )
    _check_size(math.prod(max(length, 1) for length in shape) * max(dtype.itemsize, 1))
    missing = math.prod(shape) * dtype.itemsize - (stored - stream.tell())
    if missing > 0:
        raise InputError(f"The NumPy file is truncated: {missing:,} bytes are missing. Save or copy it again.")
    if missing < 0:
        raise InputError("The NumPy file is corrupt, or has several arrays end to end. Save them with numpy.savez.")
    stream.seek(0)
    array = npy.read_array(stream, allow_pickle=False)
    if dtype.kind == "U" and np.frombuffer(array.tobytes(), dtype.byteorder + "u4").max(initial=0) > sys.maxunicode:
        raise ValueError("the strings hold no characters")
    return array


def _mat_to_npz(data: bytes) -> bytes:
    from scipy import io as matlab
    from scipy.sparse import issparse

    listed = matlab.whosmat(io.BytesIO(data))
    shapes = {name: shape for name, shape, kind in listed if kind.startswith(_MAT_NUMBERS)}
    if not shapes:
        raise InputError("The MATLAB file holds no numeric array. Save the matrix itself, not a struct or a cell.")
    _check_size(sum(8 * math.prod(shape) for shape in shapes.values()))
    loaded = matlab.loadmat(io.BytesIO(data), variable_names=list(shapes))
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name in shapes:
            with archive.open(f"{name}.npy", "w") as stream:
                np.save(stream, loaded[name].toarray() if issparse(loaded[name]) else loaded[name], allow_pickle=False)
    return packed.getvalue()
