"""Turning wishes into a schedule while the agents step.

Each device keeps its wish inside what it can do now. Where the grid, boilers and dumps cannot take up the
rest, the balance is shared out among the devices. Searches, the rule controller and recourse differ only
in their wishes and in the prices that decide who gives way.
"""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from mesa.agent import AgentSet

from hearthgrid.assets.bases.renewable import Renewable
from hearthgrid.assets.bases.store import Store
from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.device import AnyDevice, Device
from hearthgrid.assets.kit.ports import POWER, Balance, Kind, Port
from hearthgrid.sim.fleet import Fleet, is_plain_store
from hearthgrid.sim.levers import BalanceLevers, levers_by_balance
from hearthgrid.sim.model import SiteModel
from hearthgrid.sim.remedies import Remedies
from hearthgrid.sim.rules.bands import Paces, narrow_corridors
from hearthgrid.sim.rules.capacity import Capacity
from hearthgrid.sim.rules.keeper import Keeper

Ranks = Mapping[Kind, tuple[int, int]]
"""For each kind of port, its turn to deliver less, and its turn to deliver more."""

UNITS_FIRST: Ranks = {"closer": (1, 1), "unit": (2, 3), "store": (3, 4), "renewable": (4, 2), "last_resort": (0, 5)}
STORES_FIRST: Ranks = {"closer": (1, 1), "store": (2, 3), "unit": (3, 4), "renewable": (4, 2), "last_resort": (0, 5)}

MOST_LOSS_PASSES = 12
# Losses are judged anew where a balance misses by the first share of its tolerance, and they were out by the second.
STRAINED_SHARE, MISJUDGED_SHARE = 1 / 4, 1 / 8

Habit = Callable[[int], None]
"""Adjusts levers in a step, after the devices have made their offers."""
Habits = Callable[[SiteModel, Sequence[Fleet]], Sequence[Habit]]
"""Finds the habits of a model's devices."""


def ranked_prices(ranks: Ranks) -> Callable[[Port], Array]:
    def prices(port: Port) -> Array:
        """A `SupplyCurve` whose two climbs overlap no other rank's."""
        less, more = ranks[port.kind]
        return np.array([-less - 0.75, -less - 0.25, more + 0.25, more + 0.75])

    return prices


def _makes_offers(device: AnyDevice) -> bool:
    return type(device).offer is not Device.offer


def _can_step_afterwards(device: AnyDevice) -> bool:
    """Whether sharing out the next step needs nothing from its own stepping."""
    is_plain_plant = isinstance(device, Renewable) and not device.state and not _makes_offers(device)
    return not device.asked or is_plain_plant or is_plain_store(device)


def _set_ports(devices: AgentSet) -> list[Port]:
    return [port for device in devices for port in device.ports if port.role == "set"]


class Sharing:
    """One step's offers, and the sharing out of its balances.

    The remedies hold this and not the `Steering`, since a circle of references would keep its arrays from being freed.
    """

    def __init__(
        self, offers: Sequence[Habit], tables: Mapping[Balance, BalanceLevers], *, power_first: bool = False
    ) -> None:
        """With `power_first`, chillers learn what power can be spared before cooling is shared out."""
        self._offers = offers
        # Cooling sets a demand for heat. Power goes before heat, and again after it if heat can move it.
        order = ["fuel", "cooling", "power", "heat"]
        ranked = sorted(tables, key=lambda balance: order.index(balance.carrier) if balance.carrier in order else 0)
        self._passes = [(tables[balance], tables[balance].revisers) for balance in ranked]
        if POWER in tables and tables[POWER].revisers:
            self._passes.append((tables[POWER], []))
            if power_first and any(balance.carrier == "cooling" for balance in tables):
                self._passes.insert(0, (tables[POWER], tables[POWER].revisers))

    def __call__(self, step: int, mend: Callable[[BalanceLevers], None] | None = None) -> None:
        for offer in self._offers:
            offer(step)
        for table, revisers in self._passes:
            table.share(step, step + 1)
            if mend:
                mend(table)
            for port in revisers:
                port.device.revise(step, port)


