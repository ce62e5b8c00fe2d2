"""What is checked of `investment` beyond its keys."""

from collections.abc import Iterator

from hearthgrid.assets.kit.arrays import FLOAT_SLACK
from hearthgrid.sim.critical_demand import grids_of
from hearthgrid.sim.investment.editing import Path
from hearthgrid.sim.investment.keys import Investment
from hearthgrid.sim.investment.ratings import size_faults
from hearthgrid.sim.investment.years import YEAR_H, growth_faults, horizons_per_year
from hearthgrid.sim.site import Site

# Three months with the coldest weeks of one hemisphere, and three with those of the other.
SEASONS = ({12, 1, 2}, {6, 7, 8})


def investment_faults(site: Site, investment: Investment) -> Iterator[tuple[Path, str]]:
    """By paths that start at `investment`."""
    yield from ((("sizes", *path), cause) for path, cause in size_faults(site, investment.sizes))
    yield from growth_faults(site, investment)
    if survive := investment.survive:
        steps = survive.hours / site.clock.step_h
        if not grids_of(site):
            yield ("survive",), "is about outages of the grid, but the site has no grid"
        elif abs(steps - round(steps)) > FLOAT_SLACK or round(steps) < 1:
            yield ("survive", "hours"), f"is {survive.hours:g}, but must be whole steps of {site.clock.step_h:g} h"


def investment_notes(site: Site, investment: Investment) -> Iterator[str]:
    clock, repeats = site.clock, horizons_per_year(site.clock)
    hours, months = clock.steps * clock.step_h, set(clock.local.month)
    length = f"{hours / 24:,.4g} days" if hours > 24 else f"{hours:g} h"
    if hours < YEAR_H and not all(months & season for season in SEASONS):
        yield (
            f"The horizon of {length} does not have both a winter and a summer in it, yet stands for every day of "
            "the year. Size on a whole year before you build."
        )
    elif repeats != 1:
        yield f"The horizon of {length} stands for 365 days, and its monthly charges for twelve months."
    for name, keys in investment.sizes.items():
        if keys.least > keys.min * (1 + FLOAT_SLACK):
            yield f"{name}: the least multiple of its step from {keys.min:g} up is {keys.least:g}, so that is its min."
