"""Degenerate but legal sites go through every controller."""

import pytest
from pytest import approx
from sites import GAS, GRID, battery, boiler, cost, generator, grid, heat_load, load, site

import hearthgrid

NOTHING = {
    "unit": generator(max_kw=0, cost={"p": 0.1, "p2": 1}),
    "cell": {"type": "fuel_cell", "max_kw": 0, "fuel": "gas"},
    "chp": {"type": "chp", "region": [[0, 0], [0, 0]]},
    "store": battery(capacity_kwh=0, charge_efficiency=0.9),
    "nas": battery(max_discharge_kw=0, max_charge_kw=0) | {"type": "nas_battery"},
    "pv": {"type": "pv", "available_kw": 0},
    "boiler": boiler(max_heat_kw=0),
    "pump": {"type": "heat_pump", "max_heat_kw": 0, "cop": 3},
    "car": {"type": "ev", "plugged_in": ["20-22"], "energy_due_kwh": 0, "max_charge_kw": 0},
}


@pytest.mark.parametrize("controller", ["rule", "exact", "fa", "qea-uc", "mpc"])
@pytest.mark.parametrize(
    ("assets", "expected"),
    [
        ({"grid": GRID}, 0),
        ({"load": load(0)}, 0),
        ({"grid": GRID, "load": load(10), **NOTHING}, 4),
        ({"load": load(10), "unit": generator(min_kw=10, max_kw=10, cost={"p": 0.3})}, 6),
        ({"power": load(10), "heat": heat_load(5), "grid": GRID, "boiler": boiler()}, 4.6),
        ({"a": grid(0.1, max_import_kw=4, max_export_kw=0), "b": GRID, "load": load(10)}, 3.2),
        ({"grid": GRID, "load": load(1e7), "unit": generator(max_kw=1e-3, cost={"p": 0.2})}, 4e6),
    ],
)
def test_cost(assets, expected, controller):
    result = hearthgrid.run(site(2, assets, fuels=GAS), controller, evaluations=70, bound=False)
    assert result.summary["feasible"]
    assert cost(result) == approx(expected)


@pytest.mark.parametrize("controller", ["rule", "exact", "fa"])
def test_demand_with_no_supply_at_all(controller):
    result = hearthgrid.run(site(1, {"load": load(10), "heat": heat_load(5)}), controller)
    assert [(violation["constraint"], violation["excess"]) for violation in result.summary["violations"]] == [
        ("power_balance", 10),
        ("heat_balance", 5),
    ]


def test_two_unlimited_connections_are_refused():
    with pytest.raises(hearthgrid.InputError, match="resold without limit"):
        site(1, {"a": GRID, "b": GRID})
