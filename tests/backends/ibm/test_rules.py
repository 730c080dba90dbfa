"""Whole runs against each of the service's rules: its pace, its bill, and what it rejects."""

import json
import shutil
from collections import Counter
from pathlib import Path

import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit.classical import expr
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from qkred.experiments.certify import certify, dry_run, submit
from qkred.experiments.resume import advance, cancel, resume, status
from qkred.runs.storage.directory import read_run
from qkred.support.errors import BackendError, InputError
from tests.backends.device.cases import bell_pairs
from tests.backends.ibm.mock import DROP
from tests.runs.queued import Killed, without_reports

pytestmark = pytest.mark.usefixtures("any_size")

PAIR = bell_pairs(1)
RUN = {"backend": "ibm_manila", "ensemble": "pauli", "circuits_per_job": 20, "shots": 20, "seed": 1, "out": "run"}
THREE = RUN | {"settings": 60, "max_qpu_seconds": 30}


@pytest.fixture(autouse=True)
def workspace(ibm, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    without_reports(monkeypatch)


def charged(ibm):
    return sum(job.charge for job in ibm.jobs)


@pytest.mark.parametrize("allowed", [5, 2])
def test_many_jobs_are_paced_and_a_refusal_is_waited_out(ibm, caplog, allowed):
    ibm.jobs_a_minute = allowed  # fewer, if the user has other work
    assert certify(PAIR, **RUN, settings=220, max_qpu_seconds=60).details["settings"] == 220
    assert list(Counter(job.tag for job in ibm.jobs).values()) == [1] * 11
    assert bool(ibm.refused) == (allowed < 5) and f"{allowed} of 11 jobs are sent" in caplog.text


def test_an_unsettled_job_counts_at_its_limit_until_it_settles(ibm):
    ibm.usage_lag, ibm.fates = 10**6, dict.fromkeys(range(3), "failed")
    assert submit(PAIR, **THREE).qpu_seconds == 30
    with pytest.raises(InputError, match=r"not settled.*at least 39"):
        resume("run", retry_failed=True)
    ibm.clock.sleep(10**6)
    assert status("run").qpu_seconds == 6
    resume("run", retry_failed=True)
    assert [job.limit for job in ibm.jobs] == [10] * 3 + [8] * 3
    assert status("run").qpu_seconds == 30 and "not said" in status("run").warnings[0]
    ibm.clock.sleep(10**6)
    assert status("run").qpu_seconds == charged(ibm) == 12
    resume("run")
    assert sum(job.qpu_seconds for index in range(3) for job in read_run("run").journal(index).jobs.values()) == 12


def test_a_journal_of_the_first_format_has_its_charges_read_again(ibm):
    ibm.slowness = 9
    submit(PAIR, **THREE)
    for index, job in enumerate(ibm.jobs):
        seen = {"state": "failed", "reason": "Ran too long", "qpu_seconds": 2.1, "unwanted": False}
        journal = {"tag": job.tag, "intent": None, "estimate": 2.1, "limit": 10.0, "jobs": {job.id: seen}}
        Path(f"run/jobs/{index:06}.json").write_text(json.dumps(journal))
    with pytest.raises(InputError, match=r"on top of 30.0"):
        resume("run", retry_failed=True)
    assert not resume("run", retry_failed=True, max_qpu_seconds=90).details["partial"] and charged(ibm) <= 90


def test_a_job_that_ran_out_of_time_goes_again_only_with_a_longer_limit(ibm):
    ibm.slowness = 7
    with pytest.raises(BackendError, match="no outcomes"):
        certify(PAIR, **THREE)
    for cap in (30, 60, 74):
        with pytest.raises(InputError, match=r"ran out of time.*at least 75"):
            resume("run", retry_failed=True, max_qpu_seconds=cap)
    assert not resume("run", retry_failed=True, max_qpu_seconds=75).details["partial"]
    assert [job.limit for job in ibm.jobs] == [10] * 3 + [15] * 3


def test_no_limit_is_below_its_estimate(ibm):
    with pytest.raises(InputError, match="at least 9"):
        certify(PAIR, **THREE | {"max_qpu_seconds": 8})
    certify(PAIR, **THREE | {"max_qpu_seconds": 9})
    assert [job.limit for job in ibm.jobs] == [3] * 3


def test_later_rounds_learn_from_what_earlier_ones_were_charged(ibm):
    ibm.slowness, product = 3, QuantumCircuit(2)
    product.h([0, 1])
    certify(product, **RUN | {"circuits_per_job": 128}, settings=512, until=2, max_qpu_seconds=20)
    # A third job would get 5 s, which is twice its estimate and less than it takes.
    assert [job.state for job in ibm.jobs] == ["done"] * 2
    assert status("run").state == "capped" and "at least 22" in status("run").advice
    assert not resume("run", max_qpu_seconds=50).details["partial"] and charged(ibm) <= 50


def test_rounds_go_on_under_an_ample_cap_while_no_charge_settles(ibm):
    ibm.usage_lag, product = 10**6, QuantumCircuit(2)
    product.h([0, 1])
    certificate = certify(product, **RUN | {"circuits_per_job": 128}, settings=512, until=2, max_qpu_seconds=100)
    assert not certificate.details["partial"] and sum(job.limit for job in ibm.jobs) <= 100


@pytest.mark.parametrize("seen", ["queued", "done"])
def test_a_deleted_job_blocks_no_other(ibm, seen):
    ibm.hold = seen == "queued"
    submit(PAIR, **THREE)
    ibm.jobs[0].deleted = True
    ibm.release(2)
    assert cancel("run").counts["done"] == (1 if seen == "queued" else 2)
    certificate = resume("run")
    assert certificate.details["jobs"] == (["job1"] if seen == "queued" else ["job1", "job2"])
    assert any("deleted" in warning for warning in certificate.warnings)
    ibm.release()
    assert not resume("run", retry_failed=True).details["partial"]
    assert status("run").jobs[0]["qpu_seconds"] == 10


def test_a_job_that_was_denied_once_is_not_paid_for_again(ibm):
    ibm.hold = True
    submit(PAIR, **THREE)
    ibm.fault("GET /jobs/job0", 404, times=9)
    assert advance("run").counts == {"failed": 1, "queued": 2}
    ibm.faults.clear()
    ibm.release()
    ibm.clock.sleep(60)
    assert not resume("run", retry_failed=True).details["partial"] and len(ibm.jobs) == 3


def test_a_job_that_cannot_be_asked_about_blocks_no_slower_one(ibm):
    ibm.queue_seconds = 300
    ibm.fault("GET /jobs/job0", 400, times=999)
    with pytest.raises(BackendError, match="job0"):
        certify(PAIR, **THREE)
    assert status("run").finished == 2


@pytest.mark.parametrize("verb", [resume, cancel])
def test_a_kill_just_after_a_slow_submission_while_the_list_lags(ibm, monkeypatch, verb):
    def die(*_):
        raise Killed

    ibm.listing_lag, ibm.hold = 60, verb is cancel
    ibm.fault("GET /backends/.*/status", lambda: ibm.clock.sleep(120))  # time passes after the intent is written
    ibm.fault("POST /jobs", DROP, handled=True)
    with monkeypatch.context() as patch, pytest.raises(Killed):
        patch.setattr("qkred.runs.sending.await_listing", die)
        certify(PAIR, **THREE)
    verb("run")
    assert [job.state for job in ibm.jobs] == (["done"] * 3 if verb is resume else ["cancelled"])


def test_a_coupler_that_dies_between_two_jobs_stops_the_run(ibm):
    ibm.fault("POST /jobs", lambda: ibm.dead_couplers.add((1, 2)), handled=True)
    with pytest.raises(BackendError, match="qubits 1 and 2 as out of order"):
        certify(PAIR, **THREE, qubits=[2, 1])
    assert len(ibm.jobs) == 1
    ibm.dead_couplers = {(3, 4)}
    assert not resume("run").details["partial"] and len(ibm.jobs) == 3


def test_a_warning_if_the_quota_will_not_last(ibm, caplog):
    assert not any("quota" in warning for warning in dry_run(PAIR, **THREE).warnings)
    ibm.quota, ibm.fates = 5, {0: "failed"}
    assert "exceeds the 5 that are left" in dry_run(PAIR, **THREE).warnings[-1]
    certify(PAIR, **THREE)
    assert "exceeds the 5 that are left" in caplog.text
    quotes = []
    resume("run", retry_failed=quotes.append)
    assert "exceeds the 0 that are left" in quotes[0].warnings[-1]


def heralded(name, inside=lambda circuit: None):
    """A Bell pair only if the correction is made."""
    register = ClassicalRegister(1, name)
    circuit = QuantumCircuit(QuantumRegister(3), register)
    circuit.h([0, 1])
    circuit.cx([0, 1], 2)
    circuit.measure(2, 0)
    with circuit.if_test(expr.equal(register, 1) if name == "shape" else (register, 1)):
        circuit.x(1)
        inside(circuit)
    return circuit


@pytest.mark.parametrize("name", ["values", "shape"])
def test_a_register_that_the_client_cannot_decode_is_renamed(ibm, name):
    arguments = RUN | {"settings": 200, "circuits_per_job": 200, "max_qpu_seconds": 30}
    assert certify(heralded(name), a=0, b=1, **arguments).schmidt_number_at_least == 2


@pytest.mark.parametrize("backend", ["ibm_manila", "fake_manila"])
def test_a_nested_condition_or_a_measurement_in_one_is_refused_also_in_a_rehearsal(ibm, backend):
    def nested(circuit):
        with circuit.if_test((0, 1)):
            circuit.z(0)

    for inside, message in ((nested, "inside another"), (lambda circuit: circuit.measure(2, 0), "measure inside")):
        with pytest.raises(InputError, match=message):
            certify(heralded("flag", inside), a=0, b=1, **THREE | {"backend": backend})
    assert not ibm.jobs and not Path("run").exists()


def test_the_estimate_includes_the_reset():
    device, shots = FakeManilaV2(), 100_000
    arguments = {"backend": device, "qubits": [0, 1], "ensemble": "pauli", "settings": 10, "shots": shots}
    before = dry_run(PAIR, **arguments).qpu_seconds
    device.target["reset"][1,].duration += 1e-5
    device.target["reset"][0,].duration += 1e-5
    assert dry_run(PAIR, **arguments).qpu_seconds - before == pytest.approx(10 * shots * 1e-5)


def test_every_job_carries_the_hash_that_the_manual_recomputes(ibm, monkeypatch):
    submit(PAIR, **THREE)
    manual = (Path(__file__).parents[3] / "docs/reference/run-format.md").read_text(encoding="utf-8")
    code = manual.partition("## Checking that the design")[2].split("```")[1].removeprefix("python")
    plan = json.loads(Path("run/run.json").read_text())
    monkeypatch.chdir("run")

    def recomputed(**changes):
        Path("run.json").write_text(json.dumps(plan | changes))
        exec(code, names := {})
        return names["design"]

    design = recomputed(backend={})
    assert [job.request["tags"][1:] for job in ibm.jobs] == [[f"design-{design[:16]}"]] * 3
    assert all(design in json.dumps(job.request["params"]) for job in ibm.jobs)
    assert recomputed(analysis=plan["analysis"] | {"confidence": 0.9}) != design


def test_jobs_without_the_designs_tag_are_found_and_not_sent_again(ibm, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("qkred.runs.storage.directory.Run.design", "")
        submit(PAIR, **THREE)
    shutil.rmtree("run/jobs")
    ibm.clock.sleep(60)
    assert not resume("run").details["partial"] and [len(job.request["tags"]) for job in ibm.jobs] == [1] * 3


def test_a_charge_past_a_jobs_limit_counts_in_full(ibm):
    ibm.slowness, ibm.overrun = 7, 2
    submit(PAIR, **THREE)
    ibm.clock.sleep(60)
    assert status("run").qpu_seconds == charged(ibm) == 36
    with pytest.raises(InputError, match=r"on top of 36.0"):
        resume("run", retry_failed=True)


def test_a_limit_in_shots_holds_beside_the_cap(ibm):
    ibm.fates = {0: "failed"}
    certify(PAIR, **THREE, max_shots=1200)
    with pytest.raises(InputError, match=r"400 shots on top of 1,200.* to 1600"):
        resume("run", retry_failed=True)
    assert not resume("run", retry_failed=True, max_shots=1600).details["partial"] and len(ibm.jobs) == 4
