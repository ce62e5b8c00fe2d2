"""The state that a plan has before each step, from which an outage sets out."""

import numpy as np

from hearthgrid.assets.demand.demand_shift import DemandShiftParams
from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.device import AnyDevice
from hearthgrid.sim.books import Books
from hearthgrid.sim.critical_demand import grids_of, shifted_share
from hearthgrid.sim.model import SiteModel
from hearthgrid.sim.rules.limit import SO_FAR

States = dict[tuple[str, str], Array]
"""By a device's or limit's name and a key of its state: one value for each start."""
PLANNED = "planned "
# For these keys of a built-in device's state, the trace that holds their value after each step.
TRACED = {"on": "on", "p_kw": "p_kw", "setpoint_kw": "p_kw", "energy_kwh": "energy_kwh", "tank_l": "tank_l"}


def plan_states(model: SiteModel) -> States:
    """`model` has run the plan. Its devices take their steps again, so its books and traces stay as they are."""
    states: States = {}
    grids = grids_of(model.site)
    for device in model.devices:
        if device.state and device.name not in grids:
            is_traced = device.is_built_in() and device.state.keys() <= {*TRACED, "held_h"}
            own = _traced(device) if is_traced else _stepped(model, device)
            states |= {(device.name, key): values for key, values in own.items()}
            if isinstance(device.params, DemandShiftParams):
                states[device.name, "energy_kwh"] *= shifted_share(model.site, device.params)
    for limit in model.limits:
        carried = np.where(limit.period_steps > 0, 0.0, limit.trace["sum"][:, 0])
        states[limit.owner, SO_FAR] = np.append(limit.first_sum, carried[:-1])
    return states


def plug_in_settings(model: SiteModel) -> dict[str, Array]:
    """As series: the setpoints of plug-ins that are no flow. An island can only keep them as they are planned."""
    return {
        f"{PLANNED}{column}": device.asked[key][:, 0]
        for column, (device, key) in model.columns.items()
        if not device.is_built_in() and all(port.column != key for port in device.ports)
    }


def _traced(device: AnyDevice) -> dict[str, Array]:
    """Far quicker than `_stepped`."""
    first = device.initial_state
    before = {key: np.append(first[key], device.trace[TRACED[key]][:-1]) for key in first.keys() & TRACED.keys()}
    if "held_h" in first:
        steps, step_h = np.arange(len(before["on"])), device.host.clock.step_h
        switched = np.maximum.accumulate(steps * (np.diff(before["on"], prepend=first["on"]) != 0))
        before["held_h"] = np.where(switched > 0, step_h, first["held_h"]) + (steps - switched) * step_h
    return before


def _stepped(model: SiteModel, device: AnyDevice) -> dict[str, Array]:
    """For a state that is not all traced: it is read between steps."""
    before = {key: np.empty(model.clock.steps) for key in device.state}
    for key, values in device.state.items():
        values[:] = device.initial_state[key]
    books, model.books = model.books, Books(model.site, 1, model.books.tolerance, detailed=False, expects_few=False)
    for step in range(model.clock.steps):
        for key, values in device.state.items():
            before[key][step] = values[0]
        model.span = slice(step, step + 1)
        device.step()
        if not device.is_built_in():
            # A plug-in may move its state on here too.
            device.audit()
            device.account()
    model.span, model.books = model.horizon, books
    return before
