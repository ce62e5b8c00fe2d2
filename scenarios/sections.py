"""The keys of a scenario file, apart from those of assets and series."""

import math
import re
from datetime import datetime, timedelta, timezone
from typing import Annotated, Any, Literal, Self

import pandas as pd
from pydantic import BeforeValidator, Field, model_validator

from hearthgrid.assets.kit.clock import Clock
from hearthgrid.assets.kit.params import BusKey, Fraction, KeyFault, Positive, Section, Size, SizeSeries, require_order
from hearthgrid.assets.kit.periods import UNIT_S
from hearthgrid.scenarios.faults import shown
from hearthgrid.scenarios.limits import MAX_STEPS
from hearthgrid.scenarios.tables.options import Column, Encoding, FileName, MeterOptions, StampOptions, Where
from hearthgrid.scenarios.tables.stamp_text import StampError, read_stamps
from hearthgrid.scenarios.zones import DAY_S, YEARS, ZoneName, find_zone

FORMAT = 1

_MAX_STEP_S = 366 * DAY_S


def _step_s(text: Any) -> int:
    for unit, unit_s in UNIT_S.items():
        # A capital M alone could be a month.
        match = re.fullmatch(rf"(\d+\.?\d*|\.\d+)\s*(?!M$)(?i:{unit})", str(text).strip())
        if match and 1 <= (seconds := float(match[1]) * unit_s) <= _MAX_STEP_S:
            if abs(seconds - round(seconds)) > 1e-6:
                raise ValueError(f"is {text}, but must be a whole number of seconds")
            return round(seconds)
    raise ValueError(f"is {shown(text)}, but must be a span from 1s to 366d with its unit, such as 1h or 15min")


def _step(text: Any) -> Any:
    _step_s(text)
    return text


def _start(text: str) -> datetime:
    try:
        readings = read_stamps([text], None)
    except StampError:
        readings = None
    if readings is None or readings.day is None or readings.are_intervals or not readings.has_year:
        form = f"a date such as 2024-10-27 00:00, from the years {YEARS[0]} to {YEARS[-1]}"
        raise KeyFault("start", f"is {shown(text)}, but must be {form}")
    offset_s = float(readings.offset_s[0])
    zone = None if math.isnan(offset_s) else timezone(timedelta(seconds=offset_s))
    return datetime(1970, 1, 1, tzinfo=zone) + timedelta(int(readings.day[0]), int(readings.second[0]))


class Time(Section):
    """The horizon: equal steps of real time, so that a local day can have 23 or 25 hours."""

    steps: Annotated[int, Field(ge=1, le=MAX_STEPS)]
    """The number of steps."""
    step: Annotated[str, BeforeValidator(_step)]
    """The length of a step, such as `1h`, `15min`, `30s`, `1.5h` or `1d`."""
    start: str | None = None
    """When the first step begins, such as `2024-10-27 00:00`. Left out: midnight on a Monday, 1 January."""
    timezone: ZoneName | None = None
    """The site's time zone, such as `Europe/Berlin` or `UTC+01:00`. Left out, clocks never change."""

    @model_validator(mode="after")
    def _fits_calendar(self) -> Self:
        first_year = self.clock().window(0, 1).stamps[0].year
        if first_year + self.steps * _step_s(self.step) / _MAX_STEP_S > YEARS[-1]:
            raise KeyFault("steps", f"is {self.steps}, which runs past the year {YEARS[-1]}")
        return self

    def clock(self) -> Clock:
        return Clock(self.steps, _step_s(self.step) / 3600, self._first_stamp())

    def _first_stamp(self) -> pd.Timestamp | None:
        if self.start is None:
            return None
        start = _start(self.start)
        if self.timezone is None:
            return pd.Timestamp(start).as_unit("ns")
        zone = find_zone(self.timezone)
        if start.tzinfo is None:
            early, late = start.replace(tzinfo=zone), start.replace(tzinfo=zone, fold=1)
            if early.timestamp() > late.timestamp():
                raise KeyFault("start", f"is {self.start}, which the clocks skip in {self.timezone}")
            if early.timestamp() < late.timestamp():
                choices = " or ".join(stamp.isoformat(" ", "minutes") for stamp in (early, late))
                raise KeyFault("start", f"is {self.start}, which comes twice in {self.timezone}. Write {choices}")
            start = early
        return pd.Timestamp(round(start.timestamp()), unit="s", tz="UTC").tz_convert(zone).as_unit("ns")


