"""The audit of a feeder's voltages and loading."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.networks import PowerFlow
from hearthgrid.sim.books import Books
from hearthgrid.sim.site import Feeder

# The tolerance on voltages is a share of this: 1e-6 p.u. by default.
VOLTAGE_RATING_PU = 0.1


def audit_limits(feeder: Feeder, flow: PowerFlow, trace: Mapping[str, Array], span: slice, books: Books) -> None:
    check, worst = partial(books.check, span, "network"), partial(_worst, len(books.severity))
    buses = [f"bus {bus}" for bus in feeder.network.buses] if books.detailed else []
    volts = partial(check, rating=VOLTAGE_RATING_PU, floor=0.0, unit="p.u.")
    volts(
        "voltage_min",
        trace["vm_min_pu"][span],
        "min",
        feeder.vm_min_pu,
        sentence="voltage falls to {value} p.u. at {where}, {excess} under its minimum of {limit}",
        place=worst(buses, flow.bus_vm_pu, -1, feeder.vm_min_pu),
    )
    volts(
        "voltage_max",
        trace["vm_max_pu"][span],
        "max",
        feeder.vm_max_pu,
        sentence="voltage rises to {value} p.u. at {where}, {excess} over its maximum of {limit}",
        place=worst(buses, flow.bus_vm_pu, 1, feeder.vm_max_pu),
    )
    check(
        "line_loading",
        trace["loading_percent"][span],
        "max",
        feeder.max_loading_percent,
        rating=100.0,
        unit="%",
        sentence="is loaded to {value}% on {where}, {excess} points over its limit of {limit}%",
        place=worst(list(feeder.network.branches), flow.branch_loading_percent, 1, feeder.max_loading_percent),
    )


def _worst(
    lanes: int, names: list[str], values: Array | None, side: int, limit: float
) -> Callable[[int, int], str] | None:
    if values is None:
        return None

    def place(row: int, lane: int) -> str:
        excess = side * (values[:, row * lanes + lane] - limit)
        others = int(np.sum(excess > 0)) - 1
        return names[np.nanargmax(excess)] + (f" (the worst of {others + 1})" if others > 0 else "")

    return place
