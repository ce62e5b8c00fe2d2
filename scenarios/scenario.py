"""A loaded scenario."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hearthgrid.scenarios.records import SeriesRecord
from hearthgrid.scenarios.yaml_reader import Document
from hearthgrid.sim.site import Site


@dataclass(frozen=True, eq=False)
class Scenario:
    """A site, with a record of what it was read from."""

    site: Site = field(repr=False)
    description: str
    document: dict[str, Any] = field(repr=False)
    """The scenario as plain data, after overrides."""
    inputs: tuple[Path, ...]
    """Every file that was read, the scenario's own first."""
    digest: str
    """SHA-256 of the document and of the contents of the inputs, wherever they lie."""
    notes: tuple[str, ...]
    """Gaps that were filled, things that were ignored and assumptions that were made."""
    folder: Path
    """Where the document's relative paths start."""
    _file_series: Mapping[str, SeriesRecord] = field(default_factory=dict, repr=False)
    """How each series from a file was understood."""
    _source: Document = field(default_factory=lambda: Document("scenario"), repr=False)
    """The document with its line numbers, for faults that are found later."""
    _allows_code: bool = field(default=False, repr=False)

    @property
    def name(self) -> str:
        return self.site.name
