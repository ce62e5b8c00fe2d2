"""Changes to a scenario from outside its file: `--set key.path=value`, and values from Python."""

import os
import re
from collections.abc import Iterable, Mapping
from datetime import date, timedelta, tzinfo
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from hearthgrid.scenarios.faults import Faults, shown
from hearthgrid.scenarios.limits import MAX_NESTING
from hearthgrid.scenarios.sections import HistoryEntry, ScenarioFile
from hearthgrid.scenarios.text import printable
from hearthgrid.scenarios.yaml_reader import Document, KeyPath, parse_yaml
from hearthgrid.sim.errors import InputError, did_you_mean
from hearthgrid.sim.investment.keys import SizeKeys
from hearthgrid.sim.profiles import PROFILES
from hearthgrid.sim.site import LOAD_SCALE
from hearthgrid.sim.uncertainty import ForecastError, Outage

_ENTRY_KEYS = {*ForecastError.model_fields, *Outage.model_fields, *HistoryEntry.model_fields}


def parse_overrides(assignments: Iterable[str], flag: str = "--set") -> dict[str, Any]:
    """Turn `key.path=value` texts into overrides. Values are YAML, and `null` removes the key."""
    overrides: dict[str, Any] = {}
    for assignment in assignments:
        # An equals sign that begins a name, as in `assets.=1+1.p_kw=5`, does not end the key.
        match = re.fullmatch(r"\s*(.*?[^.\s])\s*=\s*(\S.*)", assignment, re.DOTALL)
        if not match:
            raise InputError(f"{flag} {printable(assignment)}: write key.path=value, or key.path=null to remove.")
        key, place = match[1], f"{flag} {printable(match[1])}"
        try:
            value = parse_yaml(match[2], place)
        except InputError as error:
            raise InputError(f"{place}:{str(error).removeprefix(place).lstrip(':0123456789')}") from None
        if value.faults:
            raise InputError(f"{place}: {printable(str(value.faults[0][0][-1]))} is given twice.")
        overrides.pop(key, None)  # the last one given is the last one applied
        overrides[key] = value.data
    return overrides


def plain(value: Any, path: KeyPath = ()) -> Any:
    """A copy of `value` made only of what YAML can hold."""
    if len(path) > MAX_NESTING:
        raise Faults([(path[:3], f"is nested deeper than the limit of {MAX_NESTING} levels")])
    if value is None or type(value) in (str, bool, float):
        return value
    if isinstance(value, Mapping):
        zone = getattr(value.get("start"), "tzinfo", None) if path == ("time",) else None
        if name := getattr(zone, "key", None) or getattr(zone, "zone", None):  # its offset alone has no summer
            value = {"timezone": name, **value}
        return {str(key): plain(item, (*path, str(key))) for key, item in value.items()}
    if isinstance(value, pd.DataFrame) and path[:2] == ("network", "profiles") and value.columns.is_unique:
        return plain(dict(value.items()), path)
    if isinstance(value, pd.Series) and isinstance(value.index, pd.PeriodIndex):
        value = value.to_timestamp()
    if isinstance(value, pd.Series) and isinstance(value.index, pd.DatetimeIndex):
        return {
            "times": [stamp.isoformat() for stamp in value.index.to_pydatetime()],
            "values": plain(value.tolist(), path),
        }
    if isinstance(value, (date, np.datetime64)):
        return pd.Timestamp(value).isoformat()
    if isinstance(value, (timedelta, np.timedelta64)):
        return f"{pd.Timedelta(value).total_seconds():.10g}s"
    if isinstance(value, np.longdouble):
        return float(value)
    if hasattr(value, "tolist"):
        return plain(value.tolist(), path)
    if isinstance(value, (list, tuple, range)):
        return [item if type(item) is float else plain(item, (*path, i)) for i, item in enumerate(value)]
    if isinstance(value, int):
        return int(value) if abs(value) < 1e308 else np.inf
    if isinstance(value, Real):
        return float(value)
    if isinstance(value, (str, os.PathLike, tzinfo)):
        return str(value)
    if value is pd.NA:
        return None
    raise Faults([(path, f"is a {type(value).__name__}, which a scenario cannot hold")])


def apply_overrides(document: Document, overrides: Mapping[str, Any]) -> None:
    """Change `document` in place. What cannot be applied joins its faults."""
    for key, value in overrides.items():
        try:
            _apply(document, str(key), value)
        except Faults as error:
            document.faults += error.faults
            document.overridden |= {path: str(key) for path, _ in error.faults}


def _apply(document: Document, key: str, value: Any) -> None:
    parts, node = key.split("."), document.data
    path: KeyPath = ()
    created: KeyPath = ()
    while True:
        name, parts = _next_key(node, path, parts, value)
        path = (*path, name)
        if value is None and isinstance(node, dict) and name not in node:
            if len(path) == 1 and name in ScenarioFile.model_fields:
                return
            raise Faults([(path, f"is not there to be removed. {did_you_mean(str(name), node)}")])
        if not parts:
            break
        if path[:-1] == ("assets",) and name not in node and parts != ["type"]:
            raise Faults([(path, f"is not in the scenario. {did_you_mean(str(name), node)}")])
        if isinstance(node, dict) and node.get(name) is None:
            node[name], created = {}, created or path
        node = node[name]
    if value is None:
        del node[name]
        if path == ("network",):
            _forget(document.data.get("uncertainty"), (LOAD_SCALE, PROFILES))
    else:
        node[name] = plain(value, path)
    document.overridden[created or path] = key


def _forget(uncertainty: Any, beginnings: tuple[str, ...]) -> None:
    """Taking the network away needs no second override for the uncertainty of its elements."""
    if isinstance(uncertainty, dict):
        correlations = [entry.get("correlation") for entry in uncertainty.values() if isinstance(entry, dict)]
        for keyed in (uncertainty, *(own for own in correlations if isinstance(own, dict))):
            for key in [key for key in keyed if key.startswith(beginnings)]:
                del keyed[key]


def _next_key(node: Any, path: KeyPath, parts: list[str], value: Any) -> tuple[Any, list[str]]:
    """The key of `node` that `parts` begin with, which may itself contain dots, and the parts after it."""
    if isinstance(node, list) and parts[0].isdecimal() and float(parts[0]) < len(node):
        return int(parts[0]), parts[1:]
    if not isinstance(node, dict):
        raise Faults([((*path, parts[0]), f"cannot be set, because what would hold it is {shown(node)}")])
    length = next((n for n in range(len(parts), 0, -1) if ".".join(parts[:n]) in node), 0)
    if not length and path == ("uncertainty",):
        length = next((n for n in range(2, len(parts)) if parts[n] in _ENTRY_KEYS), len(parts))
    if not length and path == ("investment", "sizes"):
        length = next((n for n in range(2, len(parts)) if parts[n] in SizeKeys.model_fields), len(parts))
    if not length and path in (("investment", "price_growth"), ("investment", "load_growth")):
        length = len(parts)
    if not length and path == ("network", "profiles"):
        length = min(2, len(parts))
    is_whole_asset = path == ("assets",) and isinstance(value, Mapping) and "type" in value
    if is_whole_asset or (*path[:1], *path[2:]) in (("uncertainty", "correlation"), ("limits", "sum")):
        length = len(parts)
    length = length or 1
    return ".".join(parts[:length]), parts[length:]
