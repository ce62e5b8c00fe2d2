"""Rows that share a stamp, or that are otherwise of more than one series."""

from collections.abc import Callable

import numpy as np

from hearthgrid.assets.kit.arrays import Mask
from hearthgrid.scenarios.tables.options import Where
from hearthgrid.scenarios.tables.selection import choice_of_rows, column_name, mixed_columns, telling_columns
from hearthgrid.scenarios.tables.table import Table
from hearthgrid.scenarios.tables.timeline import Timeline
from hearthgrid.scenarios.yaml_writer import inline_yaml
from hearthgrid.scenarios.zones import DAY_S, HOUR_S, Seconds
from hearthgrid.sim.errors import InputError

# The shortest day has this many hours.
_FEWEST_HOURS = 23


def repeated(timeline: Timeline) -> Mask:
    """The rows that have the stamp of the row before."""
    return np.concatenate([[False], timeline.begin_s[1:] == timeline.begin_s[:-1]])


def series_columns(table: Table, column: int, timeline: Timeline, where: Where | None) -> list[int]:
    """The columns that tell the series of a long table apart. There are none if the table holds one series."""

    def find() -> list[int]:
        mixed = mixed_columns(table, timeline.rows, where, timeline.marks == "changes" or timeline.is_irregular)
        is_shared = np.bincount(groups := np.cumsum(~repeated(timeline)))[groups] > 1
        # A few repeats are a clock change, or a row that was sent twice.
        if mixed or is_shared.mean() < 0.5:
            return mixed
        return telling_columns(table, timeline.rows[is_shared], timeline.begin_s[is_shared], timeline.columns, column)

    is_plain = not (table.stated.series_columns or repeated(timeline).any())
    return table.once(("series", timeline, None if is_plain else column, repr(where)), find)


def several_series(table: Table, timeline: Timeline, columns: list[int]) -> InputError:
    if hours := hour_column(table, timeline, columns):
        names = inline_yaml([column_name(table, column) for column in (*timeline.columns, hours[0])])
        hint = f"If that counts the hours or periods, set time_column to {names}. If it names series, use where"
        return table.error(f"has many rows for each date, told apart by {table.title(hours[0])}. {hint}")
    return table.error(f"holds several series, told apart by {choice_of_rows(table, columns, int(timeline.rows[0]))}")


def hour_column(table: Table, timeline: Timeline, columns: list[int]) -> list[int]:
    """Those of `columns` that may count the hours, in a table whose stamps are dates alone."""
    is_daily = np.min(timeline.end_s - timeline.begin_s) >= DAY_S - HOUR_S or not np.ptp(timeline.begin_s)
    numbers = [column for column in columns if table.kinds[column] == "number"]
    return [column for column in numbers if is_daily and len(set(table.columns[column])) >= _FEWEST_HOURS]


def repeat_error(
    table: Table, column: int, timeline: Timeline, repeats: Seconds, when: Callable[[int], str]
) -> InputError:
    """For the first of `repeats`, which are positions in the timeline."""
    at = repeats[0]
    cause = f"repeats the stamp of {table.row_name(timeline.rows[at - 1])}, {when(timeline.begin_s[at])}"
    hints = []
    if timeline.zone is None and timeline.begin_s[at] % DAY_S < 4 * HOUR_S:
        hints.append("If the clocks go back here, set time.timezone")
    pairs = np.union1d(repeats, repeats - 1)
    if columns := telling_columns(table, timeline.rows[pairs], timeline.begin_s[pairs], timeline.columns, column):
        choice = choice_of_rows(table, columns, int(timeline.rows[at - 1]))
        hints.append(f"The rows may be of several series, told apart by {choice}")
    hints.append("To choose between rows of one series, set duplicates to first, last or mean")
    return table.error(". ".join([cause, *hints]), timeline.rows[at])
