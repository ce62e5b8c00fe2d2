"""Each stage alone, on sites solved by hand."""

import numpy as np
import pytest
from pytest import approx
from sites import battery, generator, grid, load, site

from hearthgrid.controllers.exact.controller import start
from hearthgrid.controllers.exact.goal import Goal
from hearthgrid.controllers.exact.modelling.site_statement import SiteStatement
from hearthgrid.controllers.exact.solving.highs import Highs
from hearthgrid.controllers.exact.stages import budget, workspace
from hearthgrid.controllers.exact.stages.branching import branch
from hearthgrid.controllers.exact.stages.correcting import follow_power_flow
from hearthgrid.controllers.exact.stages.least_violating import find_least_violating
from hearthgrid.controllers.exact.stages.polishing import polish
from hearthgrid.controllers.exact.stages.relaxing import relax, relax_once
from hearthgrid.controllers.request import Request
from hearthgrid.networks import solve_power_flow
from hearthgrid.sim.objective import Objective


def work_on(scenario):
    return start(Goal(Objective(), [scenario.site]), Request())


@pytest.fixture
def half_loaded():
    """The unit costs 10 + 5 for the 50 kW, and the grid 12.5. Half a unit would cost 5 + 5."""
    unit = generator(cost={"const": 10, "p": 0.1})
    return work_on(site(1, {"grid": grid(0.25), "load": load(50), "unit": unit}))


def test_relaxing_bounds_by_half_a_unit(half_loaded):
    relaxed = relax(half_loaded)
    assert (half_loaded.ledger.bound, relaxed.schedules[0]["unit.on"][0]) == approx((10, 0.5))
    assert relaxed.needs_integers


def test_branching_closes_the_gap_on_a_site_stated_once(half_loaded, monkeypatch):
    relaxed = relax(half_loaded)
    monkeypatch.delattr(SiteStatement, "_add_case")
    branch(half_loaded, relaxed)
    assert (half_loaded.ledger.bound, half_loaded.ledger.incumbent) == approx((12.5, 12.5))


@pytest.mark.parametrize(("on", "expected"), [(0, 12.5), (1, 15)])
def test_polishing_keeps_its_decisions_and_proves_nothing(half_loaded, on, expected):
    (switch,) = (part for part in half_loaded.statement.parts if part.key[1] == "switch")
    assert polish(half_loaded, {switch.key: np.array([on])}).value == approx(expected)
    assert half_loaded.ledger.bound == -np.inf


def test_correcting_walks_up_to_the_real_voltage_limit_and_proves_nothing():
    unit = generator(bus=18, max_kw=3000, must_run=True)
    scenario = site(1, {"grid": grid(0.2, 0.2), "unit": unit}, network={"case": "ieee33", "vm_max_pu": 1.02})
    work = work_on(scenario)
    follow_power_flow(work, {}, work.consider([{"unit.p_kw": np.array([1000.0])}]), 0.25)
    p_kw = work.ledger.best.schedules[0]["unit.p_kw"]
    flow = solve_power_flow(scenario.site.feeder.network, "pandapower", [1.0], [18], [p_kw])
    assert (flow.vm_max_pu[0], work.ledger.bound) == (approx(1.02, abs=2e-5), -np.inf)


def test_the_least_violating_schedule_leaves_the_proof_of_infeasibility():
    work = work_on(site(1, {"load": load(130), "unit": generator()}))
    relax(work)
    find_least_violating(work)
    assert (work.ledger.best.schedules[0]["unit.p_kw"][0], work.ledger.bound) == (approx(100), np.inf)


def test_rounds_of_cuts_reach_the_cones_bound_on_one_warm_solver(monkeypatch):
    store = battery(bus=18, capacity_kwh=2000, max_charge_kw=900, max_discharge_kw=900)
    scenario = site(4, {"grid": grid([0.2, 0.22, 0.19, 0.21]), "store": store}, network={"case": "ieee33"})
    on_cone = work_on(scenario)
    relax_once(on_cone)
    monkeypatch.setattr(workspace, "MOST_CONE_CELLS", 0)
    solvers, solve = [], Highs.solve
    monkeypatch.setattr(Highs, "solve", lambda own, *given: (solve(own, *given), solvers.append(own._last[1]))[0])
    on_cuts = work_on(scenario)
    relax_once(on_cuts)
    assert on_cuts.ledger.bound == approx(on_cone.ledger.bound, rel=2e-5)
    assert len(solvers) > 2
    assert all(solver is solvers[0] for solver in solvers)


def test_the_budget_keeps_back_a_simulation_and_starts_nothing_that_it_cannot_set_up(monkeypatch):
    now_s = [0.0]
    for clock in ("monotonic", "thread_time"):
        monkeypatch.setattr(budget.time, clock, lambda: now_s[0])
    own = budget.Budget(100)
    for doing, seconds in ((own.building_devices, 2), (own.judging, 5), (own.paused, 1000)):
        with doing():
            now_s[0] += seconds
    assert own.seconds_left == 100 - 2 - 5 - 5
    now_s[0] += 60
    assert own.seconds_left == 0
