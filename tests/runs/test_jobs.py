"""The acquisition loop against a queued service in memory."""

import json
import shutil

import numpy as np
import pytest

from qkred.experiments.analyze import analyze
from qkred.experiments.certify import certify, dry_run, submit
from qkred.experiments.resume import advance, cancel, resume, status
from qkred.runs.storage.directory import read_run
from qkred.support.errors import BackendError, InputError, QkredError
from tests.runs.queued import Killed, install

pytestmark = pytest.mark.usefixtures("any_size")

RUN = {"backend": "ibm_queue", "settings": 100, "shots": 20, "seed": 1, "method": "hankel", "max_qpu_seconds": 30}
ROUNDS = RUN | {"settings": 1000, "shots": 2, "until": 4, "method": "auto", "max_qpu_seconds": 200}
NOISY = "max-entangled:d=4,noise=0.02"


@pytest.fixture
def service(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    return install(monkeypatch)


def counts(directory="run"):
    return read_run(directory).record.outcomes.dense(4)


def test_a_full_run(service):
    certificate = certify("bell", out="run", **RUN)
    details = certificate.details
    assert (details["settings"], details["qpu_seconds"], details["physical_qubits"]) == (100, 10, [4, 5])
    assert details["jobs"] == list(service.jobs) and not details["partial"] and "plan" not in details
    assert sum(job.task.max_qpu_seconds for job in service.jobs.values()) == pytest.approx(30)
    calls = service.calls
    assert resume("run").to_dict() == analyze("run").to_dict() == certificate.to_dict()
    assert status("run").state == "finished" and service.calls == calls


def test_nothing_is_sent_or_written_without_consent(service, tmp_path):
    quote = dry_run("bell", out="run", **RUN)
    assert (quote.jobs, quote.executions, quote.qpu_seconds) == (4, 2000, 10)
    assert "exceeds" in dry_run("bell", **RUN | {"max_qpu_seconds": 1}).warnings[-1]
    assert "close to the estimate" in dry_run("bell", **RUN | {"max_qpu_seconds": 12}).warnings[-1]
    for change, message in [
        ({"max_qpu_seconds": None}, "Give max_qpu_seconds"),
        ({"max_qpu_seconds": 9}, "cap is 9"),
        ({"max_qpu_seconds": 0}, "cap is 0"),
        ({"max_qpu_seconds": float("nan")}, "max_qpu_seconds is"),
        ({"confidence": 99}, "confidence"),
        ({"until": 2}, "only the witness"),
    ]:
        with pytest.raises(InputError, match=message):
            certify("bell", out="run", **RUN | change)
    assert not service.jobs and not list(tmp_path.iterdir())


def test_a_remote_run_always_has_a_directory(service, tmp_path):
    certify("bell", **RUN)
    (directory,) = tmp_path.iterdir()
    assert status(directory).state == "finished"


def test_death_at_every_step_loses_and_repeats_nothing(service, monkeypatch):
    monkeypatch.setattr("os.fsync", lambda descriptor: None)
    small = RUN | {"settings": 2}
    service.chunk = 1
    certify("bell", out="whole", **small)
    assert service.calls > 15
    for step in range(1, service.calls + 1):
        service.jobs, service.polls, service.calls, service.die_at_call = {}, {}, 0, step
        with pytest.raises(Killed):
            certify("bell", out=f"run{step}", **small)
        resume(f"run{step}")
        assert len(service.jobs) == 2 and np.array_equal(counts(f"run{step}"), counts("whole"))


def test_a_job_accepted_before_the_connection_dropped_is_adopted(service):
    service.faults = {1: "dropped"}
    assert certify("bell", out="run", **RUN).details["settings"] == 100
    assert len(service.jobs) == 4


@pytest.mark.parametrize("fault", ["refused", "vanished"])
def test_a_submission_of_unknown_fate_stops_the_run_until_resume(service, fault):
    service.faults = {1: fault}
    with pytest.raises(BackendError) as caught:
        certify("bell", out="run", **RUN)
    assert "qkred resume run" in caught.value.__notes__[0] and service.submissions == 2
    assert resume("run").details["settings"] == 100 and len(service.jobs) == 4


@pytest.mark.parametrize(("patience", "cancelled"), [(2, 1), (0, 0)])
def test_duplicates_count_once(service, patience, cancelled):
    service.faults, service.patience = {2: "duplicated"}, patience
    certify("bell", out="run", **RUN)
    assert counts().sum() == 2000 and service.count("cancelled") == cancelled
    assert status("run").qpu_seconds == pytest.approx(12.5 - 2.5 * cancelled)


def test_a_job_that_finishes_while_it_is_being_cancelled_is_collected(service, monkeypatch):
    service.patience, service.faults = None, {0: "duplicated"}
    told = []
    monkeypatch.setattr("tests.runs.queued.QueuedBackend.cancel", lambda self, job: told.append(job))
    submit("bell", out="run", **RUN | {"settings": 25})
    service.jobs["job0"].state = "running"
    assert advance("run").state == "running" and told == ["job0"]  # the job that was kept is not cancelled in turn
    service.jobs["job0"].state, service.jobs["job1"].state = "done", "failed"
    assert resume("run").details["jobs"] == ["job0"]


def test_failed_chunks_go_again_only_with_consent_and_within_the_cap(service):
    service.faults = {1: "failed"}
    partial = certify("bell", out="run", **RUN | {"max_qpu_seconds": 11})
    assert partial.details["partial"] and partial.details["settings"] == 75
    assert any("partial" in warning and "cryostat warm" in warning for warning in partial.warnings)
    assert resume("run").to_dict() == partial.to_dict() and status("run").state == "failed"
    with pytest.raises(InputError, match="cap is 11"):
        resume("run", retry_failed=True)
    assert service.submissions == 4
    asked = []
    assert not resume("run", retry_failed=lambda quote: not asked.append(quote), max_qpu_seconds=13).details["partial"]
    assert service.submissions == 5 and [(quote.jobs, quote.qpu_seconds) for quote in asked] == [(1, 2.5)]


def test_a_run_in_which_every_job_fails(service):
    service.faults = dict.fromkeys(range(4), "failed")
    with pytest.raises(BackendError, match="cryostat warm"):
        certify("bell", out="run", **RUN)


def test_no_wait_then_resume_from_a_copy(service, tmp_path):
    service.patience = None
    assert submit("bell", out="run", **RUN).counts == {"queued": 4}
    with pytest.raises(InputError, match="no outcomes"):
        analyze("run")
    service.jobs["job2"].state = "done"
    before = {path: path.read_bytes() for path in (tmp_path / "run").rglob("*.*")}
    assert status("run").counts == {"queued": 3, "done": 1}
    assert before == {path: path.read_bytes() for path in (tmp_path / "run").rglob("*.*")}
    assert advance("run").finished == 1 and analyze("run").details["settings"] == 25
    shutil.copytree("run", "copy", ignore=shutil.ignore_patterns("jobs"))  # the tags alone are enough
    service.patience = 0
    assert resume("copy").details["settings"] == 100 and service.submissions == 4


def test_cancel_keeps_finished_jobs_and_stops_the_rest(service):
    service.patience, service.faults = None, {3: "refused"}
    with pytest.raises(BackendError):
        submit("bell", out="run", **RUN)
    service.jobs["job0"].state = "done"
    with read_run("run").store.locked():  # another process is waiting
        cancel("run")
    assert service.count("cancelled") == 2
    assert resume("run").details["settings"] == 25 and len(service.jobs) == 3 and status("run").state == "cancelled"
    service.patience = 0
    assert resume("run", retry_failed=True, max_qpu_seconds=10).details["settings"] == 100


def test_outages(service):
    service.outages = 6
    assert certify("bell", out="run", **RUN).details["settings"] == 100
    service.outages = 10**6
    with pytest.raises(BackendError, match="502"):
        certify("bell", out="other", **RUN)
    assert "last seen" in status("other").warnings[0]


def test_one_unreadable_result_holds_up_no_other(service):
    service.unreadable = {"job0"}
    with pytest.raises(BackendError, match="unavailable"):
        certify("bell", out="run", **RUN)
    assert len(counts()) == 75 and service.submissions == 4


def test_a_second_writer_is_turned_away(service):
    service.patience = None
    submit("bell", out="run", **RUN)
    with read_run("run").store.locked():
        with pytest.raises(QkredError, match="Another process"):
            resume("run")
        assert "Another process" in status("run").advice


def test_rounds_stop_early_and_agree_without_waiting(service, tmp_path):
    service.chunk = 64
    certificate = certify(NOISY, out="run", **ROUNDS)
    sent = sum(len(job.task.work) for job in service.jobs.values())
    assert certificate.schmidt_number_at_least == 4 and 128 < sent == certificate.details["settings"] < 1000
    state = submit(NOISY, out="stepwise", **ROUNDS)
    while state.state != "finished":
        state = advance("stepwise")
    stored = json.loads((tmp_path / "stepwise/certificate.json").read_text())
    assert stored["tests"] == certificate.to_dict()["tests"]


def test_the_cap_holds_over_rounds_when_the_estimate_is_low(service):
    service.chunk, service.charge = 64, 1.5
    certificate = certify(NOISY, out="run", **ROUNDS | {"max_qpu_seconds": 25})
    assert certificate.details["settings"] == 128 and status("run").state == "capped"
    assert any("spending cap" in warning for warning in certificate.warnings)
    assert resume("run", max_qpu_seconds=500).schmidt_number_at_least == 4


def test_a_sequential_run_is_analysed_up_to_its_first_gap(service):
    service.chunk, service.faults = 32, {2: "failed"}
    assert certify(NOISY, out="run", **ROUNDS).details["settings"] == 64
    assert service.submissions == 4 and status("run").finished == 3


def test_permutation_tests_take_the_same_path(service):
    service.chunk, service.faults = 2, {0: "dropped"}
    certificate = certify(
        "bell", backend="ibm_queue", protocol="permutation", shots=10**5, max_qpu_seconds=5, out="run"
    )
    assert certificate.schmidt_number_at_least == 2 and len(service.jobs) == status("run").chunks > 1
