"""A quantity from a weather file, laid on the scenario's dates."""

from typing import Annotated, Literal, get_args

import numpy as np
from pydantic import Field

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.clock import Clock
from hearthgrid.assets.kit.params import Fraction, KeyFault
from hearthgrid.scenarios.records import Reading, SeriesRecord, key_unit_name, with_values
from hearthgrid.scenarios.sources import Sources
from hearthgrid.scenarios.tables.options import FileName, Scaling
from hearthgrid.scenarios.tables.resample import averages
from hearthgrid.scenarios.tables.typical_year import onto_scenario_years
from hearthgrid.scenarios.weather.opening import read_weather
from hearthgrid.scenarios.weather.station import Weather
from hearthgrid.scenarios.weather.sunlight import Sunlight
from hearthgrid.scenarios.zones import DAY_S, HOUR_S, Seconds, duration, fixed_zone, iso, step_edges_s, year_of, zone_of
from hearthgrid.sim.errors import InputError

Quantity = Literal["irradiance_w_per_m2", "temperature_c", "wind_speed_m_per_s"]

_COLUMNS = {"temperature_c": "temp_air", "wind_speed_m_per_s": "wind_speed"}


class WeatherSeries(Scaling):
    """A quantity from a weather file, on its own dates if it has the scenario's, and else by month and day."""

    weather: FileName
    """An EPW, TMY3, NSRDB, PVGIS or Open-Meteo file."""
    quantity: Quantity | None = None
    """Irradiance on the panels, air temperature, or wind speed at 10 m. It defaults to the key being set."""
    tilt_deg: Annotated[float, Field(ge=0, le=90)] | None = None
    """The panels' tilt from the horizontal. Left out, they lie flat."""
    azimuth_deg: Annotated[float, Field(ge=0, le=360)] | None = None
    """Where the panels face, clockwise from north: 90 is east and 180 south. It defaults to the equator."""
    albedo: Fraction = 0.2
    """The share of light that the ground reflects."""


def weather_values(spec: WeatherSeries, key: str, clock: Clock, sources: Sources) -> tuple[Array, SeriesRecord]:
    quantity, name = spec.quantity or key, spec.weather
    if quantity not in get_args(Quantity):
        raise KeyFault("quantity", f"is missing. Choose from: {', '.join(get_args(Quantity))}")
    weather = read_weather(name, sources)
    if weather is None:
        raise InputError(f"{name}: is not an EPW, TMY3, NSRDB, PVGIS or Open-Meteo file. Read other tables with file.")
    by_row = row_values(weather, spec, quantity, sources)
    if by_row is None:
        raise InputError(f"{name}: is {weather.form} with no {quantity} in it. Download it with that column.")
    values = _on_steps(weather, by_row, 0 if quantity in _COLUMNS else weather.light_lead_s, name, clock, sources)
    if np.isnan(values).any():
        first, last = (iso(second, None, with_year=not weather.is_typical) for second in weather.begin_s[[0, -1]])
        step = int(np.argmax(np.isnan(values)))
        span = f"Its rows run from {first} to {last} at UTC{weather.offset_s / HOUR_S:+g}"
        raise InputError(f"{name}: has no {quantity} for step {step} ({clock.label(step)}). {span}.")
    values = spec.scaled(values)
    return values, with_values(weather_reading(weather, name, quantity), values, 0)


def row_values(weather: Weather, spec: WeatherSeries, quantity: str, sources: Sources) -> Array | None:
    """One value for each row of the file, or None if it does not have the quantity."""
    if quantity in _COLUMNS:
        return weather.known(_COLUMNS[quantity]) if _COLUMNS[quantity] in weather.columns else None

    def note(text: str) -> None:
        sources.note(f"{spec.weather}: {text}.")

    light = sources.once(("sunlight", sources.locate(spec.weather)), lambda: Sunlight(weather, note))
    if light.global_horizontal is None:
        return _on_own_plane(light, spec) if light.has("plane") else None
    if not spec.tilt_deg:
        return light.global_horizontal
    equator_deg = 180.0 if weather.place.latitude >= 0 else 0.0
    azimuth_deg = equator_deg if spec.azimuth_deg is None else spec.azimuth_deg
    if abs(abs(azimuth_deg - equator_deg) - 180) < 45:
        note(f"azimuth_deg {azimuth_deg:g} faces away from the equator (180 is south)")
    return light.on_plane(spec.tilt_deg, azimuth_deg, spec.albedo)


