"""Outages of small sites, worked out by hand."""

import numpy as np
import pytest
from sites import GAS, GRID, battery, boiler, generator, heat_load, load, site

from hearthgrid.assets import POWER, Device, OnBus, register_device
from hearthgrid.assets.kit import registry
from hearthgrid.controllers.exact.controller import exact
from hearthgrid.controllers.request import Request
from hearthgrid.sim.outages import course
from hearthgrid.sim.outages.survival import outage_sites, survival
from hearthgrid.sim.replay import simulate
from hearthgrid.sim.schedule import schedule_columns

HEAT_PUMP = {"type": "heat_pump", "max_heat_kw": 90, "cop": 3}
# One kW of heat with each kW of power.
CHP = {"type": "chp", "region": [[0, 0], [100, 100]]}
TANK = {**battery(), "type": "thermal_storage"}


def diesel(litres, const=0, **keys):
    use, tank = {"const": const, "p": 0.25}, {"max_l": litres, "initial_l": litres}
    return {"type": "diesel", "max_kw": 40, "fuel_use_l_per_h": use, "tank": tank, **keys}


def idle(own, plan=()):
    zeros = {column: np.zeros(own.clock.steps) for column, needed in schedule_columns(own).items() if needed}
    return zeros | {column: np.array(values, dtype=float) for column, values in dict(plan).items()}


def cut(steps, assets, hours, plan=(), draws=1, seed=0, **keys):
    own = site(steps, {"grid": GRID, **assets}, **keys).site
    return survival(own, idle(own, plan), hours, draws=draws, seed=seed)


def first(found):
    """The hours survived from step 0, and why no more."""
    number = found.cause_numbers[0, 0]
    return found.hours[0], *(found.causes[number] if number >= 0 else ())


def test_each_start_has_the_plans_charge_and_the_horizon_wraps_round():
    # The plan has 50, 90 and 30 kWh before the steps. 10 stay, and the final target does not count.
    assets = {"load": load([20, 40, 80]) | {"critical_share": 0.5}, "battery": battery(soc_min=0.1, soc_final=1)}
    found = cut(3, assets, 7, {"battery.p_kw": [-40, 50, 0]})
    # 40 kWh serve 10 + 20, and 80 serve 20 + 40 + 10. The plan could not discharge 60, so 30 are left for 40.
    assert found.hours.tolist() == [2, 3, 0]
    assert first(found) == (2, "power", "empty", "battery")


@pytest.mark.parametrize("step", ["15min", "2h"])
def test_the_step_length_changes_nothing(step):
    assert cut(3, {"load": load(5), "battery": battery()}, 12, step=step).hours.tolist() == [10] * 3


def test_no_one_store_is_blamed_where_several_are_empty():
    assert first(cut(1, {"load": load(40), "a": battery(), "b": battery()}, 9)) == (2, "power", "empty", "")


def test_a_site_with_nothing_lasts_until_it_has_a_demand():
    found = cut(3, {"load": load([0, 0, 1])}, 3)
    assert (found.hours.tolist(), first(found)) == ([2, 1, 0], (2, "power", "rating", ""))


def test_surplus_recharges_the_store_and_the_rest_is_curtailed():
    pv = {"type": "pv", "available_kw": [200, 0], "curtailable": False}
    assets = {"load": load([10, 40]), "pv": pv, "battery": battery(soc_initial=0, charge_efficiency=0.8)}
    assert cut(2, assets, 9).hours.tolist() == [9, 0]


def test_a_net_meters_export_counts_in_full_and_may_be_turned_away():
    meter = load([-60, 100]) | {"allow_negative": True, "critical_share": 0.5}
    assert cut(2, {"load": meter, "battery": battery(soc_initial=0)}, 6).hours.tolist() == [6, 0]


def test_a_generator_charges_the_store_for_a_peak_that_they_share():
    assets = {"load": load([10, 10, 90]), "diesel": diesel(100), "battery": battery(soc_initial=0)}
    # The peak needs 50 kWh beside the 40 kW, and each quiet step spares 30. 100 l give 400 kWh, of 110 a round.
    assert cut(3, assets, 12).hours.tolist() == [11, 1, 0]


def test_a_thirsty_set_runs_flat_out_and_then_rests():
    # Flat out, 15 l give 40 kWh. Following the load, they would give 20.
    assets = {"load": load(10), "diesel": diesel(30, const=5), "battery": battery(soc_initial=0)}
    assert first(cut(1, assets, 12)) == (8, "power", "fuel", "diesel")


