import numpy as np
import pytest
from qiskit import QuantumCircuit

import qkred
from qkred.records.balancing.balance import balanced
from qkred.records.counts import MubRecord, ProjectorRecord
from qkred.records.outcomes import Outcomes
from qkred.records.settings import PauliSettings
from qkred.records.shadow import ShadowRecord
from qkred.runs.storage.directory import read_run
from tests import oracle


def misread(truth, errors, shots, rng):
    """One row in which the qubits are in the basis state `truth`."""
    wrong = rng.random((1, shots, len(truth))) < errors[np.arange(len(truth)), truth]
    return ShadowRecord(PauliSettings(np.full((1, len(truth)), 2)), Outcomes.from_bits(truth ^ wrong))


@pytest.mark.parametrize("n", [3, 70])
def test_each_qubit_then_errs_equally_on_0_and_1(n):
    rng, shots = np.random.default_rng(n), 20_000
    errors, truth = rng.uniform(0, 0.3, (n, 2)), rng.integers(2, size=n)
    expected = errors.max(axis=1) / (1 + np.ptp(errors, axis=1))
    for bits in (truth, 1 - truth):
        record = misread(bits, errors, shots, rng)
        outcomes = balanced(record, errors).outcomes
        rates = outcomes.counts @ (outcomes.digits((2,) * n) != bits) / shots
        assert outcomes.counts.sum() == shots
        assert np.abs(rates - expected).max() < 4.5 * np.sqrt(0.25 * 0.75 / shots)
    text = ";".join(f"{zero!r},{one!r}" for zero, one in errors.tolist())
    assert np.array_equal(balanced(record, text).outcomes.values, outcomes.values)


def test_thinning_leaves_each_row_with_unbiased_frequencies_however_few_its_shots():
    rng, rows = np.random.default_rng(1), 20_000
    chances, efficiencies = rng.dirichlet(np.ones(6)), [[1, 0.5], [0.6, 1, 0.8]]
    seen = chances * np.outer(*efficiencies).ravel()
    unitaries = [np.tile(np.eye(d), (rows, 1, 1)) for d in (2, 3)]
    record = qkred.from_unitaries(unitaries, counts=rng.multinomial(3, seen / seen.sum(), rows))
    thinned = balanced(record, efficiencies=efficiencies)
    frequencies = thinned.outcomes.dense(6) / thinned.outcomes.shots[:, None]
    assert np.abs(frequencies.mean(axis=0) - chances).max() < 4 * 0.5 / np.sqrt(len(thinned))
    assert thinned.provenance.balanced == ("efficiencies",)
    assert "without shots" in thinned.provenance.notices[-1]


def test_counts_of_unbiased_bases_are_thinned():
    counts = np.rint(1e8 * np.outer([1, 0.9, 0.8], [0.5, 1, 0.7])).astype(int)[None]
    record = balanced(MubRecord(counts), efficiencies="1,0.9,0.8; 50,100,70")
    assert record.counts.dtype.kind == "i"
    assert np.abs(record.counts - 4e7).max() < 5 * np.sqrt(4e7)


def test_a_run_of_qkred_needs_no_balancing_and_keeps_its_outcomes():
    record = oracle.simulate(np.eye(4) / 4, 1, 1, "party", 10, 10, np.random.default_rng(2))
    result = balanced(record, (0.005, 0.04))
    assert result.outcomes is record.outcomes
    assert "not needed" in result.provenance.notices[-1]


def test_a_wide_run_is_not_given_a_bias_by_stated_readout_errors(tmp_path):
    circuit = QuantumCircuit(13)
    qkred.submit(circuit, backend="ideal", ensemble="pauli", settings=140, shots=5, seed=1, out=tmp_path / "run")
    record = read_run(tmp_path / "run").record
    result = balanced(record, (0.005, 0.04), (1, 0.9))
    assert result.outcomes is record.outcomes and not result.provenance.balanced


QUBITS = qkred.from_pauli_counts({"ZZ": {"00": 5}})


@pytest.mark.parametrize(
    ("record", "given", "cause"),
    [
        (QUBITS, {"readout_errors": 0.01}, "not a list"),
        (QUBITS, {"readout_errors": "low,high"}, "not a list"),
        (QUBITS, {"readout_errors": {0: 0.1, 1: 0.2}}, "not a list"),
        (QUBITS, {"readout_errors": [0.1j, 0]}, "not a list"),
        (QUBITS, {"readout_errors": ""}, "0 numbers"),
        (QUBITS, {"readout_errors": "0.5,4"}, "not percentages"),
        (QUBITS, {"readout_errors": (np.nan, 0)}, "from 0 to 0.5"),
        (QUBITS, {"readout_errors": [(0, 0.1)] * 3}, "3 sites"),
        (QUBITS, {"efficiencies": "1,0.9,0.8"}, "needs 2"),
        (QUBITS, {"efficiencies": [1, 0]}, "above 0"),
        (QUBITS, {"efficiencies": [1, 1e-9]}, "no counts"),
        (balanced(QUBITS, (0, 0.1)), {"readout_errors": (0, 0.1)}, "already"),
        (MubRecord(np.ones((2, 3, 3), dtype=int)), {"readout_errors": (0, 0.1)}, "for qubits"),
        (ProjectorRecord(np.eye(2), np.eye(2), np.ones(2), np.ones(2)), {"efficiencies": (1, 0.9)}, "row's time"),
    ],
)
def test_bad_values_are_refused(record, given, cause):
    with pytest.raises(qkred.InputError, match=cause):
        balanced(record, **given)
