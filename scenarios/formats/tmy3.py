"""The typical years of NREL's third edition.

The line above the header has, with no names: the station's number, name and state, the offset of its standard time in
hours, its latitude, longitude and altitude. Stamps mark the end of each hour.
"""

import re
from dataclasses import replace

from hearthgrid.scenarios.tables.stated import Stated
from hearthgrid.scenarios.tables.table import Table

FORM = "a TMY3 file"
_HEADERS = ("date", "time", "ghi", "dry ?bulb")
_NUMBER = r"([-+]?\d+(?:[.,]\d+)?)"
_STATION = re.compile(rf"\d[^ ]*, (?:.*?, )??{_NUMBER}, {_NUMBER}, {_NUMBER}, [-+]?\d")


def stated(table: Table) -> Stated | None:
    station = next(filter(None, map(_STATION.match, table.stated.remarks)), None)
    if not (all(map(table.named, _HEADERS)) and (station or table.named("ghi source"))):
        return None
    facts = zip(("time zone", "latitude", "longitude"), station.groups(), strict=True) if station else ()
    return replace(table.stated, form=FORM, facts=(*facts, *table.stated.facts), marks="end")
