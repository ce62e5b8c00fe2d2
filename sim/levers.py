"""The levers of one balance, while it is shared out."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from hearthgrid.assets.kit.arrays import Array, compiled
from hearthgrid.assets.kit.device import Device
from hearthgrid.assets.kit.ports import POWER, Balance, Lever, Port
from hearthgrid.sim.model import SiteModel
from hearthgrid.sim.share_out import SupplyCurve, share_out

# Losses are not known before the power flow, so a balance counts as loose only with this much to spare.
LOSS_MARGIN = 0.5


@compiled
def _all_within(step: int, need: Array, flow: Array, negligible: float) -> bool:
    return bool(np.abs(need[step] - flow[:, step].sum(axis=0)).max() <= negligible)


class BalanceLevers:
    """Each port's lever, with the need that they must meet together."""

    def __init__(self, model: SiteModel, balance: Balance) -> None:
        shape = model.clock.steps, model.lanes
        self.ports = [port for port in model.ports[balance] if port.role != "fixed"]
        self.fixed_need = np.zeros(shape) + model.balances.fixed_need[balance]
        self.feeder_kw: Array | float = model.feeder.nominal_kw if model.feeder and balance == POWER else 0.0
        self.need = self.fixed_need + self.feeder_kw
        self.prices = np.zeros((model.clock.steps, len(self.ports), len(SupplyCurve._fields)))
        self.clearing = np.zeros(shape)
        self.lanes: Array = np.arange(model.lanes)
        """Those that are shared out. The others keep their flows."""
        self.levers = Lever(*np.zeros((len(Lever._fields), len(self.ports), *shape)))
        self._unoffered: Array | None = None
        for port, own in zip(self.ports, zip(*self.levers, strict=True), strict=True):
            port.lever = Lever(*own)
        # Half the tolerance, so that what is let pass here passes the audit too.
        self.negligible = model.allowance(model.balances.peak[balance]) / 2
        self._least_negligible = float(np.min(self.negligible))
        self._last_resorts = [port for port in self.ports if port.kind == "last_resort"]
        self.revisers = [
            port for port in self.ports if len(port.device.ports) > 1 and type(port.device).revise is not Device.revise
        ]
        """The ports of devices whose other ports depend on them."""

    @cached_property
    def _ceiling(self) -> Array:
        """A port without a limit gets one that nothing else in the balance can reach."""
        sizes = (np.abs(limit) for port in self.ports for limit in (port.low, port.high))
        finite = sum(np.where(np.isfinite(size), size, 0.0) for size in sizes)
        return np.asarray(2 * (np.abs(self.fixed_need + self.feeder_kw) + finite) + 1)

    def is_loose(self) -> bool:
        """Whether the closers can take up whatever the other ports do."""
        closers = [port for port in self.ports if port.kind == "closer"]
        others = [port for port in self.ports if port.role != "closing"]
        least, most = sum(port.low for port in others), sum(port.high for port in others)
        margin = LOSS_MARGIN * (np.abs(self.feeder_kw) + most - least) if np.ndim(self.feeder_kw) else 0.0
        covered = np.all(sum(port.high for port in closers) + least >= self.need + margin)
        return not others or bool(covered and np.all(sum(port.low for port in closers) + most <= self.need))

    def set_prices(self, prices: Callable[[Port], Array]) -> None:
        for row, port in enumerate(self.ports):
            self.prices[:, row] = prices(port)

    def take_turns(self, ports: Sequence[Port]) -> None:
        """Have closers that share one range of prices use it one after another, as they do when they close."""
        closers = [port for port in ports if port.kind == "closer"]
        for turn, port in enumerate(closers):
            curve = self.prices[:, self.ports.index(port)]
            for first in (0, 2):
                begin, width = curve[:, first].copy(), (curve[:, first + 1] - curve[:, first]) / len(closers)
                curve[:, first], curve[:, first + 1] = begin + turn * width, begin + (turn + 1) * width

    def lay_out(self) -> None:
        """Start each lever at its port's range and wish."""
        self._unoffered = None
        self._lay_out_in(*self.levers[:3])

    def lay_out_again(self, step: int) -> None:
        """Take back the step's offers. Few runs need this, so the first call lays out the copy that all draw on."""
        if self._unoffered is None:
            self._unoffered = np.empty((3, *self.levers.low.shape))
            self._lay_out_in(*self._unoffered)
        self.levers.low[:, step], self.levers.high[:, step], self.levers.wish[:, step] = self._unoffered[:, :, step]

    def _lay_out_in(self, low: Array, high: Array, wish: Array) -> None:
        floor = -self._ceiling
        for row, port in enumerate(self.ports):
            np.maximum(port.low, floor, out=low[row])
            np.minimum(port.high, self._ceiling, out=high[row])
            np.multiply(port.sign, port.device.asked.get(port.column, 0.0), out=wish[row])
        np.copyto(wish, 0.0, where=np.isnan(wish))

    def share(self, begin: int, end: int) -> None:
        share_out(begin, end, self.lanes, self.prices, self.need, self.levers, self.clearing)

    def missing(self, step: int) -> Array:
        """What the shared-out flows lack in each lane: negative for a surplus, and zero for rounding."""
        missing = self.need[step] - self.levers.flow[:, step].sum(axis=0)
        return np.where(np.abs(missing) > self.negligible, missing, 0.0)

    def is_met(self, step: int) -> bool:
        """A quick look, for the usual step in which nothing is missing and nothing can be shed."""
        return not self._last_resorts and _all_within(step, self.need, self.levers.flow, self._least_negligible)

    def shed(self, step: int) -> Array:
        """The priced demand that goes unserved, beyond any that was meant to."""
        shed = sum(np.maximum(port.lever.flow[step] - port.lever.wish[step], 0.0) for port in self._last_resorts)
        return np.where(shed > self.negligible, shed, 0.0)


def take_back_offers(step: int, tables: Iterable[BalanceLevers], wished_on: Mapping[Any, Array]) -> None:
    """`wished_on` is by device. Offering overwrites its wish to be on with what it will really do."""
    for device, on in wished_on.items():
        device.asked["on"][step] = on
    for table in tables:
        table.lay_out_again(step)


def levers_by_balance(model: SiteModel) -> dict[Balance, BalanceLevers]:
    """For the balances that have any. Each port's `lever` is replaced."""
    tables = {balance: BalanceLevers(model, balance) for balance in model.ports}
    return {balance: table for balance, table in tables.items() if table.ports}
