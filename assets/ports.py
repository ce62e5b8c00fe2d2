"""Balances, and the ports through which devices feed and draw on them."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from hearthgrid.assets.arrays import Array

if TYPE_CHECKING:
    from hearthgrid.assets.device import Device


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
    """A port's entry while a balance is shared out. Each array is (steps, lanes), in delivered terms."""

    low: Array
    high: Array
    wish: Array
    flow: Array


@dataclass(eq=False)
class Port:
    """A device's connection to a balance. It delivers `sign * device.trace[column]`."""

    device: "Device[Any]"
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
    expected_draw: Array | float = 0.0
    """What a store must take on average, such as a vehicle's even charge, for committing units."""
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

    def delivered(self, span: slice) -> Array:
        values = self.device.trace[self.column][span]
        return values if self.sign > 0 else -values


class Bid(NamedTuple):
    """Prices per kWh at which a port delivers less than its resting value, and more. Each is (steps, 1)."""

    below: Array
    above: Array


class Points(NamedTuple):
    """Sample operating points of a running device, from its lowest output to its highest."""

    flows: dict[Port, Array]
    """What each port delivers: (1 or steps, points)."""
    cost_per_h: Array
    start_cost_per_h: float = 0.0
    """The start cost, spread over a typical run."""

    @property
    def cost_per_kwh(self) -> float:
        """The mean cost at full output, per kWh of all that the device delivers."""
        output_kw = sum(float(flows[:, -1].clip(min=0.0).max()) for flows in self.flows.values())
        return abs(float(self.cost_per_h[:, -1].mean())) / max(output_kw, 1e-9)
