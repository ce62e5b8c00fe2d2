"""What keeps pandapower from solving a net on three phases, or would have it solve another."""

from typing import Any

import numpy as np

from hearthgrid.networks.network import Network, NetworkError
from hearthgrid.networks.pandapower_engine import CONTROLLED_TABLES
from hearthgrid.networks.pandapower_ratings import Parts

UNMODELLED = {
    "gen": "a generator that controls its voltage",
    "trafo3w": "a three-winding transformer",
    "xward": "an extended ward equivalent",
} | dict.fromkeys(CONTROLLED_TABLES, "DC or FACTS equipment")
ZERO_SEQUENCE = {
    "line": ("r0_ohm_per_km", "x0_ohm_per_km", "c0_nf_per_km"),
    "trafo": ("vector_group", "vk0_percent", "vkr0_percent", "mag0_percent", "mag0_rx", "si0_hv_partial"),
    "impedance": ("rft0_pu", "xft0_pu", "rtf0_pu", "xtf0_pu"),
    "ext_grid": ("s_sc_max_mva", "rx_max", "x0x_max", "r0x0_max"),
}
_NOT_ALL_ZERO = (("r0_ohm_per_km", "x0_ohm_per_km"), ("mag0_percent",), ("s_sc_max_mva",), ("x0x_max",))
VECTOR_GROUPS = ("Dyn", "YNyn", "Yzn")


def in_service(net: Any, table: str) -> Any:
    return net[table][net[table]["in_service"].astype(bool)]


def check_for_three_phases(net: Any, network: Network, parts: list[Parts]) -> None:
    import pandas as pd

    labels = dict(
        zip(((own.gauge.table, row) for own in parts for row in own.gauge.rows), network.branches, strict=True)
    )
    gaps = []
    for table, columns in ZERO_SEQUENCE.items():
        cells = in_service(net, table).reindex(columns=columns)
        numbers = cells.apply(pd.to_numeric, errors="coerce").astype(float)
        missing = ~np.isfinite(numbers)
        # Exports write 0 for what they do not know.
        for together in (list(own) for own in _NOT_ALL_ZERO if own[0] in columns):
            missing.loc[(numbers[together] == 0).all(axis=1), together] = True
        if "r0_ohm_per_km" in columns:
            missing["r0_ohm_per_km"] |= numbers["r0_ohm_per_km"] < 0
        if "vector_group" in columns:
            missing["vector_group"] = cells["vector_group"].isna()
        if (rows := missing.any(axis=1)).any():
            first, others = rows.idxmax(), f" (and {rows.sum() - 1} more)" * int(rows.sum() > 1)
            label = labels.get((table, first), f"{table} {first}")
            gaps.append(f"{label}{others} has no usable {', '.join(missing.columns[missing.loc[first]])}")
    if gaps:
        advice = "A pandapower file can hold it, and so can a branch table, as r0_ohm, x0_ohm and c0_nf"
        raise NetworkError(f"{network.name} lacks zero-sequence data: {'; '.join(gaps)}. {advice}")
    beyond = "which pandapower's three-phase flow does not model"
    for table, description in UNMODELLED.items():
        if table in net and len(found := in_service(net, table)):
            raise NetworkError(f"{table} {found.index[0]} is {description}, {beyond}")
    for index, group in in_service(net, "trafo").reindex(columns=["vector_group"])["vector_group"].items():
        if str(group).lower() not in map(str.lower, VECTOR_GROUPS):
            known = f"It takes {', '.join(VECTOR_GROUPS)}, with the clock number in shift_degree"
            raise NetworkError(f"trafo {index} has vector_group {group}, {beyond}. {known}")
    for option, usual in (("trafo_model", "t"), ("trafo_loading", "current")):
        if (value := net._options[option]) != usual:
            raise NetworkError(f"the network is saved with {option} {value}. Three phases need {usual}")
    if net._options["consider_line_temperature"] or net._options["distributed_slack"]:
        raise NetworkError(f"the network is saved with consider_line_temperature or distributed_slack, {beyond}")
