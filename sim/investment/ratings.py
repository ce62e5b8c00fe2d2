"""Which keys of an asset are ratings, and what keeps its proportion to each one that is sized.

Keys carry their units, so this goes by their names, and serves plug-ins too.
"""

import inspect
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hearthgrid.assets.bases.demand import Demand
from hearthgrid.assets.generation.chp import ChpParams
from hearthgrid.assets.kit.params import KeyFault, Params
from hearthgrid.sim.errors import did_you_mean
from hearthgrid.sim.investment.editing import Path, edited, leaves, times, with_params
from hearthgrid.sim.investment.keys import SizeKeys
from hearthgrid.sim.site import Asset, Site

Design = Mapping[str, float]
"""A size for each `<asset>.<rating>`."""

_UNIT = re.compile(r"(?<!_per)_(kw_per_h|kwh|kw|kva|l)$")
_KINDS = {"kw": "power", "kva": "power", "kw_per_h": "power", "kwh": "energy", "l": "fuel"}
_SHOWN_UNITS = {"kw": "kW", "kva": "kVA", "kwh": "kWh", "l": "l"}
_RATED = ("max_", "rated_", "capacity_")
# These follow a rating, but cannot be sized themselves.
_TIED = ("min_", "initial_", "ramp_", "available_kw", "polynomial_kw")
_NO_RATING = re.compile(r"price|cost|efficien|share|factor|_per_|^soc_|^cop$|_h$|^bus$|delivery")
# The power to which the scale is raised in each column of a curve that is given in kW.
_CURVES: dict[Path, Any] = {
    ("region",): 1,
    ("cost", "points"): 1,
    ("table_kw",): (0, 1),
    ("valve_point", "amplitude_per_h"): 1,
    ("valve_point", "frequency_per_kw"): -1,
}
_EXPORT = ("max_export_kw",)
_REGION_COLUMNS = {"max_kw": 0, "max_heat_kw": 1}


def _kind(path: Path) -> str:
    match = _UNIT.search(str(path[-1]))
    return "export" if path == _EXPORT else _KINDS[match[1]] if match else "power"


def _is_owed(asset: Asset) -> bool:
    """Whether it is a demand that stores, as a vehicle is. Its battery does not grow with its charger."""
    return bool(getattr(asset.device, "due_is_demand", False))


def _plug_in_numbers(params: Params) -> set[Path]:
    """The plain numbers under keys that a plug-in declares itself. A series is none, even if it is constant."""
    own = (base for base in type(params).__mro__ if not base.__module__.startswith(("hearthgrid.", "pydantic")))
    keys = {key for base in own for key in inspect.get_annotations(base)} - params.series_kinds().keys()
    return {path for path, value in leaves(params) if path[0] in keys and isinstance(value, int | float)}


def given_ratings(asset: Asset) -> dict[Path, float | None]:
    """What may be sized, with the value that the file gives it. A series counts with its highest."""
    params, own_numbers = asset.params, _plug_in_numbers(asset.params)
    if issubclass(asset.device, Demand):
        return {}
    left_out = {(key,): None for key in type(params).model_fields if getattr(params, key) is None}
    ratings: dict[Path, float | None] = {}
    for path, value in (*leaves(params), *left_out.items()):
        key = str(path[-1])
        is_own = path in own_numbers
        is_named_so = key.startswith(_RATED) and _UNIT.search(key) and (value is not None or key != "max_kva")
        if (is_named_so or is_own) and not (key.startswith(_TIED) or _NO_RATING.search(key)):
            ratings[path] = None if value is None else float(np.max(value))
    if isinstance(params, ChpParams):
        ratings |= {(key,): float(params.corners[:, column].max()) for key, column in _REGION_COLUMNS.items()}
    return ratings


def _followers(params: Params) -> Iterator[Path]:
    own_numbers, in_kw = _plug_in_numbers(params), getattr(params, "available_kw", None) is not None
    for path, value in leaves(params):
        key = str(path[-1])
        is_own = path in own_numbers
        is_rating = _UNIT.search(key) and (is_own or key.startswith((*_RATED, *_TIED))) and "delivery" not in key
        is_forecast = in_kw and key in ("forecast_lower", "forecast_upper")
        if (is_rating or is_forecast or path in _CURVES) and np.any(value):
            yield path


@dataclass(frozen=True)
class Rating:
    """One that is sized."""

    name: str
    """As under `investment.sizes`."""
    asset: str
    path: Path
    keys: SizeKeys
    given: float | None
    followers: tuple[Path, ...]

    @property
    def key(self) -> str:
        return ".".join(map(str, self.path))

    def in_proportion(self, value: Any, size: float, power: Any = 1) -> Any:
        """Dividing first keeps a value that equals the rating equal to it, to the last digit."""
        share = np.divide(value, np.power(self.given or 1.0, power))
        return times(share if isinstance(value, np.ndarray) else share.tolist(), np.power(size, power))

    @property
    def unit(self) -> str:
        match = _UNIT.search(self.key)
        return _SHOWN_UNITS.get(match[1], "") if match else ""


