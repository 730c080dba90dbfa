"""A protocol, a criterion and a backend that qkred has never heard of."""

import json
from dataclasses import dataclass, replace
from itertools import count

import pytest
from qiskit import ClassicalRegister, QuantumCircuit, transpile
from qiskit_aer import AerSimulator

import qkred
from qkred.circuits.work import Needs, WholeCircuits
from qkred.inference.assembly import assemble
from qkred.inference.criterion import Criterion, search, share_budget
from qkred.inference.details import Details, Exhibit
from qkred.inference.faults import judge
from qkred.proof.arrays import Arrays
from qkred.proof.claim import Claim
from qkred.proof.tests import Binomial
from qkred.protocols import registry
from qkred.protocols.base import MeasurementProtocol, Schedule
from qkred.protocols.chunks import Piece
from qkred.protocols.options import RunOptions
from qkred.protocols.shadows.moments.hankel import jackknife_test
from qkred.states.cut import Cut
from qkred.support.options import Option
from qkred.support.table import Table


def bell():
    circuit = QuantumCircuit(2)
    circuit.h(0)
    circuit.cx(0, 1)
    return circuit


@dataclass(frozen=True)
class BellMeasurements(WholeCircuits):
    count: int
    bits = 2

    def __len__(self):
        return self.count

    def __getitem__(self, rows):
        return BellMeasurements(len(range(self.count)[rows]))

    def circuits(self, preparation, target=None, qubits=None):
        circuit = preparation.circuit.copy()
        circuit.add_register(ClassicalRegister(2, self.register))
        circuit.barrier()
        circuit.compose(bell().inverse(), preparation.a + preparation.b, inplace=True)
        circuit.measure(preparation.a + preparation.b, range(2))
        return [transpile(circuit, target=target, seed_transpiler=0) if target else circuit] * self.count


@dataclass(frozen=True)
class Hits:
    hits: int
    shots: int
    a: tuple
    b: tuple
    provenance: object


@dataclass(kw_only=True)
class ToyOptions(RunOptions):
    repeats: Option[int] = Option(2, "How often the circuit runs.")


def projection(record, level):
    yield [
        Claim("projection", "", Arrays(), Arrays(), level, test=Binomial(lambda k: k / 2, record.hits, record.shots))
    ]


class Toy(MeasurementProtocol):
    """The fidelity of a separable state with a Bell pair is at most 1/2."""

    name, record_type, options_type, most_qubits = "toy", Hits, ToyOptions, 2

    def __init__(self):
        self.criteria = {"projection": Criterion("projection", "Bell <projection>", projection)}

    def needs(self, preparation, options):
        return Needs(lines=None)

    def schedule(self, preparation, options, backend, streams):
        pieces = [Piece("bell", row, row + 1, options.shots or 50) for row in range(options.repeats)]
        return Schedule({"bell": BellMeasurements(options.repeats)}, pieces, values={"repeats": options.repeats})

    def restore(self, stored):
        return {"bell": BellMeasurements(stored.values["repeats"])}

    def record(self, stored, measured, provenance):
        counts = measured["bell"].outcomes.dense(4)
        return Hits(int(counts[:, 0].sum()), int(counts.sum()), stored.a, stored.b, provenance)

    def certify(self, record, options, a, b):
        levels = share_budget(self.criteria.values(), options, 1 - options.confidence)
        cut = Cut(record.a, record.b)
        verdict = judge(search(self.criteria.values(), levels, record, cut, 2, 0.0), cut, options, 2)
        details = Details.of(record.provenance.details, protocol=self.name, dims=[2, 2], total_shots=record.shots)
        notices = record.provenance.notices
        return assemble(verdict, options, details, method="projection", assumptions=(), warnings=notices)

    def exhibits(self, record, certificate):
        return [Exhibit("Hits", table=Table(("hits",), [(str(record.hits),)]), panels={"A line": lambda x: x.plot(1)})]


