"""Routing heat over the links, from zones that can spare it to zones that lack it.

A zone's shortfall is passed along a path of links to the nearest zone with room, and so is a surplus. A path may raise
a link's flow or lower it, so chains, pairs, stars and rings are all one case.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hearthgrid.assets.heat.heat_link import HeatLink
from hearthgrid.assets.kit.arrays import Array, clip, compiled
from hearthgrid.assets.kit.ports import Balance
from hearthgrid.sim.levers import BalanceLevers
from hearthgrid.sim.model import SiteModel

# A path must carry this share of what its zone may miss by, or it is rounding.
LEAST_SHARE = 1e-6

Indices = NDArray[np.intp]


class _Pipes(NamedTuple):
    """Each link has two ends, one in each of its zones. A zone's ends lie together, from `first[zone]` on."""

    first: Indices
    link: Indices
    near: Indices
    """The zone that an end is in."""
    far: Indices
    """The zone at its link's other end."""
    near_gain: Array
    """What its own zone gains per kW that the link delivers: 1, or −1/η."""
    far_gain: Array


class Router:
    """Help comes from shedding last of all. With `closers_first`, any zone's closers go before stores and units."""

    def __init__(self, model: SiteModel, tables: Mapping[Balance, BalanceLevers], *, closers_first: bool) -> None:
        self._tables, self._closers_first = tables, closers_first
        self._links = [device for device in model.devices if isinstance(device, HeatLink)]
        zones = list(dict.fromkeys(port.balance for link in self._links for port in link.ports))
        self._zones = [tables[zone] for zone in zones]
        self._districts = {zone: [tables[zone]] for zone in zones}
        if not self._links:
            return
        self._pipes = _pipes(self._links, {zone: index for index, zone in enumerate(zones)})
        self._negligible_kw = np.array([table.negligible + np.zeros(model.lanes) for table in self._zones])
        self._kinds = [np.array([[port.kind] for port in table.ports]) for table in self._zones]
        members = {zone: [zone] for zone in zones}
        for link in self._links:
            small, large = sorted((members[port.balance] for port in link.ports), key=len)
            if small is not large:
                large += small
                members |= dict.fromkeys(small, large)
        by_first = {own[0]: [tables[zone] for zone in own] for zone, own in members.items() if zone == own[0]}
        self._districts = {zone: by_first[own[0]] for zone, own in members.items()}

    def district(self, balance: Balance) -> list[BalanceLevers]:
        """The balance, with all that links join it to."""
        return self._districts.get(balance) or [self._tables[balance]]

    def route(self, step: int) -> bool:
        """Once the step has been shared out, change the links' wishes. True if it must be shared out again."""
        if not self._links:
            return False
        if not (self._closers_first or any(zone.missing(step).any() or zone.shed(step).any() for zone in self._zones)):
            return False
        first_kw = np.array([link.output.lever.flow[step] for link in self._links])
        most_kw = np.array([link.output.high[step] + 0 * first_kw[0] for link in self._links])
        rooms_kw = np.stack([self._rooms_kw(*zone, step) for zone in zip(self._zones, self._kinds, strict=True)], 2)
        flow_kw = first_kw.copy()
        _route(self._pipes, rooms_kw[0 if self._closers_first else 1 :], self._negligible_kw, most_kw, flow_kw)
        for link, own_kw in zip(self._links, flow_kw, strict=True):
            link.asked["heat_kw"][step] = own_kw
        return bool((flow_kw != first_kw).any())

    @staticmethod
    def _rooms_kw(zone: BalanceLevers, kinds: Array, step: int) -> Array:
        """How much more, and how much less, the zone could deliver than it needs: (rounds, 2, lanes).

        In the first round only closers move, in the second all but shedding, and in the last everything.
        """
        low, high = zone.levers.low[:, step], zone.levers.high[:, step]
        wish, closes = clip(zone.levers.wish[:, step], low, high), kinds == "closer"
        highs = np.array([np.where(closes, high, wish), np.where(kinds == "last_resort", wish, high), high])
        lows = np.array([np.where(closes, low, wish), low, low])
        return np.stack([highs.sum(axis=1) - zone.need[step], zone.need[step] - lows.sum(axis=1)], axis=1)


