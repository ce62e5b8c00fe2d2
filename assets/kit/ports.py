"""Balances, and the ports through which devices feed and draw on them."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np

from hearthgrid.assets.kit.arrays import Array


class Balance(NamedTuple):
    """Something whose supply must equal its demand in every step: power, or heat, cooling or fuel by zone."""

    carrier: str
    zone: str = ""

    @property
    def unit(self) -> str:
        return "l" if self.carrier == "fuel" else "kW"


POWER = Balance("power")

Role = Literal["fixed", "set", "tied", "closing"]
"""`fixed`: given by the scenario. `set`: a column of the schedule. `tied`: follows from another port.
`closing`: a column that may be left out, and then closes the balance."""

Kind = Literal["closer", "last_resort", "store", "unit", "renewable"]
"""What sort of flexibility a port is, which decides when a shortfall reaches it."""


class Lever(NamedTuple):
    """A port's room and wish while its balance is shared out, and its flow after. Each is (steps, lanes), delivered."""

    low: Array
    high: Array
    wish: Array
    flow: Array


class Prices(NamedTuple):
    """What a kWh is worth to a port when it delivers less than its resting value, and what it costs to deliver more."""

    below: Array
    above: Array


class Owner(Protocol):
    """The part of a `Device` that is reached through its ports."""

    name: str
    params: Any
    ports: list["Port"]
    asked: dict[str, Array]
    trace: dict[str, Array]
    kvar_inverter: Any

    def step(self) -> None: ...
    def series(self, key: str) -> Array: ...
    def closing_range(self, port: "Port") -> tuple[Array, Array]: ...
    def port_prices(self, port: "Port") -> Prices | None: ...
    def revise(self, step: int, shared: "Port") -> None: ...


@dataclass(eq=False)
class Port:
    """A device's connection to a balance. It delivers `sign * device.trace[column]`."""

    device: Owner
    balance: Balance
    column: str
    role: Role
    kind: Kind
    sign: float
    low: Array
    """The least that it can deliver, whatever its state: (steps, 1) or (steps, lanes)."""
    high: Array
    smallest: float = 0.0
    """A closing port delivers nothing, or at least this."""
    lever: Lever = field(init=False, repr=False)
    reach: tuple[Array, Array] = field(init=False, repr=False)
    """The part of its range that can be of any use. A rating that stands for "no limit" lies far outside it."""

    def __post_init__(self) -> None:
        self.reach = self.low, self.high

    @property
    def name(self) -> str:
        return f"{self.device.name}.{self.column}"

    @cached_property
    def column_range(self) -> tuple[Array, Array]:
        """`low` and `high` in the terms of its column."""
        return (self.low, self.high) if self.sign > 0 else (-self.high, -self.low)

    @cached_property
    def rating(self) -> Array:
        """The greatest finite size in its range over the horizon: one for each lane, or one for all."""
        sizes = np.abs(np.broadcast_arrays(self.low, self.high))
        return np.asarray(np.where(np.isfinite(sizes), sizes, 0.0).max(axis=(0, 1)))

    @cached_property
    def mean_prices(self) -> tuple[float, float]:
        """Its `Prices` over the horizon, by which closing ports take their turns."""
        prices = self.device.port_prices(self)
        return (float(np.mean(prices.below)), float(np.mean(prices.above))) if prices else (0.0, 0.0)

    def delivered(self, span: slice) -> Array:
        values = self.device.trace[self.column][span]
        return values if self.sign > 0 else -values
