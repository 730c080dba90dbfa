"""The words that permutation tests measure, and their values on a known state.

A word is a string of the letters "R", for ρ, and "A", for ρ_A ⊗ I. Its value is the real part of the trace of that
product, except that "AA…A" stands for Tr ρ_A^n, without the factor d_B. That is what its permutation test measures.
"""

from collections.abc import Sequence

import numpy as np

from qkred.states.bipartite import BipartiteState
from qkred.support.errors import InputError

MOMENT_WORDS = {"p2": "RR", "p3": "RRR", "a2": "AA", "a3": "AAA", "t2": "RRA"}


def check_word(word: object) -> str:
    """Return `word` if it is one."""
    if isinstance(word, str) and len(word) >= 2 and set(word) <= {"R", "A"}:
        return word
    raise InputError(f"The word is {word!r}; give two or more letters, R for ρ and A for ρ_A, such as 'RRA'.")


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