@pytest.fixture
def fresh_registry(monkeypatch):
    known = dict(registry._known())
    monkeypatch.setattr(registry, "_known", lambda: known)
    before = {each: dict(each.criteria) for each in registry.all_protocols()}
    yield
    for each, criteria in before.items():
        each.criteria.clear()
        each.criteria.update(criteria)


@pytest.mark.parametrize(
    "place",
    [{"backend": "aer"}, {"noise_model": qkred.uniform_noise(0.01, 0.02, 0.02)}, {"backend": "fake_manila"}],
    ids=["aer", "noise", "device"],
)
def test_a_toy_protocol_runs_resumes_and_reports(place, fresh_registry, tmp_path):
    registry.register_protocol(Toy())
    whole = qkred.certify(bell(), a=0, protocol="toy", repeats=3, seed=1, out=tmp_path, **place)
    assert (whole.schmidt_number_at_least, whole.details["total_shots"]) == (2, 150)
    assert qkred.certify(QuantumCircuit(2), a=0, protocol="toy", seed=1, **place).schmidt_number_at_least == 1

    (tmp_path / "outcomes/000001.npz").unlink()
    assert qkred.analyze(tmp_path).details["total_shots"] == 100
    assert qkred.resume(tmp_path).to_dict() == whole.to_dict()
    page = qkred.write_report(tmp_path).read_text(encoding="utf-8")
    assert "Bell &lt;projection&gt;" in page and "<h2>Hits</h2>" in page and "A line" in page and "repeats=3" in page
    assert "projection" in str(whole) and whole.headline in whole._repr_html_()


def test_a_protocol_owns_its_limit_and_its_options(fresh_registry):
    registry.register_protocol(Toy())
    with pytest.raises(qkred.InputError, match="the limit is 2"):
        qkred.certify("ghz:n=3", protocol="toy")
    with pytest.raises(qkred.InputError, match="no argument 'repeats'"):
        qkred.certify("bell", repeats=3)
    assert "Ignored settings" in qkred.certify(bell(), a=0, protocol="toy", settings=7).warnings[0]


def test_a_run_of_an_unknown_protocol_says_so(fresh_registry, tmp_path):
    registry.register_protocol(Toy())
    qkred.certify(bell(), protocol="toy", out=tmp_path)
    del registry._known()["toy"]
    with pytest.raises(qkred.InputError, match="'toy', which this qkred lacks"):
        qkred.analyze(tmp_path)


def purity_gap(search, level):
    """Tr ρ² ≤ k Tr ρ_A², from the moments that shadows give."""
    moments = search.evidence.moments
    for k in count(1):
        value, influences = (k * array[..., 2] - array[..., 0] for array in (moments.values, moments.influences))
        yield [Claim("gap", "", Arrays(), Arrays(), level, k, k, test=jackknife_test(-value, -influences))]


def test_a_toy_criterion_joins_the_budget_and_the_report(fresh_registry, tmp_path):
    gap = Criterion("gap", "purity gap", procedure="a gap of purities", weight=4, claims=purity_gap)
    registry.register_criterion("shadows", gap)
    arguments = {"backend": "ideal", "settings": 300, "seed": 1}
    levels = [test for test in qkred.certify("bell", guarantee="asymptotic", **arguments).tests if test.k == 1]
    assert sum(test.level for test in levels) == pytest.approx(0.01)
    assert [test.level for test in levels if test.criterion == "gap"] == [pytest.approx(0.005)]

    alone = qkred.certify("bell", method="gap", out=tmp_path, **arguments)
    assert (alone.method, alone.bounds) == ("gap", {"gap": 2})
    (tmp_path / "outcomes/000000.npz").unlink()
    assert qkred.resume(tmp_path).to_dict() == alone.to_dict()
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Purity gap" in page and "through a gap of purities" in page


