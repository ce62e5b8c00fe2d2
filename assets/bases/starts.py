"""What a unit's starts cost, and how many a day it may have.

cost = cold_start_cost after more than cold_after_h off, and otherwise start_cost
Σ starts ≤ max_starts_per_day, in each local calendar day
"""

from collections.abc import Mapping
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from hearthgrid.assets.bases.commitment import Rules, UnitState, UnitTraces
from hearthgrid.assets.bases.commitment_constraints import Commitment, formulate_starts_left, formulate_warm_starts
from hearthgrid.assets.bases.producer import ProducerParams
from hearthgrid.assets.kit.arrays import FLOAT_SLACK, Array, Mask, compiled
from hearthgrid.assets.kit.clock import Clock
from hearthgrid.assets.kit.device import AnyDevice
from hearthgrid.assets.kit.formulation import Formulation
from hearthgrid.assets.kit.params import KeyFault, Size, require_order

# A solver may leave a whole number of starts short by this much.
ROUNDED_STARTS = 1e-3


class StartParams(ProducerParams):
    start_cost: Size = 0.0
    """Paid at each start that is not a cold one."""
    cold_start_cost: Size | None = None
    """Paid in its place at a start after more than `cold_after_h` off."""
    cold_after_h: Size | None = None
    """Goes with `cold_start_cost`."""
    start_fuel_kwh: Size = 0.0
    """Burnt at each start, with its price and emissions. Goes with `fuel`."""
    max_starts_per_day: Annotated[int, Field(ge=0)] | None = None
    """The most starts in a calendar day."""

    def check_starts(self) -> None:
        if (self.cold_start_cost is None) != (self.cold_after_h is None):
            given = "cold_after_h" if self.cold_start_cost is None else "cold_start_cost"
            raise KeyFault(given, "needs both cold_start_cost and cold_after_h")
        require_order(self, "start_cost", "cold_start_cost")
        if self.start_fuel_kwh and not self.fuel:
            raise KeyFault("start_fuel_kwh", "has no effect without a fuel. A diesel takes start_fuel_l")

    @property
    def cold_premium(self) -> float:
        """What a cold start costs more than another."""
        return 0.0 if self.cold_start_cost is None else self.cold_start_cost - self.start_cost

    @property
    def most_starts(self) -> float:
        return np.inf if self.max_starts_per_day is None else float(self.max_starts_per_day)

    @property
    def counts_starts(self) -> bool:
        """Whether a start depends on those before it."""
        return bool(self.cold_premium) or self.max_starts_per_day is not None

    def profiles(self, clock: Clock) -> dict[str, Array]:
        if not self.counts_starts:
            return super().profiles(clock)
        days = np.maximum.accumulate(clock.window(0, clock.steps + 1).day)
        return super().profiles(clock) | {"start_renewals": np.where(np.diff(days) > 0, self.most_starts, np.nan)}


class _Traces(NamedTuple):
    """Over steps and lanes."""

    held_h: Array
    """How long the unit has been on, or off, after the step."""
    starts_left: Array
    """How many more it may have on the step's day. It is negative once it has had too many."""


@compiled
def _count(
    span: tuple[int, int], step_h: float, renewals: Array, unit: UnitTraces, before: _Traces, traces: _Traces
) -> None:
    """`before` has one value per lane. `renewals` holds the next day's starts in each day's last step, else NaN."""
    for step in range(*span):
        for lane in range(unit.on.shape[1]):
            change = unit.on[step, lane] - unit.was_on[step, lane]
            held_h = traces.held_h[step - 1, lane] if step else before.held_h[lane]
            traces.held_h[step, lane] = (0.0 if change else held_h) + step_h
            left = traces.starts_left[step, lane] = before.starts_left[lane] - (change > 0)
            before.starts_left[lane] = left if np.isnan(renewals[step, 0]) else renewals[step, 0]


class Starts:
    """The part of a unit that counts, judges and pays for its starts."""

    def __init__(self, unit: AnyDevice, rules: Rules, state: UnitState, traces: UnitTraces) -> None:
        self._unit, self._rules, self._state, self._unit_traces = unit, rules, state, traces
        self._params: StartParams = unit.params
        self.are_limited = self._params.max_starts_per_day is not None
        self._left, self._kept = np.full(unit.host.lanes, self._params.most_starts), 0.0
        self._traces = _Traces(*np.zeros((2, *traces.on.shape))) if self._params.counts_starts else None
        if self._traces and self.are_limited:
            unit.state["starts_left"], unit.trace["starts_left"] = self._left, self._traces.starts_left
            unit.stored_levels = ("starts_left",)

    def count(self, span: slice) -> None:
        """Once the unit has moved through `span`."""
        if self._traces:
            before, renewals = (
                _Traces(self._unit.initial_state["held_h"], self._left),
                self._unit.series("start_renewals"),
            )
            _count((span.start, span.stop), self._rules.step_h, renewals, self._unit_traces, before, self._traces)

    def in_span(self) -> Mask:
        span = self._unit.span
        return np.asarray(self._unit_traces.on[span] > self._unit_traces.was_on[span])

    def are_left(self) -> Mask:
        """The lanes in which the unit may start, or is on already."""
        return np.asarray((self._state.on > 0) | (self._left > 0))

    def audit(self) -> None:
        if self._traces and self.are_limited:
            most, often = self._params.most_starts, "has its start number {value} of the day, but may have {limit}"
            number = most - self._traces.starts_left[self._unit.span]
            self._unit.check("max_starts", number, "max", most, often, rating=1, unit="", when=self.in_span())

    def account(self) -> None:
        unit, params, span = self._unit, self._params, self._unit.span
        if params.start_cost:
            unit.pay("starts", self.in_span() * (params.start_cost / self._rules.step_h))
        if self._traces and params.cold_after_h is not None:
            held_h = self._traces.held_h
            first_h = held_h[span.start - 1] if span.start else unit.initial_state["held_h"]
            cold = np.vstack([first_h, held_h[span][:-1]]) > params.cold_after_h + FLOAT_SLACK
            unit.pay("starts", (cold & self.in_span()) * (params.cold_premium / self._rules.step_h))

    def aim_for(self, levels: Mapping[str, float]) -> None:
        """Starts that are left at midnight are of no use, so none are kept for then."""
        if "starts_left" in levels and np.isnan((renewals := self._unit.series("start_renewals")[:, 0])[-1]):
            most_left = self._left[0] if np.isnan(renewals).all() else self._params.most_starts
            self._kept = max(float(np.floor(min(levels["starts_left"], most_left) + ROUNDED_STARTS)), 0.0)

    def formulate(self, model: Formulation, decision: Commitment) -> None:
        params, rules, steps = self._params, self._rules, self._unit.host.clock.steps
        model.pay(params.start_cost / rules.step_h * decision.start)
        if params.cold_premium and params.cold_after_h is not None and model.counts("cost"):
            warm = formulate_warm_starts(model, rules, self._state, decision, steps, params.cold_after_h)
            model.pay(params.cold_premium / rules.step_h * (decision.start - warm))
        if self.are_limited:
            renewals = self._unit.series("start_renewals")[:, 0]
            left = formulate_starts_left(model, decision.start, renewals, float(self._left[0]), self._kept)
            model.carry("starts_left", left)
