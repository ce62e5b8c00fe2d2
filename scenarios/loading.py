"""Finding a scenario, and loading it."""

import hashlib
import json
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from hearthgrid.scenarios.faults import Faults, refusal, shown
from hearthgrid.scenarios.overrides import apply_overrides, plain
from hearthgrid.scenarios.scenario import Scenario
from hearthgrid.scenarios.site_builder import build_site
from hearthgrid.scenarios.sources import Sources
from hearthgrid.scenarios.text import printable
from hearthgrid.scenarios.yaml_reader import Document, read_yaml
from hearthgrid.sim.errors import InputError, did_you_mean

BUNDLED = Path(__file__).parent / "bundled"


def bundled_scenarios() -> dict[str, str]:
    """The description of each bundled scenario, by name."""
    documents = {name: read_yaml(path.name, Sources(BUNDLED)) for name, path in _bundled_paths().items()}
    return {name: document.data.get("description", "").strip() for name, document in documents.items()}


def load_scenario(
    source: str | os.PathLike[str] | Mapping[str, Any],
    overrides: Mapping[str, Any] | None = None,
    *,
    allow_code: bool = False,
) -> Scenario:
    """Load a file, a bundled scenario or a mapping. `overrides` sets values by `key.path`; None removes one.

    A scenario that names native code, such as an FMU, is refused without `allow_code`.
    Raises `InputError` with every fault found, one to a line.
    """
    sources = Sources(Path.cwd(), allow_code)
    if isinstance(source, Mapping):
        document, default_name = mapping_document(source, "scenario"), "scenario"
    else:
        name = _file_name(os.fspath(source), sources)
        document, default_name = read_yaml(name, sources), Path(name).stem
        sources.folder = sources.locate(name).parent
    if not isinstance(document.data, dict):
        cause = "must be a mapping with the keys time and assets"
        raise InputError(f"{document.name}:1: is {shown(document.data)}, but a scenario {cause}.")
    return _built(document, overrides or {}, sources, default_name)


def reloaded(scenario: Scenario, overrides: Mapping[str, Any], data: dict[str, Any] | None = None) -> Scenario:
    """The scenario with further overrides. `data` takes the place of its document."""
    source = scenario._source
    document = replace(source, data=plain(data or scenario.document), faults=[], overridden=dict(source.overridden))
    return _built(document, overrides, Sources(scenario.folder, scenario._allows_code), scenario.name)


def _built(document: Document, overrides: Mapping[str, Any], sources: Sources, default_name: str) -> Scenario:
    apply_overrides(document, overrides)
    site, records = build_site(document, sources, default_name)
    digest = hashlib.sha256(json.dumps(document.data).encode())
    for content in sources.contents.values():
        digest.update(hashlib.sha256(content).digest())
    description = (document.data.get("description") or "").strip()
    inputs = tuple(sources.contents)
    return Scenario(
        site,
        description,
        document.data,
        inputs,
        digest.hexdigest(),
        sources.notes,
        sources.folder,
        records,
        document,
        sources.allow_code,
    )


def mapping_document(mapping: Mapping[str, Any], name: str) -> Document:
    try:
        return Document(name, plain(mapping))
    except Faults as error:
        raise refusal(Document(name), error.faults) from None


def _bundled_paths() -> dict[str, Path]:
    return {path.stem: path for path in sorted(BUNDLED.glob("*.yaml"))}


def _file_name(source: str, sources: Sources) -> str:
    bundled, path = _bundled_paths(), sources.locate(source)
    if source in bundled and not path.is_file():
        return str(bundled[source])
    if not path.exists() and not path.suffix and Path(source).name == source:
        local = [other.name for other in sources.folder.glob("*.y*ml")]
        hint = did_you_mean(source, [*bundled, *local])
        raise InputError(printable(f"{source}: is neither a file nor a bundled scenario. {hint}"))
    return source
