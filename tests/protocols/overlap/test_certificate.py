"""Circuits that are not Clifford, from the run to the checked proof."""

import json

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm3
from qiskit.circuit.library import PermutationGate
from qiskit.quantum_info import Statevector

import qkred
from qkred.protocols.overlap.calibration import OVERLAP_STUDY, _source, _target
from tests.proof.checking import plain_p_values, verified
from tests.protocols.overlap.circuits import chain, scrambler, uneven_pairs, w_state
from tests.protocols.target.cases import bell_pairs

A = [9, 0, 4, 12, 7, 2]
NOISE = qkred.uniform_noise(0.001, 0.01, 0.01)


def flat_limit(circuit, a):
    """(Σ √λ)², which a maximally entangled state shows."""
    n = circuit.num_qubits
    tensor = np.moveaxis(Statevector(circuit).data.reshape([2] * n).T, a, range(len(a)))
    return np.linalg.svd(tensor.reshape(2 ** len(a), -1), compute_uv=False).sum() ** 2


@pytest.fixture(scope="module")
def scrambled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    return qkred.certify(scrambler(13, 12), a=A, settings=400, seed=1, out=folder), folder


def test_a_scrambled_state_shows_nearly_all_that_it_holds(scrambled, tmp_path):
    (made, folder), limit = scrambled, flat_limit(scrambler(13, 12), A)
    overlap = made.details["overlap"]
    assert (made.method, made.guarantee, overlap["qubits"]) == ("overlap", "asymptotic", list(range(13)))
    assert limit - 6 * overlap["stderr"] < made.schmidt_number_at_least <= 64
    verified(made, tmp_path)
    for fast, plain in plain_p_values(made):
        assert np.log(fast + 1e-200) == pytest.approx(np.log(plain + 1e-200), rel=1e-3, abs=1e-3)
    assert qkred.analyze(folder).to_dict() == made.to_dict()
    assert "overlap with the target" in (folder / "report.html").read_text(encoding="utf-8")


def test_imported_data_need_the_target_and_a_wrong_one_only_costs_power(scrambled):
    made, folder = scrambled
    record = qkred.read_run(folder).record
    order = np.argsort(record.sites)
    bits = np.repeat(record.outcomes.digits([2] * 13), record.outcomes.counts, axis=0)[:, order].reshape(400, 100, 13)
    counts = [
        {
            "basis": "".join("XYZ"[b] for b in row[order]),
            "counts": {
                "".join(map(str, x)): int(n) for x, n in zip(*np.unique(own, axis=0, return_counts=True), strict=True)
            },
        }
        for row, own in zip(record.settings.bases, bits, strict=True)
    ]
    (path := folder.parent / "counts.json").write_text(json.dumps(counts))
    bounds = [
        qkred.analyze(path, a=A, target=x).schmidt_number_at_least
        for x in (scrambler(13, 12), None, scrambler(13, 12, 1))
    ]
    assert bounds == [made.schmidt_number_at_least, 1, 1]
    with pytest.raises(qkred.InputError, match="Give it as target"):
        qkred.analyze(path, a=A, method="overlap")


def test_other_cuts_and_parts_of_a_run_use_its_target(scrambled):
    cuts = qkred.scan(scrambled[1], cuts=[[0, 1], [3, 5, 11]]).cuts
    assert [cut.schmidt_number_at_least for cut in cuts] == [4, 8]
    assert qkred.analyze(scrambled[1], a=[0, 1, 2], b=range(4, 13)).schmidt_number_at_least >= 4


@pytest.mark.parametrize("ensemble", ["pauli", "haar"])
def test_a_long_chain_is_tested_at_its_cut_however_it_is_numbered(ensemble, tmp_path):
    numbers = np.random.default_rng(1).permutation(30)
    made = qkred.certify(chain(numbers, 3), a=numbers[:11], ensemble=ensemble, settings=400, shots=15, seed=1)
    assert 3 <= verified(made, tmp_path).schmidt_number_at_least <= 8
    assert {*numbers[10:12]} <= {*made.details["overlap"]["qubits"]} <= {*numbers[6:16]}


def test_a_w_state_gets_a_bet_and_its_separable_twin_nothing(tmp_path):
    made = qkred.certify(w_state(14), guarantee="finite-sample", shots=30, seed=1)
    assert (verified(made, tmp_path).schmidt_number_at_least, made.guarantee) == (2, "finite-sample")
    twin = QuantumCircuit(14).compose(w_state(7), range(7))
    assert qkred.certify(twin, target=w_state(14), settings=400, shots=30, seed=1).schmidt_number_at_least == 1


def test_a_run_may_stop_once_the_bet_has_won():
    made = qkred.certify(w_state(13), until=2, settings=4000, shots=20, seed=1)
    assert (made.schmidt_number_at_least, made.method, made.details["stopped_early"]) == (2, "overlap", True)


def test_a_measurement_error_lowers_the_bound_up_to_the_tolerance(scrambled):
    made, folder = scrambled
    at, above = (qkred.analyze(folder, measurement_error=x).schmidt_number_at_least for x in (made.tolerance / 2, 0.01))
    assert above < at and at >= made.schmidt_number_at_least - 1


