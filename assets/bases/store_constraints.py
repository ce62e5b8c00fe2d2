"""A store's direction and level as constraints, stated independently of the step in `storage_law`."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hearthgrid.assets.bases.storage_law import StorageLaw
from hearthgrid.assets.kit.arrays import Array, clip
from hearthgrid.assets.kit.formulation import Expr, Formulation


class Flows(NamedTuple):
    charge_kw: Expr
    most_charge_kw: Array
    discharge_kw: Expr
    most_discharge_kw: Array


class Levels(NamedTuple):
    """Energies after each step."""

    low_kwh: Array
    high_kwh: Array
    idle_kwh: Array
    """If the store were never used."""
    reserve_kwh: Array
    """Where discharge stops."""


def formulate_direction(model: Formulation, law: StorageLaw, flows: Flows, *, lossy: bool) -> None:
    """Never both ways in one step, and never under a minimum rate."""
    if law.min_charge_kw or law.min_discharge_kw:
        charging, discharging = model.switch(), model.switch()
        model.require(
            charging + discharging <= 1,
            flows.charge_kw >= law.min_charge_kw * charging,
            flows.charge_kw <= model.times(flows.most_charge_kw, charging),
            flows.discharge_kw >= law.min_discharge_kw * discharging,
            flows.discharge_kw <= model.times(flows.most_discharge_kw, discharging),
        )
    elif lossy:
        # Without losses, flowing both ways is the same as the net flow.
        model.either(*flows)


def formulate_level(
    model: Formulation, law: StorageLaw, flows: Flows, levels: Levels, room: Callable[[Array], Expr]
) -> Expr:
    """The energy after each step, within its limits but for the `room` that a program may give."""
    low_kwh, high_kwh, idle_kwh, reserve_kwh = levels
    # Of a vast store, only the part that its rates can reach is a decision. Twice covers a pulse's extra loss.
    least_kwh = clip(idle_kwh - 2 * law.drained_per_kw * np.cumsum(flows.most_discharge_kw), low_kwh, high_kwh)
    most_kwh = clip(idle_kwh + law.stored_per_kw * np.cumsum(flows.most_charge_kw), low_kwh, high_kwh)
    least_kwh = np.asarray(model.implied(least_kwh, np.minimum(low_kwh, high_kwh)))
    most_kwh = np.asarray(model.implied(most_kwh, high_kwh))
    energy_kwh = least_kwh + model.variable(0.0, most_kwh - least_kwh)

    # Idling is always possible, so only a level beyond that can be out of reach. It is never moved away from.
    if (to_gain_kwh := np.maximum(low_kwh - idle_kwh, 0.0)).any():
        under_kwh = room(to_gain_kwh)
        model.either(flows.discharge_kw, flows.most_discharge_kw, under_kwh, to_gain_kwh)
        energy_kwh = energy_kwh - under_kwh
    if (to_lose_kwh := np.maximum(idle_kwh - high_kwh, 0.0)).any():
        over_kwh = room(to_lose_kwh)
        model.either(flows.charge_kw, flows.most_charge_kw, over_kwh, to_lose_kwh)
        energy_kwh = energy_kwh + over_kwh

    if (depth_kwh := np.maximum(reserve_kwh - np.minimum(low_kwh, idle_kwh), 0.0)).any():
        into_reserve_kwh = model.variable(0.0, depth_kwh)
        model.require(energy_kwh + into_reserve_kwh >= reserve_kwh)
        model.either(flows.discharge_kw, flows.most_discharge_kw, into_reserve_kwh, depth_kwh)
    return energy_kwh
