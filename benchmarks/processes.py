"""Timing whole processes, with their peak memory.

A child's peak is at least its parent's size, so a script that reports one keeps its own imports light.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from typing import NamedTuple

# Runs are repeated until they have taken this long. Beyond it, noise is a small share of one run.
ENOUGH_S = 15
MOST_ROUNDS = 3


class Finished(NamedTuple):
    seconds: float
    peak_mb: float
    """That of the largest process, if it started others."""
    printed: str


def run_python(*words, env=None):
    """Run Python with these arguments. Failing raises, with what the process said."""
    command = [sys.executable, *map(str, words)]
    with tempfile.TemporaryFile("w+") as printed, tempfile.TemporaryFile("w+") as complaints:
        began = time.perf_counter()
        with subprocess.Popen(command, stdout=printed, stderr=complaints, env=env) as process:
            _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
        printed.seek(0)
        complaints.seek(0)
        if status:
            ending = f"ended with status {os.waitstatus_to_exitcode(status)}"
            raise RuntimeError(f"{' '.join(command)} {ending}:\n{complaints.read()}")
        return Finished(seconds, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3), printed.read())


def run_figures(scenario, *flags, env=None):
    """The time, memory and verdict of one `hearthgrid run`, which must find a feasible schedule."""
    finished = run_python("-m", "hearthgrid", "run", scenario, *flags, "--json", env=env)
    summary = json.loads(finished.printed)
    return {
        "seconds": finished.seconds,
        "peak_mb": finished.peak_mb,
        "status": summary["status"],
        "cost": summary["objectives"]["cost"],
        "lower_bound": summary["lower_bound"],
        "gap": summary["gap"],
    }


def quickest_in_turns(work):
    """For each name, the figures with the least `seconds` that its function returned. Long work runs once."""
    found = {name: [] for name in work}
    for _ in range(MOST_ROUNDS):
        for name, run in work.items():
            found[name].append(run())
        if any(sum(figures["seconds"] for figures in own) > ENOUGH_S for own in found.values()):
            break
    return {name: min(own, key=lambda figures: figures["seconds"]) for name, own in found.items()}
