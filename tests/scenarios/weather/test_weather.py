"""Weather files. Temperatures in the made-up files spell out month, day and hour."""

import csv
import json
from pathlib import Path

import pandas as pd
import pvlib
import pytest

from hearthgrid.scenarios import load_scenario

TMY3 = str(Path(pvlib.__file__).parent / "data" / "723170TYA.CSV")


def temperature_c(stamp):
    return round(stamp.month + stamp.day / 100 + stamp.hour / 10_000, 4)


def epw(place="Town,-,-,made up,0,45,15,1,0", comment=""):
    rows = [
        f"{t.year},{t.month},{t.day},{t.hour + 1},0,?,{temperature_c(t)},0,0,0,0,0,0,500,800,0"
        + ",0" * 5
        + ",3"
        + ",0" * 13
        for t in pd.date_range("2009-02-27", "2009-03-22", freq="h")
    ]
    return "\n".join([f"LOCATION,{place}", *["HEAD,0"] * 5, f"COMMENTS 2,{comment}", "DATA PERIODS,1", *rows])


def pvgis(kind):
    hours = pd.date_range("2011-01-01", periods=8760, freq="h")
    columns = {"time(UTC)": hours.strftime("%Y%m%d:%H%M"), "T2m": hours.map(temperature_c)}
    frame = pd.DataFrame(columns | dict.fromkeys(["G(h)", "Gb(n)", "Gd(h)", "WS10m"], 0.0))
    if kind == "json":
        outputs = {"months_selected": [], "tmy_hourly": frame.to_dict("records")}
        inputs = {"location": {"latitude": 45, "longitude": 15}}
        return json.dumps({"inputs": inputs, "outputs": outputs, "meta": {"inputs": {}}})
    head = "Latitude (decimal degrees): 45\nLongitude (decimal degrees): 15\nElevation (m): 0\nmonth,year\n"
    return head + "1,2011\n" * 12 + frame.to_csv(index=False)


def temperatures(file):
    return {"weather": file, "quantity": "temperature_c"}


def test_a_typical_year_lands_on_the_scenarios_dates_and_zone(write, values):
    series = temperatures(write("a.epw", epw()))
    assert values(series, start="2030-03-05 10:00", steps=1) == [3.051]
    assert values(series, start="2030-03-05 10:00", steps=1, zone="UTC") == [3.0511]
    assert values(series, start="2024-02-28 07:00", steps=49)[::24] == [2.2807, 2.2807, 3.0107]


@pytest.mark.parametrize("kind", ["csv", "json"])
def test_pvgis_is_in_utc_and_wraps_around_the_new_year(write, values, kind):
    series = temperatures(write("tmy", pvgis(kind)))
    assert values(series, start="2024-01-01", zone="Europe/Berlin") == [12.3123, 1.01, 1.0101]


def test_an_epw_from_pvgis_is_in_utc_whatever_its_header_says(write, values):
    content = epw("unknown,-,unknown,ECMWF/ERA,unknown,45,15,1,0", "Irradiance Time Offset (h):-0.8")
    assert values(temperatures(write("a.epw", content)), start="2030-03-05 10:00", steps=1, zone="UTC") == [3.051]


def test_a_part_of_a_year_in_utc_covers_its_first_local_day(write, priced):
    file = write("a.epw", epw("unknown,-,unknown,ECMWF/ERA,unknown,45,15,1,0"))
    scenario = priced(temperatures(file), start="2030-02-27", steps=2, zone="Europe/Rome")
    assert scenario.site.series["grid.buy_price_per_kwh"].tolist() == [2.2723, 2.27]
    assert "same hours of the nearest day" in scenario.notes[0]


def test_tilted_irradiance_at_an_equinox(write):
    def light(**panel):
        pv = {"type": "pv", "rated_kw": 1, "irradiance_w_per_m2": {"weather": "a.epw", **panel}}
        site = load_scenario({"time": {"steps": 24, "step": "1h", "start": "2030-03-20"}, "assets": {"pv": pv}}).site
        return site.series["pv.irradiance_w_per_m2"]

    write("a.epw", epw())
    assert light()[12] == 500
    # Tilted by the latitude, a panel sees the beam at the hour angle: 22.5 min past solar noon, 5.6 degrees.
    # That is 800 cos 5.6 = 796.2, and the ground adds 500 * 0.2 * (1 - cos 45) / 2 = 14.6.
    assert light(tilt_deg=45)[12] == pytest.approx(810.8, abs=1)
    east = light(tilt_deg=90, azimuth_deg=90, albedo=0)
    assert east[8] > 600 and east[15] == 0


def test_tmy3_stamps_mark_ends(values):
    # The file's first rows, stamped 01:00 to 03:00, have 6.2, 5.2 and 5.7 m/s.
    assert values({"weather": TMY3, "quantity": "wind_speed_m_per_s"}, start="2024-01-01") == [6.2, 5.2, 5.7]
    assert len(values(temperatures(TMY3), start="2024-01-01", steps=8784, zone="America/New_York")) == 8784


@pytest.mark.parametrize("keys", [{"sep": ","}, {"sep": ";", "decimal": ","}, {"sep": "\t", "quoting": csv.QUOTE_ALL}])
def test_tmy3_saved_again_by_a_spreadsheet_reads_as_pvlib_reads_the_original(write, values, refusal, keys):
    station = pd.read_csv(TMY3, header=None, nrows=1).to_csv(header=False, index=False, **keys)
    rows = pd.read_csv(TMY3, skiprows=1, nrows=48).to_csv(index=False, **keys)
    hours, meta = pvlib.iotools.read_tmy3(TMY3)
    assert meta["TZ"] == -5
    from_local_midnight = {"start": "2024-01-01 05:00", "steps": 48, "zone": "UTC"}
    air = values(temperatures(write("a.csv", station + rows)), **from_local_midnight)
    assert air == hours.temp_air.iloc[:48].tolist()
    assert "is a TMY3 file, but the lines that give its time zone" in refusal(
        values, temperatures(write("b.csv", rows))
    )


def test_faults_of_weather(write, values, refusal):
    series = temperatures(write("a.epw", epw().replace(",3.1301,", ",99.9,")))
    assert "a.epw: has no temperature_c for step 1" in refusal(values, series)
    assert "Its rows run from 02-27T00:00 to 03-22T00:00" in refusal(values, series, start="2024-06-01")
    assert "quantity is missing" in refusal(values, {"weather": "a.epw"})
    assert "is not an EPW, TMY3, NSRDB" in refusal(values, temperatures(write("b.csv", "1,2")))
    assert "begins like an EPW file" in refusal(values, temperatures(write("c.epw", "LOCATION,x")))
