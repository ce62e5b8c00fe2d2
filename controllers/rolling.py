"""Planning window by window, with the devices' state carried across."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.controllers.request import Progress
from hearthgrid.sim.recourse import carry_out
from hearthgrid.sim.replay import simulate
from hearthgrid.sim.schedule import Schedule, schedule_of
from hearthgrid.sim.site import Site, State

Levels = Mapping[tuple[str, str], Array]
"""See `SiteModel.levels`. They are of a whole horizon, by asset and state key."""


def aimed(window: Site, whole: Site, levels: Levels) -> Site:
    """The window, owing at its end what a plan for the whole horizon holds there."""
    end = window.clock.first - whole.clock.first + window.clock.steps
    if end == whole.clock.steps:
        return replace(window, targets=whole.targets)
    targets: dict[str, dict[str, Any]] = {}
    for (name, key), values in levels.items():
        if key == "p_kw":
            # A bill depends on the grid's whole flow from there on.
            targets.setdefault(name, {})[key] = np.append(values[end:], whole.targets.get(name, {}).get(key, []))
        else:
            targets.setdefault(name, {})[key] = float(values[end - 1])
    return replace(window, targets=targets)


def valued_at_end(window: Site) -> Site:
    """The window, with each store's final value on what it holds at the window's own end."""
    values = {name: getattr(asset.params, "final_value_per_kwh", 0.0) for name, asset in window.assets.items()}
    before = np.zeros(window.clock.steps - 1)
    return window.with_series(
        {f"{name}.final_value_per_kwh": np.append(before, value) for name, value in values.items() if value}
    )


def roll(
    site: Site,
    plan: Callable[[Site], Schedule],
    window_steps: int,
    kept_steps: int,
    progress: Progress,
    actual: Mapping[str, Array] | None = None,
    revise: Callable[[Site], Site] | None = None,
    measure: Callable[[int, int, Schedule, State], State] | None = None,
) -> Schedule:
    """Plan `window_steps` ahead, carry out the first `kept_steps`, and plan again from where that leaves the site.

    `plan` sees the forecast, as `revise` leaves it. Where `actual` differs, stores and running units cover for it.
    `measure` corrects the state that some steps and their schedule have led to.
    """
    steps, state, parts = site.clock.steps, site.state, []
    for begin in range(0, steps, kept_steps):
        progress("planning windows", begin / steps)
        window = site.window(begin, min(begin + window_steps, steps), state)
        window = revise(window) if revise else window
        end = min(begin + kept_steps, steps)
        kept = window.window(0, end - begin, state)
        done = simulate(kept, {column: values[: end - begin] for column, values in plan(window).items()})
        model = done.model
        if actual:
            happened = {key: values[begin:end, None] for key, values in actual.items()}
            model = carry_out(kept, done.traces, happened, 1, rebalance=True)
        parts.append(schedule_of(model))
        state = measure(begin, end, parts[-1], model.state_of()) if measure else model.state_of()
    return {column: np.concatenate([part[column] for part in parts]) for column in parts[0]}
