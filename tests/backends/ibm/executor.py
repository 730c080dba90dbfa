"""The mock service's devices, and its stand-in for the executor program: a noiseless simulation."""

from functools import cache
from pathlib import Path

import numpy as np
from ibm_quantum_schemas.common import CompressedTensorModel
from ibm_quantum_schemas.executor.version_2_0 import ParamsModel, QuantumProgramResultModel
from qiskit.circuit import Measure
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime import fake_provider

from tests.backends.ibm.limits import broken_limit
from tests.backends.ibm.stabilizer import sample_clifford

_WIDEST_STATEVECTOR = 16
DEVICES = {
    "ibm_algiers": fake_provider.FakeAlgiers,
    "ibm_fez": fake_provider.FakeFez,
    "ibm_kingston": fake_provider.FakeKingston,
    "ibm_manila": fake_provider.FakeManilaV2,
}


def device_file(device, kind):
    """The "conf" or "props" JSON of a device, as the fake backend bundles it."""
    fake = DEVICES[device]
    return Path(fake.dirname, getattr(fake, f"{kind}_filename")).read_text()


@cache
def target_of(device):
    return DEVICES[device]().target


def read_program(params):
    """The program's model, and for each of its items the circuit and its rows of arguments."""
    model = ParamsModel.model_validate(params).quantum_program
    arguments = [item.circuit_arguments.to_numpy() for item in model.items]
    return model, list(zip(model.circuits.to_python(), arguments, strict=True))


def unsupported(items, device):
    """The first instruction that the device lacks, or limit on conditions that is broken, if any."""
    if limit := broken_limit(items):
        return limit
    steps = {
        (step.name, tuple(circuit.find_bit(qubit).index for qubit in step.qubits))
        for circuit, _ in items
        for step in circuit.data
        if step.name != "barrier"
    }
    return next((step for step in steps if not target_of(device).instruction_supported(*step)), None)


def execute(model, items, seed):
    """The result's JSON, and all its bits as one array (shots, clbits) for each circuit that ran."""
    items = [(_with_plain_measurements(circuit), rows) for circuit, rows in items]
    wide = any(len(_active(circuit)) > _WIDEST_STATEVECTOR for circuit, _ in items)
    groups = (_sample_stabilizers if wide else _sample_statevectors)(items, model.shots, seed)
    data = []
    for (circuit, rows), group in zip(items, groups, strict=True):
        block = np.reshape(group, (*rows.shape[:-1], model.shots, -1))
        registers = {
            register.name: CompressedTensorModel.from_numpy(block[..., [circuit.find_bit(b).index for b in register]])
            for register in circuit.cregs
        }
        data.append({"results": registers, "metadata": {}})
    answer = QuantumProgramResultModel(
        data=data,
        metadata={"chunk_timing": []},
        passthrough_data=model.passthrough_data,
        semantic_role=model.semantic_role,
    )
    return answer.model_dump_json(), [bits for group in groups for bits in group]


def _with_plain_measurements(circuit):
    plain = circuit.copy()
    for index, step in enumerate(circuit.data):
        if step.name == "measure_2":
            plain.data[index] = step.replace(operation=Measure())
    return plain


def _active(circuit):
    return {qubit for step in circuit.data if step.name not in ("barrier", "delay") for qubit in step.qubits}


def _sample_stabilizers(items, shots, seed):
    return [sample_clifford(*item, shots, seed + 10**4 * index) for index, item in enumerate(items)]


def _sample_statevectors(items, shots, seed):
    bound = [
        [circuit.assign_parameters(row) for row in rows] if circuit.num_parameters else [circuit]
        for circuit, rows in items
    ]
    flat = [circuit for group in bound for circuit in group]
    result = AerSimulator(method="statevector", seed_simulator=seed).run(flat, shots=shots, memory=True).result()
    bits = (
        np.array([int(shot, 16) for shot in part.data.memory])[:, None] >> np.arange(circuit.num_clbits) & 1 > 0
        for circuit, part in zip(flat, result.results, strict=True)
    )
    return [[next(bits) for _ in group] for group in bound]
