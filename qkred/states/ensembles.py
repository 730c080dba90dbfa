"""The paper's random states. Each takes a seed or a NumPy generator."""

import numpy as np

from qkred.states.bipartite import MAX_DIMENSION, BipartiteState
from qkred.states.families import LocalDims, depolarized, local_dims, schmidt_state
from qkred.support.checks import whole_number

Seed = int | np.random.Generator | None


def induced_state(d: LocalDims, rank: int, *, seed: Seed = None) -> BipartiteState:
    """A random mixed state from the induced measure: the marginal on AB of a Haar-random pure state on ABC.

    `rank` is the dimension K of C, and `d` is one local dimension or the pair (d_A, d_B). `seed` is an integer or a
    NumPy generator. Source: Życzkowski and Sommers (2001); the ensemble E_{D,K} in section III E of Yi, Li and Zhu.

    >>> int(np.linalg.matrix_rank(induced_state(3, rank=2, seed=0).density_matrix()))
    2
    """
    dims = local_dims(d)
    parts = _generator(seed).standard_normal((dims[0] * dims[1], 2 * whole_number("K", rank, 1, MAX_DIMENSION)))
    parts /= np.linalg.norm(parts)
    return BipartiteState(parts.view(complex), dims)


def haar_state(d: LocalDims, noise: float = 0.0, *, seed: Seed = None) -> BipartiteState:
    """The state (1 − ε) |v⟩⟨v| + ε I/(d_A d_B) for a Haar-random vector v, where ε is `noise`.

    `d` is one local dimension or the pair (d_A, d_B), and `seed` is an integer or a NumPy generator. Source: Yi, Li and
    Zhu, section III E.

    >>> round(haar_state(2, noise=0.5, seed=0).purity(), 6)  # (5/8)² + 3 (1/8)² for every v
    0.4375
    """
    return depolarized(induced_state(d, 1, seed=seed), noise)


def dirichlet_state(d: LocalDims, r: int | None = None, *, seed: Seed = None) -> BipartiteState:
    """A random pure state Σ_{i<r} √λ_i |ii⟩ whose Schmidt vector λ is uniform on the probability simplex.

    `d` is one local dimension or the pair (d_A, d_B), and the Schmidt rank r is by default the smaller of them. `seed`
    is an integer or a NumPy generator. Source: Yi, Li and Zhu, section V A.

    >>> int(np.linalg.matrix_rank(dirichlet_state(8, r=6, seed=0).marginal("A")))
    6
    """
    most = min(local_dims(d))
    rank = most if r is None else whole_number("r", r, 1, most)
    return schmidt_state(_generator(seed).dirichlet(np.ones(rank)), d)


def _generator(seed: Seed) -> np.random.Generator:
    if isinstance(seed, np.random.Generator):
        return seed
    return np.random.default_rng(None if seed is None else whole_number("seed", seed, 0))
