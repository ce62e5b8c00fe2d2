"""Weather that comes as a table: from TMY3, NSRDB, PVGIS and Open-Meteo."""

import re
from dataclasses import replace

import numpy as np

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.clock import Clock
from hearthgrid.scenarios.formats import nsrdb, open_meteo, pvgis, tmy3
from hearthgrid.scenarios.tables.conversion import converter, quietly_stated
from hearthgrid.scenarios.tables.marks import usual_spacing_s
from hearthgrid.scenarios.tables.options import StampOptions
from hearthgrid.scenarios.tables.stated_units import StatedUnit
from hearthgrid.scenarios.tables.stated_zones import find_stated_zone
from hearthgrid.scenarios.tables.table import Table
from hearthgrid.scenarios.tables.time_columns import find_stamps
from hearthgrid.scenarios.text import name_key
from hearthgrid.scenarios.units import key_units
from hearthgrid.scenarios.weather.station import LIGHT, Place, Weather
from hearthgrid.scenarios.zones import DAY_S, HOUR_S, offsets_s

# For each format: the header, in lower case and without its unit, of each column that it may have.
_HEADERS = {
    tmy3.FORM: {"ghi": "ghi", "dni": "dni", "dhi": "dhi", "temp_air": "dry.?bulb", "wind_speed": "wspd"},
    nsrdb.FORM: {
        "ghi": "ghi|gh",
        "dni": "dni|dn|beam",
        "dhi": "dhi|df|diffuse",
        "temp_air": "temperature|tdry",
        "wind_speed": "wind speed|wspd",
    },
    pvgis.FORM: {
        "ghi": r"g\(h\)",
        "dni": r"gb\(n\)",
        "dhi": r"gd\(h\)",
        "plane": r"g\(i\)",
        "plane_beam": r"gb\(i\)",
        "plane_sky": r"gd\(i\)",
        "plane_ground": r"gr\(i\)",
        "temp_air": "t2m",
        "wind_speed": "ws10m",
    },
    open_meteo.FORM: {
        "ghi": "shortwave radiation( instant)?",
        "dni": "direct normal irradiance( instant)?",
        "dhi": "diffuse radiation( instant)?",
        "beam_horizontal": "direct radiation( instant)?",
        "plane": "global tilted irradiance( instant)?",
        "temp_air": "temperature 2m",
        "wind_speed": "wind ?speed 10m",
    },
}
_KEYS = {"temp_air": "temperature_c", "wind_speed": "wind_speed_m_per_s"}
_PLANE_PARTS = ("plane_beam", "plane_sky", "plane_ground")
# Coarser rows blur the day too much to say where the sun stood.
_LONGEST_ROW_S = 3 * HOUR_S


def is_weather(table: Table) -> bool:
    return table.stated.form in _HEADERS


