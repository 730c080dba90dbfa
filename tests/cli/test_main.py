import io
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from qkred.cli.main import main
from qkred.support.version import __version__
from tests.runs.queued import install

PAIRS = str(Path(__file__).parents[2] / "circuits/two_bell_pairs.qasm")
REMOTE = ["run", "bell", "--backend", "ibm_queue", "--settings", "100", "--out", "run"]


@pytest.fixture
def qkred(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("QKRED_DEBUG", raising=False)

    def call(*words, typed="", status=0):
        monkeypatch.setattr("sys.stdin", io.StringIO(typed))
        with pytest.raises(SystemExit) as caught:
            main(words)
        out, err = capsys.readouterr()
        assert caught.value.code == status, err
        return (json.loads(out) if "--json" in words else out), err

    return call


def test_run_and_analyze(qkred, tmp_path):
    flags = ["--a", "0,1", "--b", "2,3", "--seed", "1", "--out", "run", "--witness-out", "run/witness.npz"]
    result, _ = qkred("run", PAIRS, *flags, "--json")
    assert result["schmidt_number_at_least"] == 4 and (tmp_path / "run/witness.npz").exists()
    assert "Schmidt number" in (tmp_path / "run/report.html").read_text(encoding="utf-8")
    assert qkred("analyze", "run", "--json")[0] == result
    text, _ = qkred("analyze", "run", "--method", "hankel")
    assert text.startswith("Schmidt number ≥ 4 at 99% confidence\nA and B are entangled in at least 4 dimensions.")
    assert all(word in text for word in ("Hankel test", "asymptotic", "No tolerance", "Assumptions", "1,000 settings"))
    assert "p-value" not in text and "Tr ρ²" not in text
    text, _ = qkred("analyze", "run", "--verbose")
    assert all(word in text for word in ("p2", "t2", "±", "p-value", "Each row tests one claim"))
    assert "finished" in qkred("status", "run")[0]


def test_the_help_of_run_groups_its_flags(qkred):
    text, _ = qkred("run", "--help")
    order = ("State and cut:", "--a ", "What is measured:", "--ensemble", "Where it runs:", "--qubits", "Analysis:")
    places = [text.index(word) for word in (*order, "--confidence", "Output and control:", "--json")]
    assert places == sorted(places)


def test_nothing_certified_is_no_failure(qkred):
    text, _ = qkred("run", "product", "--backend", "ideal", "--seed", "1")
    assert text.startswith("Schmidt number ≥ 1") and "is separable" not in text


@pytest.mark.parametrize(
    "words",
    [
        ["run", "missing.qasm"],
        ["run", "missing.toml"],
        ["run", PAIRS, "--a", "0,9"],
        ["run", "bell", "--shots", "many"],
        ["run", "bell", "--bogus"],
        ["run", "bell", "--witness-out", "nowhere/w.npz"],
        ["run", "bell", "--no-wait"],
        ["run"],
        ["analyze", "."],
        ["status", "nowhere"],
        ["resume", "nowhere"],
        ["cancel", "nowhere"],
    ],
)
def test_bad_input_exits_with_2(qkred, words):
    out, err = qkred(*words, status=2)
    assert not out and err.startswith("Error: ")
    assert qkred(*words, "--json", status=2)[0]["error"] in err


def test_a_bug_exits_with_1_and_no_traceback(qkred, monkeypatch):
    monkeypatch.setattr("qkred.runs.acquire.certify_record", lambda *_: 1 / 0)
    _, err = qkred("run", "bell", "--backend", "ideal", "--out", "my run", status=1)
    assert "ZeroDivisionError" in err and "qkred resume 'my run'" in err and "Traceback" not in err


def test_spending_needs_a_yes(qkred, monkeypatch, tmp_path):
    service = install(monkeypatch)
    assert qkred(*REMOTE, "--dry-run", "--json")[0]["qpu_seconds"] == 10
    assert "--yes" in qkred(*REMOTE, status=2)[1]
    assert "4 jobs, 10,000 executions" in qkred(*REMOTE, typed="n\n", status=1)[1]
    qkred(*REMOTE, "--yes", "--max-qpu-seconds", "5", status=2)
    assert not service.jobs and not list(tmp_path.iterdir())
    assert qkred(*REMOTE, "--json", typed="y\n")[0]["schmidt_number_at_least"] == 2


def test_a_queued_run_from_start_to_finish(qkred, monkeypatch):
    service = install(monkeypatch)
    service.patience = None
    assert qkred(*REMOTE, "--yes", "--no-wait", "--json")[0]["state"] == "queued"
    service.jobs["job0"].state = "done"
    assert "job3" in qkred("status", "run")[0]
    assert qkred("cancel", "run", "--json")[0]["counts"] == {"done": 1, "cancelled": 3}
    assert "partial" in qkred("resume", "run")[0] and service.submissions == 4
    service.patience = 0
    assert not qkred("resume", "run", "--yes", "--json")[0]["details"]["partial"]


def test_help_and_version_are_light():
    script = "import sys, qkred.cli.main; assert not {'numpy', 'qiskit'} & set(sys.modules); qkred.cli.main.main()"
    output = subprocess.check_output([sys.executable, "-c", script, "--help"], text=True)
    assert all(name in output for name in ("run", "analyze", "status", "resume", "cancel"))
    assert __version__ in subprocess.check_output([sys.executable, "-m", "qkred", "--version"], text=True)


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
@pytest.mark.parametrize("ending", ["SIGINT", "SIGKILL"])
def test_a_real_process_is_stopped_and_resumed_on_an_ascii_terminal(ending, qkred, tmp_path):
    command = [sys.executable, "-m", "qkred"]
    words = ["run", PAIRS, "--settings", "6200", "--shots", "3", "--seed", "1", "--method", "hankel"]
    with subprocess.Popen(
        [*command, *words, "--out", "run"],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while not (tmp_path / "run/outcomes/000000.npz").exists() and process.poll() is None:
            time.sleep(0.005)
        process.send_signal(getattr(signal, ending))
        err = process.stderr.read()
    if ending == "SIGINT":
        assert process.returncode == 130 and "qkred resume run" in err and "Traceback" not in err
    output = subprocess.check_output([*command, "resume", "run"], env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert output.decode("ascii").startswith("Schmidt number >= ")
    assert json.loads((tmp_path / "run/certificate.json").read_text()) == qkred(*words, "--json")[0]


def test_an_existing_witness_file_is_refused_before_the_run(tmp_path, capsys):
    (path := tmp_path / "witness.npz").write_text("kept")
    with pytest.raises(SystemExit, match="2"):
        main(["run", "bell", "--backend", "ideal", "--out", str(tmp_path / "run"), "--witness-out", str(path)])
    assert "Name a new file" in capsys.readouterr().err
    assert path.read_text() == "kept"
    assert not (tmp_path / "run").exists()


def test_examples_are_found_from_anywhere(qkred):
    result, _ = qkred("analyze", "example:two_bases.csv", "--bases", "mub", "--json")
    assert result["schmidt_number_at_least"] == 7
    result, _ = qkred("run", "example:bell.qasm", "--backend=example:noisy_aer.toml", "--settings", "200", "--json")
    assert result["schmidt_number_at_least"] == 2 and result["details"]["noisy_instructions"]
    assert "two_bell_pairs.qasm" in qkred("run", "example:../README.md", "--json", status=2)[0]["error"]


def test_a_missing_file_that_comes_with_qkred_says_so(qkred, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for words, name in [
        (["run", "circuits/bell.qasm"], "bell.qasm"),
        (["run", "bell", "--backend=noisy_aer.toml"], "noisy_aer.toml"),
        (["analyze", "two_bases.csv"], "two_bases.csv"),
    ]:
        assert f"give example:{name}" in qkred(*words, "--json", status=2)[0]["error"]
    assert "give example:" not in qkred("run", "other.qasm", "--json", status=2)[0]["error"]
