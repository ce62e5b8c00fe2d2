"""The base of every unit that is committed and ramped."""

from collections.abc import Callable, Mapping
from typing import ClassVar, Literal, TypeVar

import numpy as np
from pydantic import Field

from hearthgrid.assets.bases import commitment
from hearthgrid.assets.bases.commitment import Before, Rules, UnitState, UnitTraces
from hearthgrid.assets.bases.commitment_constraints import Commitment, formulate_commitment, formulate_power_limits
from hearthgrid.assets.bases.costs import EmissionCurve
from hearthgrid.assets.bases.producer import Producer
from hearthgrid.assets.bases.starts import StartParams, Starts
from hearthgrid.assets.kit.arrays import FLOAT_SLACK, Array, Mask
from hearthgrid.assets.kit.formulation import Expr, Formulation, Function
from hearthgrid.assets.kit.params import KeyFault, OnBus, Size, Values
from hearthgrid.assets.kit.ports import POWER

# An emission curve that passes this has its exponent in the wrong unit.
MOST_KG_PER_H = 1e12


class UnitParams(StartParams, OnBus):
    must_run: bool = False
    """Whether the unit is on whenever it is in service."""
    min_up_h: Size = 0.0
    """The shortest run."""
    min_down_h: Size = 0.0
    """The shortest pause."""
    ramp_up_kw_per_h: Size | None = None
    """The fastest rise in power. A start may always reach the minimum output."""
    ramp_down_kw_per_h: Size | None = None
    """The fastest fall in power. A stop is always possible from the minimum output."""
    initial_kw: Size | None = None
    """Power before the first step; 0 is off. Left out, the first step has no ramp limit."""
    initial_held_h: Size | None = None
    """How long the unit has been on, or off, before the first step. Left out: long enough."""
    emission_curves: dict[Literal["co2", "nox", "so2"], EmissionCurve] = Field(default_factory=dict)
    """Emissions that are not proportional to fuel or output, by species."""

    def power_range(self) -> tuple[float, float]:
        """The lowest and highest power while on."""
        raise NotImplementedError

    def check_unit(self) -> None:
        low_kw, high_kw = self.power_range()
        self.cost.require_covered(low_kw, high_kw)
        self.check_starts()
        self.require_kva_for(high_kw, "its full output")
        if self.must_run and self.max_starts_per_day is not None:
            raise KeyFault("max_starts_per_day", "has no effect on a unit that must run")
        if self.initial_kw and not low_kw <= self.initial_kw <= high_kw:
            cause = f"is {self.initial_kw:g}, but must be 0 (off) or from {low_kw:g} to {high_kw:g}"
            raise KeyFault("initial_kw", cause)
        with np.errstate(over="ignore"):
            for species, curve in self.emission_curves.items():
                if not abs(curve.kg_per_h(np.array(high_kw))) < MOST_KG_PER_H:
                    raise KeyFault("emission_curves", f"overflows for {species} at {high_kw:g} kW")


UnitT = TypeVar("UnitT", bound=UnitParams)


