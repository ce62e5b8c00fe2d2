"""Designs solved by hand. With no discounting and one year, a horizon of four hours counts 2,190 times."""

import runpy
from pathlib import Path

import numpy as np
import pandapower as pp
import pytest
from pandapower.networks import case33bw
from pytest import approx
from sites import GRID, battery, document, generator, grid, heat_load, load

import hearthgrid
from hearthgrid.assets import POWER, Device, OnBus
from hearthgrid.assets.kit import registry

TIMES = 8760 / 4
STAIRS = load([40, 30, 20, 10])


def sized(assets, sizes, steps=4, more=None, keys=None, **investment):
    investment = {"discount_rate": 0.0, "years": 1, "sizes": sizes} | investment
    return hearthgrid.size(document(steps, assets, investment=investment, **more or {}), **keys or {})


def proven(*given, **named):
    result = sized(*given, **named)
    assert result.summary["status"] == "optimal", result.summary["notes"]
    return result


def notes(result):
    return " ".join(result.summary["notes"])


def engine(per_hour=0.25, keys=None, **size):
    """It saves 0.1 per kWh, so a kW pays if it runs for more than `per_hour` / 0.1 of the four hours."""
    assets = {"grid": GRID, "load": STAIRS, "engine": generator(**{"cost": {"p": 0.1}} | (keys or {}))}
    return assets, {"engine.max_kw": {"max": 100, "capital_cost": per_hour * TIMES} | size}


def test_a_unit_is_built_as_far_up_the_duration_curve_as_it_pays():
    result = proven(*engine())
    assert result.summary["sizes"] == {"engine": {"max_kw": 20}}
    assert result.net_present_cost == approx(TIMES * (0.25 * 20 + 0.1 * 70 + 0.2 * 30))
    assert result.summary["capital"] == approx(5 * TIMES)
    assert result.summary["cost_of_energy_per_kwh"] == approx(18 / 100)
    baseline = result.summary["baseline"]
    assert baseline["net_present_value"] == approx(2 * TIMES)
    assert (baseline["payback_years"], baseline["rate_of_return"]) == approx((5 / 7, 0.4))
    assert "winter" in notes(result) and "max of" not in notes(result)
    assert result.around.set_index("size")["net_present_cost"].to_dict() == approx(
        {7.5: 18.875 * TIMES, 13.75: 18.3125 * TIMES, 20: 18 * TIMES, 26.25: 18.3125 * TIMES, 32.5: 18.875 * TIMES}
    )


@pytest.mark.parametrize(
    ("size", "kw", "cost"),
    [
        ({"step": 12}, 24, 18.2),
        ({"max": 15}, 15, 18.25),
        ({"max": 1e9}, 20, 18),
        ({"min": 25, "step": 10}, 30, 18.5),
        ({"fixed_cost": 1.9 * TIMES}, 20, 19.9),
        ({"fixed_cost": 2.1 * TIMES}, 0, 20),
    ],
)
def test_ranges_units_and_fixed_costs(size, kw, cost):
    result = proven(*engine(**size))
    assert (result.sizes.item(), result.net_present_cost) == approx((kw, cost * TIMES))
    assert ("engine" in result.sized.site.assets) == bool(kw)
    assert ("ends at its max" in notes(result)) == (kw == 15)


def test_a_minimum_load_keeps_its_proportion():
    # At 20 kW it cannot run in the last hour and saves 6 for 5. At 12.5 kW it runs in all, and saves 4.75 for 3.125.
    assets, sizes = engine(keys={"min_kw": 80})
    result = proven(assets | {"grid": grid(0.2, max_export_kw=0)}, sizes)
    assert (result.sizes.item(), result.net_present_cost) == approx((12.5, 18.375 * TIMES), rel=2e-4)
    assert result.sized.site.assets["engine"].params.min_kw == approx(10, rel=2e-4)


def test_a_cost_per_hour_stays_unless_it_is_listed_and_a_unit_that_is_not_built_has_none():
    keys = {"must_run": True, "cost": {"p": 0.1, "const": 1}}
    staying = proven(*engine(keys=keys))
    assert (staying.sizes.item(), staying.net_present_cost) == approx((0, 20 * TIMES))
    assert "scales_too lists them: cost.const" in notes(staying)
    growing = proven(*engine(keys=keys, scales_too=["cost.const"]))
    assert (growing.sizes.item(), growing.net_present_cost) == approx((20, 18.8 * TIMES))


def test_a_store_is_sized_twice_or_keeps_its_shape():
    assets = {"grid": grid([0.1, 0.1, 0.5, 0.5]), "load": load(10), "store": battery(soc_initial=0)}
    energy = {"store.capacity_kwh": {"max": 500, "capital_cost": 0.1 * TIMES}}
    twice = proven(assets, energy | {"store.max_discharge_kw": {"max": 500, "capital_cost": 0.2 * TIMES}})
    assert list(twice.sizes) == approx([20, 10])
    assert twice.net_present_cost == approx((4 + 2 + 2) * TIMES)
    slow = assets | {"store": battery(soc_initial=0, max_charge_kw=25, max_discharge_kw=25)}
    assert proven(slow, energy).sizes.item() == approx(40)


