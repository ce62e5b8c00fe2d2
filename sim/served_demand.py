"""Shifting and shedding both take demand away, and together they cannot take more than there is."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hearthgrid.assets.demand.load import LoadParams
from hearthgrid.assets.demand.shift import ShiftParams
from hearthgrid.assets.kit.arrays import Array, clip
from hearthgrid.assets.kit.ports import Port
from hearthgrid.sim.books import Books
from hearthgrid.sim.closing import Closers


@dataclass(frozen=True, eq=False)
class ServedDemand:
    """One load, or all of the site's demand for power, with the ports that lower it."""

    demand_kw: Array
    shifts: list[Port]
    sheds: list[Port]
    """The dearest first."""

    @property
    def can_be_overdrawn_by_shifts(self) -> bool:
        return bool(np.any(sum(port.high for port in self.shifts) > self.demand_kw))

    def offer(self, step: int) -> None:
        """Narrow the shifts' levers to the demand that there is."""
        left_kw = self.demand_kw[step] - sum(port.high[step] for port in self.shifts if port.role == "fixed")
        for lever in (port.lever for port in self.shifts if port.role != "fixed"):
            lever.high[step] = clip(left_kw, lever.low[step], lever.high[step])
            left_kw = left_kw - lever.high[step]

    def limit_shedding(self, closers: Closers, span: slice, steered: bool) -> None:
        """Keep the closers from shedding what has been shifted away."""
        taken_kw = sum(port.delivered(span) for port in self.shifts) + sum(map(closers.most, self.sheds))
        overlap_kw = np.maximum(taken_kw - self.demand_kw[span], 0.0)
        for port in self.sheds:
            most_kw = closers.most(port)
            cut_kw = np.minimum(overlap_kw, most_kw) * (steered | np.isnan(port.device.asked[port.column][span]))
            most_kw -= cut_kw
            overlap_kw = overlap_kw - cut_kw

    def audit(self, span: slice, books: Books) -> None:
        taken_kw = sum(port.delivered(span) for port in (*self.shifts, *self.sheds))
        sentence = "and any other shifting or shedding take {value} kW off a demand of {limit}: {excess} kW too much"
        asset, limit_kw, rating = self.shifts[0].device.name, self.demand_kw[span], float(self.demand_kw.max())
        books.check(span, asset, "max_decrease", taken_kw, "max", limit_kw, rating=rating, unit="kW", sentence=sentence)


def served_demands(power_ports: Sequence[Port], feeder_load_kw: Array | float) -> list[ServedDemand]:
    """One for each load that a shift names, and one for the whole site if any shift names none."""
    by_load: dict[str | None, list[Port]] = defaultdict(list)
    for port in power_ports:
        if isinstance(port.device.params, ShiftParams):
            by_load[port.device.params.load].append(port)
    if not by_load:
        return []
    shifts = [port for own in by_load.values() for port in own]
    loads = [port for port in power_ports if port.role == "fixed" and not isinstance(port.device.params, ShiftParams)]
    sheds = [port for port in power_ports if port.kind == "last_resort" and isinstance(port.device.params, LoadParams)]
    sheds.sort(key=lambda port: -port.device.params.unserved_price_per_kwh)
    loads_of, sheds_of = _by_device(loads), _by_device(sheds)
    served = [
        ServedDemand(_demand_kw(loads_of[name], own, 0.0), own, sheds_of[name])
        for name, own in by_load.items()
        if name is not None
    ]
    if None in by_load:
        served.append(ServedDemand(_demand_kw(loads, shifts, feeder_load_kw), shifts, sheds))
    return served


def _by_device(ports: Sequence[Port]) -> dict[str, list[Port]]:
    found: dict[str, list[Port]] = defaultdict(list)
    for port in ports:
        found[port.device.name].append(port)
    return found


def _demand_kw(loads: Sequence[Port], shifts: Sequence[Port], other_kw: Array | float) -> Array:
    demand_kw = sum((np.maximum(-port.low, 0.0) for port in loads), 0 * shifts[0].low + other_kw)
    if any(getattr(port.device.params, "allow_negative", False) for port in loads):
        # A net meter hides demand behind generation, so there the shifts' own word counts.
        return np.maximum(demand_kw, sum(port.device.series("base_kw") for port in shifts))
    return np.asarray(demand_kw)
