"""What all device backends share: the size and cost of jobs, and what a later process needs to carry on."""

import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from qiskit import qpy
from qiskit.transpiler import Target

from qkred.backends.base import Backend, Chip, Cost, Task
from qkred.backends.device.compiler import Compiler, check_instructions, is_sweep
from qkred.backends.device.conditions import MAX_CONDITIONS, check_conditions, condition_load, condition_objection
from qkred.backends.device.options import DeviceOptions
from qkred.backends.device.placement import Placement
from qkred.backends.device.snapshot import CALIBRATION_FILE, dump_target
from qkred.circuits.work import WholeCircuits, Work, own_state
from qkred.support.errors import InputError

# IBM's documented limits for one job.
MAX_EXECUTIONS = 10_000_000
MAX_CONTROL_INSTRUCTIONS = 26_800_000
_CONTROL_INSTRUCTIONS = {"rz": 1, "delay": 1, "barrier": 0, "sx": 2, "x": 2, "measure": 10, "reset": 17}
_TWO_QUBIT_INSTRUCTIONS = 5
_INITIALISATION_INSTRUCTIONS = 50

# Ours: large uploads time out, and a long job has more to lose.
MAX_CIRCUITS = 300
_MAX_SWEEP = 5000
_MAX_GATES = 1_000_000
_MAX_SECONDS = 1800
MAX_RESULT_BITS = 100_000_000
"""Shots times classical bits. Decoding takes a few bytes for each, so a result stays within some hundred MB."""

JOB_OVERHEAD_SECONDS = 2.0
DEFAULT_REPETITION_DELAY = 250e-6
_SETTINGS_SAMPLED = 200
_PREPARATION_FILE = "compiled-preparation.qpy"


@dataclass(frozen=True)
class _Size:
    """Of `sampled` circuits: the most that one holds of each thing, and the means for one execution."""

    sampled: int
    instructions: int
    gates: int
    conditions: int
    clbits: int
    seconds: float
    depth: float
    two_qubit_gates: float


