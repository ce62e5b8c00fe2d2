"""Cuts and bounds on random radial feeders, against real power flows. HEARTHGRID_SITES sets a longer run's seeds."""

import os
from functools import lru_cache

import numpy as np
import pytest
from pytest import approx
from random_nets import random_radial_net
from sites import battery, cost, generator, grid, site

import hearthgrid
from hearthgrid.controllers.exact.feeder.cuts import CutFeeder
from hearthgrid.controllers.exact.feeder.link import FeederView
from hearthgrid.controllers.exact.stages import cutting, workspace
from hearthgrid.networks import solve_power_flow
from hearthgrid.networks.pandapower_engine import quiet
from hearthgrid.networks.pandapower_net import network_from_pandapower
from hearthgrid.scenarios import feeders
from hearthgrid.sim.model import SiteModel

pytestmark = pytest.mark.parametrize("seed", range(*map(int, os.environ.get("HEARTHGRID_SITES", "0:6").split(":"))))
MOST_KW = 4000


@lru_cache(maxsize=8)
def random_network(seed):
    net = random_radial_net(seed)
    with quiet():
        return network_from_pandapower("random", net)


@pytest.fixture(autouse=True)
def _seeds_as_cases(monkeypatch):
    monkeypatch.setattr(feeders, "builtin_network", lambda seed: random_network(int(seed)))


def on_random_feeder(seed, steps, assets, tie=None, **limits):
    """Each asset gets a bus and a power factor. Together they can send more back than the feeder uses."""
    rng, network = np.random.default_rng(seed), random_network(seed)
    buses = [bus for bus in network.buses if bus != network.slack_bus]
    placed = {
        name: asset | {"bus": int(rng.choice(buses)), "power_factor": float(rng.choice([1, 0.9]))}
        for name, asset in assets.items()
    }
    keys = {"case": str(seed), "load_scale": rng.uniform(0.1, 1, steps), **limits}
    return site(steps, {"grid": tie or grid(0.2), **placed}, network=keys)


def real_flows(view, step, p_kw):
    scale, powers = np.full(p_kw.shape[1], view.flow.load_scale[step, 0]), view.connections.powers(p_kw)
    return solve_power_flow(view.flow.feeder.network, "sweep", scale, view.buses, *powers, detail=True)


def real_terms(view, flow):
    limits, beyond_slack = view.flow.feeder, view.equations.tree.node_of_bus > 0
    vm_pu = flow.bus_vm_pu[beyond_slack]
    return {
        "drawn": flow.demand_kw + flow.loss_kw,
        "loss": flow.loss_kw,
        "deviation": flow.deviation_pu,
        "voltage_min": (limits.vm_min_pu**2 - vm_pu.min(axis=0) ** 2) / 2,
        "voltage_max": (vm_pu.max(axis=0) ** 2 - limits.vm_max_pu**2) / 2,
        "line_loading": (flow.loading_percent**2 - 100**2) / 200,
    }


def test_no_cut_cuts_off_a_real_power_flow(seed):
    store = battery(capacity_kwh=1e5, max_charge_kw=MOST_KW / 2, max_discharge_kw=MOST_KW)
    scenario = on_random_feeder(seed, 4, dict.fromkeys("abc", store))
    view, rng = FeederView(SiteModel(scenario.site).feeder, soft=True), np.random.default_rng(seed)
    feeder, steps, made_at_kw = CutFeeder(view), np.arange(4), rng.uniform(*view.reach_kw)
    # The last is far past collapse, and the first is at rest.
    made_at_kw[:, -1], made_at_kw[:, 0] = -1e6, 0.0
    state = feeder.lines.state_near(made_at_kw, steps)
    for step in steps:
        p_kw = rng.uniform(*view.reach_kw[:, :, step, None], (len(view.buses), 300))
        p_kw[:, 0] = 0.0
        flow = real_flows(view, step, p_kw)
        for term, real in real_terms(view, flow).items():
            cuts, _ = feeder.planes(term, state, steps)
            under = cuts.intercepts[step] + cuts.slopes[:, step] @ p_kw
            assert np.all((under <= real + 1e-5 * (1 + np.abs(real)))[flow.converged]), term
            if step == 0 and term in ("drawn", "loss"):
                assert under[0] == approx(real[0], rel=1e-3)


@pytest.mark.parametrize("model", ["cone", "cuts", "central path"])
def test_no_scanned_schedule_beats_the_bound(seed, model, monkeypatch):
    """Two committed units, with reverse flow, negative prices, and limits that bind."""
    if model == "cuts":
        monkeypatch.setattr(workspace, "MOST_CONE_CELLS", 0)
    if model == "central path":
        monkeypatch.setattr(cutting, "_suits_central_path", lambda work: True)
    rng = np.random.default_rng([seed, 1])
    buy, prices, least_kw = rng.uniform(-0.1, 0.3, 2), rng.uniform(0, 0.25, 2), rng.choice([0, 500], 2)
    units = {
        name: generator(min_kw=int(least), max_kw=MOST_KW, cost={"p": price})
        for name, least, price in zip("ab", least_kw, prices, strict=True)
    }
    scenario = on_random_feeder(seed, 2, units, grid(buy, buy - 0.02), vm_min_pu=0.88, vm_max_pu=1.12)
    feeder = SiteModel(scenario.site).feeder
    p_kw = np.array(np.meshgrid(*(np.append(0, np.linspace(least, MOST_KW, 120)) for least in least_kw))).reshape(2, -1)
    scanned = 0.0
    for step in range(2):
        flow = feeder.flow(np.full(p_kw.shape[1], feeder.load_scale[step, 0]), p_kw, "sweep", False)
        bought_kw = flow.demand_kw + flow.loss_kw - p_kw.sum(axis=0)
        costs = prices @ p_kw + bought_kw * (buy[step] - 0.02 * (bought_kw < 0))
        kept = (flow.vm_min_pu >= 0.88) & (flow.vm_max_pu <= 1.12) & (flow.loading_percent <= 100)
        scanned += costs[kept].min(initial=np.inf)

    result = hearthgrid.run(scenario, "exact", gap=0.001, power_flow="sweep")
    assert not [note for note in result.summary["notes"] if "failed" in note or "withheld" in note]
    if scanned < np.inf:
        size = result.cost_breakdown.abs().sum()
        assert result.feasible
        assert result._proposal.lower_bound <= min(scanned, cost(result)) + 1e-6 * size
        assert cost(result) <= scanned + (0.001 if result.status == "optimal" else 0.05) * size
    else:
        assert result.lower_bound is None or result.lower_bound <= cost(result)
