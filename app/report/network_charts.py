"""Voltages: over time, by bus, and on a drawing of the feeder."""

from collections import defaultdict
from functools import partial

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import LineCollection
from matplotlib.colors import Colormap, Normalize
from matplotlib.figure import Figure

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.clock import Clock
from hearthgrid.networks import Network
from hearthgrid.networks.buses import PHASES, Bus, bus_of, in_order
from hearthgrid.report.dispatch_charts import mark_violations
from hearthgrid.report.style import BLUE, GREY, INK, VERMILION, add_legend, edges_h, held, new_figure, text, time_axis
from hearthgrid.sim.feeder_flow import FeederFlow
from hearthgrid.sim.feeder_limits import limits_by_row

MOST_MAP_STEPS = 400
_PHASE_LINES = ("-", "--", "-.")


def _voltages(feeder: FeederFlow) -> Array:
    """By bus and step: of the phase that is furthest from 1 p.u."""
    by_phase = _by_phase(feeder)
    return _furthest_off(by_phase, 1) if feeder.feeder.network.three_phase else by_phase[:, 0]


def _by_phase(feeder: FeederFlow) -> Array:
    network, values = feeder.feeder.network, feeder.last.bus_vm_pu
    assert values is not None
    return values.reshape(len(network.buses), network.phases, -1)


def _scale(feeder: FeederFlow) -> tuple[Colormap, Normalize]:
    """Centred on 1 p.u., and grey where there is no solution."""
    reach = max(float(np.nan_to_num(np.abs(_voltages(feeder) - 1)).max()), 0.005)
    return colormaps["PuOr"].with_extremes(bad=GREY), Normalize(1 - reach, 1 + reach)


def _furthest_off(values: Array, axis: int) -> Array:
    index = np.nan_to_num(np.abs(values - 1), nan=np.inf).argmax(axis=axis, keepdims=True)
    return np.take_along_axis(values, index, axis).squeeze(axis)


def worst_step(feeder: FeederFlow) -> int:
    return int(np.nan_to_num(np.abs(_voltages(feeder) - 1)).max(axis=0).argmax())


def voltage_range(feeder: FeederFlow, clock: Clock, violated: list[int]) -> Figure:
    network, limits, values = feeder.feeder.network, limits_by_row(feeder.feeder), _by_phase(feeder)
    phases = [f", phase {phase}" for phase in PHASES] if network.three_phase else [""]
    figure, (axes,) = new_figure(legend_entries=2 + 2 * len(phases))
    step = partial(axes.step, edges_h(clock), where="post", linewidth=1.4 if clock.steps < 400 else 0.5)
    entries = [
        (label + phase, step(held(own), color=colour, linestyle=dashes)[0])
        for label, extreme, colour in (("highest", values.max(0), BLUE), ("lowest", values.min(0), VERMILION))
        for phase, own, dashes in zip(phases, extreme, _PHASE_LINES, strict=False)
    ]
    band = limits.vm_min_pu.max(), limits.vm_max_pu.min()
    lines = [axes.axhline(limit, color=INK, linestyle=":", linewidth=1) for limit in band]
    label = "tightest limits" if np.ptp(limits.vm_min_pu) or np.ptp(limits.vm_max_pu) else "limits"
    axes.set_ylabel("Voltage (p.u.)")
    time_axis(axes, clock)
    add_legend(figure, [*entries, (label, lines[0]), *mark_violations(axes, clock, violated)])
    return figure


def _voltage_label(feeder: FeederFlow) -> str:
    return "Voltage of the worst phase (p.u.)" if feeder.feeder.network.three_phase else "Voltage (p.u.)"


