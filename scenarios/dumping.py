"""A scenario as one YAML text that needs no series files."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hearthgrid.assets.billing.keys import ReadTariff
from hearthgrid.assets.connections.grid import GridParams
from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.params import Section
from hearthgrid.scenarios.overrides import plain
from hearthgrid.scenarios.scenario import Scenario
from hearthgrid.scenarios.sources import Sources
from hearthgrid.scenarios.yaml_writer import block_yaml
from hearthgrid.sim.errors import InputError, did_you_mean
from hearthgrid.sim.site import LOAD_SCALE, Site


def dump_scenario(scenario: Scenario, series: Mapping[str, Array]) -> str:
    return block_yaml(scenario_document(scenario, series))


def scenario_document(scenario: Scenario, series: Mapping[str, Array]) -> dict[str, Any]:
    """The scenario without its uncertainty, with `series` in place of its own and files' values inline."""
    site, document = scenario.site, plain(scenario.document)
    document.pop("uncertainty", None)
    document["name"] = site.name
    for name, asset in site.assets.items():
        if isinstance(asset.params, GridParams):
            _spell_out(asset.params, document["assets"][name], f"{name}.buy_price_per_kwh" in series)
    owners: dict[str, tuple[Section, dict[str, Any]]] = {
        **{name: (asset.params, document["assets"][name]) for name, asset in site.assets.items()},
        **{f"fuels.{name}": (fuel, document["fuels"][name]) for name, fuel in site.fuels.items()},
        **{f"limits.{name}": (limit, document["limits"][name]) for name, limit in site.limits.items()},
        **({"reserve": (site.reserve, document["reserve"])} if site.reserve else {}),
    }
    places = {
        f"{name}.{key}": (keys, key) for name, (section, keys) in owners.items() for key in section.series_kinds()
    }
    for section, keys in owners.values():
        _inline(section, keys)
        # A series that was taken from another asset must not follow that asset's replacement.
        taken = section.model_fields_set.intersection(section.series_kinds()) - keys.keys()
        keys |= {key: np.asarray(getattr(section, key)).tolist() for key in sorted(taken)}
    for name, plant in site.plants.items():
        keys = document["assets"][name]
        keys["file"] = str(Sources(scenario.folder).locate(keys["file"]))
        for key in plant.series:
            keys["input_series"][key], places[f"{name}.{key}"] = (
                site.series[f"{name}.{key}"].tolist(),
                (keys["input_series"], key),
            )
    if network := document.get("network"):
        places[LOAD_SCALE] = (network, "load_scale")
        if isinstance(network.get("load_scale"), dict):
            network["load_scale"] = site.series[LOAD_SCALE].tolist()
        places |= _inline_profiles(site, network, series)
        for key in ("file", "branches"):
            if network.get(key) is not None:
                network[key] = str(Sources(scenario.folder).locate(network[key]))
    for name, values in series.items():
        if name not in places:
            raise InputError(f"{name} is not a series of {site.name}. {did_you_mean(name, places)}")
        keys, key = places[name]
        keys[key] = np.broadcast_to(np.asarray(values, dtype=float), site.clock.steps).tolist()
    return dict(document)


def _inline_profiles(
    site: Site, keys: dict[str, Any], changed: Mapping[str, Array]
) -> dict[str, tuple[dict[str, Any], str]]:
    """Returns where each series went. One that the network's own file still gives stays there."""
    profiles = site.feeder.profiles if site.feeder else {}
    if any(profile.is_saved for profile in profiles.values()):
        keys["saved_profiles"] = True
    elif keys.get("profiles"):
        keys["saved_profiles"] = False
    groups: dict[str, dict[str, Any]] = {}
    places = {}
    for key, profile in profiles.items():
        if key in changed or not profile.is_saved:
            group = groups.setdefault(profile.group, {})
            group[profile.index], places[key] = site.series[key].tolist(), (group, profile.index)
    if groups or "profiles" in keys:
        keys["profiles"] = groups
    return places


def _spell_out(params: GridParams, keys: dict[str, Any], new_prices: bool) -> None:
    """Put a tariff's keys in the place of its file, and keep the periods of net metering that the old prices gave."""
    if isinstance(params.tariff, ReadTariff):
        keys |= plain(params.tariff.keys) | keys
        del keys["tariff"]
    if new_prices and params.net_metering:
        given = keys["net_metering"] if isinstance(keys["net_metering"], dict) else {}
        keys["net_metering"] = {"periods": np.asarray(params.buy_price_per_kwh).tolist(), **given}


def _inline(parsed: Any, raw: Any) -> Any:
    """`raw`, with the values of every series that it takes from elsewhere."""
    if isinstance(parsed, np.ndarray):
        return raw if isinstance(raw, dict) and "time_of_use" in raw else parsed.tolist()
    if isinstance(parsed, list) and isinstance(raw, dict):  # the rows of a file
        return [row.model_dump(exclude_unset=True) for row in parsed]
    if isinstance(parsed, (Section, dict)) and isinstance(raw, dict):
        raw |= {key: _inline(value, raw[key]) for key, value in dict(parsed).items() if key in raw}
    elif isinstance(parsed, list) and isinstance(raw, list):
        raw[:] = map(_inline, parsed, raw)
    return raw
