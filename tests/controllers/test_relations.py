"""Relations that must hold on any site. HEARTHGRID_SITES, such as 0:2000, sets the seeds of a longer run."""

import os
from functools import lru_cache

import numpy as np
import pandas as pd
import pytest
import site_changes
from pytest import approx
from random_sites import random_document
from sites import cost

import hearthgrid
from hearthgrid.controllers.exact import controller, windows

# Consecutive seeds cycle through the device types.
pytestmark = pytest.mark.parametrize("seed", range(*map(int, os.environ.get("HEARTHGRID_SITES", "0:15").split(":"))))
GAP = 0.001


def solved(document):
    result = hearthgrid.run(document, "exact", gap=GAP, power_flow="sweep")
    assert not [note for note in result.summary["notes"] if "failed" in note or "withheld" in note]
    return result


@lru_cache(maxsize=15)
def as_drawn(seed):
    return solved(random_document(seed, kits=2))


def assert_same_optimum(first, second, factor=1.0):
    """Both are proven, and each one's bound is under the other's cost."""
    assert (first.status, second.status) == ("optimal", "optimal"), second.summary["notes"]
    rounding = 1e-5 * first.cost_breakdown.abs().sum()
    assert first._proposal.lower_bound <= cost(second) / factor + rounding
    assert second._proposal.lower_bound / factor <= cost(first) + rounding


def test_an_unused_giant_changes_nothing(seed):
    document = random_document(seed, kits=2)
    with_giant = site_changes.with_unused_giant(document, np.random.default_rng(seed))
    assert_same_optimum(as_drawn(seed), solved(with_giant))


def test_scaling_all_prices_or_all_sizes_changes_only_the_scale(seed):
    document, rng = random_document(seed, kits=2), np.random.default_rng(seed)
    scale, factor = rng.choice([site_changes.with_prices_times, site_changes.with_sizes_times]), rng.choice([1e-4, 1e4])
    assert_same_optimum(as_drawn(seed), solved(scale(document, float(factor))), factor)


def test_loosening_limits_never_raises_the_optimum(seed):
    document = random_document(seed, kits=2, tight=True)
    tight, loose = solved(document), solved(site_changes.with_looser_limits(document, np.random.default_rng(seed)))
    if tight.feasible:
        assert loose.status == "optimal"
        assert loose._proposal.lower_bound <= cost(tight) + 1e-5 * tight.cost_breakdown.abs().sum()
    else:
        assert tight.summary["infeasibility_proven"]


def test_a_site_built_round_a_schedule_is_never_called_infeasible(seed, monkeypatch):
    # Twelve steps then roll, as a long horizon does.
    monkeypatch.setattr(controller, "MOST_BRANCHING_STEPS", 8)
    monkeypatch.setattr(windows, "WINDOW_STEPS", 6)
    rng, built = np.random.default_rng(seed), None
    steps = int(rng.choice([3, 8, 12]))
    for other in range(seed, seed + 1500, 15):
        if built := site_changes.built_round_a_schedule(random_document(other, kits=2, steps=steps), rng):
            break
    document, schedule = built
    known = hearthgrid.validate(document, pd.DataFrame({"step": range(steps)} | schedule))
    assert known.feasible
    best = hearthgrid.run(document, "exact", gap=0.01)
    assert best.feasible, best.summary["notes"]
    assert best._proposal.lower_bound <= cost(known) + 1e-5 * known.cost_breakdown.abs().sum()
    window_h = float(rng.integers(2, 5)) * hearthgrid.load_scenario(document).site.clock.step_h
    rolled = hearthgrid.run(document, "mpc", gap=0.01, options={"window_h": window_h, "every_h": window_h / 2})
    assert rolled.feasible, rolled.summary["notes"]


@pytest.mark.parametrize("name", ["exact", "fa"])
def test_without_sources_nothing_is_delivered(seed, name):
    document = site_changes.without_sources(random_document(seed, kits=6))
    result = hearthgrid.run(document, name, evaluations=200, bound=False)
    assert result.feasible or name == "fa"
    steps = result.steps
    assert steps[["buyer.p_kw", "dump.dump_kw"]].to_numpy() == approx(0, abs=1e-3)
    if result.feasible:
        demand_kwh = steps.filter(like=".demand_kw").to_numpy().sum() * result.scenario.site.clock.step_h
        assert result.summary["unserved_kwh"] == approx(demand_kwh)
