"""Each grid's bill, month by month and line by line."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from hearthgrid.assets.billing.meter import Line
from hearthgrid.assets.connections.grid import Grid
from hearthgrid.assets.kit.arrays import Array
from hearthgrid.sim.model import SiteModel

COLUMNS = ("asset", "month", "kind", "line", "unit", "quantity", "cost", "rule_quantity", "rule_cost")
# A month's energy has a line for each price, up to this many.
MOST_PRICES = 6
PRICE_DIGITS = 9
# Less than this in a line is rounding.
NOTHING = 1e-9


def grids_of(model: SiteModel) -> list[Grid]:
    return [device for device in model.devices if isinstance(device, Grid)]


def bill_frame(model: SiteModel, rule_model: SiteModel) -> pd.DataFrame:
    """Both models have run the same site. A line is left out if it is empty in both."""
    rows = []
    for (asset, month, line), (*_, rule_line) in zip(_lines(model), _lines(rule_model), strict=True):
        amounts = [float(np.ravel(own)[0]) + 0.0 for each in (line, rule_line) for own in (each.quantity, each.cost)]
        if np.nanmax(np.abs(amounts)) > NOTHING:
            rows.append((asset, month, line.kind, line.name, line.unit, *amounts))
    return pd.DataFrame(rows, columns=COLUMNS)


def minimum_notes(model: SiteModel) -> list[str]:
    """In a part month, a minimum makes energy look free."""
    notes = []
    for grid in grids_of(model):
        least, paid = grid.params.minimum_charge, model.books.costs.get(f"{grid.name}.minimum_charge", 0.0)
        if least and least.per_month and paid > NOTHING and not grid.meter.table.is_whole.any():
            notes.append(
                f"{grid.name}: the horizon is less than a month, but pays a whole month's minimum charge, so its "
                "energy is free up to that. Leave the minimum out if the rest of the month will reach it."
            )
    return notes


def _lines(model: SiteModel) -> Iterator[tuple[str, str, Line]]:
    """By asset and month. They are the same lines whatever the schedule."""
    for grid in grids_of(model):
        meter = grid.meter
        for stretch in meter.run(grid.registers_at_start(), model.clock.first, grid.trace["p_kw"]):
            steps, hours = meter.table.step[stretch.pieces] - model.clock.first, meter.table.hours[stretch.pieces]
            import_kw = np.maximum(grid.trace["p_kw"][steps, 0], 0.0)
            import_kwh, export_kwh = import_kw * hours, (import_kw - grid.trace["p_kw"][steps, 0]) * hours
            top_charge = np.max(grid.series("demand_charge_per_kw")[steps, 0] * import_kw)
            emission_price = np.broadcast_to(grid.emission_cost_per_kwh(), (model.clock.steps, 1))[steps, 0]
            lines = [
                *_energy_lines("import", import_kwh, grid.series("buy_price_per_kwh")[steps, 0], 1),
                *_energy_lines("export", export_kwh, grid.export_price()[steps, 0], -1),
                Line("demand_charge", "Demand at demand_charge_per_kw", top_charge),
                *meter.lines(stretch.month, stretch.last),
                Line("emissions", "Price of emissions", emission_price @ import_kwh),
            ]
            yield from ((grid.name, meter.table.labels[stretch.month], line) for line in lines)


def _energy_lines(kind: str, energy_kwh: Array, prices: Array, sign: int) -> Iterator[Line]:
    distinct, which = np.unique(prices.round(PRICE_DIGITS), return_inverse=True)
    names = [f"{kind.title()} at {price + 0.0:.6g}" for price in distinct]
    if len(distinct) > MOST_PRICES:
        names, which = [kind.title()], 0 * which
    costs, quantities = np.bincount(which, sign * prices * energy_kwh), np.bincount(which, energy_kwh)
    return (
        Line(kind, name, cost, own_kwh, "kWh") for name, cost, own_kwh in zip(names, costs, quantities, strict=True)
    )
