"""The paper's formulas for pure, depolarised and isotropic states."""

import math
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from qkred.states.families import LocalDims, fraction, local_dims, schmidt_state, schmidt_vector
from qkred.support.checks import whole_number


def omega_matrix(coefficients: ArrayLike, k: int) -> np.ndarray:
    """The matrix Ω_k(λ) = k diag(λ) − √λ √λᵀ, whose lowest eigenvalue decides whether R_k of a pure state is positive.

    `coefficients` is the Schmidt vector λ: r probabilities that sum to 1. The result has shape (r, r). Source: Yi, Li
    and Zhu, section III C and Theorem 1.

    >>> omega_matrix([0.8, 0.2], k=2).round(6).tolist()
    [[0.8, -0.4], [-0.4, 0.2]]
    """
    values = schmidt_vector(coefficients)
    return whole_number("k", k, 1) * np.diag(values) - np.sqrt(np.outer(values, values))


def depolarized_spectrum(coefficients: ArrayLike, k: int, d: LocalDims, noise: float = 0.0) -> np.ndarray:
    """The eigenvalues of R_k = k ρ_A ⊗ I − ρ for ρ = (1 − ε) |ψ⟩⟨ψ| + ε I/D, where ε is `noise` and D = d_A d_B.

    `coefficients` is the Schmidt vector λ of ψ, and `d` is one local dimension or the pair (d_A, d_B). Without noise
    the eigenvalues are those of `omega_matrix`, each k λ_i repeated d_B − 1 times, and zeros. Noise scales them by
    1 − ε and adds ε (k d_B − 1)/D. The result has shape (D,), in increasing order. Source: Yi, Li and Zhu, Theorem 1
    and section III D.

    >>> depolarized_spectrum([0.5, 0.5], k=1, d=2).round(6).tolist()  # a Bell pair
    [-0.5, 0.5, 0.5, 0.5]
    """
    values, (d_a, d_b) = schmidt_vector(coefficients), schmidt_state(coefficients, d).dims
    zeros = np.zeros((d_a - len(values)) * d_b)
    pure = np.concatenate([np.linalg.eigvalsh(omega_matrix(values, k)), np.repeat(k * values, d_b - 1), zeros])
    return np.sort((1 - fraction("noise", noise)) * pure + noise * (k * d_b - 1) / (d_a * d_b))


def pure_negativity(coefficients: ArrayLike, k: int) -> float:
    """The k-reduction negativity θ_k(λ) of a pure state with the Schmidt vector λ given as `coefficients`.

    It is minus the lowest eigenvalue of `omega_matrix`, or 0 if none is negative. At Schmidt rank r > k it is at most
    1 − k/r, which the maximally entangled state reaches. Source: Yi, Li and Zhu, Theorems 1 and 2.

    >>> round(pure_negativity([0.25] * 4, 3), 12)
    0.25
    """
    lowest = float(np.linalg.eigvalsh(omega_matrix(coefficients, k))[0])
    return max(-lowest, 0.0) if k < np.count_nonzero(coefficients) else 0.0


def depolarized_negativity(coefficients: ArrayLike, k: int, d: LocalDims, noise: float) -> float:
    """The k-reduction negativity of (1 − ε) |ψ⟩⟨ψ| + ε I/D, where ε is `noise` and D = d_A d_B.

    It is max(0, (1 − ε) θ_k − ε (k d_B − 1)/D), where θ_k is the `pure_negativity` of ψ's Schmidt vector,
    `coefficients`. `d` is one local dimension or the pair (d_A, d_B). Source: Yi, Li and Zhu, Proposition 2.

    >>> round(depolarized_negativity([0.5, 0.5], k=1, d=2, noise=0.2), 6)  # 0.8/2 − 0.2/4
    0.35
    """
    d_a, d_b = schmidt_state(coefficients, d).dims
    pure = pure_negativity(coefficients, k)
    return max((1 - fraction("noise", noise)) * pure - noise * (k * d_b - 1) / (d_a * d_b), 0.0)


def noise_threshold(coefficients: ArrayLike, k: int, d: LocalDims) -> float:
    """The fraction ε* of white noise below which the k-reduction criterion shows Schmidt number > k for a pure state.

    ε* = D θ_k / (k d_B − 1 + D θ_k), where D = d_A d_B and θ_k is the `pure_negativity` of the Schmidt vector,
    `coefficients`. `d` is one local dimension or the pair (d_A, d_B). Source: Yi, Li and Zhu, Proposition 2.

    >>> round(noise_threshold([0.5, 0.5], k=1, d=2), 4)  # a Bell pair stays entangled up to 2/3
    0.6667
    """
    d_a, d_b = schmidt_state(coefficients, d).dims
    scaled = d_a * d_b * pure_negativity(coefficients, k)
    return scaled / (k * d_b - 1 + scaled)


def reduction_noise_threshold(r: int, d: LocalDims) -> float:
    """The fraction of white noise below which the k-reduction criterion shows Schmidt number r for |+_r⟩.

    |+_r⟩ is the maximally entangled state of Schmidt rank r, and `d` is one local dimension or the pair (d_A, d_B). On
    side A the threshold is 1 / (1 + (r² − r)/d_A − r/(d_A d_B)). Source: Yi, Li and Zhu, section III D.

    >>> round(reduction_noise_threshold(r=4, d=4), 4)  # 4/15
    0.2667
    """
    d_a, d_b = local_dims(d)
    r = whole_number("r", r, 2, min(d_a, d_b))
    return 1 / (1 + (r * r - r) / d_a - r / (d_a * d_b))


