"""Large sites here and in PyPSA with HiGHS, whole process: python benchmarks/against_pypsa.py [NAME ...]

The names are those of `CASES`. Both sides solve the same model, to the same gap and under the same time limit.
HiGHS takes no squares beside integers, so on both sides each unit's cost is the straight line through the ends of its
curve. PyPSA has no AC power flow in its optimisation, so the homes share one bus.
"""

import json
import sys
import tempfile
from pathlib import Path

from commitment import write_commitment
from homes import write_homes
from processes import quickest_in_turns, run_figures, run_python

HERE = Path(__file__).resolve().parent
TIME_LIMIT_S = 300
# What the solvers' own tolerances may add to the gap between two costs.
ROUNDING_SHARE = 1e-6


def require_agreement(ours, theirs, gap):
    """Each side's cost must lie above the other's bound, and two proven costs within the gap of each other."""
    if theirs["cost"] is None:
        return
    slack = ROUNDING_SHARE * abs(theirs["cost"])
    crossed = any(
        other["lower_bound"] is not None and own["cost"] < other["lower_bound"] - slack
        for own, other in ((ours, theirs), (theirs, ours))
    )
    proven = ours["status"] == theirs["status"] == "optimal"
    apart = abs(ours["cost"] - theirs["cost"]) > gap * max(abs(ours["cost"]), abs(theirs["cost"])) + slack
    if crossed or (proven and apart):
        raise RuntimeError(f"the two models differ: {ours} against {theirs}")


def side_by_side(site, gap, script, *arguments):
    def ours():
        return run_figures(site, "--gap", gap, "--time-limit", TIME_LIMIT_S)

    def pypsa():
        finished = run_python(HERE / script, *arguments, TIME_LIMIT_S)
        verdict = json.loads(finished.printed.splitlines()[-1])
        return {"seconds": finished.seconds, "peak_mb": finished.peak_mb, **verdict}

    figures = quickest_in_turns({"ours": ours, "pypsa": pypsa})
    print(site.parent.name, json.dumps(figures), file=sys.stderr, flush=True)
    require_agreement(figures["ours"], figures["pypsa"], gap)
    return figures


def units(count, gap, folder):
    return side_by_side(write_commitment(count, folder, linear=True), gap, "pypsa_commitment.py", count, gap)


def homes(count, gap, folder):
    """PyPSA's program is linear, so no gap applies to it."""
    return side_by_side(write_homes(count, folder, feeder=False), gap, "pypsa_homes.py", folder)


CASES = {
    "units_100": lambda folder: units(100, 0.0005, folder),
    "homes_200": lambda folder: homes(200, 0.0001, folder),
    "homes_2000": lambda folder: homes(2000, 0.001, folder),
}


def measure(names=tuple(CASES)):
    with tempfile.TemporaryDirectory() as scratch:
        # These fill Numba's cache.
        run_figures(write_commitment(10, Path(scratch, "units"), linear=True))
        run_figures(write_homes(2, Path(scratch, "homes"), feeder=False))
        return {name: CASES[name](Path(scratch, name)) for name in names}


if __name__ == "__main__":
    if unknown := [name for name in sys.argv[1:] if name not in CASES]:
        sys.exit(f"{unknown[0]} is none of {', '.join(CASES)}")
    print(json.dumps(measure(sys.argv[1:] or CASES)))
