"""Shadow circuits in a device's gates: the compiled preparation, a barrier, one setting, and the readout.

A setting is pieced together from a few kinds of small blocks, each transpiled once. No optimiser ever sees the
preparation and a setting together.
"""

from collections.abc import Sequence
from itertools import pairwise, product

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit import CircuitInstruction, ParameterVector
from qiskit.quantum_info import Operator
from qiskit.synthesis import OneQubitEulerDecomposer
from qiskit.transpiler import Target, generate_preset_pass_manager

from qkred.backends.device.chip import coupling_graph
from qkred.backends.device.placement import Placement
from qkred.circuits.line.search import NO_GATE, TURNS
from qkred.circuits.line.synthesis import LineCircuits, line_circuits
from qkred.circuits.targets import restrict
from qkred.records.settings import CliffordSettings
from qkred.support.errors import InputError

READOUT = "qkred_readout"
"""The register whose value is the outcome: its highest bit belongs to site 0."""

_QISKIT_NAMES = {"S": "s", "SQRT_X": "sx"}


class MeasurementBuilder:
    """Builds the circuits of one placement, on its wires. `part` is the device restricted to those."""

    def __init__(self, placement: Placement, part: Target) -> None:
        self._placement, self._part = placement, part
        self._couplings = coupling_graph(part)
        self._blocks: dict[tuple[tuple[int, ...], int], list[CircuitInstruction]] = {}

    def synthesise(self, settings: CliffordSettings) -> LineCircuits:
        """The settings on the placement's lines."""
        wires = self._placement.wires
        lines = [[site for site in self._placement.order if site in block] for block in settings.blocks]
        if not all(self._couplings.has_edge(wires[i], wires[j]) for line in lines for i, j in pairwise(line)):
            raise InputError("The qubits were placed for another ensemble. Open the backend for this one.")
        return line_circuits(settings, lines)

    def circuits(self, line: LineCircuits) -> list[QuantumCircuit]:
        """One circuit a setting."""
        wires = self._placement.wires[: len(line.sites)]
        along = [wires[site] for site in line.sites]
        start, readout = self._frame(wires)
        circuits = []
        for gates, endings in zip(line.gates.tolist(), (2 * line.turns + line.flips).tolist(), strict=True):
            keys = [(tuple(along[gate // 9 : gate // 9 + 2]), gate % 9) for gate in gates if gate != NO_GATE]
            keys += [((wire,), ending) for wire, ending in zip(wires, endings, strict=True)]
            circuit = start.copy()
            for steps in (*(self._block(*key) for key in keys), readout):
                for step in steps:
                    circuit._append(step)
            circuits.append(circuit)
        return circuits

    def sweep(self, line: LineCircuits) -> tuple[QuantumCircuit, np.ndarray]:
        """Settings without two-qubit gates as one circuit, and a row of its parameters' values for each."""
        wires = self._placement.wires[: len(line.sites)]
        circuit, readout = self._frame(wires)
        angles = ParameterVector("angle", 2 * len(wires))
        turns = QuantumCircuit(circuit.num_qubits)
        for index, wire in enumerate(wires):
            for angle in angles[2 * index : 2 * index + 2]:
                turns.rz(angle, wire)
                turns.sx(wire)
        circuit.compose(_translate(turns, self._part), inplace=True)
        for step in readout:
            circuit._append(step)
        # U(θ, φ, λ) is RZ(λ), √X, RZ(θ + π), √X and a last RZ that the readout does not see.
        euler = [OneQubitEulerDecomposer("U").angles(Operator(_block_circuit(1, kind)).data) for kind in range(6)]
        table = np.array([(lam, theta + np.pi) for theta, _, lam in euler])
        return circuit, table[2 * line.turns + line.flips].reshape(len(line.turns), -1)

    def _frame(self, wires: Sequence[int]) -> tuple[QuantumCircuit, list[CircuitInstruction]]:
        """The fenced preparation, and the instructions that read out `wires` together."""
        start = self._placement.circuit.copy("qkred")
        loose = [bit for bit in start.clbits if not start.find_bit(bit).registers]
        if loose:
            start.add_register(ClassicalRegister(bits=loose, name="qkred_preparation"))
        register = ClassicalRegister(len(wires), READOUT)
        start.add_register(register)
        start.barrier()
        end = start.copy_empty_like()
        end.barrier(wires)
        end.measure(wires, register[::-1])
        return start, list(end.data)

    def _block(self, wires: tuple[int, ...], kind: int) -> list[CircuitInstruction]:
        if (wires, kind) not in self._blocks:
            block = _translate(_block_circuit(len(wires), kind), restrict(self._part, wires))
            qubit = dict(zip(block.qubits, (self._placement.circuit.qubits[wire] for wire in wires), strict=True))
            self._blocks[wires, kind] = [step.replace(qubits=[qubit[q] for q in step.qubits]) for step in block.data]
        return self._blocks[wires, kind]


def _block_circuit(width: int, kind: int) -> QuantumCircuit:
    """On two qubits, two turns and a CZ. On one, a turn and perhaps a flip."""
    circuit = QuantumCircuit(width)
    for qubit, turn in enumerate(list(product(TURNS, repeat=2))[kind] if width == 2 else [TURNS[kind // 2]]):
        for name in turn:
            getattr(circuit, _QISKIT_NAMES[name])(qubit)
    if width == 2:
        circuit.cz(0, 1)
    elif kind % 2:
        circuit.x(0)
    return circuit


def _translate(circuit: QuantumCircuit, target: Target) -> QuantumCircuit:
    layout = list(range(circuit.num_qubits))
    return generate_preset_pass_manager(1, target=target, initial_layout=layout, routing_method="none").run(circuit)
