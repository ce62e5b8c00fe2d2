"""The base of every unit that is committed and ramped."""

from collections.abc import Callable, Mapping, Sequence
from typing import ClassVar, Literal, TypeVar

import numpy as np
from pydantic import Field

from hearthgrid.assets import commitment
from hearthgrid.assets.arrays import Array, Mask, in_any_lane
from hearthgrid.assets.costs import EmissionCurve
from hearthgrid.assets.device import GENE_MARGIN, spread
from hearthgrid.assets.formulation import Expr, Formulation, Function
from hearthgrid.assets.params import KeyFault, OnBus, Size, Values
from hearthgrid.assets.ports import POWER, Points
from hearthgrid.assets.producer import Producer, ProducerParams
from hearthgrid.assets.unit_constraints import formulate_commitment

# Genes under this switch a unit off.
OFF_GENE = 0.35
TYPICAL_RUN_H = 6.0
POINTS = 17
# A unit with more than this many times the site's size is priced over that part of its range alone.
PRICED_SIZES = 10.0


class UnitParams(ProducerParams, OnBus):
    must_run: bool = False
    """Whether the unit is on whenever it is in service."""
    start_cost: Size = 0.0
    """Paid at each start."""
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
        if self.initial_kw and not low_kw <= self.initial_kw <= high_kw:
            cause = f"is {self.initial_kw:g}, but must be 0 (off) or from {low_kw:g} to {high_kw:g}"
            raise KeyFault("initial_kw", cause)
        with np.errstate(over="ignore"):
            for species, curve in self.emission_curves.items():
                if not abs(curve.kg_per_h(np.array(high_kw))) < 1e12:
                    raise KeyFault("emission_curves", f"overflows for {species} at {high_kw:g} kW")


UnitT = TypeVar("UnitT", bound=UnitParams)


class Unit(Producer[UnitT]):
    first_stage: ClassVar[Mapping[str, str]] = {"on": "commitment"}

    def setup(self) -> None:
        super().setup()
        params, step_h = self.params, self.host.clock.step_h
        self.min_kw, self.max_kw = params.power_range()
        self.up_kw, self.down_kw = (
            np.inf if ramp is None else ramp * step_h for ramp in (params.ramp_up_kw_per_h, params.ramp_down_kw_per_h)
        )
        self.power = self.add_port(POWER, "p_kw", *self.running_range(self.min_kw, self.max_kw))
        self.add_column("on", optional=True)
        self._rules: commitment.Rules = (
            float(self.min_kw),
            float(self.max_kw),
            self.up_kw,
            self.down_kw,
            float(params.min_up_h),
            float(params.min_down_h),
            float(params.must_run),
            float(step_h),
        )
        self._available = self.series("available") + np.zeros_like(self.trace["on"])
        self._before = np.zeros((4, *self._available.shape))
        last_kw = np.nan if params.initial_kw is None else params.initial_kw
        was_on = last_kw > 0 or (params.must_run and (params.initial_kw is None or self.min_kw == 0))
        held_h = np.inf if params.initial_held_h is None else params.initial_held_h
        self._state = np.repeat([[float(was_on)], [last_kw], [last_kw], [held_h]], self.host.lanes, axis=1)
        self.state |= dict(zip(("on", "p_kw", "setpoint_kw", "held_h"), self._state, strict=True))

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

    def advance_power(self, asked_kw: Array) -> None:
        span, trace = self.span, self.trace
        commitment.advance(
            span.start,
            span.stop,
            self.host.steered,
            self._rules,
            self._state,
            self._available,
            self.asked["on"],
            asked_kw,
            trace["on"],
            trace["p_kw"],
            self._before,
        )

    def step(self) -> None:
        if not self.host.steered:
            self.fill_commitment("p_kw")
        self.advance_power(self.asked["p_kw"])

    def audit(self) -> None:
        if self.host.steered:
            return
        span, params, rating = self.span, self.params, self.max_kw
        asked_kw, on = self.asked["p_kw"][span], self.trace["on"][span] > 0
        in_service = self._available[span] > 0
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

    def audit_output(self, on: Mask) -> Array:
        """Judge the output of the running unit, and return the nearest power that it can give."""
        raise NotImplementedError

    def _audit_changes(self, wanted_kw: Array, on: Mask, in_service: Mask) -> None:
        was_on, lowest_kw, highest_kw, held_h = self._before[:, self.span]
        starts, stops = on & (was_on == 0), ~on & (was_on > 0) & in_service
        limit = np.where(starts, max(self.min_kw, self.up_kw), self.up_kw)
        rise = "would rise by {value} kW in one step, {excess} kW more than its ramp allows ({limit})"
        self.check("ramp_up", wanted_kw - highest_kw, "max", limit, rise, rating=self.max_kw, when=on)
        limit = np.where(stops, max(self.min_kw, self.down_kw), self.down_kw)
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
        on = self.trace["on"][self.span]
        self.account_output(self.trace["p_kw"][self.span], self.heat_kw(), on)
        if self.params.start_cost:
            self.pay("starts", (on > self._before[0, self.span]) * (self.params.start_cost / self.host.clock.step_h))

    def genes(self) -> list[Mask]:
        return [in_any_lane(self._available)]

    def decode(self, genes: Sequence[Array]) -> None:
        lowest = 0.0 if self.params.must_run else OFF_GENE
        self.asked["on"][:] = genes[0] >= lowest
        spread(genes[0], self.min_kw, self.max_kw, self.asked["p_kw"], lowest + GENE_MARGIN)

    def offer(self, step: int) -> None:
        low, high, _, _ = self.power.lever
        commitment.offer_range(step, self._rules, self._state, self._available, self.asked["on"], low, high)

    def priced_kw(self) -> Array:
        """The outputs at which `points` samples the unit."""
        return np.linspace(self.min_kw, min(self.max_kw, self.min_kw + PRICED_SIZES * self.host.size_kw), POINTS)

    def points_at(self, p_kw: Array, heat_kw: Array) -> Points:
        flows = {port: {"p_kw": p_kw, "heat_kw": heat_kw}.get(port.column) for port in self.ports}
        return Points(
            {port: values[None, :] for port, values in flows.items() if values is not None},
            self.running_cost_per_h(p_kw[None, :], heat_kw[None, :]),
            self.params.start_cost / max(self.params.min_up_h, TYPICAL_RUN_H),
        )

    def idles_for_free(self) -> bool:
        """Whether being on at zero output is as good as being off."""
        params = self.params
        return not (self.min_kw or params.start_cost or params.cost.const or params.emission_curves)

    def working_range(self) -> tuple[float, float]:
        """The power while on, as far as it can be of use."""
        return self.min_kw, max(self.min_kw, float(self.power.reach[1].max()))

    def formulate_power(self, model: Formulation) -> tuple[Expr, Expr]:
        """Power and commitment, with everything that depends on them alone."""
        p_kw = model.flow(self.power)
        on = formulate_commitment(self, model, p_kw)
        model.setpoint("on", on)
        for species, curve in self.params.emission_curves.items():
            if model.counts(species):
                convex = min(curve.p2, curve.exp_scale, self.host.emission_price_per_kg.get(species, 0)) >= 0
                emitted = model.curves(p_kw, *self.working_range(), on, [of_power(curve.kg_per_h)], convex=convex)
                model.emit(species, *emitted)
        return p_kw, on


def of_power(function: Callable[[Array], Values]) -> Function:
    """A curve that is the same in every step."""
    return lambda p_kw, _: function(p_kw)
