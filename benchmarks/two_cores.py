"""Whole commands on two workers against one, and their memory."""

import os
import subprocess
import sys
from functools import partial

from timing import best_seconds

COMMANDS = {
    "montecarlo": "montecarlo ieee69-chp --controller rule --samples 600000",
    "compare": "compare ieee69-chp --controllers fa,mrfo --runs 8 --no-bound",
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
    figures = {
        "samples_100000_mb": peak_megabytes("montecarlo ieee69-chp --controller rule --samples 100000 --workers 1")
    }
    for name, words in COMMANDS.items():
        runs = {f"{name}_{workers}_s": partial(peak_megabytes, f"{words} --workers {workers}") for workers in (1, 2)}
        figures |= best_seconds(runs, 1)
    return figures
