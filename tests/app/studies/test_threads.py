"""Runs on two threads of one process, as on a Dask worker, leave each other and the process alone."""

import logging
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import hearthgrid
from hearthgrid.controllers.request import interruption
from hearthgrid.networks.pandapower_engine import quiet


def search(progress=None):
    return hearthgrid.run("chped-4", "random", evaluations=200, bound=False, progress=progress)


def test_overlapping_power_flows_give_back_the_log_and_the_warnings():
    filters, inside, first_left = list(warnings.filters), threading.Event(), threading.Event()

    def second():
        with quiet():
            inside.set()
            assert first_left.wait(60)

    with ThreadPoolExecutor(1) as pool:
        with quiet():
            later = pool.submit(second)
            inside.wait(0.2)  # Its chance to enter out of turn.
        first_left.set()
        later.result()
    assert (logging.root.manager.disable, warnings.filters) == (logging.NOTSET, filters)


def test_a_run_on_another_thread_does_not_take_back_a_ctrl_c():
    def interrupt_and_start_another(task, share):
        if task.startswith("searching"):
            interruption.set()
            with ThreadPoolExecutor(1) as pool:
                pool.submit(search).result()

    assert search(interrupt_and_start_another).status == "interrupted"
