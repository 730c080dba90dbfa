"""Random faults and commands: the cap holds, no chunk is paid for twice, and no finished result is lost."""

import os
import random
from contextlib import suppress
from functools import partial
from itertools import combinations

import pytest
from qiskit import QuantumCircuit
from qiskit_ibm_runtime.api.session import RetrySession

from qkred.experiments.certify import certify, submit
from qkred.experiments.resume import advance, cancel, resume, status
from qkred.runs.storage.directory import is_run, read_run
from qkred.support.errors import QkredError
from tests.backends.ibm.mock import DROP
from tests.backends.ibm.test_scenarios import assert_each_outcome_once
from tests.runs.queued import Killed, without_reports

pytestmark = pytest.mark.usefixtures("any_size")

SEEDS = range(int(os.environ.get("QKRED_SEQUENCES", "10")))
REQUESTS = ["POST /jobs", "GET /jobs", r"GET /jobs/job\d+", "GET .*/results", "GET .*/metrics", "POST .*/cancel"]


class Killer:
    """Kills the command just before or just after one of its requests."""

    def __init__(self, monkeypatch):
        self.method, self.steps, request = None, 0, RetrySession.request

        def mortal(session, method, url, **arguments):
            self.step(method)
            response = request(session, method, url, **arguments)
            self.step(method)
            return response

        monkeypatch.setattr(RetrySession, "request", mortal)

    def step(self, method):
        self.steps -= method == self.method
        if self.steps < 0:
            self.method, self.steps = None, 0
            raise Killed


def make_trouble(rng, ibm, killer):
    ibm.faults.clear()
    if rng.random() < 0.6:  # the costliest fault: a job is made, and the answer is lost
        ibm.fault("POST /jobs", rng.choice([502, DROP]), handled=True, skip=rng.randrange(2))
    for _ in range(rng.randrange(3)):
        answer, handled = rng.choice(
            [(401, False), (429, False), (502, False), (502, True), (DROP, False), (DROP, True)]
        )
        ibm.fault(rng.choice(REQUESTS), answer, handled=handled, skip=rng.randrange(4), times=rng.choice([1, 1, 2]))
    killer.method, killer.steps = rng.choice([(None, 0), ("POST", rng.randrange(8)), ("GET", rng.randrange(80))])
    ibm.dead_couplers = {(0, 1)} if is_run("run") and rng.random() < 0.1 else set()
    # A job that is deleted before the run has seen it leaves no trace that anyone could count.
    if (seen := [job for job in ibm.jobs if job.id in journalled()]) and rng.random() < 0.3:
        rng.choice(seen).deleted = True
    ibm.clock.sleep(rng.choice([0, 0, 20, 500]))


def journalled():
    run = read_run("run")
    return {name for index in range(len(run.manifest.chunks)) for name in run.journal(index).jobs}


def assert_sound(ibm, cap):
    assert sum(job.limit if job.state == "queued" else job.charge for job in ibm.jobs) <= cap
    for first, second in combinations(ibm.jobs, 2):
        if first.tag == second.tag and not first.deleted:
            assert first.state != "done" and first.ends <= second.sent
    assert all(job.limit >= 3 for job in ibm.jobs)


@pytest.mark.parametrize("seed", SEEDS)
def test_any_sequence_of_faults_and_commands(ibm, tmp_path, monkeypatch, seed):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("os.fsync", lambda descriptor: None)
    monkeypatch.setattr("urllib3.Retry.sleep", lambda *_: None)
    without_reports(monkeypatch)
    rng, killer, product = random.Random(seed), Killer(monkeypatch), QuantumCircuit(2)
    product.h([0, 1])
    product.cx(0, 1)
    ibm.listing_lag, ibm.usage_lag = rng.choice([20, 60]), rng.choice([0, 30, 400, 10**6])
    ibm.queue_seconds, ibm.slowness, ibm.jobs_a_minute = rng.choice([0, 100]), rng.choice([1, 2, 4]), rng.choice([2, 5])
    ibm.fates = {index: rng.choice(["failed", "cancelled", "timed out"]) for index in rng.sample(range(12), 3)}
    cap = rng.choice([20, 30, 60])
    plan = rng.choice([{"settings": 12, "circuits_per_job": 2}, {"settings": 256, "until": 2}])
    plan |= {"backend": "ibm_manila", "qubits": [0, 1], "ensemble": "pauli", "shots": 2, "seed": seed, "out": "run"}
    for _ in range(6):
        make_trouble(rng, ibm, killer)
        if not is_run("run"):
            command = partial(rng.choice([certify, submit]), product, **plan, max_qpu_seconds=cap)
        elif rng.random() < 0.25:
            command = partial(rng.choice([status, cancel]), "run")
        else:
            cap += rng.choice([0, 0, 10, 40])
            command = partial(
                rng.choice([resume, advance]), "run", retry_failed=rng.random() < 0.7, max_qpu_seconds=cap
            )
        with suppress(QkredError, Killed):
            command()
        assert_sound(ibm, cap)

    ibm.faults, ibm.dead_couplers, killer.method = [], set(), None
    with suppress(QkredError):  # if no job has a result
        resume("run")
    assert_sound(ibm, cap)
    run = read_run("run")
    saved = {run.tag(index) for index in run.needed() if run.has_outcomes(index)}
    assert saved >= {job.tag for job in ibm.jobs if job.state == "done" and not job.deleted}
    assert journalled() == {job.id for job in ibm.jobs}
    assert status("run").qpu_seconds >= sum(job.charge for job in ibm.jobs)

    ibm.fates, ibm.slowness, sent = {}, 1, len(ibm.jobs)
    used = resume("run", retry_failed=True, max_qpu_seconds=10_000).details["jobs"]
    assert not saved & {job.tag for job in ibm.jobs[sent:]}
    ibm.jobs.sort(key=lambda job: job.id not in used)
    assert_each_outcome_once(ibm, run.needed())
