"""A design as a scenario of its own."""

from typing import Any

import numpy as np

from hearthgrid.scenarios import Scenario
from hearthgrid.scenarios.dumping import scenario_document
from hearthgrid.scenarios.loading import reloaded
from hearthgrid.scenarios.overrides import plain
from hearthgrid.scenarios.sources import Sources
from hearthgrid.scenarios.yaml_writer import block_yaml
from hearthgrid.sim.investment.ratings import Design, SizedAsset
from hearthgrid.sim.site import Site
from hearthgrid.sizing.project import Project

_ABSOLUTE_ERRORS = ("absolute_std", "absolute_range", "lower", "upper")


def sized_scenario(scenario: Scenario, project: Project, design: Design) -> Scenario:
    """It is loaded like any other, so its keys are checked. What is not built is left out."""
    document = plain(scenario.document)
    del document["investment"]
    built = project.site_in(0, design).assets
    for own in project.sized:
        if own.name in built:
            _resize(document, scenario.site, own, design)
    for name in project.site.assets.keys() - built.keys():
        _remove(document, name)
    return reloaded(scenario, {}, document)


def _resize(document: dict[str, Any], site: Site, sized: SizedAsset, design: Design) -> None:
    for path, value in sized.changes(design).items():
        keys = document["assets"][sized.name]
        for part in path[:-1]:
            keys = keys.setdefault(part, {}) if isinstance(keys, dict) else keys[part]
        keys[path[-1]] = plain(value)
        # An error that is stated in kW grows with the series that it is about.
        if (error := site.uncertainty.errors.get(series := f"{sized.name}.{path[0]}")) and site.series[series].any():
            scale = np.max(value) / site.series[series].max()
            given = {key: getattr(error, key) for key in _ABSOLUTE_ERRORS if getattr(error, key) is not None}
            document["uncertainty"][series] |= {key: plain(scale * own) for key, own in given.items()}


def _remove(document: dict[str, Any], asset: str) -> None:
    def forget(keyed: dict[str, Any]) -> None:
        for key in [key for key in keyed if key.rpartition(".")[0] == asset]:
            del keyed[key]

    del document["assets"][asset]
    forget(uncertainty := document.get("uncertainty") or {})
    for entry in uncertainty.values():
        forget(entry.get("correlation") or {})
    for name, limit in list((document.get("limits") or {}).items()):
        forget(limit["sum"])
        if not any(limit["sum"].values()):
            del document["limits"][name]


def sized_yaml(scenario: Scenario) -> str:
    """It can be read from any folder: series are inline, and other files have their whole paths."""
    document, uncertainty = scenario_document(scenario, {}), plain(scenario.document.get("uncertainty") or {})
    stated = {**scenario.site.uncertainty.errors, **scenario.site.uncertainty.stated_errors}
    for key, entry in uncertainty.items():
        entry |= {end: plain(getattr(stated[key], end)) for end in ("lower", "upper") if entry.get(end) is not None}
        history = entry.get("history") or {}
        for name in ("file", "actual_file"):
            history |= {name: str(Sources(scenario.folder).locate(history[name]))} if history.get(name) else {}
    return block_yaml(document | ({"uncertainty": uncertainty} if uncertainty else {}))
