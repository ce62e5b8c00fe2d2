"""A vehicle's visits, daily or dated, laid over the steps of a horizon."""

from collections.abc import Collection, Sequence
from datetime import datetime
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from hearthgrid.assets.kit.arrays import FLOAT_SLACK, Array, clip
from hearthgrid.assets.kit.clock import Clock
from hearthgrid.assets.kit.daily_windows import EVERY_DAY, Visit, coverage, visits
from hearthgrid.assets.kit.params import KeyFault, Section, Size


class DatedVisit(Section):
    """One visit of a vehicle."""

    arrival: str | float
    """An ISO time stamp, or the hours since the first step."""
    departure: str | float
    """Likewise."""
    energy_due_kwh: float | None = None
    """What its battery must gain in this visit. Left out, it is the vehicle's."""
    trip_kwh: Size | None = None
    """With `soc_initial`: what it uses on the way to this visit. Left out, it is the vehicle's."""


class Stay(NamedTuple):
    """The part of a visit that lies inside the horizon. No two share a step."""

    steps: slice
    shares: Array
    """The share of each of those steps for which it is plugged in."""
    due_kwh: float
    """A visit that the horizon cuts owes its share by hours."""
    trip_kwh: float
    """Used on the way there, if it arrives inside the horizon."""
    beyond_h: float
    """How long it stays after the horizon."""


def daily_stays(found: Sequence[Visit], due_kwh: float, trip_kwh: float) -> list[Stay]:
    in_order = sorted(found, key=lambda visit: visit.steps.start)
    for earlier, later in pairwise(in_order):
        if later.steps.start < earlier.steps.stop:
            cause = f"has two visits that both touch step {later.steps.start}. Part them, or use shorter steps"
            raise KeyFault("plugged_in", cause)
    return [
        Stay(visit.steps, visit.shares, due_kwh * visit.cut_share, trip_kwh * visit.opens_inside, visit.beyond_h)
        for visit in in_order
    ]


def calendar_days(windows: list[str], clock: Clock, weekdays: Collection[int]) -> list[Visit]:
    """Each calendar day as one visit. One with fewer hours plugged in than a full day has owes their share."""
    daily, daily_h = coverage(windows, clock), coverage(windows, Clock(1440, 1 / 60)).sum() / 60
    chosen, found = daily if weekdays is EVERY_DAY else coverage(windows, clock, weekdays), []
    for day in visits("00:00-24:00", clock):
        full, part = daily[day.steps] * day.shares, chosen[day.steps] * day.shares
        share = 1.0 if day.cut_share > 1 - FLOAT_SLACK else min(1.0, full.sum() * clock.step_h / daily_h)
        found.append(Visit(day.steps, part, share * (part.sum() / full.sum() if full.any() else 1.0)))
    return found


def dated_stays(dated: Sequence[DatedVisit], clock: Clock, due_kwh: float, trip_kwh: float) -> tuple[list[Stay], float]:
    """The stays, and the trip to the first visit after the horizon. `due_kwh` and `trip_kwh` are the defaults."""
    horizon_h = clock.steps * clock.step_h
    stays: list[Stay] = []
    for arrival_h, departure_h, visit in _in_order(dated, clock):
        own_trip_kwh = trip_kwh if visit.trip_kwh is None else visit.trip_kwh
        if arrival_h > horizon_h - FLOAT_SLACK:
            return stays, own_trip_kwh
        begin, end = max(arrival_h, 0.0) / clock.step_h, min(departure_h, horizon_h) / clock.step_h
        steps = slice(int(begin + FLOAT_SLACK), int(np.ceil(end - FLOAT_SLACK)))
        if steps.stop <= steps.start:
            continue
        cut_share = (end - begin) * clock.step_h / (departure_h - arrival_h)
        stay = Stay(
            steps=steps,
            shares=np.diff(clip(np.arange(steps.start, steps.stop + 1.0), begin, end)),
            due_kwh=cut_share * (due_kwh if visit.energy_due_kwh is None else visit.energy_due_kwh),
            trip_kwh=own_trip_kwh if arrival_h > -FLOAT_SLACK else 0.0,
            beyond_h=max(departure_h - horizon_h, 0.0),
        )
        stays += _parted(stays.pop(), stay) if stays and stays[-1].steps.stop > steps.start else [stay]
    return stays, 0.0


def _parted(earlier: Stay, later: Stay) -> list[Stay]:
    """The step that both touch goes to the later one, with the earlier one's time in it and that share of its due."""
    handed_kwh = earlier.due_kwh * earlier.shares[-1] / earlier.shares.sum()
    later.shares[0] += earlier.shares[-1]
    later = later._replace(due_kwh=later.due_kwh + handed_kwh)
    if len(earlier.shares) == 1:
        return [later._replace(trip_kwh=earlier.trip_kwh + later.trip_kwh)]
    steps = slice(earlier.steps.start, later.steps.start)
    return [earlier._replace(steps=steps, shares=earlier.shares[:-1], due_kwh=earlier.due_kwh - handed_kwh), later]


def named(index: int, visit: DatedVisit) -> str:
    return f"[{index}], from {_shown(visit.arrival)} to {_shown(visit.departure)}"


def _shown(moment: str | float) -> str:
    return moment if isinstance(moment, str) else f"hour {moment:g}"


def _in_order(dated: Sequence[DatedVisit], clock: Clock) -> list[tuple[float, float, DatedVisit]]:
    spans_h = sorted(
        (_hours_from_start(visit.arrival, clock), _hours_from_start(visit.departure, clock), index)
        for index, visit in enumerate(dated)
    )
    for arrival_h, departure_h, index in spans_h:
        if departure_h <= arrival_h:
            raise KeyFault("visits", f"has a visit that does not leave after it arrives: {named(index, dated[index])}")
    for (_, departure_h, first), (arrival_h, _, second) in pairwise(spans_h):
        if arrival_h < departure_h - FLOAT_SLACK:
            cause = f"has two visits that overlap: {named(first, dated[first])}, and {named(second, dated[second])}"
            raise KeyFault("visits", f"{cause}. Give each vehicle or charger an asset of its own")
    return [(arrival_h, departure_h, dated[index]) for arrival_h, departure_h, index in spans_h]


def _hours_from_start(moment: str | float, clock: Clock) -> float:
    if not isinstance(moment, str):
        return moment
    try:
        stamp = pd.Timestamp(datetime.fromisoformat(moment.strip()))
    except ValueError:
        raise KeyFault("visits", f"has the time {moment!r}, but needs ISO stamps such as 2025-03-07 18:30") from None
    if clock.start is None:
        raise KeyFault("visits", f"has the time {moment}, but the scenario has no time.start. Set that, or give hours")
    if stamp.tz is None:
        stamp = stamp.tz_localize(clock.start.tz, ambiguous="NaT", nonexistent="NaT")
    elif clock.start.tz is None:
        raise KeyFault("visits", f"has the time {moment}, with a UTC offset, but the scenario has no time.timezone")
    if stamp is pd.NaT:
        raise KeyFault("visits", f"has the time {moment}, which the clocks skip or repeat. Add its UTC offset")
    return float((stamp - clock.start) / pd.Timedelta(hours=1))
