"""Profiles of a network's own elements: each is a series of the site, and together they say what the buses draw."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.networks.buses import Bus
from hearthgrid.networks.elements import Element
from hearthgrid.networks.own_power import Departures, OwnPower

PROFILES = "network.profiles"
_KW_PER_MW = 1000.0


def group_key(key: str) -> str:
    """`network.profiles.load.p_mw` for the key of one such load, and any other key as it is. It ends in the unit."""
    return ".".join(key.split(".")[:4]) if key.startswith(f"{PROFILES}.") else key


@dataclass(frozen=True, eq=False)
class Profile:
    """One column of one element follows the series `key`, in place of its saved value."""

    table: str
    column: str
    index: str
    element: Element
    is_saved: bool = False
    """Whether the series came with the network's file."""

    @property
    def bus(self) -> Bus:
        assert self.element.bus is not None, "an element whose power has no effect is given no profile"
        return self.element.bus

    @property
    def group(self) -> str:
        """Such as `load.p_mw`."""
        return f"{self.table}.{self.column}"

    @property
    def key(self) -> str:
        return f"{PROFILES}.{self.group}.{self.index}"

    def series_range(self, forecast: Array) -> tuple[float, float]:
        """Forecast error does not turn a load into a generator or the reverse, nor take a generator past its rating."""
        if self.column != "p_mw" or self.table == "storage":
            return -np.inf, np.inf
        rated_mw = np.inf if self.table == "load" else max(self.element.rated_mva, float(forecast.max()))
        return 0.0 if forecast.min() >= 0 else -np.inf, rated_mw


def own_power(profiles: Sequence[Profile], series: Callable[[str], Array], load_scale: Array, lanes: int) -> OwnPower:
    """Cases of shape (steps, lanes). Each series has a column for each lane, or one for all, as has `load_scale`."""
    steps = len(load_scale)
    every_scale = load_scale + np.zeros((steps, lanes))
    if not profiles:
        return OwnPower.scaled(every_scale)
    values = [series(profile.key) for profile in profiles]
    width = max(own.shape[1] for own in (load_scale, *values))
    row_of = {bus: row for row, bus in enumerate(dict.fromkeys(profile.bus for profile in profiles))}
    draws = {column: np.zeros((len(row_of), steps, width)) for column in ("p_mw", "q_mvar")}
    load_kw = np.zeros((steps, width))
    for profile, own in zip(profiles, values, strict=True):
        extra = profile.element.departure(profile.column, own) * (
            _KW_PER_MW * (load_scale if profile.table == "load" else 1.0)
        )
        draws[profile.column][row_of[profile.bus]] += extra
        if profile.group == "load.p_mw":
            load_kw += extra
    p_kw, q_kvar = (draw.reshape(len(row_of), -1) for draw in draws.values())
    columns = np.broadcast_to(np.arange(steps * width).reshape(steps, width), every_scale.shape)
    return OwnPower(every_scale, columns, Departures(tuple(row_of), p_kw, q_kvar, load_kw.ravel()))
