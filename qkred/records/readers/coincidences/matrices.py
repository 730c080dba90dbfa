"""Finds one square matrix of counts a basis among a file's arrays or sheets, or in memory."""

import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np

from qkred.records.counts import MubRecord
from qkred.records.readers.cells.symbols import locate_in
from qkred.records.readers.cells.tallies import whole_counts
from qkred.records.readers.coincidences.derived import Matrices, measured_bases
from qkred.records.readers.coincidences.records import mub_record
from qkred.records.readers.containers.tree import listing, parts
from qkred.records.readers.formats import Reading
from qkred.support.errors import InputError
from qkred.support.text import excerpt

# Matrices with such names beside others would count one basis twice, or count what is no basis.
_DERIVED = re.compile(
    r"(?<![a-z])(acc(s|id\w*)?|background|bg|dark|singles?|corr(ected)?|net|subtr\w*|norm\w*|sum|total|mean|av(g|erage)"
    r"|err\w*|std|sigma|theory|ideal|expected|fit|rho|times?|eff\w*|copy|repeat\w*)(?![a-z])"
)
_CORRECTED = re.compile(r"subtract\w*|(?<!un)corrected|accidentals?|normali[sz]ed|averaged?", re.I)
_OTHER_FORMS = re.compile(r"unitaries|kets|recipes|bits|measurement_")


def undeclared() -> InputError:
    """The error for matrices that come without their bases."""
    return InputError(
        "These look like matrices of coincidences, but their bases are not given. If the bases are mutually unbiased "
        'and B measures the conjugates of A\'s, say so with --bases mub (in Python, bases="mub"). Otherwise save '
        "them as unitaries_a and unitaries_b beside the counts. For a known state, use `qkred exact`."
    )


def looks_like_matrices(source: Any) -> bool:
    """Whether `source` holds square matrices with entries that no bit, recipe or state has, and no bases."""
    if any(_OTHER_FORMS.search(name.lower()) for name, _ in parts(source)):
        return False
    return any(array.max() > 2 for array in _square_arrays(source).values())


def find_matrices(source: Any, reading: Reading) -> Matrices:
    """The only set of matrices in `source`: a 3-D array, a list, or equally large matrices that lie side by side."""
    sets: dict[tuple[str, Any], Matrices] = {}
    for name, array in _square_arrays(source).items():
        parent = "" if reading.select else name.rpartition("/")[0]
        sets.setdefault((name, None) if array.ndim == 3 else (parent, array.shape), {})[name] = array
    if not sets:
        shapes = [f"{name} {part.shape}".strip() for name, part in _leaves(source) if isinstance(part, np.ndarray)]
        raise InputError(
            f"No square matrix of counts was found{' among ' + listing(shapes) if shapes else ''}. Give one real d × d "
            "matrix a basis, or an array of shape (bases, d, d) or (d, d, bases)."
        )
    found = next(iter(sets.values()))
    derived = {tuple(word[0] for word in _DERIVED.findall(name.lower())) for name in found}
    if len(sets) > 1 or (len(derived) > 1 and not reading.select):
        described = "; ".join(_described(each) for each in list(sets.values())[:12])
        raise InputError(
            f"There are several candidates for the counts: {described}. Name the array or the group with --select, or "
            "one matrix a basis, as in --select Z,X."
        )
    (name, array), *_ = found.items()
    if array.ndim == 2:
        return found if name else {"matrix": array}
    return {f"{name or 'matrix'} {index}": matrix for index, matrix in enumerate(_bases_first(array, reading), 1)}


def record_from_matrices(
    matrices: Matrices, reading: Reading, notices: tuple[str, ...] = (), titles: Mapping[str, str] | None = None
) -> MubRecord:
    """The record of bases that the user declares unbiased. `titles` has the words above each matrix of a text."""
    if len({matrix.shape for matrix in matrices.values()}) > 1:
        sizes = listing(f"{name}: {len(matrix)} × {len(matrix)}" for name, matrix in matrices.items())
        raise InputError(f"The matrices differ in size: {sizes}. Check that each is complete, and its labels.")
    counts = {
        name: whole_counts(m.ravel(), locate_in(excerpt(name), m.shape), takes_shots=False).reshape(m.shape)
        for name, m in matrices.items()
    }
    counts, aside = measured_bases(counts, titles or {})
    notices = tuple(dict.fromkeys(aside + notices + doubts_about(" ".join(counts))))
    return _paired(mub_record(list(counts.values()), notices, names=list(counts)), reading.reverse_b)


