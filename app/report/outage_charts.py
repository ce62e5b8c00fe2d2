"""The charts of `outage`."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hearthgrid.assets.kit.arrays import FLOAT_SLACK, Array
from hearthgrid.assets.kit.clock import Clock
from hearthgrid.report.page import Chart
from hearthgrid.report.style import BLUE, GREY, INK, PALETTE, edges_h, new_figure, text, time_axis
from hearthgrid.sim.outages.causes import Cause
from hearthgrid.sim.outages.survival import Survival

# A shorter horizon, or one of longer steps, is clearer along one time axis.
LEAST_CALENDAR_H, LONGEST_CALENDAR_STEP_H = 96, 12
MOST_CAUSES, LONGEST_CAUSE = 5, 60


def outage_charts(clock: Clock, found: Survival, hours_by_cause: Mapping[Cause, Array]) -> Iterator[Chart]:
    yield Chart("survival", "Chance of survival by duration", partial(_survival, clock, found), own_file=True)
    is_calendar = clock.steps * clock.step_h >= LEAST_CALENDAR_H and clock.step_h <= LONGEST_CALENDAR_STEP_H
    caption = f"The mean of {len(found.steps):,} draws." * (len(found.steps) > 1)
    draw = partial(_calendar if is_calendar else _by_start, clock, found)
    yield Chart("calendar", "Hours survived, by when the grid is cut", draw, caption, own_file=True)
    if hours_by_cause:
        yield Chart("causes", "Outages that have ended, by cause", partial(_causes, clock, found, hours_by_cause))


def _ended_percent(hours: Array, clock: Clock, found: Survival) -> Array:
    """By the end of each step of an outage, as a share of all outages."""
    steps = np.rint(hours.ravel() / clock.step_h).astype(int)
    return np.asarray(100 * np.bincount(steps, minlength=found.most_steps + 1).cumsum()[:-1] / found.steps.size)


def _duration_axis(axes: Axes, clock: Clock, found: Survival) -> Array:
    """Returns the edges of an outage's steps."""
    edges = np.arange(found.most_steps + 1) * clock.step_h
    axes.set(xlabel="Time since the cut (h)", xlim=(0, edges[-1]))
    axes.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 1.2, 2, 2.4, 4.8, 6, 10], integer=edges[-1] > 5))
    return edges


def _survival(clock: Clock, found: Survival) -> Figure:
    figure, (axes,) = new_figure()
    edges = _duration_axis(axes, clock, found)
    lasting = 100 - _ended_percent(found.steps * clock.step_h, clock, found)
    axes.stairs(lasting, edges, fill=True, color=BLUE, alpha=0.15)
    axes.stairs(lasting, edges, baseline=None, color=BLUE, linewidth=1.6, label="with failures")
    if found.has_failures:
        unfailing = 100 - len(found.steps) * _ended_percent(found.unfailing_steps * clock.step_h, clock, found)
        axes.stairs(unfailing, edges, baseline=None, color=INK, linestyle=":", label="if nothing fails")
        figure.legend(loc="outside lower center", ncols=2)
    axes.set(ylabel="Probability (%)", ylim=(0, 102))
    return figure


def _by_start(clock: Clock, found: Survival) -> Figure:
    figure, (axes,) = new_figure()
    whole_h = found.most_steps * clock.step_h
    axes.stairs(found.hours, edges_h(clock), fill=True, color=BLUE)
    axes.axhline(whole_h, color=INK, linestyle=":", linewidth=1.1)
    axes.set(ylabel="Survived (h)", ylim=(0, 1.04 * whole_h))
    time_axis(axes, clock)
    return figure


def _calendar(clock: Clock, found: Survival) -> Figure:
    """A column for each local day. An hour that the clocks skip is blank, and one that they repeat is a mean."""
    slots = int(24 / clock.step_h + FLOAT_SLACK)
    cells = np.minimum((clock.hour_of_day * slots / 24 + FLOAT_SLACK).astype(int), slots - 1), clock.day
    total_h, counts = np.zeros((2, slots, clock.day.max() + 1))
    np.add.at(total_h, cells, found.hours)
    np.add.at(counts, cells, 1.0)
    figure, (axes,) = new_figure()
    left_h = -float(clock.hour_of_day[0])
    extent = left_h, left_h + 24 * total_h.shape[1], 24, 0
    image = axes.imshow(
        total_h / np.where(counts > 0, counts, np.nan),
        aspect="auto",
        interpolation="none",
        extent=extent,
        cmap="cividis_r",
        vmin=0,
        vmax=found.most_steps * clock.step_h,
    )
    figure.colorbar(image, label="Survived (h)")
    time_axis(axes, clock)
    axes.set(ylabel="Hour of the day", yticks=range(0, 25, 6), xlim=extent[:2])
    axes.grid(False)
    return figure


def _causes(clock: Clock, found: Survival, hours_by_cause: Mapping[Cause, Array]) -> Figure:
    named = [(f"{cause.carrier}: {cause.sentence}", hours) for cause, hours in hours_by_cause.items()]
    layers = [(*own, colour) for own, colour in zip(named[:MOST_CAUSES], PALETTE, strict=False)]
    if others := [hours for _, hours in named[MOST_CAUSES:]]:
        layers.append(("other causes", np.concatenate(others), GREY))
    figure, (axes,) = new_figure((2.7 + 0.21 * len(layers),))
    edges, below = _duration_axis(axes, clock, found), np.zeros(found.most_steps)
    handles = []
    for _, hours, colour in layers:
        above = below + _ended_percent(hours, clock, found)
        handles.append(axes.stairs(above, edges, baseline=below, fill=True, color=colour))
        below = above
    axes.set(ylabel="Ended (%)", ylim=(0, min(1.05 * below[-1], 100)))
    figure.legend(handles, [text(label, LONGEST_CAUSE) for label, *_ in layers], loc="outside lower center")
    return figure
