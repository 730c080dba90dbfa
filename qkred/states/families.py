"""The states of the paper, and a few other familiar ones."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from qkred.states.arrays import parse_dims
from qkred.states.bipartite import BipartiteState
from qkred.support.checks import MAX_QUBITS, whole_number
from qkred.support.errors import InputError

LocalDims = int | str | Sequence[int]
"""One dimension for both parties, or the two as (3, 4) or "3x4"."""


def local_dims(d: LocalDims) -> tuple[int, int]:
    """(d_A, d_B) from one dimension or two."""
    if isinstance(d, int | float | np.number):
        return parse_dims((whole_number("d", d, 2),) * 2)
    return parse_dims(d)


def fraction(name: str, value: object) -> float:
    """Return `value` as a float from 0 to 1."""
    if isinstance(value, Real) and 0 <= float(value) <= 1:
        return float(value)
    raise InputError(f"{name} is {value!r}; give a number from 0 to 1.")


def schmidt_vector(coefficients: ArrayLike) -> np.ndarray:
    """Check a list of probabilities λ, and make their sum exactly 1."""
    try:
        values = np.asarray(coefficients, dtype=float)
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.ndim != 1 or not (np.all(values >= 0) and abs(values.sum() - 1) <= 0.02):
        raise InputError(
            f"The Schmidt vector is {coefficients!r}; give probabilities (squared amplitudes) that sum to 1, "
            "such as 0.5,0.3,0.2."
        )
    return values / values.sum()


def depolarized(state: BipartiteState, noise: float) -> BipartiteState:
    """The state (1 − ε) ρ + ε I/(d_A d_B): ρ mixed with the fraction ε = `noise` of white noise.

    Source: Yi, Li and Zhu, section III D.

    >>> depolarized(product_state(2), 0.4).density_matrix().diagonal().real.round(6).tolist()
    [0.7, 0.1, 0.1, 0.1]
    """
    kept = 1 - fraction("noise", noise)
    if kept == 1:
        return state
    return replace(state, factor=state.factor * np.sqrt(kept), noise=noise + kept * state.noise)


def schmidt_state(coefficients: ArrayLike, d: LocalDims | None = None) -> BipartiteState:
    """The pure state Σ_i √λ_i |ii⟩ with the Schmidt vector λ given as `coefficients`: probabilities that sum to 1.

    `d` is one local dimension or the pair (d_A, d_B); by default it is the length of λ, and at least 2. Source: Yi, Li
    and Zhu, section II A.

    >>> schmidt_state([0.5, 0.3, 0.2], d=4).marginal("A").diagonal().real.round(6).tolist()
    [0.5, 0.3, 0.2, 0.0]
    """
    values = schmidt_vector(coefficients)
    dims = local_dims(max(len(values), 2) if d is None else d)
    if len(values) > min(dims):
        raise InputError(f"{len(values)} Schmidt coefficients do not fit dimensions {dims}. Raise d.")
    amplitudes = np.zeros(dims, complex)
    amplitudes[np.diag_indices(len(values))] = np.sqrt(values)
    return BipartiteState(amplitudes.reshape(-1, 1), dims)


def max_entangled_state(d: LocalDims = 2, r: int | None = None) -> BipartiteState:
    """The maximally entangled state of Schmidt rank r, |+_r⟩ = Σ_{i<r} |ii⟩ / √r.

    `d` is one local dimension or the pair (d_A, d_B), and r is by default the smaller of them. Source: Yi, Li and Zhu,
    section II A.

    >>> max_entangled_state(3, r=2).marginal("A").diagonal().real.round(6).tolist()
    [0.5, 0.5, 0.0]
    """
    most = min(local_dims(d))
    rank = most if r is None else whole_number("r", r, 1, most)
    return schmidt_state(np.full(rank, 1 / rank), d)


def product_state(d: LocalDims = 2) -> BipartiteState:
    """The product state |00⟩, of Schmidt number 1. `d` is one local dimension or the pair (d_A, d_B).

    >>> product_state((2, 3)).density_matrix().diagonal().real.tolist()
    [1.0, 0.0, 0.0, 0.0, 0.0, 0.0]
    """
    return schmidt_state([1], d)


def ghz_state(n: int = 4, d: int = 2, phase: float = 0.0) -> BipartiteState:
    """The GHZ state (|0…0⟩ + exp(i phase) |1…1⟩)/√2 of n qubits, of which A holds the first ⌊n/2⌋.

    Its Schmidt number is 2. With `d` levels a site it is Σ exp(i j phase) |j…j⟩/√d.

    >>> state = ghz_state(5)
    >>> state.dims, state.marginal("A").diagonal().real.round(6).tolist()
    ((4, 8), [0.5, 0.0, 0.0, 0.5])
    """
    qubits = whole_number("n", n, 2, MAX_QUBITS)
    if (d := whole_number("d", d, 2, 64)) ** qubits > 2**MAX_QUBITS:
        raise InputError(f"{qubits} sites of {d} levels pass the limit of dimension {2**MAX_QUBITS:,}. Use fewer.")
    factor = np.zeros((d**qubits, 1), complex)
    factor[:: (d**qubits - 1) // (d - 1), 0] = np.exp(1j * phase * np.arange(d)) * np.sqrt(1 / d)
    return BipartiteState(factor, (d ** (qubits // 2), d ** (qubits - qubits // 2)))


def dicke_state(n: int, k: int = 1) -> BipartiteState:
    """The even sum of all ways for k of n qubits to be 1, which for k = 1 is the W state. A holds the first ⌊n/2⌋."""
    qubits = whole_number("n", n, 2, MAX_QUBITS)
    factor = (np.bitwise_count(np.arange(2**qubits)) == whole_number("k", k, 0, qubits))[:, None] + 0j
    return BipartiteState(factor / np.linalg.norm(factor), (2 ** (qubits // 2), 2 ** (qubits - qubits // 2)))


def isotropic_state(d: int, fidelity: float) -> BipartiteState:
    """The isotropic state F P + (1 − F)(I − P)/(d² − 1), where P projects on the maximally entangled state |+_d⟩.

    F is its `fidelity` with |+_d⟩. Its Schmidt number is ⌈dF⌉, or 1 if F = 0. Source: Terhal and Horodecki (2000);
    section IV F of Yi, Li and Zhu.

    >>> np.linalg.eigvalsh(isotropic_state(2, fidelity=0.7).density_matrix()).round(6).tolist()
    [0.1, 0.1, 0.1, 0.7]
    """
    target = max_entangled_state(whole_number("d", d, 2))
    size = len(target.factor)
    noise = (1 - fraction("F", fidelity)) * size / (size - 1)
    if noise <= 1:
        return depolarized(target, noise)
    # Below F = 1/d² the state is white noise plus a multiple of the projector orthogonal to |+_d⟩.
    projector = np.eye(size) - target.factor @ target.factor.conj().T
    return BipartiteState(projector * np.sqrt(noise / size - fidelity), target.dims, size * fidelity)


def unfaithful_state(k: int = 3, d: int | None = None) -> BipartiteState:
    """The state ρ_UF,k, which has Schmidt number k although no fidelity witness shows that.

    It is an equal mixture of the maximally entangled state |+_k⟩ and (|k−1,k⟩ + |k,k−1⟩)/√2, for k ≥ 3, in local
    dimension `d` (default k + 1). Source: Yi, Li and Zhu, section IV G; k = 3 gives the ρ_UF of section III G.

    >>> from qkred import fidelity_bound, reduction_bound
    >>> reduction_bound(unfaithful_state(3)), fidelity_bound(unfaithful_state(3))
    (3, 2)
    """
    k = whole_number("k", k, 3)
    d = k + 1 if d is None else whole_number("d", d, k + 1)
    return unfaithful_mixture(k, d, [0.5, 0.5], [k - 1, k], [k, k - 1])


def unfaithful_mixture(k: int, d: int, phi: ArrayLike, pi: Sequence[int], tau: Sequence[int]) -> BipartiteState:
    """An equal mixture of the maximally entangled state |+_k⟩ and Σ_j √φ_j |π(j), τ(j)⟩, in local dimension d.

    `phi` holds probabilities that sum to 1. `pi` and `tau` list as many different levels of A and of B. Proposition 9
    of Yi, Li and Zhu gives conditions under which the state is k-unfaithful; they are not checked here.

    >>> state = unfaithful_mixture(3, 4, phi=[0.5, 0.5], pi=[2, 3], tau=[3, 2])
    >>> (12 * state.marginal("A").diagonal().real).round(6).tolist()  # 1/6 on levels 0 to 2, and 1/4 on 2 and 3
    [2.0, 2.0, 5.0, 3.0]
    """
    first, weights = max_entangled_state(whole_number("d", d, 2), k), schmidt_vector(phi)
    for name, levels in (("pi", pi), ("tau", tau)):
        if len(levels) != len(weights) or len(set(levels) & set(range(d))) != len(weights):
            raise InputError(f"{name} is {levels!r}; give {len(weights)} different levels from 0 to {d - 1}.")
    second = np.zeros(first.dims)
    second[list(pi), list(tau)] = np.sqrt(weights)
    return BipartiteState(np.column_stack([first.factor, second.ravel()]) / np.sqrt(2), first.dims)
