"""The charts of `compare` and `pareto`."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from hearthgrid.report.dispatch_charts import Entries
from hearthgrid.report.page import Chart, objective_unit
from hearthgrid.report.style import BLUE, INK, PALETTE, VERMILION, add_legend, money, new_figure, text
from hearthgrid.sim.objective import RESULT_KEYS

Summary = Mapping[str, Any]
Histories = Mapping[str, Sequence[Sequence[Sequence[float]]]]
"""For each controller and run, the evaluations spent and the objective at each improvement."""


def _axis_label(objective: str, summary: Summary) -> str:
    unit = objective_unit(objective, money(summary))
    return f"{objective.capitalize()} ({unit})" if unit else "Weighted objective"


def convergence(histories: Histories, summary: Summary) -> Figure:
    figure, (axes,) = new_figure(legend_entries=len(histories) + 1)
    spent = np.unique(np.linspace(1, summary["evaluations"], 300).round())
    entries: Entries = []
    tops = []
    for index, (name, runs) in enumerate(histories.items()):
        if not any(runs):
            continue
        # A run that has found nothing feasible yet counts as worse than any value.
        tables = [np.array([[0, np.inf], *run]) for run in runs]
        best = np.array([table[np.searchsorted(table[:, 0], spent, "right") - 1, 1] for table in tables])
        low, middle, high = np.quantile(best, [0.25, 0.5, 0.75], axis=0, method="nearest")
        colour, style = PALETTE[index % len(PALETTE)], "-" if index < len(PALETTE) else "--"
        axes.fill_between(spent, low, high, where=np.isfinite(high), color=colour, alpha=0.15, linewidth=0)
        entries.append((name, axes.plot(spent, middle, style, color=colour)[0]))
        tops += list(middle[np.isfinite(middle) & (spent >= 0.03 * spent[-1])][:1])
    if (bound := summary["lower_bound"]) is not None:
        entries.append(("proven bound", axes.axhline(bound, color=INK, linestyle=":")))
    # The first random guesses would flatten all that follows.
    bottom = min(
        [*(run[-1][1] for runs in histories.values() for run in runs if run), *([] if bound is None else [bound])]
    )
    if tops and max(tops) > bottom:
        axes.set_ylim(bottom - 0.05 * (max(tops) - bottom), max(tops) + 0.1 * (max(tops) - bottom))
    axes.set(xlabel="Evaluations", ylabel=_axis_label(summary["objective"], summary), xlim=(0, spent[-1]))
    axes.locator_params(axis="x", nbins=5)
    add_legend(figure, entries)
    return figure


def _spread(runs: pd.DataFrame, summary: Summary) -> Figure:
    names = list(summary["controllers"])
    figure, (axes,) = new_figure((max(1.0 + 0.28 * len(names), 2.2),), 1)
    for row, name in enumerate(names):
        values = runs["value"][(runs["controller"] == name) & runs["feasible"]]
        rows = row + (np.linspace(-0.2, 0.2, len(values)) if len(values) > 1 else np.zeros(len(values)))
        axes.plot(values, rows, "o", color=PALETTE[row % len(PALETTE)], mec="white", mew=0.5)
    if summary["lower_bound"] is not None:
        add_legend(figure, [("proven bound", axes.axvline(summary["lower_bound"], color=INK, linestyle=":"))])
    axes.set_yticks(range(len(names)), [text(name) for name in names])
    axes.set(xlabel=_axis_label(summary["objective"], summary), ylim=(len(names) - 0.5, -0.5))
    axes.locator_params(axis="x", nbins=5)
    return figure


def comparison_charts(runs: pd.DataFrame, histories: Histories, summary: Summary) -> Iterator[Chart]:
    if any(run for own in histories.values() for run in own):
        caption = "The median of the best feasible value so far, with the middle half of the runs shaded."
        yield Chart("convergence", "Convergence", partial(convergence, histories, summary), caption, True)
    yield Chart("runs", "Every feasible run", partial(_spread, runs, summary))


def _pair(points: pd.DataFrame, across: str, up: str, summary: Summary) -> Figure:
    figure, (axes,) = new_figure(legend_entries=2)
    x, y = points[RESULT_KEYS[across]], points[RESULT_KEYS[up]]
    entries: Entries = [
        ("non-dominated", axes.plot(x, y, "o", color=BLUE, mec="white", ms=7)[0]),
        (
            "compromise",
            axes.plot(x[points["compromise"]], y[points["compromise"]], "*", color=VERMILION, mec="white", ms=17)[0],
        ),
    ]
    axes.set(xlabel=_axis_label(across, summary), ylabel=_axis_label(up, summary))
    axes.locator_params(nbins=6)
    add_legend(figure, entries)
    return figure


def front_charts(points: pd.DataFrame, summary: Summary) -> Iterator[Chart]:
    for index, (across, up) in enumerate(combinations(summary["objectives"], 2) if len(points) else []):
        yield Chart(
            f"front_{index + 1}" if index else "front",
            f"{up.capitalize()} against {across}",
            partial(_pair, points, across, up, summary),
            own_file=True,
        )
