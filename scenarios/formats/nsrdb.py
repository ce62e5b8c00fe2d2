"""The CSV files of the National Solar Radiation Database and of SAM.

Two rows above the header give the place, the zone and the units. An hourly row is stamped in its middle, at :30.
"""

from dataclasses import replace

from hearthgrid.scenarios.tables.stated import Stated
from hearthgrid.scenarios.tables.table import Table

FORM = "an NSRDB file"


def stated(table: Table) -> Stated | None:
    has_place = all(table.stated.fact(name) for name in ("latitude", "longitude", "time zone"))
    if not (has_place and all(map(table.named, ("month", "day", "hour")))):
        return None
    minutes = table.named("minute")
    is_on_the_hour = not minutes or any(not cell.strip(" 0.,") for cell in table.columns[minutes[0]])
    return replace(table.stated, form=FORM, marks="start" if is_on_the_hour else "within")
