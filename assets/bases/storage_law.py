"""The equations of anything that stores energy.

With a = 1 − (1 − loss_per_hour)^Δt:  E' = (1 − a)·E + (1 − a/2)·(η_charge·charge − discharge/η_discharge)·Δt.
Power is positive for discharge.
"""

from typing import Any, NamedTuple

import numpy as np

from hearthgrid.assets.kit.arrays import Array, compiled
from hearthgrid.assets.kit.ports import Lever

# A solver's rounding, as a share of a minimum rate, must neither stop a store nor force it to run.
ROUNDING = 1e-5

LIMIT_KEYS = ("charge_kw", "discharge_kw", "floor_kwh", "ceiling_kwh", "arrival_kwh", "reserve_kwh", "trip_kwh")
_RECORD = np.dtype([(key, float) for key in LIMIT_KEYS])
Limits = Array
"""One record of `LIMIT_KEYS` per step. `arrival_kwh` is the energy that a step begins with, or NaN where it carries
over, less `trip_kwh`. Discharge stops at `reserve_kwh`, but unlike the floor it is no fault to be under it."""
StepLimits = Any
"""One of those records."""


class StorageLaw(NamedTuple):
    keep: float
    """The share of the stored energy that survives a step: 1 − a."""
    stored_per_kw: float
    """kWh gained per kW of charge in one step: (1 − a/2)·η_charge·Δt."""
    drained_per_kw: float
    """kWh lost per kW of discharge in one step: (1 − a/2)·Δt / η_discharge."""
    min_charge_kw: float = 0.0
    min_discharge_kw: float = 0.0


class StoreTraces(NamedTuple):
    """A store's arrays over steps and lanes."""

    sign: float
    """−1 if the column of `asked_kw` and `p_kw` is positive for charge."""
    asked_kw: Array
    p_kw: Array
    energy_kwh: Array
    would_kwh: Array
    """The energy that the setpoint would have left, for the audit."""
    respite_kw: Array
    """How much of a charge that its limits force it is let off. Negative for a discharge."""


def storage_law(
    step_h: float, loss_per_hour: float, charge_efficiency: float, discharge_efficiency: float
) -> StorageLaw:
    keep = (1.0 - loss_per_hour) ** step_h
    hours = (1 + keep) / 2 * step_h
    return StorageLaw(keep, hours * charge_efficiency, hours / discharge_efficiency)


@compiled
def next_energy_kwh(law: StorageLaw, energy_kwh: float, p_kw: float) -> float:
    """The law itself."""
    return law.keep * energy_kwh - p_kw * (law.drained_per_kw if p_kw > 0 else law.stored_per_kw)


@compiled
def power_between_kw(law: StorageLaw, energy_kwh: float, target_kwh: float) -> float:
    """The law solved for the power that ends the step at `target_kwh`."""
    spare_kwh = law.keep * energy_kwh - target_kwh
    return spare_kwh / (law.drained_per_kw if spare_kwh > 0 else law.stored_per_kw)


@compiled
def energy_at_start_kwh(limits: StepLimits, carried_kwh: float) -> float:
    """A trip stops at the reserve. To set out with too little for it was the one fault."""
    arrival_kwh: float = limits.arrival_kwh
    if not np.isnan(arrival_kwh):
        return arrival_kwh
    left_kwh: float = max(carried_kwh - limits.trip_kwh, min(carried_kwh, limits.reserve_kwh))
    return left_kwh if limits.trip_kwh else carried_kwh


@compiled
def within_rates_kw(limits: StepLimits, p_kw: float) -> float:
    rated_kw: float = min(max(p_kw, -limits.charge_kw), limits.discharge_kw)
    return rated_kw


@compiled
def power_window_kw(law: StorageLaw, limits: StepLimits, energy_kwh: float, respite_kw: float) -> tuple[float, float]:
    """The powers that keep the rates and end the step between floor and ceiling, or as near as can be."""
    spare_kw = max(power_between_kw(law, energy_kwh, limits.reserve_kwh), 0.0)
    low_kw = within_rates_kw(limits, power_between_kw(law, energy_kwh, limits.ceiling_kwh))
    high_kw = min(within_rates_kw(limits, power_between_kw(law, energy_kwh, limits.floor_kwh)), spare_kw)
    return min(low_kw, high_kw) + min(respite_kw, 0.0), high_kw + max(respite_kw, 0.0)


@compiled
def obeyed_kw(law: StorageLaw, ordered_kw: float, low_kw: float, high_kw: float) -> float:
    """An order, cut to the window. The store never does more than it is told, and idles under a minimum rate."""
    p_kw = min(max(ordered_kw, min(low_kw, 0.0)), max(high_kw, 0.0))
    slowest_kw = law.min_discharge_kw if p_kw > 0 else law.min_charge_kw
    return p_kw if abs(p_kw) >= slowest_kw * (1 - ROUNDING) else 0.0


