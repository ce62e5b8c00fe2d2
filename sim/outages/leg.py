"""One stretch of the horizon, with a lane for each outage that passes through it."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from hearthgrid.assets.bases.unit import Unit
from hearthgrid.assets.kit.arrays import Array, Mask
from hearthgrid.assets.kit.ports import POWER
from hearthgrid.networks.power_flow import Engine
from hearthgrid.sim.model import SiteModel
from hearthgrid.sim.outages.causes import Cause, endings, missed_kw
from hearthgrid.sim.outages.dispatch import Dispatch
from hearthgrid.sim.outages.failures import Luck, working
from hearthgrid.sim.outages.plan_states import PLANNED, States
from hearthgrid.sim.outages.strategies import Strategy
from hearthgrid.sim.rules.limit import Limit
from hearthgrid.sim.site import Site

MOST_ATTEMPTS = 20
# Losses are judged anew where they were out by this share of the tolerance.
MISJUDGED_SHARE = 1 / 4


def _judge_at_once(limit: Limit, site: Site) -> None:
    """A sum that can only grow is past its bound in the step that takes it there, not just when its period ends."""
    least, most = limit.amount_range()
    if np.all(least >= 0):
        limit.high[:] = site.series.get(f"{limit.owner}.max", np.inf)
    if np.all(most <= 0):
        limit.low[:] = site.series.get(f"{limit.owner}.min", -np.inf)


class Leg:
    """`series` differ between lanes. `down` says which assets have failed, and is moved on in place."""

    def __init__(
        self,
        site: Site,
        lanes: int,
        series: Mapping[str, Array],
        strategy: Strategy,
        engine: Engine,
        luck: Mapping[str, Luck],
        down: Mapping[str, Mask],
    ) -> None:
        self._luck, self._down = luck, down
        self._works = {
            name: working(luck[name], down[name]) for name in luck if not issubclass(site.assets[name].device, Unit)
        }
        series = dict(series)
        for name, works in self._works.items():
            key = f"{name}.available"
            series[key] = works * series.get(key, site.series[key][:, None])
        self.model = model = SiteModel(site, lanes, actual=series, engine=engine, steered=True)
        for column, (device, key) in model.columns.items():
            if (planned := site.series.get(f"{PLANNED}{column}")) is not None:
                device.asked[key][:] = planned[:, None]
        for limit in model.limits:
            _judge_at_once(limit, site)
        self._dispatch = Dispatch(model, strategy)
        self._units: list[Unit[Any]] = [own for own in model.devices if own.name in luck and isinstance(own, Unit)]
        self._ports = [port for table in self._dispatch.tables.values() for port in table.ports if port.role != "tied"]
        self._loss_kw = np.zeros(lanes)
        self.state: States = {(own.name, key): values for own in model.devices for key, values in own.state.items()}
        self.state |= {(limit.owner, key): values for limit in model.limits for key, values in limit.state.items()}
        self.strained = np.zeros(lanes, dtype=bool)
        """The lanes in which the feeder has passed a limit on voltage or loading."""

    def enter(self, state: States, lanes: Mask) -> None:
        for key, values in self.state.items():
            np.copyto(values, state[key], where=lanes)

    def take(self, step: int, lanes: Mask) -> Iterator[tuple[Cause, Mask]]:
        """Simulate a step, and say which of `lanes` did not last through it."""
        model, dispatch = self.model, self._dispatch
        model.span = slice(step, step + 1)
        before = {key: values.copy() for key, values in self.state.items()}
        self._expect_losses(step)
        dispatch.begin(step)
        for unit in self._units:
            self._down[unit.name][:] &= ~self._luck[unit.name].is_mended[step]
            dispatch.switches.in_service[unit] *= ~self._down[unit.name]
        unsettled = lanes
        for attempt in range(MOST_ATTEMPTS):
            if attempt:
                self.enter(before, np.ones_like(lanes))
            dispatch.share(step, unsettled)
            self._carry_out(step)
            unsettled = lanes & (self._break_units(step) | self._pin_ports(step) | self._correct_losses(step))
            if not unsettled.any():
                break
        down = {**self._down, **{name: works[step] == 0 for name, works in self._works.items()}}
        lasted = lanes.copy()
        for cause, ended in endings(model, step, lanes, down):
            lasted &= ~ended
            yield cause, ended
        for finding in (own for own in model.books.findings if own.asset == "network"):
            self.strained |= lasted & finding.broken[0]

    def _carry_out(self, step: int) -> None:
        model, books = self.model, self.model.books
        books.findings.clear()
        books.cost_per_h[step] = books.emitted_kg_per_h[step] = 0.0
        for port in self._ports:
            port.device.asked[port.column][step] = port.sign * port.lever.flow[step]
        model.simulate_span()

    # What shows only once the step has been taken. Each returns the lanes that must be shared out again.

    def _break_units(self, step: int) -> Mask:
        broken = np.zeros(self.model.lanes, dtype=bool)
        for unit in self._units:
            luck, starts = self._luck[unit.name], unit.traces.was_on[step] == 0
            fails = (unit.trace["on"][step] > 0) & (luck.fails_running[step] | (starts & luck.fails_starting[step]))
            self._down[unit.name][fails], self._dispatch.switches.in_service[unit][fails] = True, 0.0
            broken |= fails
        return broken

    def _pin_ports(self, step: int) -> Mask:
        """A store with a minimum rate, or a plug-in that makes no offers, may not deliver its share."""
        model, pinned_kw = self.model, self._dispatch.pinned_kw
        strayed = np.zeros(model.lanes, dtype=bool)
        for balance, table in self._dispatch.tables.items():
            if balance.carrier == "fuel" or not (missed := missed_kw(model, balance, step) != 0).any():
                continue
            for port in (port for port in table.ports if port.role != "closing"):
                strays = missed & (np.abs(port.delivered(model.span)[0] - port.lever.flow[step]) > table.negligible)
                # Its other flows go with this one.
                for own in (own for own in port.device.ports if own.role in ("set", "tied") and strays.any()):
                    pinned_kw[own] = np.where(strays, own.delivered(model.span)[0], pinned_kw.get(own, np.nan))
                strayed |= strays
        return strayed

    def _expect_losses(self, step: int) -> None:
        if (feeder := self.model.feeder) and (power := self._dispatch.tables.get(POWER)):
            power.need[step] = power.fixed_need[step] + feeder.nominal_kw[step] + self._loss_kw

    def _correct_losses(self, step: int) -> Mask:
        if not ((feeder := self.model.feeder) and (power := self._dispatch.tables.get(POWER))):
            return np.zeros(self.model.lanes, dtype=bool)
        loss_kw = feeder.trace["demand_kw"][step] + feeder.trace["loss_kw"][step] - feeder.nominal_kw[step]
        misjudged = np.abs(loss_kw - self._loss_kw) > 2 * MISJUDGED_SHARE * power.negligible
        np.copyto(self._loss_kw, loss_kw, where=misjudged)
        self._expect_losses(step)
        return np.asarray(misjudged)