def voltage_map(feeder: FeederFlow, clock: Clock) -> Figure:
    buses, values = feeder.feeder.network.buses, _voltages(feeder)
    figure, (axes,) = new_figure((3.4,))
    hours, by_hour = clock.steps * clock.step_h, clock.steps > MOST_MAP_STEPS
    if by_hour:
        hour, hours = clock.hour_of_day.astype(int), 24
        values = np.column_stack([_furthest_off(values[:, hour == each], 1) for each in np.unique(hour)])
    colours, scale = _scale(feeder)
    image = axes.imshow(
        values, colours, scale, aspect="auto", interpolation="none", extent=(0, hours, len(buses) - 0.5, -0.5)
    )
    shown = np.unique(np.linspace(0, len(buses) - 1, 9).round().astype(int))
    axes.set_yticks(shown, [text(str(buses[row])) for row in shown])
    axes.set(ylabel="Bus", xlabel="Hour of the day (h)")
    axes.grid(False)
    if not by_hour:
        time_axis(axes, clock)
    figure.colorbar(image, label=_voltage_label(feeder))
    return figure


def _layout(network: Network) -> dict[Bus, tuple[float, float]]:
    """Distance from the slack across, with the longest branch straight on and each other on a row of its own."""
    neighbours = defaultdict(list)
    for start, end in network.edges:
        neighbours[start].append(end)
        neighbours[end].append(start)
    order, children = [], defaultdict(list)
    depth: dict[Bus, int] = {}
    for root in (network.slack_bus, *network.buses):
        queue = [] if root in depth else [root]
        depth.setdefault(root, 0)
        for bus in queue:
            for other in neighbours[bus]:
                if other not in depth:
                    depth[other] = depth[bus] + 1
                    children[bus].append(other)
                    queue.append(other)
        order += queue
    reach: dict[Bus, int] = {}
    for bus in reversed(order):
        reach[bus] = max((reach[child] for child in children[bus]), default=depth[bus])
    places, row, stack = {}, 0, [bus for bus in reversed(order) if not depth[bus]]
    while stack:
        bus = stack.pop()
        places[bus] = float(depth[bus]), -float(row)
        stack += sorted(children[bus], key=reach.__getitem__)
        row += not children[bus]
    return places


def feeder_drawing(feeder: FeederFlow) -> Figure:
    network, values = feeder.feeder.network, _voltages(feeder)[:, worst_step(feeder)]
    places = _layout(network)
    figure, (axes,) = new_figure((3.2,), 2)
    paths = [
        (a, (min(a, b)[0], max(a, b)[1]), b) if a < b else (b, (b[0], a[1]), a)
        for a, b in ((places[s], places[e]) for s, e in network.edges)
    ]
    axes.add_collection(LineCollection(paths, colors=GREY, linewidths=1, zorder=1))
    (colours, scale), size = _scale(feeder), float(np.clip(3500 / len(network.buses), 6, 70))
    points = np.array([places[bus] for bus in network.buses])
    dots = axes.scatter(
        points[:, 0],
        points[:, 1],
        size,
        values,
        cmap=colours,
        norm=scale,
        edgecolors=INK,
        linewidths=0.4,
        plotnonfinite=True,
        zorder=2,
    )
    entries = [("slack bus", axes.plot(*places[network.slack_bus], "s", mfc="none", mec=INK, ms=size**0.5 + 4)[0])]
    if hosts := sorted(set(map(bus_of, feeder.buses)), key=in_order):
        entries.append(
            (
                "with assets",
                axes.plot(
                    *np.array([places[bus] for bus in hosts]).T, "o", mfc="none", mec=INK, ms=size**0.5 + 3, mew=1.2
                )[0],
            )
        )
    worst = network.buses[int(np.nan_to_num(np.abs(values - 1)).argmax())]
    for index, bus in enumerate(sorted({worst, *hosts[:30]}, key=in_order)):
        axes.annotate(
            text(str(bus)),
            places[bus],
            (0, -15 if index % 2 else 8),
            textcoords="offset points",
            ha="center",
            fontsize=8.5,
        )
    axes.margins(0.05, 0.1)
    axes.set_axis_off()
    figure.colorbar(dots, label=_voltage_label(feeder))
    add_legend(figure, list(entries))
    return figure
