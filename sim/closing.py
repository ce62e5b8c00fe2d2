"""Closing a balance with the grid, boilers and dumps."""

from typing import NamedTuple

import numpy as np

from hearthgrid.assets.arrays import Array, Mask, clip
from hearthgrid.assets.ports import Port


class Segment(NamedTuple):
    """One side of a closing port's range: what it supplies, or what it absorbs."""

    port: int
    supplies: bool


class Closers:
    """The closing ports of one balance. Shortfalls go to the cheapest first, surpluses to the best paid."""

    def __init__(self, ports: list[Port]) -> None:
        self.ports = ports
        priced = []
        for index, port in enumerate(ports):
            bid = port.device.bid(port, np.zeros((len(port.low), 1))) if len(ports) > 1 else None
            below, above = (float(np.mean(price)) for price in bid) if bid else (0.0, 0.0)
            if port.low.min() < 0:
                priced.append((False, min(below, above), Segment(index, False)))
            if port.high.max() > 0:
                priced.append((port.kind == "last_resort", above, Segment(index, True)))
        self._segments = [segment for *_, segment in sorted(priced)]

    def close(self, need: Array, starts: list[Array], span: slice, steered: bool) -> None:
        """Set the ports to deliver `need` as far as they can.

        `starts` are their setpoints, NaN where left out. Those that are given stay, unless `steered`.
        """
        ranges = [port.device.closing_range(port) for port in self.ports]
        omitted = [np.isnan(start) for start in starts]
        flows = []
        for port, start, missing, limits in zip(self.ports, starts, omitted, ranges, strict=True):
            flows.append(_runnable(port, clip(np.where(missing, 0.0, port.sign * start), *limits)))
            need = need - flows[-1]

        def move(index: int, target: Array) -> Array:
            target = _runnable(self.ports[index], target)
            if not steered:
                target = np.where(omitted[index], target, flows[index])
            remaining, flows[index] = need - (target - flows[index]), target
            return remaining

        for index, supplies in self._segments:
            top = ranges[index][1] if supplies else 0.0
            need = move(index, np.maximum(flows[index], np.minimum(flows[index] + need, top)))
        for index, supplies in reversed(self._segments):
            bottom = np.maximum(ranges[index][0], 0.0) if supplies else ranges[index][0]
            need = move(index, np.minimum(flows[index], np.maximum(flows[index] + need, bottom)))
        for port, start, missing, flow in zip(self.ports, starts, omitted, flows, strict=True):
            free: Mask | bool = steered or missing
            port.device.asked[port.column][span] = np.where(free, port.sign * flow, start)


def _runnable(port: Port, flow: Array) -> Array:
    if not port.smallest:
        return flow
    return np.where(flow > port.device.host.allowance(port.high.max()), np.maximum(flow, port.smallest), 0.0)
