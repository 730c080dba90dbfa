"""Bipartite states from the vectors and matrices that users hold."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from qkred.states.bipartite import BipartiteState, check_dimension
from qkred.states.cut import Sites, resolve_cut
from qkred.states.digits import Guess, Rounding, has_few_digits, infer_rounding, stated_rounding
from qkred.states.repair import nearest_mixed_state, nearest_pure_state
from qkred.support.checks import whole_number
from qkred.support.errors import InputError


def parse_dims(dims: str | Sequence[int]) -> tuple[int, int]:
    """The dimensions (d_A, d_B) from a pair or from text.

    >>> parse_dims("3x4")
    (3, 4)
    """
    parts: list[object] = []
    if isinstance(dims, str):
        if match := re.fullmatch(r"[(\[\s]*(\d{1,9})\s*[xX×,*\s]\s*(\d{1,9})[)\]\s]*", dims):
            parts = [int(part) for part in match.groups()]
    elif np.iterable(dims):
        parts = list(dims)
    if len(parts) != 2:
        raise InputError(f"dims is {dims!r}; give the dimensions of A and B, such as 3x3.")
    d_a, d_b = (whole_number("A dimension in dims", part, 2) for part in parts)
    check_dimension(d_a * d_b)
    return d_a, d_b


def state_from_array(
    array: ArrayLike,
    *,
    dims: str | Sequence[int] | None = None,
    a: Sites = None,
    b: Sites = None,
    rounding: float | Guess = Guess.EXACT_IF_A_STATE,
) -> BipartiteState:
    """Check a state vector or density matrix and cut it, by `dims` or by qubits (qubit 0 is the first factor).

    `rounding` is the largest error of the real or imaginary part of an entry, or a way to guess it. An
    array that is slightly off is replaced by the nearest state, with a notice.

    >>> state_from_array(np.eye(6) / 6, dims="2x3").dims
    (2, 3)
    """
    values = _numbers(array)
    size = len(values)
    if dims is not None:
        if a is not None or b is not None:
            raise InputError("Both dims and qubits (a, b) were given. Cut the array by one or the other.")
        d_a, d_b = parse_dims(dims)
        if d_a * d_b != size:
            raise InputError(
                f"dims {d_a}x{d_b} need a state of dimension {d_a * d_b}, but the array has shape {values.shape}. "
                f"Give dims whose product is {size}."
            )
        return reduce_sites(values, (d_a, d_b), (0,), (1,), rounding=rounding)
    qubits = size.bit_length() - 1
    if size != 2**qubits:
        check_dimension(size)
        raise InputError(f"A state of dimension {size} is not made of qubits. Give its dims, such as --dims 3x3.")
    cut = resolve_cut(range(qubits), a, b)
    state = reduce_sites(values, (2,) * qubits, cut.a, cut.b, rounding=rounding)
    return replace(state, notices=cut.notices + state.notices)


def reduce_sites(
    array: ArrayLike,
    site_dims: Sequence[int],
    a: Sequence[int],
    b: Sequence[int],
    *,
    rounding: float | Guess = Guess.EXACT_IF_A_STATE,
) -> BipartiteState:
    """The state of sites `a` and `b` of a vector or matrix in Kronecker order, with the other sites traced out."""
    dims = math.prod(site_dims[site] for site in a), math.prod(site_dims[site] for site in b)
    size = dims[0] * dims[1]
    check_dimension(size)
    values = _numbers(array)
    if values.ndim == 2:
        check_dimension(len(values))
    if len(values) != math.prod(site_dims):
        raise InputError(f"The array has dimension {len(values)}, but its sites have dimensions {list(site_dims)}.")
    if not np.isfinite(values).all():
        raise InputError("The state has an entry that is NaN or infinite. Give finite numbers only.")
    if np.abs(values).max() > 1e30:
        raise InputError("The state has entries far above 1. Give a normalised vector or a density matrix.")
    errors = _rounding(values, rounding)
    values = values.astype(complex, copy=False)
    order = [*a, *b, *(site for site in range(len(site_dims)) if site not in (*a, *b))]
    if values.ndim == 1:
        return nearest_pure_state(values.reshape(site_dims).transpose(order).reshape(size, -1), dims, errors)

    rest = len(values) // size
    tensor = values.reshape(*site_dims, *site_dims).transpose(order + [len(order) + site for site in order])
    matrix = np.einsum("itjt->ij", tensor.reshape(size, rest, size, rest))
    if rest > 1:
        whole = nearest_mixed_state(values, (len(values), 1), errors)  # a partial trace can hide that it is no state
        errors = Rounding() if errors.suspected and not whole.is_rounded else errors
        # An entry of the partial trace sums `rest` errors.
        errors = Rounding(rest * errors.entry, min(math.sqrt(rest) * errors.norm, 2**0.5 * len(values) * errors.entry))
    return nearest_mixed_state(matrix, dims, errors)


def _numbers(array: ArrayLike) -> np.ndarray:
    """`array` as a numeric vector or square matrix."""
    try:
        values = np.asarray(array)
        if values.dtype.kind == "O":
            values = values.astype(complex)
    except (TypeError, ValueError, OverflowError):
        values = np.array("")
    if values.dtype.kind not in "iufc":
        raise InputError("The state is not an array of numbers. Give a state vector or a density matrix.")
    if values.ndim == 2 and 1 in values.shape:
        values = values.ravel()
    if values.ndim not in (1, 2) or len(set(values.shape)) != 1 or not values.size:
        raise InputError(f"The array has shape {values.shape}. Give a state vector or a square density matrix.")
    return values


def _rounding(values: np.ndarray, given: float | Guess) -> Rounding:
    if isinstance(given, Guess):
        in_double = values.dtype in (float, complex)  # single precision has certainly been rounded
        suspected = given is Guess.EXACT_IF_A_STATE and in_double and has_few_digits(values)
        return replace(infer_rounding(values), suspected=suspected)
    if not (isinstance(given, Real) and 0 <= given <= 1):
        raise InputError(f"rounding is {given!r}; give the largest error of an entry, such as 0.0005, or 0 if exact.")
    stated = stated_rounding(values, float(given))
    # A file may print single-precision numbers with many more digits than they have.
    return max(stated, infer_rounding(values), key=lambda each: each.norm) if 0 < given < 1e-7 else stated
