"""How a network's file is understood, with one power flow to show whether its units are right."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hearthgrid.networks import Network, solve_power_flow
from hearthgrid.networks.branch_table import BUS_COLUMNS
from hearthgrid.networks.buses import Bus
from hearthgrid.networks.power_flow import fastest_for
from hearthgrid.scenarios.faults import Faults, refusal, validated
from hearthgrid.scenarios.feeders import read_feeder
from hearthgrid.scenarios.formats.branch_list import column_key
from hearthgrid.scenarios.formats.catalogue import read_table
from hearthgrid.scenarios.network_files import is_matpower
from hearthgrid.scenarios.overrides import plain
from hearthgrid.scenarios.sections import NetworkSection
from hearthgrid.scenarios.sources import Sources
from hearthgrid.scenarios.tables.options import TableOptions
from hearthgrid.scenarios.yaml_reader import Document
from hearthgrid.scenarios.yaml_writer import inline_yaml
from hearthgrid.sim.errors import InputError

# Early versions wrote the tables with no net around them.
_PANDAPOWER = re.compile(rb'"pandapowerNet"|"bus":\s*\{\s*"_module"')
_BRANCH_TABLE = "a table of branches"
# Any voltage shows a table's buses and loads. No flow is solved at it.
_ANY_KV = 1.0


@dataclass(frozen=True)
class FlowRecord:
    loss_kw: float
    vm_min_pu: float
    vm_min_bus: Bus
    vm_max_pu: float
    loading_percent: float
    """0 if no branch has a rating."""


@dataclass(frozen=True)
class NetworkRecord:
    buses: list[Bus]
    bus_names: dict[str, Bus]
    slack_bus: Bus
    branches: int
    load_kw: float
    generation_kw: float
    elements: dict[str, int]
    """By table, how many can take a profile."""
    engine: str
    has_bound: bool
    flow: FlowRecord | None
    """With the saved loads and generators, and no assets. None if there is none, and a note then says why."""
    yaml: str


def network_form(name: str, keys: Mapping[str, Any], sources: Sources) -> str:
    """Empty unless the file holds a network."""
    data = sources.read(name)
    if is_matpower(name, data):
        return "a MATPOWER case"
    if _PANDAPOWER.search(data[:4000].replace(b"\0", b"")):  # without its zeros, UTF-16 reads as ASCII
        return "a pandapower network"
    if "vn_kv" in keys:  # then a fault in its header is named as a branch table's
        return _BRANCH_TABLE
    try:
        options = validated(TableOptions, {key: keys[key] for key in TableOptions.model_fields if key in keys})
        headers = read_table(name, sources, options).headers
    except (Faults, InputError):
        return ""
    return _BRANCH_TABLE if set(BUS_COLUMNS) <= set(map(column_key, headers)) else ""


def inspect_network(name: str, form: str, keys: Mapping[str, Any], sources: Sources) -> NetworkRecord:
    try:
        given = {"branches" if form == _BRANCH_TABLE else "file": name} | plain(keys)
        lacks_voltage = form == _BRANCH_TABLE and given.get("vn_kv") is None
        section = validated(NetworkSection, given | ({"vn_kv": _ANY_KV} if lacks_voltage else {}))
        if not isinstance(section.load_scale, float | int):
            raise Faults([(("load_scale",), "must be one number here")])
        network = read_feeder(section, sources).network
    except Faults as error:
        raise refusal(Document("inspect"), error.faults) from None
    if network.saved_profiles:
        sources.note(f"{name}: has profiles of its own, which a scenario follows. These figures are without them.")
    if network.why_not_radial:
        sources.note(f"{name}: the sweep cannot model it, and exact gives no bound: {network.why_not_radial}.")
    if lacks_voltage:
        sources.note(f"{name}: a power flow needs its line-to-line voltage, as in --set vn_kv=0.4.")
    return NetworkRecord(
        buses=list(network.buses),
        bus_names=dict(network.bus_names),
        slack_bus=network.slack_bus,
        branches=len(network.branches),
        load_kw=network.load_kw * section.load_scale,
        generation_kw=network.generation_kw,
        elements={table: len(own) for table, own in network.elements.items() if own},
        engine=fastest_for(network),
        has_bound=fastest_for(network) == "sweep",
        flow=None if lacks_voltage else _flow(name, network, section.load_scale, sources),
        yaml=f"network: {inline_yaml(given)}" + "  # add vn_kv" * lacks_voltage,
    )


def _flow(name: str, network: Network, load_scale: float, sources: Sources) -> FlowRecord | None:
    flow = solve_power_flow(network, fastest_for(network), [load_scale], [], np.empty((0, 1)), detail=True)
    if not flow.converged[0] or flow.bus_vm_pu is None:
        sources.note(f"{name}: has no power-flow solution at these loads. Check the voltage and the units.")
        return None
    lowest = network.buses[int(np.nanargmin(flow.bus_vm_pu[:, 0])) // network.phases]
    return FlowRecord(flow.loss_kw[0], flow.vm_min_pu[0], lowest, flow.vm_max_pu[0], flow.loading_percent[0])
