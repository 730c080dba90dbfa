from functools import reduce
from itertools import product

import numpy as np
import pytest

from qkred.states.operators import born_probabilities
from qkred.states.paulis import PAULI_BASES, PAULIS, pauli_strings, pauli_traces


def test_the_born_rule_agrees_with_kronecker_products():
    rng = np.random.default_rng(0)
    factor = rng.normal(size=(24, 3, 2)) @ [1, 1j]
    bras = [rng.normal(size=(5, rows, d, 2)) @ [1, 1j] for rows, d in ((3, 3), (1, 2), (5, 4))]
    bras = [each / np.linalg.norm(each, axis=2, keepdims=True) for each in bras]
    rho = factor @ factor.conj().T + 0.3 * np.eye(24) / 24
    wholes = [reduce(np.kron, setting) for setting in zip(*bras, strict=True)]
    np.testing.assert_allclose(born_probabilities(factor, bras, 0.3), [np.diag(u @ rho @ u.conj().T) for u in wholes])


@pytest.mark.parametrize("n", [1, 3, 4])
def test_pauli_traces_agree_with_each_string(n):
    half = np.random.default_rng(n).normal(size=(2**n, 2**n, 2)) @ [1, 1j]
    operator, strings = half + half.conj().T, [reduce(np.kron, each) for each in product(PAULIS, repeat=n)]
    np.testing.assert_array_equal(pauli_strings(n), strings)
    np.testing.assert_allclose(pauli_traces(operator), [np.trace(operator @ each) for each in strings])


def test_each_pauli_basis_turns_its_pauli_to_z():
    np.testing.assert_allclose(
        PAULI_BASES @ PAULIS[1:] @ PAULI_BASES.conj().swapaxes(1, 2), [PAULIS[3]] * 3, atol=1e-15
    )