def test_a_short_horizon_pays_twelve_monthly_charges_and_the_objectives_keep_the_tariff():
    tariff = grid(0.2, demand_charges=[{"per_kw": 10}], fixed_charge={"per_month": 50, "per_day": 6})
    assets = {"grid": tariff, "load": STAIRS, "engine": generator(cost={"p": 0.2})}
    result = proven(assets, {"engine.max_kw": {"max": 25, "capital_cost": 119}})
    assert result.net_present_cost == approx(25 * 119 + 20 * TIMES + 12 * (15 * 10 + 50) + 365 * 6)
    assert result.summary["objectives"]["cost"] == approx(20 + 150 + 50 + 1)
    assert proven(assets, {"engine.max_kw": {"max": 25, "capital_cost": 121}}).sizes.item() == 0


def test_growth_sets_the_size_by_the_last_year_and_prices_each_year():
    assets = {"heat": heat_load(100), "boiler": {"type": "boiler", "max_heat_kw": 1, "fuel": "gas", "efficiency": 1}}
    result = proven(
        assets,
        {"boiler.max_heat_kw": {"max": 500, "capital_cost": 10}},
        more={"fuels": {"gas": {"price_per_kwh": 0.05}}},
        years=3,
        discount_rate=0.1,
        load_growth=0.1,
        price_growth={"fuels.gas": 0.2},
    )
    assert result.sizes.item() == approx(121)
    assert list(result.cash_flows["operation"]) == approx([0, 43_800, 43_800 * 1.32, 43_800 * 1.32**2])
    assert result.net_present_cost == approx(1210 + 43_800 / 1.1 * (1 + 1.2 + 1.44))
    assert result.summary["baseline"]["payback_years"] is None and "no payback" in notes(result)


def test_limits_and_the_reserve_are_in_force():
    assets, sizes = engine()
    # The first 15 kW stand by, and those beyond save as before.
    held = proven(assets, sizes, more={"reserve": {"up_kw": 15}})
    assert held.sizes.item() == approx(35)
    assert proven(assets, sizes, more={"limits": {"cap": {"sum": {"grid.p_kw": 1}, "max": 8}}}).sizes.item() == approx(
        32
    )


def test_a_connection_is_sized_and_one_without_an_import_limit_stays_at_no_export():
    assets = {"grid": grid(0.2), "load": STAIRS, "engine": generator(cost={"p": 0.3})}
    assert proven(assets, {"grid.max_import_kw": {"max": 99, "capital_cost": 0.25 * TIMES}}).sizes.item() == approx(20)
    result = proven(assets, {"grid.max_export_kw": {"max": 99, "capital_cost": 1}})
    assert (result.sizes.item(), result.net_present_cost) == approx((0, 20 * TIMES))


def test_voltage_limits_the_size_of_a_plant_on_a_feeder():
    plant = {"type": "pv", "bus": 18, "rated_kw": 1000, "available_kw": 1000, "curtailable": False}
    more = {"network": {"case": "ieee33", "load_scale": 0.3, "vm_max_pu": 1.05}}
    sizes = {"plant.rated_kw": {"max": 2000, "step": 100, "capital_cost": 1}}
    result = sized({"grid": grid(0.2, 0.05), "plant": plant}, sizes, 1, more)
    net, size_mw = case33bw(), result.sizes.item() / 1000
    net.load["scaling"] = 0.3
    pp.create_sgen(net, 17, size_mw + 0.1)
    pp.runpp(net, numba=False)
    assert net.res_bus["vm_pu"].max() > 1.05
    net.sgen["p_mw"] = size_mw
    pp.runpp(net, numba=False)
    assert result.feasible and net.res_bus["vm_pu"].max() <= 1.05
    assert result.net_present_cost == approx(1000 * (size_mw + 8760 * 0.2 * net.res_ext_grid["p_mw"].item()))


def test_no_design_in_the_range_is_feasible():
    result = sized({"load": STAIRS, "engine": generator()}, {"engine.max_kw": {"max": 35, "capital_cost": 1}})
    summary = result.summary
    assert (summary["feasible"], summary["infeasibility_proven"], summary["lower_bound"]) == (False, True, None)
    assert [(own["step"], own["excess"]) for own in summary["violations"]] == [(0, approx(5))]


@pytest.mark.parametrize("solver", [None, "HIGHS"])
def test_a_long_horizon_gives_the_same_size_on_either_solver(solver):
    assets, sizes = engine()
    assets |= {"load": load([40, 30, 20, 10] * 210), "grid": grid(0.2, max_import_kw=12)}
    result = proven(assets, sizes, 840, keys={"solver": solver})
    assert (result.sizes.item(), result.net_present_cost) == approx((28, 18.4 * TIMES), rel=1e-4)


