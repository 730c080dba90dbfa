"""Permutation tests and their reference circuits, assembled from parts that are compiled once.

The noise analysis rests on two facts that are arranged here. Copy i is made by the same gates on the same physical
qubits in every word, and a word's references run the very gates of its shift.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Gate
from qiskit.transpiler import Target, TranspilerError, generate_preset_pass_manager

from qkred.circuits.targets import restrict
from qkred.circuits.work import WholeCircuits
from qkred.protocols.permutation.circuits.gates import prepare_copies, shift_and_measure
from qkred.protocols.permutation.circuits.layout import choose_layout, route, usable_qubits
from qkred.protocols.permutation.record import ShiftTest
from qkred.support.errors import InputError

if TYPE_CHECKING:
    from qkred.preparation.load import Preparation

_FROM_ZERO = {"0": (), "1": ("x",), "+": ("h",), "+i": ("h", "s")}
_last_used: "WeakKeyDictionary[Preparation, tuple[Target | None, object, _Parts]]" = WeakKeyDictionary()


def build_circuits(
    tests: WholeCircuits,
    probes: Sequence[ShiftTest],
    order: int,
    preparation: "Preparation",
    target: Target | None,
    qubits: Sequence[int] | None,
) -> list[QuantumCircuit]:
    """The work of `PermutationTests.circuits`. The compiled parts are kept for the next slice of the same run."""
    if target is None and qubits is not None:
        raise InputError("Physical qubits were given without a device. Give a target too, or leave qubits out.")
    choices = (order, None if qubits is None else tuple(qubits))
    try:
        last = _last_used.get(preparation)
        if last is None or last[0] is not target or last[1] != choices:
            last = _last_used[preparation] = (target, choices, _Parts(tests, order, preparation, target, qubits))
        return [last[2].assemble(probe) for probe in probes]
    except TranspilerError as error:
        raise InputError(
            f"The permutation tests cannot be compiled for this backend: {error.message} "
            "Use another backend, or a preparation that it supports."
        ) from error


class _Parts:
    """The parts of a run's circuits. Their qubit i is the physical qubit `region[i]`."""

    def __init__(
        self,
        tests: WholeCircuits,
        order: int,
        preparation: "Preparation",
        target: Target | None,
        qubits: Sequence[int] | None,
    ) -> None:
        self.size, self.a, self.b = preparation.num_qubits, preparation.a, preparation.b
        self.copies = prepare_copies(preparation.circuit, order)
        self.region = self.places = list(range(self.copies.num_qubits))
        self.target, self.device_size = None, 0
        self.shifts: dict[str, QuantumCircuit] = {}
        if target is None:
            return

        if target.num_qubits:
            tests.check_width(preparation, target.num_qubits)
        pool = usable_qubits(target, qubits, len(self.region))
        where = "the backend" if qubits is None else "the list of physical qubits"
        tests.check_width(preparation, len(pool), f"the largest connected part of {where}")
        longest = self.copies.compose(shift_and_measure("R" * order, self.size, self.a, self.b), clbits=[0])
        short = [shift_and_measure(word, self.size, self.a, self.b) for word in ("AA", "RR")]
        region, start = choose_layout(longest, short, restrict(target, pool))
        self.region = [pool[position] for position in region]
        self.target = restrict(target, self.region)
        self.device_size = max(self.region) + 1 if target.build_coupling_map() is None else target.num_qubits
        self.copies = route(self.copies, self.target, start)
        self.places = self.copies.layout.final_index_layout() if self.copies.layout else start
        self.translator = generate_preset_pass_manager(
            1, target=self.target, initial_layout=list(range(len(region))), seed_transpiler=0
        )

    def assemble(self, probe: ShiftTest) -> QuantumCircuit:
        """One whole circuit: the copies or an echo, a layer of one-qubit gates, and the shift."""
        places = self.places[: 1 + len(probe.word) * self.size]
        physical = self.region if self.target else places
        circuit = QuantumCircuit(self.device_size or len(places))
        circuit.name = f"{probe.word}_{probe.source}{'_echo' * probe.echo}_{'plus' if probe.sign > 0 else 'minus'}"
        for register in self.copies.cregs:
            circuit.add_register(register)

        def add(part: QuantumCircuit) -> None:
            # Without a target a part may be wider than the word, whose copies come first; the rest of it is idle.
            if part.num_qubits > len(physical):
                part = _rebuilt(part, part.data, len(physical))
            circuit.compose(part, physical[: part.num_qubits], range(part.num_clbits), inplace=True)

        if probe.source == "state":
            add(self._causal_part(places))
        elif probe.echo:
            add(self._echo)
        add(self._inputs(probe, places))
        add(self._shift(probe.word, places))
        return circuit

    def _translate(self, circuit: QuantumCircuit) -> QuantumCircuit:
        return self.translator.run(circuit) if self.target else circuit

    def _causal_part(self, places: Sequence[int]) -> QuantumCircuit:
        """The instructions of the compiled copies that can affect these qubits."""
        wires = {self.copies.qubits[place] for place in places}
        kept = []
        for step in reversed(self.copies.data):
            if step.name == "store" or not wires.isdisjoint(step.qubits + step.clbits):
                kept.append(step)
                wires.update(step.qubits + step.clbits)
        return _rebuilt(self.copies, reversed(kept), self.copies.num_qubits)

    @cached_property
    def _echo(self) -> QuantumCircuit:
        """The resets and gates of all copies and then the gates undone, which leaves |0…0⟩ unless one of them fails."""
        gates, echo = QuantumCircuit(self.copies.qubits), QuantumCircuit(self.copies.qubits)
        for step in self.copies.data:
            if isinstance(step.operation, Gate) or step.name == "delay":
                gates.append(step)
            elif step.name == "reset":
                echo.append(step)
        echo.compose(gates, inplace=True)
        echo.barrier()
        return echo.compose(self._translate(gates.inverse()))

    def _inputs(self, probe: ShiftTest, places: Sequence[int]) -> QuantumCircuit:
        layer = QuantumCircuit(len(self.region))
        layer.h(places[0])
        if probe.sign < 0:
            layer.z(places[0])
        shifted = [places[1 + copy * self.size + site] for copy in range(len(probe.word)) for site in self.a + self.b]
        for gate in _FROM_ZERO.get(probe.source, ()):
            getattr(layer, gate)(shifted)
        return self._translate(layer)

    def _shift(self, word: str, places: Sequence[int]) -> QuantumCircuit:
        if word not in self.shifts:
            shift = shift_and_measure(word, self.size, self.a, self.b)
            self.shifts[word] = route(shift, self.target, places) if self.target else shift
        return self.shifts[word]


def _rebuilt(circuit: QuantumCircuit, steps: Iterable[CircuitInstruction], width: int) -> QuantumCircuit:
    """These instructions of `circuit`, on its first `width` qubits and all its classical data."""
    result = QuantumCircuit(circuit.qubits[:width], circuit.clbits, *circuit.cregs)
    for variable in circuit.iter_declared_vars():
        result.add_uninitialized_var(variable)
    for step in steps:
        result.append(step)
    return result