def test_deliveries_go_on_and_what_does_not_fit_is_turned_away():
    unit = diesel(10)
    unit["tank"]["supplier"] = "lorry"
    assets = {"diesel": unit, "lorry": {"type": "fuel_delivery", "every_h": 2, "amounts_l": [50]}}
    assert cut(2, assets | {"load": load(20)}, 8).hours.tolist() == [8, 8]
    assert cut(2, assets | {"load": load(24)}, 8).hours.tolist() == [1, 2]


def test_a_unit_that_must_run_still_needs_fuel():
    unit = diesel(11, min_kw=20, must_run=True, min_up_h=9)
    assert first(cut(1, {"load": load(20), "diesel": unit}, 5, {"diesel.p_kw": [20]})) == (2, "power", "fuel", "diesel")


def test_a_minimum_load_above_the_demand_needs_a_store():
    assets = {"load": load(10), "unit": generator(min_kw=30)}
    assert first(cut(1, assets, 9))[::2] == (0, "minimum_load")
    assert first(cut(1, assets | {"battery": battery(capacity_kwh=20, soc_initial=0)}, 9)) == (9,)


def test_the_right_units_are_picked():
    units = {"small": generator(min_kw=20, max_kw=25), "large": generator(min_kw=50, max_kw=55)}
    assert cut(4, {"load": load([22, 52, 75, 40]), **units}, 4).hours.tolist() == [3, 2, 1, 0]


def test_a_pause_and_a_ramp_hold_but_a_unit_may_trip():
    resting = generator(min_down_h=2, initial_kw=0, initial_held_h=0)
    assert cut(3, {"load": load(10), "unit": resting}, 1).hours.tolist() == [0, 0, 1]
    slow = generator(ramp_up_kw_per_h=20, initial_kw=0)
    assert first(cut(1, {"load": load(30), "unit": slow}, 2)) == (0, "power", "too_slow", "unit")
    assert first(cut(1, {"load": load(30), "unit": slow, "battery": battery(capacity_kwh=20)}, 2)) == (2,)
    exporting = generator(ramp_down_kw_per_h=10, initial_kw=100, min_up_h=9, initial_held_h=0)
    assert first(cut(1, {"load": load(30), "unit": exporting, "spare": generator()}, 2)) == (2,)


def test_cogenerated_heat_must_go_somewhere():
    assets = {"load": load(30), "heat": heat_load(10), "chp": CHP, "boiler": boiler()}
    # The tank has room for 50 kWh, at 20 an hour.
    assert first(cut(1, assets | {"tank": TANK}, 9)) == (2, "power", "heat_surplus", "chp")
    assert first(cut(1, assets | {"dump": {"type": "heat_dump"}}, 9)) == (9,)


@pytest.mark.parametrize("converter", [HEAT_PUMP, {"type": "electric_boiler", "max_heat_kw": 90}])
def test_a_unit_and_a_converter_meet_both_balances_at_their_one_point(converter):
    assert first(cut(1, {"load": load(20), "heat": heat_load(60), "chp": CHP, "other": converter}, 2)) == (2,)


def test_heat_and_cooling_count_each_at_its_own_share():
    cold = {"type": "cooling_load", "cooling_kw": 40, "critical_share": 0.25}
    chiller = {"type": "electric_chiller", "max_cooling_kw": 50, "cop": 2}
    assets = {"heat": heat_load(30, critical_share=0.5), "pump": HEAT_PUMP, "cold": cold, "chiller": chiller}
    # Each draws 5 kW of the battery's 50 kWh.
    assert first(cut(1, assets | {"battery": battery()}, 9)) == (5, "power", "empty", "battery")
    assert first(cut(1, {"heat": heat_load(20, unserved_price_per_kwh=1), "tank": TANK}, 9))[:2] == (2, "heat")


def test_a_link_brings_in_another_zones_boiler():
    link = {"type": "heat_link", "from_zone": "works", "to_zone": "main", "max_heat_kw": 30, "efficiency": 0.5}
    assets = {"heat": heat_load(30), "tank": TANK, "link": link, "boiler": boiler(heat_zone="works", max_heat_kw=40)}
    assert first(cut(1, assets, 9)) == (5, "heat", "empty", "tank")


