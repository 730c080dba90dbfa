"""From a task's work to circuits that a device accepts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import XGate
from qiskit.converters import circuit_to_dag
from qiskit.exceptions import QiskitError
from qiskit.transpiler import PassManager, Target
from qiskit.transpiler.passes import ALAPScheduleAnalysis, GatesInBasis, PadDynamicalDecoupling

from qkred.backends.base import Chip, outcomes_of
from qkred.backends.device.chip import active_qubits, coupling_graph, depth, narrow, widen
from qkred.backends.device.conditions import with_plain_conditions
from qkred.backends.device.measurement import READOUT, MeasurementBuilder
from qkred.backends.device.options import DeviceOptions
from qkred.backends.device.placement import Placement, place
from qkred.circuits.graph_state import GraphState
from qkred.circuits.local import LocalSettings, sweep_angles
from qkred.circuits.targets import restrict
from qkred.circuits.twirl import joined_sites, twirl, twirl_details
from qkred.circuits.work import Line, WholeCircuits, Work, local_form, own_state
from qkred.records.outcomes import Outcomes
from qkred.records.settings import CliffordSettings
from qkred.support.errors import BackendError, InputError

if TYPE_CHECKING:
    from qkred.preparation.load import Preparation

_TYPICAL_LAYER_SECONDS = 1e-7


@dataclass(frozen=True, eq=False)
class Program:
    """Compiled circuits. Wire i is the device's qubit `qubits[i]`, and `part` is the device restricted to those.

    Attributes:
        register: The classical register that holds the outcome.
        values: For a sweep, one row of parameter values a setting for the only circuit.
        measured: For Clifford settings, what each bit of the outcome measures.
        twirl: For settings, the "twirled" and "joined" of `TaskResult.details`.
    """

    circuits: list[QuantumCircuit]
    qubits: tuple[int, ...]
    part: Target
    register: str
    values: np.ndarray | None = None
    measured: CliffordSettings | None = None
    twirl: Mapping[str, Any] = field(default_factory=dict)

    def gate_counts(self) -> dict[str, float]:
        """The mean depth and number of two-qubit gates."""
        return {
            "depth": float(np.mean([depth(circuit) for circuit in self.circuits])),
            "two_qubit_gates": float(np.mean([circuit.num_nonlocal_gates() for circuit in self.circuits])),
        }

    def details(self) -> dict[str, Any]:
        """What a finished chunk keeps about these circuits."""
        return {**self.gate_counts(), **self.twirl}

    def seconds(self) -> float:
        """The mean duration of one shot."""
        return float(np.mean([_duration(circuit, self.part) for circuit in self.circuits]))

    def outcomes(self, counts: Sequence[Mapping[Any, int]]) -> Outcomes:
        """From counts of all classical bits, bit 0 the least significant, to those of the outcome alone."""
        circuit = self.circuits[0]
        (register,) = (register for register in circuit.cregs if register.name == self.register)
        return outcomes_of(counts, circuit.find_bit(register[0]).index, register.size)

    def for_device(self, target: Target) -> list[QuantumCircuit]:
        """The circuits on the whole device, checked against its instruction set."""
        width = target.num_qubits or max(self.qubits) + 1
        circuits = [widen(circuit, self.qubits, width) for circuit in self.circuits]
        check_instructions(circuits, target)
        return circuits


class Compiler:
    """Compiles all the tasks of one run around one compiled preparation."""

    def __init__(
        self, preparation: "Preparation", target: Target, options: DeviceOptions, placement: Placement | None = None
    ) -> None:
        self.preparation, self.target, self.options, self.placement = preparation, target, options, placement
        if "if_else" in target and preparation.is_circuit and preparation.circuit.has_control_flow_op():
            self.preparation = replace(preparation, source=with_plain_conditions(preparation.circuit))
        self._whole_circuit_qubits: set[int] = set()
        self.state: GraphState | None = None
        self.others: dict[GraphState, Compiler] = {}
        if beyond := [qubit for qubit in options.qubits or () if qubit >= target.num_qubits]:
            raise InputError(f"The device has no qubit {beyond[0]}. Choose qubits from 0 to {target.num_qubits - 1}.")

    def place(self, lines: Sequence[Line] = ()) -> Placement:
        """Compile the preparation for settings whose gates run along `lines`, unless that has been done."""
        if self.placement is None:
            state = self.preparation
            if state.num_qubits > self.target.num_qubits:
                raise InputError(
                    f"The preparation needs {state.num_qubits} qubits and the device has {self.target.num_qubits}. "
                    "Choose a larger device."
                )
            qubits = self.options.qubits and _in_circuit_order(self.options.qubits, state.labels)
            self.placement = place(state, lines, self.target, qubits)
        return self.placement

    def of(self, state: GraphState | None) -> "Compiler":
        """The compiler of work that has this state of its own, or none."""
        if state is None or state == self.state:
            return self
        if state not in self.others:
            options = replace(self.options, qubits=tuple(sorted(state.a + state.b)))
            self.others[state] = Compiler(state.preparation(), self.target, options)
            self.others[state].state = state
        return self.others[state]

    def compile(self, work: Work, seed: int = 0) -> Program:
        """The circuits of `work`. Local settings become one sweep; others are twirled, by their content and `seed`."""
        if (other := self.of(own_state(work))) is not self:
            self._whole_circuit_qubits.update(other.place().qubits)
            return other.compile(work, seed)
        program = self._whole(work) if isinstance(work, WholeCircuits) else self._settings(work, seed)
        if self.options.dynamical_decoupling:
            program = replace(program, circuits=_decouple(program.circuits, program.part))
        return program

    def chip(self) -> Chip | None:
        """The working couplers and the qubit of each site, once the preparation is placed."""
        if (placement := self.placement) is None and not self.others:
            return None
        couplers = tuple((first, second) for first, second in coupling_graph(self.target).edge_list())
        sites = tuple(placement.qubits[wire] for wire in placement.wires) if placement else ()
        return Chip(self.target.num_qubits, couplers, sites)

    def describe(self) -> dict[str, Any]:
        """The qubits in use and the size of the compiled preparation, as JSON values."""
        details: dict[str, Any] = {"dynamical_decoupling": self.options.dynamical_decoupling}
        if (placement := self.placement) is None:
            return details | {"physical_qubits": sorted(self._whole_circuit_qubits)}
        measured = [placement.qubits[wire] for wire in placement.wires]
        if placement.notices:
            details["notices"] = list(placement.notices)
        return details | {
            "physical_qubits": list(placement.qubits),
            "physical_a": measured[: len(self.preparation.a)],
            "physical_b": measured[len(self.preparation.a) :],
            "preparation_depth": placement.circuit.depth(),
            "preparation_two_qubit_gates": placement.circuit.num_nonlocal_gates(),
        }

    @cached_property
    def _setting_tools(self) -> tuple[tuple[int, ...], Target, MeasurementBuilder]:
        placement = self.place()
        part = restrict(self.target, placement.qubits)
        return placement.qubits, part, MeasurementBuilder(placement, part)

    def _settings(self, settings: CliffordSettings | LocalSettings, seed: int) -> Program:
        qubits, part, builder = self._setting_tools
        if (local := local_form(settings)) is not None:
            values = sweep_angles(local.axes()).reshape(len(local), -1)
            measured = settings if isinstance(settings, CliffordSettings) else None
            return Program([builder.sweep(local.bits)], qubits, part, READOUT, values, measured, twirl_details())
        assert isinstance(settings, CliffordSettings)
        line, wires = builder.synthesise(settings), self.place().wires[: settings.bits]
        measurements = twirl(line.on_wires(wires), settings, seed)
        details = twirl_details(joined_sites(measurements, wires))
        return Program(builder.circuits(measurements), qubits, part, READOUT, None, line.measured, details)

    def _whole(self, work: WholeCircuits) -> Program:
        circuits = work.circuits(self.preparation, self.target, self.options.qubits)
        qubits = tuple(sorted(set().union(*map(active_qubits, circuits))))
        self._whole_circuit_qubits.update(qubits)
        part = restrict(self.target, qubits)
        return Program([narrow(circuit, qubits) for circuit in circuits], qubits, part, work.register)


def is_sweep(work: Work) -> bool:
    """Whether the circuits differ in one-qubit angles only."""
    return local_form(work[:1]) is not None


def check_instructions(circuits: list[QuantumCircuit], target: Target) -> None:
    """Refuse circuits that the device would reject only after they have waited in its queue."""
    check = GatesInBasis(target=target)
    for circuit in circuits:
        check.run(circuit_to_dag(circuit, copy_operations=False))
        if not check.property_set["all_gates_in_basis"]:
            raise BackendError(
                "A compiled circuit uses a gate or a coupling that the device does not offer now, so the job was not "
                "sent. Try again after its next calibration, or start a new run on other qubits."
            )


def _in_circuit_order(qubits: tuple[int, ...], labels: tuple[int, ...]) -> tuple[int, ...]:
    """The user lists a device qubit for each of their own qubits, with or without the idle ones. Spare ones go last."""
    if len(qubits) < len(labels):
        raise InputError(
            f"qubits names {len(qubits)} device qubits, and the preparation uses {len(labels)}. "
            "Give one for each, in the circuit's order, or leave the choice to qkred."
        )
    positions = labels if len(qubits) > max(labels) else [sorted(labels).index(label) for label in labels]
    used = tuple(qubits[position] for position in positions)
    return used + tuple(qubit for qubit in qubits if qubit not in used)


def _decouple(circuits: list[QuantumCircuit], part: Target) -> list[QuantumCircuit]:
    try:
        passes = [ALAPScheduleAnalysis(target=part), PadDynamicalDecoupling(target=part, dd_sequence=[XGate()] * 2)]
        manager = PassManager(passes)
        return [manager.run(circuit) for circuit in circuits]
    except QiskitError as error:
        raise InputError(
            "Dynamical decoupling needs a device with X gates and gate durations, and a preparation without "
            f"classical control ({error}). Turn it off."
        ) from error


def _duration(circuit: QuantumCircuit, part: Target) -> float:
    try:
        return circuit.estimate_duration(part)
    except QiskitError:
        return circuit.depth() * _TYPICAL_LAYER_SECONDS
