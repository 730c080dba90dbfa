"""A graph state on a device's own qubits."""

from dataclasses import dataclass

from qkred.preparation.prepared import Preparation
from qkred.states.cut import Cut


@dataclass(frozen=True)
class GraphState:
    """H on the qubits `a` and `b`, and then CZ on each of the `edges` in turn. With `each`, every qubit is a party."""

    a: tuple[int, ...]
    b: tuple[int, ...]
    edges: tuple[tuple[int, int], ...]
    each: bool = False

    @property
    def cut(self) -> Cut:
        """In the device's numbers."""
        return Cut(self.a, self.b, (), tuple(zip(self.a + self.b)) if self.each else ())

    def preparation(self) -> Preparation:
        """Its qubits are those of the device, in rising order."""
        from qiskit import QuantumCircuit

        wires = {qubit: wire for wire, qubit in enumerate(sorted(self.a + self.b))}
        circuit = QuantumCircuit(len(wires))
        circuit.h(circuit.qubits)
        for first, second in self.edges:
            circuit.cz(wires[first], wires[second])
        a, b = (tuple(wires[qubit] for qubit in side) for side in (self.a, self.b))
        dims = (2 ** len(a), 2 ** len(b))
        return Preparation(circuit, a, b, tuple(wires), dims, "a graph state", parties=self.cut.parties)
