import math

import numpy as np
import pytest
from pytest import approx
from sites import GAS, GRID, audit, best, boiler, cost, faults, generator, grid, heat_load, load, site

from hearthgrid import InputError
from hearthgrid.assets.bases import region

NOTCHED = [[44, 0], [44, 15.9], [40, 75], [110.2, 135.6], [125.8, 32.4], [125.8, 0]]
DUMP = {"type": "heat_dump"}


def with_grid(steps, unit, **keys):
    return site(steps, {"grid": grid(0), "unit": unit, **keys.pop("others", {})}, **keys)


def test_running_and_start_costs_at_half_hour_steps():
    unit = generator(min_kw=20, cost={"const": 4, "p": 0.1, "p2": 0.001, "p3": 1e-5}, start_cost=3, om_per_kwh=0.02)
    result = audit(with_grid(4, unit, step="30min"), {"unit.p_kw": [50, 0, 100, 100]})
    # Per hour: 4 + 5 + 2.5 + 1.25 at 50 kW, and 4 + 10 + 10 + 10 at 100 kW. A start costs the same at any step.
    assert result.cost_breakdown.to_dict() == approx(
        {"unit.running": 6.375 + 34, "unit.starts": 6, "unit.maintenance": 2.5}
    )


def test_valve_point_ripple():
    unit = generator(min_kw=10, valve_point={"amplitude_per_h": 100, "frequency_per_kw": 0.042})
    assert cost(audit(with_grid(1, unit), {"unit.p_kw": [100]})) == approx(100 * abs(math.sin(0.042 * 90)))


@pytest.mark.parametrize(
    ("p_kw", "expected"),
    [
        ([50, 60, 75, 85], [("unit", 2, "ramp_up", 5)]),
        ([50, 90, 90, 90], [("unit", 1, "ramp_up", 30)]),
        ([50, 90, 50, 50], [("unit", 1, "ramp_up", 30)]),
        ([90, 70, 70, 70], [("unit", 1, "ramp_down", 10)]),
    ],
)
def test_one_jump_is_one_ramp_violation(p_kw, expected):
    unit = generator(must_run=True, ramp_up_kw_per_h=40, ramp_down_kw_per_h=40)
    assert faults(audit(with_grid(4, unit, step="15min"), {"unit.p_kw": p_kw})) == expected


def test_a_start_or_stop_may_move_by_the_larger_of_minimum_and_ramp():
    scenario = with_grid(3, generator(min_kw=30, ramp_up_kw_per_h=10, ramp_down_kw_per_h=10, initial_kw=0))
    assert audit(scenario, {"unit.p_kw": [30, 30, 0]}).feasible
    assert faults(audit(scenario, {"unit.p_kw": [35, 35, 0]})) == [
        ("unit", 0, "ramp_up", 5),
        ("unit", 2, "ramp_down", 5),
    ]


def test_minimum_times_are_in_hours_and_the_horizon_may_cut_them_short():
    scenario = with_grid(6, generator(min_kw=10, min_up_h=1, min_down_h=1), step="30min")
    assert audit(scenario, {"unit.p_kw": [10, 10, 0, 0, 0, 10]}).feasible
    result = audit(scenario, {"unit.p_kw": [10, 0, 10, 10, 0, 0]})
    assert faults(result) == [("unit", 1, "min_up", 0.5), ("unit", 2, "min_down", 0.5)]


def test_setpoints_are_applied_as_far_as_the_unit_can():
    result = audit(with_grid(3, generator(min_kw=20)), {"unit.p_kw": [5, 130, 40], "unit.on": [1, 1, 0]})
    assert faults(result) == [("unit", 0, "min_power", 15), ("unit", 1, "max_power", 30), ("unit", 2, "max_power", 40)]
    assert list(result.steps["unit.p_kw"]) == [20, 100, 0]
    assert list(result.schedule["unit.p_kw"]) == [5, 130, 40]


