"""Whole runs: what they certify, on good devices and on bad ones."""

import json
import math
import subprocess
import sys

import numpy as np
import pytest
from qiskit import QuantumCircuit

import qkred
from qkred.preparation.load import load_preparation
from qkred.proof.conclusion import tolerated_bound
from qkred.protocols.target.details import TargetDetails
from qkred.support.errors import InputError
from tests.protocols.target.cases import StimChip, bell_pairs, cluster, pairs_chip, random_clifford_circuit


def run(state, backend="ideal", **options):
    return qkred.certify(state, backend=backend, **{"protocol": "target", "seed": 1, "settings": 300} | options)


def test_a_deep_circuit_comes_within_half_an_ebit():
    circuit = random_clifford_circuit(70, 20, seed=1)
    certificate = qkred.certify(circuit, a=range(0, 70, 2), settings=200, shots=10, seed=1)
    exact = certificate.details["target_ebits"]
    assert certificate.details["protocol"] == "target" and 33 <= exact <= 35
    assert exact - 0.5 < certificate.ebits <= exact
    assert len(certificate.tests) <= 12 and all(type(test.k) is int for test in certificate.tests)
    assert all(t.rejected == (t.k < certificate.bounds[t.criterion]) for t in certificate.tests)
    assert json.loads(json.dumps(certificate.to_dict()))["schmidt_number_at_least"] > 2**32


@pytest.mark.parametrize("backend", ["ideal", "aer"])
def test_last_gates_only_turn_the_bases(backend):
    circuit, rng = random_clifford_circuit(7, 8, seed=3), np.random.default_rng(0)
    for qubit in range(7):
        circuit.u(*rng.uniform(0, 6, 3), qubit)
    cut = {"a": [6, 1, 3], "b": [0, 5, 2]}
    certificate = run(circuit, backend, shots=5, **cut)
    assert certificate.details["fidelity"] == 1
    assert certificate.schmidt_number_at_least == qkred.reduction_bound(load_preparation(circuit, **cut).state()) > 1


def test_a_dead_pair_is_left_out():
    """Its Bell state is orthogonal to the target's, so the fidelity of all pairs is 0."""
    certificate = run(bell_pairs(20), pairs_chip(20, "X 3\nDEPOLARIZE1(0.75) 7", 0.01), shots=30)
    details = TargetDetails.of(certificate.details)
    assert 17.4 < certificate.ebits < 19 and certificate.method == "fidelity"
    assert sorted(part.qubits for part in details.parts if not part.counted) == [[3, 23], [7, 27]]
    assert "18 of the target's 20" in " ".join(details.findings())


def test_a_dead_qubit_of_one_large_block_leaves_the_error_rates():
    gates = " ".join(f"{j} {j + 1}" for j in range(39))
    chip = StimChip(f"H {' '.join(map(str, range(40)))}\nCZ {gates}\nZ 9", [*range(0, 40, 2), *range(1, 40, 2)])
    certificate = run(cluster(40), chip, a=range(0, 40, 2), settings=1000, shots=10)
    # 75 settings test the rates, and their scores span 45 bits: the limit lies 45 ln(1/level)/75 ≈ 4 below the mean.
    assert certificate.method == "error-rates" and 14 < certificate.ebits < 20


def test_a_device_much_worse_than_expected_leaves_the_reserve():
    qubits, gates = " ".join(map(str, range(160))), " ".join(f"{j} {j + 1}" for j in range(159))
    chip = StimChip(f"H {qubits}\nCZ {gates}\nDEPOLARIZE1(0.03) {qubits}", [*range(0, 160, 2), *range(1, 160, 2)])
    certificate = run(cluster(160), chip, a=range(0, 160, 2), settings=1000, shots=100)
    assert certificate.method == "fidelity" and certificate.details["counted_ebits"] < 40 and certificate.ebits > 10


def test_error_rates_take_over_where_the_fidelity_is_too_small():
    certificate = run(bell_pairs(250), pairs_chip(250, error=0.04), shots=10)
    rate = 0.04 * 8 / 15
    hashing = 250 * (1 + 2 * (rate * math.log2(rate) + (1 - rate) * math.log2(1 - rate)))
    assert certificate.method == "error-rates" and hashing - 25 < certificate.ebits < hashing
    assert 30 < math.log2(certificate.bounds["fidelity"]) < 120


def test_random_signs_make_biased_readout_harmless():
    """Without them, a readout that always says 0 would pass XX and ZZ."""
    certificate = run(bell_pairs(3), pairs_chip(3, lost=1.0), shots=5)
    assert certificate.schmidt_number_at_least == 1 and certificate.details["fidelity"] < 0.15


def test_few_settings_prove_nothing():
    assert run("bell", settings=5, shots=10**6).schmidt_number_at_least == 1


@pytest.mark.parametrize(
    ("state", "options", "bound"),
    [
        ("max-entangled:d=4,noise=0.1", {"shots": 1, "settings": 400}, 4),
        ("unfaithful", {}, 3),
        ("max-entangled:d=3x5,noise=0.05", {}, 3),
        ("schmidt:0.8,0.15,0.05", {"guarantee": "asymptotic"}, 3),
        ("haar:d=2x8,seed=2", {"method": "fidelity"}, 2),
        ("product:d=3", {}, 1),
        ("isotropic:d=4,F=0.25", {}, 1),
        ("isotropic:d=2,F=0.1", {}, 1),
        ("ghz:n=5", {"a": [3, 0], "b": [1]}, 1),
    ],
)
def test_known_states(state, options, bound):
    certificate = run(state, **options)
    assert certificate.schmidt_number_at_least == bound
    assert certificate.guarantee == "finite-sample" and str(certificate)
    assert (bound == 1) == any("no entanglement" in warning for warning in certificate.warnings)


