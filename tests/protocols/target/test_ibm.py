"""A whole chip through IBM's own client, against the mock service."""

import json
import multiprocessing
import os
import signal
from collections import Counter
from pathlib import Path

import numpy as np

from qkred.runs.storage.directory import read_run
from tests.backends.ibm.mock import ibm  # noqa: F401
from tests.backends.ibm.process import command_line, run_against_mock

EXPERIMENT = str(Path(__file__).parents[3] / "experiments/sixty_bell_pairs.toml")
RUN = ["run", EXPERIMENT, "--backend", "ibm_fez", "--settings", "120", "--shots", "20", "--circuits-per-job", "40"]


def test_sixty_pairs_survive_a_kill(ibm, tmp_path, monkeypatch, capsys):  # noqa: F811
    monkeypatch.chdir(tmp_path)
    assert command_line([*RUN, "--out", "run", "--yes", "--max-qpu-seconds", "1"]) == 2
    assert not ibm.jobs and not os.path.exists("run")

    words = [*RUN, "--out", "run", "--yes", "--max-qpu-seconds", "60"]
    process = multiprocessing.get_context("spawn").Process(
        target=run_against_mock, args=(words, ibm.environment, tmp_path)
    )
    with ibm.lock:  # the service takes the second job, and the process dies before it learns the id
        ibm.fault("POST /jobs", lambda: os.kill(process.pid, signal.SIGKILL), skip=1, handled=True)
        process.start()
    try:
        process.join(300)
        assert process.exitcode == -signal.SIGKILL and len(ibm.jobs) == 2
    finally:
        process.kill()

    capsys.readouterr()
    assert command_line(["resume", "run", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert 54 < result["ebits"] < 60 and not result["details"]["partial"]
    assert list(Counter(job.tag for job in ibm.jobs).values()) == [1, 1, 1]
    record = read_run("run").record
    ones = record.outcomes.counts @ record.outcomes.digits((2,) * 120)
    assert np.array_equal(ones, sum(bits.sum(axis=0) for job in ibm.jobs for bits in job.bits)[::-1])
    assert "Map of the chip" in Path("run/report.html").read_text(encoding="utf-8")
