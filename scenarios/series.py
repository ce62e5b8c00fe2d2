"""Every form that a series can take, to one value per step."""

import re
from typing import Any

import numpy as np

from hearthgrid.assets.billing.keys import ReadTariff
from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.clock import Clock
from hearthgrid.assets.kit.params import Section
from hearthgrid.scenarios.faults import Faults, validated, wrong_kind
from hearthgrid.scenarios.file_series import FileSeries, column_values, source_of
from hearthgrid.scenarios.formats.catalogue import read_table
from hearthgrid.scenarios.records import SeriesRecord
from hearthgrid.scenarios.sources import Sources
from hearthgrid.scenarios.tables.cells import cell_text
from hearthgrid.scenarios.tables.headings import Headings
from hearthgrid.scenarios.tables.options import RepairOptions, Scaling, SeriesOptions
from hearthgrid.scenarios.tables.table import Table
from hearthgrid.scenarios.tariffs import Tariff, tariff_values
from hearthgrid.scenarios.urdb.tariff import read_tariff
from hearthgrid.scenarios.weather.series import WeatherSeries, weather_values
from hearthgrid.scenarios.yaml_reader import KeyPath, plain_scalar
from hearthgrid.sim.errors import did_you_mean


class StampedSeries(RepairOptions, Scaling):
    """Values with their own time stamps, aligned like a file. A pandas Series becomes this."""

    times: list[str]
    """When each value begins to hold, in ISO form."""
    values: list[Any]
    """One number for each time."""


FORMS: dict[str, type[Section]] = {
    "file": FileSeries,
    "weather": WeatherSeries,
    "time_of_use": Tariff,
    "times": StampedSeries,
}
# A rate on a peak applies in full to a step that it touches. Its mean over the step would bill too little.
# Likewise, the mean of two periods' numbers would be no period.
PEAK_RATES = ("demand_charge_per_kw", "periods")


class SeriesReader:
    """The `read_series` of a scenario. Without a clock it checks what it can, and reads nothing."""

    def __init__(self, clock: Clock | None, sources: Sources) -> None:
        self.clock, self.sources = clock, sources
        self.owner: KeyPath = ()
        """The asset, fuel or section whose keys are being read."""
        self.records: dict[str, SeriesRecord] = {}
        """How each series from a file was understood, by `<asset>.<key>`."""
        self._files: dict[KeyPath, FileSeries] = {}

    def __call__(self, raw: Any, key: str) -> float | Array:
        if isinstance(raw, list):
            return self._from_list(raw)
        if isinstance(raw, dict):
            return self._from_mapping(raw, key)
        if (number := _number(raw)) is not None:
            return number
        if isinstance(raw, str) and raw.lower().endswith((".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xml", ".parquet")):
            raise ValueError(f"is a file name alone. Write {{file: {raw}}}")
        raise ValueError(wrong_kind(raw, "a number, a list, or a mapping with file, weather or time_of_use"))

    def read_tariff(self, grid: dict[str, Any]) -> ReadTariff:
        return read_tariff(grid, self.sources, self.clock)

    def _needed_clock(self) -> Clock:
        if self.clock is None:
            raise Faults([])  # the fault lies under `time`, and is reported there
        return self.clock

    def _from_list(self, raw: list[Any]) -> Array:
        if not set(map(type, raw)) <= {int, float}:
            wrong = [step for step, item in enumerate(raw) if _number(item) is None]
            if wrong:
                raise Faults(((step,), wrong_kind(raw[step], "a number")) for step in wrong[:3])
            raw = [_number(item) for item in raw]
        if len(raw) != (steps := self._needed_clock().steps):
            raise ValueError(f"has {len(raw)} values, but time.steps is {steps}. A list needs one value per step")
        return np.array(raw, dtype=float)

    def _from_mapping(self, raw: dict[str, Any], key: str) -> Array:
        # Without its leading key a mapping is still checked as the form that it most resembles.
        form = next((FORMS[name] for name in FORMS if name in raw), None) or next(
            (FORMS[name] for given in raw for name in FORMS if did_you_mean(given, FORMS).endswith(f" {name}?")),
            FileSeries,
        )
        spec, clock = validated(form, raw), self._needed_clock()
        highest = key in PEAK_RATES
        if isinstance(spec, Tariff):
            return spec.scaled(tariff_values(spec, clock, highest=highest))
        if isinstance(spec, StampedSeries):
            # Values that are written out are as their author means them: no register, and no stand-in.
            keys = spec.model_dump(exclude={"times", "values"})
            options = SeriesOptions(**keys, time_column=1, cumulative=False, missing=[])
            return column_values(self._stamped_table(spec, key), 2, options, key, clock, highest)[0]
        if isinstance(spec, FileSeries):
            table = read_table(spec.file, self.sources, spec)
            values, record = column_values(table, spec.column, spec, key, clock, highest)
            self._files[*self.owner, key] = spec
        else:
            assert isinstance(spec, WeatherSeries)
            values, record = weather_values(spec, key, clock, self.sources)
        self.records[".".join(map(str, (*self.owner, key))).removeprefix("assets.")] = record
        return values

    def traced(self, path: KeyPath, cause: str) -> str:
        """`cause`, and if it blames a step of a series from a file, the line and the cell behind that step."""
        spec, step = self._files.get(path), re.search(r"\b(?:at|in) step (\d+)", cause)
        if spec is None or step is None or self.clock is None:
            return cause
        table = read_table(spec.file, self.sources, spec)
        return f"{cause.rstrip('.')}. {source_of(table, spec, str(path[-1]), self.clock, int(step[1]))}"

    def _stamped_table(self, spec: StampedSeries, key: str) -> Table:
        if not spec.times or len(spec.times) != len(spec.values):
            raise ValueError(f"has {len(spec.times)} times and {len(spec.values)} values, but needs one or more pairs")
        columns = [spec.times, [cell_text(value) for value in spec.values]]
        name, rows = f"the series given for {key}", range(len(spec.times))
        return Table(name, self.sources, columns, Headings(["times", "values"]), rows, has_lines=False)


def _number(raw: Any) -> float | None:
    value = plain_scalar(raw.strip()) if isinstance(raw, str) else raw
    return float(value) if type(value) in (int, float) else None
