"""Faults in a user's pandapower net that pandapower would misread, or report without their place."""

from typing import Any

import numpy as np

from hearthgrid.networks.network import NetworkError

# pandapower allocates lookup arrays as long as the largest index.
MAX_INDEX = 10_000_000
_INDEXED_BY_LOOKUP = ("bus", "gen", "ext_grid")
_BUS_COLUMNS = ("bus", "from_bus", "to_bus", "hv_bus", "mv_bus", "lv_bus")
_SWITCHED_TABLES = {"b": "bus", "l": "line", "t": "trafo", "t3": "trafo3w"}
_POWER = ("p_mw", "q_mvar", "scaling")
_FINITE = {
    "load": _POWER,
    "sgen": _POWER,
    "storage": _POWER,
    "gen": ("p_mw", "scaling"),
    "shunt": ("p_mw", "q_mvar", "step"),
    "line": ("r_ohm_per_km", "x_ohm_per_km", "c_nf_per_km", "g_us_per_km"),
    "trafo": ("vk_percent", "vkr_percent", "pfe_kw", "i0_percent"),
}
_POSITIVE = {
    "bus": ("vn_kv",),
    "ext_grid": ("vm_pu",),
    "gen": ("vm_pu",),
    "line": ("length_km", "parallel"),
    "trafo": ("sn_mva", "vn_hv_kv", "vn_lv_kv", "parallel", "df"),
    "trafo3w": ("sn_hv_mva", "sn_mv_mva", "sn_lv_mva", "vn_hv_kv", "vn_mv_kv", "vn_lv_kv"),
}


def check_tables(net: Any) -> None:
    """Raise NetworkError with the table, index and column of the first fault."""
    import pandas as pd

    for table in _INDEXED_BY_LOOKUP:
        if len(net[table]) and (largest := net[table].index.max()) > MAX_INDEX:
            raise NetworkError(f"{table} {largest}: the index is over the limit of {MAX_INDEX:,}")
    for table, frame in net.items():
        if not isinstance(frame, pd.DataFrame) or frame.empty:
            continue
        for column in frame.columns.intersection(_BUS_COLUMNS):
            _require(table, frame[column], frame[column].isin(net.bus.index), "there is no such bus")
        for column in frame.columns.intersection(["in_service", "closed", "slack"]):
            _require(table, frame[column], frame[column].isin([True, False]), "must be true or false")
            frame[column] = frame[column].astype(bool)
        for column in (*_FINITE.get(table, ()), *_POSITIVE.get(table, ())):
            values = _cells(net, table, column)
            numbers = pd.to_numeric(values, errors="coerce")
            _require(table, values, np.isfinite(numbers), "must be a finite number")
            if column in _POSITIVE.get(table, ()):
                _require(table, values, numbers > 0, "must be positive")
            frame[column] = numbers
    ratings = net.switch.reindex(columns=["in_ka"])["in_ka"]
    net.switch["in_ka"] = pd.to_numeric(ratings, errors="coerce").astype(float)
    _require("switch", ratings, ratings.isna() | net.switch["in_ka"].notna(), "must be a number, or empty for none")
    kinds, elements = _cells(net, "switch", "et"), _cells(net, "switch", "element")
    _require("switch", kinds, kinds.isin(_SWITCHED_TABLES), "must be b, l, t or t3")
    for kind, table in _SWITCHED_TABLES.items():
        _require("switch", elements, (kinds != kind) | elements.isin(net[table].index), f"is no {table}")


def _cells(net: Any, table: str, column: str) -> Any:
    if column not in net[table]:
        raise NetworkError(f"table {table} has no column {column}")
    return net[table][column]


def _require(table: str, values: Any, holds: Any, cause: str) -> None:
    if not holds.all():
        index = holds.idxmin()
        raise NetworkError(f"{table} {index}: {values.name} is {values[index]}, but {cause}")
