"""Runs of wide and of Haar shadows: their settings, their files, and what is refused before anything is spent."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2
from qiskit.quantum_info import Statevector

import qkred
from qkred.preparation.load import load_preparation
from qkred.proof.paulis import to_vectors
from qkred.protocols.shadows.entropy.data.geometry import circuit_couplings
from qkred.protocols.shadows.entropy.data.marginals import Marginals
from qkred.protocols.shadows.entropy.data.rows import local_rows
from qkred.protocols.shadows.entropy.data.shots import LocalShots
from qkred.states.cut import Cut
from tests.protocols.shadows.entropy.samplers import ladder_qasm, ladder_tensors, legs

SAMPLES = Path(__file__).parents[3] / "runs/runs_v2"


def pairs(count):
    circuit = QuantumCircuit(2 * count)
    circuit.h(range(count))
    circuit.cx(range(count), range(count, 2 * count))
    return circuit


def ladder_circuit(rungs):
    return qasm2.loads(ladder_qasm(rungs), custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS)


def test_the_ladders_text_and_tensors_are_one_state():
    vector = np.einsum("xai,ibj,jcy->abc", *ladder_tensors(3)).ravel()
    assert abs(np.vdot(Statevector(ladder_circuit(3)).reverse_qargs().data, vector)) == pytest.approx(
        np.linalg.norm(vector)
    )


@pytest.mark.parametrize(("ensemble", "qubits"), [("pauli", 13), ("pauli", 3), ("haar", 3)])
def test_a_runs_record_shows_the_state_that_was_prepared(ensemble, qubits, tmp_path):
    small = QuantumCircuit(3)
    small.u(1.1, 0.7, 0, 0), small.u(0.5, -2, 0, 1), small.cx(0, 2), small.u(0.9, 0.4, 1, 2)
    circuit = QuantumCircuit(qubits).compose(small, range(3))
    qkred.certify(circuit, a=[2], ensemble=ensemble, settings=300, shots=50, seed=1, out=tmp_path / "run")
    run = qkred.read_run(tmp_path / "run")
    assert run.manifest.version == (1 if (ensemble, qubits) == ("pauli", 3) else 2)
    design = local_rows(run.record, Cut((0,), (1, 2)))
    marginal = Marginals(LocalShots.of(design.settings, design.outcomes)).of([0, 1, 2])
    truth = to_vectors(Statevector(small).reverse_qargs().to_operator().data)
    assert (abs(marginal.means[-1] - truth) < 6 / np.sqrt(marginal.shots[-1])).all()


def test_a_wide_circuit_gets_pauli_shadows_with_random_signs(tmp_path):
    found = qkred.certify(ladder_circuit(7), **legs(7), settings=700, shots=50, seed=1, out=tmp_path / "run")
    assert found.ebits > 3 and any("chose the ensemble pauli" in note for note in found.notes)
    assert "couplings" not in found.details and "Windows of the entropy" in (tmp_path / "run/report.html").read_text()
    choices = np.bincount(np.load(tmp_path / "run/axes.npz")["choices"].ravel())
    assert (abs(choices - 9800 / 6) < 5 * (9800 / 6) ** 0.5).all()
    assert "couplings" not in qkred.analyze(tmp_path / "run", a=0, b=1).details


def test_a_wide_run_stops_early(tmp_path):
    found = qkred.certify(pairs(7), protocol="shadows", until=8, settings=5000, shots=20, seed=1, out=tmp_path / "run")
    assert found.schmidt_number_at_least >= 8 and found.guarantee == "finite-sample"
    assert found.details["stopped_early"] and qkred.analyze(tmp_path / "run").tests == found.tests


def test_the_method_entropy_chooses_an_ensemble_that_it_can_use():
    found = qkred.certify("max-entangled:d=4", method="entropy", backend="ideal", seed=1)
    assert (found.schmidt_number_at_least, found.details["ensemble"]) == (4, "pauli")


@pytest.mark.parametrize(
    ("count", "options", "message"),
    [
        (7, {"ensemble": "global"}, "limit is 12 for the ensemble global"),
        (7, {"ensemble": "party"}, "pauli or haar"),
        (2, {"ensemble": "party", "method": "entropy"}, "each qubit measured alone"),
        (7, {"marginal_settings": 10}, "marginal_settings"),
        (2, {"ensemble": "haar", "marginal_settings": 10}, "marginal_settings"),
        (7, {"settings": 50}, "at least 75 settings"),
        (7, {"settings": 100, "method": "entropy"}, "at least 131 settings"),
        (7, {"method": "hankel", "until": 2}, "finite-sample"),
        (7, {"guarantee": "asymptotic", "until": 2}, "finite-sample"),
        (7, {"method": "purity"}, "entropy"),
        (7, {"settings": 10**7}, "GB of memory"),
        (501, {}, "limit is 1000"),
    ],
)
def test_what_cannot_work_is_refused_before_the_run(count, options, message):
    with pytest.raises(qkred.InputError, match=message):
        qkred.dry_run(pairs(count), protocol="shadows", **options)


def test_couplings_follow_swaps_and_pass_through_unmeasured_qubits():
    circuit = QuantumCircuit(7)
    circuit.cz(0, 1), circuit.swap(1, 2), circuit.cx(3, 5), circuit.cx(5, 6), circuit.barrier()
    assert circuit_couplings(load_preparation(circuit, a=[0, 3], b=[1, 2, 6])) == [(0, 2), (3, 6)]


@pytest.mark.parametrize(("name", "least", "rank"), [("pauli", 32, 128), ("haar", 2, 2)])
def test_version_2_is_analysed_and_resumed(name, least, rank, tmp_path):
    assert least <= qkred.analyze(SAMPLES / name).schmidt_number_at_least <= rank
    shutil.copytree(SAMPLES / name, tmp_path / name, ignore=shutil.ignore_patterns("000000.npz"))
    assert least <= qkred.resume(tmp_path / name).schmidt_number_at_least <= rank


def test_analysing_a_wide_run_loads_no_qiskit():
    program = "import sys, json, qkred; qkred.analyze(sys.argv[1]); print(json.dumps('qiskit' in sys.modules))"
    done = subprocess.run([sys.executable, "-c", program, SAMPLES / "pauli"], capture_output=True, check=True)
    assert json.loads(done.stdout) is False
