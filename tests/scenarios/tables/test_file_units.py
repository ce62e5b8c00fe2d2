"""Units that a file states or that `unit` declares. Every expected value is worked out by hand."""

import pandas as pd
import pytest
from pytest import approx

from hearthgrid.scenarios import load_scenario, read_schedule

PRICE = "buy_price_per_kwh"


@pytest.mark.parametrize(
    ("header", "kw"),
    [
        *((header, 36) for header in ("load", "load_kw", "P [kW]", "p_kw", "P/kW", "kWh/h", "kWel", "Site (A)", "F")),
        *((header, 36) for header in ("PeakW", "PV 5kWp", "Turbine 2MW", "Building 2 kW", "Import/Export", "West")),
        *((header, 144) for header in ("Usage_kWh", "Consumption (kWh)", "KWH", "Verbrauch in kWh", "E/kWh")),
        *(
            (header, 144)
            for header in ("kWh/15min", "kWh per 15 min", "UsagekWh", "Import 1 kWh", "kWh day", "Use K Wh")
        ),
        *((header, 144) for header in ("kilowatt-hours", "kWh/interval", "1.29.0 kWh", "Heat [kWh_th]")),
        *((header, 0.036) for header in ("Power (W)", "power_w", "Watts", "P in W", "P / W")),
        *((header, 36_000) for header in ("MW", "load_mw", "LoadMW", "Zone 2 MW", "turbine_2_mw", "Load [MWh/h]")),
        ("Energy (Wh)", 0.144),
        ("Total [MWh] Calculated resolutions", 144_000),
        ("Electricity [J](TimeStep)", 36 / 900 / 1000),
        ("Heat (MJ)", 40),
        ("kWh/day", 1.5),
        ("kWh/hh", 72),
        ("Gas (therms)", 36 * 29.3071070 * 4),
        ("Heat (kBtu/h)", 36 * 0.293071070),
    ],
)
def test_a_header_gives_the_unit_of_a_power(series, rows, header, kw):
    found = series(rows(f"time,{header}", [36] * 4, every="15min"), steps=1)
    assert found == approx([kw])
    assert ("was converted" in found.notes) == (kw != 36)


@pytest.mark.parametrize(
    ("key", "header", "value"),
    [
        *((PRICE, header, 0.05) for header in ("[€/MWh]", "Price (EUR/MWh)", "price_eur_mwh", "LMP ($/MWHr)")),
        *((PRICE, header, 0.05) for header in ("PriceEURperMWh", "price per MWh", "Price (MWh)", "Spot DKK / MWh")),
        *((PRICE, header, 0.5) for header in ("ct/kWh", "Preis in Cent/kWh", "Rate (p/kWh)", "öre/kWh", "c€/kWh")),
        *((PRICE, header, 0.5) for header in ("price_p_kwh", "Cents (kWh)", "Rp./kWh", "¢/kWh", "Price [c/kWh]")),
        *((PRICE, header, 50) for header in ("price", "Price (EUR)", "buy_per_kwh", "price_kwh", "JPY/kWh")),
        (PRICE, "Gas ($/MMBtu)", 50 / 293.071070),
        (PRICE, "€/GJ", 0.18),
        ("demand_charge_per_kw", "$/MW/month", 0.05),
        *(("co2_kg_per_kwh", header, 0.05) for header in ("gCO2eq/kWh", "kg CO2/MWh", "co2_g_per_kwh")),
        ("co2_kg_per_kwh", "t/MWh", 50),
        ("co2_kg_per_kwh", "co2_per_kwh", 50),
        *(("temperature_c", header, 10) for header in ("Temp (°F)", "temp_f", "Temperature deg F", "T [F]")),
        ("temperature_c", "air_c", 50),
        ("temperature_c", "T (in 0.1 degrees Celsius)", 5),
        ("wind_speed_m_per_s", "FH [0.1 m/s]", 5),
        ("wind_speed_m_per_s", "wind (km/h)", 50 / 3.6),
        ("wind_speed_m_per_s", "wind_mph", 22.352),
        ("wind_speed_m_per_s", "Wind [kn]", 50 * 1852 / 3600),
        *(("irradiance_w_per_m2", header, 50) for header in ("GHI (W/m²)", "sun_w_per_m2", "Wh/m^2")),
        ("irradiance_w_per_m2", "Q (J/cm²)", 50e4 / 3600),
    ],
)
def test_a_header_gives_the_unit_of_any_key(series, rows, key, header, value):
    assert series(rows(f"time,{header}", [50] * 3), key) == approx([value] * 3)