@compiled
def fitted_kw(law: StorageLaw, wished_kw: float, low_kw: float, high_kw: float) -> float:
    """The power nearest to a wish that lies in the window and is zero or at least the minimum rate."""
    p_kw = min(max(wished_kw, low_kw), high_kw)
    slowest_kw = law.min_discharge_kw if p_kw > 0 else -law.min_charge_kw
    rounding_kw = ROUNDING * abs(slowest_kw)
    if abs(p_kw) >= abs(slowest_kw) - rounding_kw:
        return p_kw
    may_idle = low_kw <= rounding_kw and high_kw >= -rounding_kw
    if low_kw <= slowest_kw <= high_kw and (abs(p_kw) > abs(slowest_kw) / 2 or not may_idle):
        return slowest_kw
    return 0.0


@compiled
def obey(begin: int, end: int, law: StorageLaw, limits: Limits, energy_kwh: Array, traces: StoreTraces) -> None:
    """Carry out orders from step `begin` up to `end`, moving each lane's `energy_kwh` on."""
    for step in range(begin, end):
        for lane in range(energy_kwh.size):
            start_kwh = energy_at_start_kwh(limits[step], energy_kwh[lane])
            ordered_kw = within_rates_kw(limits[step], traces.sign * traces.asked_kw[step, lane])
            low_kw, high_kw = power_window_kw(law, limits[step], start_kwh, 0.0)
            p_kw = obeyed_kw(law, ordered_kw, low_kw, high_kw)
            energy_kwh[lane] = traces.energy_kwh[step, lane] = next_energy_kwh(law, start_kwh, p_kw)
            traces.p_kw[step, lane] = traces.sign * p_kw
            traces.would_kwh[step, lane] = next_energy_kwh(law, start_kwh, ordered_kw)


@compiled
def follow_wishes(
    begin: int, end: int, law: StorageLaw, limits: Limits, energy_kwh: Array, traces: StoreTraces
) -> None:
    """As `obey`, but fit each setpoint into the limits."""
    for step in range(begin, end):
        for lane in range(energy_kwh.size):
            start_kwh = energy_at_start_kwh(limits[step], energy_kwh[lane])
            low_kw, high_kw = power_window_kw(law, limits[step], start_kwh, traces.respite_kw[step, lane])
            p_kw = fitted_kw(law, traces.sign * traces.asked_kw[step, lane], low_kw, high_kw)
            energy_kwh[lane] = traces.energy_kwh[step, lane] = next_energy_kwh(law, start_kwh, p_kw)
            traces.p_kw[step, lane] = traces.sign * p_kw
            traces.would_kwh[step, lane] = energy_kwh[lane]


@compiled
def offer_window(
    step: int, law: StorageLaw, limits: Limits, energy_kwh: Array, respite_kw: Array, lever: Lever
) -> None:
    for lane in range(energy_kwh.size):
        start_kwh = energy_at_start_kwh(limits[step], energy_kwh[lane])
        window_kw = power_window_kw(law, limits[step], start_kwh, respite_kw[step, lane])
        lever.low[step, lane], lever.high[step, lane] = window_kw


def limits_from(columns: dict[str, Array]) -> Limits:
    """From columns of one shape."""
    by_key = np.array([columns[key] for key in LIMIT_KEYS], dtype=float).reshape(len(LIMIT_KEYS), -1)
    return by_key.T.flatten().view(_RECORD)


def idle_levels_kwh(law: StorageLaw, limits: Limits, initial_kwh: float) -> Array:
    """The energy after each step, if the store is never used."""
    steps, arrivals_kwh = np.arange(len(limits)), limits["arrival_kwh"]
    if limits["trip_kwh"].any():
        # Only a vehicle that carries its charge makes trips, and it has no standing loss.
        lowest_kwh = np.minimum(limits["reserve_kwh"], initial_kwh)
        return np.asarray(np.maximum(initial_kwh - np.cumsum(limits["trip_kwh"]), lowest_kwh))
    arrived = np.maximum.accumulate(np.where(np.isnan(arrivals_kwh), 0, steps))
    return np.asarray(np.nan_to_num(arrivals_kwh[arrived], nan=initial_kwh) * law.keep ** (steps - arrived + 1))


def corridor_kwh(law: StorageLaw, limits: Limits, due_low_kwh: Array, due_high_kwh: Array) -> tuple[Array, Array]:
    """The band after each step from which every later limit and target can still be met."""
    lows = np.fmax(limits["floor_kwh"], due_low_kwh).tolist()
    highs = np.fmin(limits["ceiling_kwh"], due_high_kwh).tolist()
    tripped_kwh = law.keep * limits["trip_kwh"]
    gains = (law.stored_per_kw * limits["charge_kw"] - tripped_kwh).tolist()
    drains = (law.drained_per_kw * limits["discharge_kw"] + tripped_kwh).tolist()
    carried = np.isnan(limits["arrival_kwh"]).tolist()
    for step in range(len(lows) - 1, 0, -1):
        if carried[step]:
            highs[step - 1] = min(highs[step - 1], (highs[step] + drains[step]) / law.keep)
            lows[step - 1] = min(max(lows[step - 1], (lows[step] - gains[step]) / law.keep), highs[step - 1])
    return np.array(lows), np.array(highs)