def test_an_outage_excuses_ramp_and_minimum_run_but_not_output():
    unit = generator(min_kw=10, min_up_h=5, ramp_down_kw_per_h=5, outages=[{"start": 1, "duration_h": 1}])
    assert audit(with_grid(3, unit), {"unit.p_kw": [90, 0, 0]}).feasible
    assert ("unit", 1, "unavailable", 90) in faults(audit(with_grid(3, unit), {"unit.p_kw": [90, 90, 0]}))


def test_tolerance_widens_for_rounded_tables():
    scenario = with_grid(1, generator())
    assert not audit(scenario, {"unit.p_kw": [100.04]}).feasible
    assert audit(scenario, {"unit.p_kw": [100.04]}, tolerance=0.001).feasible


def test_gas_turbine_heat_and_fuel():
    unit = {"type": "gas_turbine", "max_kw": 300, "fuel": "gas"}
    result = audit(with_grid(1, unit, fuels=GAS, others={"dump": DUMP}), {"unit.p_kw": [240]})
    # 1000 kW of fuel: 240 become power, 80 are lost, and 77.6% of the other 680 are recovered.
    assert result.steps.loc[0, ["unit.fuel_kw", "unit.heat_kw"]].tolist() == approx([1000, 527.68])
    assert cost(result) == approx(50)


def test_microturbine_part_load():
    result = audit(
        with_grid(2, {"type": "microturbine", "max_kw": 65, "fuel": "gas"}, fuels=GAS), {"unit.p_kw": [65, 32.5]}
    )
    assert list(result.steps["unit.fuel_kw"]) == approx([65 / 0.29, 32.5 / 0.2475375])


def test_fuel_cell_curves_and_the_limit_of_its_waste_heat_boiler():
    unit = {"type": "fuel_cell", "max_kw": 100, "fuel": "gas", "heat_recovery": 0.8}
    steps = audit(with_grid(2, unit, fuels=GAS, others={"dump": DUMP}), {"unit.p_kw": [100, 4]}).steps
    assert list(steps["unit.fuel_kw"]) == approx([100 / 0.3206, 4 / 0.2716])
    assert list(steps["unit.heat_kw"]) == approx([100 * 1.0072 * 0.8, 4 * 0.68 * 0.8])
    result = audit(with_grid(1, unit | {"max_heat_kw": 60}, fuels=GAS, others={"dump": DUMP}), {"unit.p_kw": [100]})
    assert faults(result) == [("unit", 0, "max_heat", 20.576)]
    assert result.steps["unit.heat_kw"][0] == approx(60)


def test_emissions_by_fuel_output_curve_and_grid_with_prices():
    curve = {"nox": {"const": 0.1, "p2": 1e-4, "exp_scale": 0.01, "exp_per_kw": 0.02}}
    unit = generator(fuel="gas", efficiency=0.25, so2_kg_per_kwh=0.002, emission_curves=curve)
    assets = {"grid": grid(0, co2_kg_per_kwh=0.5), "load": load(80), "unit": unit}
    fuels = {"gas": {"price_per_kwh": 0, "co2_kg_per_kwh": 0.2}}
    result = audit(site(1, assets, fuels=fuels, emission_price_per_kg={"co2": 0.1}), {"unit.p_kw": [50]})
    assert result.summary["emissions_by_species_kg"] == approx(
        {"co2": 40 + 15, "so2": 0.1, "nox": 0.35 + 0.01 * math.e}
    )
    assert cost(result) == approx(5.5)


def test_chp_point_in_the_hull_but_outside_the_region():
    scenario = with_grid(2, {"type": "chp", "region": NOTCHED}, others={"dump": DUMP})
    result = audit(scenario, {"unit.p_kw": [80, 43], "unit.heat_kw": [30, 10]})
    assert faults(result) == [("unit", 1, "region", 1)]
    assert result.steps.loc[1, ["unit.p_kw", "unit.heat_kw"]].tolist() == approx([44, 10])