class Unit(Producer[UnitT]):
    first_stage: ClassVar[Mapping[str, str]] = {"on": "commitment"}

    def setup(self) -> None:
        super().setup()
        params, step_h, lanes = self.params, float(self.host.clock.step_h), self.host.lanes
        self.min_kw, self.max_kw = params.power_range()
        self.power = self.add_port(POWER, "p_kw", *self.running_range(self.min_kw, self.max_kw))
        self.add_column("on", optional=True)
        self.rules = Rules(
            min_kw=float(self.min_kw),
            max_kw=float(self.max_kw),
            up_kw=np.inf if params.ramp_up_kw_per_h is None else params.ramp_up_kw_per_h * step_h,
            down_kw=np.inf if params.ramp_down_kw_per_h is None else params.ramp_down_kw_per_h * step_h,
            min_up_h=float(params.min_up_h),
            min_down_h=float(params.min_down_h),
            must_run=params.must_run,
            step_h=step_h,
        )
        last_kw = np.nan if params.initial_kw is None else float(params.initial_kw)
        was_on = last_kw > 0 or (params.must_run and (params.initial_kw is None or self.min_kw == 0))
        self._state = UnitState(
            on=np.full(lanes, float(was_on)),
            p_kw=np.full(lanes, last_kw),
            setpoint_kw=np.full(lanes, last_kw),
            held_h=np.full(lanes, np.inf if params.initial_held_h is None else float(params.initial_held_h)),
        )
        self.state |= self._state._asdict()
        on = self.trace["on"]
        self.traces = UnitTraces(
            available=self.series("available") + np.zeros_like(on),
            asked_on=self.asked["on"],
            on=on,
            p_kw=self.trace["p_kw"],
            was_on=np.zeros_like(on),
        )
        self._before = Before(lowest_kw=np.zeros(on.shape), highest_kw=np.zeros(on.shape), held_h=np.zeros(on.shape))
        self.start_fuel_kw = params.start_fuel_kwh / step_h
        self.starts = Starts(self, self.rules, self._state, self.traces)

    def running_range(self, low: float, high: float) -> tuple[Array, Array]:
        """A port's range over the horizon, for an output that lies from `low` to `high` while on."""
        available = self.series("available")
        return available * (low if self.params.must_run else 0.0), available * high

    def heat_kw(self) -> Values:
        return self.trace["heat_kw"][self.span] if "heat_kw" in self.trace else 0.0

    def fill_commitment(self, *columns: str) -> None:
        """Where `on` is left out, the unit is on if it must run or any of these columns produces."""
        on = self.asked["on"][self.span]
        allowance = self.host.allowance(self.max_kw)
        producing = np.any([self.asked[column][self.span] > allowance for column in columns], axis=0)
        np.copyto(on, producing | self.params.must_run, where=np.isnan(on))

    def obey(self, asked_kw: Array) -> None:
        span = self.span
        commitment.obey(span.start, span.stop, self.rules, self._state, asked_kw, self.traces, self._before)
        self.starts.count(span)

    def may_run(self, step: int) -> Mask:
        """The lanes in which a wish to be on in the coming step would be followed."""
        rested = (self._state.on > 0) | (self._state.held_h >= self.rules.min_down_h - FLOAT_SLACK)
        return np.asarray((self.traces.available[step] > 0) & rested & self.starts.are_left())

    def step(self) -> None:
        self.fill_commitment("p_kw")
        self.obey(self.asked["p_kw"])
        self.trace_by_products()

    def step_within_limits(self) -> None:
        span = self.span
        if self.starts.are_limited:
            for step in range(span.start, span.stop):
                self.asked["on"][step] *= self.starts.are_left()
                self._follow_wishes(slice(step, step + 1))
        else:
            self._follow_wishes(span)
        self.trace_by_products()

    def _follow_wishes(self, span: slice) -> None:
        commitment.follow_wishes(span.start, span.stop, self.rules, self._state, self.asked["p_kw"], self.traces)
        self.starts.count(span)

    def trace_by_products(self) -> None:
        """Fill in what follows from the power in `span`, such as heat."""

    def audit_setpoints(self) -> None:
        span, params, rating = self.span, self.params, self.max_kw
        asked_kw, on = self.asked["p_kw"][span], self.trace["on"][span] > 0
        in_service = self.traces.available[span] > 0
        idle = "is off, but is set to {value} kW"
        self.check("max_power", asked_kw, "max", 0.0, idle, rating=rating, when=in_service & ~on)
        self.check(
            "min_power", asked_kw, "min", 0.0, "is set to {value} kW, but cannot consume", rating=rating, when=~on
        )
        out = "is out of service, but is set to {value} kW"
        self.check("unavailable", asked_kw, "max", 0.0, out, rating=rating, when=~in_service)
        if params.must_run:
            told = self.asked["on"][span]
            self.check(
                "must_run", told, "min", 1.0, "must run, but is switched off", rating=1, unit="", when=in_service
            )
        self._audit_changes(self.audit_output(on), on, in_service)
        self.starts.audit()

    def audit_output(self, on: Mask) -> Array:
        """Judge the output of the running unit, and return the nearest power that it can give."""
        raise NotImplementedError

    def _audit_changes(self, wanted_kw: Array, on: Mask, in_service: Mask) -> None:
        was_on, rules = self.traces.was_on[self.span], self.rules
        lowest_kw, highest_kw, held_h = (values[self.span] for values in self._before)
        starts, stops = on & (was_on == 0), ~on & (was_on > 0) & in_service
        limit = np.where(starts, max(rules.min_kw, rules.up_kw), rules.up_kw)
        rise = "would rise by {value} kW in one step, {excess} kW more than its ramp allows ({limit})"
        self.check("ramp_up", wanted_kw - highest_kw, "max", limit, rise, rating=self.max_kw, when=on)
        limit = np.where(stops, max(rules.min_kw, rules.down_kw), rules.down_kw)
        fall = "would fall by {value} kW in one step, {excess} kW more than its ramp allows ({limit})"
        self.check("ramp_down", lowest_kw - wanted_kw * on, "max", limit, fall, rating=self.max_kw, when=in_service)
        early = "stops after {value} h, {excess} h short of its minimum run of {limit} h"
        self.check("min_up", held_h, "min", self.params.min_up_h, early, rating=1, unit="h", when=stops)
        if not self.params.must_run:
            early = "starts after {value} h off, {excess} h short of its minimum pause of {limit} h"
            self.check("min_down", held_h, "min", self.params.min_down_h, early, rating=1, unit="h", when=starts)

    def emissions(self, p_kw: Values, heat_kw: Values, on: Values, fuel_kw: Values) -> list[tuple[str, Values]]:
        curves = self.params.emission_curves.items()
        curved = [(str(species), on * curve.kg_per_h(np.asarray(p_kw))) for species, curve in curves]
        return [*super().emissions(p_kw, heat_kw, on, fuel_kw), *curved]

    def account(self) -> None:
        span = self.span
        started = self.starts.in_span() if self.start_fuel_kw else 0.0
        self.account_output(self.trace["p_kw"][span], self.heat_kw(), self.trace["on"][span], started)
        self.starts.account()

    def typical_start_cost(self) -> float:
        """Halfway to a cold start, with its fuel at the mean price."""
        fuel = 0.0 if self._fuel_price is None else self.params.start_fuel_kwh * float(self._fuel_price.mean())
        return self.params.start_cost + self.params.cold_premium / 2 + fuel

    def offer(self, step: int) -> None:
        if self.starts.are_limited:
            self.asked["on"][step] *= self.starts.are_left()
        commitment.offer_range(step, self.rules, self._state, self.traces, self.power.lever)

    def heat_at(self, p_kw: Array) -> Array:
        """The most heat that it gives at each power."""
        return np.zeros_like(p_kw)

    def full_load_cost_per_kwh(self) -> float:
        """The mean over the horizon, per kWh of power and heat together."""
        p_kw = np.array([[self.max_kw]])
        heat_kw = self.heat_at(p_kw)
        return float(self.running_cost_per_h(p_kw, heat_kw).mean()) / (float(np.sum(p_kw + heat_kw)) or 1.0)

    def idles_for_free(self) -> bool:
        """Whether being on at zero output is as good as being off."""
        params = self.params
        starts_count = params.start_cost or params.start_fuel_kwh or params.counts_starts
        return params.cost.is_free_at_rest and not (self.min_kw or starts_count or params.emission_curves)

    def working_range(self) -> tuple[float, float]:
        """The power while on, as far as it can be of use."""
        return self.min_kw, max(self.min_kw, float(self.power.reach[1].max()))

    def aim_for(self, levels: Mapping[str, float]) -> None:
        self.starts.aim_for(levels)

    def formulate_power(self, model: Formulation) -> tuple[Expr, Commitment]:
        """Power and commitment, with everything that depends on them alone."""
        p_kw = model.flow(self.power)
        rules = self.rules._replace(max_kw=self.working_range()[1])
        available = self.series("available")[:, 0]
        usable = self.power.reach[1][:, 0] >= self.min_kw
        decision = formulate_commitment(
            model, rules, self._state, available, usable, free_to_idle=self.idles_for_free() and not model.counts("on")
        )
        formulate_power_limits(model, rules, self._state, available, decision, p_kw)
        self.starts.formulate(model, decision)
        on = decision.on
        model.setpoint("on", on)
        self.params.cost.formulate_table(model, p_kw, self.working_range(), on)
        for species, curve in self.params.emission_curves.items():
            if model.counts(species):
                convex = min(curve.p2, curve.exp_scale, self.host.emission_price_per_kg.get(species, 0)) >= 0
                emitted = model.curves(p_kw, *self.working_range(), on, [of_power(curve.kg_per_h)], convex=convex)
                model.emit(species, *emitted)
        return p_kw, decision


def of_power(function: Callable[[Array], Values]) -> Function:
    """A curve that is the same in every step."""
    return lambda p_kw, _: function(p_kw)
