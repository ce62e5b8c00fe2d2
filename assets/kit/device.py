"""The base of every device: a Mesa agent whose state has one entry per lane."""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Generic, Literal, Protocol, TypeVar

import mesa
import numpy as np

from hearthgrid.assets.kit.arrays import Array, Mask, clip
from hearthgrid.assets.kit.availability import Interruptible
from hearthgrid.assets.kit.clock import Clock
from hearthgrid.assets.kit.formulation import Formulation
from hearthgrid.assets.kit.inverter import Inverter
from hearthgrid.assets.kit.params import SPECIES, OnBus, Params, Values
from hearthgrid.assets.kit.ports import POWER, Balance, Kind, Port, Prices, Role

ParamsT = TypeVar("ParamsT", bound=Params)
T = TypeVar("T")


class Accounts(Protocol):
    """Where a device's costs, emissions and violations go."""

    def pay(self, span: slice, asset: str, kind: str, cost_per_h: Values) -> None: ...
    def emit(self, span: slice, asset: str, species: str, kg_per_h: Values) -> None: ...
    def check(
        self,
        span: slice,
        asset: str,
        constraint: str,
        value: Values,
        side: Literal["max", "min"],
        limit: Values,
        *,
        rating: Values,
        unit: str,
        sentence: str,
        when: Mask | None,
    ) -> None: ...


class Host(Protocol):
    """What a device may ask of the model that steps it."""

    clock: Clock
    lanes: int
    span: slice
    """The steps that are being simulated now."""
    steered: bool
    """Whether setpoints are wishes, to be fitted into the limits, or orders, to be judged against them."""
    ports: dict[Balance, list[Port]]
    emission_price_per_kg: Mapping[str, float]
    size_kw: float
    """How large the site's flows are. It is known once all devices are set up."""
    kept: dict[str, Any]
    """What `lasting` holds."""

    @property
    def books(self) -> Accounts: ...
    @property
    def numbering(self) -> Any:
        """What Mesa numbers new agents under."""

    def series(self, key: str) -> Array: ...
    def lasting(self, key: str, make: Callable[[], T]) -> T: ...
    def allowance(self, rating: Values) -> Values: ...
    def register_agent(self, agent: Any) -> None: ...


