"""EPW files, read by pvlib."""

import io
import re

from hearthgrid.scenarios.weather.station import Place, Weather
from hearthgrid.scenarios.zones import HOUR_S

FORM = "an EPW file"


def from_epw(text: str) -> Weather:
    from pvlib.iotools import read_epw

    hours, meta = read_epw(io.StringIO(text))
    columns = {name: hours[name].to_numpy(dtype=float) for name in ("ghi", "dni", "dhi", "temp_air", "wind_speed")}
    begin_s = hours.index.tz_localize(None).as_unit("s").asi8
    latitude, longitude, local_s = meta["latitude"], meta["longitude"], round(meta["TZ"] * HOUR_S)
    # PVGIS writes UTC under a header that names another zone, and counts its offset from the hour's end.
    if meta["data_type"] == "ECMWF/ERA" and meta["city"] == "unknown":
        stated = re.search(r"Irradiance Time Offset \(h\): ?(-?[\d.]+)", text[:5000])
        sun_at_s = round((1 + float(stated[1])) * HOUR_S) if stated else None
        return Weather(FORM, Place(latitude, longitude), columns, begin_s, 0, sun_at_s)
    return Weather(FORM, Place(latitude, longitude, local_s), columns, begin_s, local_s, HOUR_S // 2)
