"""The typical years and hourly series of PVGIS, as CSV or JSON.

Stamps are in UTC. An hourly series is stamped when the satellite passed, such as 12:10, and stands for that hour.
"""

import re
from dataclasses import replace
from datetime import UTC

from hearthgrid.scenarios.tables.stated import Stated
from hearthgrid.scenarios.tables.table import Table

FORM = "a PVGIS file"


def stated(table: Table) -> Stated | None:
    times, headers = table.named("time"), {header.strip().lower() for header in table.headers}
    first = table.columns[times[0]][0].strip() if times else ""
    is_own = re.fullmatch(r"\d{8}:\d{4}", first) or (times and table.stated.fact("latitude (decimal degrees)"))
    if not (is_own and headers & {"t2m", "h_sun", "g(i)", "g(h)", "gb(i)"}):
        return None
    # The CSV says this in its legend, which is often cut off.
    facts = (*table.stated.facts, ("p units", "W"))
    is_on_the_hour = re.search(r"(:\d\d00|\d:00(:00)?)$", first) and not re.search(r"\d:[1-5]\d:00$", first)
    return replace(table.stated, form=FORM, facts=facts, zone=UTC, marks="start" if is_on_the_hour else "within")
