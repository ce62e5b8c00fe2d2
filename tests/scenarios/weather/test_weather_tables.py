"""Weather from NSRDB, PVGIS and Open-Meteo. The light in these files is pvlib's clear sky, at known instants."""

import io
import json

import numpy as np
import pandas as pd
import pvlib
import pytest
from pytest import approx

LIGHT, PARIS = "irradiance_w_per_m2", pvlib.location.Location(48.85, 2.35)
EAST_ROOF = {"tilt_deg": 40, "azimuth_deg": 90}
JUNE = {"start": "2020-06-10", "steps": 24, "zone": "UTC"}


def sky(minute, days=3):
    """Each hour's light at so many minutes past it, in UTC, and what an east roof then gets."""
    times = pd.date_range("2020-06-09", periods=24 * days, freq="h", tz="UTC") + pd.Timedelta(minutes=minute)
    sun = PARIS.get_solarposition(times)
    light = PARIS.get_clearsky(times, "simplified_solis", sun)
    light["ghi"] = light.dhi + light.dni * np.cos(np.radians(sun.zenith)).clip(0)
    extra = pvlib.irradiance.get_extra_radiation(times)
    plane = pvlib.irradiance.get_total_irradiance(
        40, 90, sun.apparent_zenith, sun.azimuth, light.dni, light.ghi, light.dhi, extra, albedo=0.2, model="haydavies"
    )
    return light.assign(roof=plane.poa_global, hour=times.hour).round(2)


def june_10(column):
    return approx(column.iloc[24:48].tolist(), abs=1.5)


@pytest.fixture
def weather(series):
    return lambda content, key=LIGHT, **keys: series(content, key, form="weather", **JUNE | keys)


def nsrdb(light):
    local = light.index.tz_convert("Etc/GMT-1")
    head = "Source,Location ID,Latitude,Longitude,Time Zone,Elevation,Local Time Zone,GHI Units,Temperature Units\n"
    head += "NSRDB,1,48.85,2.35,1,35,1,w/m2,c\n"
    parts = {name: getattr(local, name.lower()) for name in ("Year", "Month", "Day", "Hour", "Minute")}
    columns = {"GHI": light.ghi, "DNI": light.dni, "DHI": light.dhi, "Temperature": light.hour}
    return head + pd.DataFrame(parts | columns).to_csv(index=False)


def test_nsrdb(weather, series, refusal):
    light = sky(30)
    content = nsrdb(light)
    by_pvlib, _ = pvlib.iotools.read_nsrdb_psm4(io.StringIO(content))
    assert (
        weather(content)
        == series(content, LIGHT, column="GHI", **JUNE)
        == by_pvlib.ghi["2020-06-10 01:00":][:24].tolist()
    )
    assert weather(content, **EAST_ROOF) == june_10(light.roof)
    assert weather(content, "temperature_c") == list(range(24))
    other_year = weather(content, "temperature_c", start="2031-06-10")
    assert other_year == list(range(24)) and "its days of 2020 were laid on them" in other_year.notes
    assert "with no wind_speed_m_per_s" in refusal(weather, content, "wind_speed_m_per_s")


def pvgis_head(*lines):
    return "\n".join(["Latitude (decimal degrees):\t48.850", "Longitude (decimal degrees):\t2.350", *lines, ""])


def pvgis_hourly(index, slope, **columns):
    table = pd.DataFrame({"time": index.strftime("%Y%m%d:%H%M"), **columns, "T2m": index.year - 2000})
    head = pvgis_head("Radiation database:\tPVGIS-SARAH3", "", f"Slope: {slope} deg. ", "Azimuth: -90 deg. ")
    return head + table.to_csv(index=False) + "\nT2m: 2-m air temperature (degree Celsius)\n"


def test_pvgis_hourly_stands_for_the_hour_of_its_stamp(weather, series, refusal):
    light = sky(10)
    parts = {"Gb(i)": light.ghi - light.dhi, "Gd(i)": light.dhi, "Gr(i)": 0}
    assert weather(pvgis_hourly(light.index, 0, **parts), **EAST_ROOF) == approx(light.roof[24:48].tolist(), abs=15)
    tilted = pvgis_hourly(light.index, 40, **{"G(i)": light.roof, "P": light.roof * 5})
    assert weather(tilted) == weather(tilted, **EAST_ROOF) == june_10(light.roof)
    assert "only for tilt_deg 40 and azimuth_deg 90" in refusal(weather, tilted, tilt_deg=30)
    assert series(tilted, column="P", **JUNE) == approx((light.roof[24:48] / 200).tolist())
    estimated = weather(pvgis_hourly(light.index, 0, **{"G(i)": light.ghi}), **EAST_ROOF)
    assert sum(estimated) == approx(light.roof[24:48].sum(), rel=0.05) and "Erbs" in estimated.notes