def test_the_witness_is_handed_over():
    witness = run("unfaithful").witness
    assert (
        witness.k == 2 and np.trace(witness.operator() @ qkred.named_state("unfaithful").density_matrix()).real < -0.05
    )


@pytest.mark.parametrize("state", [bell_pairs(10), "unfaithful", "max-entangled:d=4,noise=0.1"])
def test_the_tolerance_is_the_last_error_at_which_the_bound_stands(state, tmp_path):
    certificate = run(state, shots=20, settings=800, out=tmp_path / "run")
    bound = tolerated_bound(certificate.schmidt_number_at_least)
    at, past = (qkred.analyze(tmp_path / "run", measurement_error=certificate.tolerance * x) for x in (1, 1.11))
    assert past.schmidt_number_at_least < bound <= at.schmidt_number_at_least
    assert at.measurement_error == certificate.tolerance
    assert at.details["fidelity_at_least"] < certificate.details["fidelity_at_least"]


@pytest.mark.parametrize(("state", "until"), [(bell_pairs(40), 2**39), ("unfaithful", 3)])
def test_until_stops_early(state, until):
    certificate = run(state, until=until, settings=5000, shots=50)
    assert certificate.schmidt_number_at_least >= until and certificate.details["settings"] <= 384
    assert certificate.details["stopped_early"]


def test_a_run_is_analysed_on_other_cuts_and_without_qiskit(tmp_path):
    out = tmp_path / "run"
    assert run(bell_pairs(4), shots=5, out=out).schmidt_number_at_least == 16
    cuts = [([4, 5, 6, 7], None), ([0, 4, 1, 2], None), ([0, 1], [4, 6, 7]), ([0, 4], None)]
    assert [qkred.analyze(out, a=a, b=b).schmidt_number_at_least for a, b in cuts] == [16, 4, 2, 1]
    assert "The target&#39;s pairs" in (out / "report.html").read_text(encoding="utf-8")
    code = f"import qkred, sys; qkred.analyze({str(out)!r}); sys.exit('qiskit' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_witness_serves_its_own_cut_only(tmp_path):
    run("unfaithful", out=tmp_path / "run")
    assert qkred.analyze(tmp_path / "run", a=[3, 2]).schmidt_number_at_least == 3
    with pytest.raises(InputError, match="can test no other"):
        qkred.analyze(tmp_path / "run", a=[0, 2])


def test_a_gap_in_a_run_keeps_settings_and_outcomes_together(tmp_path):
    chip, out = pairs_chip(7), tmp_path / "run"
    whole = run(bell_pairs(7), chip, shots=3, out=out)
    (out / "outcomes/000001.npz").unlink()
    partial = qkred.analyze(out)
    assert (partial.details["settings"], partial.details["fidelity"], partial.details["partial"]) == (200, 1, True)
    assert qkred.resume(out, backend=chip).to_dict() == whole.to_dict()


def not_clifford(n):
    circuit = QuantumCircuit(n)
    _ = circuit.h(range(n)), circuit.t(0), circuit.cx(range(n - 1), range(1, n)), circuit.h(0), circuit.cx(0, 1)
    return circuit


@pytest.mark.parametrize(
    ("state", "options", "message"),
    [
        (not_clifford(14), {"parties": "each"}, "far from any Clifford circuit"),
        (bell_pairs(501), {}, "limit is 1000"),
        (bell_pairs(400), {"settings": 10**6}, "GB of memory"),
        ("bell", {"method": "hankel"}, "does not apply"),
        ("unfaithful", {"method": "error-rates"}, "does not apply"),
        ("bell", {"total_shots": 100}, "total_shots"),
    ],
)
def test_refusals(state, options, message):
    with pytest.raises(InputError, match=message):
        run(state, **options)


@pytest.mark.parametrize(
    ("state", "shots"), [("max-entangled:d=4,noise=0.1", 1), ("unfaithful", 100), (bell_pairs(30), 10)]
)
def test_the_plan_has_about_the_power_it_states(state, shots):
    from qkred.backends.opening.names import open_backend
    from qkred.protocols.planning import Inquiry
    from qkred.protocols.target.protocol import PROTOCOL

    preparation, rng = load_preparation(state), np.random.default_rng(0)
    inquiry = Inquiry(
        preparation, lambda needs: open_backend("ideal", preparation, needs), None, shots, 3, 0.99, rng, []
    )
    (offer,) = PROTOCOL.offers(inquiry)
    assert offer.option.reachable == pytest.approx(3 if state == "unfaithful" else preparation.max_bound)
    bounds = [run(state, settings=offer.option.settings, shots=shots, seed=s).schmidt_number_at_least for s in range(8)]
    assert sum(bound >= offer.option.target for bound in bounds) >= 5  # at 90%, fewer has a chance of 0.5%


@pytest.mark.parametrize(
    ("state", "is_exact"),
    [
        ("max-entangled:d=4", True),
        ("max-entangled:d=4,noise=0.5", False),
        (np.array([1, 0, 0, np.exp(0.02j)]) / 2**0.5, True),
        (np.array([1, 1, 1, -np.exp(0.02j)]) / 2, False),
    ],
)
def test_a_fidelity_is_said_to_be_with_the_target_only_if_it_is(state, is_exact, tmp_path):
    qkred.certify(state, protocol="target", backend="ideal", settings=200, shots=10, seed=1, out=tmp_path)
    named = qkred.analyze(tmp_path).details["fidelity_with"]
    assert named == ("the target state" if is_exact else "the stabilizer state nearest to the target")
