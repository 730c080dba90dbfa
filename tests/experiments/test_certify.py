import json
import re
import shutil
from pathlib import Path

import pytest

from qkred.backends.aer.noise import uniform_noise
from qkred.backends.base import Backend
from qkred.experiments.analyze import analyze
from qkred.experiments.certify import certify, submit
from qkred.experiments.resume import cancel, resume, status
from qkred.protocols.chunks import round_ends
from qkred.runs.storage.directory import read_run
from qkred.support.errors import InputError
from tests.runs.queued import without_reports

PAIRS = Path(__file__).parents[2] / "circuits/two_bell_pairs.qasm"
BELL = PAIRS.with_name("bell.qasm")


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    without_reports(monkeypatch)


def interrupt_after(monkeypatch, chunks):
    original, done = Backend.submit, []

    def counted(self, task):
        if len(done) == chunks:
            monkeypatch.setattr(Backend, "submit", original)
            raise KeyboardInterrupt
        done.append(task)
        return original(self, task)

    monkeypatch.setattr(Backend, "submit", counted)


@pytest.mark.parametrize(
    "arguments",
    [
        {"backend": "aer", "settings": 60, "marginal_settings": 20},
        {"backend": "ideal", "ensemble": "party", "settings": 60, "order": 4, "confidence": 0.9},
        {"backend": "ideal", "protocol": "permutation", "total_shots": 10**6},
        {"backend": "aer", "protocol": "permutation", "shots": 500, "noise_model": uniform_noise(0, 0.001, 0.01)},
    ],
)
def test_one_seed_gives_one_result_with_or_without_a_directory(arguments, tmp_path):
    result = certify(BELL, seed=3, out=tmp_path / "a/b", **arguments).to_dict()
    assert result == certify(BELL, seed=3, **arguments).to_dict() == analyze(tmp_path / "a/b").to_dict()
    assert result == json.loads((tmp_path / "a/b/certificate.json").read_text())
    assert result["moments"] != certify(BELL, seed=4, **arguments).to_dict()["moments"]


def test_the_recorded_arguments_repeat_the_run():
    first = certify(PAIRS, a="2", b="3,0", backend="ideal", settings=40, seed=5).to_dict()
    assert certify(**first["details"]["arguments"]).to_dict() == first
    assert (first["details"]["a"], first["details"]["b"]) == ([2], [3, 0])


def test_unseeded_runs_differ_and_draw_with_stim(monkeypatch):
    monkeypatch.setattr("qkred.circuits.cliffords._seeded_groups", None)
    first, second = (certify("bell", backend="ideal", settings=30) for _ in range(2))
    assert first.moments != second.moments and first.details["seed"] is None


@pytest.mark.parametrize("seed", [None, 2])
def test_an_interrupted_noisy_run_resumes_to_the_same_result(seed, tmp_path, monkeypatch):
    monkeypatch.setattr("qkred.backends.aer.backend.AerBackend.chunk_size", lambda *_: 8)
    arguments = {"settings": 24, "noise_model": uniform_noise(0.01, 0.05, 0.02, 0.01), "seed": seed}
    interrupt_after(monkeypatch, 1)
    with pytest.raises(KeyboardInterrupt) as caught:
        certify(BELL, out=tmp_path / "run", **arguments)
    assert "qkred resume" in caught.value.__notes__[0]
    assert (status(tmp_path / "run").state, cancel(tmp_path / "run").finished) == ("incomplete", 1)
    assert any("partial: 1 of its 3" in warning for warning in analyze(tmp_path / "run").warnings)
    shutil.copytree(tmp_path / "run", tmp_path / "copy", ignore=shutil.ignore_patterns("outcomes"))
    whole = resume(tmp_path / "copy") if seed is None else certify(BELL, **arguments)
    assert resume(tmp_path / "run").to_dict() == whole.to_dict()


@pytest.mark.parametrize("chunks", [0, 1, 2])
def test_early_stopping_is_the_same_across_resume_and_analyze(chunks, tmp_path, monkeypatch):
    arguments = {"backend": "ideal", "until": 4, "settings": 5000, "shots": 2, "seed": 1}
    whole = certify("max-entangled:d=4,noise=0.05", **arguments)
    assert whole.schmidt_number_at_least == 4 and whole.guarantee == "finite-sample"
    assert whole.details["stopped_early"] and whole.details["settings"] in round_ends(5000)[2:-1]
    interrupt_after(monkeypatch, chunks)
    with pytest.raises(KeyboardInterrupt):
        certify("max-entangled:d=4,noise=0.05", out=tmp_path, **arguments)
    assert resume(tmp_path).to_dict() == analyze(tmp_path).to_dict() == whole.to_dict()
    (tmp_path / "stopped.json").unlink()  # killed between the last chunk and the decision to stop
    assert resume(tmp_path).to_dict() == whole.to_dict()


def test_an_unreached_target_uses_the_budget():
    certificate = certify("product", backend="ideal", until=2, settings=200, seed=1)
    assert certificate.schmidt_number_at_least == 1
    assert certificate.details["settings"] == 200 and not certificate.details["partial"]


@pytest.mark.parametrize("with_directory", [False, True])
def test_a_failed_analysis_loses_no_data(with_directory, tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.setattr("qkred.runs.acquire.certify_record", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError) as caught:
        certify("bell", backend="ideal", settings=30, out=tmp_path / "run" if with_directory else None)
    (directory,) = tmp_path.iterdir()
    assert str(directory) in caught.value.__notes__[0] and len(read_run(directory).record) == 30


def test_padding_does_not_raise_the_limit():
    certificate = certify("max-entangled:d=3", backend="ideal", seed=1)
    assert certificate.schmidt_number_at_least == 3 and max(test.k for test in certificate.tests) == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"settings": 0}, "settings is 0"),
        ({"settings": 10**9}, "settings is"),
        ({"shots": 2.5}, "shots is"),
        ({"shots": 0}, "shots is"),
        ({"seed": -1}, "seed is"),
        ({"ensemble": "local"}, "ensemble is"),
        ({"protocol": "swap"}, "protocol is"),
        ({"order": 2}, "order is"),
        ({"until": 5}, "at most 4"),
        ({"until": 2, "protocol": "permutation"}, "(?i)stop|until"),
        ({"total_shots": 100}, "for permutation tests"),
        ({"protocol": "permutation", "order": 9}, "37 qubits"),
        ({"out": 3}, "out is"),
        ({"out": PAIRS}, "never overwritten"),
        ({"out": PAIRS / "run"}, re.escape(PAIRS.name)),
    ],
)
def test_bad_arguments_leave_nothing_behind(arguments, message, tmp_path):
    with pytest.raises(InputError, match=message):
        certify(PAIRS, **{"out": tmp_path / "run"} | arguments)
    assert not list(tmp_path.iterdir())


def test_an_existing_run_is_never_overwritten(tmp_path):
    assert submit("bell", backend="ideal", settings=20, out=tmp_path).state == "finished"
    before = (tmp_path / "run.json").read_bytes()
    with pytest.raises(InputError, match="qkred resume"):
        certify("bell", backend="ideal", out=tmp_path)
    assert (tmp_path / "run.json").read_bytes() == before


def test_a_misspelt_argument():
    with pytest.raises(InputError, match="Did you mean shots"):
        submit("bell", shot=3)
