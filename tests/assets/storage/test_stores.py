import pytest
from pytest import approx
from sites import GRID, audit, battery, best, cost, faults, grid, heat_load, load, site

import hearthgrid
from hearthgrid.assets.storage.nas_battery import pulse_hours


def with_grid(steps, store, prices=0.2, **keys):
    return site(steps, {"grid": grid(prices), "load": load(100), "store": store}, **keys)


def test_the_storage_law():
    store = battery(charge_efficiency=0.9, discharge_efficiency=0.8, loss_per_hour=0.1, soc_final="free")
    result = audit(with_grid(2, store), {"store.p_kw": [-20, 16]})
    # 0.9 × 50 + 0.95 × 18, then 0.9 × 62.1 − 0.95 × 20.
    assert list(result.steps["store.energy_kwh"]) == approx([62.1, 36.89])


@pytest.mark.parametrize(("steps", "step"), [(1, "4h"), (4, "1h"), (16, "15min")])
def test_standing_loss_compounds_at_any_step_length(steps, step):
    tank = battery(loss_per_hour=0.1, soc_initial=1, soc_final="free") | {"type": "thermal_storage"}
    result = audit(site(steps, {"heat": heat_load(0), "tank": tank}, step=step), {"tank.heat_kw": [0] * steps})
    assert result.summary["final_state"]["tank"]["energy_kwh"] == approx(65.61)


def test_an_overdrawn_store_gives_what_it_has_and_the_fault_does_not_spread():
    result = audit(with_grid(3, battery(soc_min=0.2, soc_final="free")), {"store.p_kw": [40, 0, -10]})
    assert faults(result) == [("store", 0, "soc_min", 10)]
    assert result.violations["message"][0] == "store would fall to 10 kWh, 10 kWh under its minimum of 20"
    assert list(result.steps["grid.p_kw"]) == [70, 100, 110]


def test_rates_band_and_final_charge():
    scenario = with_grid(3, battery(min_discharge_kw=5, soc_max=0.9))
    assert faults(audit(scenario, {"store.p_kw": [2, -45, 60]})) == [
        ("store", 0, "min_rate", 3),
        ("store", 1, "soc_max", 5),
        ("store", 2, "max_power", 10),
        ("store", 2, "soc_final", 10),
    ]


def test_wear_stops_a_cycle_that_does_not_pay_for_it():
    assert cost(best(with_grid(2, battery(wear_cost_per_kwh=0.05), [0.1, 0.2]))) == approx(30 - 50 * 0.05)
    assert cost(best(with_grid(2, battery(wear_cost_per_kwh=0.15), [0.1, 0.2]))) == approx(30)


def test_nas_pulse_durations_match_the_handbook():
    assert [pulse_hours(factor) for factor in (1, 1.5, 1.9, 2.6)] == approx([7.06, 2.97, 2.0, 1.0], abs=0.006)


NAS = battery(capacity_kwh=1000, max_charge_kw=10, max_discharge_kw=10, soc_final="free") | {"type": "nas_battery"}


def test_nas_pulse_loss_and_duration():
    result = audit(with_grid(4, NAS), {"store.p_kw": [15, 15, 10, 15]})
    # Lasting 2.96622 h, the pulse loses 10 × (7 − 1.5 × 2.96622) / 2.96622 = 8.599 kW.
    assert result.feasible
    assert result.steps["store.energy_kwh"].iloc[-1] == approx(500 - 55 - 3 * 8.599, abs=0.01)
    assert [fault[:3] for fault in faults(audit(with_grid(3, NAS), {"store.p_kw": [15] * 3}))] == [
        ("store", 2, "pulse_duration")
    ]


def test_exact_pulses_in_the_one_hour_where_it_pays():
    result = best(with_grid(3, NAS, [0.1, 5, 0.1]))
    assert list(result.schedule["store.p_kw"]) == approx([10, 26, 10], abs=0.01)


def ev(**keys):
    return {"type": "ev", "plugged_in": ["22:00-02:00"], "energy_due_kwh": 12, "max_charge_kw": 7, **keys}


def test_ev_across_midnight_charges_in_the_cheapest_plugged_in_hours():
    scenario = with_grid(6, ev(), [0.01, 0.4, 0.2, 0.1, 0.3, 0.01], start="2024-03-01 21:00")
    assert list(best(scenario).schedule["store.charge_kw"]) == approx([0, 0, 5, 7, 0, 0])
    result = audit(scenario, {"store.charge_kw": [3, 7, 0, 0, 0, 0]})
    assert faults(result) == [("store", 0, "max_power", 3), ("store", 4, "energy_due", 5)]


def test_a_visit_cut_by_the_horizon_owes_its_share_and_a_part_step_its_part():
    charge_kw = best(with_grid(24, ev(plugged_in=["22:30-01:30"], energy_due_kwh=21))).schedule["store.charge_kw"]
    assert list(charge_kw[[0, 1, 22, 23]]) == approx([7, 3.5, 3.5, 7])


def test_ev_discharges_to_the_site_and_still_leaves_charged():
    car = ev(plugged_in=["0-3"], energy_due_kwh=5, capacity_kwh=40, soc_arrival=0.5, max_discharge_kw=4)
    assert list(best(with_grid(3, car, [0.1, 1, 0.2])).schedule["store.p_kw"]) == approx([-7, 4, -2])


def test_demand_shift_keeps_each_days_energy():
    shift = {"type": "demand_shift", "base_kw": 100, "max_decrease": 0.2, "max_increase": 0.1}
    scenario = with_grid(4, shift, [0.3, 0.1, 0.9, 0.8], start="2024-01-01 22:00")
    assert list(best(scenario).schedule["store.p_kw"]) == approx([10, -10, 10, -10])
    assert faults(audit(scenario, {"store.p_kw": [5, 0, 0, 0]})) == [("store", 1, "shift_balance", 5)]


def test_fixed_shift_moves_each_hour_to_its_counterpart():
    shift = {
        "type": "fixed_shift",
        "base_kw": [50, 50, 30, 70],
        "share": 0.1,
        "from_hours": ["2-4"],
        "to_hours": ["0-2"],
    }
    steps = hearthgrid.run(site(4, {"grid": GRID, "load": load(100), "shift": shift}), "rule").steps
    assert list(steps["grid.p_kw"]) == approx([103, 107, 97, 93])
