import os
import socket
import subprocess
import sys
from functools import partial

import numpy as np
import pytest

from qkred.studies import workers
from qkred.studies.checkpoints import task_key
from qkred.studies.sweep import detection_ratios
from qkred.studies.workers import run_tasks
from qkred.support.errors import BackendError, InputError

CALLS = []


def square(task):
    CALLS.append(task)
    if task < 0:
        raise KeyboardInterrupt
    return {"square": np.int64(task) ** 2}


def test_an_interrupted_run_resumes_past_a_torn_line(tmp_path):
    path = tmp_path / "tasks.jsonl"
    with pytest.raises(KeyboardInterrupt):
        run_tasks(square, [1, 2, 3, -1], workers=1, checkpoint=path)
    path.write_bytes(path.read_bytes()[:-5])
    CALLS.clear()
    for _ in range(2):
        assert run_tasks(square, [4, 3, 2, 1], workers=1, checkpoint=path) == [{"square": n} for n in (16, 9, 4, 1)]
    assert CALLS == [4, 3]


def test_another_file_is_not_taken_for_a_checkpoint(tmp_path):
    (tmp_path / "data.csv").write_text("1,2\n")
    with pytest.raises(InputError, match="not a qkred checkpoint"):
        run_tasks(square, [1], checkpoint=tmp_path / "data.csv")
    assert (tmp_path / "data.csv").read_text() == "1,2\n"


def test_the_key_follows_code_bound_values_and_task():
    def scaled(factor):
        return lambda x: factor * x

    functions = [scaled(1), scaled(2), lambda x: x + 1, lambda x: x + 2, partial(pow, 2), partial(pow, 3)]
    assert len({task_key(function, task) for function in functions for task in (1, 2)}) == 12
    assert task_key(scaled(1), {"a": 1, "b": 2}) == task_key(scaled(1), {"b": 2, "a": 1})


def test_the_key_is_the_same_in_another_process_until_the_module_is_edited(tmp_path):
    def key(hash_seed, body):
        (tmp_path / "study.py").write_text(f"def work(task):\n    return {body}\n")
        code = f"import study, {task_key.__module__} as keys; print(keys.task_key(study.work, set('abcd')))"
        path = os.pathsep.join([str(tmp_path), *sys.path])
        environment = os.environ | {"PYTHONHASHSEED": hash_seed, "PYTHONPATH": path}
        return subprocess.check_output([sys.executable, "-B", "-c", code], env=environment)

    assert key("1", "len(task)") == key("2", "len(task)") != key("1", "len(task) + 1")


def test_an_unguarded_script_runs_once_with_one_thread_a_worker(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import os, threadpoolctl\n"
        "from qkred.studies.workers import run_tasks\n"
        "parent = os.getpid()\n"
        "def look(task):\n"
        "    return os.getpid() != parent, max(pool['num_threads'] for pool in threadpoolctl.threadpool_info())\n"
        "print(run_tasks(look, range(2), workers=2))\n"
    )
    output = subprocess.check_output([sys.executable, script], text=True, env=os.environ | {"OMP_NUM_THREADS": "2"})
    assert output == "[[True, 1], [True, 1]]\n"


def test_a_dead_local_worker_is_reported():
    with pytest.raises(BackendError, match="died"):
        run_tasks(lambda task: os._exit(1), range(2), workers=2)


def test_a_dask_cluster_survives_the_death_of_a_worker(tmp_path):
    distributed = pytest.importorskip("distributed")
    marker = tmp_path / "died"

    def dies_once(task):
        if task == 3 and not marker.exists():
            marker.touch()
            os._exit(1)
        return task**2

    local = "127.0.0.1"
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host=local, dashboard_address=f"{local}:0"
    ) as cluster:
        address = cluster.scheduler_address
        assert run_tasks(dies_once, range(8), scheduler=address, checkpoint=tmp_path) == [n**2 for n in range(8)]
        assert marker.exists()
        remote = detection_ratios("induced:d=4,K=3", samples=600, seed=1, scheduler=address)
    assert remote == detection_ratios("induced:d=4,K=3", samples=600, seed=1, workers=1)
    assert run_tasks(dies_once, range(8), scheduler=address, checkpoint=tmp_path) == [n**2 for n in range(8)]


def test_a_scheduler_that_does_not_answer(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as reserved, pytest.raises(BackendError, match="No Dask scheduler"):
        reserved.bind(("127.0.0.1", 0))
        run_tasks(square, [1], scheduler=f"tcp://127.0.0.1:{reserved.getsockname()[1]}")
