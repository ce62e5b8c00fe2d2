"""The structured decoder's genes, in groups. Each gene is neutral at one half."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hearthgrid.assets.bases.unit import Unit
from hearthgrid.assets.connections.grid import Grid
from hearthgrid.assets.kit.arrays import Array
from hearthgrid.controllers.structured.clearing import Terms
from hearthgrid.controllers.structured.dispatch import Dispatch

# A gene at its end outweighs this many times a unit's largest margin and its start.
MOST_URGE = 1.5
# The most that genes add to a price, as shares of the usual one: to a balance's, for support, and to one device's.
MOST_WORTH, MOST_SUPPORT, MOST_PREMIUM = 0.7, 1.0, 0.5
# A device's premium holds for this long, and is none over this share of its gene's range.
PREMIUM_H, NO_PREMIUM_SHARE = 6.0, 0.5
# A month's import is held to at most this many times the first plan's peak.
MOST_PEAK = 1.5
# Where energy is usually free, genes still vary its price by this share of the site's usual one.
LEAST_PRICE_SHARE = 0.25


class Settings(NamedTuple):
    """What the knobs turn, lane by lane."""

    merits: Array
    """By lane, unit and step: what being on is worth."""
    terms: Terms
    most_kw: dict[int, Array]
    """By port's row: the most that the commitment may count on."""


class Knob(NamedTuple):
    shape: tuple[int, int]
    turn: Callable[[Array, Settings], None]
    """Takes genes of that shape, for each lane."""


def _leaning(genes: Array) -> Array:
    """From −1 to 1, and slight but near the ends, so that most points of the box are sensible plans."""
    centred = 2 * genes - 1
    return np.asarray(centred * centred * centred)


def _price_levels(dispatch: Dispatch) -> Array:
    """A column, by balance."""
    return np.asarray(np.maximum(np.abs(dispatch.worth).mean(axis=1), LEAST_PRICE_SHARE * dispatch.usual_price))[
        :, None
    ]


def _urges(dispatch: Dispatch) -> Knob:
    """For each unit and step: how much more, or less, running is worth than it earns."""
    margins = dispatch.margins()
    most = MOST_URGE * (np.abs(margins).max(axis=1) + dispatch.start_costs)[:, None]

    def turn(genes: Array, settings: Settings) -> None:
        settings.merits[:] = margins + most * _leaning(genes)

    return Knob(margins.shape, turn)


def _worths(dispatch: Dispatch) -> Knob:
    """For each step: what power is worth to the devices that make or use heat with it. Likewise for a link's heat."""
    balances = dispatch.later_balances
    most = MOST_WORTH * _price_levels(dispatch)[balances]

    def turn(genes: Array, settings: Settings) -> None:
        settings.terms.worth[:, balances] += most * _leaning(genes)

    return Knob((len(balances), dispatch.layout.steps), turn)


def _support(dispatch: Dispatch) -> Knob:
    """For each step: what it is worth to ease the feeder's tightest limit."""
    most = MOST_SUPPORT * dispatch.usual_price * dispatch.support

    def turn(genes: Array, settings: Settings) -> None:
        settings.terms.premium[:] += most * _leaning(genes)

    return Knob((int(most.any()), dispatch.layout.steps), turn)


def _premiums(dispatch: Dispatch) -> Knob:
    """For each unit and store, in blocks of time: what its energy is worth beyond the price."""
    layout, clock = dispatch.layout, dispatch.layout.model.clock
    ports = [own.power for own in layout.model.devices if isinstance(own, Unit)] + [own.port for own in dispatch.stores]
    rows = [layout.port_row(port) for port in ports]
    most = MOST_PREMIUM * _price_levels(dispatch)[[layout.balance_of(port) for port in ports]]
    blocks, block = np.unique(np.arange(clock.steps) * clock.step_h // PREMIUM_H, return_inverse=True)

    def turn(genes: Array, settings: Settings) -> None:
        beyond = np.maximum(np.abs(2 * genes - 1) - NO_PREMIUM_SHARE, 0.0) / (1 - NO_PREMIUM_SHARE)
        settings.terms.premium[:, rows] += (most * np.copysign(beyond * beyond, genes - 0.5))[:, :, block]

    return Knob((len(ports), len(blocks)), turn)


def _peaks(dispatch: Dispatch, first_plan: Array) -> Knob:
    """For each grid with a demand charge, and each month: the import to stay under."""
    layout = dispatch.layout
    grids = [own for own in layout.model.devices if isinstance(own, Grid)]
    charged = [grid for grid in grids if grid.params.demand_charges or np.any(grid.params.demand_charge_per_kw)]
    rows = [layout.port_row(grid.power) for grid in charged]
    most_kw = MOST_PEAK * first_plan[rows].max(axis=1, keepdims=True, initial=0.0)
    months, month = np.unique(layout.model.clock.month, return_inverse=True)

    def turn(genes: Array, settings: Settings) -> None:
        settings.terms.most[:, rows] = most_kw * genes[:, :, month]
        settings.most_kw.update({row: settings.terms.most[:, row] for row in rows})

    return Knob((len(rows), len(months)), turn)


def knobs_of(dispatch: Dispatch, first_plan: Array) -> list[Knob]:
    knobs = _urges(dispatch), _worths(dispatch), _support(dispatch), _premiums(dispatch), _peaks(dispatch, first_plan)
    return [knob for knob in knobs if knob.shape[0]]
