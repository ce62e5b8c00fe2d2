"""Closing a balance with the grid, boilers and dumps."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hearthgrid.assets.kit.arrays import Array, Mask, compiled
from hearthgrid.assets.kit.params import Values
from hearthgrid.assets.kit.ports import Port
from hearthgrid.sim.tolerance import Tolerance

# No closer is started for less than this share of its balance's tolerance: a price that means "never" would make
# a solver's rounding dear.
ROUNDING_SHARE = 0.1


class _Flows(NamedTuple):
    """By port and cell, where a cell is one step of one lane."""

    low: Array
    high: Array
    start: Array
    """The setpoint, or NaN where it is left out."""
    flow: Array


class _Ladder(NamedTuple):
    """The order in which ports are turned to. A port has one rung for taking and one for supplying."""

    port: NDArray[np.int64]
    supplies: Mask
    smallest: Array
    """By port: it delivers nothing, or at least this."""
    negligible: Array
    """By port: a flow under this is none."""


@compiled
def _runnable(flow: float, smallest: float, negligible: float) -> float:
    if not smallest:
        return flow if abs(flow) > negligible else 0.0
    return max(flow, smallest) if flow > negligible else 0.0


@compiled
def _close(need: Array, flows: _Flows, ladder: _Ladder, steered: bool) -> None:
    low, high, start, flow = flows
    for port in range(len(flow)):
        smallest, negligible = ladder.smallest[port], ladder.negligible[port]
        for cell in range(need.size):
            begun = 0.0 if np.isnan(start[port, cell]) else start[port, cell]
            flow[port, cell] = _runnable(min(max(begun, low[port, cell]), high[port, cell]), smallest, negligible)
            need[cell] -= flow[port, cell]
    # Up the ladder for shortfalls, then down it for surpluses.
    rungs = len(ladder.port)
    for turn in range(2 * rungs):
        rising = turn < rungs
        rung = turn if rising else 2 * rungs - 1 - turn
        port, supplies = ladder.port[rung], ladder.supplies[rung]
        smallest, negligible = ladder.smallest[port], ladder.negligible[port]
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

    def __init__(self, ports: list[Port], peak: Values, tolerance: Tolerance, steered: bool) -> None:
        self.ports, self._steered, self._are_wishes = ports, steered, steered
        self._position = {port: index for index, port in enumerate(ports)}
        self._allocate((len(ports), 0, 0))
        rungs = []
        for index, port in enumerate(ports):
            below, above = port.mean_prices if len(ports) > 1 else (0.0, 0.0)
            if port.low.min() < 0:
                rungs.append((False, min(below, above), index, False))
            if port.high.max() > 0:
                rungs.append((port.kind == "last_resort", above, index, True))
        rungs.sort()
        rounding = ROUNDING_SHARE * float(np.min(tolerance.allowance(peak)))
        self._ladder = _Ladder(
            port=np.array([index for _, _, index, _ in rungs], dtype=np.int64),
            supplies=np.array([supplies for *_, supplies in rungs], dtype=bool),
            smallest=np.array([port.smallest for port in ports], dtype=float),
            negligible=np.array(
                [tolerance.allowance(port.high.max()) if port.smallest else rounding for port in ports]
            ),
        )

    def _allocate(self, shape: tuple[int, int, int]) -> None:
        """One table, seen port by port for NumPy and cell by cell for the compiled code."""
        ports, steps, lanes = self._shape = shape
        table = np.empty((len(_Flows._fields), *shape))
        self._by_port = [_Flows(*table[:, port]) for port in range(ports)]
        self._by_cell = _Flows(*table.reshape(len(table), ports, steps * lanes))

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Copying parts the table's views from each other, so a copy gets a table of its own."""
        self.__dict__.update(state)
        self._allocate(self._shape)

    def begin(self, span: slice, lanes: int) -> None:
        """Note the ports' ranges and their setpoints."""
        self._span, shape = span, (len(self.ports), span.stop - span.start, lanes)
        if shape != self._shape:
            self._allocate(shape)
        for port, (low, high, start, _) in zip(self.ports, self._by_port, strict=True):
            # Only orders are bound by the device's other setpoints, such as being told to be off.
            low[:], high[:] = (port.low[span], port.high[span]) if self._steered else port.device.closing_range(port)
            np.multiply(port.sign, port.device.asked[port.column][span], out=start)

    def loosen(self) -> None:
        """From now on their setpoints are only where they start from, within their ranges under orders."""
        self._are_wishes = True

    def in_turn(self) -> list[Port]:
        """Those that can move, from the cheapest up."""
        return [self.ports[index] for index in dict.fromkeys(self._ladder.port.tolist())]

    def most(self, port: Port) -> Array:
        """The most that a port may deliver in the span begun. It can be lowered in place."""
        return self._by_port[self._position[port]].high

    def close(self, need: Array) -> None:
        """Set the ports to deliver `need` as far as they can. Given setpoints stay, unless they are only wishes."""
        if not self.ports:
            return
        _close(need.flatten(), self._by_cell, self._ladder, self._are_wishes)
        for port, (_, _, start, flow) in zip(self.ports, self._by_port, strict=True):
            settled = flow if self._are_wishes else np.where(np.isnan(start), flow, start)
            np.multiply(port.sign, settled, out=port.device.asked[port.column][self._span])