class NetworkSection(Section):
    """The feeder, from exactly one of `case`, `file` and `branches`."""

    case: str | None = None
    """A built-in network, such as `ieee69`, `ieee33` or one of pandapower's."""
    file: FileName | None = None
    """A pandapower JSON file, or a [MATPOWER case](network-files.md#matpower-cases)."""
    branches: FileName | None = None
    """A table of `from_bus`, `to_bus`, `r_ohm`, `x_ohm` and optionally `to_bus_p_kw`, `to_bus_q_kvar`,
    `max_current_a`, `status` and [others](network-files.md#branch-tables)."""
    vn_kv: Positive | None = None
    """The nominal line-to-line voltage of the `branches`."""
    slack_bus: BusKey | None = None
    """The bus of the `branches` at which the grid connects."""
    frequency_hz: Positive | None = None
    """The frequency at which the `branches`' capacitance acts. Left out, 50."""
    sheet: str | None = None
    """The sheet that holds the `branches`, if their workbook has several."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark of the `branches`, where their numbers do not show it."""
    encoding: Encoding | None = None
    """The code page of the `branches` or of a MATPOWER case, if neither Unicode nor Windows-1252, such as `gbk`."""
    load_scale: SizeSeries = 1.0
    """Multiplies the active and reactive power of the network's own loads."""
    critical_share: Fraction = 1.0
    """The share of the network's own loads that is served while the grid is out."""
    profiles: dict[str, Any] | None = None
    """[Profiles](networks.md#profiles) of single elements, under `load.p_mw`, `sgen.q_mvar` and so on."""
    saved_profiles: bool | None = None
    """Whether to use the profiles in a SimBench file. Left out, yes, unless `load_scale` or `profiles` is given."""
    vm_min_pu: Size = 0.9
    """The lowest voltage allowed at any bus."""
    vm_max_pu: Positive = 1.1
    """The highest voltage allowed at any bus."""
    max_loading_percent: Positive = 100.0
    """The highest loading allowed on lines, transformers and switches that have a rating."""
    saved_limits: bool | list[str] = False
    """Whether the [limits that the network states](network-files.md#saved-limits) for single buses and branches
    hold. A list, such as `[bus 7, line 3-4]`, switches on only those."""
    phases: Literal[1, 3] = 1
    """3 judges voltages and loading [on each phase](three-phases.md). 1 is a balanced flow."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if sum(source is not None for source in (self.case, self.file, self.branches)) != 1:
            raise ValueError("must have exactly one of case, file and branches")
        if self.branches is not None and self.vn_kv is None:
            raise KeyFault("vn_kv", "is missing: branches need a nominal voltage")
        for key in ("vn_kv", "slack_bus", "frequency_hz", "sheet", "decimal"):
            if self.branches is None and getattr(self, key) is not None:
                raise KeyFault(key, "goes only with branches")
        if self.case is not None and self.encoding is not None:
            raise KeyFault("encoding", "goes only with file or branches")
        require_order(self, "vm_min_pu", "vm_max_pu")
        return self


class EmissionPrices(Section):
    """Prices that add emissions to the cost."""

    co2: Size = 0.0
    """Price per kg of CO2."""
    nox: Size = 0.0
    """Price per kg of NOx."""
    so2: Size = 0.0
    """Price per kg of SO2."""


class History(MeterOptions, StampOptions):
    """Past forecasts and what then happened, with time stamps."""

    file: FileName
    """The table of forecasts, and of actuals unless `actual_file` is given."""
    forecast_column: Column | None = None
    """The column of forecasts. It may be left out if its file has only one column of numbers."""
    actual_column: Column | None = None
    """The column of actuals. With `actual_file` it defaults to `forecast_column`."""
    actual_file: FileName | None = None
    """A second table that holds the actuals."""
    actual_where: Where | None = None
    """The rows that hold the actuals, if they are others than `where` chooses for the forecasts."""
    scale: float = 1.0
    """Multiplies forecasts and actuals. Unless `unit` is set too, no unit is then converted."""


class HistoryEntry(Section):
    """Forecast errors drawn, in whole days, from a record of past ones."""

    history: History
    """The record."""
    relative: bool = False
    """Whether an error is a share of the forecast, not an amount in the series' own unit."""


class ScenarioFile(Section):
    """A site and its horizon."""

    format: Literal[1] = 1
    """The version of this file format."""
    name: str | None = None
    """A name for reports. It defaults to the file's."""
    description: str | None = None
    """What the scenario is, in a sentence or two."""
    currency: str | None = None
    """A label for costs, such as `EUR`. Nothing is converted."""
    time: dict[str, Any]
    """The horizon: `steps`, `step`, and optionally `start` and `timezone`."""
    network: dict[str, Any] | None = None
    """The feeder. Left out, the site is one lossless bus."""
    fuels: dict[str, Any] | None = None
    """Fuels by name, each with its price and emission factors."""
    emission_price_per_kg: dict[str, Any] | None = None
    """Prices on `co2`, `nox` and `so2`."""
    assets: dict[str, Any]
    """Devices by name, each with a `type`. A name is any text except `network`."""
    limits: dict[str, Any] | None = None
    """Linear limits on columns of the step results, by name."""
    reserve: dict[str, Any] | None = None
    """Spinning reserve."""
    uncertainty: dict[str, Any] | None = None
    """Forecast errors by `<asset>.<series key>`, `network.load_scale` or `network.profiles.<key>`.
    Outages by `<asset>.available`."""
    investment: dict[str, Any] | None = None
    """The ratings that `size` chooses, their costs, and the discount rate."""
