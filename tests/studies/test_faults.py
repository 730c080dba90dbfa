import itertools
from dataclasses import replace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import RZZGate
from qiskit.quantum_info import Statevector
from qiskit_aer.noise import NoiseModel, coherent_unitary_error

import qkred
from qkred.circuits.cliffords import sample_settings
from qkred.circuits.measurement import measurement_circuits
from qkred.protocols.calibration import case_state
from qkred.runs.storage.directory import read_run
from qkred.studies.calibration.faults.gates import coherent_chances
from qkred.studies.calibration.faults.study import NAMES, STUDY

Case = qkred.CalibrationCase


def test_the_twirled_circuits_give_each_error_a_sign():
    rng, state, angle = np.random.default_rng(0), case_state("rotated schmidt:0.7,0.3,d=4"), 0.4
    settings, angles = sample_settings(((0, 1, 2, 3),), 12, rng), np.zeros((64, 4, 4))
    angles[:, *np.triu_indices(4, 1)] = list(itertools.product((angle, -angle), repeat=6))
    for row, circuit in enumerate(measurement_circuits(settings)):
        faulty = circuit.copy_empty_like()
        for gate in circuit.data:
            faulty.append(gate)
            if gate.name == "cz":
                faulty.rzz(angle, *gate.qubits)
        chances = Statevector(state.factor[:, 0]).evolve(faulty.reverse_bits()).probabilities()
        assert np.abs(coherent_chances(state, settings[np.full(64, row)], angles) - chances).max(axis=1).min() < 1e-12


def test_a_run_under_a_coherent_error_has_the_random_signs_that_the_study_gives_it(tmp_path):
    angle, shots, model, plus = 0.6, 400, NoiseModel(basis_gates=["cz", "rz", "sx", "x"]), QuantumCircuit(2)
    model.add_all_qubit_quantum_error(coherent_unitary_error(RZZGate(angle).to_matrix()), "cz")
    plus.h([0, 1])
    qkred.certify(plus, backend="aer", noise_model=model, settings=300, shots=shots, seed=1, out=tmp_path / "run")
    record, state = read_run(tmp_path / "run").record, case_state("2 qubits along 1,0,0")
    up, down = (coherent_chances(state, record.settings, np.full((300, 2, 2), sign * angle)) for sign in (1, -1))
    misses = np.array([np.abs(record.outcomes.dense(4) / shots - each).max(axis=1) for each in (up, down)])
    assert record.provenance.twirled and misses.min(axis=0).max() < 5 * 0.5 / np.sqrt(shots)
    signs = misses.argmin(axis=0)[np.abs(up - down).max(axis=1) > 0.2]
    assert len(signs) > 30 and abs(signs.mean() - 0.5) < 4 * 0.5 / np.sqrt(len(signs))


@pytest.mark.parametrize("fault", NAMES)
def test_each_fault_gives_no_false_certificate_and_entangled_states_keep_their_bounds(fault):
    cases = [replace(case, trial_share=1) for case in STUDY.cases() if case.fault == fault]
    cells = qkred.calibrate(cases, trials=3, workers=1).cells
    # A few lists of Euler angles pass for Haar-random, and 100 such settings are too few for shadows to certify.
    least = 2 if "Euler" in fault else 3
    assert cells and all(cell.false == 0 and cell.reached >= least for cell in cells)


def test_excused_certificates_and_cells_that_cannot_fail_are_counted_apart():
    cases = [
        Case(
            "2 qubits along 1,0,0",
            1,
            "global",
            2000,
            300,
            methods=("auto",),
            fault="CZ off by 0.05 rad and not twirled",
        ),
        Case("bell", 2, "global", 200, 10, methods=("auto",)),
        Case("product", 1, "global", 8, 10, methods=("auto",)),
    ]
    study = qkred.calibrate(cases, trials=5, workers=1)
    assert [(cell.false, cell.excused, cell.at_risk) for cell in study.cells] == [(0, 5, 5), (0, 0, 0), (0, 0, 0)]
    assert study.to_dict()["cells_that_can_fail"] == 1 and "2 further cells" in repr(study)
    with pytest.raises(qkred.InputError, match="no fault"):
        qkred.calibrate([replace(cases[1], fault="gremlins")])