def correlation_noise_threshold(r: int, d: int) -> float:
    """The fraction of white noise below which the correlation-matrix criterion shows Schmidt number r for |+_r⟩.

    |+_r⟩ is the maximally entangled state of Schmidt rank r, in local dimension d. With noise ε it has
    ‖T‖₁ = (1 − ε)(r − 1/d), which must exceed r − 1 − 1/d, so the threshold is 1/(r − 1/d). Yi, Li and Zhu define it in
    section III E and plot it in Figure 2.

    >>> round(correlation_noise_threshold(r=4, d=8), 4)  # 8/31
    0.2581
    """
    return 1 / (whole_number("r", r, 2, whole_number("d", d, 2)) - 1 / d)


def depolarized_schmidt_range(r: int, d: LocalDims, noise: float) -> tuple[int, int]:
    """Lower and upper bounds on the Schmidt number of (1 − ε) |+_r⟩⟨+_r| + ε I/D, where ε is `noise`.

    |+_r⟩ is the maximally entangled state of Schmidt rank r. `d` is one local dimension or the pair (d_A, d_B), and
    D = d_A d_B. With u = ε/((1 − ε) D), the bounds are ⌈(1 + u) r / (1 + m r u)⌉ for m = min(d_A, d_B) and for m = r.
    Source: Yi, Li and Zhu, Proposition 3.

    >>> depolarized_schmidt_range(r=4, d=16, noise=0.4)  # r ≤ √d and ε < 1/2, so the Schmidt number is r
    (4, 4)
    """
    d_a, d_b = local_dims(d)
    r = whole_number("r", r, 1, min(d_a, d_b))
    share = _exact(fraction("noise", noise))
    pure, white = 1 - share, share / (d_a * d_b)
    # The paper's u is white/pure. R_k from the side of the larger party has the smaller noise term.
    lower, upper = (math.ceil((pure + white) * r / (pure + size * r * white)) for size in (min(d_a, d_b), r))
    return lower, upper


def isotropic_schmidt_number(d: int, fidelity: float) -> int:
    """The Schmidt number ⌈dF⌉ of the isotropic state with local dimension d and fidelity F. It is 1 at F = 0.

    Source: Terhal and Horodecki (2000), quoted in section IV F of Yi, Li and Zhu.

    >>> isotropic_schmidt_number(25, 0.28)
    7
    """
    return max(math.ceil(whole_number("d", d, 2) * _exact(fraction("F", fidelity))), 1)


def isotropic_spectrum(d: int, fidelity: float, k: int) -> np.ndarray:
    """The eigenvalues of R_k = k ρ_A ⊗ I − ρ for the isotropic state with local dimension d and fidelity F.

    The result has shape (d²,): first k/d − F, then k/d − (1 − F)/(d² − 1) repeated. Source: Yi, Li and Zhu, proof of
    Proposition 7.

    >>> isotropic_spectrum(2, fidelity=0.7, k=1).round(6).tolist()
    [-0.2, 0.4, 0.4, 0.4]
    """
    d, k = whole_number("d", d, 2), whole_number("k", k, 1)
    rest = np.full(d * d - 1, (1 - fraction("F", fidelity)) / (d * d - 1))
    return k / d - np.concatenate([[fidelity], rest])


def isotropic_correlation_value(d: int, fidelity: float) -> float:
    """The singular value |d² F − 1| / (d (d² − 1)) of the correlation matrix of an isotropic state of fidelity F.

    All d² − 1 singular values are equal. Source: Yi, Li and Zhu, Proposition 8.

    >>> isotropic_correlation_value(2, fidelity=1)  # a Bell pair
    0.5
    """
    d = whole_number("d", d, 2)
    return abs(d * d * fraction("F", fidelity) - 1) / (d * (d * d - 1))


def unfaithful_bell_interval(d: int) -> tuple[float, float]:
    """The weights x at which the reduction criterion detects x |Φ⁺⟩⟨Φ⁺| + (1 − x) I/d², but no fidelity witness does.

    |Φ⁺⟩ = (|00⟩ + |11⟩)/√2 lies in local dimension d ≥ 3. The result (low, high) means low < x ≤ high, with low = 2
    (d − 1)/(d² + 2d − 2) and high = (d − 1)/(2d − 1). These ends solve the two inequalities in section III G of Yi, Li
    and Zhu exactly; the interval printed there is narrower.

    >>> unfaithful_bell_interval(3) == (4 / 13, 2 / 5)
    True
    """
    d = whole_number("d", d, 3)
    return 2 * (d - 1) / (d * d + 2 * d - 2), (d - 1) / (2 * d - 1)


def _exact(value: float) -> Fraction:
    """The simple ratio that a float stands for, so that a ceiling is not raised by its last bit."""
    simple = Fraction(value).limit_denominator(10**6)
    return simple if abs(simple - value) < 1e-15 else Fraction(value)
