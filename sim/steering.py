"""Turning wishes into a schedule while the agents step.

Each device keeps its wish inside what it can do now. Where the grid, boilers and dumps cannot take up the
rest, the balance is shared out among the devices. Searches, the rule controller and recourse differ only
in their wishes and in the prices that decide who gives way.
"""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.ports import POWER, Kind, Port
from hearthgrid.sim.levers import BalanceLevers
from hearthgrid.sim.model import SiteModel
from hearthgrid.sim.remedies import Remedies

Ranks = Mapping[Kind, tuple[int, int]]
"""For each kind of port, its turn to deliver less, and its turn to deliver more."""

UNITS_FIRST: Ranks = {"closer": (1, 1), "unit": (2, 3), "store": (3, 4), "renewable": (4, 2), "last_resort": (0, 5)}
STORES_FIRST: Ranks = {"closer": (1, 1), "store": (2, 3), "unit": (3, 4), "renewable": (4, 2), "last_resort": (0, 5)}

MOST_LOSS_PASSES = 12
# Losses are judged anew where a balance misses by the first share of its tolerance, and they were out by the second.
STRAINED_SHARE, MISJUDGED_SHARE = 1 / 4, 1 / 8

Habit = Callable[[int], None]
"""Adjusts one device's levers in a step, after it has made its offer."""


def ranked_prices(ranks: Ranks) -> Callable[[Port], Array]:
    def prices(port: Port) -> Array:
        """A `SupplyCurve` whose two climbs overlap no other rank's."""
        less, more = ranks[port.kind]
        return np.array([-less - 0.75, -less - 0.25, more + 0.25, more + 0.75])

    return prices


class Steering:
    """Runs a steered model.

    With `always`, balances are shared by price even where none is tight. With `standby`, stopped units start
    before any demand goes unserved. With `spare_loads`, a store misses a target sooner than black out a load.
    """

    def __init__(
        self,
        model: SiteModel,
        prices: Callable[[Port], Array] | None = None,
        *,
        always: bool = False,
        standby: bool = False,
        spare_loads: bool = False,
        habits: Sequence[Habit] = (),
    ) -> None:
        self.model, self._always, self._habits = model, always, habits
        tables = {balance: BalanceLevers(model, balance) for balance in model.ports}
        self.tables = {balance: table for balance, table in tables.items() if table.ports}
        self._scarce = [demand for demand in model.balances.served if demand.can_be_overdrawn_by_shifts]
        self.stepwise = always or bool(self._scarce) or not all(table.is_loose() for table in self.tables.values())
        self._steered = model.moving.select(lambda device: bool(device.asked))
        self._unsteered = model.moving.select(lambda device: not device.asked)
        self._set_ports = [port for device in self._steered for port in device.ports if port.role == "set"]
        self._remedies = Remedies(model, self.tables, self._share, standby=standby, targets=spare_loads)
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
            model.simulate_span()
            return
        if not (model.feeder and power):
            self._pass()
            return
        wishes = [(values, values.copy()) for device in model.devices for values in device.asked.values()]
        assumed_kw, allowance = model.feeder.nominal_kw, model.allowance(model.balances.peak[POWER])
        for _ in range(MOST_LOSS_PASSES):
            power.need = power.fixed_need + assumed_kw
            model.reset()
            for values, wished in wishes:
                values[:] = wished
            self._pass()
            drawn_kw = model.feeder.trace["demand_kw"] + model.feeder.trace["loss_kw"]
            strained = (
                np.abs(model.balances.surplus[POWER]) + model.balances.unserved_kw("power") > STRAINED_SHARE * allowance
            )
            misjudged = (strained & (np.abs(drawn_kw - assumed_kw) > MISJUDGED_SHARE * allowance)).any(axis=0)
            if not misjudged.any():
                break
            assumed_kw = np.where(misjudged, drawn_kw, assumed_kw)

    def _share(self, step: int) -> None:
        self._steered.do("offer", step)
        for habit in self._habits:
            habit(step)
        for demand in self._scarce:
            demand.offer(step)
        for table, revisers in self._passes:
            table.share(step, step + 1)
            for port in revisers:
                port.device.revise(step, port)

    def _pass(self) -> None:
        model = self.model
        for table in self.tables.values():
            table.lay_out()
        for step in range(model.clock.steps):
            self._remedies.share(step)
            model.span = slice(step, step + 1)
            for port in self._set_ports:
                port.device.asked[port.column][step] = port.sign * port.lever.flow[step]
            model.move(self._steered)
        model.span = model.horizon
        model.move(self._unsteered)
        if self._always:
            for closers in model.balances.closers.values():
                for port in closers.ports:
                    port.device.asked[port.column][:] = port.sign * port.lever.flow
        model.settle()
