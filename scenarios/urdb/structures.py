"""A record's rate structures and schedules, checked."""

from typing import Any, NamedTuple

import numpy as np

from hearthgrid.assets.kit.periods import MONTHS, Integers
from hearthgrid.scenarios.faults import shown
from hearthgrid.scenarios.text import folded
from hearthgrid.scenarios.urdb.record import Record, api_name, is_blank, number_in

WEEK_SHAPE = (2, 12, 24)
"""Weekday or weekend, month, and hour."""
SCHEDULES = {
    "energyratestructure": ("energyweekdayschedule", "energyweekendschedule"),
    "demandratestructure": ("demandweekdayschedule", "demandweekendschedule"),
    "flatdemandstructure": ("flatdemandmonths",),
}
_TIER_FIELDS = ("rate", "adj", "max", "unit", "sell")
# A tier that ends here has no end.
_ENDLESS = 1e9
# Sums such as rate + adj are rounded to this many digits, to be written as a person would.
DIGITS = 12


class Tier(NamedTuple):
    rate: float
    """With its adjustment."""
    end: float
    """Infinite for the last."""
    unit: str
    sell: float | None
    place: str


def is_scheduled(record: Record, name: str) -> bool:
    """Whether the schedule of this structure names any period but 0."""
    return not is_blank([record.fields.get(own) for own in SCHEDULES[name]])


def schedule(record: Record, kind: str) -> Integers | None:
    """The period of each hour, as `WEEK_SHAPE`. `kind` is energy or demand."""
    halves = [_periods(record, f"{kind}{days}schedule", (12, 24)) for days in ("weekday", "weekend")]
    return None if halves[0] is None or halves[1] is None else np.array(halves)


def month_schedule(record: Record) -> Integers | None:
    """Likewise for the flat demand charge, which changes only with the month."""
    months = _periods(record, "flatdemandmonths", (12,))
    return None if months is None else np.broadcast_to(months[:, None], WEEK_SHAPE)


def _periods(record: Record, name: str, shape: tuple[int, ...]) -> Integers | None:
    if name not in record.fields:
        record.faults.append(f"{name} is missing, so it is not known when the rates apply")
        return None
    cells = [(record.spelt(name), record.fields[name])]
    for length, things in zip(shape, ("months", "hours"), strict=False):
        for place, own in cells:
            if not isinstance(own, list) or len(own) != length:
                record.faults.append(f"{place} is {shown(own)}, but must be a list of {length} {things}")
                return None
        cells = [(f"{place}[{index}]", item) for place, own in cells for index, item in enumerate(own)]
    for place, own in cells:
        if (number := number_in(own)) is None or number % 1 or not 0 <= number < _ENDLESS:
            record.faults.append(f"{place} is {shown(own)}, but must be the number of a period, from 0")
            return None
    return np.array([number_in(own) for _, own in cells], dtype=np.int64).reshape(shape)


def rates_in_use(record: Record, name: str, periods: Integers | None) -> dict[int, list[Tier]]:
    """The tiers of each period that the schedule names. It is empty after a fault."""
    if name not in record.fields:
        record.refuse(name, "is missing, so the periods of its schedule have no rate")
        return {}
    structure, spelt, known = record.fields[name], record.spelt(name), len(record.faults)
    if not isinstance(structure, list):
        record.faults.append(f"{spelt} is {shown(structure)}, but must be a list of periods")
    if periods is None or len(record.faults) > known:
        return {}
    rates = {}
    for period in np.unique(periods).tolist():
        tiers = _tier_list(structure[period]) if period < len(structure) else []
        if not tiers:
            weekend, month, hour = np.argwhere(periods == period)[0]
            when = f"{'weekends' if weekend else 'weekdays'} at {hour:02d}:00 in {MONTHS[month].title()}"
            record.faults.append(f"{spelt}[{period}] has no rate, but period {period} is in use, first on {when}")
        rates[period] = _tiers(record, tiers, f"{spelt}[{period}]")
    return rates if len(record.faults) == known else {}


def charges_nothing(structure: Any) -> bool:
    if not isinstance(structure, list):
        return is_blank(structure)
    tiers = [tier for period in structure for tier in _tier_list(period)]
    amounts = [
        [own for key, own in tier.items() if api_name(key) in ("rate", "adj")] for tier in tiers if type(tier) is dict
    ]
    return len(amounts) == len(tiers) and is_blank(amounts)


def _tier_list(period: Any) -> list[Any]:
    """The bulk export keeps it under a name such as energyRateTiers."""
    if isinstance(period, dict):
        period = next((own for key, own in period.items() if api_name(key).endswith("tiers")), [period])
    return period if isinstance(period, list) else [] if period is None else [period]


def _tiers(record: Record, given: list[Any], period_place: str) -> list[Tier]:
    tiers: list[Tier] = []
    for index, raw in enumerate(given):
        place = f"{period_place}[{index}]"
        if not isinstance(raw, dict):
            record.faults.append(f"{place} is {shown(raw)}, but must be a tier with a rate")
            break
        fields = {api_name(key): own for key, own in raw.items() if own not in (None, "")}
        for key in fields.keys() - _TIER_FIELDS:
            if not is_blank(fields[key]):
                record.faults.append(f"{place} has {key}, which is none of {', '.join(_TIER_FIELDS)}")
        if "rate" not in fields:
            record.faults.append(f'{place} has no rate. If there is no charge, add "rate": 0')
        rate, adj, end, sell = (
            record.number(fields[key], f"{place}.{key}") if key in fields else None
            for key in ("rate", "adj", "max", "sell")
        )
        if index == len(given) - 1:
            if end and end < _ENDLESS:
                record.notes.append(f"{place} is the last tier but ends at {end:g}, so its rate was kept beyond that")
            end = np.inf
        elif end is None:
            record.faults.append(f"{place} has no max, but another tier follows it")
        # A tier without a unit has that of the one before.
        unit = folded(str(fields.get("unit", tiers[-1].unit if tiers else "")))
        tiers.append(Tier(round((rate or 0.0) + (adj or 0.0), DIGITS), end or 0.0, unit, sell, place))
        if index and tiers[-2].unit in (unit, "") and tiers[-1].end <= tiers[-2].end and end is not None:
            record.faults.append(f"{place}.max is {end:g}, but must be above that of the tier before it")
    return tiers
