"""A real Dask scheduler and workers on loopback, started by the commands that the manual gives."""

import json
import os
import subprocess
import sys
import threading
import time
from urllib.error import ContentTooShortError

import numpy as np
import pytest
from distributed import Client
from threadpoolctl import threadpool_info

import hearthgrid
from hearthgrid.controllers.search import Optimiser, register_optimiser, registry
from hearthgrid.studies.runner import Runner


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """Two workers of two threads each. One test kills the first."""
    tmp_path = tmp_path_factory.mktemp("cluster")
    processes, contact = [], tmp_path / "scheduler.json"

    def start(*words):
        loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", "dask", *words, *loopback]
        silent = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        environment = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
        processes.append(subprocess.Popen(command, cwd=tmp_path, env=environment, **silent))

    try:
        start("scheduler", "--port", "0", "--scheduler-file", str(contact))
        deadline = time.monotonic() + 120
        while not (contact.exists() and contact.read_text().rstrip().endswith("}")):
            assert time.monotonic() < deadline, "the scheduler did not start"
            time.sleep(0.1)
        address = json.loads(contact.read_text())["address"]
        for _ in range(2):
            start("worker", address, "--nthreads", "2", "--no-nanny")
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_studies_survive_the_death_of_a_worker(cluster):
    address, (victim, _) = cluster

    def kill_one(task, share):
        if task.startswith("sampling") and share >= 0.25 and victim.poll() is None:
            victim.kill()
            victim.wait()

    keys = {"controller": "rule", "samples": 8000, "chunk_size": 500}
    remote = hearthgrid.montecarlo("chp-microgrid", **keys, scheduler=address, progress=kill_one)
    assert victim.returncode is not None
    assert remote.summary == hearthgrid.montecarlo("chp-microgrid", **keys, workers=1).summary


def here_and_there(address, study, *arguments, **keys):
    return [study(*arguments, **keys, **where) for where in ({"scheduler": address}, {"workers": 1})]


def test_threads_change_no_result_and_no_note(cluster):
    address, _ = cluster
    keys = {"runs": 2, "evaluations": 200, "bound": False}
    remote, local = here_and_there(address, hearthgrid.compare, "chped-4", "fa,hoa,ga,de,qea-uc", **keys)
    assert list(remote.runs["value"]) == list(local.runs["value"])
    assert remote.summary["notes"] == local.summary["notes"] != []
    with Client(address, set_as_default=False) as client:
        pools = [pool for own in client.run(threadpool_info).values() for pool in own]
    assert {pool["num_threads"] for pool in pools if "numpy" in pool["filepath"]} <= {1}

    for keys in ({"controller": "fa", "points": 2, "evaluations": 130}, {"controller": "exact", "points": 4}):
        remote, local = here_and_there(address, hearthgrid.pareto, "chp-microgrid", **keys)
        assert remote.summary == local.summary


def stuck_at(level):
    class Mine(Optimiser):
        name = "mine"

        def run(self, search, rng):
            while True:
                search.evaluate(np.full((1, search.dimension), level))

    return Mine


def test_a_worker_runs_each_studys_own_version_of_an_optimiser(cluster, monkeypatch):
    address, _ = cluster
    built_in, costs = dict(registry._types), []
    for level in (0.3, 0.7):
        monkeypatch.setattr(registry, "_types", dict(built_in))
        register_optimiser(stuck_at(level))
        keys = {"runs": 8, "evaluations": 1, "options": {"decoder": "direct"}, "bound": False}
        remote, local = here_and_there(address, hearthgrid.compare, "chped-4", "mine", **keys)
        assert list(remote.runs["value"]) == list(local.runs["value"])
        costs.append(local.runs["value"][0])
    assert costs[0] != costs[1]


def test_any_error_on_a_worker_ends_the_study(cluster):
    def holding_a_lock(kind):
        error = kind("valve stuck")
        error.lock = threading.Lock()
        return error

    cases = [
        (lambda: KeyError("valve"), KeyError, "valve"),
        (lambda: holding_a_lock(OSError), RuntimeError, "^OSError: valve stuck$"),
        (lambda: holding_a_lock(hearthgrid.InputError), hearthgrid.InputError, "^valve stuck$"),
        (lambda: SystemExit("valve"), SystemExit, "valve"),
        # This one pickles, but cannot be unpickled.
        (lambda: ContentTooShortError("no valve", ()), RuntimeError, "ContentTooShortError.*no valve"),
    ]
    with Runner({}, workers=None, scheduler=cluster[0], out=None, restart=False, progress=None) as runner:
        for make, kind, message in cases:

            def task(make=make):
                raise make()

            with pytest.raises(kind, match=message) as raised:
                list(runner.run("failing", {"only": task}))
            assert "in task" in str(raised.value.__cause__)
        with pytest.raises(TypeError, match="lock"):
            list(runner.run("failing", {"only": lambda: {"unsendable": threading.Lock()}}))
