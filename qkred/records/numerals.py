"""Whole numbers of any width, and their digits and bytes, most significant first.

An array of numbers is int64 if they all fit, and otherwise holds Python ints.
"""

import math
from collections.abc import Sequence

import numpy as np

_WORD = 2**63


def as_numbers(values: np.ndarray) -> np.ndarray:
    """Non-negative integers of any type as int64, or as Python ints if one is too large for that."""
    if values.dtype in (object, np.uint64) and int(values.max(initial=0)) >= _WORD:
        return values.astype(object, copy=False)
    return values.astype(np.int64, copy=False)


def pack_digits(digits: np.ndarray, dims: Sequence[int]) -> np.ndarray:
    """The numbers whose digits lie along the last axis.

    >>> pack_digits(np.array([[1, 2], [0, 1]]), (2, 3)).tolist()
    [5, 1]
    """
    dims = [int(dim) for dim in dims]
    if digits.shape[-1] != len(dims):
        raise ValueError(f"There are {digits.shape[-1]} digits for {len(dims)} sites.")
    if math.prod(dims) <= _WORD:
        values = np.zeros(digits.shape[:-1], dtype=np.int64)
        for site, dim in enumerate(dims):
            values *= dim
            np.add(values, digits[..., site], out=values, dtype=np.int64)
        return values
    if set(dims) == {2}:
        # packbits fills the last byte with zeros on the right.
        return as_numbers(from_bytes(np.packbits(digits, axis=-1)) >> -len(dims) % 8)
    values = np.zeros(digits.shape[:-1], dtype=object)
    for word in _words(dims):
        values = values * math.prod(dims[word]) + pack_digits(digits[..., word], dims[word]).astype(object)
    return as_numbers(values)


def unpack_digits(values: np.ndarray, dims: Sequence[int], sites: Sequence[int] | None = None) -> np.ndarray:
    """The digits of all sites, or of `sites`, along a new last axis, in the narrowest unsigned type.

    >>> unpack_digits(np.array([5, 1]), (2, 3)).tolist()
    [[1, 2], [0, 1]]
    """
    dims = [int(dim) for dim in dims]
    chosen = np.arange(len(dims)) if sites is None else np.arange(len(dims))[list(sites)]
    if set(dims) == {2}:
        octets, spare = to_bytes(values, len(dims)), -len(dims) % 8
        if sites is None:
            return np.unpackbits(octets, axis=-1)[..., spare:]
        byte, bit = np.divmod(chosen + spare, 8)
        return octets[..., byte] >> (7 - bit).astype(np.uint8) & 1
    digits = np.zeros((len(chosen), *values.shape), dtype=np.min_scalar_type(max(dims, default=1) - 1))
    for word in reversed(_words(dims)):
        low = values
        if word.start:
            values, size = values.astype(object, copy=False), math.prod(dims[word])
            values, low = values // size, values % size
        low = low.astype(np.int64, copy=False)
        for place in np.flatnonzero((word.start <= chosen) & (chosen < word.stop)):
            site = chosen[place]
            digits[place] = low // math.prod(dims[site + 1 : word.stop]) % dims[site]
    return np.moveaxis(digits, 0, -1)


def to_bytes(values: np.ndarray, bits: int | None = None) -> np.ndarray:
    """The bytes of each number along a new last axis: enough for `bits` bits, or by default for the largest."""
    bits = int(values.max(initial=1)).bit_length() if bits is None else bits
    size = -(-bits // 8)
    if values.dtype != object and size <= 8:
        return values.astype(">u8", order="C")[..., None].view(np.uint8)[..., 8 - size :]
    joined = b"".join([int(value).to_bytes(size) for value in values.ravel().tolist()])
    return np.frombuffer(joined, dtype=np.uint8).reshape(*values.shape, size)


def from_bytes(octets: np.ndarray) -> np.ndarray:
    """The Python ints whose bytes lie along the last axis."""
    strings = np.ascontiguousarray(octets).view(f"V{octets.shape[-1]}").ravel().tolist()
    return np.fromiter(map(int.from_bytes, strings), dtype=object, count=len(strings)).reshape(octets.shape[:-1])


def _words(dims: Sequence[int]) -> list[slice]:
    """Runs of sites whose digits fit one int64 together."""
    starts, size = [0], 1
    for site, dim in enumerate(dims):
        size *= dim
        if size >= _WORD:
            starts.append(site)
            size = dim
    return [slice(start, stop) for start, stop in zip(starts, [*starts[1:], len(dims)], strict=True)]
