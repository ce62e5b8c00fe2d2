"""A feeder's limits on voltage and loading, and their audit."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.params import Values
from hearthgrid.networks import Network, PowerFlow
from hearthgrid.networks.buses import PHASES
from hearthgrid.networks.element_limits import SIDES, ElementLimits
from hearthgrid.sim.books import Books
from hearthgrid.sim.site import Feeder

# The tolerance on voltages is a share of this: 1e-6 p.u. by default.
VOLTAGE_RATING_PU = 0.1


class _Check(NamedTuple):
    constraint: str
    side: Literal["min", "max"]
    sentence: str


# In the order of `ElementLimits`.
_CHECKS = (
    _Check("voltage_min", "min", "voltage falls to {value} p.u. at {where}, {excess} under its minimum of {limit}"),
    _Check("voltage_max", "max", "voltage rises to {value} p.u. at {where}, {excess} over its maximum of {limit}"),
    _Check("line_loading", "max", "is loaded to {value}% on {where}, {excess} points over its limit of {limit}%"),
)


def limits_by_row(feeder: Feeder) -> ElementLimits:
    """The limits in force, for each row of a detailed flow: each bus or branch, or each of its phases."""
    network = feeder.network
    if network.limits:
        return network.limits
    buses, branches = np.ones(len(network.buses)), np.ones(len(network.branches))
    limits = ElementLimits(feeder.vm_min_pu * buses, feeder.vm_max_pu * buses, feeder.max_loading_percent * branches)
    return limits.by_row(network.phases)


def _tightest(feeder: Feeder, flow: PowerFlow) -> list[tuple[Array, Values]]:
    """For each kind of limit, the value and the limit where each case has the least room."""
    if flow.tightest is not None:
        return [(values, limits) for values, limits in flow.tightest]
    return [
        (flow.vm_min_pu, feeder.vm_min_pu),
        (flow.vm_max_pu, feeder.vm_max_pu),
        (flow.loading_percent, feeder.max_loading_percent),
    ]


def excesses(feeder: Feeder, flow: PowerFlow) -> list[Array]:
    """How far each case is under a least voltage, over a greatest and over a loading. Negative while within."""
    return [side * (values - limit) for side, (values, limit) in zip(SIDES, _tightest(feeder, flow), strict=True)]


def _by_row(flow: PowerFlow) -> tuple[Array, Array, Array]:
    """What each kind of limit holds."""
    assert flow.bus_vm_pu is not None and flow.branch_loading_percent is not None
    return flow.bus_vm_pu, flow.bus_vm_pu, flow.branch_loading_percent


def excesses_by_row(feeder: Feeder, flow: PowerFlow) -> list[Array]:
    """The same for each row of a detailed flow: (rows, cases)."""
    values = _by_row(flow)
    return [
        side * (own - limit[:, None]) for side, own, limit in zip(SIDES, values, limits_by_row(feeder), strict=True)
    ]


def row_names(network: Network, elements: Sequence[object]) -> list[str]:
    """The rows of a detailed flow, given the names of the network's buses or of its branches."""
    phases = [f" phase {phase}" for phase in PHASES] if network.three_phase else [""]
    return [f"{element}{phase}" for element in elements for phase in phases]


def check_limits(feeder: Feeder, flow: PowerFlow, span: slice, books: Books) -> None:
    lanes = len(books.severity)
    volts = partial(books.check, rating=VOLTAGE_RATING_PU, floor=0.0, unit="p.u.")
    percent = partial(books.check, rating=100.0, unit="%")
    places = _places(feeder, flow, lanes) if books.detailed else [None] * len(_CHECKS)
    for check, (constraint, side, sentence), (values, limit), place in zip(
        (volts, volts, percent), _CHECKS, _tightest(feeder, flow), places, strict=True
    ):
        limit = limit.reshape(-1, lanes) if isinstance(limit, np.ndarray) else limit
        check(span, "network", constraint, values.reshape(-1, lanes), side, limit, sentence=sentence, place=place)


def _places(feeder: Feeder, flow: PowerFlow, lanes: int) -> Sequence[Callable[[int, int], str] | None]:
    """For each kind of limit, what names the worst place in a step and lane."""
    network, limits = feeder.network, limits_by_row(feeder)
    buses = row_names(network, [f"bus {bus}" for bus in network.buses])

    def place(names: list[str], values: Array, side: int, limit: Array, step: int, lane: int) -> str:
        excess = side * (values[:, step * lanes + lane] - limit)
        others = int(np.sum(excess > 0)) - 1
        return names[np.nanargmax(excess)] + (f" (the worst of {others + 1})" if others > 0 else "")

    names = buses, buses, row_names(network, network.branches)
    return [partial(place, *own) for own in zip(names, _by_row(flow), SIDES, limits, strict=True)]
