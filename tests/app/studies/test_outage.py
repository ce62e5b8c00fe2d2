"""`outage` as users call it, and `critical_share` in Monte Carlo."""

import json

import pandas as pd
import pytest
from sites import GRID, battery, document, generator, heat_load, load, site
from terminal import call

import hearthgrid

ALWAYS = {"mean_time_between_failures_h": 1e-9, "mean_repair_h": 1e9}


def idle(steps, *columns):
    return pd.DataFrame({"step": range(steps), **dict.fromkeys(columns, 0.0)})


def test_the_command_prints_and_saves_what_it_found(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assets = {"grid": GRID, "load": load([20, 60, 60]), "battery": battery()}
    (tmp_path / "site.yaml").write_text(json.dumps(document(3, assets)))
    (tmp_path / "theirs.csv").write_text("step,Store\n0,0\n1,0\n2,0\n")
    (tmp_path / "map.yaml").write_text("columns: {battery.p_kw: Store}")
    words = "--schedule theirs.csv --map map.yaml --hours 2 --set assets.load.critical_share=0.5 --json --out out"
    done = call(f"outage site.yaml {words}")
    summary = json.loads(done.stdout)
    assert done.exit_code == 0
    # 50 kWh serve 10 + 30 and 30 + 10, but not 30 + 30.
    assert summary["hours_survived"] == pytest.approx({"min": 1, "mean": 5 / 3, "max": 2})
    assert summary["survival_by_duration"] == {"hours": [1, 2], "probability": [1, pytest.approx(2 / 3)]}
    assert [(own["message"], own["probability"]) for own in summary["causes"]] == [("battery ran empty", 1 / 3)]
    rows = pd.read_csv("out/outages.csv", keep_default_na=False)
    assert rows[["hours_survived", "cause"]].to_numpy().tolist() == [[2, ""], [1, "empty"], [2, ""]]
    assert "2 of 3 outages of 2 h survived" in (tmp_path / "out/report.html").read_text()
    assert {path.name for path in (tmp_path / "out").iterdir()} == set(hearthgrid.Resilience.FILES)


def test_the_calendar_has_each_start_at_its_local_hour():
    demand = [0.0] * 119
    # Noon on 31 March, the day after the clocks skip 02:00.
    demand[24 + 23 + 12] = 1.0
    scenario = site(119, {"grid": GRID, "load": load(demand)}, start="2025-03-29 00:00", timezone="Europe/Berlin")
    cells = hearthgrid.outage(scenario, controller="rule", hours=1).figures()["calendar"].axes[0].images[0].get_array()
    assert (cells.shape, cells[12, 2], cells.sum(), cells.mask[2, 1]) == ((24, 5), 0, 118, True)


def test_a_plan_that_breaks_limits_gets_a_note():
    plan = idle(1).assign(**{"battery.p_kw": 20.0})
    summary = hearthgrid.outage(site(1, {"grid": GRID, "battery": battery()}), plan, hours=1).summary
    assert not summary["plan_feasible"]
    assert "first in step 0: battery ends at 30 kWh" in summary["notes"][0]


@pytest.mark.parametrize(
    ("assets", "keys", "message"),
    [
        ({"unit": generator()}, {}, "has no grid or market to lose"),
        ({"grid": GRID}, {"hours": 0}, "hours is 0, but must be above 0"),
        ({"grid": GRID}, {"hours": float("nan")}, "hours is nan, but must be above 0"),
        ({"grid": GRID}, {"hours": "72"}, "must be a number"),
        ({"grid": GRID}, {"hours": 2.5}, "whole number of steps of 1 h, such as 2 or 3"),
        ({"grid": GRID}, {"draws": 0}, "draws is 0"),
        ({"grid": GRID}, {"controller": None}, "give either --schedule FILE or --controller NAME"),
        ({"grid": GRID}, {"schedule": "plan.csv"}, "give either"),
        ({"grid": GRID, "load": load(1) | {"critical_share": 50}}, {}, "Did you mean 0.5"),
    ],
)
def test_bad_input_is_named(assets, keys, message):
    with pytest.raises(hearthgrid.InputError, match=message):
        hearthgrid.outage(document(2, assets), **{"hours": 1, "controller": "rule"} | keys)


def test_only_units_fail_to_start():
    with pytest.raises(hearthgrid.InputError, match="is for units that make power, and a grid is none"):
        site(1, {"grid": GRID}, uncertainty={"grid.available": {"start_failure_probability": 0.1}})


def test_monte_carlo_serves_only_critical_demand_while_every_grid_has_failed():
    shift = {"type": "fixed_shift", "load": "load", "share": 0.5, "from_hours": ["0-1"], "to_hours": ["1-2"]}
    assets = {"grid": GRID, "load": load(40) | {"critical_share": 0.5}, "heat": heat_load(10, critical_share=0.2)}
    assets |= {"shift": shift, "unit": generator(max_kw=25)}
    keys = {"uncertainty": {"grid.available": ALWAYS}}

    def unserved_kwh(assets):
        summary = hearthgrid.montecarlo(site(2, assets, **keys), idle(2, "unit.p_kw"), samples=2).summary
        return summary["unserved_power_kwh"]["mean"], summary["unserved_heat_kwh"]["mean"]

    # Critical power is 10 kW and then 30.
    assert unserved_kwh(assets) == pytest.approx((5, 4))
    # With a second grid nothing is shed, so 20 kW and then 60 meet 25 + 10.
    limited = {"max_import_kw": 10, "max_export_kw": 0}
    assert unserved_kwh(assets | {"grid": GRID | limited, "other": GRID | limited}) == pytest.approx((25, 20))