def _pipes(links: list[HeatLink], number: Mapping[Balance, int]) -> _Pipes:
    ends = []
    for index, link in enumerate(links):
        source, sink, drawn = number[link.input.balance], number[link.output.balance], -1 / link.params.efficiency
        ends += [(source, index, sink, drawn, 1.0), (sink, index, source, 1.0, drawn)]
    near, link_of, far, near_gain, far_gain = map(np.array, zip(*sorted(ends), strict=True))
    return _Pipes(np.searchsorted(near, np.arange(len(number) + 1)), link_of, near, far, near_gain, far_gain)


@compiled
def _route(pipes: _Pipes, rooms_kw: Array, negligible_kw: Array, most_kw: Array, flow_kw: Array) -> None:
    """`rooms_kw` is by round, side, zone and lane, and holds for the flows that are passed in."""
    zones = len(pipes.first) - 1
    for lane in range(flow_kw.shape[1]):
        flows_kw, first_kw = flow_kw[:, lane].copy(), flow_kw[:, lane].copy()
        for round_ in range(len(rooms_kw)):
            for side, sign in enumerate((1.0, -1.0)):
                room_kw = rooms_kw[round_, side, :, lane].copy()
                for end, link in enumerate(pipes.link):
                    room_kw[pipes.near[end]] += sign * pipes.near_gain[end] * (flows_kw[link] - first_kw[link])
                for zone in range(zones):
                    least_kw = LEAST_SHARE * negligible_kw[zone, lane]
                    # Each path uses up a link or a zone, so this bound only guards against rounding.
                    for _ in range(4 * (len(flows_kw) + zones) if room_kw[zone] < -negligible_kw[zone, lane] else 0):
                        if not _pass_on(pipes, zone, sign, least_kw, room_kw, most_kw[:, lane], flows_kw):
                            break
        flow_kw[:, lane] = flows_kw


@compiled
def _pass_on(
    pipes: _Pipes, zone: int, sign: float, least_kw: float, room_kw: Array, most_kw: Array, flow_kw: Array
) -> bool:
    """Pass what `zone` lacks in room along the shortest path to a zone that has some. False if nothing was passed.

    `sign` is 1 for a shortfall and −1 for a surplus.
    """
    if room_kw[zone] > -least_kw:
        return False
    # For each zone reached: the end that led there, its kW for one at `zone`, and the most that `zone` can pass there.
    reached = {zone: (-1, 1.0, -room_kw[zone])}
    queue = [zone]
    for near in queue:
        _, factor, amount_kw = reached[near]
        if room_kw[near] > factor * least_kw:
            amount_kw = min(amount_kw, room_kw[near] / factor)
            room_kw[near] -= factor * amount_kw
            room_kw[zone] += amount_kw
            end = reached[near][0]
            while end >= 0:
                before, factor, _ = reached[pipes.near[end]]
                flow_kw[pipes.link[end]] += sign * factor * amount_kw / pipes.near_gain[end]
                end = before
            return True
        # Lowering a flow comes before raising one, so that a pair of links does not run both ways.
        for raises in (False, True):
            for end in range(pipes.first[near], pipes.first[near + 1]):
                link, far, gain = pipes.link[end], pipes.far[end], pipes.near_gain[end]
                spare_kw = abs(gain) / factor * (most_kw[link] - flow_kw[link] if raises else flow_kw[link])
                if (sign * gain > 0) == raises and far not in reached and spare_kw > least_kw:
                    reached[far] = (end, -factor * pipes.far_gain[end] / gain, min(amount_kw, spare_kw))
                    queue.append(far)
    return False
