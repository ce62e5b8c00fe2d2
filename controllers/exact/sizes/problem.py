"""What a joint program of sizes and dispatch is made from."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.controllers.exact.goal import Goal
from hearthgrid.controllers.exact.modelling.linear import Indices
from hearthgrid.sim.investment.keys import Investment
from hearthgrid.sim.investment.ratings import Design, SizedAsset
from hearthgrid.sim.model import SiteModel
from hearthgrid.sim.site import Site

Box = Mapping[str, tuple[float, float]]
"""The least and the greatest of each size."""

# A device is stated at this share of its greatest size in place of zero, where its statement takes other forms.
NEAR_ZERO = 1e-3
# A last statement, this far into the range, checks that the others lie on a line.
WITHIN = 0.382
MOST_REMEMBERED = 32


@dataclass(frozen=True, eq=False)
class Case:
    """A year, or an outage that must be survived in one."""

    site_at: Callable[[Design], Site]
    weight: float = 0.0
    """What its cost counts in the net present cost."""
    year: int | None = None
    """For an outage, the place of its year among the cases."""
    start: int = 0
    alike: Indices = field(default_factory=lambda: np.zeros(0, dtype=np.intp))
    """An outage opens with no more than the stores hold before any of these steps, of which `start` is one."""


def remembered(site_at: Callable[[Design], Site]) -> Callable[[Design], Site]:
    """For the last few designs, since a program asks for each of its probes many times."""
    by_items = lru_cache(MOST_REMEMBERED)(lambda items: site_at(dict(items)))
    return lambda design: by_items(tuple(design.items()))


@dataclass(frozen=True, eq=False)
class Probes:
    """The designs at which one asset is stated. Only its own sizes differ from their greatest."""

    sized: SizedAsset
    open_sizes: list[str]
    designs: list[Design]

    @cached_property
    def table(self) -> Array:
        greatest = self.designs[0]
        return np.array([[1.0, *(own[name] / greatest[name] for name in self.open_sizes)] for own in self.designs])


@dataclass(frozen=True)
class SizedGoal(Goal):
    """Its `sites` are the cases at the greatest sizes."""

    cases: Sequence[Case] = ()
    investment: Investment | None = None
    sized: Sequence[SizedAsset] = ()
    box: Box = field(default_factory=dict)

    @cached_property
    def probes(self) -> dict[str, Probes]:
        """For each asset that may be built, and whose size is open."""
        greatest, probes = {name: high for name, (_, high) in self.box.items()}, {}
        for own in self.sized:
            steps = {rating.name: rating.keys.step for rating in own.ratings if np.ptp(self.box[rating.name])}
            if steps and own.is_built(greatest):
                low, within = ({name: self._at(name, share, steps[name]) for name in steps} for share in (0, WITHIN))
                designs = [{}, *({name: low[name]} for name in steps), within, *([low] if len(steps) > 1 else [])]
                probes[own.name] = Probes(own, list(steps), [greatest | design for design in designs])
        return probes

    def _at(self, name: str, share: float, step: float | None) -> float:
        low, high = self.box[name]
        size = max(low + share * (high - low), NEAR_ZERO * high)
        # A rating that is a whole number can be stated at no other.
        whole = max(np.floor(size / step), 1.0) * step if step else high
        return float(whole if whole < high else size)

    def probe_models(self, case: int, asset: str) -> list[SiteModel]:
        key = case, asset
        if key not in self._probe_models:
            designs = self.probes[asset].designs
            self._probe_models[key] = [SiteModel(self.cases[case].site_at(design)) for design in designs]
        return self._probe_models[key]

    @cached_property
    def _probe_models(self) -> dict[tuple[int, str], list[SiteModel]]:
        return {}

    def models(self) -> list[SiteModel]:
        """A sized port reaches as far as at any size, since other devices and the feeder take bounds from it."""
        models = [SiteModel(site) for site in self.sites]
        for case, model in enumerate(models):
            for index, device in enumerate(model.devices):
                if probes := self.probes.get(device.name):
                    others = [list(own.devices)[index].ports for own in self.probe_models(case, device.name)]
                    has_zero = any(self.box[name][0] < NEAR_ZERO * self.box[name][1] for name in probes.open_sizes)
                    for port, *alike in zip(device.ports, *others, strict=True):
                        ends = np.array([*(own.reach for own in alike), *([np.zeros_like(port.reach)] * has_zero)])
                        port.reach = ends[:, 0].min(axis=0), ends[:, 1].max(axis=0)
        return models
