"""`inspect`."""

import os
import re
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from hearthgrid.results.folder import plain
from hearthgrid.scenarios.inspection import Found, inspect_file
from hearthgrid.scenarios.yaml_writer import inline_yaml


def inspect(file: str | os.PathLike[str], keys: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """How a file is understood: each series in it, with its units, times and range, and the YAML that reads it.

    `keys` are those of a series, such as `column` or `unit`, and a scenario's `time.timezone` and `time.step`.
    A network's file takes those of `network`, and is described under that key.
    Raises `InputError` if nothing can be read.
    """
    name = os.fspath(file)
    found = inspect_file(name, keys or {})
    summary = {
        "command": "inspect",
        "file": name,
        "form": re.sub("^an? ", "", found.form),
        "rows": found.rows,
        "series": [vars(series.record) | {"yaml": _yaml(series)} for series in found.series],
        "problems": found.problems,
        "notes": list(found.notes),
    }
    if found.network:
        summary["network"] = asdict(found.network)
    return dict(plain(summary))


def _yaml(series: Found) -> str:
    if series.key:
        return f"{series.key}: {inline_yaml(series.keys)}"
    is_known = "scale" in series.keys
    return inline_yaml(series.keys) + "  # add unit, unless the numbers are in the key's" * (not is_known)
