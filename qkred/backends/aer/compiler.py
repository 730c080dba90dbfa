"""Compile circuits to the gates and qubit pairs on which a noise model acts, so that none escapes its noise."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import IfElseOp, SwitchCaseOp, WhileLoopOp
from qiskit.circuit.library import UnitaryGate, get_standard_gate_name_mapping
from qiskit.transpiler import CouplingMap, PassManager, Target, TranspilerError, generate_preset_pass_manager
from qiskit_aer import AerSimulator
from qiskit_aer.library import SetDensityMatrix
from qiskit_aer.noise import NoiseModel

from qkred.circuits.measurement import with_readout
from qkred.preparation.load import Preparation

_STANDARD = get_standard_gate_name_mapping()
_CONTROL_FLOW = {"if_else": IfElseOp, "while_loop": WhileLoopOp, "switch_case": SwitchCaseOp}
_SIMULATED = set(AerSimulator(method="statevector").configuration().basis_gates)
_NOT_GATES = ("measure", "reset", "delay")


class NoisyCompiler:
    """Circuits for one preparation, whose qubits keep the user's numbers because the model's errors name them."""

    def __init__(self, preparation: Preparation, model: NoiseModel) -> None:
        self.preparation, self.model = preparation, model
        errors = [error for error in model.to_dict()["errors"] if error["type"] == "qerror"]
        errors = [error for error in errors if _arity(error["operations"][0]) == 2]
        self._everywhere = [error["operations"][0] for error in errors if "gate_qubits" not in error]
        self._pairs = {tuple(pair) for error in errors for pair in error.get("gate_qubits", ())}

    @cached_property
    def gates(self) -> list[str]:
        """The noisy gates, with as few noiseless ones as make the set universal."""
        noisy = [name for name in self.model.noise_instructions if _arity(name) and name not in _NOT_GATES]
        if self._everywhere:
            noisy = [name for name in noisy if _arity(name) != 2 or name in self._everywhere]
        probe = QuantumCircuit(2)
        probe.u(0.1, 0.2, 0.3, 0)
        probe.cz(0, 1)
        entangler = [] if any(_arity(name) == 2 for name in noisy) else ["cz"]
        for extra in ([], ["rz"], ["rz", "sx"]):
            try:
                transpile(probe, basis_gates=(gates := sorted({*noisy, *entangler, *extra})), optimization_level=0)
            except TranspilerError:
                continue
            return gates
        return sorted({*noisy, "rz", "sx", "cx"})

    @cached_property
    def coupling(self) -> CouplingMap | None:
        """The pairs with two-qubit errors, if the model names pairs and they connect all of the state's qubits."""
        labels = self.preparation.labels
        if self._everywhere or not self._pairs:
            return None
        coupling = CouplingMap(sorted(self._pairs))
        if max(labels) < coupling.size() and all(
            coupling.distance_matrix[labels[0], q] < coupling.size() for q in labels
        ):
            return coupling
        return None

    @property
    def notices(self) -> tuple[str, ...]:
        """Where the model leaves gates without noise."""
        if self._pairs and not self._everywhere and self.coupling is None:
            return ("The noise model has two-qubit errors on some pairs only, so gates on other pairs were noiseless.",)
        return ()

    def target(self, gates: Iterable[str] | None = None, coupling: CouplingMap | None = None) -> Target:
        """A target of the noisy gates and pairs, or of the given ones."""
        names = sorted(name for name in {*(gates or self.gates), *_NOT_GATES} if _arity(name) < 3 or not self.coupling)
        target = Target.from_configuration(names, coupling_map=coupling or self.coupling)
        if gates and "unitary" in self.model.basis_gates and self.coupling is None:
            target.add_instruction(UnitaryGate, name="unitary")  # errors may be attached to its label
        for name, operation in _CONTROL_FLOW.items():
            target.add_instruction(operation, name=name)
        return target

    def shadow_circuits(self, cliffords: list[QuantumCircuit], state: np.ndarray | None = None) -> list[QuantumCircuit]:
        """The preparation, compiled once, followed by each Clifford and the readout.

        Given the `state` that it leaves on A and B, that is loaded instead; the model must then name no qubits.
        """
        if state is not None:
            loaded = QuantumCircuit(len(self.prepared[1]))
            loaded.append(SetDensityMatrix(state), loaded.qubits)
            passes = self._measurement_passes
            return [with_readout(loaded, passes.run(each), tuple(range(each.num_qubits))) for each in cliffords]
        prepared, places = self.prepared
        circuits = []
        for clifford in cliffords:
            sites = places[: clifford.num_qubits]
            compiled, ends = self._compile(self._measurement_passes, clifford, sites)
            circuit = prepared.copy()
            circuit.barrier(sites)
            circuit.compose(compiled, inplace=True, copy=False)
            circuits.append(with_readout(circuit, QuantumCircuit(len(ends)), ends))
        return circuits

    @cached_property
    def prepared(self) -> tuple[QuantumCircuit, tuple[int, ...]]:
        """The compiled preparation, and where it leaves the qubits of A and B."""
        preparation = self.preparation
        # A user's gates stay as they are if the model knows them, as they would on Aer.
        gates = {*self.gates, *filter(_arity, self.model.basis_gates)} if preparation.is_circuit else self.gates
        circuit, ends = self._compile(self._passes(gates), preparation.circuit, preparation.labels)
        return circuit, tuple(ends[qubit] for qubit in preparation.a + preparation.b)

    @cached_property
    def _measurement_passes(self) -> PassManager:
        return self._passes(self.gates)

    @cached_property
    def _region(self) -> list[int]:
        """The state's qubits and those that join them. Routing through any others would widen the simulation."""
        labels = self.preparation.labels
        if self.coupling is None:
            return sorted(labels)
        region = {labels[0]}
        for qubit in labels[1:]:
            nearest = min(region, key=lambda other: (self.coupling.distance(qubit, other), other))  # type: ignore[union-attr]
            region.update(self.coupling.shortest_undirected_path(qubit, nearest) if qubit != nearest else ())
        return sorted(region)

    def _passes(self, gates: Iterable[str]) -> PassManager:
        coupling = self.coupling.reduce(self._region) if self.coupling else None
        target = self.target(gates, coupling)
        return generate_preset_pass_manager(0, target=target, seed_transpiler=0, qubits_initially_zero=False)

    def _compile(
        self, passes: PassManager, circuit: QuantumCircuit, places: tuple[int, ...]
    ) -> tuple[QuantumCircuit, tuple[int, ...]]:
        """`circuit` compiled onto the model's qubits, starting at `places`, and where each of its qubits ends."""
        region = self._region
        starts = [region.index(place) for place in places]
        compiled = passes.run(_widened(circuit, len(region), starts))
        moved = compiled.layout.final_index_layout() if compiled.layout else range(len(region))
        return _widened(compiled, region[-1] + 1, region), tuple(region[moved[start]] for start in starts)


def _widened(circuit: QuantumCircuit, width: int, qubits: list[int]) -> QuantumCircuit:
    wide = QuantumCircuit(width)
    wide.add_bits(circuit.clbits)
    for register in circuit.cregs:
        wide.add_register(register)
    wide.compose(circuit, qubits, circuit.clbits, inplace=True, copy=False)
    return wide


def _arity(name: str) -> int:
    """The qubits of a standard instruction that Aer runs, else 0."""
    return _STANDARD[name].num_qubits if name in _STANDARD and name in _SIMULATED else 0
