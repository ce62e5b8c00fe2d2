"""What is checked of `limits` beyond their keys."""

from dataclasses import replace
from typing import Any

from hearthgrid.assets.connections.grid import Grid
from hearthgrid.scenarios.yaml_reader import Fault
from hearthgrid.sim.errors import did_you_mean
from hearthgrid.sim.model import SiteModel
from hearthgrid.sim.rules.columns import COST, unit_of
from hearthgrid.sim.site import Site


def bound_suffix(data: Any) -> str:
    """The ending that `min` and `max` would have if they carried their unit, so that a file's unit is converted."""
    if not (isinstance(data, dict) and isinstance(data.get("sum"), dict)):
        return ""
    unit = unit_of(map(str, data["sum"]), summed=data.get("over", "step") != "step")
    return f"_{unit.lower()}" if unit in ("kW", "kWh") else ""


def column_faults(site: Site) -> list[Fault]:
    model = SiteModel(replace(site.window(0, 1, {}), limits={}, reserve=None))
    columns, faults = model.result_columns, list[Fault]()
    monthly = [
        own.name for own in model.devices if isinstance(own, Grid) and (own.state or own.params.has_monthly_terms)
    ]
    for name, limit in site.limits.items():
        for column in limit.sum:
            path = ("limits", name, "sum", column)
            if column not in columns.names:
                faults.append((path, f"is no column of the step results. {did_you_mean(column, columns.names)}"))
            elif cause := columns.why_unstated(column):
                faults.append((path, f"cannot be limited, since exact cannot state it: {cause}"))
            elif column == COST and monthly and limit.over != "horizon":
                cause = f"exact cannot state the monthly charges of {monthly[0]} by {limit.over}"
                faults.append((path, f"can be limited only over the horizon here, since {cause}"))
    return faults