def test_a_file_of_several_years_gives_the_scenarios_own(weather, refusal):
    content = pvgis_hourly(pd.date_range("2019-06-09 00:10", "2020-06-12", freq="h"), 0)
    assert weather(content, "temperature_c", steps=1) == [20]
    assert weather(content, "temperature_c", steps=1, start="2019-06-10") == [19]
    assert "Its rows run from 2019-06-09" in refusal(weather, content, "temperature_c", start="2031-06-10")


def pvgis_typical(light, form):
    """As PVGIS wrote them before it gave the time offset."""
    hours = light.index.floor("h")
    if form == "epw":
        rows = [
            f"2020,6,{t.day},{t.hour + 1},0,?,{t.hour},0,0,0,0,0,0,{own.ghi},{own.dni},{own.dhi}" + ",0" * 19
            for t, own in zip(hours, light.itertuples(), strict=True)
        ]
        return "\n".join(["LOCATION,unknown,-,unknown,ECMWF/ERA,unknown,48.85,2.35,0,35", *["HEAD,0"] * 7, *rows])
    columns = {"T2m": light.hour, "G(h)": light.ghi, "Gb(n)": light.dni, "Gd(h)": light.dhi}
    table = pd.DataFrame({"time(UTC)": hours.strftime("%Y%m%d:%H%M"), **columns})
    if form == "json":
        place = {"location": {"latitude": 48.85, "longitude": 2.35}}
        return json.dumps({"inputs": place, "outputs": {"tmy_hourly": table.to_dict("records")}})
    return pvgis_head("month,year", "6,2020") + table.to_csv(index=False)


@pytest.mark.parametrize("form", ["csv", "json", "epw"])
@pytest.mark.parametrize("minute", [10, 30])
def test_without_a_time_offset_the_light_shows_where_the_sun_stood(weather, form, minute):
    light = sky(minute)
    found = weather(pvgis_typical(light, form), **EAST_ROOF)
    assert found == june_10(light.roof) and f"{minute} minutes into each hour" in found.notes


@pytest.mark.parametrize("form", ["csv", "json", "epw"])
def test_standard_time_follows_borders_and_not_longitude(weather, form):
    found = weather(pvgis_typical(sky(10), form), "temperature_c", start="2020-06-10 12:00", steps=1, zone=None)
    assert found == [11] and "UTC+1" in found.notes


def open_meteo(light, form, parts=("shortwave_radiation", "direct_normal_irradiance", "diffuse_radiation")):
    """On UTC+2. The light of each hour stands at its end."""
    ends = light.index.ceil("h")
    own = {"shortwave_radiation": light.ghi, "direct_normal_irradiance": light.dni, "diffuse_radiation": light.dhi}
    columns = {
        "time": (ends + pd.Timedelta(hours=2)).strftime("%Y-%m-%dT%H:%M"),
        "temperature_2m": ends.hour * 1.8 + 32,
    }
    columns |= {"wind_speed_10m": [36] * len(light)} | {name: own[name] for name in parts}
    units = {"temperature_2m": "°F", "wind_speed_10m": "km/h"} | dict.fromkeys(parts, "W/m²")
    place = {"latitude": 48.85, "longitude": 2.35, "utc_offset_seconds": 7200, "timezone": "Europe/Paris"}
    if form == "json":
        hourly = {name: np.asarray(values).tolist() for name, values in columns.items()}
        return json.dumps(place | {"hourly_units": units, "hourly": hourly})
    table = pd.DataFrame(columns).rename(columns={name: f"{name} ({unit})" for name, unit in units.items()})
    daily = "\ntime,temperature_2m_max (°F)\n2020-06-10,80\n"
    return pd.DataFrame([place]).to_csv(index=False) + "\n" + table.to_csv(index=False) + daily


@pytest.mark.parametrize("form", ["csv", "json"])
def test_open_meteo_radiation_is_of_the_hour_before(weather, series, form):
    light = sky(30)
    content = open_meteo(light, form)
    assert weather(content) == series(content, LIGHT, column="shortwave", **JUNE) == june_10(light.ghi)
    assert weather(content, **EAST_ROOF) == june_10(light.roof)
    assert weather(content, "temperature_c") == approx(list(range(24)))
    assert weather(content, "wind_speed_m_per_s") == [10] * 24


@pytest.mark.parametrize(
    "parts", [("shortwave_radiation", "direct_normal_irradiance"), ("direct_normal_irradiance", "diffuse_radiation")]
)
def test_any_two_parts_of_the_light_give_the_third(weather, parts):
    light = sky(30)
    assert weather(open_meteo(light, "csv", parts), **EAST_ROOF) == june_10(light.roof)
