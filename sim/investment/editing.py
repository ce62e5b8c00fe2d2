"""Reading and replacing the numbers of a site that is loaded already."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from hearthgrid.assets.kit.params import Params, Section
from hearthgrid.sim.site import Asset, Site

Path = tuple[str | int, ...]
SectionT = TypeVar("SectionT", bound=Section)


def leaves(node: Any, path: Path = ()) -> Iterator[tuple[Path, Any]]:
    """Each number, series or table of numbers within a section."""
    if isinstance(node, Section):
        node = {key: getattr(node, key) for key in type(node).model_fields}
    if isinstance(node, list) and node and isinstance(node[0], Section):
        node = dict(enumerate(node))
    if isinstance(node, dict):
        for key, value in node.items():
            yield from leaves(value, (*path, key))
    elif _is_numeric(node):
        yield path, node


def _is_numeric(value: Any) -> bool:
    if isinstance(value, list):
        return bool(value) and all(map(_is_numeric, value))
    return isinstance(value, int | float | np.ndarray) and not isinstance(value, bool)


def times(value: Any, factor: float | tuple[float, float]) -> Any:
    """A leaf of the same type. A table of pairs may have a factor for each of its columns."""
    product = np.multiply(value, factor)
    return product if isinstance(value, np.ndarray) else product.tolist()


def edited(section: SectionT, changes: Mapping[Path, Any]) -> SectionT:
    """A copy with other values. They are not checked again, and nothing that the original has cached is kept."""
    result: SectionT = _edited(section, changes)
    return result


def _edited(node: Any, changes: Mapping[Path, Any]) -> Any:
    if () in changes or not changes:
        return changes.get((), node)

    def own(key: str | int, value: Any) -> Any:
        return _edited(value, {path[1:]: new for path, new in changes.items() if path[0] == key})

    if isinstance(node, list):
        return [own(index, value) for index, value in enumerate(node)]
    if isinstance(node, dict):
        return {key: own(key, value) for key, value in node.items()}
    values = {key: own(key, getattr(node, key)) for key in type(node).model_fields}
    return type(node).model_construct(node.model_fields_set | {path[0] for path in changes}, **values)


def with_params(site: Site, changed: Mapping[str, Params | None]) -> Site:
    """The site with other keys for some assets, and with the series that follow from them. None removes one."""
    series = {key: values for key, values in site.series.items() if key.rpartition(".")[0] not in changed}
    assets = {}
    for name, asset in site.assets.items():
        if name not in changed:
            assets[name] = asset
        elif (params := changed[name]) is not None:
            assets[name] = Asset(asset.device, params)
            series |= {f"{name}.{key}": values for key, values in params.profiles(site.clock).items()}
    return replace(site, assets=assets, series=series)
