"""Weather files, read by pvlib and laid on the scenario's dates."""

import io
import re
import warnings
from dataclasses import dataclass
from typing import Annotated, Literal, get_args

import numpy as np
import pandas as pd
from pydantic import Field

from hearthgrid.assets.arrays import Array
from hearthgrid.assets.clock import Clock
from hearthgrid.assets.params import Fraction, KeyFault
from hearthgrid.scenarios.sources import Sources
from hearthgrid.scenarios.tables.options import FileName, Scaling
from hearthgrid.scenarios.tables.resample import averages
from hearthgrid.scenarios.tables.timeline import onto_scenario_years
from hearthgrid.scenarios.text import decode
from hearthgrid.scenarios.zones import DAY_S, Seconds, iso, step_edges_s, zone_of
from hearthgrid.sim.errors import InputError

Quantity = Literal["irradiance_w_per_m2", "temperature_c", "wind_speed_m_per_s"]

_HOUR_S = 3600
_LIGHT = ("ghi", "dni", "dhi")
# Outside these ranges a number is one of the formats' marks for a missing value, such as 9999 or -9900.
_RANGES = {**dict.fromkeys(_LIGHT, (-50, 2000)), "temp_air": (-90, 70), "wind_speed": (0, 90)}
_COLUMNS = {"temperature_c": "temp_air", "wind_speed_m_per_s": "wind_speed"}


class WeatherSeries(Scaling):
    """A quantity from a weather file, by month, day and hour, whatever years the file comes from."""

    weather: FileName
    """An EPW or TMY3 file, or a PVGIS typical year as CSV, JSON or EPW."""
    quantity: Quantity | None = None
    """Irradiance on the panels, air temperature, or wind speed at 10 m. It defaults to the key being set."""
    tilt_deg: Annotated[float, Field(ge=0, le=90)] | None = None
    """The panels' tilt from the horizontal. Left out, they lie flat."""
    azimuth_deg: Annotated[float, Field(ge=0, le=360)] | None = None
    """Where the panels face, clockwise from north: 90 is east and 180 south. It defaults to the equator."""
    albedo: Fraction = 0.2
    """The share of light that the ground reflects."""


@dataclass(frozen=True)
class _Weather:
    hours: pd.DataFrame
    begin_s: Seconds
    """When each hour begins, on the file's own clock."""
    offset_s: int
    """That clock's offset from UTC."""
    local_offset_s: int
    """The offset of standard time at the station."""
    sun_at_s: int
    """How far into its hour the sun is placed."""
    latitude: float
    longitude: float


