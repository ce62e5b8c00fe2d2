"""What a network's own loads, generators and storage do in each of many cases."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from hearthgrid.networks.buses import Bus
from hearthgrid.networks.radial import Floats, Indices


@dataclass(frozen=True, eq=False)
class Departures:
    """How much more some buses draw than their saved elements would at the load scale. Any number of columns."""

    buses: tuple[Bus, ...] = ()
    p_kw: Floats = field(default_factory=lambda: np.zeros((0, 1)))
    """(buses, columns)"""
    q_kvar: Floats = field(default_factory=lambda: np.zeros((0, 1)))
    load_kw: Floats = field(default_factory=lambda: np.zeros(1))
    """The part of each column's total that is the loads'."""


@dataclass(frozen=True, eq=False)
class OwnPower:
    """Each case is a load scale and a column of `departures`, which many cases may share.

    The cases have the shape of `load_scale`, and are indexed as an array is.
    """

    load_scale: Floats
    columns: Indices
    departures: Departures

    @classmethod
    def scaled(cls, load_scale: Floats) -> Self:
        """Every element as it was saved, with the loads scaled."""
        return cls(load_scale, np.broadcast_to(np.int64(0), load_scale.shape), Departures())

    def __len__(self) -> int:
        return len(self.load_scale)

    def __getitem__(self, cases: Any) -> Self:
        return replace(self, load_scale=self.load_scale[cases], columns=self.columns[cases])

    def ravel(self) -> Self:
        return replace(self, load_scale=self.load_scale.ravel(), columns=self.columns.reshape(-1))

    def tiled(self, times: int) -> Self:
        return replace(self, load_scale=np.tile(self.load_scale, times), columns=np.tile(self.columns, times))

    @property
    def buses(self) -> tuple[Bus, ...]:
        """Those that depart from the saved network, each once."""
        return self.departures.buses

    def extra_draws(self) -> tuple[Floats, Floats]:
        """In kW and kvar, with a row for each of `buses`."""
        return self.departures.p_kw.take(self.columns, axis=1), self.departures.q_kvar.take(self.columns, axis=1)

    def extra_kw(self, rows: Any = slice(None)) -> Floats | float:
        """The total of all `buses`, or of some."""
        return self.departures.p_kw[rows].sum(axis=0)[self.columns] if self.buses else 0.0

    def extra_load_kw(self) -> Floats | float:
        return self.departures.load_kw[self.columns] if self.buses else 0.0
