import json

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import random_unitary
from qiskit_aer.noise import NoiseModel, coherent_unitary_error

import qkred
from qkred.cli.main import main
from tests import oracle


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Pairs on the qubits 0–2 and 1–3 of five, so the line's cuts have ranks 2, 4, 2 and 1."""
    circuit = QuantumCircuit(5)
    circuit.h([0, 1, 4])
    circuit.s(1)
    circuit.cx([0, 1], [2, 3])
    folder = tmp_path_factory.mktemp("scan")
    qkred.submit(circuit, a=[3, 0], backend="ideal", ensemble="pauli", settings=700, shots=30, seed=1, out=folder)
    return folder


def test_the_default_is_each_cut_of_the_line_with_a_share_of_the_error_rate(run):
    result = qkred.scan(run, confidence=0.96)
    assert [(cut.a, cut.schmidt_number_at_least) for cut in result.cuts] == [
        ((0,), 2),
        ((0, 1), 4),
        ((0, 1, 2), 2),
        ((0, 1, 2, 3), 1),
    ]
    assert [cut.certificate.confidence for cut in result.cuts] == pytest.approx([0.99] * 4)
    assert "all 4 cuts together, at 96%" in repr(result) and "<table" in result._repr_html_()


@pytest.mark.parametrize("cuts", [[[0, 2], ([1], [3])], "0,2; 1|3", [{"a": "0,2"}, ("1", 3), (0, 2)]])
def test_cuts_of_ones_own(run, cuts):
    found = [(cut.a, cut.b, cut.schmidt_number_at_least) for cut in qkred.scan(run, cuts).cuts]
    assert found == [((0, 2), (1, 3, 4), 1), ((1,), (3,), 2)]


@pytest.mark.parametrize("cuts", [[], "", 3, [[9]], [{}], "0|0"])
def test_bad_cuts(run, cuts):
    with pytest.raises(qkred.InputError):
        qkred.scan(run, cuts)


def test_the_command_prints_json_and_draws(run, tmp_path, capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["scan", str(run), "--cuts", "0", "--cuts", "0,1", "--json", "--out", str(tmp_path / "p.png")])
    cuts = json.loads(capsys.readouterr().out)["cuts"]
    assert [(cut["a"], cut["b"], cut["schmidt_number_at_least"], cut["ebits"]) for cut in cuts] == [
        ([0], [1, 2, 3, 4], 2, 1.0),
        ([0, 1], [2, 3, 4], 4, 2.0),
    ]
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")


def test_only_the_runs_own_cut_is_compared_with_its_own_rank(run):
    own, other = qkred.scan(run, [[0, 3], [0, 1]]).cuts
    assert own.schmidt_number_at_least == other.schmidt_number_at_least == 4
    assert "itself has Schmidt rank 4" in own.certificate.advice
    assert "itself" not in (other.certificate.advice or "")


def test_a_bound_above_the_circuits_own_rank_is_warned_of(tmp_path):
    """The circuit prepares a product, but a fault of its CZ entangles the qubits."""
    circuit, noise = QuantumCircuit(2), NoiseModel()
    circuit.cz(0, 1)
    noise.add_all_qubit_quantum_error(coherent_unitary_error(random_unitary(4, seed=3)), "cz")
    qkred.submit(circuit, noise_model=noise, ensemble="pauli", settings=600, seed=1, out=tmp_path)
    for certificate in (qkred.analyze(tmp_path), qkred.scan(tmp_path).cuts[0].certificate):
        assert certificate.schmidt_number_at_least == 2
        assert any("rank 1 across this cut, less than the bound" in warning for warning in certificate.warnings)


def test_a_few_random_bases_with_many_shots_are_taken_as_fixed_ones():
    rng, state = np.random.default_rng(2), qkred.named_state("bell").density_matrix()
    drawn = oracle.simulate(state, 1, 1, "haar", 14, 3000, rng)
    record = qkred.ShadowRecord(drawn.settings, drawn.outcomes)
    alone, scanned = qkred.analyze(record, a=[0]), qkred.scan(record).cuts[0].certificate
    assert (scanned.schmidt_number_at_least, scanned.details["protocol"]) == (2, "fixed")
    assert scanned.to_dict() == alone.to_dict()


def test_a_scan_says_what_its_simulation_approximated(tmp_path):
    qkred.submit("ghz:n=14", noise_model=qkred.uniform_noise(0.001, 0.01), settings=100, seed=1, out=tmp_path)
    found = qkred.scan(tmp_path)
    assert "Pauli noise" in repr(found) and "Pauli noise" in " ".join(found.to_dict()["notes"])
