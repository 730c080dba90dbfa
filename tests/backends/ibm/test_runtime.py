"""The adapter alone, with the real client and the mock service."""

import json
import socket
import traceback
from dataclasses import replace

import numpy as np
import pytest
from qiskit_ibm_runtime import QiskitRuntimeService

from qkred.backends.base import Task
from qkred.backends.device.service import NotSent, RateLimited, Unconfirmed
from qkred.backends.opening.devices import restore_device
from qkred.preparation.load import load_preparation
from qkred.protocols.permutation.circuits.listing import PermutationTests
from qkred.support.errors import BackendError, InputError
from tests.backends.device.cases import (
    assert_follows,
    bell_pairs,
    lopsided,
    open_device,
    probabilities,
    state_of,
    task_for,
)
from tests.backends.ibm.loopback import NotLoopback, only_loopback
from tests.backends.ibm.mock import DROP, INSTANCES, TOKEN

PAIR = load_preparation(bell_pairs(1))
TASK = task_for("global", 1, 1, 3, 10)


@pytest.fixture(autouse=True)
def prompt_service(ibm):
    """The adapter neither paces nor waits; a run does."""
    ibm.jobs_a_minute, ibm.listing_lag, ibm.usage_lag = 99, 0, 0


def restored(backend):
    values, files = backend.save()
    return restore_device(json.loads(json.dumps(values)), files, backend.preparation)


def test_the_guard_is_in_place_and_passes_loopback_only(ibm):
    assert {socket.socket.connect.__name__, socket.getaddrinfo.__name__} == {"guarded"}
    reached = []
    guarded = only_loopback(reached.append, lambda host: host)
    guarded("127.0.0.1")
    with pytest.raises(NotLoopback):
        guarded("elsewhere.invalid")
    assert reached == ["127.0.0.1"]


@pytest.mark.parametrize(
    ("device", "ensemble", "options"),
    [
        ("ibm_fez", "global", {"dynamical_decoupling": True}),
        ("ibm_algiers", "party", {"mode": "batch"}),
        ("ibm_manila", "pauli", {}),
    ],
)
def test_outcomes_collected_by_another_backend_follow_the_exact_distribution(ibm, device, ensemble, options):
    backend = open_device(device, load_preparation(lopsided(), a=[2], b=[3, 0]), ensemble=ensemble, **options)
    task = task_for(ensemble, 1, 2, 12, 400)
    job = backend.submit(task)
    backend.close()
    later = restored(backend)
    assert later.find(task) == [job] and later.status(job).state == "done"
    result = later.collect(task, job)
    assert_follows(result.outcomes, probabilities(state_of(lopsided(), [2, 3, 0]), result.measured))
    assert result.details["qpu_seconds"] == 3 and result.details["two_qubit_gates"] > 0
    assert len(ibm.jobs[0].items) == (1 if ensemble == "pauli" else 12)
    batches = [(batch["mode"], batch["accepting_jobs"]) for batch in ibm.batches.values()]
    assert batches == [("batch", False)] * ("mode" in options)
    assert ibm.jobs[0].request.get("session_id") == next(iter(ibm.batches), None)


def test_permutation_tests_are_compiled_alike_after_a_restore(ibm):
    backend = open_device("ibm_algiers", PAIR, protocol="permutation")
    tests = PermutationTests.for_order(3)
    task = Task("tag", tests, 2000, 0)
    outcomes = backend.collect(task, backend.submit(task)).outcomes
    ones = (1 - tests.exact_means(PAIR.state())) / 2
    assert_follows(outcomes, np.column_stack([1 - ones, ones]))
    again = restore_device(*backend.save(), load_preparation(bell_pairs(1)))
    again.submit(task)
    first, second = ([circuit for circuit, _ in job.items] for job in ibm.jobs)
    assert first == second


def test_least_busy_is_wide_enough_and_is_saved_by_name(ibm):
    assert open_device("least_busy", PAIR).save()[0]["name"] == "ibm_algiers"
    ibm.queue_lengths["ibm_manila"] = 0
    assert open_device("ibm_least_busy", PAIR).name == "ibm_manila"
    assert open_device("least_busy", PAIR, protocol="permutation").name == "ibm_algiers"


def test_jobs_are_sought_in_the_instance_that_paid_whatever_the_default_is_later(ibm):
    backend = open_device("ibm_manila", PAIR, instance="paid-one")
    assert (backend.describe()["plan"], backend.describe()["pricing"]) == ("pay-as-you-go", "paygo")
    job = backend.submit(TASK)
    assert ibm.jobs[0].instance == INSTANCES["paid-one"]
    assert restored(backend).find(TASK) == [job]


def test_a_saved_account_and_a_backend_object(ibm, monkeypatch):
    monkeypatch.delenv("QISKIT_IBM_TOKEN")
    with pytest.raises(InputError, match="save_account"):
        open_device("ibm_manila", PAIR)
    QiskitRuntimeService.save_account(TOKEN, ibm.environment["QISKIT_IBM_URL"], name="lab", set_as_default=True)
    for backend in (
        open_device("ibm_manila", PAIR, account="lab"),
        open_device(QiskitRuntimeService().backend("ibm_manila"), PAIR),
    ):
        assert backend.remote and backend.describe()["pricing"] == "free"
        values, files = backend.save()
        assert TOKEN not in json.dumps(values) + repr(files)
        assert backend.submit(TASK) in restored(backend).find(TASK)


