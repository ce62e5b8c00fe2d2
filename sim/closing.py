"""Closing a balance with the grid, boilers and dumps."""

import numpy as np
from numpy.typing import NDArray

from hearthgrid.assets.arrays import Array, compiled
from hearthgrid.assets.ports import Port


@compiled
def _runnable(flow: float, smallest: float, negligible: float) -> float:
    if not smallest:
        return flow if abs(flow) > negligible else 0.0
    return max(flow, smallest) if flow > negligible else 0.0


@compiled
def _close(need: Array, table: Array, minimums: Array, segments: NDArray[np.int64], steered: bool) -> None:
    """`table` is low, high, start and flow, by port and cell. `segments` are (port, supplies) by rising price."""
    low, high, start, flow = table[0], table[1], table[2], table[3]
    for port in range(len(flow)):
        smallest, negligible = minimums[port, 0], minimums[port, 1]
        for cell in range(need.size):
            begun = 0.0 if np.isnan(start[port, cell]) else start[port, cell]
            flow[port, cell] = _runnable(min(max(begun, low[port, cell]), high[port, cell]), smallest, negligible)
            need[cell] -= flow[port, cell]
    # Up the ladder for shortfalls, then down it for surpluses.
    for turn in range(2 * len(segments)):
        rising = turn < len(segments)
        rung = turn if rising else 2 * len(segments) - 1 - turn
        port, supplies = segments[rung, 0], segments[rung, 1]
        smallest, negligible = minimums[port, 0], minimums[port, 1]
        for cell in range(need.size):
            now = flow[port, cell]
            if rising:
                target = max(now, min(now + need[cell], high[port, cell] if supplies else 0.0))
            else:
                target = min(now, max(now + need[cell], max(low[port, cell], 0.0) if supplies else low[port, cell]))
            target = _runnable(target, smallest, negligible) if steered or np.isnan(start[port, cell]) else now
            need[cell] -= target - now
            flow[port, cell] = target


class Closers:
    """The closing ports of one balance. Shortfalls go to the cheapest first, surpluses to the best paid."""

    def __init__(self, ports: list[Port], rounding: float) -> None:
        """No port is started for less than `rounding`, which a price that means "never" would make dear."""
        self.ports = ports
        priced = []
        for index, port in enumerate(ports):
            bid = port.device.bid(port, np.zeros((len(port.low), 1))) if len(ports) > 1 else None
            below, above = (float(np.mean(price)) for price in bid) if bid else (0.0, 0.0)
            if port.low.min() < 0:
                priced.append((False, min(below, above), index, 0))
            if port.high.max() > 0:
                priced.append((port.kind == "last_resort", above, index, 1))
        self._segments = np.array([segment[2:] for segment in sorted(priced)], dtype=np.int64).reshape(-1, 2)
        minimums = [
            (port.smallest, port.device.host.allowance(port.high.max()) if port.smallest else rounding)
            for port in ports
        ]
        self._minimums = np.array(minimums, dtype=float).reshape(-1, 2)

    def begin(self, span: slice, lanes: int) -> None:
        """Note the ports' ranges and their setpoints, which are NaN where left out."""
        self._span, self._table = span, np.empty((4, len(self.ports), span.stop - span.start, lanes))
        for index, port in enumerate(self.ports):
            self._table[0, index], self._table[1, index] = port.device.closing_range(port)
            np.multiply(port.sign, port.device.asked[port.column][span], out=self._table[2, index])

    def most(self, port: Port) -> Array:
        """The most that a port may deliver in the span begun. It can be lowered in place."""
        return np.asarray(self._table[1, self.ports.index(port)])

    def close(self, need: Array, steered: bool) -> None:
        """Set the ports to deliver `need` as far as they can. Given setpoints stay, unless `steered`."""
        if not self.ports:
            return
        _close(need.flatten(), self._table.reshape(4, len(self.ports), -1), self._minimums, self._segments, steered)
        for port, start, flow in zip(self.ports, self._table[2], self._table[3], strict=True):
            settled = flow if steered else np.where(np.isnan(start), flow, start)
            np.multiply(port.sign, settled, out=port.device.asked[port.column][self._span])
