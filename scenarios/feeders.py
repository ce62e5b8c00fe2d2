"""The `network` section to a feeder."""

import re
from collections.abc import Mapping

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.networks import Network, NetworkError, builtin_network, network_from_branches, read_pandapower
from hearthgrid.networks.buses import PHASES, Bus
from hearthgrid.scenarios.faults import Faults, unreadable
from hearthgrid.scenarios.formats.catalogue import read_table
from hearthgrid.scenarios.sections import NetworkSection
from hearthgrid.scenarios.sources import Sources
from hearthgrid.scenarios.tables.options import TableOptions
from hearthgrid.scenarios.tables.table import Table
from hearthgrid.scenarios.text import folded
from hearthgrid.sim.errors import InputError
from hearthgrid.sim.site import Asset, Feeder

_LABELS = ("", "name", "id", "no", "line", "branch", "comment", "comments", "note", "notes", "remark", "remarks")


def read_feeder(section: NetworkSection, sources: Sources) -> Feeder:
    key = next(key for key in ("case", "file", "branches") if getattr(section, key) is not None)
    try:
        network = _network(section, sources)
    except (NetworkError, InputError) as error:
        raise Faults([((key,), unreadable(error))]) from None
    for note in network.notes_under(section.vm_min_pu, section.vm_max_pu, section.max_loading_percent):
        sources.note(f"network: {note}")
    return Feeder(network, section.vm_min_pu, section.vm_max_pu, section.max_loading_percent)


def connected(assets: Mapping[str, Asset], feeder: Feeder | None, sources: Sources) -> dict[str, Asset]:
    """The assets, each with its bus as the network knows it."""
    found = dict(assets)
    if feeder is None:
        return found
    network = feeder.network
    for name, asset in assets.items():
        if isinstance(bus := getattr(asset.params, "bus", None), str):
            known = network.bus_names.get(bus.strip(), _as_bus(bus))
            found[name] = Asset(asset.device, asset.params.model_copy(update={"bus": known}))
        if getattr(asset.params, "phase", None) in PHASES and not network.three_phase:
            topic = "A phase is left aside"
            sources.note(f"assets.{name}.phase is left aside: the flow is balanced, unless network.phases is 3.", topic)
    return found


def _as_bus(text: str) -> Bus:
    """Digits alone are a number, wherever they are written."""
    text = text.strip()
    return int(text) if re.fullmatch("[0-9]{1,15}", text) else text


def _network(section: NetworkSection, sources: Sources) -> Network:
    if section.file is not None:
        sources.read(section.file)
        return read_pandapower(sources.locate(section.file))
    if section.branches is None or section.vn_kv is None:
        return builtin_network(str(section.case))
    table = read_table(section.branches, sources, TableOptions(sheet=section.sheet, decimal=section.decimal))
    name = sources.locate(section.branches).stem
    try:
        return network_from_branches(
            name, _branch_columns(table), section.vn_kv, section.slack_bus, section.frequency_hz or 50.0
        )
    except NetworkError as error:
        row = re.match(r"row (\d+): (.*)", str(error))
        raise (table.error(row[2], int(row[1]) - 1) if row else table.error(str(error))) from None


def _branch_columns(table: Table) -> dict[str, Array]:
    if table.ignored_lines:  # nothing else would show that a branch has been lost
        raise InputError(f"{table.name}:{table.ignored_lines[0]}: is not a branch like the rows above it.")
    if not any(table.headers):
        raise table.error("needs a header with from_bus, to_bus, r_ohm and x_ohm")
    columns: dict[str, Array] = {}
    for column, header in enumerate(table.headers):
        key = "_".join(re.findall(r"\w+", folded(header)))
        if key in columns:
            raise table.error(f"has {table.title(column)} twice")
        if key not in _LABELS:
            columns[key], unreadable_cells = table.numbers(column)
            if unreadable_cells.any():
                raise table.no_number(column, int(unreadable_cells.argmax()))
    return columns
