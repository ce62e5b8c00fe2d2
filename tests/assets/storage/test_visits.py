"""Vehicles by weekday and by date, and with their charge carried."""

import numpy as np
import pytest
from pytest import approx
from sites import GRID, audit, best, cost, faults, grid, load, site

import hearthgrid
from hearthgrid import InputError
from hearthgrid.sim.fleet import is_plain_store
from hearthgrid.sim.model import SiteModel


def ev(**keys):
    return {"type": "ev", "max_charge_kw": 10, **keys}


def visit(arrival, departure, **keys):
    return {"arrival": arrival, "departure": departure, **keys}


def charged(result):
    assert result.feasible
    return list(result.schedule["car.charge_kw"])


@pytest.mark.parametrize("due_by", ["departure", "midnight"])
def test_weekdays_name_the_days_of_arrival(due_by):
    """From Saturday to Monday: the end of Friday's night, and the start of Monday's."""
    car = ev(plugged_in=["22:00-06:00"], weekdays="mon-fri", energy_due_kwh=12, due_by=due_by)
    kw = charged(best(site(72, {"grid": GRID, "car": car}, start="2025-03-08 00:00")))
    assert np.reshape(kw, (3, 24)).sum(axis=1) == approx([9, 0, 3])


def test_each_dated_visit_takes_its_own_energy_and_no_more():
    visits = [visit("2025-03-07 03:00", "2025-03-07T04:00Z"), visit("2025-03-07 00:30", 2, energy_due_kwh=8)]
    assets = {"grid": grid([-0.2, -0.1, -1, 0.3, 0.2, -1]), "car": ev(visits=visits, energy_due_kwh=14)}
    result = best(site(6, assets, start="2025-03-07 00:00", timezone="Europe/Berlin"))
    assert charged(result) == approx([5, 3, 0, 4, 10, 0])


def test_a_step_that_two_visits_touch_loses_neither_time_nor_energy():
    visits = [visit(0, 1.25, energy_due_kwh=12.5), visit(1.3, 1.4, energy_due_kwh=1), visit(1.5, 3, energy_due_kwh=15)]
    assert charged(best(site(3, {"grid": GRID, "car": ev(visits=visits)}))) == approx([10, 8.5, 10])


def commuter(**keys):
    visits = [visit(0, 2, trip_kwh=0), visit(3, 4, trip_kwh=12), visit(5, 6, trip_kwh=9)]
    return ev(**{"capacity_kwh": 40, "soc_initial": 0.25, "soc_min": 0.1, "visits": visits, **keys})


PRICES = [0.1, 0.2, 9, 0.5, 9, 0.3]


@pytest.mark.parametrize("window_h", [None, 1, 2, 4])
def test_carried_charge_is_bought_in_the_cheap_visit_for_later_trips(window_h):
    scenario = site(6, {"grid": grid(PRICES), "car": commuter()})
    result = hearthgrid.run(scenario, "mpc", options={"window_h": window_h}) if window_h else best(scenario)
    assert charged(result) == approx([10, 10, 0, 0, 0, 1])
    assert list(result.steps["car.energy_kwh"]) == approx([20, 30, 30, 18, 18, 10])


@pytest.mark.parametrize("controller", ["rule", "fa"])
def test_every_controller_charges_ahead_for_a_trip_that_a_short_visit_cannot_cover(controller):
    visits = [visit(0, 3, trip_kwh=0), visit(4, 4.5, trip_kwh=5), visit(9, 10, trip_kwh=30)]
    scenario = site(6, {"grid": grid(PRICES), "car": commuter(visits=visits)})
    result = hearthgrid.run(scenario, controller, evaluations=50)
    assert result.feasible
    assert result.steps["car.energy_kwh"].iloc[2] >= 4 + 30 - 5 + 5 - 1e-6
    assert is_plain_store(SiteModel(scenario.site).columns["car.charge_kw"][0])


def test_leaving_with_too_little_for_the_trip_is_one_violation():
    result = audit(site(6, {"grid": GRID, "car": commuter()}), {"car.charge_kw": [1, 0, 0, 10, 0, 5]})
    assert faults(result) == [("car", 1, "energy_due", 5)]
    assert list(result.steps["car.energy_kwh"]) == approx([11, 11, 11, 14, 14, 10])


def test_a_departure_beyond_the_horizon_stays_within_reach():
    car = ev(capacity_kwh=40, soc_initial=0.25, plugged_in=["23:00-03:00"], trip_kwh=5, soc_departure=0.7)
    # It arrived before the horizon, and needs 28 kWh an hour after it.
    assert sum(charged(best(site(2, {"grid": GRID, "car": car})))) == approx(8)


def test_a_late_arrival_owes_no_more_at_the_end_than_it_can_take():
    car = commuter(soc_initial=0.75, visits=[visit(1.5, 9, trip_kwh=20)])
    assert charged(best(site(2, {"grid": GRID, "car": car}))) == approx([0, 5])


@pytest.mark.parametrize("controller", ["exact", "rule"])
def test_a_final_value_fills_it_where_power_is_cheaper(controller):
    car = commuter(visits=[visit(0, 9, trip_kwh=0)], final_value_per_kwh=0.25)
    assert charged(hearthgrid.run(site(3, {"grid": grid([0.24, 0.3, 0.1]), "car": car}), controller)) == approx(
        [10, 0, 10]
    )


def test_it_feeds_the_home_only_with_what_the_next_trip_leaves():
    car = commuter(max_discharge_kw=10, soc_initial=0.5, soc_final="free")
    result = best(site(6, {"grid": grid([1, 1, 0, 0.5, 0, 0]), "load": load(10), "car": car}))
    # Of 20 kWh, the trip and soc_min need 16. It comes back with 4, and needs 13 for the next.
    assert cost(result) == approx(16 + 19 * 0.5)


@pytest.mark.parametrize(
    ("car", "message"),
    [
        (
            ev(visits=[visit(5, 7), visit(0, 2), visit(1, 3)], energy_due_kwh=1),
            r"car.visits has two visits that overlap: \[1\], from hour 0 to hour 2, and \[2\], from hour 1",
        ),
        (ev(visits=[visit(2, 1)], energy_due_kwh=1), r"does not leave after it arrives: \[0\]"),
        (ev(visits=[visit(0, 1)]), "has no energy_due_kwh, and nor has the vehicle"),
        (ev(visits=[visit(0, 1, trip_kwh=1)]), "a vehicle without soc_initial takes energy_due_kwh"),
        (ev(visits=[visit("18:00", "19:00")], energy_due_kwh=1), "needs ISO stamps"),
        (ev(visits=[visit("2025-03-30 02:30", 9)], energy_due_kwh=1), "which the clocks skip or repeat"),
        (ev(visits=[], weekdays="mon"), "car.weekdays is for daily visits"),
        (ev(plugged_in=["0-2"]), "car.energy_due_kwh is missing"),
        (ev(plugged_in=["0-2"], energy_due_kwh=1, final_value_per_kwh=1), "car.final_value_per_kwh needs soc_initial"),
        (commuter(soc_arrival=0.5), "car.soc_arrival cannot go with soc_initial"),
        (commuter(trip_kwh=37), "car.trip_kwh takes 37 kWh from a battery that has 36 kWh above soc_min"),
        (commuter(visits=[visit(1, 2, trip_kwh=7)]), "car.soc_initial leaves 6 kWh above soc_min, but the trip"),
    ],
)
def test_refusals(car, message):
    with pytest.raises(InputError, match=message):
        site(6, {"grid": GRID, "car": car}, start="2025-03-30 00:00", timezone="Europe/Berlin")