def weather_values(spec: WeatherSeries, key: str, clock: Clock, sources: Sources) -> Array:
    quantity, name = spec.quantity or key, spec.weather
    if quantity not in get_args(Quantity):
        raise KeyFault("quantity", f"is missing. Choose from: {', '.join(get_args(Quantity))}")
    weather = sources.once(("weather", sources.locate(name)), lambda: _read(name, sources))
    if quantity in _COLUMNS:
        values = weather.hours[_COLUMNS[quantity]].to_numpy()
    else:
        values = _plane_irradiance_w_per_m2(weather, spec, sources)
    edges_s = step_edges_s(clock)
    if zone_of(clock) is None:
        offset_h = weather.local_offset_s / _HOUR_S
        sources.note(f"{name}: the scenario has no time zone, so its times were taken to be UTC{offset_h:+g}.")
        edges_s = edges_s - weather.local_offset_s
    rows, begin_s = onto_scenario_years(weather.begin_s, clock)
    if np.any(np.diff(begin_s) < _HOUR_S):
        raise InputError(f"{name}: has several rows for one hour of the year, but must be one hourly year.")
    begin_s = begin_s - weather.offset_s
    result = averages(begin_s, begin_s + _HOUR_S, values[rows], edges_s)
    if (lacking := np.isnan(result)).any():
        rows, begin_s = _with_margins(rows, begin_s, abs(weather.local_offset_s - weather.offset_s) // _HOUR_S + 1)
        result = averages(begin_s, begin_s + _HOUR_S, values[rows], edges_s)
        sources.note(f"{name}: {lacking.sum()} steps just outside it took the same hours of the nearest day.")
    if np.isnan(result).any():
        first, last = (iso(second, None)[5:] for second in weather.begin_s[[0, -1]])
        step = int(np.argmax(np.isnan(result)))
        span = f"Its rows run from {first} to {last} at UTC{weather.offset_s / _HOUR_S:+g}"
        raise InputError(f"{name}: has no {quantity} for step {step} ({clock.label(step)}). {span}.")
    return result


def _with_margins(rows: Seconds, begin_s: Seconds, hours: int) -> tuple[Seconds, Seconds]:
    """Add the hours by which a part of a year, on the file's clock, misses its first and last local day."""
    breaks = np.flatnonzero(np.diff(begin_s) > 7 * DAY_S) + 1
    parts = [part for part in np.split(np.arange(len(rows)), breaks) if len(part) >= 24]
    for part in parts:
        before, after = part[24 - hours : 24], part[-24:][:hours]
        rows = np.concatenate([rows, rows[before], rows[after]])
        begin_s = np.concatenate([begin_s, begin_s[before] - DAY_S, begin_s[after] + DAY_S])
    begin_s, first = np.unique(begin_s, return_index=True)
    return rows[first], begin_s


def _plane_irradiance_w_per_m2(weather: _Weather, spec: WeatherSeries, sources: Sources) -> Array:
    """Beam, Hay-Davies sky and ground light, with the sun where it stood on the file's own dates."""
    ghi, dni, dhi = (np.maximum(weather.hours[column].to_numpy(), 0) + 0.0 for column in _LIGHT)
    if not spec.tilt_deg:
        return np.asarray(ghi)
    from pvlib import irradiance, solarposition

    times = pd.to_datetime(weather.begin_s - weather.offset_s + weather.sun_at_s, unit="s", utc=True)
    sun = sources.once(
        ("sun", sources.locate(spec.weather)),
        lambda: solarposition.get_solarposition(times, weather.latitude, weather.longitude),
    )
    equator_deg = 180.0 if weather.latitude >= 0 else 0.0
    azimuth_deg = equator_deg if spec.azimuth_deg is None else spec.azimuth_deg
    if abs(abs(azimuth_deg - equator_deg) - 180) < 45:
        sources.note(f"{spec.weather}: azimuth_deg {azimuth_deg:g} faces away from the equator (180 is south).")
    plane = irradiance.get_total_irradiance(
        spec.tilt_deg,
        azimuth_deg,
        sun["apparent_zenith"].to_numpy(),
        sun["azimuth"].to_numpy(),
        dni,
        ghi,
        dhi,
        dni_extra=irradiance.get_extra_radiation(times).to_numpy(),
        albedo=spec.albedo,
        model="haydavies",
    )
    return np.asarray(plane["poa_global"], dtype=float)


def _read(name: str, sources: Sources) -> _Weather:
    # Only place names can be outside ASCII, so the code page does not matter.
    text = decode(sources.read(name), name, lambda _: None).lstrip()
    formats = {
        r"LOCATION,": ("an EPW file", _from_epw),
        r"\{": ("a PVGIS typical year", _from_pvgis),
        r"Latitude \(": ("a PVGIS typical year", _from_pvgis),
        r".*\nDate \(MM/DD/YYYY\)": ("a TMY3 file", _from_tmy3),
    }
    for start, (kind, parse) in formats.items():
        if re.match(start, text):
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore")  # about columns that play no part here
                    return parse(text)
            except Exception as error:  # pvlib's readers check nothing, and fail wherever a damaged file takes them
                detail = str(error).partition("\n")[0][:100]
                raise InputError(f"{name}: begins like {kind}, but cannot be read as one ({detail}).") from None
    raise InputError(f"{name}: is not an EPW, TMY3 or PVGIS typical-year file. Read other tables with file.")


def _from_epw(text: str) -> _Weather:
    from pvlib.iotools import read_epw

    hours, meta = read_epw(io.StringIO(text))
    local_s = round(meta["TZ"] * _HOUR_S)
    # PVGIS writes UTC under a header that names the local zone, and counts its offset from the hour's end.
    if meta["data_type"] == "ECMWF/ERA" and meta["city"] == "unknown":
        stated = re.search(r"Irradiance Time Offset \(h\): ?(-?[\d.]+)", text[:5000])
        sun_at_h = 1 + float(stated[1]) if stated else 0.5
        return _weather(hours, hours.index, 0, local_s, sun_at_h, meta)
    return _weather(hours, hours.index, local_s, local_s, 0.5, meta)


def _from_tmy3(text: str) -> _Weather:
    from pvlib.iotools import read_tmy3

    hours, meta = read_tmy3(io.StringIO(text))
    # Stamps mark ends. pvlib's own index skips 29 February, which would move the last hour of the 28th.
    dates = pd.to_datetime(hours["Date (MM/DD/YYYY)"], format="%m/%d/%Y")
    begins = dates + pd.to_timedelta(hours["Time (HH:MM)"] + ":00") - pd.Timedelta(hours=1)
    local_s = round(meta["TZ"] * _HOUR_S)
    return _weather(hours, pd.DatetimeIndex(begins), local_s, local_s, 0.5, meta)


def _from_pvgis(text: str) -> _Weather:
    from pvlib.iotools import read_pvgis_tmy

    hours, meta = read_pvgis_tmy(io.BytesIO(text.encode()), "json" if text.startswith("{") else "csv")
    place = meta["inputs"].get("location", meta["inputs"])
    sun_at_h = place.get("irradiance_time_offset", place.get("irradiance time offset", 0.0))
    return _weather(hours, hours.index, 0, round(place["longitude"] / 15) * _HOUR_S, sun_at_h, place)


def _weather(
    hours: pd.DataFrame,
    begins: pd.DatetimeIndex,
    offset_s: int,
    local_offset_s: int,
    sun_at_h: float,
    place: dict[str, float],
) -> _Weather:
    latitude, longitude = float(place["latitude"]), float(place["longitude"])
    if not (len(hours) and abs(latitude) <= 90 and abs(longitude) <= 360 and abs(sun_at_h) <= 2):
        raise ValueError("it has no rows, or an impossible place")
    numbers = hours[list(_RANGES)].astype(float)
    known = pd.DataFrame({key: numbers[key].where(numbers[key].between(*_RANGES[key])) for key in _RANGES})
    begin_s = begins.tz_localize(None).as_unit("s").asi8
    return _Weather(known, begin_s, offset_s, local_offset_s, round(sun_at_h * _HOUR_S), latitude, longitude)
