import numpy as np
import pytest
from qiskit import qasm2
from qiskit.quantum_info import Statevector

import qkred
from qkred.frames.amplitudes import AmplitudeBorn
from qkred.frames.clifford import CliffordFrame
from qkred.frames.ensemble import Ensemble
from tests.protocols.overlap.circuits import scrambler


@pytest.mark.parametrize("ensemble", ["global", "party", "pauli"])
def test_the_born_rule_and_its_slope_agree_with_dense_projectors(ensemble):
    rng, settings = np.random.default_rng(1), qkred.random_settings(2, 3, 24, ensemble=ensemble, seed=2)
    factor, weights = rng.normal(size=(32, 6)).view(complex), rng.random((32, 24))
    unitaries = np.array([qkred.setting_tableau(settings, i).to_unitary_matrix(endian="big") for i in range(24)])
    shape = Ensemble("", settings.dims, 2, ())
    born, whole = AmplitudeBorn(shape, factor), CliffordFrame(shape, settings)
    for rows in (slice(0, 1), slice(1, 24)):
        chances = (abs(unitaries[rows] @ factor) ** 2).sum(axis=2).T
        frame = whole[rows]
        assert born.probabilities(frame) == pytest.approx(chances, abs=1e-4)
        born.weigh(frame, weights[:, rows])
    slope = np.einsum("sbi,bs,sbj,jc->ic", unitaries.conj(), weights, unitaries, factor)
    assert born.slope() == pytest.approx(slope, abs=1e-3)


def test_a_large_run_on_aer_draws_what_its_circuits_give(tmp_path):
    circuit, a, b = scrambler(11, 3), [7, 0, 3, 10], [1, 9, 2, 4, 8, 6, 5]
    qkred.submit(circuit, a=a, b=b, settings=3, shots=10**6, seed=1, out=tmp_path)
    record = qkred.read_run(tmp_path).record
    vector = Statevector(circuit)
    for row in range(3):
        gates = qasm2.loads(qkred.setting_tableau(record.settings, row).to_circuit().to_qasm(open_qasm_version=2))
        seen, expected = record.outcomes[row : row + 1], 1e6 * vector.evolve(gates, a + b).probabilities((a + b)[::-1])
        counts, large = np.bincount(seen.values, seen.counts, 2**11), expected > 20
        assert ((counts - expected)[large] ** 2 / expected[large]).sum() < large.sum() + 5 * (2 * large.sum()) ** 0.5
