"""Limits and reserves drawn in round a random schedule. HEARTHGRID_SITES, such as 0:400, sets the seeds."""

import os
from functools import lru_cache

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from random_rules import with_rules_round_a_schedule
from random_sites import random_document
from sites import cost

import hearthgrid
from hearthgrid.controllers.decoder import Decoder
from hearthgrid.controllers.exact.controller import relaxation_bound
from hearthgrid.controllers.request import Request
from hearthgrid.sim.replay import simulate
from hearthgrid.sim.schedule import schedule_of

pytestmark = pytest.mark.parametrize("seed", range(*map(int, os.environ.get("HEARTHGRID_SITES", "0:15").split(":"))))


@lru_cache(maxsize=15)
def ruled_site(seed):
    rng = np.random.default_rng(seed)
    steps = int(rng.choice([4, 8, 14]))
    for other in range(seed, seed + 10_000, 1000):
        if built := with_rules_round_a_schedule(random_document(other, kits=2, steps=steps), rng):
            scenario = hearthgrid.load_scenario(built[0])
            return scenario, hearthgrid.validate(scenario, pd.DataFrame({"step": range(steps)} | built[1]))
    raise AssertionError("no draw was feasible")


def test_rules_that_a_schedule_keeps_are_solved_and_kept_in_windows(seed):
    scenario, known = ruled_site(seed)
    assert known.feasible
    best = hearthgrid.run(scenario, "exact", gap=0.005)
    assert best.status == "optimal", best.summary["notes"]
    assert best._proposal.lower_bound <= cost(known) + 1e-5 * known.cost_breakdown.abs().sum()
    step_h = scenario.site.clock.step_h
    assert hearthgrid.run(scenario, "mpc", gap=0.01, options={"window_h": 3 * step_h, "every_h": 2 * step_h}).feasible


def test_steered_lanes_are_independent_and_replay_to_the_same_score(seed):
    site = ruled_site(seed)[0].site
    decoder = Decoder(site)
    points = np.random.default_rng(seed).random((5, decoder.dimension))
    together = decoder.run(points)
    for lane, point in enumerate(points):
        costs = together.objectives()["cost"]
        assert decoder.run(point[None]).objectives()["cost"][0] == approx(costs[lane])
        replayed = simulate(site, schedule_of(together, lane))
        assert replayed.objectives["cost"] == approx(costs[lane])
        assert replayed.feasible or together.books.severity[lane] > 0


def test_exact_states_every_column_as_the_simulator_traces_it(seed):
    """With all columns held to one schedule's, the relaxation must still admit it, at no more than its cost."""
    document = random_document(seed, kits=3, steps=8)
    decoder = Decoder(hearthgrid.load_scenario(document).site)
    lanes = decoder.run(np.random.default_rng(seed).random((16, decoder.dimension)))
    known = simulate(decoder.site, schedule_of(lanes, int(lanes.books.severity.argmin())))
    if not known.feasible:
        pytest.skip("no draw was feasible")
    columns = known.model.result_columns
    traces = {name: columns.read(name)[:, 0] for name in columns.names if name != "cost"}
    limits = {name: {"sum": {name: 1}, "min": own - 0.01, "max": own + 0.01} for name, own in traces.items()}
    bound = relaxation_bound(hearthgrid.load_scenario(document | {"limits": limits}).site, Request())
    assert bound <= known.objectives["cost"] + 1e-6 * sum(map(abs, known.model.books.costs.values()))
