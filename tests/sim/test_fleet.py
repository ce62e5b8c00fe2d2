"""Stores that are steered as a fleet, against the same stores stepped one by one."""

import gc
import weakref

import numpy as np
import pytest
from pytest import approx
from sites import battery, generator, grid, load, site

import hearthgrid
from hearthgrid.controllers.request import Request
from hearthgrid.controllers.rule import rule
from hearthgrid.sim import fleet, steering
from hearthgrid.sim.model import SiteModel
from hearthgrid.sim.recourse import carry_out
from hearthgrid.sim.replay import simulate
from hearthgrid.sim.sampling import Sampler


def vehicle(stay, due_kwh, **keys):
    return {"type": "ev", "plugged_in": [stay], "energy_due_kwh": due_kwh, "max_charge_kw": 10, **keys}


def crowded_site(seed):
    """Stores of every kind between other ports, behind a connection that is often too small."""
    rng = np.random.default_rng(seed)
    assets = {
        "lossy": battery(charge_efficiency=0.9, loss_per_hour=0.02, max_charge_kw=20),
        "grid": grid(rng.uniform(0.1, 0.4, 24), max_import_kw=70, max_export_kw=5),
        "car": vehicle("18:00-07:00", 30),
        "pv": {"type": "pv", "available_kw": rng.uniform(0, 60, 24)},
        "nas": battery(type="nas_battery", max_discharge_kw=15),
        "load": load(rng.uniform(30, 130, 24)),
        "slow": battery(min_charge_kw=8, min_discharge_kw=8, soc_initial=0.1, soc_min=0.3, soc_final=0.9),
        "unit": generator(min_kw=5, max_kw=15, cost={"p": 0.5}),
        "van": vehicle("08:00-15:00", 10, max_discharge_kw=10, capacity_kwh=40, soc_arrival=0.5),
        "shift": {"type": "demand_shift", "load": "load", "max_decrease": 0.1, "max_increase": 0.2},
    }
    return site(24, assets, uncertainty={"load.p_kw": {"relative_std": 0.3}}).site


def traces_of_rule_and_recourse(crowded):
    planned = simulate(crowded, rule(crowded, Request()).schedule).traces
    lived = carry_out(crowded, planned, Sampler(crowded).draw(0, 0, 6), 6, rebalance=True)
    return planned, {device.name: device.trace | device.state for device in lived.devices}


@pytest.mark.parametrize("seed", range(4))
def test_a_fleet_does_what_its_stores_would_do_one_by_one(seed, monkeypatch):
    crowded = crowded_site(seed)
    together = traces_of_rule_and_recourse(crowded)
    monkeypatch.setattr(fleet, "is_plain_store", lambda device: False)
    monkeypatch.setattr(steering, "_can_step_afterwards", lambda device: not device.asked)
    np.testing.assert_equal(together, traces_of_rule_and_recourse(crowded))


def test_each_vehicle_takes_only_its_own_due_although_it_has_room_for_more():
    assets = {
        "grid": grid(0.2),
        "small": vehicle("00:00-03:00", 4, capacity_kwh=50),
        "store": battery(),
        "large": vehicle("01:00-04:00", 12, capacity_kwh=50, charge_efficiency=0.8),
    }
    schedule = hearthgrid.run(site(4, assets), "rule").schedule
    assert list(schedule["small.charge_kw"]) == approx([4, 0, 0, 0], abs=1e-9)
    assert list(schedule["large.charge_kw"]) == approx([0, 10, 5, 0], abs=1e-9)


def test_levers_are_freed_without_the_collector():
    """Monte Carlo pauses the collector, and a large site's levers take hundreds of megabytes."""
    model = SiteModel(crowded_site(0), steered=True)
    gc.disable()
    try:
        table = weakref.ref(next(iter(steering.Steering(model, always=True).tables.values())))
        assert table() is None
    finally:
        gc.enable()
