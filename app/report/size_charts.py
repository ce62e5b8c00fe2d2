"""The charts of `size`."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator, PercentFormatter

from hearthgrid.report.dispatch_charts import Entries
from hearthgrid.report.page import Chart
from hearthgrid.report.size_page import Summary, shown_value, size_of
from hearthgrid.report.style import BLUE, GREEN, GREY, INK, ORANGE, SKY, VERMILION, add_legend, money, new_figure, text
from hearthgrid.sim.investment.money import KINDS
from hearthgrid.sim.investment.ratings import Rating

_KIND_COLOURS = dict(zip(KINDS, (BLUE, SKY, ORANGE, GREY, GREEN), strict=True))
# Costs within this share of the chosen design's are shaded as flat.
FLAT_SHARE = 0.01
MOST_RATINGS = 8


def _label(rating: Rating) -> str:
    return text(rating.name, 30)


def _cash_flows(table: pd.DataFrame, currency: str) -> Figure:
    figure, (axes,) = new_figure(legend_entries=len(KINDS) + 1)
    entries: Entries = []
    above, below = np.zeros(len(table)), np.zeros(len(table))
    for kind, colour in _KIND_COLOURS.items():
        if (costs := table[kind].to_numpy()).any():
            entries.append(
                (kind, axes.bar(table.index, costs, bottom=np.where(costs < 0, below, above), color=colour)[0])
            )
            above, below = above + costs.clip(min=0), below + costs.clip(max=0)
    if table["baseline_total"].notna().all():
        entries.append(("each at its min", axes.plot(table.index, table["baseline_total"], "_", color=INK, mew=1.5)[0]))
    axes.set(xlabel="Year", ylabel=f"Cost ({currency})")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.yaxis.set_major_formatter(EngFormatter(sep=""))
    add_legend(figure, entries)
    return figure


def _payback(table: pd.DataFrame, currency: str) -> Figure:
    figure, (axes,) = new_figure((2.6,))
    axes.axhline(0, color=INK, linewidth=0.8)
    axes.plot(table.index, (table["baseline_total"] - table["total"]).cumsum(), "o-", color=BLUE, ms=3.5)
    axes.set(xlabel="Year", ylabel=f"Saved so far ({currency})")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.yaxis.set_major_formatter(EngFormatter(sep=""))
    return figure


def _around(rows: pd.DataFrame, rating: Rating) -> Figure:
    figure, (axes,) = new_figure((2.4,), 3)
    chosen = rows[rows["chosen"]].iloc[0]
    extra = (rows["net_present_cost"] - chosen["net_present_cost"]) / (abs(chosen["net_present_cost"]) or 1.0)
    entries: Entries = [("within 1%", axes.axhspan(0, FLAT_SHARE, color=GREEN, alpha=0.12, linewidth=0))]
    axes.plot(rows["size"], extra, "o-", color=BLUE, ms=5)
    entries.append(("chosen", axes.plot(chosen["size"], 0, "*", color=VERMILION, mec="white", ms=17)[0]))
    if (failing := rows["size"][extra.isna()]).size:
        entries.append(
            (
                "not feasible",
                axes.plot(
                    failing, 0 * failing + 1, "x", color=INK, clip_on=False, transform=axes.get_xaxis_transform()
                )[0],
            )
        )
    axes.set(xlabel=_label(rating), ylabel="More net present cost")
    axes.yaxis.set_major_formatter(PercentFormatter(1.0))
    axes.locator_params(nbins=5)
    add_legend(figure, entries)
    return figure


def _varied(runs: list[Summary], ratings: list[Rating], currency: str) -> Figure:
    figure, panels = new_figure([1.5, *[1.15] * len(ratings)])
    if is_numeric := all(type(own["value"]) in (int, float) for own in runs):
        runs = sorted(runs, key=lambda own: own["value"])
    places = [own["value"] for own in runs] if is_numeric else range(len(runs))
    lines = {f"Net present cost ({currency})": [own["net_present_cost"] for own in runs]}
    lines |= {_label(rating): [size_of(own, rating) for own in runs] for rating in ratings}
    for index, (axes, (label, values)) in enumerate(zip(panels, lines.items(), strict=True)):
        shown = np.where([own["feasible"] for own in runs], np.array(values, dtype=float), np.nan)
        axes.plot(places, shown, "o-" if is_numeric else "o", color=BLUE if index else INK, ms=5, clip_on=False)
        axes.set_title(label, loc="left", fontsize=9.5, pad=3)
        if index:
            axes.set_ylim(0, 1.15 * np.nanmax(shown, initial=0.0) or 1.0)
        axes.yaxis.set_major_formatter(EngFormatter(sep=""))
        axes.locator_params(axis="y", nbins=3)
    if not is_numeric:
        panels[-1].set_xticks(places, [text(shown_value(own["value"]), 14) for own in runs])
    panels[-1].set_xlabel(text(runs[0]["key"], 60))
    return figure


def size_charts(
    summary: Summary, ratings: Mapping[str, Rating], cash_flows: pd.DataFrame, around: pd.DataFrame
) -> Iterator[Chart]:
    currency = money(summary)
    for index, key in enumerate(dict.fromkeys(own["key"] for own in summary["varied"]), 1):
        runs = [own for own in summary["varied"] if own["key"] == key]
        draw = partial(_varied, runs, list(ratings.values())[:MOST_RATINGS], currency)
        yield Chart(f"varied_{index}", f"With other values of {key}", draw, "Each point is a design of its own.")
    for index, (name, rows) in enumerate(around.groupby("rating", sort=False), 1):
        if len(rows) > 1:
            caption = "The other sizes stay as chosen, and each point is dispatched and replayed."
            yield Chart(
                f"around_{index}", f"Cost round the chosen {name}", partial(_around, rows, ratings[name]), caption
            )
    yield Chart("cash_flows", "Cash flows", partial(_cash_flows, cash_flows, currency), "Not discounted.")
    if summary["baseline"]["net_present_value"]:
        caption = "Against the site with each size at its min, and not discounted. The last year has any salvage."
        yield Chart("payback", "Payback", partial(_payback, cash_flows, currency), caption)
