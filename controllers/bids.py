"""What a merit order makes of each kind of device: a unit's operating points, and a store's prices."""

from collections.abc import Callable
from functools import singledispatch
from typing import Any, NamedTuple

import numpy as np

from hearthgrid.assets.bases.converter import Converter
from hearthgrid.assets.bases.store import Store
from hearthgrid.assets.bases.unit import Unit
from hearthgrid.assets.generation.chp import Chp
from hearthgrid.assets.heat.boiler import Boiler
from hearthgrid.assets.heat.heat_link import HeatLink
from hearthgrid.assets.kit.arrays import Array, Mask
from hearthgrid.assets.kit.device import AnyDevice
from hearthgrid.assets.kit.ports import Balance, Port, Prices
from hearthgrid.assets.storage.ev import Ev

# How finely a device's range is sampled. A CHP unit's heat is, at each of its powers.
POINTS, BOILER_POINTS, HEAT_POINTS = 17, 9, 5
# A start's cost is spread over a run of this length, or over the minimum run.
TYPICAL_RUN_H = 6.0
# A unit with more than this many times the site's size is priced over that part of its range alone.
PRICED_SIZES = 10.0
# Shares of the usual price: a store trades only for this much more than it loses, and a vehicle charges up to this
# much above it, so that a flat price still charges it.
STORE_MARGIN, VEHICLE_MARGIN = 0.01, 0.005


Worth = Callable[[Balance, Array], Array]
"""What a balance's closers would charge per hour to deliver a need."""


class Points(NamedTuple):
    """Sample operating points of a running device, from its lowest output to its highest."""

    flows: dict[Port, Array]
    """What each port delivers: (1 or steps, points)."""
    cost_per_h: Array
    start_cost_per_h: float = 0.0

    @property
    def cost_per_kwh(self) -> float:
        """The mean cost at full output, per kWh of all that the device delivers."""
        output_kw = sum(float(flows[:, -1].clip(min=0.0).max()) for flows in self.flows.values())
        return abs(float(self.cost_per_h[:, -1].mean())) / output_kw if output_kw else 0.0


@singledispatch
def points_of(device: AnyDevice) -> Points | None:
    """None for a device whose cost does not depend on where it runs."""
    return None


def _powers_kw(unit: Unit[Any]) -> Array:
    return np.linspace(unit.min_kw, min(unit.max_kw, unit.min_kw + PRICED_SIZES * unit.host.size_kw), POINTS)


def _unit_points(unit: Unit[Any], p_kw: Array, heat_kw: Array) -> Points:
    by_column = {"p_kw": p_kw[None, :], "heat_kw": heat_kw[None, :]}
    return Points(
        {port: by_column[port.column] for port in unit.ports if port.column in by_column},
        unit.running_cost_per_h(by_column["p_kw"], by_column["heat_kw"]),
        unit.typical_start_cost() / max(unit.params.min_up_h, TYPICAL_RUN_H),
    )


@points_of.register(Unit)
def _unit(unit: Unit[Any]) -> Points:
    p_kw = _powers_kw(unit)
    return _unit_points(unit, p_kw, unit.heat_at(p_kw))


@points_of.register
def _chp(chp: Chp) -> Points:
    powers_kw = np.union1d(_powers_kw(chp), chp.params.corners[:, 0])
    p_kw, heat_kw = np.meshgrid(powers_kw, np.linspace(*chp.heat_range, HEAT_POINTS), indexing="ij")
    return _unit_points(chp, p_kw.ravel(), chp.heat_near(p_kw, heat_kw).ravel())


@points_of.register
def _boiler(boiler: Boiler) -> Points:
    heat_kw = np.linspace(boiler.params.min_heat_kw, boiler.params.max_heat_kw, BOILER_POINTS)[None, :]
    return Points({boiler.heat: heat_kw}, boiler.running_cost_per_h(0 * heat_kw, heat_kw))


@points_of.register(Converter)
def _converter(converter: Converter[Any]) -> Points:
    """Any minimum load is left to the steering, which stops a machine that does better off than at its minimum."""
    output_kw = np.linspace(0.0, 1.0, POINTS) * converter.output.high
    flows = {converter.output: output_kw, converter.input: -output_kw / converter.ratio}
    return Points(flows, converter.params.om_per_kwh * output_kw)


@points_of.register
def _link(link: HeatLink) -> None:
    """It is no source of its own. `link_flows` sets it."""


def store_prices(port: Port, usual_price: Array) -> Prices | None:
    """A store charges when energy is cheaper than usual, and discharges when dearer, by more than a cycle costs."""
    store = port.device
    if not isinstance(store, Store):
        return store.port_prices(port)
    usual = _usual_prices(store, usual_price)
    if not store.final_value_per_kwh:
        return usual
    last, final = last_steps(store)[:, None], _final_prices(store)
    above = usual.above if isinstance(store, Ev) else np.where(last, final.above, usual.above)
    return Prices(np.where(last, final.below, usual.below), above)


def _usual_prices(store: Store[Any], usual_price: Array) -> Prices:
    if isinstance(store, Ev):
        # It discharges only in a shortage.
        return Prices(usual_price + VEHICLE_MARGIN * np.abs(usual_price), np.full_like(usual_price, np.inf))
    one_way = np.sqrt(store.law.stored_per_kw / store.law.drained_per_kw)
    margin = np.abs(usual_price) * (1 / one_way - 1 + STORE_MARGIN) + store.params.wear_cost_per_kwh / 2
    return Prices(usual_price - margin, usual_price + margin)


def _final_prices(store: Store[Any]) -> Prices:
    """What a kWh at the terminals comes to in the final charge."""
    law, clock = store.law, store.host.clock
    worth = store.final_value_per_kwh * law.keep ** np.arange(clock.steps)[::-1, None] / clock.step_h
    above = (1 + STORE_MARGIN) * worth * law.drained_per_kw + store.params.wear_cost_per_kwh
    return Prices((1 - STORE_MARGIN) * worth * law.stored_per_kw, above)


def last_steps(store: Store[Any]) -> Mask:
    """Where a store trades against its final value: after its last trip, or for the time it takes to fill or empty."""
    limits, law, steps = store.limits, store.law, np.arange(store.host.clock.steps)
    if isinstance(store, Ev):
        return np.asarray(steps >= np.flatnonzero(limits["trip_kwh"]).max(initial=0))
    moves_kwh = (law.stored_per_kw * limits["charge_kw"][-1], law.drained_per_kw * limits["discharge_kw"][-1])
    slowest_kwh = min(filter(None, moves_kwh), default=0.0)
    return np.asarray(steps[::-1] * slowest_kwh < limits["ceiling_kwh"][-1] - limits["floor_kwh"][-1])


def expected_draw_kw(port: Port) -> Array | float:
    """What a store must take on average, for committing units: a vehicle's even charge."""
    return port.device.series("even_charge_kw") if isinstance(port.device, Ev) else 0.0
