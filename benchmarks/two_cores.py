"""Whole commands on two workers against one, and their memory."""

from processes import run_python

COMMANDS = {
    "montecarlo": "montecarlo ieee69-chp --controller rule --samples 200000",
    "compare": "compare ieee69-chp --controllers fa,mrfo --runs 5 --no-bound",
}


def measure():
    figures = {}
    for name, words in COMMANDS.items():
        for workers in (1, 2):
            finished = run_python("-m", "hearthgrid", *words.split(), "--workers", workers)
            figures |= {f"{name}_{workers}_s": finished.seconds, f"{name}_{workers}_mb": finished.peak_mb}
    return figures
