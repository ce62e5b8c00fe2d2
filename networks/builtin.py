"""Networks known by name."""

import csv
import inspect
import random
from collections.abc import Callable
from difflib import get_close_matches
from functools import cache
from importlib.resources import files
from typing import Any

from hearthgrid.networks.branch_table import network_from_branches
from hearthgrid.networks.network import Network, NetworkError
from hearthgrid.networks.pandapower_engine import quiet
from hearthgrid.networks.pandapower_net import network_from_pandapower


def builtin_network(name: str) -> Network:
    """`ieee69`, `ieee33`, or a network of `pandapower.networks` that takes no arguments."""
    if name == "ieee69":
        return _ieee69()
    with quiet():
        if name == "ieee33":
            return _ieee33()
        makers = _pandapower_makers()
        if name in makers:
            return network_from_pandapower(name, _make_repeatably(makers[name]))
    names = ["ieee69", "ieee33", *makers]
    near = get_close_matches(name.lower(), names) or [known for known in names if name.lower() in known][:3]
    hint = f"Did you mean {' or '.join(near)}?" if near else "Use ieee69, ieee33 or one of pandapower.networks."
    raise NetworkError(f"there is no built-in network {name!r}. {hint}")


@cache
def _ieee33() -> Network:
    """The published feeder has none of the limits that pandapower's copy holds for an optimal power flow."""
    net = _pandapower_makers()["case33bw"]()
    for table in ("bus", "line", "ext_grid"):
        net[table] = net[table].drop(columns=net[table].filter(regex="^(min|max)_(vm|p|q|loading)_").columns)
    return network_from_pandapower("ieee33", net, first_bus_number=1)


def _ieee69() -> Network:
    text = files("hearthgrid.networks").joinpath("ieee69.csv").read_text(encoding="utf-8")
    header, *rows = csv.reader(line for line in text.splitlines() if not line.startswith("#"))
    columns = {name: [float(row[index]) for row in rows] for index, name in enumerate(header)}
    return network_from_branches("ieee69", columns, vn_kv=12.66)


def _pandapower_makers() -> dict[str, Callable[[], Any]]:
    import pandapower.networks

    return {
        name: function
        for name, function in inspect.getmembers(pandapower.networks, inspect.isfunction)
        # The module also exposes whatever its files import, such as file readers.
        if function.__module__.startswith("pandapower.networks.")
        and not name.startswith("_")
        and all(
            parameter.default is not parameter.empty or parameter.kind is parameter.VAR_KEYWORD
            for parameter in inspect.signature(function).parameters.values()
        )
    }


def _make_repeatably(maker: Callable[[], Any]) -> Any:
    """The Kerber networks draw cable types from Python's global random generator."""
    state = random.getstate()
    random.seed(0)
    try:
        return maker()
    finally:
        random.setstate(state)
