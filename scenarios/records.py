"""How a series from a file was understood, in the terms that `inspect` and a run's report share."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.scenarios.tables.locating import Located
from hearthgrid.scenarios.tables.options import SeriesOptions
from hearthgrid.scenarios.tables.spans import Spans
from hearthgrid.scenarios.tables.timeline import Timeline
from hearthgrid.scenarios.units import Unit, key_units
from hearthgrid.scenarios.yaml_writer import inline_yaml
from hearthgrid.scenarios.zones import duration


@dataclass(frozen=True)
class Reading:
    """What a column's numbers and stamps were taken to be."""

    file: str
    column: str
    unit_in_file: str | None
    unit: str | None
    """What the values are in, if that is known."""
    resolution: str
    stamps: str | None
    """`start`, `middle`, `end`, `changes` or `readings`. None if there are none."""
    zone: str | None
    begin: str
    end: str
    """The span of the whole file."""


@dataclass(frozen=True)
class SeriesRecord(Reading):
    gaps: int
    least: float
    mean: float
    greatest: float


def with_values(reading: Reading, values: Array, gaps: int, weights: Array | None = None) -> SeriesRecord:
    with np.errstate(over="ignore", invalid="ignore"):  # values that are not finite are refused later
        mean = float(np.average(values, weights=weights))
    return SeriesRecord(**vars(reading), gaps=gaps, least=float(values.min()), mean=mean, greatest=float(values.max()))


def key_unit_name(key: str, source: Unit | None = None) -> str | None:
    """The unit of a series. Of a key that takes several, the one that fits `source`."""
    targets = key_units(key)
    target = next(filter(source.fits, targets), None) if source else next(iter(targets), None)
    return target.name.replace("currency/", "per ").removeprefix("a ") if target else None


def column_reading(
    located: Located, spans: Spans, key: str, spec: SeriesOptions, when: Callable[[int], str]
) -> Reading:
    table, timeline = located.table, located.timeline
    column = table.headers[located.column].strip() or str(located.column + 1)
    if table.cell_titles:
        column = f"{table.cell_titles[0].strip()} to {table.cell_titles[-1].strip()}"
    return Reading(
        file=table.name,
        column=f"{column} where {inline_yaml(spec.where)}" if spec.where else column,
        unit_in_file=spans.unit.name if spans.unit else None,
        unit=key_unit_name(key, spans.unit),
        resolution=_resolution(spans),
        stamps=_meaning(timeline, spans, spec) if timeline else None,
        zone=str(timeline.zone) if timeline and timeline.zone else None,
        begin=when(spans.begin_s[0]),
        end=when(spans.end_s[-1]),
    )


def _meaning(timeline: Timeline, spans: Spans, spec: SeriesOptions) -> str:
    if spec.cumulative or spans.is_held:
        return "readings" if spec.cumulative else "changes"
    return "middle" if timeline.marks == "within" else timeline.marks or "start"


def _resolution(spans: Spans) -> str:
    lengths_s = spans.end_s - spans.begin_s
    shortest, longest = duration(lengths_s.min()), duration(lengths_s.max())
    return shortest if shortest == longest else f"{shortest} to {longest}"
