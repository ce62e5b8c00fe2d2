"""The stretches of a long horizon that are shown step by step: the peak week, and a typical one."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.clock import Clock
from hearthgrid.report.dispatch_charts import Flows
from hearthgrid.report.page import amount

FEWEST_STEPS = 7


class CloseUp(NamedTuple):
    name: str
    title: str
    steps: slice
    rule: str
    """How it was chosen, for the caption."""


def close_ups(flows: Flows, balances: Sequence[tuple[str, Flows]]) -> Iterator[CloseUp]:
    """They follow demand rather than dispatch, so that two schedules of one site can be compared.

    `balances` has the carrier and the flows of each of the site's charts.
    """
    clock, (measure, values_kw) = flows.clock, _guide(flows, balances)
    if clock.steps * clock.step_h <= 48:
        yield CloseUp("whole", "in time", slice(0, clock.steps), "")
        return
    period, length, starts = _periods(clock)
    peak = int(values_kw.argmax())
    begin = min(int(starts[starts <= peak].max(initial=0)), clock.steps - length)
    # The period in which the clocks go back is an hour longer.
    peak_steps = slice(begin, max(begin + length, peak + 1))
    rule = f"The {period} of the highest {measure}: {amount(values_kw[peak], 'kW', 1)} at {_when(clock, peak)}."
    yield CloseUp("peak", f"peak {period}", peak_steps, rule)
    whole = starts[starts + length <= clock.steps]
    if (others := whole != begin).any():
        begin = int(whole[others][_distances(values_kw, whole, length)[others].argmin()])
        rule = f"Of the others, the one whose {measure} is nearest, step by step, to the mean {period}'s."
        yield CloseUp("typical", f"typical {period}", slice(begin, begin + length), rule)


def _guide(flows: Flows, balances: Sequence[tuple[str, Flows]]) -> tuple[str, Array]:
    """Its own demand if that varies. Else another balance's, as for the power that drives a heat pump."""
    for measure, own in [("demand", flows), *((f"{carrier} demand", other) for carrier, other in balances)]:
        if np.ptp(own.demand_kw) > 1e-6:
            return measure, own.demand_kw
    return "supply", sum((np.maximum(flow, 0.0) for *_, flow in flows.layers), np.zeros(flows.clock.steps))


def _periods(clock: Clock) -> tuple[str, int, NDArray[np.intp]]:
    """What they are called, their steps, and where each begins: on a Monday, or at midnight."""
    if clock.steps * clock.step_h <= 14 * 24:
        return "day", clock.steps_in(24), np.flatnonzero(np.diff(clock.day, prepend=-int(_at_midnight(clock))))
    if (length := clock.steps_in(7 * 24)) < FEWEST_STEPS:
        return "stretch", 4 * FEWEST_STEPS, np.arange(0, clock.steps, 4 * FEWEST_STEPS)
    weekday = clock.local[0].weekday()
    week = (clock.day + weekday) // 7
    return "week", length, np.flatnonzero(np.diff(week, prepend=-int(_at_midnight(clock) and weekday == 0)))


def _at_midnight(clock: Clock) -> bool:
    return bool(clock.hour_of_day[0] < clock.step_h)


def _distances(values_kw: Array, starts: NDArray[np.intp], length: int) -> Array:
    """Each period's squared distance from their mean."""
    periods = values_kw[starts[:, None] + np.arange(length)]
    return np.asarray(((periods - periods.mean(axis=0)) ** 2).sum(axis=1))


def _when(clock: Clock, step: int) -> str:
    if clock.start is None:
        return f"{step * clock.step_h:,.6g} h from the start"
    return f"{clock.local[step]:%H:%M on %a %d %b %Y}"
