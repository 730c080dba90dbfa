"""A known state's vector or matrix from a file. Whether it is a state is decided in `qkred.states`."""

import numpy as np

from qkred.records.readers.arrays import describe, is_array_file, read_arrays
from qkred.records.readers.matrix.text import parse_matrix
from qkred.support.errors import InputError
from qkred.support.text import FilePath, about, read_text

_STATE_NAMES = ("rho", "state", "psi", "density_matrix", "statevector", "dm", "ket")
_PART_NAMES = (("real", "imag"), ("re", "im"), ("rho_real", "rho_imag"), ("rho_re", "rho_im"))
_RECORD_NAMES = {"recipes", "measurement_results", "unitaries_a", "unitaries_0"}


def read_state_array(path: FilePath) -> tuple[np.ndarray, float | None]:
    """Read a vector or a matrix from a .npy, .npz, .mat, text or CSV file.

    Returns:
        The array, with a single row or column as a vector, and the largest error of a real or imaginary part that
        the printed digits imply. That is None if the file has full precision, so that only the values can tell.
    """
    with about(path):
        array, rounding = (_choose(read_arrays(path)), None) if is_array_file(path) else parse_matrix(read_text(path))
        if array.ndim == 3 and len(array) == 2 and array.dtype.kind in "iub":
            raise InputError("This looks like a record of measurements, not a state. Use `qkred analyze`.")
    return (array.ravel() if array.ndim == 2 and 1 in array.shape else array), rounding


def _choose(arrays: dict[str, np.ndarray]) -> np.ndarray:
    numeric = {name: array for name, array in arrays.items() if array.dtype.kind in "iufcb"}
    lowered = {name.lower(): array for name, array in numeric.items()}
    if _RECORD_NAMES & lowered.keys():
        raise InputError("This is a record of measurements, not a state. Use `qkred analyze`.")
    for real, imaginary in _PART_NAMES:
        if real in lowered and imaginary in lowered and lowered[real].shape == lowered[imaginary].shape:
            return lowered[real] + 1j * lowered[imaginary]
    large = {name: array for name, array in numeric.items() if array.size >= 4 and name.lower() != "dims"}
    named = [array for name, array in large.items() if name.lower() in _STATE_NAMES]
    for candidates in (list(numeric.values()), list(large.values()), named):
        if len(candidates) == 1:
            return candidates[0]
    raise InputError(
        f"It is not clear which numeric array is the state: the file holds {describe(arrays)}. "
        "Save the state alone, or call it, and only it, rho or psi."
    )
