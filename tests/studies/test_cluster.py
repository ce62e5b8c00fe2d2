"""A real Dask scheduler and workers on loopback, started by the commands that the manual gives."""

import json
import subprocess
import sys
import time

import pytest
from distributed import Client

import hearthgrid


@pytest.fixture
def cluster(tmp_path):
    processes, contact = [], tmp_path / "scheduler.json"

    def start(*words):
        loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", "dask", *words, *loopback]
        processes.append(subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL))

    try:
        start("scheduler", "--port", "0", "--scheduler-file", str(contact))
        deadline = time.monotonic() + 120
        while not (contact.exists() and contact.read_text().rstrip().endswith("}")):
            assert time.monotonic() < deadline, "the scheduler did not start"
            time.sleep(0.1)
        address = json.loads(contact.read_text())["address"]
        for _ in range(2):
            start("worker", address, "--nthreads", "1", "--no-nanny")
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

    keys = {"runs": 2, "evaluations": 200, "bound": False}
    remote, local = (
        hearthgrid.compare("chped-4", "fa,hoa", **keys, **where) for where in ({"scheduler": address}, {"workers": 1})
    )
    assert list(remote.runs["value"]) == list(local.runs["value"])

    keys = {"controller": "fa", "points": 2, "evaluations": 130}
    remote, local = (
        hearthgrid.pareto("chp-microgrid", **keys, **where) for where in ({"scheduler": address}, {"workers": 1})
    )
    assert remote.summary == local.summary