class Steering:
    """Runs a steered model.

    With `always`, balances are shared by price even where none is tight. With `standby`, stopped units start
    before any demand goes unserved. With `spare_loads`, a store misses a target sooner than black out a load.
    With `switching`, as with `standby`, units start and stop to keep the site's limits. `paces` leave room in limits
    over a period for what is expected later.
    """

    def __init__(
        self,
        model: SiteModel,
        prices: Callable[[Port], Array] | None = None,
        *,
        always: bool = False,
        standby: bool = False,
        spare_loads: bool = False,
        switching: bool = False,
        habits: Habits | None = None,
        paces: Paces | None = None,
    ) -> None:
        self.model, self._always = model, always
        self.tables = levers_by_balance(model)
        scarce = [demand for demand in model.balances.served if demand.can_be_overdrawn_by_shifts]
        forced = always or bool(scarce) or model.site.has_rules
        self.stepwise = forced or not all(table.is_loose() for table in self.tables.values())
        if not self.stepwise:
            return
        narrow_corridors(model)
        if prices:
            self.set_prices(prices)
        self._stepping = model.moving.select(lambda device: not _can_step_afterwards(device))
        self._afterwards = model.moving.select(_can_step_afterwards)
        self._stepping_ports, self._afterwards_ports = _set_ports(self._stepping), _set_ports(self._afterwards)
        with_stores = dict.fromkeys(device.port.balance for device in model.devices if isinstance(device, Store))
        self._fleets = [Fleet(self.tables[balance]) for balance in with_stores]
        offers: list[Habit] = [
            # Recourse follows a plan that has seen to this, and must not look ahead at what will really happen.
            *([Capacity(model, model.reserve)] if model.reserve and not standby else []),
            *(fleet.offer for fleet in self._fleets),
            *(device.offer for device in self._stepping if _makes_offers(device)),
            *(habits(model, self._fleets) if habits else ()),
            *(demand.offer for demand in scarce),
        ]
        sharing = Sharing(offers, self.tables)
        self.keeper: Keeper | None = None
        if model.site.has_rules:
            self.keeper = Keeper(model, self.tables, sharing, paces or {}, switching=switching or standby)
        self.remedies = Remedies(
            model, self.tables, self.keeper or sharing, standby=standby, targets=spare_loads, by_price=always
        )

    def set_prices(self, prices: Callable[[Port], Array]) -> None:
        for table in self.tables.values():
            table.set_prices(prices)
        if self.model.site.has_rules and not self._always:
            for balance, table in self.tables.items():
                table.take_turns(self.model.balances.closers[balance].in_turn())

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
            for finding in (finding for finding in model.books.findings if finding.of_rule):
                strained |= finding.broken.any(axis=0)
            misjudged = (strained & (np.abs(drawn_kw - assumed_kw) > MISJUDGED_SHARE * allowance)).any(axis=0)
            if not misjudged.any():
                break
            assumed_kw = np.where(misjudged, drawn_kw, assumed_kw)

    def _pass(self) -> None:
        model = self.model
        for table in self.tables.values():
            table.lay_out()
        for fleet in self._fleets:
            fleet.begin()
        self.remedies.begin()
        if self.keeper:
            self.keeper.begin()
        for step in range(model.clock.steps):
            self.remedies.share(step)
            if self.keeper:
                self.keeper.follow(step)
            model.span = slice(step, step + 1)
            for port in self._stepping_ports:
                port.device.asked[port.column][step] = port.sign * port.lever.flow[step]
            model.move(self._stepping)
            for fleet in self._fleets:
                fleet.follow(step)
        for fleet in self._fleets:
            fleet.rewind()
        model.span = model.horizon
        for port in self._afterwards_ports:
            np.multiply(port.sign, port.lever.flow, out=port.device.asked[port.column])
        model.move(self._afterwards)
        if self._always or self.keeper:
            for closers in model.balances.closers.values():
                for port in closers.ports:
                    port.device.asked[port.column][:] = port.sign * port.lever.flow
        model.settle()
