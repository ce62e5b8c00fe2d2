"""The place of each port in a strategy's queue."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from hearthgrid.assets.bases.converter import Converter
from hearthgrid.assets.bases.store import Store
from hearthgrid.assets.bases.unit import Unit
from hearthgrid.assets.generation.diesel import Diesel
from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.device import AnyDevice
from hearthgrid.assets.kit.ports import POWER, Port
from hearthgrid.sim.outages.strategies import (
    AFTER_STOCKS,
    BEFORE_STOCKS,
    COGENERATED,
    DUMPED,
    FROM_STOCKS,
    FROM_SURPLUS,
    FROM_UNLIMITED,
    LAST,
    RENEWABLE,
    STOCKED,
    UNLIMITED,
    Strategy,
    is_source,
    is_stocked,
    makes_heat,
)

# Units of one kind are spread over this much, and ports that differ only in who goes first lie this far apart.
SPREAD, NUDGE = 0.4, 0.1
# Ports at exactly one price share in proportion to their room.
SLOPE = 1e-6
# Beyond all other prices.
HELD, SHED = 50.0, 100.0


def _curve(below: float, above: float) -> Array:
    return np.array([below - SLOPE, below, above, above + SLOPE])


def _thirst(unit: AnyDevice) -> tuple[bool, float]:
    """Units with heat to give go first. Then those that burn the least for a kWh, or else that can run lowest."""
    if isinstance(unit, Diesel) and unit.params.tank and unit.max_kw:
        return True, float(unit.params.fuel_use_l_per_h.litres_per_h(unit.max_kw)) / unit.max_kw
    return not makes_heat(unit), float(getattr(unit, "min_kw", 0.0))


def _waste(converter: Converter[Any]) -> float:
    """From 0 to 1, and least for the most efficient."""
    return 1 / (1 + float(converter.ratio.mean()))


def _heat_share(unit: Any) -> float:
    """Of a unit's whole output at full power. When heat must be cut, the one that loses the least power goes first."""
    heat_kw = float(unit.heat_at(np.array([[unit.max_kw]]))[0, 0])
    return heat_kw / ((heat_kw + unit.max_kw) or 1.0)


class MeritOrder:
    """Its methods return a port's `SupplyCurve`."""

    def __init__(self, strategy: Strategy, devices: Iterable[AnyDevice]) -> None:
        self._strategy, units = strategy, sorted(filter(is_source, devices), key=_thirst)
        self._turns: dict[Any, float] = {
            unit: strategy.order * SPREAD * turn / len(units) for turn, unit in enumerate(units)
        }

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
            turn = _heat_share(port.device) * (-1 if port.balance == POWER else 1)
            return _curve(-HELD + turn, HELD - 1 - turn)
        waste = _waste(converter) + (converter.input.balance != POWER)
        return _curve(-HELD + 3 - waste, HELD + waste)

    def _prices(self, port: Port, strategy: Strategy) -> tuple[float, float]:
        """From its lowest flow up to its wish, and from there on."""
        device: Any = port.device
        if port.balance.carrier == "fuel":
            return (DUMPED, DUMPED) if port.kind == "closer" else (LAST, LAST)
        if isinstance(device, Store):
            return _store_prices(device, strategy)
        if isinstance(device, Converter):
            if port is device.input:
                return strategy.convert - 2 * NUDGE, LAST + 1
            return UNLIMITED + SPREAD + NUDGE * (device.input.balance == POWER), LAST + _waste(device)
        if port.kind == "renewable":
            return RENEWABLE, RENEWABLE
        if port.kind == "last_resort":
            return SHED, SHED
        if isinstance(device, Unit) and port.balance != POWER:
            return COGENERATED + NUDGE * _heat_share(device), LAST - NUDGE * _heat_share(device)
        price = (STOCKED if is_stocked(device) else UNLIMITED) + self._turns.get(device, 0.0)
        if not isinstance(device, Unit):
            return DUMPED, price + NUDGE * bool(port.smallest)
        return price - SPREAD * (strategy.evens_tanks and is_stocked(device)), price


def _store_prices(store: Store[Any], strategy: Strategy) -> tuple[float, float]:
    if store.due_exactly:
        # Demand that is put off must be served later.
        return FROM_SURPLUS - NUDGE, AFTER_STOCKS + 2 * NUDGE
    if store.due_is_demand:
        # Its wish is what it is owed. What it holds beyond that is lost when it leaves.
        return FROM_SURPLUS - NUDGE, strategy.discharge - NUDGE / 2
    if store.port.balance == POWER:
        return strategy.charge, strategy.discharge
    if store.port.balance.carrier == "heat":
        return strategy.heat_charge, strategy.heat_discharge
    return FROM_UNLIMITED, BEFORE_STOCKS