@pytest.mark.parametrize(
    "content",
    [
        "time,load\n,[Wh]\n{0},500\n{1},250",
        "time,load\n-,Wh\n{0},500\n{1},250",
        "time,load,unit\n{0},500,Wh\n{1},250,Wh",
        "Einheit,time,load\nWH,{0},500\nWH,{1},250",
        "time,load,UOM\n{0},500,Wh\n{1},0.25,kWh",
        "time,load,Read type\n{0},500,Import (Wh)\n{1},250,Import (Wh)",
        "{0},500,Wh\n{1},250,Wh",
        "# 2. load. Energy drawn (Wh)\n# 3. other. Something else (MW)\ntime,load\n{0},500\n{1},250",
        "time,load\n{0},500 Wh\n{1},250 Wh",
        "Unit,Wh\ntime,load\n{0},500\n{1},250",
        "# Unit: Wh\ntime,load\n{0},500\n{1},250",
        "Meter,Kind,Unité,Step\n4711,Curve,Wh,30\ntime,load\n{0},500\n{1},250",
        "Load profile in Wh\nTotal: 0.75 kWh\ntime,load\n{0},500\n{1},250",
        "time,load\n{0},500\n{1},250\n\nload: energy drawn (Wh)",
    ],
)
def test_a_unit_may_be_stated_anywhere(series, content):
    assert series(content.format("2024-03-13 00:00", "2024-03-13 00:30"), step="30min", steps=2) == [1, 0.5]


@pytest.mark.parametrize(
    "title", ["Contract,5 MW", "Total (MWh),12", "Rated power: 2 MW", "Plant 2 MW", "Price: 80 €/MWh"]
)
def test_an_amount_in_a_title_is_no_unit(series, rows, title):
    assert series(f"{title}\n" + rows("time,load", [1, 3, 2])) == [1, 3, 2]


def test_a_unit_is_only_its_own_columns(series, rows):
    assert series(rows("time,a [MW],b", ["1,5", "3,7", "2,6"]), column="b") == [5, 7, 6]
    assert series(rows("time,a,b\n,MW,", ["1,5", "3,7", "2,6"]), column="b") == [5, 7, 6]
    assert series(rows("time,roof_e,roof_w", ["1,5", "3,7", "2,6"]), column="roof_w") == [5, 7, 6]
    assert series(rows("time,use,unit,price", ["1,kWh,5", "3,kWh,7", "2,kWh,6"]), PRICE, column="price") == [5, 7, 6]
    assert series(rows("time,Unit,load", ["G1,5", "G1,7", "G1,6"])) == [5, 7, 6]


def test_unit_beats_the_file_and_scale_alone_switches_conversion_off(series, rows):
    content = rows("time,load (kWh)", [2] * 4, every="15min")
    assert series(content, steps=1, scale=4) == [8]
    assert series(content, steps=1, scale=1) == [2]
    assert series(content, steps=1, offset=1) == [9]
    assert series(content, steps=1, unit="kWh", scale=10, offset=1) == [81]
    overruled = series(content, steps=1, unit="MW")
    assert overruled == [2000] and "although its header says kWh" in overruled.notes


def test_an_offset_that_converts_a_temperature_is_not_applied_twice(series, rows):
    content = rows("time,T (K)", [283.15] * 3)
    assert series(content, "temperature_c") == series(content, "temperature_c", offset=-273.15) == [10] * 3


def test_percent_is_divided_out_once(series, rows):
    assert series(rows("time,up (%)", [100, 0, 100]), "available") == [1, 0, 1]
    assert series(rows("time,up (%)", ["100%", "0%", "100%"]), "available") == [1, 0, 1]


def test_each_energy_is_spread_over_its_own_interval(series, rows):
    changing = rows("time,kWh", [6] * 24, "2024-03-12") + rows("", [1] * 16, every="15min")
    assert series(changing, start="2024-03-12 23:00", steps=2) == [6, 4]
    days = "date,kWh\n2024-10-26,48\n2024-10-27,50\n2024-10-28,72"
    assert series(days, start="2024-10-27", zone="Europe/Berlin", steps=26) == [2] * 25 + [3]
    bills = "from,to,kWh\n2024-01-03,2024-02-02,720\n2024-02-02,2024-03-05,1536\n2024-03-05,2024-04-08,2448"
    assert series(bills, start="2024-03-04", step="1d", steps=35) == [2] + [3] * 34
    assert series("kWh\n1\n3\n2", step="15min") == [4, 12, 8]