class DeviceBackend(Backend):
    """The half of `Backend` that needs no connection. `repetition_delay` is None if QPU time has no meaning."""

    provider: str

    def __init__(self, name: str, compiler: Compiler, repetition_delay: float | None) -> None:
        self.name, self.compiler, self.repetition_delay = name, compiler, repetition_delay
        self.preparation = compiler.preparation
        self._sizes: dict[object, _Size] = {}
        self._objections: set[str] = set()

    @property
    def most_shots(self) -> int:
        """The shots of one circuit that fill a job."""
        return min(MAX_EXECUTIONS, int(_MAX_SECONDS / (self.repetition_delay or DEFAULT_REPETITION_DELAY)))

    def chunk_size(self, work: Work, shots: int) -> int:
        """How many circuits like these go in one job."""
        if shots > MAX_EXECUTIONS:
            raise InputError(f"A job holds at most {MAX_EXECUTIONS:,} executions, and shots is {shots:,}. Use fewer.")
        size = self._measure(work)
        if size.instructions > MAX_CONTROL_INSTRUCTIONS:
            raise InputError("One circuit has more instructions than a job may hold. Use a shorter preparation.")
        if shots * size.clbits > MAX_RESULT_BITS:
            self._object(
                f"The result of one circuit of {size.clbits} bits would be too large to decode. "
                f"Use at most {MAX_RESULT_BITS // size.clbits:,} shots, and more settings."
            )
        by_upload = min(MAX_CIRCUITS, _MAX_GATES // size.gates)
        wanted = self.compiler.options.circuits_per_job or min(
            _MAX_SWEEP if is_sweep(work) else by_upload, int(_MAX_SECONDS / (shots * size.seconds))
        )
        # IBM does not say whether each point of a sweep counts towards the conditions of a job, so here it does.
        loads = (
            (MAX_EXECUTIONS, shots),
            (MAX_CONTROL_INSTRUCTIONS, size.instructions),
            (MAX_CONDITIONS, size.conditions),
            (MAX_RESULT_BITS, shots * size.clbits),
        )
        return max(1, min(wanted, *(limit // each for limit, each in loads if each)))

    def cost(self, tasks: Sequence[Task]) -> Cost:
        """A fixed overhead a job, plus the repetition delay, a reset and the circuit's duration for each execution."""
        if not tasks:
            return Cost(0, 0, None if self.repetition_delay is None else 0.0)
        circuits = np.array([len(task.work) for task in tasks])
        executions = circuits * [task.shots for task in tasks]
        sizes = [self._measure(task.work) for task in tasks]
        seconds, depth, gates = np.array([(size.seconds, size.depth, size.two_qubit_gates) for size in sizes]).T
        total = JOB_OVERHEAD_SECONDS * len(tasks) + float(executions @ seconds)
        return Cost(
            len(tasks),
            int(executions.sum()),
            None if self.repetition_delay is None else total,
            float(np.average(depth, weights=circuits)),
            float(np.average(gates, weights=circuits)),
        )

    def describe(self) -> dict[str, Any]:
        """The qubits in use and the size of the compiled preparation."""
        about = self.compiler.describe()
        notices = [f"IBM's own device could not run this. {objection}" for objection in sorted(self._objections)]
        return about | {"notices": [*about.get("notices", ()), *notices]} if notices else about

    def chip(self) -> Chip | None:
        """The device's couplers, and where the sites lie."""
        return self.compiler.chip()

    def save(self) -> tuple[dict[str, Any], dict[str, bytes]]:
        """The options, calibration data and compiled preparation, so that later jobs measure the same state."""
        values = {
            "kind": "device",
            "provider": self.provider,
            "name": self.name,
            "options": DeviceOptions.values_in(self.compiler.options),
            "repetition_delay": self.repetition_delay,
            "placement": None,
        }
        files = {CALIBRATION_FILE: dump_target(self.compiler.target)}
        if (placement := self.compiler.placement) is None:
            return values | ({"own_states": True} if self.compiler.others else {}), files
        values["placement"] = {name: list(getattr(placement, name)) for name in ("qubits", "wires", "order")}
        stream = io.BytesIO()
        qpy.dump(placement.circuit, stream, version=qpy.QPY_COMPATIBILITY_VERSION)
        return values, files | {_PREPARATION_FILE: stream.getvalue()}

    def _object(self, objection: str) -> None:
        """Refuse what would fail on IBM's service. A local copy of a device can run it, and says so."""
        if objection and self.remote:
            raise InputError(objection)
        if objection and self.repetition_delay is not None:
            self._objections.add(objection)

    def _measure(self, work: Work) -> _Size:
        """Random settings of one kind are alike, so a sample of them stands for all."""
        sample = work if isinstance(work, WholeCircuits) else work[:_SETTINGS_SAMPLED]
        kind = work if isinstance(work, WholeCircuits) else (work.bits, getattr(work, "blocks", own_state(work)))
        if kind not in self._sizes or self._sizes[kind].sampled < len(sample):
            program = self.compiler.compile(sample)
            check_instructions(program.circuits, program.part)
            for_ibm = program.circuits if self.repetition_delay is not None else []  # or for a copy of its devices
            for circuit in for_ibm:
                check_conditions(circuit)
                self._object(condition_objection(circuit))
            # Counting the instructions of all qubits as one qubit's leaves room for circuits deeper than the sample.
            instructions = max(
                sum(count * _CONTROL_INSTRUCTIONS.get(name, _TWO_QUBIT_INSTRUCTIONS) for name, count in ops.items())
                for ops in (circuit.count_ops() for circuit in program.circuits)
            )
            self._sizes[kind] = _Size(
                sampled=len(sample),
                instructions=_INITIALISATION_INSTRUCTIONS + instructions,
                gates=max(map(len, program.circuits)),
                conditions=max(map(condition_load, for_ibm), default=0),
                clbits=max(circuit.num_clbits for circuit in program.circuits),
                seconds=(self.repetition_delay or DEFAULT_REPETITION_DELAY) + _reset(program.part) + program.seconds(),
                **program.gate_counts(),
            )
        return self._sizes[kind]


def _reset(part: Target) -> float:
    """The seconds of the reset with which each execution begins."""
    resets = part["reset"].values() if "reset" in part else ()
    return max((reset.duration or 0.0 for reset in resets if reset), default=0.0)


def saved_placement(values: Mapping[str, Any], files: Mapping[str, bytes]) -> Placement | None:
    """The placement that `DeviceBackend.save` wrote."""
    if (saved := values["placement"]) is None:
        return None
    (circuit,) = qpy.load(io.BytesIO(files[_PREPARATION_FILE]))
    return Placement(circuit, tuple(saved["qubits"]), tuple(saved["wires"]), tuple(saved["order"]))


def repetition_delay(backend: Any) -> float | None:
    """The pause between shots, if the backend is one of IBM's or a copy of one."""
    configuration = backend.configuration() if hasattr(backend, "configuration") else None
    delay = getattr(configuration, "default_rep_delay", None)
    return float(delay) if isinstance(delay, float) and delay > 0 else None
