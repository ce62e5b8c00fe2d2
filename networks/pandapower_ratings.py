"""The parts of a pandapower net that a current can overload: lines, transformers and switches."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from hearthgrid.networks.network import Gauge
from hearthgrid.networks.pandapower_case import live_branches
from hearthgrid.networks.radial import Floats, Indices

# Converted cases mark a line that has no rating with 99999 kA.
_NO_REAL_RATING_KA = 1000.0
# Across an ideal switch at its rated current. Any less, and rounding would blunt Newton's method.
_CONTACT_DROP_PU = 1e-6
_TRANSFORMERS = {"t": ("trafo", ("hv", "lv")), "t3": ("trafo3w", ("hv", "mv", "lv"))}


class Parts(NamedTuple):
    """Elements of one kind, and how each engine finds their loading."""

    labels: list[str]
    gauge: Gauge
    case_rows: Indices
    """The branch of pandapower's case whose current each one carries."""
    end_rating_ka: Floats
    """The current at that branch's two ends that is 100% loading, or inf. Only the sweep reads these two."""
    saved_limit_percent: Floats
    """Each one's own `max_loading_percent`, or NaN."""


def unfuse_rated_switches(net: Any) -> list[str]:
    """pandapower fuses the buses of an ideal switch, and so knows no current there. Give rated ones a contact.

    Returns a note on those whose current has no one value, since another ideal path runs beside them.
    """
    import networkx as nx

    switches, buses = net.switch, net.bus.index[net.bus["in_service"]]
    ideal = switches[switches["closed"] & (switches["et"] == "b") & (switches["z_ohm"] <= 0)]
    ideal = ideal[ideal["bus"].isin(buses) & ideal["element"].isin(buses)]
    paths = nx.MultiGraph(list(zip(ideal["bus"], ideal["element"], strict=True)))
    for sources in (net.ext_grid, net.gen):
        paths.add_edges_from(("held voltage", bus) for bus in set(sources["bus"][sources["in_service"]]))
    only_paths = {frozenset(pair) for pair in nx.bridges(paths)}
    unknown = []
    for switch in _rated(ideal).itertuples():
        if {switch.bus, switch.element} in only_paths:
            phase_kv = net.bus.at[switch.bus, "vn_kv"] / np.sqrt(3)
            switches["z_ohm"] = switches["z_ohm"].astype(float)
            switches.at[switch.Index, "z_ohm"] = _CONTACT_DROP_PU * phase_kv / switch.in_ka
        else:
            unknown.append(str(switch.Index))
    note = f"The ratings of these switches are not checked, since they share their current: {', '.join(unknown)}."
    return [f"{note} Give each its z_ohm."] if unknown else []


def loadable_parts(net: Any, first_bus_number: int) -> list[Parts]:
    """The live lines and transformers, then the closed switches with a rating. pandapower has built the case."""

    def named(elements: Any, kind: str, *bus_columns: str) -> Any:
        buses = elements[list(bus_columns)].to_numpy(np.int64) + first_bus_number
        return elements.assign(label=[f"{kind} {'-'.join(map(str, own))}" for own in buses])

    branches = {"l": named(live_branches(net, "line"), "line", "from_bus", "to_bus")}
    for kind, (table, sides) in _TRANSFORMERS.items():
        branches[kind] = named(live_branches(net, table), "transformer", *(f"{side}_bus" for side in sides))
    dc_lines = net.line_dc[net.line_dc["in_service"].astype(bool)].assign(case_row=0)
    dc_lines = named(dc_lines, "DC line", "from_bus_dc", "to_bus_dc")
    couplers = named(_rated(live_branches(net, "switch")), "switch", "bus", "element")
    parts = [
        _parts(branches["l"], "line", "i_ka", _line_rating_ka(branches["l"])),
        _parts(branches["t"], "trafo", "loading_percent", 100.0, _winding_ratings_ka(branches["t"])),
        _parts(branches["t3"], "trafo3w", "loading_percent", 100.0),
        _parts(dc_lines, "line_dc", "i_ka", _line_rating_ka(dc_lines)),
        _parts(couplers, "switch", "i_ka", couplers["in_ka"].to_numpy(float)),
        *_branch_switches(net, branches),
    ]
    return [own for own in parts if own.labels]


def _branch_switches(net: Any, branches: dict[str, Any]) -> Iterator[Parts]:
    """As in pandapower, a line's switch carries the line's larger current, and a transformer's that of its side."""
    closed = _rated(net.switch[net.switch["closed"].astype(bool)])

    def fitted(kind: str) -> Any:
        """For each switch of this kind, its branch's row with the switch's label, bus and rating."""
        switches = closed[(closed["et"] == kind) & closed["element"].isin(branches[kind].index)]
        rows = branches[kind].loc[switches["element"]]
        return rows.assign(
            label=[f"switch {index} of {label}" for index, label in zip(switches.index, rows["label"], strict=True)],
            bus=switches["bus"].to_numpy(),
            in_ka=switches["in_ka"].to_numpy(float),
            max_loading_percent=np.nan,
        )

    on_lines = fitted("l")
    yield _parts(on_lines, "line", "i_ka", on_lines["in_ka"].to_numpy())
    for kind, (table, sides) in _TRANSFORMERS.items():
        switches = fitted(kind)
        for side in sides:
            here = switches[switches["bus"] == switches[f"{side}_bus"]]
            rating_ka = here["in_ka"].to_numpy()
            ends_ka = np.where([side == "hv", side != "hv"], rating_ka[:, None], np.inf)
            yield _parts(here, table, f"i_{side}_ka", rating_ka, ends_ka)


def _parts(elements: Any, table: str, column: str, rated: Floats | float, ends_ka: Floats | None = None) -> Parts:
    """`rated` is the result in `column` that means 100%. Unless `ends_ka` is given, it holds at both ends."""
    import pandas as pd

    rated = rated + np.zeros(len(elements))
    saved = elements.reindex(columns=["max_loading_percent"])["max_loading_percent"]
    return Parts(
        elements["label"].tolist(),
        Gauge(table, column, elements.index.to_numpy(np.int64), rated),
        elements["case_row"].to_numpy(np.int64),
        np.column_stack([rated, rated]) if ends_ka is None else ends_ka,
        pd.to_numeric(saved, errors="coerce").to_numpy(float),
    )


def _is_rating(current_ka: Floats) -> Any:
    return (current_ka > 0) & (current_ka < _NO_REAL_RATING_KA)


def _rated(switches: Any) -> Any:
    return switches[_is_rating(switches["in_ka"].to_numpy(float))]


def _line_rating_ka(lines: Any) -> Floats:
    each = lines["max_i_ka"].to_numpy(float)
    rating = each * (lines["df"] * lines["parallel"]).to_numpy(float)
    return np.where(_is_rating(each) & (rating > 0), rating, np.inf)


def _winding_ratings_ka(transformers: Any) -> Floats:
    mva = (transformers["sn_mva"] * transformers["parallel"] * transformers["df"]).to_numpy(float)
    return np.asarray(mva[:, None] / (np.sqrt(3) * transformers[["vn_hv_kv", "vn_lv_kv"]].to_numpy(float)))
