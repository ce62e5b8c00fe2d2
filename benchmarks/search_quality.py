"""How near the searches come to `exact`, as the tables of docs/searches.md: python benchmarks/search_quality.py

It times nothing, so it uses every core. It takes about twenty minutes on two.
"""

import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import cache

import numpy as np
from random_days import random_day

import hearthgrid
from hearthgrid.sim.objective import RESULT_KEYS

NAMED, CONTROL = ("fa", "mrfo", "hoa", "qea"), "random"
SEEDS, RANDOM_SITES = 5, 30
DAYS = ("chp-emissions", "chp-microgrid", "home", "nanogrid", "uc-10", "vpp", "init", "ieee69-chp")
HOURS = ("chped-4", "chped-5", "chped-7", "chped-24")
CASES = [*((name, "cost") for name in DAYS), ("ieee69-chp", "loss"), ("ieee69-chp", "voltage")]
CASES += [(name, "cost") for name in HOURS]


@cache
def scenario(site):
    if site != "init":
        return hearthgrid.load_scenario(site if isinstance(site, str) else random_day(site))
    with tempfile.TemporaryDirectory() as folder:
        return hearthgrid.load_scenario(hearthgrid.init(folder))


def reached(job):
    """The objective before the refinement and after it. It is infinite where the schedule is infeasible."""
    site, objective, controller, seed = job
    keys = {"time_limit_s": 20} if controller == "exact" else {"seed": seed, "bound": False}
    result = hearthgrid.run(scenario(site), controller, objective=objective, power_flow="sweep", **keys)
    last = result.objectives[RESULT_KEYS[objective]] if result.feasible else np.inf
    before = result.summary.get(controller, {}).get("stages", {}).get("optimiser", {"best": last})["best"]
    return np.inf if before is None else before, last


def gaps_percent(pool, cases, exact, controller, seeds):
    """By case, seed, and before or after the refinement."""
    values = list(pool.map(reached, [(*case, controller, seed) for case in cases for seed in range(seeds)]))
    best = np.reshape(exact, (-1, 1, 1))
    return 100 * (np.reshape(values, (len(cases), seeds, 2)) - best) / np.abs(best)


def shown(gap):
    return f"{round(gap, 2) + 0:.2f}" if np.isfinite(gap) else "infeasible"


def print_table(first_heading, labels, gaps):
    """`gaps` is by controller, and then by label and by before or after the refinement."""
    print(f"| {first_heading} | {' | '.join(f'`{name}`' for name in gaps)} |\n|{' --- |' * (len(gaps) + 1)}")
    for row, label in enumerate(labels):
        cells = [shown(own[row][1]) + f" ({shown(own[row][0])})" * (name != "rule") for name, own in gaps.items()]
        print(f"| {label} | {' | '.join(cells)} |", flush=True)


def bundled(pool):
    exact = [last for _, last in pool.map(reached, [(*case, "exact", 0) for case in CASES])]
    seeds = {"rule": 1} | dict.fromkeys((*NAMED, CONTROL), SEEDS)
    gaps = {name: gaps_percent(pool, CASES, exact, name, count) for name, count in seeds.items()}
    labels = [f"`{name}`" + f", {objective}" * (objective != "cost") for name, objective in CASES]
    print_table("Site", labels, {name: own.mean(axis=1) for name, own in gaps.items()})
    print(f"\nThe worst single run of the four: {max(gaps[name][..., 1].max() for name in NAMED):.2f}\n")


def at_random(pool):
    """The first sites on which `exact` finds a feasible schedule."""
    cases, exact, seed = [], [], 0
    while len(cases) < RANDOM_SITES:
        tried = [(seed + more, "cost") for more in range(RANDOM_SITES - len(cases))]
        for case, (_, value) in zip(tried, pool.map(reached, [(*own, "exact", 0) for own in tried]), strict=True):
            if np.isfinite(value):
                cases, exact = [*cases, case], [*exact, value]
        seed += len(tried)
    gaps = {name: gaps_percent(pool, cases, exact, name, 1)[:, 0] for name in ("rule", *NAMED, CONTROL)}
    summed_up = {name: [np.median(own, axis=0), own.max(axis=0)] for name, own in gaps.items()}
    print_table(f"{RANDOM_SITES} random days", ["Median", "Worst"], summed_up)
    print(
        "\nSites over 0.5:",
        {name: [cases[site][0] for site in np.flatnonzero(own[:, 1] > 0.5)] for name, own in gaps.items()},
    )


if __name__ == "__main__":
    with ProcessPoolExecutor() as workers:
        bundled(workers)
        at_random(workers)
