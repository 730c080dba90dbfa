from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.random import random_circuit, random_clifford_circuit

import qkred
from qkred.preparation import rank
from qkred.preparation.load import load_preparation

THREE_PAIRS = Path(__file__).parents[2] / "circuits/three_bell_pairs.qasm"


def marginal_rank(circuit, a, b):
    state = qkred.load_state(circuit, a=a, b=b)
    return min(np.linalg.matrix_rank(state.marginal(side), tol=1e-12) for side in "AB")


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("b", [[0, 2, 5], [2, 5]], ids=["pure", "spectator"])
def test_the_rank_is_that_of_the_marginals(seed, b):
    for circuit in (random_clifford_circuit(6, 14, seed=seed), random_circuit(6, 2, max_operands=2, seed=seed)):
        preparation, expected = load_preparation(circuit, a=[4, 1, 3], b=b), marginal_rank(circuit, [4, 1, 3], b)
        found = rank.own_rank(preparation)
        assert found["own_rank"] == expected <= rank._crossing_gates(preparation.circuit)(preparation.a)
        if better := found.get("better_cut"):
            assert marginal_rank(circuit, better["a"], better["b"]) == better["rank"] > expected


def test_a_wide_circuit_gets_the_cut_that_splits_its_pairs():
    order, circuit = np.random.default_rng(1).permutation(100), QuantumCircuit(100)
    circuit.h(order[:50].tolist())
    circuit.cx(order[:50].tolist(), order[50:].tolist())
    found = rank.own_rank(load_preparation(circuit))
    assert found["own_rank"] == 2 ** int(np.sum((order[:50] < 50) != (order[50:] < 50)))
    assert found["better_cut"]["rank"] == 2**50


@pytest.mark.parametrize("protocol", ["shadows", "permutation"])
def test_a_bound_at_the_circuits_own_rank_says_so_and_offers_a_cut(protocol, tmp_path):
    arguments = {"backend": "ideal", "protocol": protocol, "seed": 1}
    certificate = qkred.certify(THREE_PAIRS, out=tmp_path, **arguments)
    assert certificate.schmidt_number_at_least == 2
    assert (
        "Schmidt rank 2 across this cut" in certificate.advice and "rank 8: --a 0,2,4 --b 1,3,5" in certificate.advice
    )
    assert qkred.analyze(tmp_path).advice == certificate.advice
    assert "rank 8" in qkred.dry_run(THREE_PAIRS, **arguments).warnings[-1]
    if protocol == "shadows":
        other = qkred.analyze(tmp_path, a="0,2,4")
        assert other.schmidt_number_at_least == 8 and "rank" not in other.advice + "".join(other.warnings)
