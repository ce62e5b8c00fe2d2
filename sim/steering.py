"""Turning wishes into a schedule while the agents step.

Each device keeps its wish inside what it can do now. Where the grid, boilers and dumps cannot take up the
rest, the balance is shared out among the devices. Searches, the rule controller and recourse differ only
in their wishes and in the prices that decide who gives way.
"""

from collections.abc import Callable, Mapping

import numpy as np

from hearthgrid.assets.arrays import Array
from hearthgrid.assets.device import Device
from hearthgrid.assets.ports import POWER, Balance, Kind, Lever, Port
from hearthgrid.sim.model import SiteModel
from hearthgrid.sim.share_out import share_out

Ranks = Mapping[Kind, tuple[int, int]]
"""For each kind of port, its turn to deliver less, and its turn to deliver more."""

UNITS_FIRST: Ranks = {"closer": (1, 1), "unit": (2, 3), "store": (3, 4), "renewable": (4, 2), "last_resort": (0, 5)}
STORES_FIRST: Ranks = {"closer": (1, 1), "store": (2, 3), "unit": (3, 4), "renewable": (4, 2), "last_resort": (0, 5)}

MOST_LOSS_PASSES = 12
# Losses are not known before the power flow, so a balance counts as loose only with this much to spare.
LOSS_MARGIN = 0.5


def ranked_prices(ranks: Ranks) -> Callable[[Port], Array]:
    def prices(port: Port) -> Array:
        less, more = ranks[port.kind]
        return np.array([-less - 0.75, -less - 0.25, more + 0.25, more + 0.75])

    return prices


class Table:
    """The levers of one balance."""

    def __init__(self, model: SiteModel, balance: Balance) -> None:
        shape = model.clock.steps, model.lanes
        self.ports = [port for port in model.ports[balance] if port.role != "fixed"]
        self.fixed_need = np.zeros(shape) + model.fixed_need[balance]
        self.feeder_kw: Array | float = model.feeder.nominal_kw if model.feeder and balance == POWER else 0.0
        self.need = self.fixed_need + self.feeder_kw
        self.prices = np.zeros((model.clock.steps, len(self.ports), 4))
        self.clearing = np.zeros(shape)
        self.levers = np.zeros((4, len(self.ports), *shape))
        for index, port in enumerate(self.ports):
            port.lever = Lever(*self.levers[:, index])
        sizes = [np.abs(limit) for port in self.ports for limit in (port.low, port.high)]
        self._ceiling = 2 * (np.abs(self.need) + sum(np.where(np.isfinite(size), size, 0.0) for size in sizes)) + 1
        self.revisers = [
            port for port in self.ports if len(port.device.ports) > 1 and type(port.device).revise is not Device.revise
        ]

    def is_loose(self) -> bool:
        """Whether the closers can take up whatever the other ports do."""
        closers = [port for port in self.ports if port.kind == "closer"]
        others = [port for port in self.ports if port.role != "closing"]
        least, most = sum(port.low for port in others), sum(port.high for port in others)
        margin = LOSS_MARGIN * (np.abs(self.feeder_kw) + most - least) if np.ndim(self.feeder_kw) else 0.0
        covered = np.all(sum(port.high for port in closers) + least >= self.need + margin)
        return not others or bool(covered and np.all(sum(port.low for port in closers) + most <= self.need))

    def lay_out(self) -> None:
        """Start each lever at its port's range and wish."""
        for port in self.ports:
            np.maximum(port.low, -self._ceiling, out=port.lever.low)
            np.minimum(port.high, self._ceiling, out=port.lever.high)
            wish = port.device.asked.get(port.column)
            port.lever.wish[:] = 0.0 if wish is None else np.where(np.isnan(wish), 0.0, port.sign * wish)

    def share(self, begin: int, end: int) -> None:
        share_out(begin, end, self.prices, self.need, self.levers, self.clearing)


class Steering:
    """Runs a steered model. With `always`, balances are shared by price even where none is tight."""

    def __init__(
        self, model: SiteModel, prices: Callable[[Port], Array] | None = None, *, always: bool = False
    ) -> None:
        self.model, self._always = model, always
        tables = {balance: Table(model, balance) for balance in model.ports}
        self.tables = {balance: table for balance, table in tables.items() if table.ports}
        self.stepwise = always or not all(table.is_loose() for table in self.tables.values())
        if prices:
            self.set_prices(prices)
        # Cooling sets a demand for heat. Power goes before heat, and again after it if heat can move it.
        order = ["fuel", "cooling", "power", "heat"]
        ranked = sorted(
            self.tables, key=lambda balance: order.index(balance.carrier) if balance.carrier in order else 0
        )
        self._passes = [(self.tables[balance], self.tables[balance].revisers) for balance in ranked]
        if POWER in self.tables and self.tables[POWER].revisers:
            self._passes.append((self.tables[POWER], []))

    def set_prices(self, prices: Callable[[Port], Array]) -> None:
        for table in self.tables.values():
            for index, port in enumerate(table.ports):
                table.prices[:, index] = prices(port)

    def run(self) -> None:
        """Steer the whole horizon, from the wishes in the devices' `asked`."""
        model, power = self.model, self.tables.get(POWER)
        if not self.stepwise:
            model.step()
            return
        if not (model.feeder and power):
            self._pass()
            return
        wishes = [(values, values.copy()) for device in model.devices for values in device.asked.values()]
        assumed_kw, allowance = model.feeder.nominal_kw, model.allowance(model.peak[POWER])
        for _ in range(MOST_LOSS_PASSES):
            power.need = power.fixed_need + assumed_kw
            model.reset()
            for values, wished in wishes:
                values[:] = wished
            self._pass()
            drawn_kw = model.feeder.trace["demand_kw"] + model.feeder.trace["loss_kw"]
            strained = np.abs(model.surplus[POWER]) + model.unserved_kw("power") > allowance / 4
            misjudged = (strained & (np.abs(drawn_kw - assumed_kw) > allowance / 8)).any(axis=0)
            if not misjudged.any():
                break
            assumed_kw = np.where(misjudged, drawn_kw, assumed_kw)

    def _pass(self) -> None:
        model = self.model
        for table in self.tables.values():
            table.lay_out()
        steered = [device for device in model.moving if device.asked]
        for step in range(model.clock.steps):
            for device in steered:
                device.offer(step)
            for table, revisers in self._passes:
                table.share(step, step + 1)
                for port in revisers:
                    port.device.revise(step, port)
            model.span = slice(step, step + 1)
            for device in steered:
                device.accept(step)
                device.step()
        model.span = model.horizon
        for device in model.moving:
            if not device.asked:
                device.step()
        if self._always:
            for closers in model.closers.values():
                for port in closers.ports:
                    port.device.asked[port.column][:] = port.sign * port.lever.flow
        model.settle()
