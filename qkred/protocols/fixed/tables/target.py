"""The state that the data were meant to show."""

from typing import Any

import numpy as np

from qkred.preparation.load import load_preparation
from qkred.states.bipartite import BipartiteState
from qkred.states.cut import Cut
from qkred.support.errors import InputError


def load_target(target: Any, cut: Cut, dims: tuple[int, int]) -> BipartiteState | None:
    """The user's `target` on the cut: by its sites if they are qubits, and else by its dimensions."""
    if target is None:
        return None
    sites: dict[str, Any] = {"a": cut.a, "b": cut.b}
    by_sites = dims == (2 ** len(cut.a), 2 ** len(cut.b))
    preparation = load_preparation(target, **(sites if by_sites else {"dims": dims}))
    if preparation.dims != dims:
        raise InputError(f"The target has dimensions {preparation.dims}, and the data {dims}. Give a target that fits.")
    return preparation.state()


def product_chances(state: BipartiteState, bras_a: np.ndarray, bras_b: np.ndarray) -> np.ndarray:
    """The chance of each pair of rows of two stacks of matrices, with shape (stack, rows of A, rows of B)."""
    vectors = state.factor.T.reshape(-1, *state.dims)
    chances = sum(abs(bras_a @ vector @ bras_b.swapaxes(1, 2)) ** 2 for vector in vectors)
    return np.asarray(chances) + state.noise / len(state.factor)