class Mine(qkred.Backend):
    name = "mine"

    def counts(self, task):
        circuits = transpile(task.circuits(), basis_gates=["u", "cx", "if_else"], optimization_level=0)
        result = AerSimulator().run(circuits, shots=task.shots, seed_simulator=task.seed).result()
        return [result.get_counts(index) for index in range(len(circuits))]

    def run(self, task):
        return task.result(self.counts(task))


class Queue(Mine):
    """A paid service, whose jobs outlive the object that sent them."""

    remote = True

    def __init__(self, jobs):
        self.jobs = jobs

    def cost(self, tasks):
        return replace(super().cost(tasks), qpu_seconds=1.0 * len(tasks))

    def submit(self, task):
        self.jobs[task.tag] = self.counts(task)
        return task.tag

    def find(self, task):
        return [task.tag] if task.tag in self.jobs else []

    def status(self, job):
        return qkred.JobStatus("done")

    def collect(self, task, job):
        return task.result(self.jobs[job], qpu_seconds=0.5)


def test_a_backend_of_ones_own_keeps_the_order_of_qubits_and_bits(tmp_path):
    circuit = QuantumCircuit(4, 1)  # qubits 3 and 0 end up entangled, by a measurement of qubit 2
    circuit.h([0, 3])
    circuit.cx([0, 3], 2)
    circuit.measure(2, 0)
    with circuit.if_test((0, 1)):
        circuit.x(3)
    circuit.x(1)
    arguments = {"a": [1, 3], "b": [0], "backend": Mine(), "settings": 120, "shots": 30, "seed": 1}
    whole = qkred.certify(circuit, out=tmp_path, **arguments)
    assert whole.schmidt_number_at_least == 2 and qkred.analyze(tmp_path, a=1, b=0).schmidt_number_at_least == 1
    assert "does not know whether that is hardware" in (tmp_path / "report.html").read_text(encoding="utf-8")
    (tmp_path / "outcomes/000001.npz").unlink()
    with pytest.raises(qkred.InputError, match="backend=that_object"):
        qkred.resume(tmp_path)
    assert qkred.resume(tmp_path, backend=Mine()).to_dict() == whole.to_dict()
    assert qkred.certify(bell(), protocol="permutation", backend=Mine(), shots=2000).schmidt_number_at_least == 2


def test_a_remote_backend_of_ones_own_needs_a_cap_and_is_paid_once(tmp_path):
    jobs, arguments = {}, {"settings": 120, "out": tmp_path, "seed": 1}
    with pytest.raises(qkred.InputError, match="Give max_qpu_seconds"):
        qkred.submit(bell(), backend=Queue(jobs), **arguments)
    qkred.submit(bell(), backend=Queue(jobs), max_qpu_seconds=5, **arguments)
    assert qkred.resume(tmp_path, backend=Queue(jobs)).schmidt_number_at_least == 2 and len(jobs) == 2
    assert json.loads((tmp_path / "certificate.json").read_text())["details"]["qpu_seconds"] == 1


def test_a_remote_backend_without_an_estimate_is_limited_in_shots(tmp_path):
    class Untimed(Queue):
        cost = qkred.Backend.cost

    arguments = {"backend": Untimed({}), "settings": 120, "out": tmp_path, "seed": 1}
    with pytest.raises(qkred.InputError, match="would not be kept"):
        qkred.certify(bell(), max_qpu_seconds=5, **arguments)
    assert qkred.certify(bell(), max_shots=12_000, **arguments).schmidt_number_at_least == 2


@pytest.mark.parametrize("counts", [[], [{"00": 1}] * 5, [{"0x": 10}] * 5, None])
def test_counts_that_do_not_fit_the_task_are_refused(counts):
    class Careless(Mine):
        def counts(self, task):
            return counts

    with pytest.raises(qkred.BackendError, match="counts"):
        qkred.certify(bell(), backend=Careless(), settings=5, shots=10)