@dataclass(frozen=True, eq=False)
class SizedAsset:
    name: str
    asset: Asset
    ratings: tuple[Rating, ...]

    @cached_property
    def leading(self) -> Rating | None:
        """The rating without which there is no asset. A vehicle stays, and so does a connection that can import."""
        whole = [rating for rating in self.ratings if len(rating.path) == 1]
        is_unlimited = getattr(self.asset.params, "max_import_kw", 0.0) is None
        if _is_owed(self.asset) or (is_unlimited and [rating.path for rating in whole] == [_EXPORT]):
            return None
        return min(whole, key=lambda rating: _kind(rating.path) != "power", default=None)

    def is_built(self, design: Design) -> bool:
        return self.leading is None or design[self.leading.name] > 0

    def changes(self, design: Design) -> dict[Path, Any]:
        """The keys that differ at these sizes."""
        values, changes = dict(leaves(self.asset.params)), {}
        for rating in self.ratings:
            size = design[rating.name]
            for path in rating.followers:
                changes[path] = rating.in_proportion(values[path], size, _CURVES.get(path, 1))
            if rating.path[0] in type(self.asset.params).model_fields:
                given = values.get(rating.path)
                changes[rating.path] = (
                    rating.in_proportion(given, size) if isinstance(given, np.ndarray) else float(size)
                )
                changes |= {rating.path: round(size)} if type(given) is int else {}
        return changes

    def params(self, design: Design) -> Params:
        return edited(self.asset.params, self.changes(design))


def _asset_of(name: str, site: Site) -> str | None:
    """An asset's name may have dots in it."""
    return max((asset for asset in site.assets if name.startswith(f"{asset}.")), key=len, default=None)


def sized_assets(site: Site, sizes: Mapping[str, SizeKeys]) -> list[SizedAsset]:
    """For sizes that have no faults."""
    paths: dict[str, dict[str, Path]] = {}
    for name in sizes:
        asset = str(_asset_of(name, site))
        paths.setdefault(asset, {})[name] = tuple(name.removeprefix(f"{asset}.").split("."))
    sized = []
    for asset, own in paths.items():
        given, params = given_ratings(site.assets[asset]), site.assets[asset].params
        followers: dict[str, list[Path]] = {name: _scaled_too(params, sizes[name]) for name in own}
        for path in _followers(params):
            leader = None if path in own.values() else _leader(path, own)
            if leader and (_kind(path) == _kind(own[leader]) or not _is_owed(site.assets[asset])):
                followers[leader] += [] if path in followers[leader] else [path]
        ratings = [
            Rating(name, asset, path, sizes[name], given[path], (*followers[name],)) for name, path in own.items()
        ]
        sized.append(SizedAsset(asset, site.assets[asset], tuple(ratings)))
    return sized


def _leader(follower: Path, sized: Mapping[str, Path]) -> str | None:
    """The size of the same kind, or else the power. The size of a part, such as a tank, leads only that part."""
    able = [name for name, path in sized.items() if follower[: len(path) - 1] == path[:-1]]
    return min(able, key=lambda name: [_kind(sized[name]) != kind for kind in (_kind(follower), "power")], default=None)


def _scaled_too(params: Params, keys: SizeKeys) -> list[Path]:
    return [path for path, _ in leaves(params) if ".".join(map(str, path)) in keys.scales_too]


def built_site(site: Site, sized: list[SizedAsset], design: Design) -> Site:
    """What is not built is left out, and so is what then leads nowhere, such as a link to an empty zone."""
    changed = {own.name: own.params(design) if own.is_built(design) else None for own in sized}
    site = with_params(site, changed)
    while None in changed.values():
        changed = dict.fromkeys(_stranded(site))
        site = with_params(site, changed)
    return site


def _stranded(site: Site) -> Iterator[str]:
    named = {name: asset.params for name, asset in site.assets.items()}
    for name, params in named.items():
        try:
            params.completed_from(named)
        except KeyFault:
            yield name


def size_faults(site: Site, sizes: Mapping[str, SizeKeys]) -> Iterator[tuple[Path, str]]:
    """By paths that start at `sizes`."""
    sound, kinds = {}, dict[tuple[str, str], str]()
    for name, keys in sizes.items():
        if (asset := _asset_of(name, site)) is None:
            hint = did_you_mean(name.partition(".")[0], site.assets)
            yield (name,), f"must be <asset>.<rating>, but names no asset. {hint}"
            continue
        params, key = site.assets[asset].params, name.removeprefix(f"{asset}.")
        path, ratings = tuple(key.split(".")), given_ratings(site.assets[asset])
        values = {".".join(map(str, own)): value for own, value in leaves(params)}
        if path not in ratings:
            known = ", ".join(".".join(map(str, own)) for own in ratings)
            yield (name,), f"is no rating of {asset}. " + (f"Its ratings are {known}" if known else "It has none")
        elif (other := kinds.setdefault((asset, _kind(path)), name)) != name:
            yield (name,), f"keeps its proportion to {other}, which is sized already. Leave one of them out"
        elif type(values.get(key)) is int and not (keys.step and keys.step % 1 == 0):
            yield (name,), "is a whole number, so it needs a whole step, such as 1"
        elif _is_owed(site.assets[asset]) and _kind(path) == "energy" and not keys.least:
            yield (name,), "needs a min above 0, since the vehicle cannot be left out"
        elif unknown := [own for own in keys.scales_too if own not in values]:
            cause = f"has {unknown[0]}, which is no number of {asset}. {did_you_mean(unknown[0], values)}"
            yield (name, "scales_too"), cause
        else:
            sound[name] = keys
    for rating in (rating for own in sized_assets(site, sound) for rating in own.ratings):
        if rating.followers and not rating.given:
            cause = f"{'.'.join(map(str, rating.followers[0]))} keeps its proportion to it"
            yield (rating.name,), f"needs a value above 0 under assets.{rating.asset}, since {cause}"
