"""`validate` and `montecarlo` on 200 and on 2,000 homes, whole process: python benchmarks/many_homes.py

Monte Carlo has its default of 1,000 samples, and one worker at both sizes, so that one process holds all of its memory.
"""

import json
import tempfile
from functools import partial
from pathlib import Path

from processes import quickest_in_turns, run_python

FEW, MANY = 200, 2000
# Enough to fill Numba's cache.
WARM_UP = 2


def commands(scratch, count):
    folder = Path(scratch, str(count))
    run_python(Path(__file__).with_name("homes.py"), count, folder)
    site, plan = folder / "site.yaml", folder / "plan.csv"
    return {
        "validate": ("validate", site, plan),
        "montecarlo": ("montecarlo", site, "--schedule", plan, "--workers", 1),
    }


def figures_of(words):
    finished = run_python("-m", "hearthgrid", *words)
    return {"seconds": finished.seconds, "peak_mb": finished.peak_mb}


def measure():
    """For each command: `seconds` and `peak_mb` under `few` and `many`, and the ratios of the two."""
    figures = {}
    with tempfile.TemporaryDirectory() as scratch:
        for words in commands(scratch, WARM_UP).values():
            figures_of(words)
        sizes = {"few": commands(scratch, FEW), "many": commands(scratch, MANY)}
        for command in sizes["few"]:
            found = quickest_in_turns({size: partial(figures_of, own[command]) for size, own in sizes.items()})
            figures[command] = found | {
                "time_ratio": found["many"]["seconds"] / found["few"]["seconds"],
                "memory_ratio": found["many"]["peak_mb"] / found["few"]["peak_mb"],
            }
    return figures


if __name__ == "__main__":
    print(json.dumps(measure()))
