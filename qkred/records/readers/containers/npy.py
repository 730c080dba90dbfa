"""NumPy's .npy and .npz files. Sizes are checked before anything is allocated, and nothing is unpickled."""

import io
import math
import sys
import warnings
import zipfile
from collections.abc import Iterable
from typing import IO

import numpy as np

from qkred.records.readers.cells.symbols import MAX_SITES
from qkred.support.errors import InputError
from qkred.support.text import MEGABYTE

MAX_ARRAY_BYTES = 1024 * MEGABYTE
"""The limit on a file of arrays, both as stored and unpacked."""
MAX_ARRAYS = MAX_SITES + 100
"""The most arrays in a file: one of unitaries for each site, and a few more."""

NPY_START = b"\x93NUMPY"


def read_numpy(data: bytes) -> dict[str, np.ndarray]:
    """The arrays by name. The one array of a .npy file is called `arr_0`, as numpy.savez would call it."""
    try:
        with warnings.catch_warnings(action="ignore"):
            if data.startswith(NPY_START):
                return {"arr_0": _read_npy(io.BytesIO(data), len(data))}
            return _read_npz(data)
    except InputError:
        raise
    except Exception as error:  # numpy, zipfile and the decompressors raise a dozen kinds on damaged input
        raise InputError("The NumPy file or archive is truncated or corrupt. Save or copy it again.") from error


def limited_npz(arrays: Iterable[tuple[str, np.ndarray]]) -> bytes:
    """A .npz file of named arrays, for a parser in another process to hand back."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for number, (name, array) in enumerate(arrays, 1):
            check_size(packed.tell() + array.nbytes, number)
            with archive.open(f"{name}.npy", "w") as stream:
                np.save(stream, array, allow_pickle=False)
        if not archive.namelist():
            raise InputError("The file holds no numeric array. Save plain arrays, not tables or other objects.")
    return packed.getvalue()


def check_size(size: int, arrays: int = 1) -> None:
    """Refuse so many bytes, or so many arrays, if they pass the limits."""
    if arrays > MAX_ARRAYS:
        raise InputError(f"The file holds more arrays than the limit of {MAX_ARRAYS:,}. Stack them into one.")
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
        check_size(sum(member.file_size for member in members), len(members))
        for member in members:
            with archive.open(member) as stream:
                arrays[member.filename.removesuffix(".npy")] = _read_npy(stream, member.file_size)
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
    check_size(math.prod(max(length, 1) for length in shape) * max(dtype.itemsize, 1))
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
