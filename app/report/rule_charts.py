"""How near a schedule comes to its limits and its reserve."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.clock import Clock
from hearthgrid.report.dispatch_charts import Entries, mark_violations
from hearthgrid.report.page import Chart
from hearthgrid.report.style import BLUE, INK, add_legend, edges_h, held, new_figure, time_axis
from hearthgrid.sim.replay import Outcome
from hearthgrid.sim.rules.reserve import RESERVE

MOST_LIMITS = 4
# A bound further off than this many times what the sum reaches would flatten the chart, and is left out.
FAR_SIZES = 10.0


def rule_charts(outcome: Outcome) -> Iterator[Chart]:
    """Broken limits come first."""
    model, broken = outcome.model, dict[str, list[int]]()
    for finding in (finding for finding in model.books.findings if finding.of_rule):
        broken.setdefault(finding.asset, []).extend(finding.first_step + np.flatnonzero(finding.broken[:, 0]))
    for index, limit in enumerate(sorted(model.limits, key=lambda own: own.name not in broken)[:MOST_LIMITS], 1):
        bounds = {"Maximum": limit.high[limit.period_ends], "Minimum": limit.low[limit.period_ends]}
        label, sums = "Sum so far" if limit.summed else "Sum", limit.trace["sum"][:, 0]
        draw = partial(_against, model.clock, label, sums, bounds, limit.unit, broken.get(limit.name, []))
        others = f"One of {len(model.limits):,} limits." * (len(model.limits) > MOST_LIMITS)
        yield Chart(f"limit_{index}", f"Limit {limit.name}", draw, others)
    if reserve := model.reserve:
        held_kw, bounds = reserve.trace["held_kw"][:, 0], {"Required": reserve.required_kw[:, 0]}
        draw = partial(_against, model.clock, "Held", held_kw, bounds, "kW", broken.get(RESERVE, []))
        yield Chart(RESERVE, "Spinning reserve", draw)


def _against(
    clock: Clock, label: str, values: Array, bounds: Mapping[str, Array], unit: str, violated: list[int]
) -> Figure:
    figure, (axes,) = new_figure(legend_entries=len(bounds) + 2)
    line = partial(axes.step, edges_h(clock), where="post")
    entries: Entries = [(label, line(held(values), color=BLUE)[0])]
    for (name, bound), dashes in zip(bounds.items(), ("--", ":"), strict=False):
        near = np.isfinite(bound) & ((np.abs(bound) <= FAR_SIZES * np.abs(values).max()) | bool(violated))
        if near.any():
            entries.append((name, line(held(np.where(near, bound, np.nan)), color=INK, linestyle=dashes)[0]))
    axes.set_ylabel(unit or label)
    time_axis(axes, clock)
    add_legend(figure, entries + mark_violations(axes, clock, sorted(violated)))
    return figure
