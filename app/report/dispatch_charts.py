"""Who supplies and who draws, in one balance or in all zones of a carrier."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.clock import Clock
from hearthgrid.assets.kit.ports import POWER, Balance
from hearthgrid.report.crowds import Group
from hearthgrid.report.style import GREY, INK, add_legend, edges_h, held, new_figure, text, time_axis
from hearthgrid.sim.model import SiteModel

MOST_LAYERS = 17
# A week of quarter hours, which is about as many as a chart has pixels.
MOST_COLUMNS = 700
Entries = list[tuple[str, Artist]]


@dataclass(frozen=True)
class Flows:
    clock: Clock
    layers: list[tuple[str, str, Array]]
    """Each asset's or crowd's name, colour and net delivery."""
    demand_kw: Array
    prices: list[tuple[str, str, Array]]
    violated: list[int]

    @classmethod
    def of(
        cls,
        model: SiteModel,
        balances: Sequence[Balance],
        groups: Mapping[str, Group],
        colours: Mapping[str, str],
        violated: list[int],
    ) -> "Flows":
        demand_kw, prices = np.zeros(model.clock.steps), []
        if POWER in balances and model.feeder:
            demand_kw += (model.feeder.trace["demand_kw"] + model.feeder.trace["loss_kw"])[:, 0]
        ports = [port for balance in balances for port in model.ports.get(balance, [])]
        delivered_kw: dict[tuple[Group, str, bool], Array] = {}
        # Closers come last, so that they sit on top and are seen to fill the gap.
        for port in sorted(ports, key=lambda port: port.role == "closing"):
            name, flow_kw = port.device.name, port.delivered(model.horizon)[:, 0]
            if port.role == "fixed":
                demand_kw -= flow_kw
            elif np.abs(flow_kw).max() > 1e-6:
                layer = groups[name], port.column, port.kind == "last_resort"
                delivered_kw[layer] = delivered_kw.get(layer, 0.0) + flow_kw
            for key, label in (
                ("buy_price_per_kwh", "buy price"),
                ("sell_price_per_kwh", "sell price"),
                ("price_per_kwh", "price"),
            ):
                if POWER in balances and np.any(price := model.site.series.get(f"{name}.{key}", 0.0)):
                    prices.append((label, "--" if label == "sell price" else "-", np.round(price, 9)))
        layers = [
            (f"{group.label} unserved" if unserved else group.label, colours[group.devices[0].name], flow_kw)
            for (group, _, unserved), flow_kw in delivered_kw.items()
        ]
        if len(layers) > MOST_LAYERS:
            least = sorted(np.abs(flow).sum() for *_, flow in layers)[-MOST_LAYERS]
            small = [flow for *_, flow in layers if np.abs(flow).sum() <= least]
            layers = [
                *(layer for layer in layers if np.abs(layer[2]).sum() > least),
                ("others", GREY, np.sum(small, axis=0)),
            ]
        return cls(model.clock, layers, demand_kw, prices[:2], violated)

    def during(self, steps: slice) -> "Flows":
        """Those steps alone, without the assets that rest in them."""
        return Flows(
            self.clock.window(steps.start, steps.stop),
            [(name, colour, flow[steps]) for name, colour, flow in self.layers if np.abs(flow[steps]).max() > 1e-6],
            self.demand_kw[steps],
            [(label, style, price[steps]) for label, style, price in self.prices],
            [step - steps.start for step in self.violated if steps.start <= step < steps.stop],
        )

    @property
    def steps_per_column(self) -> int:
        return -(-self.clock.steps // MOST_COLUMNS)


def mark_violations(axes: Axes, clock: Clock, steps: list[int]) -> Entries:
    if not steps:
        return []
    hours = (np.array(steps) + 0.5) * clock.step_h
    top = axes.get_xaxis_transform()
    (marks,) = axes.plot(
        hours, np.ones_like(hours), "X", color="#B00020", mec="white", ms=9, transform=top, clip_on=False, zorder=5
    )
    return [("violation", marks)]


def _stacked(layers: list[tuple[str, str, Array]]) -> list[tuple[str, Array, Array]]:
    """Each layer's colour, bottom and top: deliveries upward from zero and draws downward."""
    bands = []
    for side in (np.maximum, np.minimum):
        level: Array | float = 0.0
        for _, colour, flow in layers:
            if (part := side(flow, 0.0)).any():
                bands.append((colour, level + 0 * part, level + part))
                level = level + part
    return bands


