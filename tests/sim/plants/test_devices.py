"""What an FMU does is what counts, for each kind of stand-in."""

import pytest
from fmus import build, plant, site, store
from pytest import approx
from sites import GAS, audit, boiler, cost, faults, generator, grid, heat_load, load

# The test FMU is a store. This one is never full or empty.
ENDLESS = {"capacity": 2e12, "level": 1e12}


@pytest.mark.parametrize("version", [2, 3])
def test_a_store_that_runs_empty_misses_its_setpoint_and_the_grid_pays(version, tmp_path):
    keys = {
        "parameters": {"loss": 0.5},
        "input_series": {"air_c": [10, 20]},
        "inputs": {"p_kw": "set", "air_c": "air"},
        "records": {"air_seen_c": "air_seen", "kelvin": "air_seen", "time": "clock"},
        "start_s": 100,
    }
    pack = store(build(tmp_path / "plant.fmu", version), **keys) | {"max_discharge_kw": 80}
    result = audit(site(2, {"load": load(80), "grid": grid(0.2), "pack": pack}), {"pack.p_kw": [-20, 70]})
    # Of the 20 kWh half arrive, so it has 60 to give. The stand-in would have had 70.
    expected = {"p_kw": [-20, 60], "energy_kwh": [60, 0], "air_seen_c": [10, 20], "kelvin": [283.15, 293.15]}
    for column, values in (expected | {"time": [3700, 7300]}).items():
        assert list(result.steps[f"pack.{column}"]) == approx(values, abs=1e-6)
    assert faults(result) == [("pack", 1, "plant_deviation", 10)]
    assert cost(result) == approx(0.2 * (100 + 20))


def test_a_small_miss_shows_in_the_balance_and_the_notes(file):
    outputs = {"p_kw": "meter", "energy_kwh": {"variable": "share", "unit": 1}}
    pack = store(file, parameters={"gain": 0.99, "level": 1.44e8}, outputs=outputs, communication_step_s=300)
    scenario = site(1, {"load": load(30), "grid": grid(0.2), "pack": pack}, step="30min")
    result = audit(scenario, {"pack.p_kw": [20], "grid.p_kw": [10]})
    assert faults(result) == [("power", 0, "power_balance", 0.2)]
    assert result.summary["final_state"]["pack"]["energy_kwh"] == approx(40 - 9.9)
    notes = " ".join(result.summary["notes"])
    assert "starts with 40 kWh, but its stand-in with 50" in notes
    assert "missed pack.p_kw by up to 0.2 kW, and by 0.1 kWh in all" in notes


def test_without_a_level_the_stand_in_counts_what_was_delivered(file):
    wiring = {"inputs": {"p_kw": {"variable": "set", "negate": True}}}
    wiring["outputs"] = {"p_kw": {"variable": "power", "negate": True}}
    pack = store(file, parameters={"gain": 0.5}, soc_min=0.4, tolerance=1, **wiring)
    result = audit(site(2, {"load": load(30), "grid": grid(0.2), "pack": pack}), {"pack.p_kw": [16, 10]})
    # 8 and 5 kWh are drawn from 50. The orders themselves would have broken the floor at once.
    assert faults(result) == [("pack", 1, "soc_min", 3)]


def test_a_unit_pays_for_the_fuel_that_its_fmu_burns(file):
    keys = {"inputs": {"p_kw": "set", "on": "on"}, "outputs": {"p_kw": "power", "fuel_kw": "second"}}
    keys |= {"records": {"runs": "on_seen"}, "parameters": ENDLESS | {"ratio": 0.3}}
    engine = plant(file, generator(fuel="gas", efficiency=0.5), **keys)
    scenario = site(3, {"load": load(100), "grid": grid(0.2), "engine": engine}, fuels=GAS)
    result = audit(scenario, {"engine.p_kw": [40, 0, 120]})
    assert list(result.steps["engine.runs"]) == [1, 0, 1]
    assert faults(result) == [("engine", 2, "max_power", 20)]
    # The FMU's unit of fuel is 10 W, so it burns three times its power, where the stand-in would burn twice.
    assert result.cost_breakdown.to_dict() == approx({"engine.fuel": 0.05 * 3 * 140, "grid.import": 0.2 * 160})


def test_a_diesel_draws_on_its_tank_for_what_it_delivers(file):
    diesel = {"type": "diesel", "max_kw": 100, "fuel_use_l_per_h": {"p": 0.25}, "tank": {"max_l": 50, "initial_l": 50}}
    keys = {"inputs": {"p_kw": "set"}, "outputs": {"p_kw": "power"}, "parameters": ENDLESS | {"gain": 0.5}}
    scenario = site(2, {"load": load(80), "grid": grid(0.2), "set": plant(file, diesel, **keys)})
    assert list(audit(scenario, {"set.p_kw": [80, 40]}).steps["set.tank_l"]) == approx([40, 35])


def test_a_building_a_heat_pump_and_a_boiler_meet_in_one_balance(file):
    def wired(stand_in, column, outputs, **parameters):
        return plant(file, stand_in, inputs={column: "set"}, outputs=outputs, parameters=ENDLESS | parameters)

    pump = {"type": "heat_pump", "max_heat_kw": 50, "cop": 4}
    assets = {
        "house": wired(heat_load(50), "heat_kw", {"demand_kw": "power"}, gain=1.2),
        "pump": wired(pump, "heat_kw", {"heat_kw": "power", "input_kw": "second"}, ratio=0.05),
        "boiler": wired(boiler(), "heat_kw", {"heat_kw": "power"}, gain=0.5),
        "grid": grid(0.2),
    }
    result = audit(site(1, assets), {"pump.heat_kw": [40]})
    # The house needs 60, and the pump gives 40 for 20 of power. The boiler is told the other 20, and gives half.
    assert result.steps.iloc[0][["house.demand_kw", "grid.p_kw", "boiler.heat_kw"]].tolist() == approx([60, 20, 10])
    assert sorted(faults(result)) == [("boiler", 0, "plant_deviation", 10), ("heat", 0, "heat_balance", 10)]


def test_a_solar_plant_gives_what_its_fmu_gives_unless_it_is_capped(file):
    keys = {"inputs": {"available_kw": "set"}, "outputs": {"p_kw": "power"}, "parameters": ENDLESS | {"gain": 1.5}}
    roof = plant(file, {"type": "pv", "available_kw": 20}, **keys)
    result = audit(site(2, {"load": load(50), "grid": grid(0.2), "roof": roof}), {"roof.p_kw": [20, 12]})
    assert list(result.steps["grid.p_kw"]) == approx([20, 20])
    assert faults(result) == [("roof", 1, "plant_deviation", 18)]
