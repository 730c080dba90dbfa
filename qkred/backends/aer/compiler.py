"""Compile circuits to the gates and qubit pairs on which a noise model acts, so that none escapes its noise."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import IfElseOp, ParameterVector, SwitchCaseOp, WhileLoopOp
from qiskit.circuit.library import UnitaryGate, get_standard_gate_name_mapping
from qiskit.transpiler import CouplingMap, PassManager, Target, TranspilerError, generate_preset_pass_manager
from qiskit_aer.noise import NoiseModel

from qkred.backends.aer.sampling import AER_STEPS
from qkred.backends.device.chip import widen
from qkred.circuits.endings import split_endings
from qkred.circuits.measurement import with_readout
from qkred.circuits.native import NativeGates, Translator
from qkred.circuits.twirl import CzCircuit, graph_circuits, twirl
from qkred.preparation.clifford.group import QISKIT_NAMES, WORDS, number_of
from qkred.preparation.load import Preparation
from qkred.records.settings import CliffordSettings
from qkred.support.checks import MAX_QUBITS

_STANDARD = get_standard_gate_name_mapping()
_CONTROL_FLOW = {"if_else": IfElseOp, "while_loop": WhileLoopOp, "switch_case": SwitchCaseOp}
_NOT_GATES = ("measure", "reset", "delay")
_CLIFFORDS = {qiskit: number_of(name) for name, qiskit in QISKIT_NAMES.items()}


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

    def measurements(self, settings: CliffordSettings, seed: int) -> list[CzCircuit]:
        """The settings on the model's qubits. They are twirled after routing, so that its gates are twirled too."""
        sites = self.prepared[1][: settings.bits]
        return twirl([self._routed(circuit, sites) for circuit in graph_circuits(settings)], settings, seed)

    def circuit(self, measurement: CzCircuit, alone: bool = False) -> QuantumCircuit:
        """The preparation, compiled once, followed by the measurement and its readout; or those two `alone`."""
        prepared, places = self.prepared
        circuit = QuantumCircuit(prepared.qubits) if alone else prepared.copy()
        circuit.barrier(places[: len(measurement.readout)])
        self._native.append(measurement, circuit)
        return with_readout(circuit, QuantumCircuit(len(measurement.readout)), measurement.readout)

    def sweep(self, bits: int) -> QuantumCircuit:
        """The measurement and readout of local settings, whose parameters are the `sweep_angles` of each site."""
        prepared, places = self.prepared
        turns, angles = QuantumCircuit(bits), ParameterVector("angle", 2 * bits)
        for site in range(bits):
            turns.u(angles[2 * site + 1] - np.pi, 0, angles[2 * site], site)
        turns = transpile(turns, basis_gates=self.gates, optimization_level=0)
        turns.global_phase = 0  # it would be a sum over every angle, which takes quadratic time to bind
        return with_readout(QuantumCircuit(prepared.qubits), turns, places[:bits])

    @cached_property
    def prepared(self) -> tuple[QuantumCircuit, tuple[int, ...]]:
        """The compiled preparation, and where it leaves the qubits of A and B."""
        preparation = self.preparation
        # A user's gates stay as they are if the model knows them, as they would on Aer.
        gates = {*self.gates, *filter(_arity, self.model.basis_gates)} if preparation.is_circuit else self.gates
        if self.coupling is None or preparation.num_qubits <= MAX_QUBITS:
            circuit, ends = self._compile(self._passes(gates), preparation.circuit, preparation.labels)
        else:
            (body, endings), passes = split_endings(preparation.circuit), self._passes(gates)
            circuit, ends = self._compile(passes, body, preparation.labels)
            circuit.compose(self._compile(passes, endings, ends)[0], inplace=True)
        return circuit, tuple(ends[qubit] for qubit in preparation.a + preparation.b)

    def measurement_wires(self, bits: int) -> tuple[int, ...]:
        """The qubits that a setting on the first `bits` sites may touch."""
        return self.prepared[1][:bits] if self.coupling is None else tuple(self._region)

    def _routed(self, circuit: CzCircuit, sites: tuple[int, ...]) -> CzCircuit:
        if self.coupling is None or not circuit.gates:
            gates = [(sites[i], sites[j], u, v) for i, j, u, v in circuit.gates]
            return CzCircuit(gates, {sites[site]: turn for site, turn in circuit.endings.items()}, sites)
        plain = QuantumCircuit(len(sites))
        for i, j, u, v in circuit.gates:
            for site, name in [*((i, name) for name in WORDS[u]), *((j, name) for name in WORDS[v])]:
                getattr(plain, QISKIT_NAMES[name])(site)
            plain.cz(i, j)
        routed, ends = self._compile(self._routing_passes, plain, sites)
        steps = [(_CLIFFORDS.get(step.name), [routed.find_bit(q).index for q in step.qubits]) for step in routed.data]
        return CzCircuit.of(steps + [(turn, [ends[site]]) for site, turn in circuit.endings.items()], ends)

    @cached_property
    def _routing_passes(self) -> PassManager:
        return self._passes([*_CLIFFORDS, "cz"])

    @cached_property
    def _native(self) -> NativeGates:
        def directions(wires: tuple[int, ...]) -> tuple[tuple[int, int], ...]:
            pairs = ((0, 1), (1, 0)) if len(wires) == 2 and self.coupling else ()
            return tuple((i, j) for i, j in pairs if (wires[i], wires[j]) in self._pairs)

        def translator(wires: tuple[int, ...]) -> Translator:
            coupling = CouplingMap(directions(wires)) if directions(wires) else None
            names = [name for name in self.gates if _arity(name) <= 2]
            target = Target.from_configuration(names, coupling_map=coupling)
            layout = coupling and [0, 1]
            return generate_preset_pass_manager(
                1, target=target, initial_layout=layout, qubits_initially_zero=False
            ).run

        return NativeGates(self.prepared[0].qubits, translator, directions)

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
        starts = np.searchsorted(region, places).tolist()
        compiled = passes.run(widen(circuit, starts, len(region)))
        moved = compiled.layout.final_index_layout() if compiled.layout else range(len(region))
        return widen(compiled, region, region[-1] + 1), tuple(region[moved[start]] for start in starts)


def _arity(name: str) -> int:
    """The qubits of a standard instruction that Aer runs, else 0."""
    return _STANDARD[name].num_qubits if name in _STANDARD and name in AER_STEPS else 0
