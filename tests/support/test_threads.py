import threading
import time
from contextlib import nullcontext
from contextvars import ContextVar
from unittest.mock import Mock

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from qkred.support import threads
from qkred.support.threads import ahead, stop_if_abandoned


def blas_threads():
    return max((each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"), default=0)


needs_threads = pytest.mark.skipif(not blas_threads(), reason="the threads of this BLAS cannot be set")


@needs_threads
def test_work_runs_beside_the_block_in_its_context_and_ends_with_it():
    setting, begun, seen = ContextVar("setting"), threading.Event(), []
    setting.set("shared")

    def work():
        assert begun.wait(60)
        time.sleep(0.02)
        stop_if_abandoned()
        seen.append(setting.get())

    with threadpool_limits(2):
        with ahead(work):
            assert {each["num_threads"] for each in threads._blas().info()} == {1}
            begun.set()
        assert (seen, blas_threads()) == (["shared"], 2)


def test_a_further_blas_without_threads_does_not_keep_the_work_back(monkeypatch):
    libraries = Mock(info=lambda: [{"num_threads": 2}, {"num_threads": 1}], limit=lambda limits: nullcontext())
    monkeypatch.setattr(threads, "_blas", lambda: libraries)
    done = []
    with ahead(lambda: done.append(1)):
        pass
    assert done == [1]


def test_one_thread_means_one_thread():
    done = []
    with threadpool_limits(1), ahead(lambda: done.append(1)):
        pass
    assert not done


@pytest.mark.filterwarnings("error")
def test_a_failure_of_the_work_is_left_to_whoever_asks_for_it(capfd):
    with threadpool_limits(2), ahead(lambda: 1 / 0):
        pass
    assert capfd.readouterr().err == ""


@needs_threads
def test_an_interruption_stops_the_work_and_blas_gets_its_threads_back():
    running, finished = threading.active_count(), []

    def work():
        for _ in range(6000):
            time.sleep(0.01)
            stop_if_abandoned()
        finished.append(True)

    with threadpool_limits(2):
        with pytest.raises(KeyboardInterrupt), ahead(work):
            raise KeyboardInterrupt
        assert (finished, threading.active_count(), blas_threads()) == ([], running, 2)
    stop_if_abandoned()  # the caller's own thread is never abandoned
