"""The charts of `run` and `validate`."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from hearthgrid.assets.connections.market import Market
from hearthgrid.assets.generation.chp import Chp
from hearthgrid.assets.kit.ports import POWER, Balance
from hearthgrid.controllers.request import Proposal
from hearthgrid.report import network_charts
from hearthgrid.report.close_ups import close_ups
from hearthgrid.report.crowds import Group, device_groups, gather, is_large
from hearthgrid.report.dispatch_charts import Entries, Flows, dispatch, duration, mark_violations, totals
from hearthgrid.report.page import Chart
from hearthgrid.report.reactive_charts import reactive_charts
from hearthgrid.report.rule_charts import rule_charts
from hearthgrid.report.study_charts import convergence
from hearthgrid.report.style import (
    BLUE,
    INK,
    SKY,
    add_legend,
    asset_colours,
    edges_h,
    held,
    money,
    new_figure,
    text,
    time_axis,
)
from hearthgrid.sim.model import SiteModel
from hearthgrid.sim.replay import Outcome

# Longer horizons are shown as totals, duration curves and close-ups.
MOST_STACKED_STEPS = 400
MOST_OF_A_KIND = 8
MOST_BARS = 16
MOST_LEVELS = 12


def run_charts(outcome: Outcome, proposal: Proposal, summary: Mapping[str, Any]) -> Iterator[Chart]:
    model, currency, groups = outcome.model, money(summary), device_groups(outcome.model)
    colours, distinct = asset_colours(groups), list(dict.fromkeys(groups.values()))

    def steps_of(assets: Iterable[str]) -> list[int]:
        names = set(assets)
        return sorted({violation.step for violation in outcome.violations if violation.asset in names})

    charted = _charted_balances(model)
    flows = [(own[0].carrier, Flows.of(model, own, groups, colours, _violated_steps(outcome, own))) for own in charted]
    for index, balances in enumerate(charted):
        yield from _balance_charts(model, balances, flows, currency, index)
    for key, title, label in (("energy_kwh", "Stored energy", "Energy (kWh)"), ("tank_l", "Fuel tanks", "Fuel (l)")):
        if holders := [group for group in distinct if any(key in each.trace for each in group.devices)][:MOST_LEVELS]:
            marked = steps_of(device.name for group in holders for device in group.devices)
            daily = "The band spans each week's levels, and the line is their mean." * (
                model.clock.steps > MOST_STACKED_STEPS
            )
            yield Chart(key.partition("_")[0], title, partial(_levels, holders, key, label, colours, marked), daily)
    yield from rule_charts(outcome)
    if summary["cost_breakdown"]:
        yield Chart(
            "costs",
            "Cost breakdown",
            partial(_costs, summary["cost_breakdown"], groups, colours, currency),
            "Earnings are negative.",
        )
    violators = {violation.asset for violation in outcome.violations}
    for index, group in enumerate([own for own in distinct if isinstance(own.devices[0], Chp)][:MOST_OF_A_KIND], 1):
        unit = next((device for device in group.devices if device.name in violators), group.devices[0])
        assert isinstance(unit, Chp)
        yield Chart(
            f"region_{index}",
            f"Operating points of {unit.name}",
            partial(_region, unit, colours[unit.name], steps_of([unit.name])),
            f"One of {group.label}." * (len(group.devices) > 1),
        )
    yield from reactive_charts(outcome, groups, colours)
    if feeder := model.feeder:
        worst = model.clock.label(network_charts.worst_step(feeder))
        by_hour = "Each cell is the value furthest from 1 p.u. at that hour of any day." * (
            model.clock.steps > network_charts.MOST_MAP_STEPS
        )
        yield Chart(
            "voltage",
            "Voltage range",
            partial(network_charts.voltage_range, feeder, model.clock, steps_of(["network"])),
            own_file=True,
        )
        yield Chart(
            "feeder",
            "The feeder",
            partial(network_charts.feeder_drawing, feeder),
            f"At {worst}, when voltage is furthest from 1 p.u.",
        )
        yield Chart(
            "voltage_map", "Voltage by bus and hour", partial(network_charts.voltage_map, feeder, model.clock), by_hour
        )
    for index, market in enumerate(device for device in model.devices if isinstance(device, Market)):
        yield Chart(
            f"bids_{index + 1}" if index else "bids",
            f"Bids to {market.name}",
            partial(_bids, market, proposal),
            own_file=True,
        )
    if proposal.convergence:
        yield Chart(
            "convergence", "Convergence", partial(convergence, {summary["controller"]: [proposal.convergence]}, summary)
        )


def _charted_balances(model: SiteModel) -> list[list[Balance]]:
    """The balances of each chart. A large site's many zones of one carrier are added up."""
    balances = [balance for balance in model.ports if balance.carrier != "fuel"] or [POWER]
    balances.sort(key=lambda balance: balance != POWER)
    if is_large(model.site):
        return gather(balances, lambda balance: balance.carrier)[:MOST_OF_A_KIND]
    return [[balance] for balance in balances[:MOST_OF_A_KIND]]


