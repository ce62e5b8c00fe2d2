"""Limits and the reserve as constraints, stated independently of their audit in `sim/rules/`."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.formulation import Expr
from hearthgrid.assets.kit.ports import Port
from hearthgrid.controllers.exact.modelling.linear import Linear, as_linear, total
from hearthgrid.controllers.exact.modelling.program import Program
from hearthgrid.sim.rules.limit import Limit
from hearthgrid.sim.rules.reserve import Reserve

AtSize = Callable[[Any, Callable[[Any], Expr]], Expr]


def amounts_of(limit: Limit, column: Callable[[str], Linear]) -> Linear:
    return total([np.zeros(len(limit.low)), *(weight * column(name) for name, weight in limit.weights.items())])


def excesses_of(limit: Limit, amounts: Linear) -> list[Linear]:
    """How far each period's sum lies under its minimum, and over its maximum."""
    ends, period = np.unique(limit.period_ends, return_inverse=True)
    by_period = sparse.csr_array((np.ones(amounts.size), (period, np.arange(amounts.size))))
    sums = amounts.mapped(by_period) + limit.first_sum * (np.arange(len(ends)) == 0)
    return [limit.low[ends] - sums, sums - limit.high[ends]]


def reserve_held_kw(
    program: Program, reserve: Reserve, flows: Mapping[Port, Linear], results: Mapping[str, Linear], at_size: AtSize
) -> Linear:
    """No more than is really held, and as much wherever that matters."""
    held_kw = [as_linear(np.zeros(program.steps))]
    # Headroom beyond what is required, and what batteries may take from it, counts for nothing. So a rating that
    # stands for "no limit" is cut.
    enough_kw = reserve.required_kw[:, 0] + sum(battery.port.reach[1][:, 0] for battery in reserve.batteries)
    for unit in reserve.units:
        rating_kw = np.minimum(unit.max_kw, unit.working_range()[1] + enough_kw)
        running_kw = rating_kw * results[f"{unit.name}.on"]
        held_kw.append(at_size(unit, partial(_grown, running_kw, unit)) - flows[unit.power])
    for battery in reserve.batteries:
        law, level_kwh = battery.law, results[f"{battery.name}.energy_kwh"]
        spare_kw = (law.keep * level_kwh.delayed(0.0) + at_size(battery, _spare_beside_level_kwh)) / law.drained_per_kw
        rated_kw = as_linear(at_size(battery, lambda own: own.params.max_discharge_kw))
        most_kw = np.minimum(np.minimum(program.most(spare_kw), enough_kw), program.most(rated_kw))
        steady_kw = program.variable(np.minimum(-program.most(-spare_kw), most_kw).clip(max=0.0), most_kw)
        program.require(steady_kw <= spare_kw, *([] if rated_kw.is_constant else [steady_kw <= rated_kw]))
        held_kw.append(steady_kw - flows[battery.port])
    return total(held_kw)


def _grown(value: Linear, stated: Any, sized: Any) -> Linear:
    return value * (sized.max_kw / stated.max_kw if stated.max_kw else 1.0)


def _spare_beside_level_kwh(battery: Any) -> Array:
    """What the first level adds, less the floor."""
    first_kwh, spare_kwh = float(battery.state["energy_kwh"][0]), -battery.limits["floor_kwh"]
    spare_kwh[0] = battery.law.keep * first_kwh + max(spare_kwh[0], -first_kwh)
    return np.asarray(spare_kwh)
