"""A commitment made in advance is an intention, which a failure overrides in the scenario where it happens."""

from collections.abc import Sequence

import numpy as np

from hearthgrid.assets.bases.unit import UnitParams
from hearthgrid.assets.kit.arrays import Mask
from hearthgrid.sim.site import Site


def overridden_steps(forecast: Site, scenario: Site, columns: Sequence[str]) -> dict[str, Mask]:
    """For each commitment among `columns`, the steps in which the unit may be off though meant to be on.

    They last until it is repaired and has had its minimum pause, and then for as long as a restart could
    oblige it to run past the intended stop.
    """
    clock, overridden = forecast.clock, {}
    for name, asset in forecast.assets.items():
        if f"{name}.on" not in columns or not isinstance(params := asset.params, UnitParams):
            continue
        failed = scenario.series[f"{name}.available"] < forecast.series[f"{name}.available"]
        steps = overridden[f"{name}.on"] = np.zeros(clock.steps, dtype=bool)
        for failure, repair in np.flatnonzero(np.diff(failed, prepend=False, append=False)).reshape(-1, 2):
            free_to_start = max(repair, failure + clock.steps_in(params.min_down_h))
            steps[failure : free_to_start + max(clock.steps_in(params.min_up_h) - 1, 0)] = True
    return {column: steps for column, steps in overridden.items() if steps.any()}
