import threading
import time

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from qkred.support.threads import pipeline


def blas_threads():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("count", [0, 16, 17, 60])
def test_results_are_taken_in_order_by_the_caller_and_few_wait(threads, count):
    made, taken, workers = [], [], set()

    def items():
        for item in range(count):
            made.append(item)
            yield item

    def work(item):
        workers.add(threading.get_ident())
        time.sleep(0.003 * (item % 2))  # later items overtake earlier ones
        return item

    with threadpool_limits(threads):
        pipeline(items(), work, lambda item: taken.append((item, len(made) - item, threading.get_ident())))
    assert [item for item, _, _ in taken] == list(range(count))
    assert all(ahead <= threads + 1 and taker == threading.get_ident() for _, ahead, taker in taken)
    assert bool(workers - {threading.get_ident()}) == (threads > 1 and count > 16)


@pytest.mark.parametrize("fails", ["work", "take"])
def test_a_failure_reaches_the_caller_and_blas_gets_its_threads_back(fails):
    def check(item):
        if item == 30:
            raise KeyboardInterrupt
        return item

    running = threading.active_count()
    with threadpool_limits(2):
        with pytest.raises(KeyboardInterrupt):
            pipeline(range(100), *((check, int) if fails == "work" else (int, check)))
        assert blas_threads() == {2}
    assert threading.active_count() == running
