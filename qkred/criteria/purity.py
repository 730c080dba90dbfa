"""Criteria from the second and third moments of the state itself."""

import math

import numpy as np

from qkred.states.bipartite import SIDES, BipartiteState


def state_moments(state: BipartiteState, side: str = "A") -> dict[str, float]:
    """The five moments that the third-order criterion needs, by name.

    They are p2 = Tr ρ², p3 = Tr ρ³, a2 = Tr ρ_A², a3 = Tr ρ_A³ and t2 = Tr[(ρ_A ⊗ I) ρ²]. On side "B", ρ_B takes the
    place of ρ_A. Source: Yi, Li and Zhu, section IV D.

    >>> from qkred import named_state
    >>> {name: round(value, 6) for name, value in state_moments(named_state("bell")).items()}
    {'p2': 1.0, 'p3': 1.0, 'a2': 0.5, 'a3': 0.25, 't2': 0.5}
    """
    state = state.seen_from(side)
    factor, white = state.factor, state.noise / len(state.factor)
    gram, marginal = factor.conj().T @ factor, state.marginal()
    # ρ² = F (F†F + 2w) F† + w² I, where w is the white level.
    dressed = factor @ gram + 2 * white * factor
    applied = (marginal @ factor.reshape(len(marginal), -1)).reshape(factor.shape)
    moments = {
        "p2": state.purity(),
        "p3": np.vdot(dressed, factor @ gram + white * factor) + white**2,
        "a2": np.vdot(marginal, marginal),
        "a3": np.vdot(marginal, marginal @ marginal),
        "t2": np.vdot(dressed, applied) + white**2 * state.dims[1],
    }
    return {name: float(np.real(value)) for name, value in moments.items()}


def purity_bound(state: BipartiteState, side: str | None = None) -> int:
    """A lower bound on the Schmidt number from two purities: the least k with Tr ρ² ≤ k Tr ρ_A².

    On side "B", ρ_B takes the place of ρ_A; the default is the better side. Source: Yi, Li and Zhu, section III F.

    >>> from qkred import schmidt_state
    >>> purity_bound(schmidt_state([0.8, 0.1, 0.1]))  # ⌈1/0.66⌉, although the Schmidt rank is 3
    2
    """
    if side is None:
        return max(purity_bound(state, each) for each in SIDES)
    state = state.seen_from(side)
    d_a = state.dims[0]
    # Errors are traceless, so they act only on the distance from the maximally mixed state.
    least = max(math.sqrt(state.purity()) - state.error(), 0) ** 2
    most = 1 / d_a + (float(np.linalg.norm(state.marginal() - np.eye(d_a) / d_a)) + state.error("A")) ** 2
    return min(max(math.ceil(least / most), 1), *state.dims)


def partial_transpose_moments(state: BipartiteState) -> tuple[float, float]:
    """The moments (p₂, p₃) of the partial transpose of ρ, where p_n is the trace of its n-th power.

    Source: Elben et al. (2020), reviewed in section IV A of Yi, Li and Zhu.

    >>> from qkred import named_state
    >>> [round(p, 6) for p in partial_transpose_moments(named_state("bell"))]  # eigenvalues ½, ½, ½ and −½
    [1.0, 0.25]
    """
    state = state.seen_from("A" if state.dims[0] <= state.dims[1] else "B")
    (d_a, d_b), (size, rank) = state.dims, state.factor.shape
    amplitudes = state.factor.reshape(d_a, d_b, rank)
    # With ρ = Σ_x |F_x⟩⟨F_x| and each F_x a d_A × d_B matrix, the third moment is Σ Tr G_xy G_zx G_yz, G_xy = F_x F_y†.
    if rank < d_b:
        g = np.einsum("ibx,jby->xyij", amplitudes, amplitudes.conj(), optimize=True)
        third = sum(np.vdot(g[:, x], (g[:, x] @ g).sum(1)) for x in range(rank))  # G_xy is the adjoint of G_yx
    else:
        matrix = np.einsum("iax,jbx->ibja", amplitudes, amplitudes.conj(), optimize=True).reshape(size, size)
        third = np.vdot(matrix, matrix @ matrix)
    second, white = state.purity(), state.noise / size
    return second, float(np.real(third) + 3 * white * second - 3 * white**2 + size * white**3)


def violates_p3_ppt(state: BipartiteState) -> bool:
    """Whether the `partial_transpose_moments` have p₃ < p₂², which shows that the state is entangled.

    This is the p₃-PPT test of Elben et al. (2020). It cannot show a Schmidt number above 2.

    >>> from qkred import named_state
    >>> violates_p3_ppt(named_state("bell")), violates_p3_ppt(named_state("product"))
    (True, False)
    """
    second, third = partial_transpose_moments(state)
    error = state.error()
    most_third = third + 3 * error * second + 3 * error**2 + error**3
    return most_third < max(math.sqrt(second) - error, 0) ** 4