class PanelParams(OnBus):
    area_m2: float


class Panel(Device[PanelParams]):
    """It states no constraints."""

    type_name, Params = "panel", PanelParams

    def setup(self):
        self.add_port(POWER, "p_kw", self.params.area_m2 / 5, self.params.area_m2 / 5, role="fixed")


class SquarePanel(Panel):
    type_name = "square_panel"

    def setup(self):
        self.power = self.add_port(POWER, "p_kw", 0.0, np.sqrt(self.params.area_m2))

    def formulate(self, model):
        model.flow(self.power)


@pytest.fixture
def plug_ins(monkeypatch):
    hydro = runpy.run_path(str(Path(__file__).parents[3] / "examples" / "plugin" / "example_plugin.py"))["Hydro"]
    registry.device_types()
    for device in (hydro, Panel, SquarePanel):
        monkeypatch.setitem(registry._TYPES, device.type_name, device)


def test_a_plug_in_is_sized_with_a_bound(plug_ins):
    # The stream's 40 kWh and half the pond are worth most in the dear hour, at the turbine's rating.
    mill = {"type": "hydro", "max_kw": 10, "pond_kwh": 40, "inflow_kw": 10}
    assets = {"grid": grid([0, 0, 0, 1]), "load": load(100), "mill": mill}
    sizes = {
        "mill.max_kw": {"max": 80, "capital_cost": 0.2 * TIMES},
        "mill.pond_kwh": {"max": 200, "capital_cost": 0.5 * TIMES},
    }
    result = proven(assets, sizes)
    assert list(result.sizes) == approx([70, 60], rel=1e-4)


@pytest.mark.parametrize(
    ("kind", "area_m2", "cost", "cause", "controller"),
    [("panel", 100, 16, "cannot model panel", "rule"), ("square_panel", 30.25, 17.8, "not linear in its size", None)],
)
def test_without_a_joint_program_the_sizes_are_searched_and_there_is_no_bound(
    plug_ins, kind, area_m2, cost, cause, controller
):
    # A kW of the first costs 0.5 and saves 0.2 in each hour that needs it. The second's cost is the square of its kW.
    assets = {"grid": GRID, "load": STAIRS, "panel": {"type": kind, "area_m2": 50}}
    per_m2 = 0.1 if kind == "panel" else 0.4 / 5.5
    result = sized(
        assets, {"panel.area_m2": {"max": 400, "capital_cost": per_m2 * TIMES}}, keys={"controller": controller}
    )
    assert result.sizes.item() == approx(area_m2, rel=0.06)
    assert result.net_present_cost == approx(cost * TIMES, rel=3e-4)
    assert (result.lower_bound, result.gap, result.summary["status"]) == (None, None, "feasible")
    assert cause in notes(result)


@pytest.mark.parametrize(("share", "kwh"), [(1, 70), (0.75, 50), (0.5, 50), (0.25, 30)])
def test_a_battery_outlasts_the_share_of_outages_that_is_required(share, kwh):
    # Two hours take 70, 50, 30 and 50 kWh.
    assets = {"grid": GRID, "load": STAIRS, "store": battery(soc_initial=1, max_discharge_kw=100)}
    result = sized(
        assets, {"store.capacity_kwh": {"max": 500, "capital_cost": 1}}, survive={"hours": 2, "share": share}
    )
    assert result.feasible and result.sizes.item() == approx(kwh, rel=1e-4)
    checked = hearthgrid.outage(result.sized, result.first_year.schedule, hours=2).summary["survival_probability"]
    assert checked == result.summary["survival"]["survival_probability"] >= share
    assert result.lower_bound == approx(20 * TIMES)


def test_a_store_that_is_sized_twice_keeps_its_floor_in_an_outage():
    assets = {"grid": GRID, "load": load(10), "store": battery(soc_initial=0.75, soc_min=0.25)}
    sizes = {f"store.{key}": {"max": 5000, "capital_cost": 1} for key in ("capacity_kwh", "max_discharge_kw")}
    result = sized(assets, sizes, survive={"hours": 3})
    assert result.feasible and list(result.sizes) == approx([60, 10], rel=1e-4)


def test_a_reserve_is_kept_against_the_prices_and_an_outage_may_be_out_of_reach():
    assets = {"grid": grid([0.9, 0.1, 0.1, 0.1], 0.1), "load": load(10), "store": battery(soc_initial=1)}
    sizes = {"store.capacity_kwh": {"max": 50, "capital_cost": 0.9 * TIMES}}
    # A kWh more would save 0.8, so the first hour is bought although the battery is full.
    result = sized(assets, sizes, survive={"hours": 3})
    assert (result.sizes.item(), result.net_present_cost) == approx((30, (27 + 12) * TIMES), rel=1e-4)
    hopeless = sized(assets, sizes, survive={"hours": 6})
    assert not hopeless.feasible and "No design that survives 6 h" in notes(hopeless)