def _swatches(flows: Flows) -> Entries:
    return [(name, Patch(facecolor=colour)) for name, colour, _ in flows.layers]


def dispatch(flows: Flows, carrier: str, currency: str) -> Figure:
    figure, panels = new_figure((2.9, 1.1) if flows.prices else (3.0,), len(flows.layers) + 3)
    firsts = np.arange(0, flows.clock.steps, flows.steps_per_column)
    hours, axes = edges_h(flows.clock)[[*firsts, -1]], panels[0]

    def drawn(values: Array) -> Array:
        return held(np.add.reduceat(values, firsts) / np.diff(firsts, append=len(values)))

    # Lines that suit a day would hide a week's narrow columns.
    fine = len(firsts) > 100
    for colour, bottom, top in _stacked(flows.layers):
        axes.fill_between(
            hours, drawn(bottom), drawn(top), step="post", facecolor=colour, ec="white", lw=0.0 if fine else 0.3
        )
    (demand,) = axes.step(hours, drawn(flows.demand_kw), where="post", color=INK, linewidth=0.9 if fine else 1.5)
    axes.axhline(0, color=INK, linewidth=0.6)
    axes.set_ylabel(f"{text(carrier).capitalize()} (kW)")
    entries = [*_swatches(flows), ("demand", demand), *mark_violations(axes, flows.clock, flows.violated)]
    for label, style, price in flows.prices:
        entries.append(
            (label, panels[1].step(hours, drawn(price), style, where="post", color="#56606A", linewidth=1)[0])
        )
        panels[1].set_ylabel(f"{currency}/kWh")
    time_axis(panels[-1], flows.clock)
    add_legend(figure, entries)
    return figure


def totals(flows: Flows, carrier: str) -> Figure:
    """Energy by month, or by day if there are few months."""
    clock = flows.clock
    monthly = clock.day[-1] > 62
    period = clock.month if monthly else clock.day

    def energy_mwh(flow_kw: Array) -> Array:
        return np.asarray(np.bincount(period, flow_kw) * clock.step_h / 1000)

    parts = [
        (name, colour, energy_mwh(side(flow, 0.0)))
        for name, colour, flow in flows.layers
        for side in (np.maximum, np.minimum)
    ]
    figure, (axes,) = new_figure(legend_entries=len(flows.layers) + 2)
    places = np.arange(period.max() + 1)
    for colour, bottom, top in _stacked(parts):
        axes.bar(places, top - bottom, 0.8, bottom, color=colour, edgecolor="white", linewidth=0.3)
    entries = [
        *_swatches(flows),
        (
            "demand",
            axes.plot(places, energy_mwh(flows.demand_kw), "_", color=INK, ms=240 / max(len(places), 12), mew=2)[0],
        ),
    ]
    if flows.violated:
        hit = np.unique(period[flows.violated])
        entries.append(
            (
                "violation",
                axes.plot(
                    hit, np.ones(len(hit)), "X", color="#B00020", transform=axes.get_xaxis_transform(), clip_on=False
                )[0],
            )
        )
    shown = places[:: -(-len(places) // (12 if monthly else 7))]
    firsts = pd.DatetimeIndex(clock.local[np.searchsorted(period, shown)])
    axes.set_xticks(shown, firsts.strftime("%b" if monthly else "%d %b"))
    axes.set(
        ylabel=f"{'Electricity' if carrier == POWER.carrier else text(carrier).capitalize()} (MWh)",
        xlabel="Month" if monthly else "Day",
    )
    axes.grid(axis="x", visible=False)
    add_legend(figure, entries)
    return figure


def duration(flows: Flows, carrier: str) -> Figure:
    figure, (axes,) = new_figure(legend_entries=len(flows.layers) + 1)
    shares, entries = np.linspace(0, 1, 400), []
    for name, colour, flow_kw in [("demand", INK, flows.demand_kw), *flows.layers]:
        hours = shares * flows.clock.steps * flows.clock.step_h
        entries.append((name, axes.plot(hours, np.quantile(flow_kw, 1 - shares), color=colour, linewidth=1.6)[0]))
    axes.set(xlabel="Time at or above (h)", ylabel=f"{text(carrier).capitalize()} (kW)", xlim=(0, hours[-1]))
    add_legend(figure, list(entries))
    return figure
