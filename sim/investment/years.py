"""The years of a project as sites: with grown prices and loads, and with the horizon standing for a whole year."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hearthgrid.assets.bases.demand import DemandParams
from hearthgrid.assets.connections.grid import GridParams
from hearthgrid.assets.demand.shift import ShiftParams
from hearthgrid.assets.kit.arrays import FLOAT_SLACK, Array
from hearthgrid.assets.kit.clock import Clock
from hearthgrid.assets.kit.params import Params, Section
from hearthgrid.sim.errors import did_you_mean
from hearthgrid.sim.investment.editing import Path, edited, leaves, times, with_params
from hearthgrid.sim.investment.keys import ALL, Investment
from hearthgrid.sim.site import LOAD_SCALE, Site

YEAR_H, LEAP_YEAR_H, MONTHS = 8760.0, 8784.0, 12
EMISSION_PRICES, NETWORK = "emission_price_per_kg", "network"
# Unless the scenario says otherwise, as many years are simulated as make this many steps, but no fewer than these.
USUAL_STEPS, FEWEST_SIMULATED = 1000, 3

_MONEY = re.compile(
    r"price|cost|(^|_)(om|value|premium|discount|extra|charge)_per_|^per_(kw|day|month|year)$|^amplitude_per_h$"
)
_BY_THE_MONTH = ("demand_charge_per_kw", "per_kw", "per_month", "per_year", "above_kwh", "above_kwh_per_kw")
_DEMANDS = ("p_kw", "q_kvar", "heat_kw", "cooling_kw", "base_kw")


def horizons_per_year(clock: Clock) -> float:
    hours = clock.steps * clock.step_h
    return 1.0 if min(abs(hours - YEAR_H), abs(hours - LEAP_YEAR_H)) < FLOAT_SLACK * YEAR_H else YEAR_H / hours


def prorated(site: Site) -> Site:
    """With monthly charges and tiers cut to the horizon's share of a month, so that a year pays for twelve."""
    if (repeats := horizons_per_year(site.clock)) == 1:
        return site
    share, changed = MONTHS / (site.clock.last_month[-1] + 1) / repeats, {}
    for name, asset in site.assets.items():
        if isinstance(asset.params, GridParams):
            monthly = {path: own for path, own in leaves(asset.params) if path[-1] in _BY_THE_MONTH and np.any(own)}
            if monthly:
                changed[name] = edited(asset.params, {path: times(own, share) for path, own in monthly.items()})
    return with_params(site, changed) if changed else site


def _dearer(section: Section, factor: float) -> dict[Path, Any]:
    changes = {}
    for path, value in leaves(section):
        key = str(path[-1])
        if np.any(value) and (path[0] == "cost" or _MONEY.search(key)):
            changes[path] = times(value, (1.0, factor) if key == "points" else factor)
    return changes


def _factor(rates: Mapping[str, float], name: str, year: int) -> float:
    return (1 + rates.get(name, rates.get(ALL, 0.0))) ** (year - 1)


def _grown_params(name: str, params: Params, investment: Investment, year: int) -> Params:
    price_factor = _factor(investment.price_growth, name, year)
    changes = _dearer(params, price_factor) if price_factor != 1 else {}
    if isinstance(params, DemandParams | ShiftParams):
        follows = getattr(params, "load", None) if name not in investment.load_growth else None
        if (factor := _factor(investment.load_growth, follows or name, year)) != 1:
            changes |= {path: times(value, factor) for path, value in leaves(params) if path[0] in _DEMANDS}
    return edited(params, changes)


def grown(site: Site, investment: Investment, year: int) -> Site:
    """The site in this year of the project, counted from 1."""
    if year == 1:
        return site
    params = {name: _grown_params(name, asset.params, investment, year) for name, asset in site.assets.items()}
    site = with_params(site, {name: own for name, own in params.items() if own is not site.assets[name].params})
    factors = {
        f"fuels.{name}.price_per_kwh": _factor(investment.price_growth, f"fuels.{name}", year) for name in site.fuels
    }
    factors |= {LOAD_SCALE: _factor(investment.load_growth, NETWORK, year)} if site.feeder else {}
    dearer = _factor(investment.price_growth, EMISSION_PRICES, year)
    return replace(
        site.with_series({key: factor * site.series[key] for key, factor in factors.items()}),
        emission_price_per_kg={species: dearer * price for species, price in site.emission_price_per_kg.items()},
    )


@dataclass(frozen=True, eq=False)
class Years:
    """Those that are simulated."""

    numbers: list[int]
    sites: list[Site]
    spread: Array
    """How often each one's horizon counts in each year of the project: (project years, simulated years)."""


def simulated_years(site: Site, investment: Investment) -> Years:
    grows = any((*investment.price_growth.values(), *investment.load_growth.values()))
    count = investment.simulated_years or max(USUAL_STEPS // site.clock.steps, FEWEST_SIMULATED)
    numbers = np.unique(np.linspace(1, investment.years, count if grows else 1).round().astype(int)).tolist()
    every = np.arange(1, investment.years + 1)
    spread = np.transpose([np.interp(every, numbers, own) for own in np.eye(len(numbers))])
    sites = [prorated(grown(site, investment, year)) for year in numbers]
    return Years(numbers, sites, spread * horizons_per_year(site.clock))


def growth_faults(site: Site, investment: Investment) -> Iterator[tuple[Path, str]]:
    """By paths that start at `investment`."""
    loads = [name for name, asset in site.assets.items() if isinstance(asset.params, DemandParams | ShiftParams)]
    priced = [*site.assets, *(f"fuels.{name}" for name in site.fuels), EMISSION_PRICES]
    for key, known, what in (
        ("price_growth", priced, "no asset or fuel"),
        ("load_growth", [*loads, *([NETWORK] if site.feeder else [])], "no load"),
    ):
        for name in getattr(investment, key).keys() - {ALL, *known}:
            yield (key, name), f"names {what}. {did_you_mean(f'fuels.{name}' if name in site.fuels else name, known)}"