def weather_reading(weather: Weather, name: str, quantity: str) -> Reading:
    column = _COLUMNS.get(quantity) or next((part for part in ("ghi", "plane") if part in weather.columns), "dhi")
    lead_s, unit = 0 if quantity in _COLUMNS else weather.light_lead_s, key_unit_name(quantity)
    begin, end = (
        iso(wall_s - lead_s, None, with_year=not weather.is_typical)
        for wall_s in (weather.begin_s[0], weather.begin_s[-1] + weather.length_s)
    )
    marks = {0: weather.marks, weather.length_s: "end"}.get(lead_s, "middle")
    zone, resolution = str(fixed_zone(weather.offset_s)), duration(weather.length_s)
    return Reading(name, quantity, weather.units.get(column, unit), unit, resolution, marks, zone, begin, end)


def _on_own_plane(light: Sunlight, spec: WeatherSeries) -> Array:
    """Light that the file gives for a tilted plane cannot be turned to another."""
    own, wanted = light.weather.plane_deg, (spec.tilt_deg, spec.azimuth_deg)
    plane = f"tilt_deg {own[0]:g} and azimuth_deg {own[1]:g}" if own else "a tilted or tracking plane"
    if any(given is not None and (own is None or abs(given - own[at]) > 0.5) for at, given in enumerate(wanted)):
        hint = "Leave both keys out to use that, or download the file for a horizontal plane"
        raise InputError(f"{spec.weather}: has irradiance only for {plane}. {hint}.")
    light.note(f"its irradiance is that for {plane}, and was taken as it is")
    return light.part("plane")


def _on_steps(weather: Weather, values: Array, lead_s: int, name: str, clock: Clock, sources: Sources) -> Array:
    """NaN where the file has no value. Each value holds from `lead_s` before its row begins."""
    edges_s, length_s = step_edges_s(clock), weather.length_s

    def local_offset_s() -> int:
        return weather.place.standard_offset_s(year_of(edges_s[0] if clock.start else weather.begin_s.max()))

    if zone_of(clock) is None:
        offset_h = local_offset_s() / HOUR_S
        sources.note(f"{name}: the scenario has no time zone, so its times were taken to be UTC{offset_h:+g}.")
        edges_s = edges_s - local_offset_s()

    def laid(rows: Seconds, wall_s: Seconds) -> Array:
        begin_s = wall_s - weather.offset_s - lead_s
        result = averages(begin_s, begin_s + length_s, values[rows], edges_s)
        if (lacking := np.isnan(result)).any():
            reach_s = abs(local_offset_s() - weather.offset_s) // HOUR_S * HOUR_S + HOUR_S + lead_s
            rows, begin_s = _with_margins(rows, begin_s, min(reach_s, DAY_S))
            result = averages(begin_s, begin_s + length_s, values[rows], edges_s)
            if not np.isnan(result).any():
                sources.note(f"{name}: {lacking.sum()} steps just outside it took the same hours of the nearest day.")
        return result

    in_order = np.argsort(weather.begin_s, kind="stable")
    if np.any(np.diff(weather.begin_s[in_order]) < length_s):
        raise InputError(f"{name}: has several rows for one time, but must have one place and one row for each.")
    if not weather.is_typical and not np.isnan(result := laid(in_order, weather.begin_s[in_order])).any():
        return result
    rows, wall_s = onto_scenario_years(weather.begin_s, clock)
    if np.any(np.diff(wall_s) < length_s):
        if weather.is_typical:
            raise InputError(f"{name}: has several rows for one hour of the year, but must be one hourly year.")
        return result  # of several years, none is the scenario's
    if not weather.is_typical:
        year = year_of(weather.begin_s.min())
        sources.note(f"{name}: it lacks some of the scenario's dates, so its days of {year} were laid on them.")
    return laid(rows, wall_s)


def _with_margins(rows: Seconds, begin_s: Seconds, reach_s: int) -> tuple[Seconds, Seconds]:
    """Add the hours by which a part of a year, on the file's clock, misses its first and last local day."""
    breaks = np.flatnonzero(np.diff(begin_s) > 7 * DAY_S) + 1
    for part in np.split(np.arange(len(rows)), breaks):
        own_s = begin_s[part]
        earlier_s, later_s = own_s - DAY_S, own_s + DAY_S
        before = part[(earlier_s < own_s[0]) & (earlier_s >= own_s[0] - reach_s)]
        after = part[(later_s > own_s[-1]) & (later_s <= own_s[-1] + reach_s)]
        rows = np.concatenate([rows, rows[before], rows[after]])
        begin_s = np.concatenate([begin_s, begin_s[before] - DAY_S, begin_s[after] + DAY_S])
    begin_s, first = np.unique(begin_s, return_index=True)
    return rows[first], begin_s
