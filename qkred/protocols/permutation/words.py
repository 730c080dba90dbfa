"""The moments q_n = Tr R_k^n as sums of traces of words, which do not depend on k.

A word is a string of the letters "R", for ρ, and "A", for ρ_A ⊗ I. Its value is the real part of the trace of that
product, except that "AA…A" stands for Tr ρ_A^n, without the factor d_B. That is what its permutation test measures.
"""

from collections import Counter
from collections.abc import Sequence
from functools import cache
from itertools import product

import numpy as np

from qkred.states.bipartite import BipartiteState
from qkred.support.errors import InputError

MOMENT_WORDS = {"p2": "RR", "p3": "RRR", "a2": "AA", "a3": "AAA", "t2": "RRA"}


def check_word(word: object) -> str:
    """Return `word` if it is one."""
    if isinstance(word, str) and len(word) >= 2 and set(word) <= {"R", "A"}:
        return word
    raise InputError(f"The word is {word!r}; give two or more letters, R for ρ and A for ρ_A, such as 'RRA'.")


def canonical_word(word: str) -> str:
    """The one spelling of all the words that have the same value on every state.

    Rotation keeps a trace, reversal conjugates it, and Tr[ρ (ρ_A ⊗ I)^m] = Tr ρ_A^(m+1).

    >>> canonical_word("ARR"), canonical_word("ARA")
    ('RRA', 'AAA')
    """
    if word.count("R") < 2:
        return "A" * len(word)
    return max(text[i:] + text[:i] for text in (word, word[::-1]) for i in range(len(word)))


@cache
def _multiplicities(length: int) -> Counter[str]:
    return Counter(canonical_word("".join(letters)) for letters in product("AR", repeat=length))


@cache
def distinct_words(order: int) -> tuple[str, ...]:
    """The traces that permutation tests must measure to give the moments Tr R_k^n up to n = `order`, for every k.

    Each is written as a word in "R" for ρ and "A" for ρ_A ⊗ I, shortest first: "RRA" is Tr[ρ² (ρ_A ⊗ I)], and "AA" is
    Tr ρ_A². Products whose traces have the same real part on every state are listed once. At order 3 these are a2, p2,
    a3, t2 and p3 of Yi, Li and Zhu, section IV D.

    >>> distinct_words(3)
    ('AA', 'RR', 'AAA', 'RRA', 'RRR')
    """
    return tuple(word for length in range(2, order + 1) for word in sorted(_multiplicities(length)))


def moment_coefficients(order: int, k: int, d_b: int) -> np.ndarray:
    """The matrix C with q_n = C[n − 1] · (1, values of `distinct_words(order)`), for n = 1, …, order.

    >>> moment_coefficients(3, k=2, d_b=4).astype(int).tolist()
    [[7, 0, 0, 0, 0, 0], [0, 12, 1, 0, 0, 0], [0, 0, 0, 20, 6, -1]]
    """
    words = distinct_words(order)
    table = np.zeros((order, 1 + len(words)))
    table[0, 0] = k * d_b - 1
    for column, word in enumerate(words, 1):
        n, full = len(word), word.count("R")
        weight = _multiplicities(n)[word] * (-1) ** full * k ** (n - full) if full else (k * d_b - n) * k ** (n - 1)
        table[n - 1, column] = weight
    return table


def word_values(state: BipartiteState, words: Sequence[str]) -> np.ndarray:
    """The value of each word on a known state, without forming a D × D matrix if its rank is low."""
    d_a, d_b = state.dims
    spectrum, basis = np.linalg.eigh(state.marginal("A"))
    factor = (basis.conj().T @ state.factor.reshape(d_a, -1)).reshape(d_a * d_b, -1)
    marginal = np.repeat(spectrum, d_b)[:, None]  # ρ_A ⊗ I, which is diagonal in this basis
    white = state.noise / (d_a * d_b)

    def value(word: str) -> float:
        if "R" not in word:
            return float(np.sum(spectrum ** len(word)))
        # With ρ = F F† + white · I, sort the terms by the first ρ that contributes F F†; those before it are scalars.
        total = white ** word.count("R") * np.sum(marginal ** word.count("A"))
        starts = [i for i, letter in enumerate(word) if letter == "R"]
        for earlier, start in enumerate(starts if white else starts[:1]):
            block = marginal ** (start - earlier) * factor
            for letter in word[:start:-1]:
                block = marginal * block if letter == "A" else factor @ (factor.conj().T @ block) + white * block
            total += white**earlier * np.vdot(factor, block).real
        return float(total)

    return np.array([value(check_word(word)) for word in words])
