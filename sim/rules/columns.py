"""The columns of the step results, as limits name them."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.device import AnyDevice
from hearthgrid.assets.kit.inverter import Q_KVAR
from hearthgrid.assets.kit.params import Values
from hearthgrid.assets.kit.ports import Port
from hearthgrid.sim.balances import Balances
from hearthgrid.sim.books import Books
from hearthgrid.sim.feeder_flow import FeederFlow

COST, EMISSIONS, LOSS = "cost", "emissions_kg", "network.loss_kw"
# By a column's ending: its unit in one step, and its unit once added up over time if that is another.
UNITS = {
    "_kw": ("kW", "kWh"),
    "_kvar": ("kvar", "kvarh"),
    "_l_per_h": ("l/h", "l"),
    ".on": ("", "h"),
    "_kwh": ("kWh", None),
    "_kg": ("kg", None),
    "_l": ("l", None),
}
NEVER_NEGATIVE = ("fuel_kw", "fuel_l_per_h", "loss_kw", EMISSIONS)


def _units(column: str) -> tuple[str, str | None]:
    return next((units for ending, units in UNITS.items() if column.endswith(ending)), ("", None))


def is_rate(column: str) -> bool:
    """Whether it is multiplied by the step's length when added up."""
    return _units(column)[1] is not None or column.endswith("_per_h")


def unit_of(columns: Iterable[str], *, summed: bool) -> str:
    """Empty where they differ."""
    units = {(summed and over_time) or in_step for in_step, over_time in map(_units, columns)}
    return units.pop() if len(units) == 1 else ""


class DeviceColumn(NamedTuple):
    device: AnyDevice
    key: str

    @property
    def port(self) -> Port | None:
        return next((port for port in self.device.ports if port.column == self.key), None)


class Columns:
    def __init__(
        self, devices: Iterable[AnyDevice], feeder: FeederFlow | None, balances: Balances, books: Books, step_h: float
    ) -> None:
        self._balances, self._books, self._step_h = balances, books, step_h
        self.of_devices = {f"{own.name}.{key}": DeviceColumn(own, key) for own in devices for key in own.trace}
        self._of_feeder = {f"network.{key}": values for key, values in feeder.trace.items()} if feeder else {}
        carriers = [balance.carrier for balance in balances.ports if balance.carrier != "fuel"]
        self.unserved = {f"unserved_{carrier}_kw": carrier for carrier in carriers}
        """The carrier of each such column."""
        self.names = dict.fromkeys([*self.of_devices, *self._of_feeder, *self.unserved, COST, EMISSIONS])

    def read(self, name: str, span: slice = slice(None)) -> Array:
        if own := self.of_devices.get(name):
            return own.device.trace[own.key][span]
        if name in self._of_feeder:
            return self._of_feeder[name][span]
        if name in self.unserved:
            return self._balances.unserved_kw(self.unserved[name], span)
        return (self._books.cost_per_h if name == COST else self._books.emitted_kg_per_h)[span] * self._step_h

    def sheds(self, name: str) -> list[Port]:
        """The priced demand that an `unserved` column counts."""
        ports = (port for own in self._balances.ports.values() for port in own)
        return [port for port in ports if port.kind == "last_resort" and port.balance.carrier == self.unserved[name]]

    def range(self, name: str) -> tuple[Values, Values]:
        """The least and most that it can be in each step and lane, as far as is known beforehand."""
        own = self.of_devices.get(name)
        if own and (port := own.port):
            return port.column_range
        if own and own.key == "on":
            return 0.0, 1.0
        if own and own.key == Q_KVAR and (inverter := own.device.kvar_inverter):
            return -inverter.most_kvar, inverter.most_kvar
        return 0.0 if name.endswith(NEVER_NEGATIVE) or name in self.unserved else -np.inf, np.inf

    def why_unstated(self, name: str) -> str | None:
        """What keeps `exact` from stating a column, if anything does."""
        if name in self._of_feeder and name != LOSS:
            return "of the feeder, only loss_kw can be. The section network has limits on voltage and loading"
        own = self.of_devices.get(name)
        if own and own.device.can_formulate() and own.key not in own.device.stated_columns():
            return f"of {own.device.name}, only {', '.join(own.device.stated_columns())} can be"
        return None