def test_a_store_that_cannot_go_so_slowly_leaves_the_rest_to_a_unit():
    assets = {"load": load(10), "battery": battery(min_discharge_kw=25, min_charge_kw=45), "unit": generator(max_kw=20)}
    assert first(cut(1, assets, 3)) == (3,)


@pytest.mark.parametrize(("share", "hours"), [(1, 1), (0.5, 3), (0, 5)])
def test_vehicles_and_appliances_are_served_their_critical_share(share, hours):
    car = {"type": "ev", "plugged_in": ["00:00-02:00"], "max_charge_kw": 40, "energy_due_kwh": 40}
    washer = {"type": "appliance", "p_kw": 40, "duration_h": 1, "between": "00:00-02:00"}
    for demand in (car, washer):
        assets = {"load": load(10), "battery": battery(), "demand": demand | {"critical_share": share}}
        assert cut(8, assets, 8).hours[0] == hours


def test_a_vehicle_powers_the_site_while_it_is_there():
    car = {"type": "ev", "plugged_in": ["00:00-03:00"], "max_charge_kw": 10, "max_discharge_kw": 10}
    car |= {"capacity_kwh": 50, "soc_initial": 0.8, "soc_min": 0.2, "trip_kwh": 0, "soc_departure": 0.6}
    assert cut(6, {"load": load(10), "car": car | {"critical_share": 0}}, 6).hours[0] == 3
    assert cut(6, {"load": load(10), "car": car}, 6).hours[0] == 2


def test_a_shift_moves_only_critical_demand():
    shift = {"type": "fixed_shift", "load": "load", "share": 0.5, "from_hours": ["0-1"], "to_hours": ["1-2"]}
    assets = {"load": load(40) | {"critical_share": 0.5}, "shift": shift}
    assert cut(2, assets | {"unit": generator(max_kw=29)}, 2).hours.tolist() == [1, 0]
    assert cut(2, assets | {"unit": generator(max_kw=30)}, 2).hours.tolist() == [2, 2]


def test_caps_hold_while_targets_and_the_reserve_are_given_up():
    assets = {"load": load(20) | {"unserved_price_per_kwh": 1}, "battery": battery()}
    lifted = {
        "backup": {"sum": {"battery.energy_kwh": 1}, "min": 50},
        "green": {"sum": {"grid.p_kw": -1, "battery.p_kw": 1}, "max": 0},
        "shed": {"sum": {"load.unserved_kw": 1}, "max": 5},
    }
    assert cut(1, assets, 4, limits=lifted, reserve={"up_kw": 40}).hours[0] == 2
    inverter = {"inverter": {"sum": {"battery.p_kw": 1}, "max": 15}}
    assert first(cut(1, assets, 4, limits=inverter)) == (0, "power", "limit", "inverter")


def test_a_quota_goes_on_from_the_plans_sum():
    assets = {"load": load(10), "unit": generator(fuel="gas", efficiency=0.5)}
    quota = {"gas": {"sum": {"unit.fuel_kw": 1}, "over": "horizon", "max": 70}}
    # The plan burns 40 kWh in step 0. A step needs 20, and the quota is new after the wrap.
    found = cut(4, assets, 8, {"unit.p_kw": [20, 0, 0, 0]}, limits=quota, fuels=GAS)
    assert found.hours.tolist() == [3, 1, 1, 4]


def test_a_feeders_own_loads_and_its_losses_count():
    # Baran and Wu's feeder draws 3,715 kW, and loses 202.7 kW more.
    def lasts(max_kw, **keys):
        return cut(1, {"unit": generator(max_kw=max_kw)}, 1, network={"case": "ieee33", **keys})

    assert (lasts(3917).probability, lasts(3918).probability) == (0, 1)
    assert lasts(1950, critical_share=0.5).probability == 1
    assert lasts(3918, vm_min_pu=0.95).strained.all()


class EngineParams(OnBus):
    stock_kwh: float


class Engine(Device[EngineParams]):
    """It makes no offers, works only when `lit`, and has a state that it does not trace."""

    type_name = "engine"
    Params = EngineParams

    def setup(self):
        self.add_port(POWER, "p_kw", 0.0, 100.0)
        self.add_column("lit", optional=False)
        self.state["stock_kwh"] = np.full(self.host.lanes, self.params.stock_kwh)

    def step(self):
        for step in range(self.span.start, self.span.stop):
            p_kw = np.minimum(self.asked["p_kw"][step], self.state["stock_kwh"]) * self.asked["lit"][step]
            self.trace["p_kw"][step] = p_kw
            self.state["stock_kwh"] -= p_kw


