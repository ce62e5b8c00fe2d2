"""A fuel tank: level' = level + delivered − burnt, in litres. A delivery must fit before the step burns any."""

from typing import NamedTuple, Self

import numpy as np
from pydantic import model_validator

from hearthgrid.assets.kit.arrays import Array, clip, compiled
from hearthgrid.assets.kit.formulation import Expr, Formulation
from hearthgrid.assets.kit.params import Section, Size, require_order
from hearthgrid.assets.kit.ports import Port


class Tank(Section):
    """A unit's own fuel tank."""

    max_l: Size
    """The capacity."""
    initial_l: Size
    """The level before the first step."""
    min_l: Size = 0.0
    """The reserve that must stay."""
    supplier: str | None = None
    """The `fuel_delivery` asset that refills it."""
    min_delivery_l: Size = 0.0
    """The least that the tank takes of each delivery."""
    max_delivery_l: Size | None = None
    """The most that it takes."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        for low, high in (("min_l", "max_l"), ("initial_l", "max_l"), ("min_delivery_l", "max_delivery_l")):
            require_order(self, low, high)
        return self


class TankLimits(NamedTuple):
    min_l: float
    max_l: float
    allowance_l: float
    """The tolerance."""


class TankTraces(NamedTuple):
    """A tank's arrays over steps and lanes. The last two are as if it had no limits, for the audit."""

    delivered_l: Array
    burnt_l: Array
    level_l: Array
    filled_l: Array
    left_l: Array


@compiled
def fill_and_burn(begin: int, end: int, limits: TankLimits, level_l: Array, traces: TankTraces) -> None:
    """Fuel over the top is spilt, and a dry tank stays at its reserve."""
    for step in range(begin, end):
        for lane in range(level_l.size):
            traces.filled_l[step, lane] = level_l[lane] + traces.delivered_l[step, lane]
            filled_l = min(traces.filled_l[step, lane], limits.max_l)
            left_l = traces.left_l[step, lane] = filled_l - traces.burnt_l[step, lane]
            # An overdraft within the tolerance is kept, or short steps could live off it for ever.
            level_l[lane] = left_l if left_l >= limits.min_l - limits.allowance_l else min(limits.min_l, filled_l)
            traces.level_l[step, lane] = level_l[lane]


class Burn(NamedTuple):
    litres: Expr
    """In each step."""
    flat_out_l: float
    """The most in any step."""


def formulate_tank(
    model: Formulation, start_l: float, floor_l: Array, max_l: float, delivery: Port | None, burn: Burn
) -> Expr:
    """The level after each step, stated independently of `fill_and_burn`."""
    most_delivered_l = -delivery.low[:, 0] if delivery else np.zeros_like(floor_l)
    # Of a vast tank, only the part that can be burnt or delivered is a decision.
    least_l = model.implied(np.maximum(start_l - burn.flat_out_l * np.arange(1, len(floor_l) + 1), floor_l), floor_l)
    most_l = model.implied(clip(start_l + np.cumsum(most_delivered_l), least_l, max_l), max_l)
    level_l = least_l + model.variable(0.0, most_l - least_l)
    if start_l < floor_l.max():
        level_l = level_l - model.excess(floor_l.max() - start_l)
    filled_l = model.previous(level_l, 0.0) + model.opening("tank_l", start_l)
    if delivery:
        filled_l = filled_l + model.flow(delivery) - model.excess(most_delivered_l.max())
        model.require(filled_l <= max_l)
    lacking_l = model.excess(burn.flat_out_l)
    model.require(level_l == filled_l - burn.litres + lacking_l, lacking_l <= burn.litres)
    return level_l
