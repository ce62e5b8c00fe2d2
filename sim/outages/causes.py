"""Why an outage ended: which demand went unserved, and what had run out."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from hearthgrid.assets.bases.store import Store
from hearthgrid.assets.bases.unit import Unit
from hearthgrid.assets.generation.diesel import Diesel
from hearthgrid.assets.kit.arrays import FLOAT_SLACK, Array, Mask
from hearthgrid.assets.kit.device import Device
from hearthgrid.assets.kit.ports import POWER, Balance, Port
from hearthgrid.sim.model import SiteModel
from hearthgrid.sim.outages.strategies import is_stocked, makes_heat

# A store or tank with no more than this share of its size to give is empty.
EMPTY_SHARE = 1e-3
SENTENCES = {
    "failure": "{asset} failed",
    "fuel": "{asset} ran out of fuel",
    "heat_surplus": "{asset} had nowhere to put its heat",
    "minimum_load": "{asset} could not run low enough",
    "too_slow": "{asset} could not start or ramp up in time",
    "empty": "{asset} ran empty",
    "out_of_service": "{asset} was out of service",
    "rating": "demand was above all that could supply it",
    "surplus": "there was more than could be taken",
    "limit": "limit {asset} left too little",
    "power_flow": "the feeder had no power-flow solution",
}


class Cause(NamedTuple):
    carrier: str
    """`power`, `heat` or `cooling`."""
    kind: str
    """A key of `SENTENCES`."""
    asset: str = ""
    """Empty where it is no one asset."""

    @property
    def sentence(self) -> str:
        return SENTENCES[self.kind].format(
            asset=self.asset or f"more than one {'store' if self.kind == 'empty' else 'asset'}"
        )


def endings(model: SiteModel, step: int, lanes: Mask, down: Mapping[str, Mask]) -> Iterator[tuple[Cause, Mask]]:
    """Those of `lanes` that have not lasted through `step`, by cause. `down` says what has failed, by asset."""
    lanes = lanes.copy()
    for cause, found in _suspects(model, step, lanes, down):
        if (found := found & lanes).any():
            lanes &= ~found
            yield cause, found


def missed_kw(model: SiteModel, balance: Balance, step: int) -> Array:
    """Negative for a surplus, and zero within the tolerance."""
    surplus_kw = model.balances.surplus[balance][step]
    return np.where(np.abs(surplus_kw) > model.allowance(model.balances.peak[balance]), -surplus_kw, 0.0)


def _suspects(model: SiteModel, step: int, lanes: Mask, down: Mapping[str, Mask]) -> Iterator[tuple[Cause, Mask]]:
    """The likeliest first."""
    findings = model.books.findings
    yield from ((Cause("power", "power_flow"), own.broken[0]) for own in findings if own.constraint == "power_flow")
    balances = sorted((own for own in model.ports if own.carrier != "fuel"), key=lambda own: own != POWER)
    for balance in balances:
        if not (lanes & ((short_kw := missed_kw(model, balance, step)) != 0)).any():
            continue
        ports, is_short = [port for port in model.ports[balance] if port.role != "fixed"], short_kw > 0
        found: dict[str, list[tuple[str, Mask]]] = {kind: [] for kind in SENTENCES}
        for port in ports:
            for kind, hindered in _hindrances(model, port, step, short_kw, down):
                found[kind].append((port.device.name, hindered))
        for kind, assets in found.items():
            yield Cause(balance.carrier, kind), sum((own for _, own in assets), np.zeros(model.lanes)) > 1
            yield from ((Cause(balance.carrier, kind, name), hindered) for name, hindered in assets)
        yield Cause(balance.carrier, "rating"), is_short
        yield Cause(balance.carrier, "surplus"), short_kw < 0
    yield from ((Cause("power", "limit", own.asset), own.broken[0]) for own in findings if own.of_rule)


def _hindrances(
    model: SiteModel, port: Port, step: int, short_kw: Array, down: Mapping[str, Mask]
) -> Iterator[tuple[str, Mask]]:
    """What kept a port from meeting its balance: a kind of cause, and the lanes."""
    device, is_short = port.device, short_kw > 0
    flow_kw, allowance = port.delivered(slice(step, step + 1))[0], model.allowance(model.size_kw)
    if port.sign < 0:
        return
    if isinstance(device, Unit) or port.smallest or getattr(device, "cycles", False):
        kind = "heat_surplus" if isinstance(device, Unit) and port.balance != POWER else "minimum_load"
        yield kind, (short_kw < 0) & (flow_kw > allowance)
    if device.name in down:
        yield "failure", is_short & down[device.name]
    if f"{device.name}.available" in model.site.series:
        yield "out_of_service", is_short & (device.series("available")[step] == 0)
    is_held_back = is_short & (flow_kw < port.high[step] - allowance)
    if isinstance(device, Store):
        floor_kwh = max(device.corridor["floor_kwh"][step], device.limits["reserve_kwh"][step])
        is_empty = device.state["energy_kwh"] - floor_kwh <= EMPTY_SHARE * device.size_kwh
        yield "empty", is_held_back & is_empty & (device.size_kwh > 0)
    elif isinstance(device, Unit):
        yield from ((kind, is_held_back & lanes) for kind, lanes in _of_unit(device, port, step))
    elif port.smallest or getattr(device, "cycles", False):
        yield "minimum_load", is_held_back & (flow_kw <= allowance)
    elif isinstance(device, Device) and is_stocked(device):
        yield "empty", is_held_back


def _of_unit(unit: Unit[Any], port: Port, step: int) -> Iterator[tuple[str, Mask]]:
    """For a unit that gave less than its rating."""
    is_on, allowance = unit.trace["on"][step] > 0, unit.host.allowance(unit.max_kw)
    if isinstance(unit, Diesel) and unit.params.tank:
        yield "fuel", unit.fuelled_kw(step, 0.0) < unit.min_kw + EMPTY_SHARE * unit.max_kw
    is_resting = ~is_on & (unit.state["held_h"] - unit.rules.step_h < unit.rules.min_down_h - FLOAT_SLACK)
    is_resting &= unit.traces.was_on[step] == 0
    was_kw = unit.trace["p_kw"][step - 1] if step else unit.initial_state["p_kw"]
    reach_kw = np.maximum(was_kw + unit.rules.up_kw, unit.min_kw)
    is_ramping = is_on & (unit.trace["p_kw"][step] >= reach_kw - allowance)
    yield "too_slow", is_resting | is_ramping | ~unit.starts.are_left()
    can_run = ~is_resting & ~is_ramping & unit.starts.are_left()
    if makes_heat(unit) and port is unit.power:
        yield "heat_surplus", can_run & is_on
    yield "minimum_load", can_run & ~is_on
