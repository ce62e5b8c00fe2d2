"""`run` on large sites, whole process: python benchmarks/exact_at_scale.py [NAME ...]

The names are those of `CASES`. Times are also counted in recycled pandapower solves of the 69-bus feeder.
"""

import json
import sys
import tempfile
from pathlib import Path

from commitment import write_commitment
from homes import write_homes
from processes import quickest_in_turns, run_figures, run_python

HURRIED_S = 5
# Each gives the arguments of `run`, with its files in a folder. Longer limits let a missed target show by how much.
CASES = {
    "feeder": lambda folder: ["ieee69-chp"],
    "homes_200": lambda folder: [write_homes(200, folder)],
    "homes_2000": lambda folder: [write_homes(2000, folder), "--gap", 0.001, "--time-limit", 300],
    "stochastic": lambda folder: ["vpp", "--controller", "stochastic"],
    "units_100": lambda folder: [write_commitment(100, folder), "--gap", 0.0005],
    "hurried": lambda folder: [write_homes(500, folder), "--time-limit", HURRIED_S],
}


def solve_seconds():
    """One recycled solve, timed in a process of its own so that this one stays small."""
    return float(run_python(Path(__file__).with_name("pandapower_day.py")).printed)


def warm_up(folder):
    """Fill Numba's cache for stores, units, feeders and samples."""
    run_figures(write_homes(2, folder))
    run_figures("ieee69-chp", "--controller", "rule")
    run_python("-m", "hearthgrid", "montecarlo", "vpp", "--controller", "rule", "--samples", 2)


def measure_case(name, folder):
    scenario, *flags = CASES[name](folder)
    figures = quickest_in_turns({name: lambda: run_figures(scenario, *flags)})[name]
    if name == "hurried":
        figures |= {"limit_s": HURRIED_S, "rule_cost": run_figures(scenario, "--controller", "rule")["cost"]}
    print(name, json.dumps(figures), file=sys.stderr, flush=True)
    return figures


def measure(names=tuple(CASES)):
    before_s = solve_seconds()
    with tempfile.TemporaryDirectory() as scratch:
        warm_up(Path(scratch, "warm"))
        figures = {name: measure_case(name, Path(scratch, name)) for name in names}
    return figures | {"solve_s": min(before_s, solve_seconds())}


if __name__ == "__main__":
    if unknown := [name for name in sys.argv[1:] if name not in CASES]:
        sys.exit(f"{unknown[0]} is none of {', '.join(CASES)}")
    print(json.dumps(measure(sys.argv[1:] or CASES)))