class Device(mesa.Agent, Generic[ParamsT]):  # type: ignore[misc]
    """One asset of a site.

    Every array is (steps, lanes), or (steps, 1) where all lanes agree. The model writes setpoints into
    `asked`, then calls `step`, `audit` and `account` for the steps in `span`, which may be one or many.
    A stateless device needs only `setup`: the other methods default to "anything within the ports' ranges".
    """

    type_name: ClassVar[str]
    Params: ClassVar[type[Params]]
    first_stage: ClassVar[Mapping[str, str]] = {}
    """Columns that a stochastic plan can fix in advance, each with the kind of decision it is."""
    stored_levels: tuple[str, ...] = ()
    """The keys, in both `state` and `trace`, of what it stores for later. See `aim_for`."""
    reported_columns: tuple[str, ...] = ()
    """Further keys of `trace` that `formulate` gives to `report`."""
    kvar_inverter: Inverter | None = None
    """Its reactive power, where that is `controlled` or `volt_var`."""

    def __init__(self, model: Host, name: str, params: ParamsT) -> None:
        super().__init__(model.numbering)
        if model.numbering is not model:
            self.model = model
            model.register_agent(self)
        self.host = model
        self.name = name
        self.params = params
        self.ports: list[Port] = []
        self.asked: dict[str, Array] = {}
        """The setpoints by column. NaN where an optional column is left out."""
        self.optional: set[str] = set()
        self.trace: dict[str, Array] = {}
        """What happened, by column: applied setpoints, and anything else worth reporting."""
        self.state: dict[str, Array] = {}
        """One value per lane, changed in place. Whatever `setup` leaves here is the initial state."""
        self.setup()
        if isinstance(params, OnBus) and params.sets_kvar:
            self.kvar_inverter = Inverter(self, params)
        self.initial_state = {key: values.copy() for key, values in self.state.items()}

    def free_arrays(self) -> None:
        """Let go of everything now. A device and its ports refer to each other, so the collector would be slow to."""
        self.__dict__.clear()

    # Declaring

    def setup(self) -> None:
        """Declare ports, columns and state."""
        raise NotImplementedError

    def add_port(
        self,
        balance: Balance,
        column: str,
        low: Values,
        high: Values,
        *,
        role: Role = "set",
        kind: Kind = "unit",
        draws: bool = False,
    ) -> Port:
        """Connect `column`, which ranges from `low` to `high`. With `draws`, positive values consume."""
        zero = np.zeros((self.host.clock.steps, 1))
        if role == "set" and balance == POWER and isinstance(self.params, OnBus) and self.params.shared_key("max_kva"):
            most_kw = self.params.most_active_kw
            low, high = clip(low, -most_kw, most_kw), clip(high, -most_kw, most_kw)
        least = low + zero
        if high is low:
            # One array serves as both ends, which counts with thousands of loads in many lanes.
            ends = (-least if draws else least,) * 2
        else:
            ends = (-(high + zero), -least) if draws else (least, high + zero)
        port = Port(self, balance, column, role, kind, -1.0 if draws else 1.0, *ends)
        self.ports.append(port)
        if role == "fixed":
            self.trace[column] = least
        elif role == "tied":
            self.add_trace(column)
        else:
            self.add_column(column, optional=role == "closing")
        return port

    def add_column(self, column: str, *, optional: bool) -> None:
        self.asked[column] = np.full(self.add_trace(column).shape, np.nan)
        if optional:
            self.optional.add(column)

    def add_trace(self, column: str) -> Array:
        self.trace[column] = np.zeros((self.host.clock.steps, self.host.lanes))
        return self.trace[column]

    def series(self, key: str) -> Array:
        """One of the device's series or profiles, over the whole horizon."""
        return self.host.series(f"{self.name}.{key}")

    def share_in_service(self) -> Array:
        """The share of each step in which it is connected and working."""
        if isinstance(self.params, Interruptible):
            return self.series("available")
        return np.ones((self.host.clock.steps, 1))

    def emission_factors(self, owner: str) -> dict[str, Array]:
        """The factors, in kg per kWh, that an asset or fuel has."""
        factors = {species: self.host.series(f"{owner}.{species}_kg_per_kwh") for species in SPECIES}
        return {species: factor for species, factor in factors.items() if factor.any()}

    # Simulating

    @property
    def span(self) -> slice:
        return self.host.span

    def step(self) -> None:
        """Apply the setpoints as far as the device can: fill `trace` and move `state` on."""
        span = self.span
        for port in self.ports:
            if port.column in self.asked:
                low, high = port.column_range
                self.trace[port.column][span] = clip(self.asked[port.column][span], low[span], high[span])

    def step_within_limits(self) -> None:
        """Like `step`, where setpoints are only wishes: come as near to them as breaks no rule."""
        self.step()

    def audit(self) -> None:
        """Record every excess with `check`."""
        if not self.host.steered:
            self.audit_setpoints()

    def audit_setpoints(self) -> None:
        """The checks that only orders can fail, since wishes are fitted into the limits."""
        for port in self.ports:
            if port.column in self.asked:
                self.check_range(port)

    def account(self) -> None:
        """Record costs and emissions with `pay` and `emit`."""

    def pay(self, kind: str, cost_per_h: Values) -> None:
        self.host.books.pay(self.span, self.name, kind, cost_per_h)

    def emit(self, species: str, kg_per_h: Values) -> None:
        self.host.books.emit(self.span, self.name, species, kg_per_h)

    def check(
        self,
        constraint: str,
        value: Values,
        side: Literal["max", "min"],
        limit: Values,
        sentence: str,
        *,
        rating: Values,
        unit: str = "kW",
        when: Mask | None = None,
    ) -> None:
        """Record a violation wherever `value` is past `limit` by more than the tolerance on `rating`.

        `sentence` follows the asset's name, and may use {value}, {limit} and {excess}.
        """
        self.host.books.check(
            self.span, self.name, constraint, value, side, limit, rating=rating, unit=unit, sentence=sentence, when=when
        )

    def check_range(self, port: Port) -> None:
        """Judge a column against its port's range."""
        span, unit = self.span, port.balance.unit
        low, high = port.column_range
        asked = self.asked[port.column][span]
        if not ((asked > high[span]) | (asked < low[span])).any():
            return
        rating = port.rating
        noun = "delivery" if port.balance.carrier == "fuel" else "power"
        told = f"is set to {port.column} = {{value}} {unit}, {{excess}} {unit}"
        over, under = f"{told} over its maximum of {{limit}}", f"{told} under its minimum of {{limit}}"
        self.check(f"max_{noun}", asked, "max", high[span], over, rating=rating, unit=unit)
        self.check(f"min_{noun}", asked, "min", low[span], under, rating=rating, unit=unit)

    def closing_range(self, port: Port) -> tuple[Array, Array]:
        """What a closing port can deliver in `span`, given the device's other setpoints."""
        return port.low[self.span], port.high[self.span]

    # What it can do, and at what price

    def port_prices(self, port: Port) -> Prices | None:
        """What a kWh through the port is worth and costs, each as (steps, 1), where that is a plain price."""
        return None

    def offer(self, step: int) -> None:
        """Narrow the ports' levers, which start at their ranges and wishes, to what the state allows."""

    def revise(self, step: int, shared: Port) -> None:
        """Adjust the other levers after the balance of `shared` has been shared out."""

    # Optimising

    def aim_for(self, levels: Mapping[str, float]) -> None:
        """Owe at least these stored levels, by state key, after the last step: later windows need them."""

    def formulate(self, model: Formulation) -> None:
        """State the device's constraints and costs. Without this, the exact controller is not offered."""
        raise NotImplementedError

    def stated_columns(self) -> list[str]:
        """The keys of `trace` that its constraints have an expression for."""
        stated = {*(port.column for port in self.ports), *self.asked, *self.stored_levels, *self.reported_columns}
        return [key for key in self.trace if key in stated]

    @classmethod
    def can_formulate(cls) -> bool:
        return cls.formulate is not Device.formulate

    @classmethod
    def is_built_in(cls) -> bool:
        return cls.__module__.startswith("hearthgrid.assets.")


AnyDevice = Device[Any]