def from_table(table: Table) -> Weather:
    stamps = find_stamps(table, StampOptions())
    if stamps is None or stamps.readings.day is None:
        raise table.error(f"is {table.stated.form}, but has no dates")
    stamp_s = stamps.readings.day * DAY_S + stamps.readings.second
    length_s = usual_spacing_s(stamp_s) or HOUR_S
    if length_s > _LONGEST_ROW_S:
        raise table.error(f"has a row every {length_s / HOUR_S:g} hours. Download its hourly values")
    # Unix time brings its own offset.
    offset_s = stamps.readings.offset_s[0]
    if np.isnan(offset_s):
        if (zone := find_stated_zone(table, stamps.columns, stamp_s, Clock(1, 1.0))) is None:
            raise table.error(f"is {table.stated.form}, but the lines that give its time zone are missing")
        offset_s = offsets_s(stamp_s[:1], zone[0])[0][0]
    found = _Columns(table)
    into_s = int(stamp_s[0] % length_s) if table.stated.marks == "within" else 0
    weather = Weather(
        table.stated.form,
        _place(table),
        {name: found.values(name) for name in found.columns},
        stamp_s - into_s,
        int(offset_s),
        sun_at_s=into_s,
        length_s=length_s,
        marks="middle" if into_s else "start",
        is_typical=not stamps.has_year or bool(np.abs(np.diff(stamp_s)).max(initial=0) > 300 * DAY_S),
        units={name: unit.unit.name for name in found.columns if (unit := found.unit(name))},
    )
    if table.stated.form == tmy3.FORM:
        return replace(weather, begin_s=stamp_s - length_s, sun_at_s=length_s // 2, marks="end", is_typical=True)
    if table.stated.form == pvgis.FORM:
        return _as_pvgis(weather, table)
    if table.stated.form == nsrdb.FORM:
        return weather if table.named("minute") else replace(weather, sun_at_s=length_s // 2)
    marks = {table.stated.column_marks[column] for name, column in found.columns.items() if name in LIGHT}
    if len(marks) > 1:
        raise table.error("mixes instant and mean radiation. Download one kind")
    return replace(weather, light_lead_s=length_s // 2 if marks == {"middle"} else length_s, sun_at_s=length_s // 2)


class _Columns:
    def __init__(self, table: Table) -> None:
        self.table, self.columns = table, {}
        headers = [re.sub(r" [(\[].*", "", name_key(header)) for header in table.headers]
        for name, pattern in _HEADERS[table.stated.form].items():
            matches = [column for column, header in enumerate(headers) if re.fullmatch(pattern, header)]
            if matches:  # a mean has the shorter name, and is better than a value at an instant
                self.columns[name] = min(matches, key=lambda column: len(headers[column]))

    def unit(self, name: str) -> StatedUnit | None:
        return quietly_stated(self.table, self.columns[name], _KEYS.get(name, "irradiance_w_per_m2"), None)

    def values(self, name: str) -> Array:
        table, column, unit = self.table, self.columns[name], self.unit(name)
        values, unreadable = table.numbers(column)
        if unreadable.any():
            raise table.no_number(column, int(np.argmax(unreadable)))
        (target,) = key_units(_KEYS.get(name, "irradiance_w_per_m2"))
        if unit is None and name == "wind_speed" and table.stated.form == open_meteo.FORM:
            raise table.error(f"{table.title(column)} has lost its unit. Add it to the header, as in (km/h)")
        if unit is not None and unit.unit.kind != target.kind:
            raise table.error(f"{table.title(column)} is in {unit.unit.name}, but should be in {target.name}")
        return values if unit is None else converter(unit, target).applied(values)


def _number(table: Table, name: str) -> float | None:
    match = re.match(r"[-+]?\d+([.,]\d+)?", (table.stated.fact(name) or "").replace(", ", ","))
    return float(match[0].replace(",", ".")) if match else None


def _place(table: Table) -> Place:
    latitude, longitude, local_h = (_number(table, name) for name in ("latitude", "longitude", "local time zone"))
    if latitude is None or longitude is None:
        raise table.error(f"is {table.stated.form}, but the lines that give its latitude and longitude are missing")
    if table.stated.form == tmy3.FORM:
        local_h = _number(table, "time zone")
    elif local_h is None and table.stated.form == nsrdb.FORM:
        local_h = _number(table, "time zone") or None  # 0 may be a download in UTC
    return Place(latitude, longitude, None if local_h is None else round(local_h * HOUR_S))


def _as_pvgis(weather: Weather, table: Table) -> Weather:
    columns = dict(weather.columns)
    if "ghi" in columns:
        offset_h = _number(table, "irradiance time offset")
        return replace(weather, is_typical=True, sun_at_s=None if offset_h is None else round(offset_h * HOUR_S))
    parts = [columns.pop(name) for name in _PLANE_PARTS if name in columns]
    if len(parts) == len(_PLANE_PARTS):
        columns["plane"] = np.sum(parts, axis=0)
    tilt_deg, from_south_deg = _number(table, "slope"), _number(table, "azimuth")
    if tilt_deg is None or from_south_deg is None or "plane" not in columns:  # a tracker
        return replace(weather, columns=columns)
    if tilt_deg == 0:
        columns["ghi"] = columns.pop("plane")
        return replace(weather, columns=columns | ({"dhi": parts[1]} if len(parts) == len(_PLANE_PARTS) else {}))
    return replace(weather, columns=columns, plane_deg=(tilt_deg, (from_south_deg + 180) % 360))
