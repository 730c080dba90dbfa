"""Schmidt-number witnesses: operators W with Tr Wρ ≥ 0 whenever the Schmidt number is at most k."""

import numpy as np

from qkred.criteria.reduction import reduction_bound
from qkred.criteria.spectrum import ReducedOperators, reduced_operator
from qkred.states.bipartite import BipartiteState
from qkred.support.checks import whole_number
from qkred.support.errors import InputError

_CANDIDATES = 4
"""The search is local, so it starts from a few leading eigenvectors. More only cost time."""

_ASCENT_STEPS = 100


def fidelity(state: BipartiteState, target: BipartiteState) -> float:
    """The fidelity ⟨ψ|ρ|ψ⟩ of the state ρ with the pure state ψ given as `target`. No square root is taken.

    >>> from qkred import named_state
    >>> round(fidelity(named_state("bell:noise=0.2"), named_state("bell")), 6)  # 0.8 + 0.2/4
    0.85
    """
    return _overlap(state, _amplitudes(target, state.dims))


def fidelity_witness(target: BipartiteState, k: int) -> np.ndarray:
    """The witness c I − |ψ⟩⟨ψ| for the pure state `target`, of shape (d_A d_B, d_A d_B).

    c is the sum of the k largest entries of ψ's Schmidt vector (its squared Schmidt amplitudes). A negative expectation
    value shows Schmidt number > k. Source: Terhal and Horodecki (2000), as stated in section II A of Yi, Li and Zhu.

    >>> from qkred import max_entangled_state
    >>> psi = max_entangled_state(4)
    >>> round(float(np.trace(fidelity_witness(psi, k=3) @ psi.density_matrix()).real), 6)  # 3/4 − 1
    -0.25
    """
    limits = _limits(_amplitudes(target, target.dims))
    return limits[whole_number("k", k, 1, len(limits)) - 1] * np.eye(len(target.factor)) - target.density_matrix()


def fidelity_bound(state: BipartiteState, target: BipartiteState | None = None) -> int:
    """A lower bound on the Schmidt number from the fidelity with a pure state ψ.

    It is the least k for which ⟨ψ|ρ|ψ⟩ is at most the sum of the k largest entries of ψ's Schmidt vector. ψ is
    `target`, or by default the best state that a local search finds. The search tries |+_d⟩, the leading eigenvectors
    of ρ, and maximally entangled states reached by ascent from these. Source: Terhal and Horodecki (2000), as stated in
    section II A of Yi, Li and Zhu.

    >>> from qkred import isotropic_state, max_entangled_state
    >>> fidelity_bound(isotropic_state(4, fidelity=0.7), max_entangled_state(4))  # 2/4 < 0.7 ≤ 3/4
    3
    """
    if target is not None:
        return _target_bound(state, _amplitudes(target, state.dims))
    leading = np.linalg.eigh(state.factor.conj().T @ state.factor)[1][:, -_CANDIDATES:]
    starts = [np.eye(*state.dims), *((state.factor @ weights).reshape(state.dims) for weights in leading.T)]
    starts = [start / norm for start in starts if (norm := np.linalg.norm(start)) > 1e-9]
    return max(_target_bound(state, each) for start in starts for each in (start, _ascend(state, start)))


def reduction_witness(state: BipartiteState, k: int, side: str = "A") -> np.ndarray:
    """A witness whose negative expectation value in `state` shows Schmidt number > k, of shape (d_A d_B, d_A d_B).

    It is k Ψ_A ⊗ I − |Ψ⟩⟨Ψ|, where Ψ is the eigenvector of the state's `reduced_operator` with the lowest eigenvalue.
    Its expectation value is that eigenvalue. If none is negative, `InputError` is raised. Source: Yi, Li and Zhu,
    Theorem 3.

    >>> from qkred import unfaithful_state
    >>> rho = unfaithful_state(3)
    >>> round(float(np.trace(reduction_witness(rho, k=2) @ rho.density_matrix()).real), 4)  # see their Table IV
    -0.0749
    """
    if whole_number("k", k, 1) >= reduction_bound(state, side):
        raise InputError(f"R_{k} of this state is positive on side {side}, so it gives no witness. Try a smaller k.")
    lowest = ReducedOperators(state.seen_from(side)).eigenpairs(k)[1][..., 0]
    psi = BipartiteState((lowest if side == "A" else lowest.T).reshape(-1, 1), state.dims)
    return reduced_operator(psi, k, side)


def _amplitudes(target: BipartiteState, dims: tuple[int, int]) -> np.ndarray:
    if target.dims != dims or target.factor.shape[1] != 1 or target.noise:
        raise InputError(f"The target must be a pure state of dims {dims[0]}x{dims[1]}.")
    return target.factor.reshape(dims)


def _overlap(state: BipartiteState, amplitudes: np.ndarray) -> float:
    return float(np.linalg.norm(amplitudes.ravel().conj() @ state.factor) ** 2 + state.noise / len(state.factor))


def _limits(amplitudes: np.ndarray) -> np.ndarray:
    """For k = 1, 2, …, the highest fidelity with this vector that Schmidt number k allows."""
    return np.cumsum(np.linalg.svd(amplitudes, compute_uv=False) ** 2)


def _target_bound(state: BipartiteState, amplitudes: np.ndarray) -> int:
    return 1 + int(np.sum(_overlap(state, amplitudes) - state.error() > _limits(amplitudes)[:-1]))


def _ascend(state: BipartiteState, amplitudes: np.ndarray) -> np.ndarray:
    """Alternate between applying ρ and flattening the Schmidt vector; no step lowers the fidelity."""
    reached = -1.0
    for _ in range(_ASCENT_STEPS):
        left, values, right = np.linalg.svd(amplitudes, full_matrices=False)
        flat = left @ right / np.sqrt(len(values))
        overlaps = flat.ravel().conj() @ state.factor
        previous, reached = reached, float(np.linalg.norm(overlaps))
        if reached - previous < 1e-10:
            break
        amplitudes = (state.factor @ overlaps.conj()).reshape(state.dims)
    return flat
