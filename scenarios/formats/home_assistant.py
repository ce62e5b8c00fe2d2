"""The history that Home Assistant downloads: a row for each change of each entity's state."""

from dataclasses import replace

from hearthgrid.scenarios.tables.stated import Stated
from hearthgrid.scenarios.tables.table import Table


def stated(table: Table) -> Stated | None:
    named = table.named
    if not (named("state") and named("last (changed|updated)")):
        return None
    return replace(
        table.stated,
        form="a Home Assistant history",
        marks="changes",
        value_column=named("state")[0],
        series_columns=tuple(named("entity id")),
    )
