"""Settings in a device's gates: the compiled preparation, a barrier, one setting, and the readout.

A setting is pieced together from a few kinds of small blocks, each transpiled once. No optimiser ever sees the
preparation and a setting together.
"""

from collections.abc import Hashable, Sequence
from itertools import pairwise

from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit import CircuitInstruction, ParameterVector
from qiskit.transpiler import Target, generate_preset_pass_manager

from qkred.backends.device.chip import coupling_graph
from qkred.backends.device.placement import Placement
from qkred.circuits.line.synthesis import LineCircuits, line_circuits
from qkred.circuits.native import NativeGates, Translator
from qkred.circuits.targets import restrict
from qkred.circuits.twirl import CzCircuit
from qkred.records.settings import CliffordSettings
from qkred.support.errors import InputError

READOUT = "qkred_readout"
"""The register whose value is the outcome: its highest bit belongs to site 0."""


class MeasurementBuilder:
    """Builds the circuits of one placement, on its wires. `part` is the device restricted to those."""

    def __init__(self, placement: Placement, part: Target) -> None:
        self._placement, self._part = placement, part
        self._couplings = coupling_graph(part)
        self._native = NativeGates(placement.circuit.qubits, lambda w: _translator(restrict(part, w)), self._gates_on)
        self._sweeps: dict[int, QuantumCircuit] = {}

    def synthesise(self, settings: CliffordSettings) -> LineCircuits:
        """The settings on the placement's lines."""
        wires = self._placement.wires
        lines = [[site for site in self._placement.order if site in block] for block in settings.blocks]
        if not all(self._couplings.has_edge(wires[i], wires[j]) for line in lines for i, j in pairwise(line)):
            raise InputError("The qubits were placed for another ensemble. Open the backend for this one.")
        return line_circuits(settings, lines)

    def circuits(self, measurements: Sequence[CzCircuit]) -> list[QuantumCircuit]:
        """One circuit for each measurement. They are all read from the same wires."""
        start, readout = self._around(measurements[0].readout)
        circuits = [start.copy() for _ in measurements]
        for measurement, circuit in zip(measurements, circuits, strict=True):
            self._native.append(measurement, circuit)
            for step in readout:
                circuit._append(step)
        return circuits

    def sweep(self, bits: int) -> QuantumCircuit:
        """The one circuit of all local settings on the first `bits` sites. Its parameters are their `sweep_angles`."""
        if bits not in self._sweeps:
            wires = self._placement.wires[:bits]
            circuit, readout = self._around(wires)
            angles, turns = ParameterVector("angle", 2 * bits), QuantumCircuit(circuit.num_qubits)
            for index, wire in enumerate(wires):
                for angle in angles[2 * index : 2 * index + 2]:
                    turns.rz(angle, wire)
                    turns.sx(wire)
            circuit.compose(_translator(self._part)(turns), inplace=True)
            for step in readout:
                circuit._append(step)
            self._sweeps[bits] = circuit
        return self._sweeps[bits].copy()

    def _around(self, wires: Sequence[int]) -> tuple[QuantumCircuit, list[CircuitInstruction]]:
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

    def _gates_on(self, wires: tuple[int, ...]) -> Hashable:
        places = {wires, wires[::-1], wires[:1], wires[1:]} - {()}
        return frozenset(
            (name, tuple(map(wires.index, place)))
            for place in places
            for name in self._part.operation_names
            if self._part.instruction_supported(name, place)
        )


def _translator(target: Target) -> Translator:
    layout = list(range(target.num_qubits))
    return generate_preset_pass_manager(1, target=target, initial_layout=layout, routing_method="none").run
