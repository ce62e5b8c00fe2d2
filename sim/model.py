"""The Mesa model: it steps a site's devices through a span of steps, in any number of lanes."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, TypeVar

import mesa
import numpy as np
from mesa.agent import AgentSet

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.device import Device
from hearthgrid.assets.kit.params import Values
from hearthgrid.assets.kit.ports import POWER, Balance
from hearthgrid.networks.power_flow import Engine
from hearthgrid.sim.balances import Balances, peak_demands, site_size_kw
from hearthgrid.sim.books import Books
from hearthgrid.sim.building import collector_paused, create_devices, ports_by_balance
from hearthgrid.sim.engines import fastest_engine
from hearthgrid.sim.feeder_flow import FeederFlow
from hearthgrid.sim.profiles import own_power
from hearthgrid.sim.rules.columns import Columns
from hearthgrid.sim.rules.limit import Limit
from hearthgrid.sim.rules.reserve import Reserve
from hearthgrid.sim.site import LOAD_SCALE, Site
from hearthgrid.sim.tolerance import TOLERANCE, Tolerance

T = TypeVar("T")


class _SharedNumbering:
    """Mesa 3.3 numbers agents in a table that keeps each model alive, and a study makes thousands of models.

    So the devices of models that no user sees are numbered under this stand-in, and then join their model.
    """

    def register_agent(self, agent: mesa.Agent) -> None:
        """It keeps none of them."""


class SiteModel(mesa.Model):  # type: ignore[misc]
    """A site in `lanes` parallel lanes.

    `actual` replaces series by arrays with one column per lane. A `steered` model takes setpoints as wishes.
    A `detailed` one keeps bus voltages and each cost on its own. One that goes on from another is given its `kept`.
    """

    numbering: Any = _SharedNumbering()

    def __init__(
        self,
        site: Site,
        lanes: int = 1,
        *,
        actual: Mapping[str, Array] | None = None,
        engine: Engine | None = None,
        tolerance: float = TOLERANCE,
        steered: bool = False,
        detailed: bool = False,
        rng: Any = 0,
        kept: dict[str, Any] | None = None,
    ) -> None:
        super().__init__(rng=rng)
        self.site, self.clock, self.lanes, self.steered = site, site.clock, lanes, steered
        self.emission_price_per_kg = site.emission_price_per_kg
        self.horizon = self.span = slice(0, site.clock.steps)
        self.books = Books(site, lanes, Tolerance(tolerance), detailed=detailed, expects_few=steered)
        self._engine = engine or fastest_engine(site)
        self._series = dict(actual or {})
        self.kept = {} if kept is None else kept
        """What devices have given to `lasting`."""
        self.limits: list[Limit] = []
        with collector_paused():
            create_devices(self, site)
            self._connect()

    def _connect(self) -> None:
        """Join the devices that are among the agents now into balances."""
        self.devices = self.agents.select(agent_type=Device)
        self.closing = self.devices.select(lambda device: any(port.role == "closing" for port in device.ports))
        self.moving = self.devices.select(lambda device: device not in self.closing)
        self._connected = list(self.devices)
        self.columns = {f"{device.name}.{key}": (device, key) for device in self.devices for key in device.asked}
        self.ports = ports_by_balance(self.site, self.devices)
        self.feeder: FeederFlow | None = None
        if self.site.feeder:
            own = own_power(list(self.site.feeder.profiles.values()), self.series, self.series(LOAD_SCALE), self.lanes)
            self.feeder = FeederFlow(self.site.feeder, self.ports[POWER], own, self._engine, self.books.detailed)
        peaks, self.size_kw = self._measure()
        self.books.tolerance = Tolerance(self.books.tolerance.share, self.size_kw)
        self.balances = Balances(self.ports, peaks, self.feeder, self.books, steered=self.steered)
        self._connect_rules()

    def _measure(self) -> tuple[dict[Balance, Values], float]:
        """Each balance's peak demand and the site's size, which tolerances are shares of."""
        peaks = peak_demands(self.ports, self.feeder)
        return peaks, site_size_kw(self.ports, peaks)

    def _connect_rules(self) -> None:
        site, feeder_kw = self.site, self.feeder.load_kw if self.feeder else 0.0
        self.__dict__.pop("result_columns", None)
        self.reserve = Reserve(site, self.devices, feeder_kw, self.lanes) if site.reserve else None
        self._reserve_rating_kw: Values = self.size_kw
        limits = [Limit(name, site, self.result_columns, self.lanes, self.size_kw) for name in site.limits]
        # After a device has left, the sums go on from where they were.
        for limit, former in zip(limits, self.limits, strict=False):
            limit.state, limit.trace = former.state, former.trace
        self.limits = limits
        self.limits_on: dict[str, list[Limit]] = {}
        """By column."""
        for limit in limits:
            for column in limit.weights:
                self.limits_on.setdefault(column, []).append(limit)

    @cached_property
    def result_columns(self) -> Columns:
        return Columns(self.devices, self.feeder, self.balances, self.books, self.clock.step_h)

    def reconnect(self) -> None:
        """A device that has been removed from the agents leaves its balances."""
        if [agent for agent in self.agents if isinstance(agent, Device)] != self._connected:
            self._connect()

    def reset(self) -> None:
        """Return to the state before the first step, with the optional columns left out."""
        for device in self.devices:
            for key, values in device.state.items():
                values[:] = device.initial_state[key]
            for key in device.optional:
                device.asked[key].fill(np.nan)
        for limit in self.limits:
            limit.reset()
        self.span = self.horizon
        self.books.clear()

    def free_arrays(self) -> None:
        """Let go of everything now. Agents and model refer to each other, so the collector would be slow to."""
        self.devices.do("free_arrays")
        self.__dict__.clear()

    # Stepping

    def step(self) -> None:
        self.reconnect()
        self.simulate_span()

    def simulate_span(self) -> None:
        self.move(self.moving)
        self.settle()

    def move(self, devices: AgentSet) -> None:
        devices.do("step_within_limits" if self.steered else "step")

    def settle(self) -> None:
        """Once the other devices have moved through `span`: close the balances, judge, and pay."""
        self.balances.close(self.span, lambda: self.move(self.closing))
        self.devices.do("audit").do("account")
        self._audit_rules()

    def _audit_rules(self) -> None:
        for limit in self.limits:
            limit.audit(self.span, self.books)
        if self.reserve:
            self.reserve.audit(self.span, self.books, self._reserve_rating_kw)

    # What devices call

    def series(self, key: str) -> Array:
        values = self._series.get(key)
        if values is None:
            values = self._series[key] = self.site.series[key][:, None]
        return values

    def lasting(self, key: str, make: Callable[[], T]) -> T:
        """What `make` gave the first time. Inputs have devices set up anew in each step, and this outlasts that."""
        if key not in self.kept:
            self.kept[key] = make()
        found: T = self.kept[key]
        return found

    def allowance(self, rating: Values) -> Values:
        """How far past a limit still counts as within it."""
        return self.books.tolerance.allowance(rating)

    # Results

    def objective_rates(self) -> dict[str, Array]:
        """The four objectives per hour, by step and lane."""
        nothing = np.broadcast_to(0.0, self.books.cost_per_h.shape)
        return {
            "cost": self.books.cost_per_h,
            "loss_kwh": self.feeder.trace["loss_kw"] if self.feeder else nothing,
            "voltage_deviation": self.feeder.trace["deviation_pu"] if self.feeder else nothing,
            "emissions_kg": self.books.emitted_kg_per_h,
        }

    def objectives(self, span: slice = slice(None)) -> dict[str, Array]:
        """The four objectives, one value per lane."""
        return {name: rate[span].sum(axis=0) * self.clock.step_h for name, rate in self.objective_rates().items()}

    def state_of(self, lane: int = 0) -> dict[str, dict[str, float]]:
        """The state of each device that has one, and of each limit over a period."""
        states = {device.name: device.state for device in self.devices if device.state}
        states |= {limit.owner: limit.state for limit in self.limits if limit.summed}
        return {name: {key: float(values[lane]) for key, values in own.items()} for name, own in states.items()}

    def traces(self) -> dict[str, dict[str, Array]]:
        """What each device did, and what each limit and the reserve came to."""
        traces = {device.name: device.trace for device in self.devices}
        return traces | {rule.owner: rule.trace for rule in (*self.limits, self.reserve) if rule}

    def levels(self) -> dict[tuple[str, str], Array]:
        """After each step of the first lane: what stores and tanks hold, and what limits have still to add."""
        levels = {(own.name, key): own.trace[key][:, 0] for own in self.devices for key in own.stored_levels}
        for limit in self.limits:
            levels |= limit.levels(limit.amounts[:, 0])
        return levels
