"""8,760 outages of 72 hours at the hospital, whole process, against `run` on the same year."""

import json
import tempfile
from pathlib import Path

from processes import quickest_in_turns, run_figures, run_python


def outage_figures(*plan):
    finished = run_python("-m", "hearthgrid", "outage", "hospital", *plan, "--hours", "72", "--json")
    summary = json.loads(finished.printed)
    if summary["starts"] != 8760:
        raise RuntimeError(f"there were {summary['starts']} outages")
    return {"seconds": finished.seconds, "peak_mb": finished.peak_mb, "survival": summary["survival_probability"]}


def measure():
    with tempfile.TemporaryDirectory() as scratch:
        run_python("-m", "hearthgrid", "run", "hospital", "--out", scratch)
        work = {
            "outage": lambda: outage_figures("--schedule", Path(scratch, "schedule.csv")),
            "run": lambda: run_figures("hospital"),
        }
        return quickest_in_turns(work)
