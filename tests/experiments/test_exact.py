import json
import subprocess
import sys

import numpy as np
import pytest
from scipy.stats import unitary_group

from qkred.experiments.exact.load import certify_exact
from qkred.states.families import isotropic_state
from qkred.support.errors import InputError


def test_a_circuit_on_each_cut():
    from qiskit import QuantumCircuit

    circuit = QuantumCircuit(4)
    circuit.h([0, 1])
    circuit.cx([0, 1], [2, 3])
    cuts = [{}, {"a": [0, 2]}, {"a": [0], "b": [2, 1]}]
    assert [certify_exact(circuit, **cut).schmidt_number_at_least for cut in cuts] == [4, 1, 2]
    assert "halves" in certify_exact(circuit).notices[0]


def test_twelve_qubits():
    report = certify_exact("max-entangled:d=64,r=40")
    assert set(report.bounds.values()) == {40}
    assert report.negativity[30] == pytest.approx(1 - 30 / 40)


def test_rounding_can_be_stated(tmp_path):
    rho = isotropic_state(2, 0.52).density_matrix().real
    np.savetxt(tmp_path / "rho.txt", rho, fmt="%.2f")
    bounds = [certify_exact(tmp_path / "rho.txt", rounding=each).schmidt_number_at_least for each in (0.01, 0)]
    assert bounds == [1, 2]
    with pytest.raises(InputError, match="only to an array"):
        certify_exact("bell", rounding=0.1)


def test_json_and_html():
    report = certify_exact("unfaithful", order=5)
    fields = json.loads(json.dumps(report.to_dict(), allow_nan=False))
    assert (fields["bounds"]["hankel"], fields["least_order"]["2"], fields["least_order"]["3"]) == (3, 5, None)
    assert "Schmidt number ≥ 3" in report._repr_html_()


def test_a_named_state_needs_no_qiskit():
    code = "import sys; import qkred; qkred.certify_exact('bell'); print('qiskit' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"


def short_decimals():
    """Half a maximally entangled state of rank 10 in a corner of 11 × 11, and product terms: 0.05 and 0.25."""
    rho = np.zeros((121, 121))
    rho[np.ix_(*[np.arange(10) * 12] * 2)] = 0.05
    rho[[10, 110], [10, 110]] = 0.25
    return rho


def test_a_computed_matrix_with_short_entries_is_exact(tmp_path):
    np.save(tmp_path / "rho.npy", short_decimals())
    for source in (short_decimals(), tmp_path / "rho.npy"):
        report = certify_exact(source, dims=(11, 11))
        assert (
            report.schmidt_number_at_least == certify_exact(source, dims=(11, 11), rounding=0).schmidt_number_at_least
        )
        assert report.schmidt_number_at_least >= 5 and "If they were rounded, by up to 0.005" in report.notices[0]


def test_short_text_gives_the_safe_bound_and_the_literal_one_beside_it(tmp_path):
    np.savetxt(path := tmp_path / "rho.txt", short_decimals(), fmt="%.2f")
    safe, literal = certify_exact(path, dims=(11, 11)), certify_exact(short_decimals(), dims=(11, 11))
    assert safe.schmidt_number_at_least < literal.schmidt_number_at_least
    assert any(f"is ≥ {literal.schmidt_number_at_least} (qkred exact --rounding 0)" in each for each in safe.notices)


@pytest.mark.parametrize("seed", range(12))
def test_a_rounded_separable_matrix_is_never_called_entangled_in_silence(seed):
    rng = np.random.default_rng(seed)
    turn = np.kron(*(unitary_group.rvs(2, random_state=rng) for _ in range(2)))
    rho = (turn @ isotropic_state(2, 0.5).density_matrix() @ turn.conj().T).round(3)
    report = certify_exact(rho)
    assert report.schmidt_number_at_least == 1 or any("only Schmidt number ≥ 1" in each for each in report.notices)


def test_a_matrix_is_told_from_a_tomographic_estimate_and_a_vector_is_not():
    notices = [certify_exact(state, dims=(2, 2)).notices for state in (np.eye(4) / 4, [0.6, 0, 0, 0.8])]
    assert "tomographic" in notices[0][-1] and "qkred analyze" in notices[0][-1] and notices[1] == ()


@pytest.mark.parametrize(("amplitude", "bound"), [(2.5e-8, 1), (2.5e-6, 2)])
def test_circuits_and_vectors_share_one_arithmetic_margin(amplitude, bound):
    from qiskit import QuantumCircuit
    from qiskit.quantum_info import Statevector

    circuit = QuantumCircuit(3)
    circuit.ry(2 * amplitude, 0)
    circuit.cx(0, 2)
    circuit.u(0.3, 0.4, 0.5, [0, 1, 2])
    for state in (circuit, Statevector(circuit)):
        assert certify_exact(state, a=0, b=2).schmidt_number_at_least == bound
        assert certify_exact(state, a=0).schmidt_number_at_least == bound