def test_the_protocol_target_takes_every_circuit_and_is_as_strong_as_shadows(tmp_path):
    assert qkred.certify(w_state(14), protocol="target", settings=400, shots=30, seed=1).schmidt_number_at_least == 2
    circuit = scrambler(10, 10)
    made = qkred.certify(circuit, protocol="target", seed=1, out=tmp_path / "run")
    assert made.schmidt_number_at_least >= qkred.certify(circuit, seed=1).schmidt_number_at_least > 16
    assert (made.method, made.details["protocol"]) == ("overlap", "target")
    assert made.details["fidelity"] == pytest.approx(1, abs=4 * made.details["fidelity_stderr"])
    assert qkred.verify(tmp_path / "run").confirmed
    proved = qkred.analyze(tmp_path / "run", guarantee="finite-sample")
    assert proved.guarantee == "finite-sample" and proved.schmidt_number_at_least < made.schmidt_number_at_least


def test_a_nearly_clifford_circuit_is_rounded():
    options = {"noise_model": NOISE, "settings": 300, "seed": 1}
    exact, near = (qkred.certify(each, **options) for each in (bell_pairs(15), uneven_pairs(15, 1.5)))
    assert near.details["protocol"] == "target" and abs(near.ebits - exact.ebits) < 0.15
    assert "nearest to the target" in near.details["fidelity_with"]


def test_many_small_turns_are_not_rounded_away():
    circuit = bell_pairs(1).tensor(QuantumCircuit(12))
    circuit.swap(0, 12)
    for _ in range(60):
        circuit.rx(0.03, range(1, 12))
        circuit.cz(range(1, 11), range(2, 12))
    assert "ensemble pauli" in " ".join(qkred.dry_run(circuit).notes)


def test_another_target_is_kept_with_the_run(tmp_path):
    (path := tmp_path / "aim.qasm").write_text(qasm3.dumps(bell_pairs(7)))
    made = qkred.certify(uneven_pairs(7, 1.0), target=path, settings=300, seed=1, out=tmp_path / "pairs")
    fidelity = np.cos((np.pi / 2 - 1) / 2) ** 14
    assert made.details["fidelity"] == pytest.approx(fidelity, abs=4 * made.details["fidelity_stderr"])
    assert made.details["arguments"]["target"] == str(path)
    made = qkred.certify(scrambler(8, 8), target=scrambler(8, 8, 1), method="overlap", seed=1, out=tmp_path / "wrong")
    assert qkred.analyze(tmp_path / "wrong").to_dict() == made.to_dict() and made.schmidt_number_at_least == 1
    with pytest.raises(qkred.InputError, match="same qubits"):
        qkred.certify(bell_pairs(2), target=bell_pairs(3))
    assert "Ignored the target" in qkred.dry_run("bell", target="bell", ensemble="global").warnings[0]


def test_a_plan_prices_a_wide_circuit_and_its_run_succeeds():
    circuit = scrambler(13, 12)
    best = qkred.plan(circuit, a=A, target=20, shots=30).recommended
    assert (best.protocol, best.ensemble, best.target) == ("shadows", "pauli", 20) and best.settings < 1000
    assert qkred.certify(circuit, a=A, settings=best.settings, shots=30, seed=1).schmidt_number_at_least >= 20


def test_exact_answers_for_wide_pure_and_clifford_circuits():
    report = qkred.certify_exact(scrambler(13, 12), a=A)
    assert (report.schmidt_number_at_least, report.bounds["fidelity"]) == (
        64,
        np.ceil(flat_limit(scrambler(13, 12), A)),
    )
    numbers = np.random.default_rng(1).permutation(40)
    assert qkred.certify_exact(chain(numbers, 2), a=numbers[25:]).schmidt_number_at_least == 4
    pairs = qkred.certify_exact(uneven_pairs(40, 1.0))
    assert (pairs.schmidt_number_at_least, pairs.moments["a2"]) == (
        2**40,
        pytest.approx((1 - np.sin(1) ** 2 / 2) ** 40),
    )
    assert qkred.certify_exact(bell_pairs(20), a=range(10), b=range(23, 35)).bounds == {"stabilizers": 2**7}
    with pytest.raises(qkred.InputError, match="its state is mixed"):
        qkred.certify_exact(w_state(15), a=range(7), b=range(7, 14))


def test_the_calibration_sources_have_their_schmidt_numbers():
    for case in OVERLAP_STUDY.cases():
        form, n = case.state.split(", ")[0], int(case.state.split()[-2])
        rank = form.split()[3] if form.startswith("best") else None
        kind = form.split(" ", 4 if rank else 1)[-1]
        for part in _source(_target(kind, n), None if rank else "dephased", rank):
            assert np.linalg.matrix_rank(part.reshape(2 ** (n // 2), -1), 1e-9) == case.schmidt_number


@pytest.mark.parametrize(
    "case",
    [
        ("best of rank 3 scrambled, 6 qubits", 3, "overlap pauli", 230, 100),
        ("best of rank 1 nearly product, 4 qubits", 1, "overlap haar", 105, 1000),
        ("dephased GHZ-like, 6 qubits", 1, "overlap pauli", 230, 1000),
    ],
)
def test_a_source_on_the_ceiling_keeps_the_error_rate(case):
    study = qkred.calibrate([qkred.CalibrationCase(*case, methods=("overlap",))], trials=150, confidence=0.8, workers=1)
    assert study.cells[0].false <= 30 + 3 * (150 * 0.16) ** 0.5


def test_a_wide_gate_without_a_definition_is_synthesised_and_not_made_a_matrix():
    circuit = bell_pairs(10)
    circuit.append(PermutationGate([*range(1, 20), 0]), range(20))
    assert qkred.certify_exact(circuit).schmidt_number_at_least == 2**10
