"""The ranges in which a program looks for each port's flow."""

from collections.abc import Mapping, Sequence

import numpy as np

from hearthgrid.assets.kit.arrays import Array, clip
from hearthgrid.assets.kit.ports import Port
from hearthgrid.sim.model import SiteModel

# A port that can move this many times the site's size is a giant: its rating may stand for "no limit".
GIANT_SIZES = 100.0
# Giants are first tried within this many times the site's size, which is also the largest scale of a variable.
TRIAL_SIZES = 10.0


def total_range(ports: Sequence[Port], steps: int, without: Port | None = None) -> Array:
    """The least and most that ports deliver together, as (2, steps), counting no limit as none at all."""
    total = np.zeros((2, steps))
    for port in ports:
        if port is not without:
            total += np.nan_to_num([limit[:, 0] for limit in port.reach], posinf=0.0, neginf=0.0)
    return total


def port_range(model: SiteModel, port: Port, drawn_range: Array | float = 0.0) -> tuple[Array, Array]:
    """A closing port's range ends where the rest of its balance does. `drawn_range` is a feeder's, most first."""
    low, high = (limit[:, 0] for limit in port.reach)
    if port.role != "closing":
        return low, high
    ports = model.ports[port.balance]
    least, most = total_range(ports, model.clock.steps, port) - drawn_range
    others = [other for other in ports if other is not port]
    # Against another port without a limit, only a limit of its own can bound this one.
    own_low = np.isfinite(low) & any(np.isinf(other.high).any() for other in others)
    own_high = np.isfinite(high) & any(np.isinf(other.low).any() for other in others)
    rest = clip(0.0, low, high)
    return np.where(own_low, low, clip(-most, low, rest)), np.where(own_high, high, clip(-least, rest, high))


def _reach_kw(model: SiteModel, port: Port) -> float:
    return float(np.abs(port_range(model, port)).max())


def _oversized_ports(model: SiteModel) -> list[Port]:
    ports = [port for ports in model.ports.values() for port in ports if port.role != "fixed"]
    most_kw = GIANT_SIZES * model.size_kw
    return [port for port in ports if np.abs(port.reach).max() > most_kw and _reach_kw(model, port) > most_kw]


def has_giants(model: SiteModel) -> bool:
    return bool(_oversized_ports(model))


def narrowable_giants(models: Sequence[SiteModel]) -> dict[str, float]:
    """The giants with a rating and one direction, each with the most that it can move. Ties and dumps follow them."""
    giants: dict[str, float] = {}
    for model in models:
        for port in _oversized_ports(model):
            if np.isfinite(port.reach).all() and (port.low.min() >= 0 or port.high.max() <= 0):
                giants[port.name] = max(giants.get(port.name, 0.0), _reach_kw(model, port))
    return giants


def narrow(model: SiteModel, most_kw: Mapping[str, float]) -> None:
    """Cut the named ports' reach, except for what they are forced to move."""
    for port in (port for ports in model.ports.values() for port in ports if port.name in most_kw):
        low, high = port.reach
        port.reach = clip(-most_kw[port.name], low, high), clip(most_kw[port.name], low, high)
