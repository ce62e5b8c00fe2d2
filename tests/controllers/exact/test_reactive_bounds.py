"""Reactive power on random radial feeders, against a scan of real power flows. HEARTHGRID_SITES sets more seeds."""

import os
from functools import lru_cache

import numpy as np
import pytest
from random_nets import random_radial_net
from sites import best, generator, grid, site

import hearthgrid
from hearthgrid.controllers.exact.stages import cutting, workspace
from hearthgrid.networks import solve_power_flow
from hearthgrid.networks.pandapower_net import network_from_pandapower
from hearthgrid.scenarios import feeders

SEEDS = range(*map(int, os.environ.get("HEARTHGRID_SITES", "0:1").split(":")))
KVA, LOW_PU, HIGH_PU = 3000, 0.9, 1.07
CURVE = [[0.95, 0.6], [0.99, 0.0], [1.01, 0.0], [1.06, -0.6]]
KEYS = {"cost": "cost", "loss": "loss_kwh", "voltage": "voltage_deviation"}


@lru_cache(maxsize=32)
def random_network(seed):
    return network_from_pandapower("random", random_radial_net(seed))


def whole_circle(p_kw, on):
    """Points of a grid over the circle, with its edge."""
    shares = np.linspace(-1, 1, 21)
    return np.repeat(p_kw, len(shares)), np.outer(on * np.sqrt(KVA**2 - p_kw**2), shares).ravel()


def every_pair(first, second):
    return np.array(np.meshgrid(first, second)).reshape(2, -1)


def on_curves(flow_of, positions, p_kw, on):
    """By heavily damped iteration."""
    q_kvar, room_kvar = np.zeros_like(p_kw), on * np.sqrt(KVA**2 - p_kw**2)
    for _ in range(150):
        wanted_kvar = KVA * np.interp(flow_of(p_kw, q_kvar).bus_vm_pu[positions], *np.transpose(CURVE))
        moves_kvar = np.nan_to_num(np.clip(wanted_kvar, -room_kvar, room_kvar) - q_kvar)
        q_kvar += 0.15 * moves_kvar
    return np.where(np.abs(moves_kvar) < 1e-2, q_kvar, np.nan)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    ("reactive", "objective", "model"),
    [
        ("controlled", "cost", "cuts"),
        ("controlled", "loss", "central path"),
        ("controlled", "voltage", "cone"),
        ("volt_var", "cost", "cuts"),
        ("volt_var", "loss", "cone"),
        ("volt_var", "voltage", "cone"),
    ],
)
def test_no_scanned_schedule_beats_the_bound(seed, reactive, objective, model, monkeypatch):
    """A plant that can fill its circle, and a unit that has no reactive power while it is off."""
    if model == "cuts":
        monkeypatch.setattr(workspace, "MOST_CONE_CELLS", 0)
    if model == "central path":
        monkeypatch.setattr(cutting, "_suits_central_path", lambda work: True)
    rng, network = np.random.default_rng([seed, 2]), random_network(seed)
    monkeypatch.setattr(feeders, "builtin_network", lambda name: network)
    buses = rng.choice([bus for bus in network.buses if bus != network.slack_bus], 2).tolist()
    buy, price, scale = rng.uniform(-0.05, 0.3), rng.uniform(0, 0.25), rng.uniform(0.1, 1)
    keys = {"max_kva": KVA, "reactive": reactive} | ({"volt_var_curve": CURVE} if reactive == "volt_var" else {})
    assets = {
        "grid": grid(buy, buy),
        "pv": {"type": "pv", "bus": buses[0], "available_kw": KVA, **keys},
        "unit": generator(bus=buses[1], min_kw=500, max_kw=2800, cost={"p": price}, **keys),
    }
    limits = {"case": "random", "load_scale": scale, "vm_min_pu": LOW_PU, "vm_max_pu": HIGH_PU}
    result = hearthgrid.run(site(1, assets, network=limits), "exact", objective=objective, power_flow="sweep")

    def flow_of(p_kw, q_kvar, engine="sweep"):
        return solve_power_flow(network, engine, np.full(p_kw.shape[1], scale), buses, p_kw, q_kvar, detail=True)

    def values_of(p_kw, q_kvar, engine):
        flow = flow_of(p_kw, q_kvar, engine)
        cost = price * p_kw[1] + buy * (flow.demand_kw + flow.loss_kw - p_kw.sum(axis=0))
        kept = (flow.vm_min_pu >= LOW_PU) & (flow.vm_max_pu <= HIGH_PU) & (flow.loading_percent <= 100)
        return np.where(kept, {"cost": cost, "loss": flow.loss_kw, "voltage": flow.deviation_pu}[objective], np.inf)

    points = 16 if reactive == "controlled" else 40
    pv_kw, unit_kw = np.linspace(0, KVA, points), np.append(0, np.linspace(500, 2800, points))
    if reactive == "controlled":
        p_kw, q_kvar = map(every_pair, whole_circle(pv_kw, 1), whole_circle(unit_kw, unit_kw > 0))
    else:
        p_kw = every_pair(pv_kw, unit_kw)
        q_kvar = on_curves(flow_of, network.positions(buses), p_kw, p_kw > [[-1], [0]])
    top = np.argsort(values_of(p_kw, q_kvar, "sweep"))[:2]
    scanned, value = values_of(p_kw[:, top], q_kvar[:, top], "pandapower").min(), result.objectives[KEYS[objective]]

    assert not [note for note in result.summary["notes"] if "failed" in note or "withheld" in note]
    if scanned < np.inf:
        size = result.cost_breakdown.abs().sum() if objective == "cost" else value
        assert result.feasible
        assert result._proposal.lower_bound <= min(scanned, value) + 1e-6 * size
        # Where losses pay, the schedule is only a local optimum.
        assert value <= scanned + (0.001 if result.status == "optimal" else 0.02 if buy > 0 else 0.1) * size


def test_the_least_loss_on_the_69_bus_feeder():
    """By pandapower, 413, 231 and 1,232 kvar at these buses leave 145.11 kW of losses."""
    keys = {"type": "pv", "available_kw": 0, "max_kva": 2000, "reactive": "controlled"}
    assets = {"grid": grid(0.1), **{f"at{bus}": keys | {"bus": bus} for bus in (11, 21, 61)}}
    result = best(site(1, assets, network={"case": "ieee69"}), objective="loss", power_flow="sweep")
    assert result.lower_bound == pytest.approx(145.11, abs=0.02)
    assert result.schedule.filter(like="q_kvar").iloc[0].tolist() == pytest.approx([413, 231, 1232], abs=5)


def test_a_shed_load_takes_its_reactive_power_along_in_the_bound_too():
    """Under the voltage limit some must be shed, and as much as at the same power factor."""
    mill = {"type": "load", "bus": 27, "p_kw": 1200, "unserved_price_per_kwh": 2}
    network = {"case": "ieee69", "load_scale": 0.5, "vm_min_pu": 0.93}
    by_series, by_factor = (
        best(site(1, {"grid": grid(0.1), "mill": mill | keys}, network=network), power_flow="sweep")
        for keys in ({"q_kvar": 900}, {"power_factor": 0.8})
    )
    assert by_series.steps["mill.unserved_kw"].iloc[0] > 100
    assert by_series.lower_bound == pytest.approx(by_factor.lower_bound, rel=1e-4)
