"""Cash flows over a project, and what they come to. The conventions are HOMER's.

present value = Σ amount / (1 + rate)^year      with capital at year 0, and upkeep and operation at each year's end
replacements at life, 2·life, ...               discounted at those fractional years
salvage = replacement cost · life left / life   at the end
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from hearthgrid.assets.kit.arrays import FLOAT_SLACK, Array
from hearthgrid.sim.investment.keys import Investment, SizeKeys
from hearthgrid.sim.investment.ratings import Design

KINDS = ("capital", "replacement", "upkeep", "operation", "salvage")
# A rate of return is looked for among these.
TRIED_RATES = np.geomspace(0.01, 1000.0, 2000) - 1


class Flow(NamedTuple):
    year: float
    kind: str
    cost: float
    """Negative for income."""


def owning_flows(investment: Investment, keys: SizeKeys, size: float, *, built: bool) -> Iterator[Flow]:
    years, life_years = investment.years, keys.life_years or investment.years
    per_unit = keys.capital_cost if keys.replacement_cost is None else keys.replacement_cost
    replacement = per_unit * size + keys.fixed_cost * built
    lives = int(np.ceil(years / life_years - FLOAT_SLACK))
    yield Flow(0.0, "capital", keys.capital_cost * size + keys.fixed_cost * built)
    yield from (Flow(life * life_years, "replacement", replacement) for life in range(1, lives))
    yield from (Flow(year, "upkeep", keys.upkeep_per_year * size) for year in range(1, years + 1))
    if investment.salvage:
        yield Flow(years, "salvage", -replacement * max(lives - years / life_years, 0.0))


def project_flows(investment: Investment, design: Design, operation_by_year: Array) -> list[Flow]:
    flows = [Flow(year, "operation", float(cost)) for year, cost in enumerate(operation_by_year, 1)]
    for name, keys in investment.sizes.items():
        flows += owning_flows(investment, keys, design[name], built=design[name] > 0)
    return flows


def present_value(flows: Iterable[Flow], rate: float) -> float:
    return sum(flow.cost / (1 + rate) ** flow.year for flow in flows)


def discount_factors(investment: Investment) -> Array:
    """For the end of each year. Their sum turns an annual cost into a present one."""
    return (1 + investment.discount_rate) ** -np.arange(1.0, investment.years + 1)


def savings(flows: list[Flow], baseline: list[Flow]) -> list[Flow]:
    """What is saved against `baseline`, with each saving as a positive amount."""
    return [*baseline, *(flow._replace(cost=-flow.cost) for flow in flows)]


def payback_years(saved: list[Flow], rate: float = 0.0) -> float | None:
    """From when the savings so far stay at or above zero. They accrue evenly within a year, and salvage is left out."""
    years = np.ceil([flow.year - FLOAT_SLACK for flow in saved]).astype(int)
    amounts = [flow.cost / (1 + rate) ** flow.year * (flow.kind != "salvage") for flow in saved]
    by_year = np.bincount(years, amounts)
    so_far = np.cumsum(by_year)
    if not (behind := np.flatnonzero(so_far < -FLOAT_SLACK * np.abs(amounts).max())).size:
        return 0.0
    last = int(behind[-1])
    return None if last == len(so_far) - 1 else float(last - so_far[last] / by_year[last + 1])


def rate_of_return(saved: list[Flow]) -> float | None:
    """The discount rate up to which the savings are worth their outlay. None if there is no such rate."""
    from scipy.optimize import brentq

    years, amounts = np.transpose([(flow.year, flow.cost) for flow in saved])

    def worth(rate: float) -> float:
        return float(amounts @ (1 + rate) ** -years)

    worths = np.array([worth(rate) for rate in TRIED_RATES])
    # Replacements can give several. The highest is the one beyond which the design never pays.
    if not (crossings := np.flatnonzero((worths[:-1] > 0) & (worths[1:] <= 0))).size:
        return None
    return float(brentq(worth, *TRIED_RATES[crossings[-1] : crossings[-1] + 2]))
