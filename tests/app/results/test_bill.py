"""The bill in a result's files."""

import re
from html import unescape

import pandas as pd
from pytest import approx
from sites import battery, best, generator, grid, load, site

import hearthgrid

ODD = "=HYPERLINK(1) <b>peak</b>"


def test_the_bill_has_each_month_and_line_beside_rules(tmp_path):
    keys = {"demand_charges": [{"per_kw": 10, "name": ODD}], "fixed_charge": {"per_month": 7}, "co2_kg_per_kwh": 1}
    store = battery(capacity_kwh=20, soc_initial=1, soc_final="free")
    assets = {"grid": grid(0.1, **keys), "load": load([100, 40, 30, 30]), "battery": store}
    scenario = site(4, assets, start="2025-01-31 22:00", emission_price_per_kg={"co2": 0.01})
    result = best(scenario, out=tmp_path)
    bill = pd.read_csv(tmp_path / "bill.csv").set_index(["month", "line"])
    assert bill.loc[("2025-01", f"'{ODD}")].tolist() == ["grid", "demand_charge", "kW", 80, 800, 100, 1000]
    assert bill.loc["2025-02"].index.tolist() == ["Import at 0.1", f"'{ODD}", "Fixed charge", "Price of emissions"]
    totals = [result.objectives["cost"], result.summary["rule"]["objectives"]["cost"]]
    assert [bill["cost"].sum(), bill["rule_cost"].sum()] == approx(totals)
    page = (tmp_path / "report.html").read_text("utf-8")
    rows = [list(map(unescape, re.findall("<td[^>]*>(.*?)</td>", row))) for row in re.findall("<tr.*</tr>", page)]
    assert ["2025-01", ODD, "80.0 kW", "800.00", "100.0 kW", "1,000.00", "200.00"] in rows
    assert "<b>" not in page


def test_the_older_demand_rate_is_a_line_in_each_month_that_a_step_touches():
    assets = {"grid": grid(0, demand_charge_per_kw=10), "load": load([50, 100, 30])}
    bill = hearthgrid.run(site(3, assets, step="7d", start="2025-01-20 12:00"), "rule").bill
    assert bill.query("kind == 'demand_charge'")["cost"].tolist() == approx([1000, 1000])


def test_an_island_has_no_bill(tmp_path):
    result = hearthgrid.run(site(1, {"load": load(5), "engine": generator()}), "rule", out=tmp_path)
    assert result.bill.empty
    assert not (tmp_path / "bill.csv").exists()


def test_a_minimum_that_swallows_a_short_horizon_is_noted():
    def notes(p_kw):
        assets = {"grid": grid(1, minimum_charge={"per_month": 10}), "load": load(p_kw)}
        return " ".join(hearthgrid.run(site(1, assets), "rule").summary["notes"])

    assert "whole month's minimum" in notes(5)
    assert not notes(15)
