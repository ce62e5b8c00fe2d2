"""Limits and the reserve as constraints, stated independently of their audit in `sim/rules/`."""

from collections.abc import Callable, Mapping

import numpy as np
from scipy import sparse

from hearthgrid.assets.kit.ports import Port
from hearthgrid.controllers.exact.modelling.linear import Linear, as_linear, total
from hearthgrid.controllers.exact.modelling.program import Program
from hearthgrid.sim.rules.limit import Limit
from hearthgrid.sim.rules.reserve import Reserve


def amounts_of(limit: Limit, column: Callable[[str], Linear]) -> Linear:
    return total([np.zeros(len(limit.low)), *(weight * column(name) for name, weight in limit.weights.items())])


def excesses_of(limit: Limit, amounts: Linear) -> list[Linear]:
    """How far each period's sum lies under its minimum, and over its maximum."""
    ends, period = np.unique(limit.period_ends, return_inverse=True)
    by_period = sparse.csr_array((np.ones(amounts.size), (period, np.arange(amounts.size))))
    sums = amounts.mapped(by_period) + limit.first_sum * (np.arange(len(ends)) == 0)
    return [limit.low[ends] - sums, sums - limit.high[ends]]


def reserve_held_kw(
    program: Program, reserve: Reserve, flows: Mapping[Port, Linear], results: Mapping[str, Linear]
) -> Linear:
    """No more than is really held, and as much wherever that matters."""
    held_kw = [as_linear(np.zeros(program.steps))]
    # Headroom beyond what is required, and what batteries may take from it, counts for nothing. So a rating that
    # stands for "no limit" is cut.
    enough_kw = reserve.required_kw[:, 0] + sum(battery.port.reach[1][:, 0] for battery in reserve.batteries)
    for unit in reserve.units:
        rating_kw = np.minimum(unit.max_kw, unit.working_range()[1] + enough_kw)
        held_kw.append(rating_kw * results[f"{unit.name}.on"] - flows[unit.power])
    for battery in reserve.batteries:
        law, first_kwh = battery.law, float(battery.state["energy_kwh"][0])
        floor_kwh = battery.limits["floor_kwh"].copy()
        floor_kwh[0] = min(floor_kwh[0], first_kwh)
        before_kwh = results[f"{battery.name}.energy_kwh"].delayed(first_kwh)
        spare_kw = (law.keep * before_kwh - floor_kwh) / law.drained_per_kw
        most_kw = np.minimum(np.minimum(program.most(spare_kw), enough_kw), battery.params.max_discharge_kw)
        steady_kw = program.variable(np.minimum(-program.most(-spare_kw), most_kw).clip(max=0.0), most_kw)
        program.require(steady_kw <= spare_kw)
        held_kw.append(steady_kw - flows[battery.port])
    return total(held_kw)
