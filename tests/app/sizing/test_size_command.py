"""`size` from files to files, and what it refuses."""

import json

import pandas as pd
import pytest
from pytest import approx
from terminal import call

import hearthgrid

SITE = """\
time: {steps: 4, step: 6h}
assets:
  grid: {type: grid, buy_price_per_kwh: 0.2, max_export_kw: 0}
  load: {type: load, p_kw: {file: meter.csv, column: load}}
  "<b>roof.1": {type: pv, rated_kw: 10, available_kw: {file: meter.csv, column: sun}}
  wind: {type: wind, available_kw: 5}
  engine: {type: generator, max_kw: 50, cost: {p: 0.5}}
limits:
  noise: {sum: {engine.p_kw: 1}, max: 30}
uncertainty:
  "<b>roof.1.available_kw": {absolute_std: 1}
  engine.available: {mean_time_between_failures_h: 100, mean_repair_h: 5}
investment:
  discount_rate: 0
  years: 10
  sizes:
    "<b>roof.1.rated_kw": {max: 100, capital_cost: 3000}
    engine.max_kw: {max: 100, capital_cost: 500}
"""


@pytest.fixture(autouse=True)
def site(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "site.yaml").write_text(SITE)
    (tmp_path / "meter.csv").write_text("load,sun\n25,0\n25,5\n25,10\n25,0\n")


def test_the_saved_design_validates_from_another_folder_and_keeps_its_uncertainty(tmp_path, monkeypatch):
    # A kW of roof saves 6,570 in ten years up to 20 kW, and 2,190 from there to 40 kW.
    cost = "investment.sizes.<b>roof.1.rated_kw.capital_cost"
    done = call(f"size site.yaml --out out --json --workers 1 --vary '{cost}=2000,7000'")
    summary = json.loads(done.stdout)
    assert summary["sizes"] == {"<b>roof.1": {"rated_kw": 20}, "engine": {"max_kw": 0}}
    assert list(pd.read_csv("out/varied.csv")["<b>roof.1.rated_kw"]) == [40, 0]
    assert pd.read_csv("out/cash_flows.csv")["discounted"].sum() == approx(summary["net_present_cost"])
    report = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert "<b>" not in report and 'id="varied_1"' in report and 'id="around_1"' in report
    (tmp_path / "meter.csv").unlink()
    monkeypatch.chdir(tmp_path / "out")
    assert hearthgrid.validate("sized.yaml", "schedule.csv").objectives["cost"] == approx(summary["objectives"]["cost"])
    sized = hearthgrid.load_scenario("sized.yaml").site
    assert [error.absolute_std for error in sized.uncertainty.errors.values()] == [2]
    assert not (sized.limits or sized.uncertainty.outages)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("discount_rate: 0", "discount_rate: 6", r"site.yaml:14: investment.discount_rate is 6.*Did you mean 0.06\?"),
        ("years: 10", "years: 10\n  load_growth: 2", r"site.yaml:16: investment.load_growth is 2.*mean 0.02\?"),
        ("years: 10", "years: 10\n  price_growth: {gird: 0.1}", r"price_growth.gird names no asset.*mean grid\?"),
        ("years: 10", "years: 10\n  survive: {hours: 8}", "survive.hours is 8, but must be whole steps of 6 h"),
        (
            "engine.max_kw: {",
            "engine.max_kw: {min: 200, ",
            "site.yaml:18: .*max_kw.min is 200, but must not be above max",
        ),
        ("engine.max_kw: {", "engine.max_kw: {min: 1, step: 200, ", "no multiple of it lies from 1 to 100"),
        ("engine.max_kw: {", "engine.max_kw: {scales_too: [cost.cnst], ", r"Did you mean cost.const\?"),
        ("engine.max_kw:", "engine.min_up_h:", "site.yaml:18: .* is no rating of engine. Its ratings are max_kw"),
        ("engine.max_kw:", "load.p_kw:", "is no rating of load. It has none"),
        ("engine.max_kw:", "engin.max_kw:", r"names no asset. Did you mean engine\?"),
        ("engine.max_kw:", "wind.rated_kw:", "needs a value above 0 under assets.wind, since available_kw keeps"),
        (SITE[SITE.index("investment:") :], "", "site.yaml:1: investment is missing"),
    ],
)
def test_bad_input_is_met_by_name(tmp_path, old, new, message):
    (tmp_path / "site.yaml").write_text(SITE.replace(old, new))
    with pytest.raises(hearthgrid.InputError, match=message):
        hearthgrid.size("site.yaml")


@pytest.mark.parametrize(
    ("vary", "message"),
    [("investment.years", "write key.path=a,b,c"), ("investment.years=5,0", "--vary investment.years: .*at least 1")],
)
def test_a_bad_variation_is_met_before_any_work(vary, message):
    with pytest.raises(hearthgrid.InputError, match=message):
        hearthgrid.size("site.yaml", vary=vary, progress=lambda *_: pytest.fail("it began"))


def test_other_commands_may_leave_a_sized_asset_out():
    assert "battery" not in hearthgrid.load_scenario("nanogrid", {"assets.battery": None}).site.assets