def _violated_steps(outcome: Outcome, balances: list[Balance]) -> list[int]:
    members = {port.device.name for balance in balances for port in outcome.model.ports.get(balance, [])}
    places = {(balance.carrier, _zone_name(balance)) for balance in balances}
    steps = {
        violation.step
        for violation in outcome.violations
        if (
            (violation.asset, violation.where) in places
            if violation.constraint == f"{violation.asset}_balance"
            else violation.asset in members
        )
    }
    return sorted(steps)


def _zone_name(balance: Balance) -> str:
    return "" if balance.zone == "main" else balance.zone


def _balance_charts(
    model: SiteModel, balances: list[Balance], all_flows: list[tuple[str, Flows]], currency: str, index: int
) -> Iterator[Chart]:
    balance, (_, flows) = balances[0], all_flows[index]
    zone = f"{len(balances):,} zones" if len(balances) > 1 else _zone_name(balance)
    name = f"dispatch_{index + 1}" if index else "dispatch"
    title = balance.carrier.capitalize() + f" in {zone}" * bool(zone)
    caption = "Supply is stacked upward; charging, export and other draws downward."
    caption += " Demand includes the feeder's losses." * bool(model.feeder and balance == POWER)
    if model.clock.steps <= MOST_STACKED_STEPS:
        yield Chart(name, title, partial(dispatch, flows, balance.carrier, currency), caption, not index)
    else:
        yield Chart(name, f"{title}: totals", partial(totals, flows, balance.carrier), caption, not index)
        yield Chart(f"{name}_duration", f"{title}: duration curves", partial(duration, flows, balance.carrier))
        for close_up in close_ups(flows, all_flows):
            part = flows.during(close_up.steps)
            means = f" Each column is the mean of {part.steps_per_column} steps." * (part.steps_per_column > 1)
            draw = partial(dispatch, part, balance.carrier, currency)
            yield Chart(f"{name}_{close_up.name}", f"{title}: {close_up.title}", draw, (close_up.rule + means).strip())


