"""Stand-ins for other providers' backends. Each has a rule that its target does not state, and a plugin to meet it."""

import math
from types import SimpleNamespace

from qiskit import QuantumCircuit
from qiskit.circuit import Measure, Parameter
from qiskit.circuit.library import CZGate, RGate, RXXGate, RZGate
from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.providers import BackendV2, JobStatus, Options
from qiskit.transpiler import PassManager, Target, TransformationPass
from qiskit.transpiler.preset_passmanagers.plugin import PassManagerStagePluginManager
from qiskit_aer import AerSimulator


class Provided(BackendV2):
    MAX_SHOTS = 2000
    max_circuits = 50
    target = None

    def __init__(self, monkeypatch):
        super().__init__(name=type(self).__name__.lower())
        self.target, self.jobs = Target(num_qubits=7), []
        for gate in (*self.gates, RGate(Parameter("theta"), Parameter("phi")), Measure()):
            self.target.add_instruction(gate)
        rewrite, installed = self.rewrite, PassManagerStagePluginManager.get_passmanager_stage

        class Rewrite(TransformationPass):
            def run(self, dag):
                return circuit_to_dag(rewrite(dag_to_circuit(dag)))

        def stage(manager, stage, name, *args, **kwargs):
            return PassManager(Rewrite()) if name == "own" else installed(manager, stage, name, *args, **kwargs)

        monkeypatch.setattr(PassManagerStagePluginManager, "get_passmanager_stage", stage)

    @classmethod
    def _default_options(cls):
        return Options()

    def get_scheduling_stage_plugin(self):
        return "own"

    def run(self, circuits, shots):
        assert shots <= self.MAX_SHOTS and len(circuits) <= self.max_circuits
        for circuit in circuits:
            for step in circuit.data:
                assert self.allows(step, [circuit.find_bit(qubit).index for qubit in step.qubits]), f"{step} is refused"
        self.jobs.append(AerSimulator(seed_simulator=10**7 * len(self.jobs)).run(circuits, shots=shots))
        return self.jobs[-1]


class Ions(Provided):
    """Like AQT's: R takes 0 ≤ θ ≤ π and 0 ≤ φ ≤ 2π, and RXX takes 0 ≤ θ ≤ π/2."""

    gates = (RZGate(Parameter("phi")), RXXGate(Parameter("theta")))

    def allows(self, step, qubits):
        bounds = {"r": (math.pi, 2 * math.pi), "rxx": (math.pi / 2,)}.get(step.name, ())
        return all(0 <= angle <= most for angle, most in zip(step.params, bounds, strict=False))

    def rewrite(self, circuit):
        result = circuit.copy_empty_like()
        for step in circuit.data:
            if step.name in ("r", "rxx"):
                theta = float(step.params[0]) % (2 * math.pi) / 4
                for _ in range(4):
                    gate = RXXGate(theta) if step.name == "rxx" else RGate(theta, step.params[1] % (2 * math.pi))
                    result.append(gate, step.qubits)
            else:
                result.append(step)
        return result


class Star(Provided):
    """Like IQM's star: every CZ goes through a resonator that the target hides, and unused registers are dropped."""

    gates = (CZGate(),)

    def allows(self, step, qubits):
        return step.name != "cz" or 7 in qubits

    def rewrite(self, circuit):
        measured = {bit for step in circuit.data for bit in step.clbits}
        result = QuantumCircuit(8, name=circuit.name)
        result.add_register(*(register for register in circuit.cregs if measured & set(register)))
        for step in circuit.data:
            qubits = [circuit.find_bit(qubit).index for qubit in step.qubits]
            if step.name == "cz":
                result.swap(qubits[0], 7)
                result.cz(7, qubits[1])
                result.swap(qubits[0], 7)
            else:
                result.append(step.operation, qubits, step.clbits)
        return result


class Cloud(Star):
    """Fetches jobs by their ids. `troubles` maps the number of a job to what waiting for it raises, once."""

    def __init__(self, monkeypatch):
        super().__init__(monkeypatch)
        self.troubles, self.failed = {}, set()

    def run(self, circuits, shots):
        super().run(circuits, shots)
        return self.retrieve_job(f"id{len(self.jobs) - 1}")

    def retrieve_job(self, name):
        number = int(name.removeprefix("id"))

        def result():
            if number in self.troubles or number in self.failed:
                raise self.troubles.pop(number, RuntimeError("the ions were lost"))
            return self.jobs[number].result()

        state = JobStatus.ERROR if number in self.failed else JobStatus.RUNNING
        return SimpleNamespace(job_id=lambda: name, result=result, status=lambda: state)
