"""Run every benchmark beside its peer, and rewrite the results in docs/performance.md. Run nothing else meanwhile."""

import compileall
import json
import os
import platform
import re
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

HERE = Path(__file__).resolve().parent
PAGE = HERE.parent / "docs" / "performance.md"
ONE_CORE = ("power_flow", "feeder_day", "optimisers", "hospital_year", "scaling", "against_release", "wide_file")
PEERS = ("pandapower", "power-grid-model", "pypsa", "mealpy", "niapy", "numba")


def measured(name):
    """Each benchmark gets a process of its own, held to one core where the system allows."""
    print(f"measuring {name}", flush=True)
    pin = "hasattr(os, 'sched_setaffinity') and os.sched_setaffinity(0, {min(os.sched_getaffinity(0))}); "
    code = f"import json, os; {pin * (name in ONE_CORE)}import {name}; print(json.dumps({name}.measure()))"
    one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=HERE, env=os.environ | one_thread, stdout=subprocess.PIPE, check=True
    )
    figures = done.stdout.splitlines()[-1].decode()
    print(figures, flush=True)
    return json.loads(figures)


def duration(seconds):
    unit, size = next((unit, size) for unit, size in (("s", 1), ("ms", 1e-3), ("µs", 0)) if seconds >= size)
    return f"{seconds / (size or 1e-6):.3g} {unit}"


def faster(work, peer, ours_s, theirs_s, target):
    ratio = theirs_s / ours_s
    shown = f"{ratio:,.0f}" if ratio >= 10 else f"{ratio:.2f}"
    return (
        work,
        duration(ours_s),
        f"{peer}: {duration(theirs_s)}",
        f"{shown}× as fast",
        f"at least {target:,g}×",
        ratio >= target,
    )


def slower(work, peer, ours_s, theirs_s, target):
    ratio = ours_s / theirs_s
    return (
        work,
        duration(ours_s),
        f"{peer}: {duration(theirs_s)}",
        f"{ratio:.2f}× the time",
        f"at most {target:g}×",
        ratio <= target,
    )


def rows(flow, day, search, year, sizes, release, wide, cores):
    solve_s, memory_mb = day["pandapower_day_s"] / 24, cores["montecarlo_1_mb"]
    yield faster(
        "A 69-bus power flow, in batches",
        "power-grid-model",
        flow["sweep_seconds_per_case"],
        flow["power_grid_model_seconds_per_case"],
        25,
    )
    yield faster(
        "An `ieee69-chp` day, per candidate of 80", "24 pandapower solves", day["candidate_s"], 24 * solve_s, 1500
    )
    yield slower("The same", "its sweep alone", day["candidate_s"], day["sweep_s"], 2.5)
    for name, own in release.items():
        yield slower(f"A candidate of `{name}`", "release 1.0", own["now_s"], own["release_s"], 1)
    yield faster("MRFO on a cheap function", "mealpy", search["mrfo_s"], search["mrfo_mealpy_s"], 20)
    yield faster("Firefly on a cheap function", "niapy", search["fa_s"], search["fa_niapy_s"], 20)
    for objective in ("cost", "loss", "voltage"):
        work = f"`exact` on `ieee69-chp` for {objective}, gap {day[f'exact_{objective}_gap']:.2%}"
        yield slower(work, "4,000 pandapower solves", day[f"exact_{objective}_s"], 4000 * solve_s, 1)
    yield slower("10,000 samples of `ieee69-chp`", "pandapower on 20 samples", day["samples_10000_s"], 480 * solve_s, 1)
    yield slower("100,000 samples", "10,000 samples", day["samples_100000_s"], day["samples_10000_s"], 11)
    yield "200,000 samples, peak memory", f"{memory_mb:.0f} MB", "", "", "under 1,000 MB", memory_mb < 1000
    for command in ("montecarlo", "compare"):
        yield faster(
            f"`{command}` on two workers, whole process", "one", cores[f"{command}_2_s"], cores[f"{command}_1_s"], 1.7
        )
    data = "public" if year["public_data"] else "stand-in"
    yield slower(f"A hospital's year on {data} data, whole process", "PyPSA", year["ours_s"], year["pypsa_s"], 0.5)
    for size in ("steps", "assets", "buses"):
        time, memory = sizes[f"{size}_time"], sizes[f"{size}_memory"]
        ratio = f"{time:.1f}× the time, {memory:.1f}× the memory"
        yield f"Simulating ten times the {size}", "", "", ratio, "at most 12×", max(time, memory) <= 12
    yield slower("Loading a file of 4,000 series", "400 series", wide["wide_s"], wide["narrow_s"], 12)


def processor():
    info = Path("/proc/cpuinfo")
    named = info.exists() and re.search(r"model name\s*: (.*)", info.read_text())
    return named[1] if named else platform.processor()


def main():
    # An installed package has its bytecode, as the peers do.
    for folder in ("app", "assets", "controllers", "networks", "scenarios", "sim"):
        compileall.compile_dir(HERE.parent / folder, quiet=1)
    figures = [measured(name) for name in (*ONE_CORE, "two_cores")]
    lines = ["| Work | Hearthgrid | Against | Ratio | Target | Met |", "| --- | --- | --- | --- | --- | --- |"]
    lines += [f"| {' | '.join(row[:-1])} | {'yes' if row[-1] else '**no**'} |" for row in rows(*figures)]
    stages = [
        f"{name.removeprefix('stage ')} {duration(seconds)}"
        for name, seconds in figures[1].items()
        if name.startswith("stage ")
    ]
    lines += ["", f"One population of 80, stage by stage: {', '.join(stages)}."]
    hardware = f"{processor()}, {os.cpu_count()} cores, {platform.system()}"
    versions = ", ".join(f"{name} {version(name)}" for name in PEERS)
    lines += ["", f"Hardware: {hardware}. Python {platform.python_version()}, {versions}."]
    text = "\n".join(lines)
    print(text)
    before, mark, rest = PAGE.read_text(encoding="utf-8").partition("<!-- results -->\n")
    PAGE.write_text(f"{before}{mark}{text}\n{mark}{rest.partition(mark)[2]}", encoding="utf-8")


if __name__ == "__main__":
    main()
