"""What a file says about its table, apart from the rows."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import tzinfo
from typing import Literal

Marks = Literal["start", "middle", "end", "within", "changes"]
"""What a stamp marks. `within` is any time in an interval that follows the clock, such as 12:10 for 12 to 13."""


@dataclass(frozen=True)
class Stated:
    """A named format fills in what its definition fixes. Of any other file only the lines around the table speak."""

    form: str
    """The format, as a message names it. Empty for values that did not come from a file."""
    remarks: tuple[str, ...] = ()
    """The lines above the header."""
    legend: tuple[str, ...] = ()
    """The lines below the data."""
    facts: tuple[tuple[str, str], ...] = ()
    """The names, in lower case, and the values in the remarks."""
    zone: tzinfo | None = None
    keeps_standard_time: bool = False
    """Whether the stamps are on the site's clock as it is in winter."""
    marks: Marks | None = None
    column_marks: Mapping[int, Marks] = field(default_factory=dict)
    """The columns whose stamps mean something else than `marks`."""
    has_year: bool = True
    counts_from_1904: bool = False
    """Whether day counts follow the 1904 date system of workbooks."""
    is_sparse: bool = False
    """Whether each column has a resolution of its own, and is blank in the other rows."""
    length_column: int | None = None
    """The column that gives the seconds for which each row lasts."""
    unit_column: int | None = None
    """The column that gives each row's unit."""
    value_column: int | None = None
    series_columns: tuple[int, ...] = ()
    """The columns that tell one series from another."""
    caveat: str = ""
    """A sentence that may explain any fault found in the table."""

    def fact(self, name: str) -> str | None:
        """The value of the first fact whose name begins with `name`."""
        return next((value for key, value in self.facts if key.startswith(name)), None)
