"""Moving energy between the ports of a step's balances, until their flows keep the bands."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from hearthgrid.assets.bases.converter import Converter
from hearthgrid.assets.kit.arrays import Array, Mask, clip
from hearthgrid.sim.levers import BalanceLevers
from hearthgrid.sim.rules.bands import Band
from hearthgrid.sim.rules.exchange import Freedom, exchange

# Curves are followed by their slopes, and one band's exchange can spoil another's, so it takes a few rounds,
# and one more for each port that passes through zero.
MOST_ROUNDS = 6
# Slopes are measured over this share of the site's size.
PROBE_SHARE = 1e-7


class Mender:
    """For one balance, and the bands that depend on it."""

    def __init__(self, table: BalanceLevers, bands: Sequence[Band], size_kw: float) -> None:
        self._table, self._bands, self._probe_kw = table, bands, PROBE_SHARE * size_kw
        self._rows = {port: row for row, port in enumerate(table.ports)}
        self.coupled = np.array([len({own.balance for own in port.device.ports}) > 1 for port in table.ports])
        """The ports that sharing out another balance can move."""
        self.converters = [port.device for port in table.ports if isinstance(port.device, Converter)]
        self._for_a_pace = np.array([port.kind not in ("last_resort", "store") for port in table.ports])
        self._most_rounds = MOST_ROUNDS + sum(port.low.min() < 0 < port.high.max() for port in table.ports)

    @property
    def has_coupled_ports(self) -> bool:
        return bool(self._bands and self.coupled.any())

    def mend(self, step: int, lanes: Mask, *, coupled: bool) -> None:
        """Without `coupled`, no port moves that another balance depends on."""
        levers, movable = self._table.levers, ~self.coupled | coupled
        for _ in range(self._most_rounds):
            before_kw = levers.flow[:, step].copy()
            for band in self._bands:
                if (excess := lanes * band.excess(step)).any():
                    freedom = Freedom(movable & (self._for_a_pace | band.is_binding), movable)
                    slopes = np.sign(excess) * self._slopes(band, step)
                    exchange(step, self._table.prices[step], levers, freedom, slopes, np.abs(excess))
            lanes = lanes & (np.abs(levers.flow[:, step] - before_kw).max(axis=0) > self._probe_kw)
            if not lanes.any():
                break

    def _slopes(self, band: Band, step: int) -> Array:
        """How the band's value changes with each port's flow, as it rises and as it falls: (2, ports, lanes)."""
        slopes = np.zeros((2, *self._table.levers.flow[:, step].shape))
        for weight, gauge in band.terms:
            for port in (port for port in gauge.ports if port in self._rows):
                flow_kw, value = port.lever.flow[step].copy(), np.copy(gauge.read(step))
                for side, probe_kw in zip(slopes, (self._probe_kw, -self._probe_kw), strict=True):
                    port.lever.flow[step] = flow_kw + probe_kw
                    side[self._rows[port]] += weight * (gauge.read(step) - value) / probe_kw
                port.lever.flow[step] = flow_kw
        return slopes


def menders(tables: Iterable[BalanceLevers], bands: Sequence[Band], size_kw: float) -> dict[BalanceLevers, Mender]:
    balances = {band: {port.balance for _, gauge in band.terms for port in gauge.ports} for band in bands}
    return {
        table: Mender(table, [band for band in bands if table.ports[0].balance in balances[band]], size_kw)
        for table in tables
    }


class MendedSharing:
    """Mends each balance as a step is shared out again, before the next balance is fitted to it.

    Power goes first, but is mended from where heat had left it. Its coupled ports then stay where they are. If another
    balance cannot do without them, it gets first those that the mending left alone, and then the others.
    """

    def __init__(
        self, menders: Mapping[BalanceLevers, Mender], power: BalanceLevers | None, step: int, lanes: Mask
    ) -> None:
        self._menders, self._power, self._step, self._lanes = menders, power, step, lanes
        self._settled_kw = power.levers.flow[:, step].copy() if power else None
        self._releases: list[Array] = []
        """Ever wider ranges for the power levers."""
        self._outputs_kw: dict[Converter[Any], Array] = {}
        """The range that each converter on power has offered."""

    def __call__(self, table: BalanceLevers) -> None:
        if table is not self._power:
            self._release(table)
            self._menders[table].mend(self._step, self._lanes, coupled=True)
        elif self._settled_kw is not None:
            self._mend_power(table, self._settled_kw)
            self._settled_kw = None

    def _mend_power(self, power: BalanceLevers, settled_kw: Array) -> None:
        mender, (low_kw, high_kw, _, flow_kw) = self._menders[power], (own[:, self._step] for own in power.levers)
        offered_kw = np.array([low_kw, high_kw])
        np.copyto(flow_kw, settled_kw, where=self._lanes)
        mender.mend(self._step, self._lanes, coupled=True)
        held = mender.coupled[:, None] & self._lanes
        low_kw[:], high_kw[:] = np.where(held, flow_kw, offered_kw)
        self._releases = [np.where(held & (flow_kw != settled_kw), flow_kw, offered_kw), offered_kw]
        levers = {converter: converter.output.lever for converter in mender.converters}
        self._outputs_kw = {
            own: np.array([lever.low[self._step], lever.high[self._step]]) for own, lever in levers.items()
        }
        self._bind(mender.converters)

    def _bind(self, converters: Iterable[Converter[Any]]) -> None:
        """A converter's output follows its input's wish by itself, but not its range."""
        step = self._step
        for converter in converters:
            offered_kw = self._outputs_kw[converter]
            source, product = converter.input.lever, converter.output.lever
            drawn_kw = -np.array([source.high[step], source.low[step]])
            bound_kw = np.where(self._lanes, clip(drawn_kw * converter.ratio[step], *offered_kw), offered_kw)
            product.low[step], product.high[step] = bound_kw

    def _release(self, table: BalanceLevers) -> None:
        step, power, levers = self._step, self._power, table.levers
        floor_kw, ceiling_kw = np.full_like(levers.flow[:, step], -np.inf), np.full_like(levers.flow[:, step], np.inf)
        for low_kw, high_kw in self._releases:
            if not (power and (missing_kw := self._lanes * table.missing(step)).any()):
                break
            devices = {port.device for port in table.ports}
            freed = np.array([[port.device in devices] for port in power.ports]) & (missing_kw != 0)
            np.copyto(power.levers.low[:, step], low_kw, where=freed)
            np.copyto(power.levers.high[:, step], high_kw, where=freed)
            self._bind(converter for converter in self._outputs_kw if converter in devices)
            for port in (port for port in power.revisers if port.device in devices):
                port.device.revise(step, port)
            # Nothing may move the wrong way, or prices would take back more than is needed.
            np.copyto(floor_kw, levers.flow[:, step], where=missing_kw > 0)
            np.copyto(ceiling_kw, levers.flow[:, step], where=missing_kw < 0)
            for ends_kw in (levers.low[:, step], levers.high[:, step]):
                ends_kw[:] = clip(ends_kw, floor_kw, ceiling_kw)
            table.share(step, step + 1)
