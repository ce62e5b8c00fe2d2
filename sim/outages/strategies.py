"""Ways to run an island. Each is a merit order, in which a price is only a place in the queue."""

from collections.abc import Collection
from typing import NamedTuple

from hearthgrid.assets.bases.converter import Converter
from hearthgrid.assets.bases.store import Store
from hearthgrid.assets.bases.unit import Unit
from hearthgrid.assets.kit.device import AnyDevice
from hearthgrid.assets.kit.ports import POWER

# Supply is taken in this order. Whatever draws is served by all supply that comes before its own price.
COGENERATED, DUMPED, RENEWABLE, UNLIMITED, STOCKED, LAST = -2.0, 0.0, 1.0, 2.0, 5.0, 8.0
# So a store may be filled from renewables alone, from unlimited fuel too, from tanks as well, or even from batteries.
FROM_SURPLUS, FROM_UNLIMITED, FROM_STOCKS, FROM_BATTERIES = 1.4, 3.0, 6.0, 7.8
BEFORE_UNITS, BEFORE_STOCKS, AFTER_STOCKS = 1.5, 4.0, 7.0
# A heat store may take only what a unit cannot help making, or else whatever it makes. Either way it is soon emptied.
WHEN_FORCED, WHEN_COGENERATED, INTO_DUMPS = -3.0, -1.5, -1.0


class Strategy(NamedTuple):
    name: str
    charge: float = FROM_UNLIMITED
    """The prices of the stores of power."""
    discharge: float = AFTER_STOCKS
    held_share: float = 0.0
    """If set, what they hold above this share of their range goes before fuel, and fuel keeps them at it."""
    flat_out: bool = False
    """Whether a unit that has to run also charges them."""
    convert: float = FROM_UNLIMITED
    """What heat pumps and chillers fill their stores from."""
    heat_charge: float = FROM_UNLIMITED
    heat_discharge: float = BEFORE_STOCKS
    order: int = 1
    """Of units: 1 for the most frugal first, −1 for the reverse, and 0 for all together."""
    evens_tanks: bool = True
    """Whether the units with the most hours of fuel go before that order."""
    spinning: bool = False
    """Whether all units run as long as they can, so that none is caught by its pause or its ramp."""

    @property
    def keeps_heat_room(self) -> bool:
        """Whether heat stores are emptied, to take the heat of units that have nowhere else for it."""
        return self.heat_discharge == INTO_DUMPS


def is_stocked(device: AnyDevice) -> bool:
    """Whether it draws on something that can run out. A plug-in with a state is taken to."""
    if isinstance(device, Unit):
        return bool(set(device.stored_levels) - {"starts_left"})
    return bool(device.state)


def makes_heat(unit: AnyDevice) -> bool:
    return isinstance(unit, Unit) and any(port.balance.carrier == "heat" for port in unit.ports)


def is_slow(unit: AnyDevice) -> bool:
    """Whether a stop, or a low output, can keep it from giving all it has later."""
    if not isinstance(unit, Unit):
        return False
    return bool(unit.rules.min_down_h or unit.rules.up_kw < unit.max_kw or unit.starts.are_limited)


def is_source(device: AnyDevice) -> bool:
    """Whether it is a unit, or a plug-in that is ranked as one."""
    is_set = any(port.kind == "unit" and port.role == "set" and port.sign > 0 for port in device.ports)
    return is_set and not isinstance(device, Converter)


def strategies_for(devices: Collection[AnyDevice]) -> list[Strategy]:
    """Those that can make a difference. The first is the safest against failures, and wins a tie."""
    units = list(filter(is_source, devices))
    stocks = sum(map(is_stocked, units))
    stored = {device.port.balance for device in devices if isinstance(device, Store)}
    shares_stock, has_heat_store = stocks and POWER in stored, any(own.carrier == "heat" for own in stored)
    needs_heat_room = has_heat_store and any(map(makes_heat, units))
    converts = any(isinstance(device, Converter) for device in devices) and stored - {POWER}

    full = Strategy("stores kept full", FROM_STOCKS, convert=FROM_STOCKS)
    first = Strategy("stores first", discharge=BEFORE_STOCKS)
    cycled = first._replace(name="cycle charging", flat_out=True)
    sink = full._replace(name="heat stores as a sink", heat_charge=WHEN_COGENERATED, heat_discharge=INTO_DUMPS)
    last = sink._replace(name="units last", charge=FROM_SURPLUS, discharge=BEFORE_UNITS, convert=FROM_SURPLUS)
    candidates = [
        (full, True),
        (first, stocks),
        (cycled, shares_stock),
        (Strategy("fuel first"), shares_stock),
        (Strategy("stores held at a quarter", held_share=0.25), shares_stock),
        (Strategy("stores held at half", held_share=0.5, evens_tanks=False), shares_stock),
        (Strategy("cycle charging from three quarters", held_share=0.75, flat_out=True), shares_stock),
        (cycled._replace(name="cycle charging, units in reverse", order=-1, evens_tanks=False), stocks > 1),
        (full._replace(name="units in reverse", order=-1, evens_tanks=False), len(units) > 1),
        (full._replace(name="units together", order=0, evens_tanks=False), len(units) > 1),
        (full._replace(name="units kept running", order=0, evens_tanks=False, spinning=True), any(map(is_slow, units))),
        (sink, needs_heat_room),
        (sink._replace(name="heat stores kept empty", heat_charge=WHEN_FORCED), needs_heat_room),
        (full._replace(name="heat and cold stores kept full", convert=FROM_BATTERIES), converts and POWER in stored),
        (last, stored and any(getattr(unit, "min_kw", 0.0) for unit in units)),
    ]
    return [strategy for strategy, matters in candidates if matters]
