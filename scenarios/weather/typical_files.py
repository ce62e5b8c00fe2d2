"""EPW and TMY3 files, read by pvlib."""

import io
import re

import pandas as pd

from hearthgrid.assets.arrays import Array
from hearthgrid.scenarios.weather.station import Place, Weather
from hearthgrid.scenarios.zones import HOUR_S, Seconds

EPW, TMY3 = "an EPW file", "a TMY3 file"


def from_epw(text: str) -> Weather:
    from pvlib.iotools import read_epw

    hours, meta = read_epw(io.StringIO(text))
    latitude, longitude, local_s = meta["latitude"], meta["longitude"], round(meta["TZ"] * HOUR_S)
    # PVGIS writes UTC under a header that names another zone, and counts its offset from the hour's end.
    if meta["data_type"] == "ECMWF/ERA" and meta["city"] == "unknown":
        stated = re.search(r"Irradiance Time Offset \(h\): ?(-?[\d.]+)", text[:5000])
        sun_at_s = round((1 + float(stated[1])) * HOUR_S) if stated else None
        return Weather(EPW, Place(latitude, longitude), _columns(hours), _seconds(hours.index), 0, sun_at_s)
    place = Place(latitude, longitude, local_s)
    return Weather(EPW, place, _columns(hours), _seconds(hours.index), local_s, HOUR_S // 2)


def from_tmy3(text: str) -> Weather:
    from pvlib.iotools import read_tmy3

    hours, meta = read_tmy3(io.StringIO(text))
    # Stamps mark ends. pvlib's own index skips 29 February, which would move the last hour of the 28th.
    dates = pd.to_datetime(hours["Date (MM/DD/YYYY)"], format="%m/%d/%Y")
    begins = dates + pd.to_timedelta(hours["Time (HH:MM)"] + ":00") - pd.Timedelta(hours=1)
    local_s = round(meta["TZ"] * HOUR_S)
    place = Place(meta["latitude"], meta["longitude"], local_s)
    return Weather(TMY3, place, _columns(hours), _seconds(pd.DatetimeIndex(begins)), local_s, HOUR_S // 2)


def _columns(hours: pd.DataFrame) -> dict[str, Array]:
    return {name: hours[name].to_numpy(dtype=float) for name in ("ghi", "dni", "dhi", "temp_air", "wind_speed")}


def _seconds(begins: pd.DatetimeIndex) -> Seconds:
    seconds: Seconds = begins.tz_localize(None).as_unit("s").asi8
    return seconds
