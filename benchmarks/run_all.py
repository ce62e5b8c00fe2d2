"""Run the benchmarks, and rewrite the results in docs/performance.md: python benchmarks/run_all.py [NAME ...]

With names, only those scripts run, and the other rows keep their last figures. Run nothing else meanwhile.
"""

import compileall
import json
import os
import platform
import re
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

from rows import ROWS, duration

HERE = Path(__file__).resolve().parent
PAGE = HERE.parent / "docs" / "performance.md"
CACHE = HERE.parent / "build" / "benchmarks.json"
UNPINNED = ("two_cores", "exact_at_scale")
PEERS = ("pandapower", "power-grid-model", "pypsa", "oemof.solph", "mealpy", "niapy", "numba")


def measured(name):
    """Each benchmark gets a process of its own, held to one core where the system allows."""
    print(f"measuring {name}", flush=True)
    pin = "hasattr(os, 'sched_setaffinity') and os.sched_setaffinity(0, {min(os.sched_getaffinity(0))}); "
    code = f"import json, os; {pin * (name not in UNPINNED)}import {name}; print(json.dumps({name}.measure()))"
    one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=HERE, env=os.environ | one_thread, stdout=subprocess.PIPE, check=True
    )
    figures = done.stdout.splitlines()[-1].decode()
    print(figures, flush=True)
    return json.loads(figures)


def processor():
    info = Path("/proc/cpuinfo")
    named = info.exists() and re.search(r"model name\s*: (.*)", info.read_text())
    return named[1] if named else platform.processor()


def table(figures):
    lines = ["| Work | Hearthgrid | Against | Ratio | Target | Met |", "| --- | --- | --- | --- | --- | --- |"]
    rows = [row for name, rows_of in ROWS.items() if name in figures for row in rows_of(figures[name])]
    return "\n".join(lines + [f"| {' | '.join(row[:-1])} | {'yes' if row.met else '**no**'} |" for row in rows])


def results(figures):
    stages = [
        f"{name.removeprefix('stage ')} {duration(seconds)}"
        for name, seconds in figures["feeder_day"].items()
        if name.startswith("stage ")
    ]
    hardware = f"{processor()}, {os.cpu_count()} cores, {platform.system()}"
    versions = ", ".join(f"{name} {version(name)}" for name in PEERS)
    paragraphs = [
        table(figures),
        f"One population of 80, stage by stage: {', '.join(stages)}.",
        f"Hardware: {hardware}. Python {platform.python_version()}, {versions}.",
    ]
    return "\n\n".join(paragraphs)


def main(names):
    if unknown := [name for name in names if name not in ROWS]:
        sys.exit(f"{unknown[0]} is none of {', '.join(ROWS)}")
    # An installed package has its bytecode, as the peers do.
    for folder in ("app", "assets", "controllers", "networks", "scenarios", "sim"):
        compileall.compile_dir(HERE.parent / folder, quiet=1)
    figures = json.loads(CACHE.read_text(encoding="utf-8")) if names and CACHE.exists() else {}
    CACHE.parent.mkdir(exist_ok=True)
    for name in names or ROWS:
        figures[name] = measured(name)
        # Saved one by one, so that a failure loses nothing that was measured before it.
        CACHE.write_text(json.dumps(figures, indent=1), encoding="utf-8")
    if missing := [name for name in ROWS if name not in figures]:
        print(f"{table(figures)}\n\n{PAGE.name} is left as it is until these have run too: {' '.join(missing)}")
        return
    text = results(figures)
    print(text)
    before, mark, rest = PAGE.read_text(encoding="utf-8").partition("<!-- results -->\n")
    PAGE.write_text(f"{before}{mark}{text}\n{mark}{rest.partition(mark)[2]}", encoding="utf-8")


if __name__ == "__main__":
    main(sys.argv[1:])