def test_a_plug_in_sets_out_from_its_own_state(monkeypatch):
    monkeypatch.setattr(registry, "_TYPES", registry.device_types())
    register_device(Engine)
    assets = {"load": load(10), "engine": {"type": "engine", "stock_kwh": 35}, "battery": battery(capacity_kwh=10)}
    found = cut(2, assets, 9, {"engine.p_kw": [20, 0], "engine.lit": [1, 1]})
    assert found.hours.tolist() == [4, 2]


def failing(assets, hours, draws=4000, **keys):
    uncertainty = {f"{name}.available": own for name, own in keys.items()}
    return cut(1, assets, hours, draws=draws, uncertainty=uncertainty)


def test_running_units_and_boilers_fail_at_their_rates():
    wear = {"mean_time_between_failures_h": 10, "mean_repair_h": 5}
    assets = {"load": load(10), "unit": generator(), "heat": heat_load(10), "boiler": boiler()}
    # The standard error is under 0.008.
    assert failing(assets, 4, unit=wear).probability == pytest.approx(np.exp(-0.4), abs=0.025)
    assert failing(assets, 4, unit=wear, boiler=wear).probability == pytest.approx(np.exp(-0.8), abs=0.025)


def test_a_spare_starts_when_a_start_fails_and_a_running_unit_needs_none():
    doubtful, unit = {"start_failure_probability": 0.3}, generator(min_kw=10)
    found = failing({"load": load(10), "a": unit, "b": unit}, 2, a=doubtful, b=doubtful)
    assert found.probability == pytest.approx(1 - 0.3**2, abs=0.015)
    assert {cause.kind for cause in found.causes} == {"failure"}
    assert failing({"load": load(10), "a": unit | {"initial_kw": 10}}, 2, draws=50, a=doubtful).probability == 1


def test_a_store_bridges_a_repair():
    # It starts at the second try or the third, if it has been mended by then.
    keys = {"start_failure_probability": 0.5, "mean_repair_h": 1e-6}
    assets = {"load": load(25), "unit": generator(min_kw=25), "battery": battery()}
    assert failing(assets, 3, unit=keys).probability == pytest.approx(1 - 0.5**3, abs=0.02)


def test_draws_depend_on_the_seed_but_not_on_the_legs_or_lanes(monkeypatch):
    assets = {"load": load([10, 30, 20, 5, 15]), "unit": generator(), "battery": battery(capacity_kwh=30)}
    keys = {"draws": 3, "uncertainty": {"unit.available": {"mean_time_between_failures_h": 4, "mean_repair_h": 2}}}
    whole = cut(5, assets, 8, **keys).steps
    assert (cut(5, assets, 8, seed=1, **keys).steps != whole).any()
    monkeypatch.setattr(course, "MOST_CELLS", 48)
    monkeypatch.setattr(course, "LEAST_LANES", 4)
    assert (cut(5, assets, 8, **keys).steps == whole).all()


def test_days_that_differ_in_a_calendar_are_kept_apart():
    # The kiln takes 45 of the 50 kWh, but only on Tuesday: in steps 2 and 3.
    kiln = {"type": "appliance", "p_kw": 3.75, "duration_h": 12, "between": "00:00-12:00", "weekdays": "tue"}
    found = cut(
        6,
        {"load": load(1), "kiln": kiln, "battery": battery()},
        48,
        {"kiln.input_kw": [0, 0, 3.75, 0, 0, 0]},
        step="12h",
    )
    assert found.hours.tolist() == [24, 12, 0, 48, 48, 36]


def test_exact_agrees_on_the_island_as_a_plain_site():
    assets = {"load": load([20, 40, 80]) | {"critical_share": 0.5}, "battery": battery(soc_final=1)}
    own = site(3, {"grid": GRID, **assets}).site
    # From step 2, its 50 kWh serve 40 and then 10.
    for hours, is_feasible in ((2, True), (3, False)):
        island = outage_sites(own, idle(own), hours)(2)
        assert simulate(island, exact(island, Request()).schedule).feasible == is_feasible
