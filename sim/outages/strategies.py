"""Ways to run an island. Each is a merit order, in which a price is only a place in the queue."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from hearthgrid.assets.bases.converter import Converter
from hearthgrid.assets.bases.store import Store
from hearthgrid.assets.bases.unit import Unit
from hearthgrid.assets.generation.diesel import Diesel
from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.device import AnyDevice
from hearthgrid.assets.kit.ports import POWER, Port
from hearthgrid.sim.site import Site

# Supply is taken in this order. Whatever draws is served by all supply that comes before its own price.
COGENERATED, DUMPED, RENEWABLE, UNLIMITED, STOCKED, LAST = -2.0, 0.0, 1.0, 2.0, 5.0, 8.0
# So a store may charge from renewables alone, from unlimited fuel too, or from tanks as well.
FROM_SURPLUS, FROM_UNLIMITED, FROM_STOCKS = 1.4, 3.0, 6.0
BEFORE_UNITS, BEFORE_STOCKS, AFTER_STOCKS = 1.7, 4.0, 7.0
# Units of one kind are spread over this much, and ports that differ only in who goes first lie this far apart.
SPREAD, NUDGE = 0.4, 0.1
# Ports at exactly one price share in proportion to their room.
SLOPE = 1e-6
HELD = 50.0


class Strategy(NamedTuple):
    name: str
    charge: float = FROM_STOCKS
    """Of the stores of power."""
    discharge: float = AFTER_STOCKS
    flat_out: bool = False
    """Whether a unit that has to run also charges them."""
    convert: float = FROM_UNLIMITED
    """What heat pumps and chillers fill their stores from."""
    heat_charge: float = FROM_UNLIMITED
    heat_discharge: float = BEFORE_STOCKS
    order: int = 1
    """Of units: 1 for the most frugal first, −1 for the reverse, and 0 for all together."""

    @property
    def keeps_heat_room(self) -> bool:
        """Whether heat stores are emptied, to take the heat of units that have nowhere else for it."""
        return self.heat_discharge < DUMPED


_STORES_FIRST = Strategy("stores first", FROM_UNLIMITED, BEFORE_STOCKS)
STRATEGIES = (
    Strategy("stores kept full", convert=FROM_STOCKS),
    _STORES_FIRST,
    _STORES_FIRST._replace(name="cycle charging", flat_out=True),
    Strategy("fuel first", FROM_UNLIMITED),
    Strategy("heat stores kept empty", heat_charge=-3.0, heat_discharge=-1.0),
    Strategy("heat stores as a sink", heat_charge=-1.5, heat_discharge=-1.0),
    Strategy("units last", FROM_SURPLUS, BEFORE_UNITS, convert=FROM_SURPLUS, heat_charge=-1.5, heat_discharge=-1.0),
    Strategy("units in reverse", order=-1),
    Strategy("units together", order=0),
)


def is_stocked(device: AnyDevice) -> bool:
    """Whether it draws on something that can run out. A plug-in with a state is taken to."""
    if isinstance(device, Unit):
        return bool(set(device.stored_levels) - {"starts_left"})
    return bool(device.state)


def _thirst(unit: AnyDevice) -> tuple[bool, float]:
    """Units with heat to give go first, then those that burn the least for a kWh, or else the smallest."""
    if isinstance(unit, Diesel) and unit.params.tank and unit.max_kw:
        return True, float(unit.params.fuel_use_l_per_h.litres_per_h(unit.max_kw)) / unit.max_kw
    return not makes_heat(unit), float(getattr(unit, "min_kw", 0.0))


def makes_heat(unit: AnyDevice) -> bool:
    return isinstance(unit, Unit) and any(port.balance.carrier == "heat" for port in unit.ports)


def _curve(below: float, above: float) -> Array:
    return np.array([below - SLOPE, below, above, above + SLOPE])


class MeritOrder:
    """The `SupplyCurve` of each port under a strategy."""

    def __init__(self, strategy: Strategy, devices: Iterable[AnyDevice]) -> None:
        self._strategy = strategy
        units = [own for own in devices if any(port.kind == "unit" and port.high.max() > 0 for port in own.ports)]
        units = sorted((own for own in units if own.asked and not isinstance(own, Converter)), key=_thirst)
        self._turns = {unit: strategy.order * SPREAD * turn / len(units) for turn, unit in enumerate(units)}

    def choosing(self, port: Port) -> Array:
        """While it is settled which units run."""
        return _curve(*self._prices(port, self._strategy))

    def running(self, port: Port) -> Array:
        """Once that is settled."""
        filling = self._strategy._replace(charge=FROM_STOCKS, discharge=AFTER_STOCKS)
        return _curve(*self._prices(port, filling if self._strategy.flat_out else self._strategy))

    @staticmethod
    def held(port: Port) -> Array:
        """For a port that couples two balances, and is to leave its wish only when nothing else can move."""
        if not isinstance(converter := port.device, Converter):
            return _curve(-HELD, HELD - 1)
        waste = 1 / (1 + float(converter.ratio.mean())) + (converter.input.balance != POWER)
        return _curve(-HELD + 3 - waste, HELD + waste)

    def _prices(self, port: Port, strategy: Strategy) -> tuple[float, float]:
        """From its lowest flow up to its wish, and from there on."""
        device, carrier = port.device, port.balance.carrier
        if carrier == "fuel":
            return (DUMPED, DUMPED) if port.kind == "closer" else (LAST, LAST)
        if isinstance(device, Store):
            return _store_prices(device, strategy)
        if isinstance(device, Converter):
            if port is device.input:
                return strategy.convert - 2 * NUDGE, LAST + 1
            return UNLIMITED + SPREAD + NUDGE * (device.input.balance == POWER), LAST + 1 / (1 + device.ratio.mean())
        if port.kind == "renewable":
            return RENEWABLE, RENEWABLE
        if carrier == "heat" and isinstance(device, Unit):
            return COGENERATED, LAST - NUDGE
        if port.kind == "last_resort":
            return HELD * 2, HELD * 2
        price = (STOCKED if is_stocked(device) else UNLIMITED) + self._turns.get(device, 0.0)
        return price if isinstance(device, Unit) else DUMPED, price


def _store_prices(store: Store, strategy: Strategy) -> tuple[float, float]:  # type: ignore[type-arg]
    if store.due_exactly:
        # Demand that is put off must be served later.
        return FROM_SURPLUS - NUDGE, AFTER_STOCKS + 2 * NUDGE
    if store.due_is_demand:
        # Its wish is what it is owed. What it holds beyond that is lost when it leaves.
        return FROM_SURPLUS - NUDGE, strategy.discharge - NUDGE
    if store.port.balance == POWER:
        return strategy.charge, strategy.discharge
    if store.port.balance.carrier == "heat":
        return strategy.heat_charge, strategy.heat_discharge
    return FROM_UNLIMITED, BEFORE_STOCKS


def strategies_for(island: Site) -> list[Strategy]:
    return list(STRATEGIES)
