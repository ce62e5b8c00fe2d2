"""What a controller minimises."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from hearthgrid.sim.errors import InputError, did_you_mean
from hearthgrid.sim.site import Site

RESULT_KEYS = {"cost": "cost", "loss": "loss_kwh", "voltage": "voltage_deviation", "emissions": "emissions_kg"}
"""Each objective's name in results, where it carries its unit."""
# A cap that is passed by less than this share was met by the solver, to its tolerance.
CAP_MARGIN = 1e-5


@dataclass(frozen=True)
class Objective:
    """A weighted sum of the four objectives, with optional caps on any of them. Keys are the short names."""

    weights: Mapping[str, float] = field(default_factory=lambda: {"cost": 1.0})
    caps: Mapping[str, float] = field(default_factory=dict)

    def involves(self, name: str) -> bool:
        return bool(self.weights.get(name)) or name in self.caps

    def value(self, objectives: Mapping[str, Any]) -> Any:
        return sum(weight * objectives[RESULT_KEYS[name]] for name, weight in self.weights.items())

    def overshoot(self, objectives: Mapping[str, Any]) -> Any:
        """How far the caps are passed, each relative to its size, beyond a rounding margin."""
        shares = [(objectives[RESULT_KEYS[name]] - cap) / (abs(cap) or 1.0) for name, cap in self.caps.items()]
        return sum(share * (share > CAP_MARGIN) for share in shares)

    def __str__(self) -> str:
        if list(self.weights.values()) == [1.0]:
            return next(iter(self.weights))
        return ",".join(f"{name}={weight:g}" for name, weight in self.weights.items())


def parse_objective(given: str | Mapping[str, float], site: Site) -> Objective:
    """Read `cost`, or a weighted sum such as `cost=1,loss=0.5`."""
    terms = [part.partition("=")[::2] for part in given.split(",")] if isinstance(given, str) else list(given.items())
    weights: dict[str, float] = {}
    for name, text in terms:
        name = name.strip()
        if name not in RESULT_KEYS:
            raise InputError(f"objective {name!r} is unknown. {did_you_mean(name, RESULT_KEYS)}")
        if name in weights:
            raise InputError(f"objective {name} is given twice")
        if name in ("loss", "voltage") and site.feeder is None:
            raise InputError(f"objective {name} needs a network, and {site.name} has none")
        try:
            weights[name] = 1.0 if text == "" else float(text)
        except ValueError:
            weights[name] = math.nan
        if not 0 <= weights[name] < math.inf:
            raise InputError(f"the weight of {name} is {text}, but must be a number of at least 0")
    if not any(weights.values()):
        raise InputError("at least one objective needs a weight above 0")
    return Objective(weights)
