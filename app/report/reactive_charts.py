"""The reactive power of the devices that set their own."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.clock import Clock
from hearthgrid.report.crowds import Group
from hearthgrid.report.dispatch_charts import Entries, mark_violations
from hearthgrid.report.page import Chart
from hearthgrid.report.style import GREY, INK, add_legend, edges_h, held, new_figure, time_axis
from hearthgrid.sim.replay import Outcome

MOST_LINES = 11
# Beyond this many steps, lines are drawn thin.
MOST_BOLD_STEPS = 400


def reactive_charts(outcome: Outcome, groups: Mapping[str, Group], colours: Mapping[str, str]) -> Iterator[Chart]:
    """Those that move the most get a line of their own."""
    lines = [
        (group.label, colours[group.devices[0].name], np.sum(own_kvar, axis=0))
        for group in dict.fromkeys(groups.values())
        if (own_kvar := [device.kvar_inverter.q_kvar[:, 0] for device in group.devices if device.kvar_inverter])
    ]
    if not lines:
        return
    lines.sort(key=lambda line: -np.abs(line[2]).sum())
    if rest := [q_kvar for _, _, q_kvar in lines[MOST_LINES:]]:
        lines[MOST_LINES:] = [(f"{len(rest):,} more", GREY, np.sum(rest, axis=0))]
    violated = sorted(
        {own.step for own in outcome.violations if own.unit in ("kVA", "kvar") or own.constraint == "volt_var"}
    )
    caption = "Supplying it raises the voltage, and absorbing it lowers the voltage."
    yield Chart("reactive", "Reactive power", partial(_supplied, outcome.model.clock, lines, violated), caption)


def _supplied(clock: Clock, lines: list[tuple[str, str, Array]], violated: list[int]) -> Figure:
    figure, (axes,) = new_figure(legend_entries=len(lines) + 1)
    axes.axhline(0.0, color=INK, linewidth=0.6)
    draw = partial(axes.step, edges_h(clock), where="post", linewidth=1.4 if clock.steps <= MOST_BOLD_STEPS else 0.5)
    entries: Entries = [(label, draw(held(q_kvar), color=colour)[0]) for label, colour, q_kvar in lines]
    axes.set_ylabel("Supplied (kvar)")
    time_axis(axes, clock)
    add_legend(figure, entries + mark_violations(axes, clock, violated))
    return figure
