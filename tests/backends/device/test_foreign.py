"""Other providers' backends, through stand-ins that keep their rules."""

import pytest
from qiskit import ClassicalRegister
from qiskit.providers.basic_provider import BasicSimulator
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer import AerSimulator

from qkred.experiments.certify import certify, dry_run, measure
from qkred.experiments.resume import resume, status
from qkred.preparation.load import load_preparation
from qkred.runs.request import Request
from qkred.support.errors import BackendError, InputError, QkredError
from tests.backends.device.cases import (
    assert_follows,
    bell_pairs,
    lopsided,
    open_device,
    probabilities,
    state_of,
    task_for,
)
from tests.backends.device.providers import Cloud, Ions, Star
from tests.runs.queued import Killed, without_reports

pytestmark = pytest.mark.usefixtures("any_size")

RUN = {"settings": 150, "shots": 20, "seed": 1, "out": "run", "max_shots": 5000}


@pytest.fixture(autouse=True)
def workspace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    without_reports(monkeypatch)


@pytest.mark.parametrize("ensemble", ["global", "pauli"])
@pytest.mark.parametrize("kind", [Ions, Star])
def test_circuits_pass_the_providers_rules_and_measure_what_the_record_says(kind, ensemble, monkeypatch):
    circuit = lopsided()
    circuit.add_register(ClassicalRegister(2, "unused"))
    preparation, task = load_preparation(circuit, a=[2], b=[3, 0]), task_for(ensemble, 1, 2, 10, 500)
    result = open_device(kind(monkeypatch), preparation, ensemble=ensemble).run(task)
    assert_follows(result.outcomes, probabilities(state_of(lopsided(), [2, 3, 0]), result.measured))
    monkeypatch.delattr("tests.backends.device.providers.Provided.get_scheduling_stage_plugin")
    with pytest.raises(BackendError, match="is refused"):
        open_device(kind(monkeypatch), preparation, ensemble=ensemble).run(task)


def test_the_providers_limit_on_shots(monkeypatch):
    device = Ions(monkeypatch)
    with pytest.raises(InputError, match="at most 2,000 shots"):
        certify(bell_pairs(1), backend=device, shots=2001)
    assert certify(bell_pairs(1), backend=device, protocol="permutation", shots=3000).schmidt_number_at_least == 2


@pytest.mark.parametrize("trouble", [Killed(), OSError("no route")])
def test_a_job_outlives_a_crash_or_an_outage(monkeypatch, trouble):
    device = Cloud(monkeypatch)
    device.troubles[1] = trouble
    with pytest.raises((Killed, BackendError)):
        certify(bell_pairs(1), backend=device, **RUN)
    assert [job["id"] for job in status("run").jobs] == ["id0", "id1"]
    certificate = resume("run", backend=device)
    assert certificate.schmidt_number_at_least == 2 and certificate.details["jobs"] == ["id0", "id1", "id2"]


def test_a_failed_job_goes_again_on_resume_and_an_unreadable_one_only_with_consent(monkeypatch):
    device = Cloud(monkeypatch)
    device.failed = {0}
    with pytest.raises(BackendError, match="ions were lost"):
        certify(bell_pairs(1), backend=device, **RUN)
    for _ in range(2):
        device.troubles[1] = OSError("no route")
        with pytest.raises(BackendError, match="no route"):
            resume("run", backend=device)
    device.troubles[1] = OSError("no route")
    assert resume("run", backend=device, retry_failed=True).details["jobs"] == ["id2", "id3", "id4"]


def test_a_job_whose_bits_mean_something_else_is_not_used(monkeypatch):
    backend = open_device(Cloud(monkeypatch), load_preparation(bell_pairs(1)))
    job = backend.submit(task := task_for("global", 1, 1, 5, 10))
    backend.collect(task, job)
    with pytest.raises(BackendError, match="other operators"):
        backend.collect(task_for("global", 1, 1, 5, 10, seed=2), job)


def test_a_service_needs_consent_and_keeps_a_directory(monkeypatch, tmp_path):
    device, quotes = Cloud(monkeypatch), []
    arguments = {"backend": device, "settings": 150, "shots": 20}
    with pytest.raises(QkredError, match="Not confirmed"):
        measure(Request.of(bell_pairs(1), **arguments), quotes.append)
    for limits, message in [
        ({}, "3,000 executions.*Give max_shots"),
        ({"max_shots": 2999}, "to 3000"),
        ({"max_shots": 3000, "max_qpu_seconds": 60}, "would not be kept"),
    ]:
        with pytest.raises(InputError, match=message):
            certify(bell_pairs(1), **arguments, **limits)
    assert quotes[0].remote and not device.jobs and not list(tmp_path.iterdir())
    certify(bell_pairs(1), **arguments, max_shots=3000)
    assert [status(directory).state for directory in tmp_path.iterdir()] == ["finished"]


@pytest.mark.parametrize("can_fetch", [True, False])
def test_a_lost_job_counts_against_the_limit_in_shots(monkeypatch, can_fetch):
    device = Cloud(monkeypatch)
    device.failed = {1}
    if not can_fetch:
        monkeypatch.setattr("qkred.backends.device.foreign._fetcher", lambda backend: None)
        device._provider = object()
    with pytest.raises(BackendError, match="ions were lost"):
        certify(bell_pairs(1), backend=device, **RUN | {"max_shots": 3000})
    with pytest.raises(InputError, match="would not be kept"):
        resume("run", backend=device, max_qpu_seconds=60)
    with pytest.raises(InputError, match=r"on top of 3,000.* to 4000"):
        resume("run", backend=device)
    assert len(device.jobs) == 3
    assert resume("run", backend=device, max_shots=4000).schmidt_number_at_least == 2 and len(device.jobs) == 4


def test_a_backend_that_may_be_either_runs_with_a_warning_but_not_under_a_false_cap(monkeypatch, caplog):
    with pytest.raises(InputError, match="would not be kept"):
        certify(bell_pairs(1), backend=Star(monkeypatch), settings=5, max_qpu_seconds=60)
    certify(bell_pairs(1), backend=Star(monkeypatch), settings=5)
    assert "cannot tell whether it charges" in caplog.text


@pytest.mark.parametrize("cap", [None, 60])
def test_local_backends_need_no_limit_and_take_the_cap_of_the_run_that_they_rehearse(monkeypatch, caplog, cap):
    offline = type("OfflineResource", (Cloud,), {})(monkeypatch)
    for backend in (BasicSimulator(), AerSimulator.from_backend(GenericBackendV2(3)), GenericBackendV2(3), offline):
        arguments = {"backend": backend, "settings": 3, "shots": 5, "max_qpu_seconds": cap}
        assert not dry_run(bell_pairs(1), **arguments).remote
        assert certify(bell_pairs(1), **arguments).details["settings"] == 3
    assert "charges" not in caplog.text
