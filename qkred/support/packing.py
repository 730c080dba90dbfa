"""JSON and .npz files as bytes. Nothing here reads or writes a pickle."""

import io
import json
import zipfile
import zlib
from typing import Any

import numpy as np


def json_bytes(value: Any) -> bytes:
    """The bytes of a JSON file."""
    return json.dumps(value, indent=1, allow_nan=False).encode() + b"\n"


def pack_arrays(**arrays: Any) -> bytes:
    """The bytes of an .npz file."""
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)
    return buffer.getvalue()


def unpack_arrays(content: bytes) -> dict[str, np.ndarray]:
    """The arrays of an .npz file. Raises `ValueError` if it is damaged or holds pickled objects."""
    try:
        with np.load(io.BytesIO(content), allow_pickle=False) as archive:
            return dict(archive)
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, TypeError, ValueError, RuntimeError) as error:
        raise ValueError("it is not a readable .npz file") from error
