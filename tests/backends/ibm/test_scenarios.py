"""Whole runs through the command line and the Python calls, with the real client and the mock service."""

import io
import json
import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from qiskit import qasm2

from qkred.experiments.certify import certify
from qkred.runs.storage.directory import read_run
from qkred.support.errors import InputError
from tests.backends.device.cases import assert_follows, bell_pairs, lopsided, probabilities, state_of
from tests.backends.ibm.mock import DROP, TOKEN
from tests.backends.ibm.process import command_line, run_against_mock

ROOT = Path(__file__).parents[3]
RUN = ["run", "pair.qasm", "--backend", "ibm_manila", "--out", "run", "--seed", "1", "--shots", "20"]
THREE_JOBS = [*RUN, "--settings", "120", "--circuits-per-job", "40", "--yes"]


@pytest.fixture(autouse=True)
def workspace(ibm, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    qasm2.dump(bell_pairs(1), "pair.qasm")
    yield
    for path in tmp_path.glob("run*/**/*"):
        assert path.is_dir() or not any(secret in path.read_bytes() for secret in (TOKEN.encode(), b"eyJhbG"))


@pytest.fixture
def qkred(capsys, monkeypatch):
    """Run a command and return its JSON, having checked its exit status and that it showed no credential."""

    def call(*words, status=0, typed=""):
        monkeypatch.setattr("sys.stdin", io.StringIO(typed))
        found = command_line([*words, "--json"])
        out, call.stderr = capsys.readouterr()
        assert found == status, call.stderr
        assert TOKEN not in out + call.stderr and "eyJ" not in out + call.stderr
        return json.loads(out)

    return call


@pytest.fixture
def start(ibm, tmp_path):
    """Start a command in a new process. A fork server saves importing Qiskit each time."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["tests.backends.ibm.process"])
    processes = []

    def begin(*words):
        processes.append(context.Process(target=run_against_mock, args=(words, ibm.environment, tmp_path)))
        processes[-1].start()
        return processes[-1]

    yield begin
    for process in processes:
        process.kill()


def assert_each_outcome_once(ibm, chunks, directory="run"):
    """The record holds, chunk by chunk, exactly the shots of one finished job with that chunk's tag."""
    run = read_run(directory)
    finished = {}
    for job in ibm.jobs:
        if job.state == "done":
            finished.setdefault(job.tag, job)
    shots = [bits for index in chunks for bits in finished[run.tag(index)].bits]
    size = 2 ** shots[0].shape[1]
    sent = [np.bincount(bits @ (1 << np.arange(bits.shape[1])), minlength=size) for bits in shots]
    assert np.array_equal(run.record.outcomes.dense(size), sent)


def assert_finished_with_one_job_a_chunk(ibm, chunks=3):
    assert list(Counter(job.tag for job in ibm.jobs).values()) == [1] * chunks
    assert_each_outcome_once(ibm, range(chunks))


@pytest.mark.parametrize(("ensemble", "mode"), [("global", "job"), ("party", "batch"), ("pauli", "job")])
def test_a_full_run(ibm, qkred, ensemble, mode):
    qasm2.dump(bell_pairs(2), "pair.qasm")
    result = qkred(*RUN, "--settings", "320", "--ensemble", ensemble, "--mode", mode, typed="y\n")
    assert all(text in qkred.stderr for text in ("6,400 executions", "QPU", "Plan: open", "Quota seconds left: 600"))
    assert not any(text in json.dumps(result) for text in ("crn:", "quota", "open-one"))
    assert result["schmidt_number_at_least"] >= 3
    assert_finished_with_one_job_a_chunk(ibm, 1 if ensemble == "pauli" else 2)
    assert [batch["accepting_jobs"] for batch in ibm.batches.values()] == [False] * (mode == "batch")
    assert qkred("analyze", "run")["moments"] == result["moments"]


def test_the_python_call_needs_a_cap_and_records_what_was_measured(ibm, any_size):
    arguments = {"a": [3, 0], "b": [1], "backend": "ibm_algiers", "settings": 30, "marginal_settings": 10, "shots": 300}
    with pytest.raises(InputError, match="max_qpu_seconds"):
        certify(lopsided(), **arguments)
    assert not ibm.jobs
    certify(lopsided(), **arguments, max_qpu_seconds=30, seed=2, out="run")
    record = read_run("run").record
    for part, sites in ((record, [3, 0, 1]), (record.marginal, [3, 0])):
        assert_follows(part.outcomes, probabilities(state_of(lopsided(), sites), part.settings))
    assert 28 <= sum(job.request["cost"] for job in ibm.jobs) <= 30


def test_a_full_run_of_permutation_tests(ibm, qkred):
    words = ["run", "pair.qasm", "--backend", "least_busy", "--protocol", "permutation", "--out", "run", "--yes"]
    qkred(*words, "--shots", "4000", "--circuits-per-job", "20", "--no-wait")
    assert qkred("resume", "run")["schmidt_number_at_least"] == 2
    assert_finished_with_one_job_a_chunk(ibm, len(read_run("run").manifest.chunks))


def test_the_example_experiment_runs_on_its_device_within_its_cap(ibm, qkred):
    result = qkred("run", str(ROOT / "experiments/ibm_two_bell_pairs.toml"), "--settings", "160", "--out", "run", "-y")
    assert result["schmidt_number_at_least"] >= 2
    (job,) = ibm.jobs
    assert (job.request["backend"], job.request["session_id"]) == ("ibm_fez", "batch0") and job.request["cost"] <= 120


def test_nothing_is_sent_on_a_dry_run_without_consent_or_past_the_cap(ibm, qkred):
    quote = qkred(*THREE_JOBS, "--dry-run", "--mode", "batch")
    assert (quote["jobs"], quote["executions"]) == (3, 2400) and quote["qpu_seconds"] == pytest.approx(6.61, abs=0.02)
    qkred(*THREE_JOBS[:-1], typed="n\n", status=1)
    assert "--yes" in qkred(*THREE_JOBS[:-1], status=2)["error"]
    assert "spending cap" in qkred(*THREE_JOBS, "--max-qpu-seconds", "6", status=2)["error"]
    assert not ibm.jobs and not ibm.batches and not os.path.exists("run")


def test_twelve_chunks_queue_and_finish_elsewhere_from_the_directory_alone(ibm, qkred):
    ibm.hold = True
    assert qkred(*RUN, "--settings", "120", "--circuits-per-job", "10", "--yes", "--no-wait")["state"] == "queued"
    os.remove("pair.qasm")
    shutil.move("run", "run-moved")
    shutil.rmtree("run-moved/jobs")
    ibm.clock.sleep(60)
    ibm.release(5)
    assert qkred("status", "run-moved")["counts"] == {"done": 5, "queued": 7}
    assert qkred("resume", "run-moved", "--no-wait")["finished"] == 5
    assert any("partial" in warning for warning in qkred("analyze", "run-moved")["warnings"])
    ibm.release()
    command = [sys.executable, "-m", "tests.backends.ibm.process", "resume", "run-moved", "--json"]
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    result = json.loads(done.stdout)
    assert result["schmidt_number_at_least"] == 2 and not any("partial" in text for text in result["warnings"])
    assert len(ibm.jobs) == 12
    assert_each_outcome_once(ibm, range(12), "run-moved")


@pytest.mark.parametrize(
    ("request_", "skip", "handled"),
    [
        pytest.param("GET /jobs", 0, False, id="planned"),
        pytest.param("POST /sessions", 0, True, id="batch opened"),
        pytest.param("POST /jobs", 1, False, id="intent recorded, job not received"),
        pytest.param("POST /jobs", 1, True, id="job accepted, id not received"),
        pytest.param("GET /jobs/job1", 0, False, id="id recorded"),
        pytest.param("PATCH /sessions/.*", 0, False, id="all sent"),
        pytest.param("GET /jobs/job1/results", 0, True, id="downloading"),
        pytest.param("GET /jobs/job2/metrics", 0, False, id="downloaded, not saved"),
    ],
)
def test_a_kill_at_each_stage_then_resume(ibm, qkred, start, request_, skip, handled):
    def kill():
        os.kill(process.pid, signal.SIGKILL)

    with ibm.lock:
        ibm.fault(request_, kill, skip=skip, handled=handled)
        process = start(*THREE_JOBS, "--mode", "batch")
    process.join(120)
    assert process.exitcode == -signal.SIGKILL
    assert qkred("status", "run")["state"] != "finished"
    assert qkred("resume", "run")["schmidt_number_at_least"] == 2
    assert_finished_with_one_job_a_chunk(ibm)


def test_a_second_process_cannot_disturb_a_waiting_one_but_can_cancel_its_jobs(ibm, qkred, start):
    ibm.hold = True
    process = start(*THREE_JOBS, "--mode", "batch")
    ibm.wait_for("PATCH /sessions/batch0")
    assert "nother process" in qkred("resume", "run", status=1)["error"]
    qkred(*THREE_JOBS, status=2)
    ibm.release(1)
    assert qkred("cancel", "run")["counts"]["cancelled"] == 2
    process.join(120)
    assert process.exitcode == 0 and [job.state for job in ibm.jobs] == ["done", "cancelled", "cancelled"]
    assert_each_outcome_once(ibm, [0])


def test_a_job_accepted_just_before_an_outage_is_found_by_resume(ibm, qkred):
    ibm.fault("POST /jobs", lambda: ibm.fault("GET /jobs", 401, times=99), handled=True, skip=1)
    assert "qkred resume run" in qkred(*THREE_JOBS, status=1)["error"]
    qkred("resume", "run", status=1)
    assert len(ibm.jobs) == 2
    ibm.faults.clear()
    qkred("resume", "run")
    assert_finished_with_one_job_a_chunk(ibm)


@pytest.mark.parametrize(("answer", "message"), [(401, "account was refused"), (429, "too many requests")])
@pytest.mark.parametrize("request_", ["POST /jobs", "GET /jobs/job./results"])
def test_a_refusal_stops_the_run_and_resume_finishes_it(ibm, qkred, request_, answer, message):
    ibm.fault(request_, answer, skip=1, times=999)
    error = qkred(*THREE_JOBS, status=1)["error"]
    assert message in error and "qkred resume run" in error
    ibm.faults.clear()
    qkred("resume", "run")
    assert_finished_with_one_job_a_chunk(ibm)


def test_a_401_before_anything_is_sent(ibm, qkred):
    ibm.fault("GET /(backends|instances/usage)", 401, times=999)
    assert "account was refused" in qkred(*THREE_JOBS, status=1)["error"]
    assert not os.path.exists("run")


def test_brief_429s_and_502s_are_outlasted(ibm, qkred):
    for request in ("GET /jobs", "GET /jobs/job1", "GET /jobs/job2/results"):
        ibm.fault(request, 429)
        ibm.fault(request, 502, skip=1)
    ibm.fault("POST /jobs", 502)
    qkred(*THREE_JOBS)
    assert_finished_with_one_job_a_chunk(ibm)


@pytest.mark.parametrize("handled", [True, False])
@pytest.mark.parametrize("answer", [502, DROP])
def test_a_submission_without_an_answer_is_paid_once_though_the_list_lags(ibm, qkred, answer, handled):
    ibm.listing_lag = 60
    ibm.fault("POST /jobs", answer, handled=handled, skip=1)
    qkred(*THREE_JOBS)
    assert_finished_with_one_job_a_chunk(ibm)
    assert ibm.requests.count("POST /jobs") == 4 - handled


@pytest.mark.parametrize(
    ("fate", "reason"), [("failed", "Internal error"), ("cancelled", "cancelled"), ("timed out", "maximum execution")]
)
def test_a_lost_job_gives_a_partial_result_and_goes_again_only_with_consent(ibm, qkred, fate, reason):
    ibm.fates[1] = fate
    for words in (THREE_JOBS, ["resume", "run"]):
        assert any("partial" in text and reason in text for text in qkred(*words)["warnings"])
        assert len(ibm.jobs) == 3
    assert_each_outcome_once(ibm, [0, 2])
    assert not any("partial" in text for text in qkred("resume", "run", "--retry-failed")["warnings"])
    assert [job.tag for job in ibm.jobs[3:]] == [ibm.jobs[1].tag]
    assert ibm.jobs[3].items[0][0] == ibm.jobs[1].items[0][0]
    assert_each_outcome_once(ibm, range(3))


def test_until_sends_no_round_after_the_bound_is_reached(ibm, qkred):
    assert qkred(*RUN, "--settings", "2000", "--until", "2", "--yes")["schmidt_number_at_least"] == 2
    sent = len(ibm.jobs)
    assert sum(len(job.bits) for job in ibm.jobs) <= 512
    qkred("resume", "run")
    assert_finished_with_one_job_a_chunk(ibm, sent)
