"""What heat links carry in a merit order: each zone's need goes to the source that delivers it cheapest."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import NamedTuple, cast

import numpy as np

from hearthgrid.assets.heat.heat_link import HeatLink
from hearthgrid.assets.kit.arrays import TINY, Array
from hearthgrid.assets.kit.device import AnyDevice
from hearthgrid.assets.kit.ports import Balance, Port
from hearthgrid.controllers.bids import Worth, points_of
from hearthgrid.sim.model import SiteModel

# A mesh has very many paths. From each zone, the shortest ones are tried, up to this many for each link there is.
PATHS_PER_LINK = 4

Path = tuple[HeatLink, ...]


class _Source(NamedTuple):
    zone: Balance
    price: Array
    left_kw: Array


class _Route(NamedTuple):
    source: _Source
    path: Path
    gains: Array
    """What is left of a kW at the source: there, and after each link."""

    @property
    def price(self) -> Array:
        upkeep = sum(link.params.om_per_kwh * gain for link, gain in zip(self.path, self.gains[1:], strict=True))
        return np.asarray((self.source.price + upkeep) / self.gains[-1])


def link_flows(model: SiteModel, need: dict[Balance, Array], worth: Worth) -> dict[str, Array]:
    """The links' wishes by column. What they carry is moved in `need`, so that units are committed for it."""
    links = [device for device in model.devices if isinstance(device, HeatLink)]
    if not links:
        return {}
    leaving: dict[Balance, list[HeatLink]] = defaultdict(list)
    for link in links:
        leaving[link.input.balance].append(link)
    lacking_kw, routes = {}, []
    for zone in dict.fromkeys(port.balance for link in links for port in link.ports):
        ports = [port for port in model.ports[zone] if port.role != "fixed" and port.high.any()]
        own_kw = (need[zone] - sum(np.maximum(port.low, 0.0) for port in ports if port.kind == "closer"))[:, 0]
        lacking_kw[zone] = np.maximum(own_kw, 0.0)
        # Heat that is made anyway goes first.
        sources = [_Source(zone, np.full(len(own_kw), -np.inf), np.maximum(-own_kw, 0.0))] if own_kw.min() < 0 else []
        sources += filter(None, (_source(port, need, worth) for port in ports))
        for path in islice(_paths(zone, leaving), PATHS_PER_LINK * len(links) if sources else 0):
            gains = np.cumprod([1.0, *(link.params.efficiency for link in path)])
            routes += [_Route(source, path, gains) for source in sources]
    flow_kw = {link: np.zeros(model.clock.steps) for link in links}
    for ranked in np.argsort([route.price for route in routes], axis=0, kind="stable"):
        for index in np.unique(ranked):
            _fill(routes[index], ranked == index, lacking_kw, flow_kw)
    for link, own_kw in flow_kw.items():
        need[link.output.balance] -= own_kw[:, None]
        need[link.input.balance] += own_kw[:, None] / link.ratio
    return {link.output.name: own_kw[:, None] for link, own_kw in flow_kw.items()}


def _source(port: Port, need: Mapping[Balance, Array], worth: Worth) -> _Source | None:
    """A closer at its price, or a unit at its cost when it gives most heat, less what its power is worth."""
    if port.kind == "closer" and (bid := port.device.port_prices(port)):
        price = bid.above
    elif (points := points_of(cast(AnyDevice, port.device))) and port in points.flows:
        top = [int(points.flows[port].max(axis=0).argmax())]
        cost_per_h = points.cost_per_h[:, top]
        for other, flows in points.flows.items():
            if other is not port:
                own_kw = need[other.balance]
                cost_per_h = cost_per_h + worth(other.balance, own_kw - flows[:, top]) - worth(other.balance, own_kw)
        price = cost_per_h / np.maximum(points.flows[port][:, top], TINY)
    else:
        return None
    left_kw = (port.high - np.maximum(port.low, 0.0))[:, 0]
    return _Source(port.balance, np.broadcast_to(price[:, 0], left_kw.shape), left_kw)


def _paths(zone: Balance, leaving: Mapping[Balance, list[HeatLink]]) -> Iterator[Path]:
    """Every way on from `zone` that enters no zone twice, the shortest first. The first has no link."""
    queue: list[tuple[Path, tuple[Balance, ...]]] = [((), (zone,))]
    for path, passed in queue:
        yield path
        onward = (link for link in leaving.get(passed[-1], ()) if link.output.balance not in passed)
        queue += [((*path, link), (*passed, link.output.balance)) for link in onward]


def _fill(route: _Route, steps: Array, lacking_kw: Mapping[Balance, Array], flow_kw: Mapping[HeatLink, Array]) -> None:
    """In these steps, send all along the route that its source, its links and the need at its end allow."""
    source, path, gains = route
    lacks_kw = lacking_kw[path[-1].output.balance if path else source.zone]
    rooms_kw = [(link.output.high[:, 0] - flow_kw[link]) / gain for link, gain in zip(path, gains[1:], strict=True)]
    sent_kw = steps * np.maximum(np.min([source.left_kw, lacks_kw / gains[-1], *rooms_kw], axis=0), 0.0)
    source.left_kw[:] -= sent_kw
    lacks_kw -= gains[-1] * sent_kw
    for link, gain in zip(path, gains[1:], strict=True):
        flow_kw[link][:] += gain * sent_kw