def _paired(record: MubRecord, declared: tuple[str, ...]) -> MubRecord:
    """With B's outcomes reversed in the declared matrices, which have a name or a number from 1."""
    counts, names, notices = record.counts, record.provenance.details["matrices"], record.provenance.notices
    spellings = [{"all", str(number), name.lower(), Path(name).name.lower()} for number, name in enumerate(names, 1)]
    if unknown := [word for word in declared if not any(word.lower() in each for each in spellings)]:
        raise InputError(f"reverse_b names {excerpt(unknown[0])}. Give all, numbers from 1, or of {listing(names)}.")
    chosen = np.array([any(word.lower() in each for word in declared) for each in spellings])
    if chosen.any():
        counts = np.where(chosen[:, None, None], counts[:, :, ::-1], counts)
        notices += (
            f"As declared, B's outcomes were reversed in {listing(compress(names, chosen))}: A's first pairs with "
            "B's last, as l does with −l.",
        )
    crossed = 2 * np.einsum("mii->m", counts[:, :, ::-1]) > counts.sum(axis=(1, 2)) + np.einsum("mii->m", counts)
    if crossed.any() and not declared:
        notices += (
            f"Most counts of {listing(compress(names, crossed))} lie on the antidiagonal. If B's outcomes pair with "
            "A's in reverse by design, as l does with −l, say so with --reverse-b "
            f"{','.join(map(str, np.flatnonzero(crossed) + 1))}.",
        )
    return replace(record, counts=counts, provenance=replace(record.provenance, notices=notices))


def doubts_about(words: str) -> tuple[str, ...]:
    """A notice if titles or names speak of a correction, which whole numbers may hide."""
    if not (word := _CORRECTED.search(words)):
        return ()
    return (f"A name or title says {word[0].lower()!r}. Check that each matrix is the raw counts of another basis.",)


def with_bases_first(named: Mapping[Any, Any], reading: Reading) -> Mapping[Any, Any]:
    """Two parties' unitaries and their counts, with the bases moved forward from the last axis if they lie there."""
    keys = {str(key).lower(): key for key in named}
    wanted = [keys.get(name) for name in ("unitaries_a", "unitaries_b", "counts")]
    if not all(isinstance(named.get(key), np.ndarray) and named[key].ndim == 3 for key in wanted):
        return named
    a, b, counts = (named[key] for key in wanted)
    last = reading.basis_axis == "last"
    a, b = (np.moveaxis(u, 2, 0) if len(u) == u.shape[1] and (last or len(u) != u.shape[2]) else u for u in (a, b))
    dims = a.shape[2], b.shape[2]
    if counts.shape == (*dims, len(a)) and (last or counts.shape != (len(a), *dims)):
        counts = np.moveaxis(counts, 2, 0)
    return {**named, **dict(zip(wanted, (a, b, counts), strict=True))}


def _leaves(source: Any) -> list[tuple[str, Any]]:
    return list(parts(source)) or [("", source)]


def _square_arrays(source: Any) -> Matrices:
    """The real square matrices and stacks of them. A list of matrices counts as its members."""
    found: Matrices = {}
    for name, part in [("", source), *parts(source)]:
        inside = name and any(parent in found for parent in ("", name.rpartition("/")[0]))
        if inside or not (isinstance(part, list | tuple) or hasattr(part, "shape")):
            continue
        try:
            array = np.asarray(part.toarray() if hasattr(part, "toarray") else part)
        except (ValueError, TypeError):
            continue
        if array.dtype.kind not in "iuf" or array.ndim not in (2, 3) or not array.size or array.shape[1] < 2:
            continue
        first, middle, last = array.shape[0], array.shape[-2], array.shape[-1]
        is_square = middle == last and (array.ndim == 2 or not isinstance(part, list | tuple))
        if is_square or (array.ndim == 3 and first == middle != last):
            found[name] = array
    return found


def _described(matrices: Matrices) -> str:
    shape = " × ".join(map(str, next(iter(matrices.values())).shape))
    return f"{listing(matrices)} ({shape}{' each' if len(matrices) > 1 else ''})"


def _bases_first(array: np.ndarray, reading: Reading) -> np.ndarray:
    first, middle, last = array.shape
    fitting = [axis for axis, fits in (("first", middle == last), ("last", first == middle)) if fits]
    if reading.basis_axis is None and len(fitting) == 2:
        shares = [np.einsum(diagonal, array) / (array.sum() or 1) for diagonal in ("mii->", "iim->")]
        raise InputError(
            f"The array has the shape {array.shape}, so the bases may run along its first axis or its last. Say which "
            f"with --basis-axis first or last. The diagonals hold {shares[0]:.0%} or {shares[1]:.0%} of the counts."
        )
    if reading.basis_axis not in (None, *fitting):
        raise InputError(f"In the shape {array.shape} the bases run along the {fitting[0]} axis. Leave basis_axis out.")
    return array if (reading.basis_axis or fitting[0]) == "first" else np.moveaxis(array, 2, 0)
