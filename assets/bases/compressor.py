"""The base of heat pumps and electric chillers.

power drawn = output / cop                        in kW
min(minimum, rating) ≤ output ≤ rating            while on, and it is on or off for at least its minimum times
"""

from typing import ClassVar, Self, TypeVar

import numpy as np
from pydantic import model_validator

from hearthgrid.assets.bases import commitment
from hearthgrid.assets.bases.commitment import Before, Rules, UnitState, UnitTraces
from hearthgrid.assets.bases.commitment_constraints import formulate_commitment
from hearthgrid.assets.bases.converter import Converter, ConverterParams
from hearthgrid.assets.kit.arrays import Array, clip
from hearthgrid.assets.kit.clock import Clock
from hearthgrid.assets.kit.formulation import Formulation
from hearthgrid.assets.kit.params import KeyFault, OnBus, PositiveSeries, Size, Values
from hearthgrid.assets.kit.ports import POWER, Balance


class CompressorParams(ConverterParams, OnBus):
    can_set_kvar = False

    rating_key: ClassVar[str]
    minimum_key: ClassVar[str]

    cop: PositiveSeries
    """Output per unit of power."""
    min_up_h: Size = 0.0
    """The shortest run."""
    min_down_h: Size = 0.0
    """The shortest pause."""
    initial_on: bool = False
    """Whether it runs before the first step."""
    initial_held_h: Size | None = None
    """How long it has been on, or off, before the first step. Left out: long enough."""

    @property
    def rating_kw(self) -> Values:
        rating_kw: Values = getattr(self, self.rating_key)
        return rating_kw

    @property
    def minimum_kw(self) -> float:
        return float(getattr(self, self.minimum_key))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.minimum_kw:
            if self.minimum_kw > (top_kw := np.max(self.rating_kw)):
                cause = f"is {self.minimum_kw:g}, but must not be above {self.rating_key}, which is at most {top_kw:g}"
                raise KeyFault(self.minimum_key, cause)
        elif self.min_up_h or self.min_down_h:
            cause = f"needs {self.minimum_key}, since without it the machine may stay on and deliver nothing"
            raise KeyFault("min_up_h" if self.min_up_h else "min_down_h", cause)
        return self

    def profiles(self, clock: Clock) -> dict[str, Array]:
        profiles = super().profiles(clock)
        if not np.ndim(self.rating_kw):
            # A plain rating is nothing to observe or to forecast.
            del profiles[self.rating_key]
        return profiles


CompressorT = TypeVar("CompressorT", bound=CompressorParams)


class Compressor(Converter[CompressorT]):
    def serve(self, product: Balance) -> None:
        params = self.params
        rating_kw = self.series(params.rating_key) if np.ndim(params.rating_kw) else params.rating_kw
        self.connect(POWER, product, rating_kw, self.series("cop"))
        self.least_kw: Array = np.minimum(params.minimum_kw, self.output.high)
        """The lowest output while on."""
        self.cycles = bool(params.minimum_kw)
        """Whether it is switched on and off. Otherwise it has no state, and no column `on`."""
        if self.cycles:
            self._set_up_cycling()

    def _set_up_cycling(self) -> None:
        params, lanes = self.params, self.host.lanes
        self._top_kw = float(np.max(params.rating_kw))
        self.add_column("on", optional=True)
        # The output's range varies with the rating, so `commitment` is left with the times alone.
        self._rules = Rules(
            min_kw=0.0,
            max_kw=0.0,
            up_kw=np.inf,
            down_kw=np.inf,
            min_up_h=float(params.min_up_h),
            min_down_h=float(params.min_down_h),
            must_run=False,
            step_h=float(self.host.clock.step_h),
        )
        self.state["on"] = np.full(lanes, float(params.initial_on))
        self.state["held_h"] = np.full(lanes, np.inf if params.initial_held_h is None else float(params.initial_held_h))
        self._state = UnitState(
            on=self.state["on"], p_kw=np.zeros(lanes), setpoint_kw=np.zeros(lanes), held_h=self.state["held_h"]
        )
        on = self.trace["on"]
        no_kw = np.zeros_like(on)
        self.traces = UnitTraces(
            available=(self.output.high > 0) + no_kw, asked_on=self.asked["on"], on=on, p_kw=no_kw, was_on=no_kw.copy()
        )
        self._before = Before(lowest_kw=no_kw, highest_kw=no_kw, held_h=no_kw.copy())

    def _fill_on(self, steps: slice | int) -> None:
        """Where `on` is left out, the machine is on if it is asked for output."""
        on = self.asked["on"][steps]
        np.copyto(on, self.asked[self.output.column][steps] > self.host.allowance(self._top_kw), where=np.isnan(on))

    def step(self) -> None:
        if not self.cycles:
            super().step()
            return
        span, traces = self.span, self.traces
        self._fill_on(span)
        commitment.obey(span.start, span.stop, self._rules, self._state, traces.p_kw, traces, self._before)
        self._trace_output()

    def step_within_limits(self) -> None:
        if not self.cycles:
            super().step()
            return
        span, traces = self.span, self.traces
        self._fill_on(span)
        commitment.follow_wishes(span.start, span.stop, self._rules, self._state, traces.p_kw, traces)
        self._trace_output()

    def _trace_output(self) -> None:
        span, column = self.span, self.output.column
        running_kw = clip(self.asked[column][span], self.least_kw[span], self.output.high[span])
        self.trace[column][span] = self.trace["on"][span] * running_kw
        self.trace_input()

    def audit_setpoints(self) -> None:
        if not self.cycles:
            super().audit_setpoints()
            return
        span, params, rating = self.span, self.params, self._top_kw
        asked_kw, on, was_on = self.asked[self.output.column][span], self.trace["on"][span], self.traces.was_on[span]
        over = "is set to {value} kW, {excess} kW over the {limit} that it can give"
        under = "is set to {value} kW, {excess} kW under its minimum of {limit}"
        self.check("max_power", asked_kw, "max", on * self.output.high[span], over, rating=rating)
        self.check("min_power", asked_kw, "min", on * self.least_kw[span], under, rating=rating)
        held_h, stops = self._before.held_h[span], (on < was_on) & (self.traces.available[span] > 0)
        early = "stops after {value} h, {excess} h short of its minimum run of {limit} h"
        self.check("min_up", held_h, "min", params.min_up_h, early, rating=1, unit="h", when=stops)
        early = "starts after {value} h off, {excess} h short of its minimum pause of {limit} h"
        self.check("min_down", held_h, "min", params.min_down_h, early, rating=1, unit="h", when=on > was_on)

    def offer(self, step: int) -> None:
        super().offer(step)
        if self.cycles:
            self._fill_on(step)
            commitment.offer_range(step, self._rules, self._state, self.traces, self.output.lever)
            on = self.asked["on"][step]
            self.narrow(step, on * self.least_kw[step], on * self.output.high[step])

    def formulate(self, model: Formulation) -> None:
        output_kw = self.formulate_conversion(model)
        if self.cycles:
            available = self.traces.available[:, 0]
            on = formulate_commitment(model, self._rules, self._state, available, available > 0, free_to_idle=False).on
            most_kw = model.range(self.output)[1]
            model.require(output_kw >= model.times(self.least_kw, on), output_kw <= model.times(most_kw, on))
            model.setpoint("on", on)