def _levels(holders: list[Group], key: str, label: str, colours: dict[str, str], violated: list[int]) -> Figure:
    clock = holders[0].devices[0].host.clock
    figure, (axes,) = new_figure(legend_entries=len(holders) + 1)
    entries: Entries = []
    for group in holders:
        devices = [device for device in group.devices if key in device.trace]
        levels, colour = np.sum([device.trace[key][:, 0] for device in devices], axis=0), colours[devices[0].name]
        if clock.steps <= MOST_STACKED_STEPS:
            initial = sum(device.initial_state[key][0] for device in devices)
            entries.append((group.label, axes.plot(edges_h(clock), np.append(initial, levels), color=colour)[0]))
            continue
        weeks = np.flatnonzero(np.diff(clock.day // 7, prepend=-1))
        hours, means = (
            edges_h(clock)[[*weeks, -1]],
            np.add.reduceat(levels, weeks) / np.diff(weeks, append=clock.steps),
        )
        band = held(np.minimum.reduceat(levels, weeks)), held(np.maximum.reduceat(levels, weeks))
        axes.fill_between(hours, *band, step="post", color=colour, alpha=0.2, linewidth=0)
        entries.append((group.label, axes.step(hours, held(means), where="post", color=colour)[0]))
    axes.set_ylabel(label)
    time_axis(axes, clock)
    add_legend(figure, entries + mark_violations(axes, clock, violated))
    return figure


def _costs(
    breakdown: Mapping[str, float], groups: Mapping[str, Group], colours: dict[str, str], currency: str
) -> Figure:
    summed: dict[tuple[Group, str], float] = defaultdict(float)
    for name, cost in breakdown.items():
        asset, _, kind = name.rpartition(".")
        summed[groups[asset], kind] += cost
    ranked = sorted(summed.items(), key=lambda item: -abs(item[1]))
    bars = []
    for (group, kind), cost in ranked[:MOST_BARS]:
        label = f"{text(group.label, 16)}: {text(kind.replace('_', ' '), 16)}"
        bars.append((label, cost, colours[group.devices[0].name]))
    if rest := ranked[MOST_BARS:]:
        bars.append((f"{len(rest)} smaller items", sum(cost for _, cost in rest), "#CFCDC7"))
    labels, costs, shades = zip(*bars, strict=True)
    figure, (axes,) = new_figure((max(0.9 + 0.21 * len(bars), 1.8),))
    axes.bar_label(
        axes.barh(range(len(bars)), costs, color=shades),
        [f"{cost:,.{0 if abs(costs[0]) >= 1000 else 2}f}" for cost in costs],
        padding=2,
        fontsize=8.5,
    )
    axes.set_yticks(range(len(bars)), labels)
    axes.set(xlabel=f"Cost ({currency})", ylim=(len(bars) - 0.4, -0.6))
    axes.margins(x=0.25)
    axes.locator_params(axis="x", nbins=4)
    axes.grid(axis="y", visible=False)
    return figure


def _region(unit: Chp, colour: str, violated: list[int]) -> Figure:
    figure, (axes,) = new_figure(legend_entries=3)
    corners, on = unit.params.corners, unit.trace["on"][:, 0] > 0
    # Points closer than the eye can tell apart are drawn once.
    grain = max(float(corners.max()), 1e-9) / 150
    points = np.column_stack([unit.trace["heat_kw"][on, 0], unit.trace["p_kw"][on, 0]])
    points = points[np.unique(np.round(points / grain), axis=0, return_index=True)[1]]
    entries: Entries = [
        ("region", axes.fill(corners[:, 1], corners[:, 0], facecolor=(colour, 0.15), edgecolor=colour)[0]),
        (
            "steps on",
            axes.plot(*points.T, "o", color=colour, mec="white", mew=0.5, ms=6 if len(points) < 200 else 3.5)[0],
        ),
    ]
    if violated:
        entries.append(
            (
                "violation, as asked",
                axes.plot(unit.asked["heat_kw"][violated, 0], unit.asked["p_kw"][violated, 0], "X", color="#B00020")[0],
            )
        )
    axes.set(xlabel="Heat (kW)", ylabel="Power (kW)")
    axes.locator_params(nbins=5)
    add_legend(figure, entries)
    return figure


def _bids(market: Market, proposal: Proposal) -> Figure:
    clock = market.host.clock
    figure, (axes,) = new_figure(legend_entries=3)
    entries: Entries = []
    for _, schedule in proposal.scenarios:
        line = axes.step(
            edges_h(clock), held(-schedule[f"{market.name}.p_kw"]), where="post", color=SKY, linewidth=0.7
        )[0]
        entries = [("in each scenario", line)]
    entries += [
        (label, axes.step(edges_h(clock), held(values[:, 0]), style, where="post", color=colour)[0])
        for label, values, style, colour in (
            ("bid", market.trace["bid_kw"], "-", INK),
            ("on the forecast", -market.trace["p_kw"], "--", BLUE),
        )
    ]
    axes.set_ylabel("Power sold (kW)")
    time_axis(axes, clock)
    add_legend(figure, entries)
    return figure