def test_another_machine_need_not_have_an_account_of_the_same_name(ibm):
    QiskitRuntimeService.save_account(TOKEN, ibm.environment["QISKIT_IBM_URL"], name="lab")
    backend = open_device("ibm_manila", PAIR, account="lab")
    job = backend.submit(TASK)
    QiskitRuntimeService.delete_account(name="lab")
    assert restored(backend).find(TASK) == [job]
    with pytest.raises(InputError, match="under that name"):
        open_device("ibm_manila", PAIR, account="lab")


def test_a_share_of_the_cap_becomes_the_jobs_time_limit(ibm):
    backend = open_device("ibm_manila", PAIR)
    backend.submit(replace(TASK, max_qpu_seconds=7.9))
    backend.submit(replace(TASK, max_qpu_seconds=float("inf")))
    assert [job.request.get("cost") for job in ibm.jobs] == [7, None]


def test_states_and_cancelling(ibm):
    backend = open_device("ibm_manila", PAIR)
    ibm.fates = dict(enumerate(["failed", "timed out", "cancelled", "running", "validating", "queued", "done"]))
    jobs = [backend.submit(TASK) for _ in ibm.fates]
    states = [backend.status(job) for job in jobs]
    assert [s.state for s in states] == ["failed", "failed", "cancelled", "running", "queued", "queued", "done"]
    assert "Internal error" in states[0].reason and "maximum execution time" in states[1].reason
    assert [state.qpu_seconds for state in states[:3]] == [2, 2, 0]
    for job in jobs[-2:]:
        backend.cancel(job)
    assert [backend.status(job).state for job in jobs[-2:]] == ["cancelled", "done"]


def test_more_than_ten_jobs_of_one_tag_are_found_oldest_first(ibm):
    backend = open_device("ibm_manila", PAIR)
    jobs = [backend.submit(TASK) for _ in range(12)]
    backend.submit(replace(TASK, tag="other"))
    assert restored(backend).find(TASK) == jobs


def test_results_of_other_settings_or_shots_are_refused(ibm):
    backend = open_device("ibm_manila", PAIR)
    job = backend.submit(TASK)
    for other in (task_for("global", 1, 1, 3, 10, seed=2), replace(TASK, shots=11), replace(TASK, tag="other")):
        with pytest.raises(BackendError, match="do not fit"):
            backend.collect(other, job)


def test_results_do_not_wait_for_the_usage_figures(ibm):
    backend = open_device("ibm_manila", PAIR)
    ibm.fault("GET .*/metrics", 404)
    result = backend.collect(TASK, backend.submit(TASK))
    assert result.outcomes.shots.tolist() == [10] * 3 and "qpu_seconds" not in result.details


def test_reads_wait_out_a_rate_limit_but_a_submission_is_not_repeated(ibm):
    backend = open_device("ibm_manila", PAIR)
    ibm.fault("GET /jobs", 429, times=2)
    assert backend.find(TASK) == []
    for answer, kind in {429: RateLimited, 400: NotSent, 408: Unconfirmed, 502: Unconfirmed, DROP: Unconfirmed}.items():
        ibm.fault("POST /jobs", answer)
        with pytest.raises(BackendError, match="Could not submit") as caught:
            backend.submit(TASK)
        assert caught.type is kind
    assert ibm.requests.count("POST /jobs") == 5


def test_an_unknown_device_is_told_from_a_refused_account(ibm):
    with pytest.raises(InputError, match="Choose one of: ibm_algiers, ibm_fez, ibm_manila"):
        open_device("ibm_nowhere", PAIR)
    ibm.fault("GET /(backends|instances/usage)", 401, times=99)
    with pytest.raises(BackendError, match="account was refused"):
        open_device("ibm_manila", PAIR)


@pytest.mark.parametrize(
    "request_",
    [
        "POST /identity/token",
        "POST /v3/.*",
        "GET .*/configuration",
        "GET .*/properties",
        "POST /jobs",
        "GET .*/results",
    ],
)
def test_no_error_warning_or_log_line_shows_a_credential(ibm, request_, caplog, capfd, recwarn):
    ibm.fault(request_, 401, times=99)
    with pytest.raises(BackendError) as caught:
        backend = open_device("ibm_manila", PAIR)
        backend.collect(TASK, backend.submit(TASK))
    shown = [*traceback.format_exception(caught.value), caplog.text, *capfd.readouterr(), *map(str, recwarn)]
    assert not any(secret in text for text in shown for secret in (TOKEN, "eyJ"))


def test_a_wrong_key_is_not_echoed(ibm, monkeypatch, caplog, capfd):
    monkeypatch.setenv("QISKIT_IBM_TOKEN", "mistyped-key-0123456789")
    with pytest.raises(BackendError, match="account was refused") as caught:
        open_device("ibm_manila", PAIR)
    assert "mistyped" not in "".join([*traceback.format_exception(caught.value), caplog.text, *capfd.readouterr()])
