"""What all charts share: size, colours, the time axis and safe labels."""

import io
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, MultipleLocator

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.clock import Clock
from hearthgrid.report.crowds import Group

# Okabe and Ito's palette, then some of Paul Tol's: both are made for colour-blind readers.
BLUE, ORANGE, GREEN, VERMILION, SKY, PINK, YELLOW = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#56B4E9",
    "#CC79A7",
    "#E5D530",
)
INDIGO, WINE, OLIVE, TEAL, GREY, INK = "#332288", "#882255", "#999933", "#44AA99", "#9AA0A6", "#1D2329"
PALETTE = (BLUE, ORANGE, GREEN, VERMILION, SKY, PINK, INDIGO, OLIVE, WINE, TEAL, GREY, YELLOW)
_FAMILIES = {
    GREY: ("grid", "market"),
    YELLOW: ("pv",),
    SKY: ("wind",),
    VERMILION: ("chp", "gas_turbine"),
    PINK: ("microturbine", "fuel_cell"),
    WINE: ("generator", "diesel", "boiler"),
    GREEN: ("battery", "nas_battery"),
    BLUE: ("thermal_storage", "cold_storage"),
    INDIGO: ("ev", "demand_shift", "fixed_shift", "appliance"),
    ORANGE: ("heat_pump", "electric_boiler", "absorption_chiller", "electric_chiller"),
    OLIVE: ("heat_dump", "fuel_delivery", "heat_link"),
    INK: ("load", "heat_load", "cooling_load"),
}
# Narrow enough for its text to stay legible on a phone. A desktop shows two side by side.
WIDTH_IN = 5.2
LONGEST_LABEL = 26


class NotebookFigure(Figure):
    """Shows itself in a notebook, although pyplot knows nothing of it."""

    def _repr_png_(self) -> bytes:
        self.savefig(png := io.BytesIO(), format="png", dpi=130)
        return png.getvalue()


def styled() -> AbstractContextManager[None]:
    settings: Any = {
        "font.size": 9.5,
        "legend.fontsize": 9,
        "legend.frameon": False,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.grid": True,
        "axes.axisbelow": True,
        "axes.formatter.useoffset": False,
        "axes.formatter.limits": (-5, 7),
        "grid.color": "#E8E6E1",
        "text.parse_math": True,
        "text.usetex": False,
        "svg.fonttype": "none",
        "svg.hashsalt": "hearthgrid",
    }
    return mpl.rc_context(settings)


def text(words: str, longest: int = LONGEST_LABEL) -> str:
    """A user's words as a label: cut to fit, and never read as mathematics."""
    return (words if len(words) <= longest else f"{words[: longest - 1]}…").replace("$", r"\$")


def asset_colours(groups: Mapping[str, Group]) -> dict[str, str]:
    """By the asset's name: a hue per kind of asset, and a lightness per asset or crowd of that kind."""
    hues = {type_name: hue for hue, type_names in _FAMILIES.items() for type_name in type_names}
    families = defaultdict(list)
    for group in dict.fromkeys(groups.values()):
        families[hues.get(group.devices[0].type_name, TEAL)].append(group)
    colours: dict[str, str] = {}
    for hue, family in families.items():
        shifts = np.linspace(0.0, 0.4, 2) if len(family) <= 2 else np.linspace(-0.3, 0.6, len(family))
        for group, shift in zip(family, shifts, strict=False):
            rgb = np.array(to_rgb(hue))
            colour = to_hex(tuple(rgb + shift * (1 - rgb) if shift > 0 else rgb * (1 + shift)))
            colours |= {device.name: colour for device in group.devices}
    return colours


def new_figure(heights_in: Sequence[float] = (3.0,), legend_entries: int = 0) -> tuple[Figure, list[Axes]]:
    """Panels above each other on one x axis, with room under them for a legend."""
    figure = NotebookFigure(figsize=(WIDTH_IN, sum(heights_in) + 0.21 * -(-legend_entries // 3)), layout="constrained")
    return figure, list(figure.subplots(len(heights_in), sharex=True, squeeze=False, height_ratios=heights_in)[:, 0])


def add_legend(figure: Figure, entries: Sequence[tuple[str, Artist]]) -> None:
    if entries:
        labels = [text(label) for label, _ in entries]
        longest = max(map(len, labels))
        columns = 4 if longest <= 10 else 3 if longest <= 17 else 2
        handles = [handle for _, handle in entries]
        figure.legend(handles, labels, loc="outside lower center", ncols=columns, columnspacing=1.2, handlelength=1.3)


def edges_h(clock: Clock) -> Array:
    return np.arange(clock.steps + 1.0) * clock.step_h


def held(values: Array) -> Array:
    """Per-step values with the last one repeated, to draw against `edges_h`."""
    return np.append(values, values[-1:], axis=0)


def time_axis(axes: Axes, clock: Clock) -> None:
    """Label an axis that counts hours since the start with local times or dates."""
    hours, start = clock.steps * clock.step_h, clock.stamps[0]
    spacing = next((size for size in (0.25, 0.5, 1, 2, 3, 4, 6, 12, 24, 48, 96, 168) if hours / size <= 6.5), None)
    is_week = 6 * 24 < hours < 8 * 24
    spacing = 24 if is_week else spacing
    axes.xaxis.set_major_locator(MultipleLocator(spacing) if spacing else MaxNLocator(6, steps=[1.2, 2.4, 4.8, 7.2]))
    axes.set_xlim(0, hours)
    if clock.start is None:
        axes.xaxis.set_major_formatter(FuncFormatter(lambda hour, _: f"{clock.first * clock.step_h + hour:.10g}"))
        axes.set_xlabel("Time since the start (h)")
        return
    if hours > 24 * 90:
        firsts = np.flatnonzero(np.diff(clock.month, prepend=-1))
        axes.set_xticks(firsts[:: -(-len(firsts) // 6)] * clock.step_h)
    elif spacing and spacing >= 24 >= clock.step_h:
        # Not every 24 hours: after the clocks go back, those ticks would name the day before.
        midnights = np.flatnonzero(clock.hour_of_day < clock.step_h)
        firsts = midnights[np.unique(clock.day[midnights], return_index=True)[1]]
        axes.set_xticks(firsts[:: int(spacing) // 24] * clock.step_h)
    form = "%H:%M" if hours <= 40 else "%a %Hh" if hours <= 78 else "%a %d" if is_week else "%d %b"
    axes.xaxis.set_major_formatter(
        FuncFormatter(lambda hour, _: (start + np.timedelta64(round(hour * 3600), "s")).strftime(form))
    )
    axes.set_xlabel(f"Local time, from {start:%Y-%m-%d}")


def money(summary: Mapping[str, Any]) -> str:
    return text(summary["currency"] or "currency")
