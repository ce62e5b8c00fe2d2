"""Every form that a series can take, to one value per step."""

import re
from typing import Any

import numpy as np

from hearthgrid.assets.arrays import Array
from hearthgrid.assets.clock import Clock
from hearthgrid.assets.params import Section
from hearthgrid.scenarios.faults import Faults, validated, wrong_kind
from hearthgrid.scenarios.sources import Sources
from hearthgrid.scenarios.tables.align import aligned, series_column
from hearthgrid.scenarios.tables.cells import cell_text
from hearthgrid.scenarios.tables.options import Column, FileName, RepairOptions, Scaling, StampOptions
from hearthgrid.scenarios.tables.table import Table, read_table
from hearthgrid.scenarios.tables.timeline import Timeline, read_timeline
from hearthgrid.scenarios.tariffs import Tariff, tariff_values
from hearthgrid.scenarios.weather.series import WeatherSeries, weather_values
from hearthgrid.scenarios.yaml_reader import plain_scalar
from hearthgrid.sim.errors import did_you_mean


class FileSeries(RepairOptions, StampOptions, Scaling):
    """A column of a table. With stamps it is aligned by them; without, it has one row per step."""

    file: FileName
    """A CSV, TSV, text or xlsx file, relative to the scenario."""
    column: Column | None = None
    """The column's name, the start of its name, or its position from 1. Needed if several hold numbers."""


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
PEAK_RATES = ("demand_charge_per_kw",)


class SeriesReader:
    """The `read_series` of a scenario. Without a clock it checks what it can, and reads nothing."""

    def __init__(self, clock: Clock | None, sources: Sources) -> None:
        self.clock, self.sources = clock, sources

    def __call__(self, raw: Any, key: str) -> float | Array:
        if isinstance(raw, list):
            return self._from_list(raw)
        if isinstance(raw, dict):
            return self._from_mapping(raw, key)
        if (number := _number(raw)) is not None:
            return number
        if isinstance(raw, str) and raw.lower().endswith((".csv", ".tsv", ".txt", ".dat", ".xlsx")):
            raise ValueError(f"is a file name alone. Write {{file: {raw}}}")
        raise ValueError(wrong_kind(raw, "a number, a list, or a mapping with file, weather or time_of_use"))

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
        if isinstance(spec, FileSeries):
            table = read_table(spec.file, self.sources, spec)
            timeline = read_timeline(table, spec, clock)
            column = series_column(table, spec.column, timeline)
            if spec.scale == 1:
                _note_unit(table, column, key, timeline, clock)
            return spec.scaled(aligned(table, column, timeline, spec, clock))
        if isinstance(spec, StampedSeries):
            table = self._stamped_table(spec, key)
            return spec.scaled(aligned(table, 1, read_timeline(table, StampOptions(time_column=1), clock), spec, clock))
        if isinstance(spec, WeatherSeries):
            return spec.scaled(weather_values(spec, key, clock, self.sources))
        assert isinstance(spec, Tariff)
        return spec.scaled(tariff_values(spec, clock, highest=key in PEAK_RATES))

    def _stamped_table(self, spec: StampedSeries, key: str) -> Table:
        if not spec.times or len(spec.times) != len(spec.values):
            raise ValueError(f"has {len(spec.times)} times and {len(spec.values)} values, but needs one or more pairs")
        columns = [spec.times, [cell_text(value) for value in spec.values]]
        return Table(f"the series given for {key}", self.sources, columns, ["times", "values"])


def _note_unit(table: Table, column: int, key: str, timeline: Timeline | None, clock: Clock) -> None:
    """Units are never converted, but a header whose unit is not the key's is worth a word."""
    row_h = np.median(timeline.end_s - timeline.begin_s) / 3600 if timeline else clock.step_h
    unit = re.search(r"(?<![a-z])[km]wh?(?![a-z])", table.headers[column].lower())
    if unit and key.endswith(("_kw", "_kwh")):
        is_energy_per_row = unit[0] == "kwh" and key.endswith("_kw") and row_h != 1
        if unit[0].startswith("m") or is_energy_per_row:
            table.note(f"{table.title(column)} was taken as it is for {key}, whose unit differs. Check scale")


def _number(raw: Any) -> float | None:
    value = plain_scalar(raw.strip()) if isinstance(raw, str) else raw
    return float(value) if type(value) in (int, float) else None
