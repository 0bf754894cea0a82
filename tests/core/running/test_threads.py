import threading
import time

from cpmp_core.running.observer import Observer
from cpmp_core.running.run import Run
from cpmp_core.running.threads import ThreadPool, halt_flag
from tests.support import random_problem


class Stopped(Observer):
    def should_stop(self):
        return True


def turns_true(flag):
    for _ in range(2000):
        if flag[0]:
            return True
        time.sleep(0.005)
    return False


def test_stop_sets_the_flag():
    with halt_flag(Run(random_problem(), observer=Stopped())) as halt:
        assert turns_true(halt)


def test_stop_reaches_a_pool_task_that_nobody_waits_for():
    with ThreadPool(Run(random_problem(), observer=Stopped())) as pool:
        assert not pool.halt[0]
        assert pool.submit(lambda: turns_true(pool.halt)).result()


def test_leaving_a_pool_halts_its_tasks_and_ends_its_threads():
    before = set(threading.enumerate())
    with ThreadPool(Run(random_problem())) as pool:
        assert pool.run_all([lambda: bool(pool.halt[0])]) == [False]
    assert pool.halt[0]
    assert set(threading.enumerate()) <= before
