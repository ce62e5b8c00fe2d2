"""What steering holds a limit or the reserve between, step by step."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hearthgrid.assets.bases.store import Store
from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.params import Values
from hearthgrid.assets.kit.ports import Port
from hearthgrid.sim.model import SiteModel
from hearthgrid.sim.rules.gauges import Gauge, column_gauges, reserve_gauges
from hearthgrid.sim.rules.limit import Limit

# Steering lets this share of the tolerance pass, so that what passes here passes the audit too.
NEGLIGIBLE_SHARE = 0.25

Paces = Mapping[str, Array | None]
"""For limits over a period, by name: what the later steps of the period are expected to add, after each step.

With None, the limit is only audited. One that is left out is held only as far as the columns' ranges demand.
"""


@dataclass(eq=False)
class Band:
    """`low` and `high` have a row for each step. They hold the gauges' weighted sum, plus `so_far`."""

    terms: Sequence[tuple[float, Gauge]]
    low: Array
    high: Array
    negligible: float
    size: float
    limit: Limit | None = None
    is_binding: bool = True
    """Otherwise it is only a pace, for which no load is shed, and no store is drawn on: that would only borrow."""
    so_far: Values = 0.0

    def value(self, step: int) -> Values:
        return sum((weight * gauge.read(step) for weight, gauge in self.terms), self.so_far)

    def excess(self, step: int) -> Array:
        """In each lane, or one for all. It is negative under `low`."""
        value = self.value(step)
        excess = np.maximum(value - self.high[step], 0.0) + np.minimum(value - self.low[step], 0.0)
        return np.where(np.abs(excess) > self.negligible, excess, 0.0)

    def begin(self) -> None:
        self.so_far = self.limit.first_sum if self.limit else 0.0

    def follow(self, step: int) -> None:
        """Once the step is shared out, and before the devices take it."""
        if self.limit and self.limit.summed:
            self.so_far = 0.0 if self.limit.period_steps[step] else self.value(step)


def reserve_band(model: SiteModel) -> Band | None:
    if not (reserve := model.reserve):
        return None
    terms = [(1.0, gauge) for gauge in reserve_gauges(reserve)]
    negligible = NEGLIGIBLE_SHARE * float(model.allowance(model.size_kw))
    return Band(terms, reserve.required_kw, np.full(model.clock.steps, np.inf), negligible, model.size_kw)


def limit_bands(model: SiteModel, paces: Paces) -> Iterator[Band]:
    """A limit on a column that has no gauge is only audited."""
    for limit in model.limits:
        gauges = {column: column_gauges(model, column) for column in limit.weights}
        to_come = paces.get(limit.name)
        if None in gauges.values() or (to_come is None and limit.name in paces):
            continue
        terms = [(limit.weights[column], gauge) for column, own in gauges.items() for gauge in own or ()]
        negligible = NEGLIGIBLE_SHARE * float(np.min(model.allowance(limit.rating)))
        low, high = limit.low[limit.period_ends], limit.high[limit.period_ends]
        if to_come is not None:
            yield Band(terms, low - to_come, high - to_come, negligible, limit.size, limit, is_binding=False)
        if limit.summed:
            least, most = (limit.to_come(amounts) for amounts in limit.amount_range())
            # An endless bound less an endless amount is no bound.
            with np.errstate(invalid="ignore"):
                low, high = np.fmax(low - most, -np.inf), np.fmin(high - least, np.inf)
        else:
            low, high = _within_reach(model, limit)
        yield Band(terms, low, high, negligible, limit.size, limit)


def _within_reach(model: SiteModel, limit: Limit) -> tuple[Array, Array]:
    """A limit on what stores hold must be made for in good time."""
    owners = [model.result_columns.of_devices.get(column) for column in limit.weights]
    stores = [own.device for own in owners if own and isinstance(own.device, Store) and own.key == "energy_kwh"]
    low, high = limit.low.copy(), limit.high.copy()
    if len(stores) < len(owners):
        return low, high
    rise, fall = np.zeros((2, model.clock.steps))
    for store, weight in zip(stores, limit.weights.values(), strict=True):
        charge_kw, discharge_kw = usable_rates_kw(model, store)
        gain = store.law.stored_per_kw * charge_kw - store.limits["trip_kwh"]
        drain = store.law.drained_per_kw * discharge_kw + store.limits["trip_kwh"]
        rise += abs(weight) * (gain if weight > 0 else drain)
        fall += abs(weight) * (drain if weight > 0 else gain)
    keep = min(store.law.keep for store in stores)
    carried = np.all([np.isnan(store.limits["arrival_kwh"]) for store in stores], axis=0)
    for step in np.flatnonzero(carried[1:])[::-1].tolist():
        low[step] = max(low[step], (low[step + 1] - rise[step + 1]) / keep)
        high[step] = max(min(high[step], (high[step + 1] + fall[step + 1]) / keep), low[step])
    return low, high


def _implied_range_kw(model: SiteModel, port: Port) -> tuple[Array, Array]:
    """The most room that the limits on single steps can leave a port, as delivered."""
    low_kw, high_kw = port.low.min(axis=1), port.high.max(axis=1)
    for limit in model.limits_on.get(port.name, ()):
        if not limit.summed:
            least, most = limit.amount_range(without=port.name)
            with np.errstate(invalid="ignore"):
                room = np.array([np.fmax(limit.low - most, -np.inf), np.fmin(limit.high - least, np.inf)])
            first_kw, last_kw = np.sort(room / (port.sign * limit.weights[port.name]), axis=0)
            low_kw, high_kw = np.maximum(low_kw, first_kw), np.minimum(high_kw, last_kw)
    return low_kw, high_kw


def usable_rates_kw(model: SiteModel, store: Store[Any]) -> tuple[Array, Array]:
    """Of charge, and of discharge."""
    low_kw, high_kw = _implied_range_kw(model, store.port)
    return np.maximum(-low_kw, 0.0), np.maximum(high_kw, 0.0)


def narrow_corridors(model: SiteModel) -> None:
    """A store that a limit keeps from charging at night must not count on the night to reach its target."""
    for store in model.devices:
        if isinstance(store, Store) and store.port.name in model.limits_on and store.kept_within is store.corridor:
            store.count_on(*usable_rates_kw(model, store))