@pytest.mark.parametrize("seed", range(8))
def test_any_polygon_agrees_with_matplotlibs_point_test(seed):
    from matplotlib.path import Path

    rng = np.random.default_rng(seed)
    angles = (np.arange(9) + rng.uniform(0, 0.9, 9)) * 2 * np.pi / 9 * (-1) ** seed
    corners = 100 + rng.uniform(15, 90, (9, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])
    points = rng.uniform(5, 195, (300, 2))
    inside = Path(corners).contains_points(points)
    scenario = with_grid(300, {"type": "chp", "region": corners.tolist()}, others={"dump": DUMP})
    result = audit(scenario, {"unit.p_kw": points[:, 0], "unit.heat_kw": points[:, 1]})
    assert list(result.violations["step"]) == list(np.flatnonzero(~inside))
    planes = [np.array(region.half_planes(piece)) for piece in region.convex_pieces(corners)]
    assert list(np.any([(points @ own[:, :2].T <= own[:, 2]).all(axis=1) for own in planes], axis=0)) == list(inside)


def test_a_region_of_two_corners_is_a_line():
    unit = {"type": "chp", "region": [[20, 30], [100, 150]], "cost": {"p": 0.1}}
    result = best(site(1, {"grid": GRID, "load": load(100), "heat": heat_load(90), "chp": unit, "boiler": boiler()}))
    assert result.schedule["chp.p_kw"][0] == approx(60)


@pytest.mark.parametrize(
    ("unit", "words"),
    [
        ({"type": "chp", "region": [[0, 0], [10, 10], [10, 0], [0, 10]]}, "region crosses itself"),
        (generator(min_kw=120), "min_kw is 120, but must not be above max_kw"),
        (generator(initial_kw=150), "initial_kw is 150"),
        (generator(fuel="gas"), "needs an efficiency"),
        (generator(fuel="gas", efficiency=35), "efficiency is 35"),
        (generator(fuel="oil", efficiency=0.3), "not under fuels"),
        (generator(cost={"h": 1}), "makes no heat"),
        (boiler(cost={"p": 1}), "makes no power"),
        (load(-5), "allow_negative"),
        (
            {
                "type": "diesel",
                "max_kw": 5,
                "fuel_use_l_per_h": {},
                "tank": {"max_l": 1, "initial_l": 1, "supplier": "x"},
            },
            "no fuel_delivery",
        ),
    ],
)
def test_impossible_units_are_refused(unit, words):
    with pytest.raises(InputError, match=words):
        with_grid(1, unit, fuels=GAS)


def diesels(amounts_l):
    tank = {"max_l": 20, "initial_l": 6, "supplier": "truck", "max_delivery_l": 12}
    diesel = {"type": "diesel", "max_kw": 20, "fuel_use_l_per_h": {"const": 1, "p": 0.2, "p2": 0.01}, "tank": tank}
    truck = {"type": "fuel_delivery", "every_h": 2, "amounts_l": amounts_l}
    return site(4, {"grid": grid(1), "load": load(40), "a": diesel, "b": diesel, "truck": truck})


def test_diesel_tanks_and_the_split_of_deliveries():
    plan = {"a.p_kw": [10] * 4, "b.p_kw": [0] * 4, "a.delivery_l": [4, 0, 8, 0], "b.delivery_l": [6, 0, 2, 0]}
    result = audit(diesels([10]), plan)
    assert result.feasible
    assert list(result.steps["a.tank_l"]) == approx([6, 2, 6, 2])
    assert faults(audit(diesels([10, 13]), plan)) == [("fuel", 2, "fuel_balance", 3)]
    swapped = plan | {"a.delivery_l": [1, 0, 0, 0], "b.delivery_l": [9, 0, 10, 0], "a.p_kw": [10, 10, 0, 0]}
    assert faults(audit(diesels([10]), swapped)) == [("a", 1, "tank_min", 1), ("b", 2, "tank_max", 5)]


def test_exact_burns_scarce_fuel_at_the_most_efficient_load():
    # 4 l/h at 10 kW is the best that the curve offers, and 12 + 2 × 10 litres then make 80 kWh.
    assert cost(best(diesels([10]))) == approx(160 - 80, abs=0.02)
