from itertools import groupby, product

import numpy as np
import pytest
from pytest import approx
from sites import GRID, generator, load, site

from hearthgrid.controllers.structured.dispatch import Dispatch
from hearthgrid.sim.objective import Objective

STEPS = 7


def commitment(scenario, merits, start_cost=0.0):
    dispatch = Dispatch(scenario.site, Objective())
    by_name = np.array([[merits[unit.name] for unit in dispatch.units]], dtype=float)
    on = dispatch.commitment(by_name, np.full(len(merits), start_cost))[0]
    return {unit.name: own.tolist() for unit, own in zip(dispatch.units, on, strict=True)}


@pytest.mark.parametrize("seed", range(12))
def test_the_runs_are_the_best_of_all_that_keep_the_minimum_times(seed):
    rng = np.random.default_rng(seed)
    (up, down, held), was_on, merits = rng.integers(1, 5, 3).tolist(), seed % 2, rng.normal(size=STEPS)
    unit = generator(min_kw=10, min_up_h=up, min_down_h=down, initial_kw=50 * was_on, initial_held_h=held)

    def worth(on):
        runs = [(state, len(list(own))) for state, own in groupby([was_on] * held + list(on))]
        kept = all(length >= (up if state else down) for state, length in runs[:-1])
        return merits @ on - 0.7 * sum(state for state, _ in runs[1:]) if kept else -np.inf

    found = commitment(site(STEPS, {"grid": GRID, "unit": unit}), {"unit": merits}, 0.7)["unit"]
    assert worth(found) == approx(max(map(worth, product((0, 1), repeat=STEPS))))


def test_units_that_nobody_wants_run_cheapest_first_for_demand_and_reserve():
    units = {name: generator(min_kw=10, cost={"p": price}) for name, price in (("dear", 3), ("cheap", 1), ("fair", 2))}
    units["fair"]["min_down_h"] = 2
    scenario = site(5, {"load": load([50, 95, 50, 185, 50]), **units}, reserve={"share_of_load": 0.1})
    found = commitment(scenario, dict.fromkeys(units, [-1] * 5))
    # 104.5 and 203.5 kW must be covered in the second and fourth step, and one step is too short a pause for `fair`.
    assert found == {"cheap": [1, 1, 0, 1, 1], "fair": [0, 1, 1, 1, 0], "dear": [0, 0, 0, 1, 0]}
