"""Plans: whole schedules as one array, (lanes, rows, steps), which compiled code can work on."""

from typing import NamedTuple

import numpy as np

from hearthgrid.assets.bases.compressor import Compressor
from hearthgrid.assets.bases.store import Store
from hearthgrid.assets.bases.unit import Unit
from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.inverter import Q_KVAR
from hearthgrid.assets.kit.ports import POWER, Owner, Port
from hearthgrid.sim.model import SiteModel

NO_ROW = -1


class Row(NamedTuple):
    device: str
    key: str
    sign: float
    """A port's row is what it delivers, which is its column times this."""
    is_wish: bool
    """Otherwise it only follows from the wishes, as a level or a tied port does."""


def is_switched(device: Owner) -> bool:
    if isinstance(device, Unit):
        return not device.params.always_on
    return isinstance(device, Compressor) and device.cycles


def controls_kvar(device: Owner) -> bool:
    return bool(device.kvar_inverter) and Q_KVAR in device.asked


class Layout:
    """Which row is which. The ports come first, then the other decisions, then what the stores hold."""

    def __init__(self, model: SiteModel) -> None:
        self.model, self.steps = model, model.clock.steps
        self.ports = [port for device in model.devices for port in device.ports if port.role != "fixed"]
        self.balances = list(dict.fromkeys(port.balance for port in self.ports))
        # To make up for where a store began is no reason to shed load, though it would lessen the violation.
        may_shed = not any(isinstance(own, Store) and own.starts_outside_band for own in model.devices)
        self.rows = [
            Row(own.device.name, own.column, own.sign, own.role != "tied" and (may_shed or own.kind != "last_resort"))
            for own in self.ports
        ]
        self.rows += [
            Row(own.name, "on", 1.0, True) for own in model.devices if isinstance(own, Unit) or is_switched(own)
        ]
        self.rows += [Row(own.name, Q_KVAR, 1.0, True) for own in model.devices if controls_kvar(own)]
        self.rows += [Row(own.name, "energy_kwh", 1.0, False) for own in model.devices if isinstance(own, Store)]
        self._numbers = {row[:2]: number for number, row in enumerate(self.rows)}
        self._balance_numbers = {balance: number for number, balance in enumerate(self.balances)}
        self.shape = len(self.rows), self.steps

    def row(self, device: Owner, key: str) -> int:
        return self._numbers.get((device.name, key), NO_ROW)

    def port_row(self, port: Port) -> int:
        return self._numbers[port.device.name, port.column]

    def balance_of(self, port: Port) -> int:
        return self._balance_numbers[port.balance]

    def need(self) -> Array:
        """By balance and step: the fixed demand, with a feeder's own but without its losses."""
        model, need = self.model, np.zeros((len(self.balances), self.steps))
        for own, balance in zip(need, self.balances, strict=True):
            feeder_kw = model.feeder.nominal_kw if model.feeder and balance == POWER else 0.0
            own[:] = (model.balances.fixed_need[balance] + feeder_kw)[:, 0]
        return need


class Binding:
    """The arrays that a layout's rows stand for, in any model of its site."""

    def __init__(self, layout: Layout, model: SiteModel) -> None:
        devices, rows = {device.name: device for device in model.devices}, list(enumerate(layout.rows))
        self._asked = [(number, row.sign, devices[row.device].asked[row.key]) for number, row in rows if row.is_wish]
        self._traces = [devices[row.device].trace[row.key] for row in layout.rows]
        self._signs, self._lanes = np.array([row.sign for row in layout.rows])[:, None], model.lanes
        self._shape = layout.shape

    def wish(self, plans: Array) -> None:
        for number, sign, asked in self._asked:
            np.multiply(plans[:, number].T, sign, out=asked)

    def done(self, lanes: slice = slice(None)) -> Array:
        """What the devices really did, as plans."""
        plans = np.empty((len(range(self._lanes)[lanes]), *self._shape))
        for number, trace in enumerate(self._traces):
            plans[:, number] = trace[:, lanes].T
        plans *= self._signs
        return plans
