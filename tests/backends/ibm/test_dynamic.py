"""Preparations that measure and branch, on the mock of a service that limits them."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.classical import expr
from qiskit_ibm_runtime.circuit import MidCircuitMeasure

from qkred.backends.device.conditions import with_plain_conditions
from qkred.experiments.certify import certify, dry_run
from qkred.preparation.load import load_preparation
from qkred.support.errors import BackendError, InputError
from tests.backends.device.cases import bell_pairs
from tests.runs.queued import without_reports

RUN = {"a": 0, "b": 1, "backend": "ibm_manila", "protocol": "target", "settings": 60, "shots": 10, "seed": 1}
RUN |= {"max_qpu_seconds": 60}


@pytest.fixture(autouse=True)
def workspace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    without_reports(monkeypatch)


def uncorrected(clbits, measure=None):
    """Qubits 0 and 1 are a Bell pair once X is applied on a result of 1 in the last bit, and else separable."""
    circuit = QuantumCircuit(3, clbits)
    circuit.h([0, 1])
    circuit.cx([0, 1], 2)
    circuit.append(measure, [2], [clbits - 1]) if measure else circuit.measure(2, clbits - 1)
    return circuit


def corrected(clbits=1, value=1, times=1, measure=None):
    circuit = uncorrected(clbits, measure)
    for _ in range(times):
        with circuit.if_test((circuit.cregs[0], value)):
            circuit.x(1)
    return circuit


def switched():
    circuit = uncorrected(1)
    with circuit.switch(circuit.clbits[0]) as case, case(1):
        circuit.x(1)
    return circuit


@pytest.mark.parametrize(
    ("circuit", "jobs", "without_faults", "reason"),
    [
        (corrected(times=41), 2, ("base.condition_load", lambda circuit: 0), "too many conditions"),
        (corrected(40, 2**39), 1, ("compiler.with_plain_conditions", lambda circuit: circuit), "32 bits"),
        (switched(), 1, ("compiler.with_plain_conditions", lambda circuit: circuit), "switch_case"),
    ],
)
def test_what_the_service_would_reject_is_split_or_rewritten(ibm, monkeypatch, circuit, jobs, without_faults, reason):
    assert certify(circuit, **RUN).schmidt_number_at_least == 2 and len(ibm.jobs) == jobs
    monkeypatch.setattr(f"qkred.backends.device.{without_faults[0]}", without_faults[1])
    monkeypatch.setattr("qkred.backends.device.base.condition_objection", lambda circuit: "")
    with pytest.raises(BackendError, match=reason):
        certify(circuit, **RUN)


def test_what_cannot_be_rewritten_is_refused_and_its_simulation_runs_with_a_warning(ibm):
    circuit = uncorrected(40)
    with circuit.if_test(expr.not_equal(circuit.cregs[0], 0)):
        circuit.x(1)
    with pytest.raises(InputError, match="all 40 bits"):
        certify(circuit, **RUN)
    assert not ibm.jobs
    rehearsed = certify(circuit, **RUN | {"backend": "fake_manila"})
    assert rehearsed.schmidt_number_at_least == 2 and "all 40 bits" in " ".join(rehearsed.warnings)


@pytest.mark.parametrize("seed", range(8))
def test_rewriting_keeps_the_state(seed):
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(4, 34)
    register, places = circuit.cregs[0], rng.choice(34, 3, replace=False).tolist()
    values = [sum(1 << place for i, place in enumerate(places) if n >> i & 1) for n in rng.permutation(8).tolist()]

    def gates():
        circuit.u(*rng.uniform(0, 3, 3), 0)
        circuit.cry(rng.uniform(1, 3), 0, 1)

    for qubit in (2, 3):  # the third place is never measured
        with circuit.switch(register if seed % 2 else expr.bit_xor(register, values[0])) as case:
            for labels in (values[:1], values[1:4], [values[4], case.DEFAULT]):
                with case(*labels):
                    gates()
        circuit.ry(rng.uniform(1, 2), qubit)
        circuit.measure(qubit, places[qubit - 2])
        for value in values[:4]:
            with circuit.if_test(expr.equal(register, value) if seed % 2 else (register, value)) as otherwise:
                gates()
            with otherwise:
                gates()
    with circuit.switch(register) as case:
        for labels in (values[:2], values[2:5], [case.DEFAULT]):
            with case(*labels):
                gates()
    plain = with_plain_conditions(circuit)
    before, after = (load_preparation(each, a=0, b=1).state().density_matrix() for each in (circuit, plain))
    assert "switch_case" not in plain.count_ops() and np.allclose(before, after)


@pytest.mark.parametrize(("device", "sent"), [("ibm_manila", 0), ("ibm_kingston", 1)])
def test_a_mid_circuit_measure_is_sent_as_one_where_the_device_has_it(ibm, device, sent):
    ibm.queue_lengths[device] = 0
    certificate = certify(corrected(measure=MidCircuitMeasure()), **RUN | {"backend": device})
    assert certificate.schmidt_number_at_least == 2
    assert ibm.jobs[0].items[0][0].count_ops().get("measure_2", 0) == sent


def test_a_jobs_result_is_bounded(ibm, monkeypatch):
    monkeypatch.setattr("qkred.backends.device.base.MAX_RESULT_BITS", 4000)
    arguments = RUN | {"a": [0, 1], "b": [2, 3], "settings": 100}
    assert dry_run(bell_pairs(2), **arguments).jobs == 1
    assert dry_run(bell_pairs(2), **arguments | {"shots": 40}).jobs == 4
    with pytest.raises(InputError, match="at most 1,000 shots"):
        dry_run(bell_pairs(2), **arguments | {"shots": 1001})
    assert dry_run(bell_pairs(2), **arguments | {"shots": 1001, "backend": "fake_manila"}).jobs == 100
