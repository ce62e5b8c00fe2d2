"""The keys that settle what a table does not show by itself."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.params import Positive, Section
from hearthgrid.scenarios.text import quoted
from hearthgrid.scenarios.units import find_unit
from hearthgrid.scenarios.zones import ZoneName

SEPARATOR_NAMES = {"tab": "\t", "space": " ", "comma": ",", "semicolon": ";", "none": ""}


def _known_encoding(name: str) -> str:
    try:
        b"text".decode(name, errors="ignore")
    except (LookupError, ValueError):
        raise ValueError(f"is {quoted(name)}, but must be an encoding such as utf-8, cp1250 or gbk") from None
    return name


def _known_separator(name: str) -> str:
    if name not in SEPARATOR_NAMES and (len(name) != 1 or name in '"\r\n\0' or name.isalnum()):
        raise ValueError(f"is {quoted(name)}, but must be one character or one of {', '.join(SEPARATOR_NAMES)}")
    return name


def _known_unit(name: str) -> str:
    if find_unit(name) is None:
        raise ValueError(f"is {quoted(name)}, but must be a unit such as W, MW, kWh, J, EUR/MWh or ct/kWh")
    return name


def _as_list(given: Any) -> Any:
    return [given] if isinstance(given, (str, int, float)) else given


Encoding = Annotated[str, AfterValidator(_known_encoding)]
FileName = Annotated[str, Field(min_length=1)]
Column = str | int
Label = str | int | float | bool
Where = dict[str, Label | Annotated[list[Label], Field(min_length=1)]]


class TableOptions(Section):
    """How a file is laid out. Each key is needed only if a message asks for it."""

    sheet: str | None = None
    """The sheet of a workbook, or the table of an HTML or JSON file, that has data in several."""
    encoding: Encoding | None = None
    """The code page of a file that is neither Unicode nor Windows-1252, such as `cp1250`."""
    separator: Annotated[str, AfterValidator(_known_separator)] | None = None
    """The character between cells, or `tab`, `space`, `comma`, `semicolon` or `none`."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, where the numbers do not show it (`1.234`)."""


class StampOptions(TableOptions):
    """Which rows of a table count, and how they tell the time."""

    where: Where | None = None
    """Only the rows that have these values in these columns. `*` matches any text, and a list means any of them."""
    missing: Annotated[list[float | str], BeforeValidator(_as_list)] | None = None
    """Values that stand for a gap, such as `[-999]`."""
    time_column: Column | list[Column] | Literal[False] | None = None
    """The column of time stamps, or a list: a date and a time, or year, month, day and hour. `false` ignores all
    stamps."""
    date_order: Literal["day_first", "month_first", "year_first"] | None = None
    """The order within a date, where the dates do not show it (`01/02/2024`)."""
    stamps: Literal["start", "middle", "end", "changes"] | None = None
    """What a stamp marks: the start of its interval, unless the file shows otherwise. With `changes`, each value
    holds until the next row."""
    timezone: ZoneName | None = None
    """The zone of stamps that have no offset. It defaults to a zone that the file states, else to the scenario's."""


class RepairOptions(Section):
    """What may be done about rows that are missing or repeated. Every repair is reported."""

    fill_gaps: Literal["interpolate", "hold", "zero"] | None = None
    """Fills missing rows and blank cells: along a straight line, with the value before, or with 0."""
    max_gap_h: Positive = 24.0
    """The longest gap that `fill_gaps` fills."""
    duplicates: Literal["first", "last", "mean"] | None = None
    """Which value counts where rows share a stamp. Rows at a time that the clocks skip are then dropped."""


class UnitOption(Section):
    """What the numbers of a column are."""

    unit: Annotated[str, AfterValidator(_known_unit)] | None = None
    """The unit of the file's numbers, such as `W`, `MW`, `kWh`, `J`, `EUR/MWh` or `ct/kWh`, which are converted to
    the key's. It defaults to a unit that the file states."""


class MeterOptions(UnitOption):
    """What the numbers of a column are, and whether they add up over time."""

    cumulative: bool | None = None
    """Whether the column is a meter register, whose rise is the series. Needed if it looks like one."""


class Scaling(Section):
    """The value that counts is `raw * scale + offset`."""

    scale: float = 1.0
    """Multiplies each value. Unless `unit` is set too, no unit is then converted."""
    offset: float = 0.0
    """Is added after `scale`."""

    def scaled(self, raw: Array) -> Array:
        with np.errstate(over="ignore", invalid="ignore"):  # whoever uses the values refuses what is not finite
            return raw * self.scale + self.offset if self.offset else raw * self.scale


class SeriesOptions(RepairOptions, MeterOptions, StampOptions, Scaling):
    """Everything that can be said about a column that is read as a series."""
