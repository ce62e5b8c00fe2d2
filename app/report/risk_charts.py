"""The charts of `montecarlo`."""

import warnings
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.clock import Clock
from hearthgrid.report.crowds import gather_failures
from hearthgrid.report.dispatch_charts import Entries
from hearthgrid.report.page import Chart
from hearthgrid.report.style import BLUE, INK, PALETTE, add_legend, edges_h, held, money, new_figure, text, time_axis
from hearthgrid.sim.site import Site

MOST_FAN_STEPS = 400


def risk_charts(
    site: Site,
    costs: Mapping[str, Array],
    fans: Mapping[str, Array],
    counts: Mapping[tuple[str, str], Array],
    summary: Mapping[str, Any],
) -> Iterator[Chart]:
    yield Chart("histogram", "Cost of the samples", partial(_histogram, costs, summary), own_file=True)
    if counts:
        crowds = gather_failures(site, counts, lambda kind: kind)
        likeliest = {kinds[0]: counts[kinds[0]] for kinds in crowds}
        yield Chart(
            "violations",
            "Chance of a violation in each step",
            partial(_chances, site.clock, likeliest, summary["samples"]),
            "Where many assets of a type break one limit, the likeliest is shown." * (len(likeliest) < len(counts)),
        )
    daily = " Values are daily means." * (site.clock.steps > MOST_FAN_STEPS)
    for index, (name, values) in enumerate(fans.items(), 1):
        title, _, unit = name.rpartition("|")
        if np.nan_to_num(values).any():
            label = f"{money(summary)}/h" if unit == "cost" else unit
            caption = f"From the first {values.shape[1]:,} samples.{daily}"
            yield Chart(
                f"fan_{index}",
                title,
                partial(_fan, site.clock, values, f"{text(title)} ({label})"),
                caption,
                index == 1,
            )


def _histogram(costs: Mapping[str, Array], summary: Mapping[str, Any]) -> Figure:
    figure, (axes,) = new_figure(legend_entries=len(costs) + 3)
    low, high = min(values.min() for values in costs.values()), max(values.max() for values in costs.values())
    margin = 1e-3 * abs(high) + 1e-3 if high - low < 1e-9 * abs(high) + 1e-9 else 0.0
    edges = np.linspace(low - margin, high + margin, int(np.clip(summary["samples"] ** 0.5, 8, 50)) + 1)
    entries: Entries = []
    for index, (name, values) in enumerate(costs.items()):
        shares = 100 * np.histogram(values, edges)[0] / len(values)
        entries.append((name, axes.stairs(shares, edges, fill=True, color=PALETTE[index % len(PALETTE)], alpha=0.6)))
    marks = (
        ("on the forecast", summary["on_forecast"]["cost"], ":"),
        ("mean", summary["cost"]["mean"], "-"),
        ("CVaR 95%", summary["cost"]["cvar95"], "--"),
    )
    entries += [
        (label, axes.axvline(value, color=INK, linestyle=style, linewidth=1.1)) for label, value, style in marks
    ]
    axes.set(xlabel=f"Cost ({money(summary)})", ylabel="Samples (%)")
    axes.locator_params(axis="x", nbins=6)
    add_legend(figure, entries)
    return figure


def _chances(clock: Clock, counts: Mapping[tuple[str, str], Array], samples: int) -> Figure:
    kinds = list(counts.items())[:6]
    figure, (axes,) = new_figure(legend_entries=2 * len(kinds))
    entries: Entries = [
        (
            f"{asset}: {constraint}",
            axes.step(edges_h(clock), held(100 * row[:-1] / samples), where="post", color=colour)[0],
        )
        for ((asset, constraint), row), colour in zip(kinds, PALETTE, strict=False)
    ]
    axes.set(ylabel="Probability (%)", ylim=(0, None))
    time_axis(axes, clock)
    add_legend(figure, entries)
    return figure


def _fan(clock: Clock, values: Array, label: str) -> Figure:
    hours = edges_h(clock)
    if clock.steps > MOST_FAN_STEPS:
        days = np.flatnonzero(np.diff(clock.day, prepend=-1))
        values, hours = (np.add.reduceat(values, days) / np.diff(days, append=clock.steps)[:, None], hours[[*days, -1]])
    with warnings.catch_warnings():
        # A step in which no sample has a power-flow solution is left blank.
        warnings.filterwarnings("ignore", "All-NaN")
        levels = held(np.nanquantile(values, [0.0, 0.05, 0.25, 0.5, 0.75, 0.95, 1.0], axis=1).T).T
    figure, (axes,) = new_figure((2.6,), 3)
    entries: Entries = [
        (name, axes.fill_between(hours, levels[ring], levels[-1 - ring], step="post", facecolor=shade, linewidth=0))
        for ring, (name, shade) in enumerate((("all", "#DCEBF5"), ("5–95%", "#A6CEE6"), ("25–75%", "#62A9D2")))
    ]
    entries.append(("median", axes.step(hours, levels[3], where="post", color=BLUE)[0]))
    axes.set_ylabel(label)
    time_axis(axes, clock)
    add_legend(figure, entries)
    return figure
