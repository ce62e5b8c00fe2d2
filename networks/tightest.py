"""Power flows on a network whose elements have limits of their own."""

from collections.abc import Callable
from dataclasses import replace

from hearthgrid.networks.element_limits import ElementLimits
from hearthgrid.networks.network import PowerFlow

# Every bus's voltage is needed, so cases are solved in slices of this many bus-cases, which bounds the memory.
_MOST_CELLS = 500_000


def with_tightest(limits: ElementLimits, solve: Callable[[slice], PowerFlow], cases: int, detail: bool) -> PowerFlow:
    """`solve` gives a detailed flow of some of the cases."""
    size = max(1, cases if detail else _MOST_CELLS // len(limits.vm_min_pu))
    parts = []
    for begin in range(0, max(cases, 1), size):
        flow = solve(slice(begin, begin + size))
        assert flow.bus_vm_pu is not None and flow.branch_loading_percent is not None
        flow = replace(flow, tightest=limits.tightest(flow.bus_vm_pu, flow.branch_loading_percent))
        parts.append(flow if detail else replace(flow, bus_vm_pu=None, branch_loading_percent=None))
    return PowerFlow.joined(parts)
