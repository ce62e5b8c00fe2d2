"""Reading pandapower's JSON files as data alone.

pandapower's own reader imports the modules that a file names, builds its objects, and may open a
path that stands in place of a table. It is never given the file. The tables are parsed here with
`json`, and only numbers, text and booleans reach the net.
"""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hearthgrid.networks.network import Network, NetworkError
from hearthgrid.networks.pandapower_checks import check_tables
from hearthgrid.networks.pandapower_engine import empty_net, quiet
from hearthgrid.networks.pandapower_net import network_from_pandapower

MAX_FILE_BYTES = 100_000_000
# Tables that bear on a power flow, though an empty net lacks them.
_OPTIONAL_TABLES = ("trafo_characteristic_table", "shunt_characteristic_table")
_UNUSED_TABLES = ("controller", "group", "measurement", "poly_cost", "pwl_cost")


def read_pandapower(path: str | Path) -> Network:
    """Read a file written by `pandapower.to_json`, without running or importing anything it names."""
    path = Path(path)
    try:
        entries = _net_entries(_read(path))
        with quiet():
            net = _net(entries)
            check_tables(net)
            network = network_from_pandapower(path.stem, net)
        profiles = entries.get("profiles")
        return replace(network, saved_profiles=profiles) if isinstance(profiles, dict) else network
    except NetworkError as error:
        raise NetworkError(f"{path}: {error}") from error
    except (KeyError, AttributeError, TypeError, ValueError) as error:
        raise NetworkError(f"{path}: a column is missing or of the wrong type: {error!r}") from error


def _read(path: Path) -> bytes:
    try:
        if not path.is_file():
            raise NetworkError("there is no such file")
        with path.open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise NetworkError(f"the file cannot be read: {error.strerror}") from error
    if len(content) > MAX_FILE_BYTES:
        raise NetworkError(f"the file is over the limit of {MAX_FILE_BYTES / 1e6:g} MB")
    return content


def _parse(text: str | bytes, what: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise NetworkError(f"{what} is not readable JSON ({error}); use pandapower.to_json") from None


def _net_entries(content: bytes) -> dict[str, Any]:
    document = _parse(content, "the file")
    if isinstance(document, dict) and document.get("_class") == "pandapowerNet":
        document = document.get("_object")
        if isinstance(document, str):  # As early versions wrote it.
            document = _parse(document, "the network")
    if not isinstance(document, dict) or "bus" not in document:
        raise NetworkError("the file is not a pandapower network; write one with pandapower.to_json")
    return document


def _net(entries: dict[str, Any]) -> Any:
    """The net in today's format. Its controllers are empty rows, there to be counted."""
    import pandapower as pp
    import pandas as pd

    net = empty_net()
    for key in ("f_hz", "sn_mva"):
        net[key] = _scalar(entries.get(key, net[key]))
        if not isinstance(net[key], int | float) or not 0 < net[key] < np.inf:
            raise NetworkError(f"{key} is {net[key]!r}, but must be a positive number")
    net.version = str(_scalar(entries.get("version")))  # Early files give it as a number.
    if "version" not in entries or net.version.startswith(("0.", "1.")):
        raise NetworkError("the file names no pandapower version from 2.0 on; save it with a newer one")
    net.format_version = str(_scalar(entries.get("format_version", net.version)))
    options = entries.get("user_pf_options", {})
    if not isinstance(options, dict):
        raise NetworkError("user_pf_options must be a mapping")
    net.user_pf_options = {key: _scalar(value) for key, value in options.items()}

    tables = [key for key, value in net.items() if isinstance(value, pd.DataFrame)]
    for name in (*tables, *_OPTIONAL_TABLES):
        if name in entries and name not in _UNUSED_TABLES and not name.startswith(("_", "res_")):
            table = _table(name, entries[name])
            if len(table):
                net[name] = table
    try:
        pp.convert_format(net)
    except Exception as error:  # pandapower reports bad data with any type.
        raise NetworkError(f"pandapower cannot convert the file: {error!r}") from error
    _refuse_dependence_on_objects(net)
    if "controller" in entries:
        _, index, _ = table_rows("controller", entries["controller"])
        net.controller = pd.DataFrame(index=range(len(index)))
    return net


def _scalar(value: object) -> object:
    """A plain value as it is, a NumPy scalar unwrapped, and None for any other object."""
    if isinstance(value, dict) and value.get("_module") == "numpy":
        value = value.get("_object")
        value = {"true": True, "false": False}.get(value, value) if isinstance(value, str) else value
    return None if isinstance(value, dict | list) else value


def table_rows(name: str, entry: object) -> tuple[list[str], list[Any], list[list[Any]]]:
    """Column names, index and rows of a serialised DataFrame."""
    if not isinstance(entry, dict) or entry.get("_class") != "DataFrame":
        raise NetworkError(f"{name} must be a table (a DataFrame)")
    split = entry.get("_object")
    if isinstance(split, str):
        split = _parse(split, f"table {name}")
    match split:
        case {"columns": list(columns), "index": list(index), "data": list(rows)} if (
            all(isinstance(column, str) for column in columns)
            and len(set(columns)) == len(columns)
            and len(rows) == len(index)
            and set(map(type, rows)) <= {list}
            and set(map(len, rows)) <= {len(columns)}
        ):
            return columns, index, rows
    raise NetworkError(f"table {name} must have distinct column names, an index and rows that match them")


def _table(name: str, entry: Any) -> Any:
    import pandas as pd

    columns, index, rows = table_rows(name, entry)
    if not all(type(label) is int and 0 <= label < 2**63 for label in index) or len(set(index)) < len(index):
        raise NetworkError(f"the index of table {name} must be distinct whole numbers from 0")
    types = entry["dtype"] if isinstance(entry.get("dtype"), dict) else {}
    frame = {}
    for position, column in enumerate(columns):
        # Coordinates play no part, and the conversion of old files would parse them.
        cells = [None if column == "geo" else _scalar(row[position]) for row in rows]
        frame[column] = _column(cells, str(types.get(column, "object")).lower(), name, column, index)
    return pd.DataFrame(frame, index=pd.Index(index, dtype=np.int64))


def _column(cells: list[Any], kind: str, table: str, column: str, index: list[int]) -> Any:
    """Cells as floats, integers, booleans or objects. pandas never sees the file's type names."""
    if kind.startswith(("float", "int", "uint")):
        for label, cell in zip(index, cells, strict=True):
            if isinstance(cell, str) or (isinstance(cell, int) and abs(cell) >= 2**63):
                raise NetworkError(f"{table} {label}: {column} is {cell!r}, but must be a number in range")
        whole = not kind.startswith("float") and all(isinstance(cell, int) for cell in cells)
        return np.array(cells, dtype=np.int64 if whole else np.float64)
    is_flag = kind.startswith("bool") and all(isinstance(cell, bool) for cell in cells)
    return np.array(cells, dtype=np.bool_ if is_flag else object)


def _refuse_dependence_on_objects(net: Any) -> None:
    """Curves that pandapower keeps as Python objects are left out, so nothing may need them."""
    needs = [(table, "tap_dependent_impedance") for table in ("trafo", "trafo3w")]
    if net.user_pf_options.get("enforce_q_lims"):
        needs += [(table, "reactive_capability_curve") for table in ("gen", "sgen")]
    for table, column in needs:
        if column in net[table] and (uses := net[table][column].isin([True])).any():
            raise NetworkError(
                f"{table} {uses.idxmax()}: {column} needs a curve saved as a Python object, "
                "which is never loaded. Give fixed values instead"
            )
