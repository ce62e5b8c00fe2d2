"""What is live in the per-unit case that pandapower has built from a net."""

from typing import Any

import numpy as np


def is_live_node(net: Any) -> Any:
    from pandapower.pypower.idx_bus import BUS_TYPE, NONE

    return net._ppc["bus"][:, BUS_TYPE] != NONE


def is_live_branch(net: Any) -> Any:
    from pandapower.pypower.idx_brch import BR_STATUS, F_BUS, T_BUS

    branch = net._ppc["branch"].real
    ends = branch[:, [F_BUS, T_BUS]].astype(np.int64)
    return (branch[:, BR_STATUS] != 0) & is_live_node(net)[ends].all(axis=1)


def live_branches(net: Any, table: str) -> Any:
    """The elements of a table that carry current, each with its `case_row`."""
    elements = net[table]
    if table not in net._pd2ppc_lookups["branch"]:
        return elements.iloc[:0].assign(case_row=0)
    if table == "switch":
        elements = elements[net._impedance_bb_switches]
    start, stop = net._pd2ppc_lookups["branch"][table]
    # A three-winding transformer is three branches, listed winding by winding.
    live = is_live_branch(net)[start:stop].reshape(-1, len(elements)).any(axis=0)
    return elements.assign(case_row=start + np.arange(len(elements)))[live]
