"""`inspect`, and the same account of each series in a run's report."""

import json
from pathlib import Path

import pvlib
import pytest
import yaml
from pytest import approx
from terminal import call

import hearthgrid

METER = """\
Meter;4711
Time (CET/CEST);Use (kWh);Reading (kWh);Price (EUR/MWh);Voltage
13.03.2024 00:00;0,5;7000,0;80;230
13.03.2024 00:30;1,5;7000,5;100;-999
13.03.2024 01:00;;7002,0;60;231
13.03.2024 01:30;1,0;7003,0;40;229
"""
LONG = "time,<b>area</b>,MW\n" + "".join(
    f"2024-03-13 0{h}:00,{a},{v}\n" for h in (0, 1) for a, v in (("N", h), ("1e3 & co", 5))
)


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("meter.csv").write_text(METER)
    Path("long.csv").write_text(LONG)


def site(p_kw, steps=2, step="30min"):
    time = {"steps": steps, "step": step, "start": "2024-03-13 00:00", "timezone": "Europe/Berlin"}
    assets = {"grid": {"type": "grid", "buy_price_per_kwh": 1}, "load": {"type": "load", "p_kw": p_kw}}
    return hearthgrid.load_scenario({"time": time, "assets": assets})


def test_each_column_is_shown_as_it_is_understood():
    found = hearthgrid.inspect("meter.csv")
    use, reading, price = found["series"]
    assert use == {
        "file": "meter.csv",
        "column": "Use (kWh)",
        "unit_in_file": "kWh",
        "unit": "kW",
        "resolution": "30min",
        "stamps": "start",
        "zone": "Europe/Berlin",
        "begin": "2024-03-13T00:00+01:00",
        "end": "2024-03-13T02:00+01:00",
        "gaps": 1,
        "least": 1,
        "mean": 2,
        "greatest": 3,
        "yaml": "p_kw: {file: meter.csv, column: Use (kWh)}",
    }
    assert (reading["stamps"], reading["mean"], "cumulative: true" in reading["yaml"]) == ("readings", 2, True)
    assert price["mean"] == approx(0.07) and price["yaml"].startswith("buy_price_per_kwh: ")
    (problem,) = found["problems"]
    assert problem.startswith("meter.csv:4: column 'Voltage' holds '-999'")
    assert hearthgrid.inspect("meter.csv", {"column": "Voltage", "missing": [-999]})["series"][0]["mean"] == 230


def test_the_yaml_reads_the_series_that_was_shown():
    def pasted(file, **time):
        own = [yaml.safe_load(series["yaml"]) for series in hearthgrid.inspect(file)["series"][:2]]
        return [site(keys["p_kw"], **time).site.series["load.p_kw"].tolist() for keys in own]

    assert pasted("meter.csv") == [[1, 3], [1, 3]]
    assert pasted("long.csv", step="1h") == [[0, 1000], [5000, 5000]]


def test_a_weather_file_is_shown_by_quantity():
    path = Path(pvlib.__file__).parent / "data" / "723170TYA.CSV"
    hours, _ = pvlib.iotools.read_tmy3(path)
    light, air, _ = hearthgrid.inspect(path)["series"]
    assert (light["mean"], air["least"]) == approx((hours["ghi"].mean(), hours["temp_air"].min()))
    assert (air["zone"], air["gaps"], air["yaml"][:24]) == ("UTC-05:00", 0, "temperature_c: {weather:")


def test_a_column_with_no_unit_is_not_called_a_power():
    Path("a.csv").write_text("time,price\n2024-03-13 00:00,0.2\n2024-03-13 00:30,0.4\n")
    shown = hearthgrid.inspect("a.csv")
    assert shown["series"][0]["mean"] == pytest.approx(0.3)
    assert "kW" not in str(shown)


def test_the_command():
    shown = call("inspect long.csv --set where.<b>area</b>=N --set time.timezone=Asia/Tokyo")
    assert shown.exit_code == 0
    assert all(
        text in shown.output for text in ("MW, read as kW", "Asia/Tokyo", "{file: long.csv, where: {<b>area</b>: N}}")
    )
    assert json.loads(call("inspect long.csv --json").stdout) == hearthgrid.inspect("long.csv")
    for words, cause in {"none.csv": "no such file", "long.csv --set colum=MW": "Did you mean column?"}.items():
        refused = call(f"inspect {words}")
        assert refused.exit_code == 2 and cause in refused.output


def test_a_runs_report_lists_its_series_from_files():
    result = hearthgrid.run(site({"file": "meter.csv", "column": "Use", "fill_gaps": "zero"}, 4), "rule")
    record, shown = result.summary["file_series"]["load.p_kw"], hearthgrid.inspect("meter.csv")["series"][0]
    assert record | {"yaml": shown["yaml"]} == shown | {"least": 0, "mean": 1.5}
    hearthgrid.run(site({"file": "long.csv", "where": {"<b>area</b>": "N"}}), "rule", out="out")
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert "Series from files" in page and "MW where {&lt;b&gt;area&lt;/b&gt;: N}" in page


def test_a_converted_schedule_is_noted_by_validate_and_montecarlo():
    Path("plan.csv").write_text("step,G (MW)\n0,0.001\n1,0.002")
    assets = {"grid": {"type": "grid", "buy_price_per_kwh": 1}, "unit": {"type": "generator", "max_kw": 5}}
    scenario, keys = (
        {"time": {"steps": 2, "step": "1h"}, "assets": assets},
        {"column_map": {"columns": {"unit.p_kw": "G"}}},
    )
    audit = hearthgrid.validate(scenario, "plan.csv", **keys)
    risk = hearthgrid.montecarlo(scenario, "plan.csv", samples=2, workers=1, **keys)
    assert audit.schedule["unit.p_kw"].tolist() == [1, 2]
    assert all("column 'G (MW)' is in MW" in result.summary["notes"][0] for result in (audit, risk))
