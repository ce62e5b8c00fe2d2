"""A scenario's investment, checked, with the site that any design makes in any year."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hearthgrid.assets.kit.arrays import FLOAT_SLACK, Array
from hearthgrid.scenarios import Scenario
from hearthgrid.scenarios.faults import refusal, validated
from hearthgrid.sim.investment.checks import investment_faults
from hearthgrid.sim.investment.keys import Investment
from hearthgrid.sim.investment.money import Flow, discount_factors, present_value, project_flows
from hearthgrid.sim.investment.ratings import Design, Rating, SizedAsset, built_site, sized_assets
from hearthgrid.sim.investment.years import Years, simulated_years
from hearthgrid.sim.site import Site

# A size is given to this many digits.
DIGITS = 6
# The solvers' noise, which must not round a size up.
NOISE = 1e-8


@dataclass(frozen=True, eq=False)
class Project:
    site: Site
    investment: Investment

    @classmethod
    def of(cls, scenario: Scenario) -> "Project":
        """FMUs do not grow with a size, so their stand-ins take their place."""
        if (section := scenario.document.get("investment")) is None:
            cause = "is missing. It names the ratings to size, their costs and the discount rate"
            raise refusal(scenario._source, [(("investment",), cause)])
        site, investment = replace(scenario.site, plants={}), validated(Investment, section)
        if faults := [(("investment", *path), cause) for path, cause in investment_faults(site, investment)]:
            raise refusal(scenario._source, faults)
        return cls(site, investment)

    @cached_property
    def sized(self) -> list[SizedAsset]:
        return sized_assets(self.site, self.investment.sizes)

    @cached_property
    def ratings(self) -> dict[str, Rating]:
        found = {rating.name: rating for own in self.sized for rating in own.ratings}
        return {name: found[name] for name in self.investment.sizes}

    @cached_property
    def years(self) -> Years:
        return simulated_years(self.site, self.investment)

    @cached_property
    def weights(self) -> Array:
        """What each simulated year's horizon counts in the net present cost."""
        return discount_factors(self.investment) @ self.years.spread

    def site_in(self, year: int, design: Design) -> Site:
        """`year` is a place among the simulated years."""
        site = self.years.sites[year]
        return built_site(site, sized_assets(site, self.investment.sizes), design)

    def flows(self, design: Design, horizon_costs: list[float]) -> list[Flow]:
        return project_flows(self.investment, design, self.years.spread @ horizon_costs)

    def net_present_cost(self, design: Design, horizon_costs: list[float]) -> float:
        return present_value(self.flows(design, horizon_costs), self.investment.discount_rate)

    @property
    def least(self) -> dict[str, float]:
        return {name: keys.least for name, keys in self.investment.sizes.items()}

    @property
    def most(self) -> dict[str, float]:
        return {name: keys.most for name, keys in self.investment.sizes.items()}

    def allowed(self, name: str, size: float) -> float:
        """The least size on offer that is no smaller. Rounding down could leave a peak uncovered."""
        keys = self.investment.sizes[name]
        if keys.step:
            size = keys.units(int(np.ceil(size / keys.step - FLOAT_SLACK)))
        elif size > 0:
            digits = DIGITS - 1 - int(np.floor(np.log10(size)))
            size = round(np.ceil(size * (1 - NOISE) * 10.0**digits) / 10.0**digits, digits)
        return float(np.clip(size, keys.least, keys.most)) + 0.0
