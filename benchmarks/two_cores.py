"""Whole commands on two workers against one, and their memory."""

import os
import subprocess
import sys
from functools import partial

from timing import best_seconds

COMMANDS = {
    "montecarlo": "montecarlo ieee69-chp --controller rule --samples 200000",
    "compare": "compare ieee69-chp --controllers fa,mrfo --runs 5 --no-bound",
}


def peak_megabytes(words):
    """Run a command, and return the peak memory of its largest process."""
    command = [sys.executable, "-m", "hearthgrid", *words.split()]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"hearthgrid {words} failed")
    return usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def measure():
    figures = {}

    def run(name, workers):
        figures[f"{name}_{workers}_mb"] = peak_megabytes(f"{COMMANDS[name]} --workers {workers}")

    runs = {f"{name}_{workers}_s": partial(run, name, workers) for name in COMMANDS for workers in (1, 2)}
    return best_seconds(runs, 1) | figures
