"""The two passes through a plan: forward as a steered run, and backward through the same sharing of each step."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from hearthgrid.assets.bases.compressor import Compressor
from hearthgrid.assets.bases.converter import Converter
from hearthgrid.assets.bases.store import Store
from hearthgrid.assets.bases.unit import Unit
from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.ports import POWER, Balance, Port
from hearthgrid.controllers.foresight import turns
from hearthgrid.controllers.foresight.course import Course
from hearthgrid.controllers.foresight.machines import MachineCourse, ramp_for
from hearthgrid.controllers.foresight.pins import Pins
from hearthgrid.controllers.foresight.quotas import QuotaCourse, quota_courses
from hearthgrid.controllers.foresight.shifts import share_demand
from hearthgrid.controllers.foresight.step_mending import StepMending
from hearthgrid.controllers.foresight.stores import StoreCourse
from hearthgrid.controllers.foresight.tanks import TankCourse, Tanks
from hearthgrid.controllers.merit_order import MeritOrder
from hearthgrid.sim.fleet import Fleet
from hearthgrid.sim.levers import take_back_offers
from hearthgrid.sim.model import SiteModel
from hearthgrid.sim.routing import Router
from hearthgrid.sim.rules.keeper import Keeper
from hearthgrid.sim.rules.reserve import RESERVE
from hearthgrid.sim.steering import Habit, Sharing, Steering


class Passes:
    """The plan is the levers' flows and the machines' duties. It begins as the model's last run."""

    def __init__(self, order: MeritOrder) -> None:
        self._order, self._model = order, (model := order.model)
        order.release()
        for store in (own for own in model.devices if isinstance(own, Store)):
            # Limits go before peaks.
            store.kept_within = store.corridor
        cycling = (
            own for own in model.devices if isinstance(own, Unit) or (isinstance(own, Compressor) and own.cycles)
        )
        self.machines = [MachineCourse(device) for device in cycling]
        self._pins, self._stored_prices, self._quotas = Pins(), turns.StoredPrices(order), list[QuotaCourse]()
        self._scarce = [demand for demand in model.balances.served if demand.can_be_overdrawn_by_shifts]
        self._steering = Steering(model, always=True, switching=True, habits=self._habits)
        self._steering.remedies.take_over(self._finish_step)
        self.tables = tables = self._steering.tables
        self._ports = [port for table in tables.values() for port in table.ports]
        self._sheds = [port for port in self._ports if port.kind == "last_resort"]
        self.tanks = [TankCourse(own, tables, self._stored_prices) for own in self.machines if turns.has_tank(own.port)]
        self._courses: list[Course] = [*self._stores, *self.machines, Tanks(self.tanks, tables)]
        # A plan that keeps a limit over a period must not be undone by prices.
        first = turns.PLAIN if any(limit.summed for limit in model.limits) else turns.FREE
        self._turns = {port: max(turns.turn_of(port), first) for port in self._ports}
        self._steering.set_prices(lambda port: turns.prices_in_turn(order, port, self._turns[port]))
        self._mending = StepMending(order, tables, self._pins)
        self.feeder_room = self._mending.feeder_room
        self._set_up_backward()
        for port in self._ports:
            port.lever.flow[:] = port.lever.low[:] = port.lever.high[:] = port.delivered(model.horizon)
        self._note_run()

    def forward(self, *, spares_ramps: bool) -> None:
        """With `spares_ramps`, stores leave the plan before slow units do."""
        self._set_turns(turns.SPARED if spares_ramps else turns.COUPLED)
        for stores in self._stores:
            stores.begin_forward()
        self._wish_for_plan()
        self._steering.run()
        self._note_run()
        for stores in self._stores:
            stores.hold_back(self._reserve_short_kw())

    def backward(self, *, breaks_ramps: bool) -> None:
        """A step that the later ramps leave short is either met regardless, with `breaks_ramps`, or left short."""
        self._set_turns(turns.COUPLED)
        self._wish_for_plan()
        for course in self._courses:
            course.begin_backward()
        for table in self.tables.values():
            table.lay_out()
        power = self.tables.get(POWER)
        for step in reversed(range(self._model.clock.steps)):
            self._share_backward(step)
            self._finish_step(step, partial(self._share_backward, step))
            if breaks_ramps and power and not power.is_met(step):
                ramp_for(float(power.missing(step)[0]), self.machines, step)
            for course in self._courses:
                course.follow_backward(step)

    def misses_kw(self) -> dict[Balance, Array]:
        """The surplus and the shortfall that the last pass left in each step. Shed load and reserve count as short."""
        misses_kw = {}
        for balance, table in self.tables.items():
            served = [port.kind != "last_resort" for port in table.ports]
            short_kw = (table.need - table.levers.flow[served].sum(axis=0))[:, 0]
            misses_kw[balance] = np.maximum([-short_kw, short_kw], 0.0) * (np.abs(short_kw) > table.negligible)
        if POWER in misses_kw:
            misses_kw[POWER][1] += self._reserve_short_kw()
        return misses_kw

    def _set_turns(self, of_slow_units: int) -> None:
        for port in (own.port for own in self.machines if own.ramps):
            if turns.is_coupled(port) or turns.has_tank(port):
                continue
            table = self.tables[port.balance]
            table.prices[:, table.ports.index(port)] = turns.prices_in_turn(self._order, port, of_slow_units)

    def _reserve_short_kw(self) -> Array:
        short_kw = (own.excess[:, 0] for own in self._model.books.findings if own.constraint == RESERVE)
        return sum(short_kw, np.zeros(self._model.clock.steps))

    def _note_run(self) -> None:
        for own in (*self._courses, *self._quotas, self.feeder_room):
            if own:
                own.note_run()

    def _wish_for_plan(self) -> None:
        self._model.reset()
        for device in self._model.devices:
            self._order.wish(device)
        for port, turn in self._turns.items():
            if turn != turns.FREE and port.column in port.device.asked:
                port.device.asked[port.column][:] = 0.0 if turn == turns.SHED else port.sign * port.lever.flow
        for machine in self.machines:
            machine.device.asked["on"][:, 0] = machine.duty.on

    # One step

    def _habits(self, model: SiteModel, fleets: Sequence[Fleet]) -> list[Habit]:
        self._stores = [StoreCourse(fleet, self._stored_prices) for fleet in fleets]
        return [self._offer_forward]

    def _offer_forward(self, step: int) -> None:
        for course in self._courses:
            course.lead(step)
        self._narrow(step)

    def _set_up_backward(self) -> None:
        model, tables = self._model, self.tables
        self._converters = [own for own in model.devices if isinstance(own, Converter)]
        self._held = [*self._sheds, *filter(_has_no_course, self._ports)]
        self._sharing: Callable[[int], None] = Sharing([self._offer_backward], tables)
        self._router = Router(model, tables, closers_first=False)
        if model.limits and self._steering.keeper:
            self._sharing = keeper = Keeper(model, tables, self._sharing, {}, switching=False)
            self._quotas = quota_courses(self._steering.keeper, keeper)

    def _offer_backward(self, step: int) -> None:
        for converter in self._converters:
            # A cycling machine's own offer goes by its state, and its course stands in for that.
            (Converter.offer if isinstance(converter, Compressor) else type(converter).offer)(converter, step)
        for port in self._held:
            port.lever.low[step] = port.lever.high[step] = port.lever.wish[step]
        for course in self._courses:
            course.offer_backward(step)
        self._narrow(step)

    def _share_backward(self, step: int) -> None:
        take_back_offers(step, self.tables.values(), {})
        self._sharing(step)
        if self._router.route(step):
            take_back_offers(step, self.tables.values(), {})
            self._sharing(step)

    def _narrow(self, step: int) -> None:
        for demand in self._scarce:
            share_demand(demand, step)
        for quota in self._quotas:
            quota.offer(step)
        # A quota is made up for at once, and would be by shedding too.
        for port in self._sheds if self._quotas else ():
            port.lever.high[step] = 0.0
        self._pins(step)

    def _finish_step(self, step: int, share_again: Callable[[], None]) -> None:
        self._mending(step, share_again)
        for quota in self._quotas:
            quota.follow(step)


def _has_no_course(port: Port) -> bool:
    """An appliance, or a plug-in with a state of its own, keeps to the plan in the backward pass."""
    device = port.device
    remembers = bool(getattr(device, "state", None)) and port.role != "closing"
    return remembers and not isinstance(device, Store | Unit | Converter)
