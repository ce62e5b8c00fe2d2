"""Identical units, which are best counted: one whole number per kind and step says how many run.

The mean of any real schedules of such units keeps one unit's linear and convex constraints, and costs no more.
So a program over the mean leaves out no real schedule, and its bound is a bound.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from hearthgrid.assets.bases.unit import Unit
from hearthgrid.assets.kit.arrays import FLOAT_SLACK, Array
from hearthgrid.assets.kit.device import AnyDevice
from hearthgrid.controllers.exact.modelling.choices import Switch
from hearthgrid.controllers.exact.modelling.cones import Cone
from hearthgrid.controllers.exact.modelling.curves import Curves
from hearthgrid.controllers.exact.modelling.forms import Part
from hearthgrid.sim.model import SiteModel
from hearthgrid.sim.schedule import Schedule

Twins = Sequence[Unit[Any]]


def twins_of(model: SiteModel) -> list[Twins]:
    """The groups of units that could swap schedules."""
    groups: dict[str, list[Unit[Any]]] = defaultdict(list)
    for unit in model.devices:
        if isinstance(unit, Unit) and not any(f"{unit.name}.{key}" in model.limits_on for key in unit.trace):
            params = unit.params
            series = [unit.series(key).tobytes() for key in params.series_kinds() if getattr(params, key) is not None]
            reach = [np.array(port.reach).tobytes() for port in unit.ports]
            state = [values.tobytes() for values in unit.initial_state.values()]
            keys = _plain(params.model_dump(warnings=False))
            groups[repr((unit.type_name, keys, series, reach, state, model.site.targets.get(unit.name)))].append(unit)
    return [units for units in groups.values() if len(units) > 1]


def _plain(value: Any) -> Any:
    """NumPy shortens and rounds an array when it prints it."""
    if isinstance(value, dict):
        return {key: _plain(own) for key, own in value.items()}
    return value.tolist() if isinstance(value, np.ndarray) else value


def is_countable(unit: Unit[Any], parts: Sequence[Part]) -> bool:
    """Whether, by the `parts` that it stated, running units do best to share their load evenly."""
    convex = [part for part in parts if isinstance(part, Cone) or (isinstance(part, Curves) and part.segments.convex)]
    switches = [part for part in parts if isinstance(part, Switch)]
    has_one_switch = len(switches) == 1 and len(parts) == len(convex) + 1 and not unit.params.must_run
    return unit.is_built_in() and has_one_switch and not unit.stored_levels


def share_out(schedule: Schedule, names: Sequence[str], unit: AnyDevice) -> Schedule:
    """Each unit's columns, from their mean under the first one's name."""
    mean_on = schedule[f"{names[0]}.on"]
    assert isinstance(unit, Unit)
    running = _in_turn(np.round(mean_on * len(names)).astype(int), len(names), unit)
    shares = running * len(names) / np.maximum(running.sum(axis=0), 1)
    prefix = f"{names[0]}."
    own = {column.removeprefix(prefix): values for column, values in schedule.items() if column.startswith(prefix)}
    return {
        f"{name}.{key}": on if key == "on" else share * values
        for name, on, share in zip(names, running, shares, strict=True)
        for key, values in own.items()
    }


def _in_turn(counts: Array, units: int, like: Unit[Any]) -> Array:
    """Which units run: (units, steps). The longest on stops first, and the longest off that is still warm starts first.

    That keeps the minimum times whenever the counts do, with the fewest cold starts. At first, all are alike.
    """
    params, running = like.params, np.empty((units, len(counts)))
    on, held_h = (np.full(units, like.initial_state[key][0]) for key in ("on", "held_h"))
    for step, count in enumerate(counts):
        change = count - int(on.sum())
        order = np.argsort(-held_h, kind="stable")
        order = order[on[order] == (change < 0)]
        if change > 0 and params.cold_after_h is not None:
            off_h = held_h[order]
            warm = (off_h >= params.min_down_h - FLOAT_SLACK) & (off_h <= params.cold_after_h + FLOAT_SLACK)
            order = np.concatenate([order[warm], order[~warm]])
        switched = order[: abs(change)]
        on[switched], held_h[switched] = change > 0, 0.0
        running[:, step], held_h = on, held_h + like.rules.step_h
    return running
