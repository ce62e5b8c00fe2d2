"""`rule` on sites that a merit order alone leaves short."""

import pytest
from pytest import approx
from sites import battery, cost, generator, grid, load, site
from tight_sites import tight_document

import hearthgrid
from hearthgrid.controllers import supply
from hearthgrid.sim.model import SiteModel

CHEAP, DEAR = {"p": 0.1}, {"p": 0.3}
# Days with a feasible schedule that merit order alone does not find.
TIGHT_SEEDS = {
    "slow_ramps": [1, 3],
    "long_times": [1, 2],
    "small_tanks": [1, 2],
    "late_outage": [1, 5],
    "import_limit": [1, 3],
    "heat_led": [1, 3],
    "slow_stores": [1, 2],
    "daily_cap": [1, 10],
    "weak_feeder": [2],
    "two_shifts": [2, 3],
    "busy_appliances": [2, 13],
    "island_reserve": [7, 11],
}


def planned(scenario):
    result = hearthgrid.run(scenario, "rule", power_flow="sweep")
    assert result.feasible
    assert result.summary["unserved_kwh"] == approx(0, abs=1e-6)
    return result.schedule


def on_a_line(tmp_path, steps, assets, x_ohm=0, **limits):
    """Through 10 ohm at 10 kV, the far end stands at V p.u. when it draws 10,000·V·(1 − V) kW."""
    (tmp_path / "line.csv").write_text(f"from_bus,to_bus,r_ohm,x_ohm\n1,2,10,{x_ohm}\n")
    return site(steps, assets, network={"branches": str(tmp_path / "line.csv"), "vn_kv": 10, **limits})


def test_a_slow_unit_starts_in_time_for_a_peak():
    slow = generator(cost=DEAR, ramp_up_kw_per_h=30, initial_kw=0)
    schedule = planned(site(3, {"load": load([25, 25, 80]), "cheap": generator(max_kw=30, cost=CHEAP), "slow": slow}))
    assert list(schedule["slow.p_kw"]) == approx([0, 20, 50], abs=1e-4)


def test_a_unit_stays_on_through_a_lull_that_is_shorter_than_its_pause():
    units = {"cheap": generator(max_kw=60, cost=CHEAP), "dear": generator(min_kw=10, min_down_h=2, cost=DEAR)}
    assert list(planned(site(3, {"load": load([100, 40, 100]), **units}))["dear.p_kw"]) == approx([40, 10, 40])


def test_fuel_is_kept_for_an_outage_though_load_could_be_shed():
    tank = {"max_l": 100, "initial_l": 60}
    diesel = {"type": "diesel", "max_kw": 50, "cost": CHEAP, "fuel_use_l_per_h": {"p": 1}, "tank": tank}
    assets = {"grid": grid(0.2, available=[1, 1, 0]), "load": load(40) | {"unserved_price_per_kwh": 5}}
    assert list(planned(site(3, assets | {"diesel": diesel}))["diesel.p_kw"]) == approx([20, 0, 40], abs=1e-3)


def test_load_is_still_shed_where_that_is_cheaper():
    assets = {"grid": grid([0.1, 0.9]), "load": load(10) | {"unserved_price_per_kwh": 0.5}}
    assert cost(hearthgrid.run(site(2, assets), "rule")) == approx(1 + 5)


def test_vehicles_do_not_all_wait_for_the_cheap_hours_under_an_import_limit():
    ev = {"type": "ev", "plugged_in": ["00:00-04:00"], "energy_due_kwh": 20, "max_charge_kw": 10}
    schedule = planned(site(4, {"grid": grid([0.3, 0.3, 0.1, 0.1], max_import_kw=10), "a": ev, "b": ev}))
    assert list(schedule["a.charge_kw"] + schedule["b.charge_kw"]) == approx([10] * 4)


@pytest.mark.parametrize(
    ("prices", "charge_kw"), [([0.1, 0.1, 0.3, 0.3], [99, 99, 52, 0]), ([0.3, 0.3, 0.1, 0.1], [0, 52, 99, 99])]
)
def test_a_vehicle_charges_as_fast_as_the_voltage_allows(tmp_path, prices, charge_kw):
    ev = {"type": "ev", "bus": 2, "plugged_in": ["00:00-04:00"], "energy_due_kwh": 250, "max_charge_kw": 200}
    schedule = planned(on_a_line(tmp_path, 4, {"grid": grid(prices), "ev": ev}, vm_min_pu=0.99))
    assert list(schedule["ev.charge_kw"]) == approx(charge_kw, abs=1)


def test_reactive_power_mends_a_voltage_before_anything_is_curtailed(tmp_path):
    """To hold 1.01 p.u., 200·10 + Q·10 = 1,010 plus a drop across the line of some 45, so Q is near −95 kvar."""
    pv = {"type": "pv", "bus": 2, "available_kw": [50, 200], "max_kva": 250, "reactive": "controlled"}
    schedule = planned(on_a_line(tmp_path, 2, {"grid": grid(0.2, 0.1), "pv": pv}, x_ohm=10, vm_max_pu=1.01))
    assert list(schedule["pv.p_kw"]) == approx([50, 200])
    assert list(schedule["pv.q_kvar"]) == approx([0, -95], abs=1)


def test_what_must_be_shed_counts_on_all_that_a_store_could_hold():
    """The store takes 20 kW at 90%, so of the 50 kWh that follow, 32 are short. The site's size is 50 kW."""
    store = battery(soc_initial=0, max_charge_kw=20, charge_efficiency=0.9)
    assets = {"pv": {"type": "pv", "available_kw": [40, 0]}, "store": store, "load": load([0, 50])}
    assert supply.least_unserved(SiteModel(site(2, assets).site)) is None
    assets["load"] |= {"unserved_price_per_kwh": 5}
    assert supply.least_unserved(SiteModel(site(2, assets).site)) == approx(32 / 50)


@pytest.mark.parametrize(("kind", "seed"), [(kind, seed) for kind, seeds in TIGHT_SEEDS.items() for seed in seeds])
def test_tight_days_of_every_kind(kind, seed):
    planned(hearthgrid.load_scenario(tight_document(kind, seed)))