@pytest.mark.parametrize(
    ("key", "header", "keys", "expected"),
    [
        ("p_kw", "Price [€/MWh]", {}, "is in €/MWh, as its header says, which measures price per energy"),
        ("p_kw", "Q_kvarh", {}, "measures reactive energy, but p_kw takes kW"),
        ("p_kw", "Gas (m³)", {}, "measures volume"),
        ("p_kw", "Current (A)", {}, "measures current"),
        ("p_kw", "Cost ($)", {}, "measures money"),
        (PRICE, "Consumption (kWh)", {}, "takes a price per kWh"),
        (PRICE, "Price (ct)", {}, "measures money"),
        (PRICE, "price", {"unit": "kWh"}, "unit is kWh, which measures energy"),
        ("p_kw", "load", {"unit": "kWhh"}, "but must be a unit such as"),
        ("p_kw", "Turbine 2 MW", {}, "could be a rating or the unit. Set unit"),
        ("p_kw", "Plug (mW)", {}, "milli or mega"),
        ("p_kw", "Yield (kWh/kWp)", {}, "kWh/kWp, which is no unit known here"),
    ],
)
def test_a_wrong_or_unclear_unit_is_refused(series, rows, refusal, key, header, keys, expected):
    content = rows(f"time,{header}", [1, 3, 2])
    assert expected in refusal(series, content, key, **keys)
    assert series(content, key, scale=1) == [1, 3, 2]


def test_a_price_with_no_unit_that_is_high_for_a_kwh_gets_a_note(series, rows):
    assert "which is high" in series(rows("time,SpotPriceEUR", [80, 95, 70] * 8), PRICE).notes
    assert series(rows("time,SpotPriceEUR", [0.08, 0.09, 0.07] * 8), PRICE).notes == ""


def history(write, text, relative=False, **keys):
    entry = {"history": {"file": write("past.csv", text), **keys}, "relative": relative}
    site = {"time": {"steps": 2, "step": "12h"}, "assets": {"load": {"type": "load", "p_kw": 1}}}
    return load_scenario(site | {"uncertainty": {"load.p_kw": entry}}).site.uncertainty.histories["load.p_kw"].errors


def test_a_history_is_converted_column_by_column(write, rows):
    names = {"forecast_column": "plan", "actual_column": "real"}
    text = rows("time,plan (MW),real (MWh)", ["1,24", "2,12"], every="12h")
    assert history(write, text, **names).tolist() == [[1000, -1000]]
    assert history(write, text, **names, unit="W").tolist() == [approx([0.023, 0.010])]
    text = rows("time,plan (m/s),real (km/h)", ["10,54", "10,18"], every="12h")
    assert history(write, text, relative=True, **names).tolist() == [approx([0.5, -0.5])]


def test_a_history_may_be_two_series_of_a_long_table(write, rows):
    text = rows("time,kind,MW", ["plan,1", "plan,2"], every="12h") + rows("", ["real,3", "real,1"], every="12h")
    assert history(write, text, where={"kind": "plan"}, actual_where={"kind": "real"}).tolist() == [[2000, -1000]]


def test_a_schedule_is_converted_and_says_so(write):
    site = load_scenario(
        {"time": {"steps": 2, "step": "30min"}, "assets": {"g": {"type": "generator", "max_kw": 9}}}
    ).site
    table, notes = pd.DataFrame({"a [MW]": [0.001, 0.002], "b": [500, 250], "c (kWh)": [1, 2]}), []

    def setpoints(*terms):
        return read_schedule(table, site, {"columns": {"g.p_kw": list(terms)}}, notes)["g.p_kw"].tolist()

    assert setpoints("a", {"column": "b", "unit": "Wh"}, "c") == [4, 6.5]
    assert "column 'a [MW]' is in MW" in notes[0]
    assert setpoints({"column": "a", "scale": 1000}) == [1, 2]
    assert setpoints({"column": "a", "scale": -1}) == [-0.001, -0.002] and "Set unit too" in notes[-1]
    own = write("own.csv", "step,g.p_kw\n,[MW]\n0,0.001\n1,0.002")
    assert read_schedule(own, site)["g.p_kw"].tolist() == [1, 2]


def test_short_rows_with_no_unit_get_a_note(series, rows):
    content = rows("time,Consumption", [1, 3, 2, 2], every="15min")
    assert "If it holds the energy of each 15min, set unit" in series(content, steps=1).notes
    assert series(content, steps=1, unit="kW").notes == ""
