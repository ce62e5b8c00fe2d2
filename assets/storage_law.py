"""The equations of anything that stores energy.

With a = 1 − (1 − loss_per_hour)^Δt:  E' = (1 − a)·E + (1 − a/2)·(η_charge·charge − discharge/η_discharge)·Δt.
"""

from typing import NamedTuple

import numpy as np

from hearthgrid.assets.arrays import Array, compiled

Law = tuple[float, float, float, float, float]
# A solver's rounding, as a share of a minimum rate, must neither stop a store nor force it to run.
ROUNDING = 1e-5


class StorageLaw(NamedTuple):
    keep: float
    """The share of the stored energy that survives a step."""
    stored_per_kw: float
    """kWh gained per kW of charge in one step."""
    drained_per_kw: float
    """kWh lost per kW of discharge in one step."""
    min_charge_kw: float = 0.0
    min_discharge_kw: float = 0.0


def storage_law(
    step_h: float, loss_per_hour: float, charge_efficiency: float, discharge_efficiency: float
) -> StorageLaw:
    keep = (1 - loss_per_hour) ** step_h
    hours = (1 + keep) / 2 * step_h
    return StorageLaw(keep, hours * charge_efficiency, hours / discharge_efficiency)


# The columns of a store's table of limits, which has one row per step.
# ARRIVAL is the energy that a step begins with, or NaN where it carries over.
# Discharge stops at RESERVE, but unlike the floor it is no fault to be under it.
CHARGE_KW, DISCHARGE_KW, FLOOR_KWH, CEILING_KWH, ARRIVAL_KWH, RESERVE_KWH = range(6)


@compiled
def next_energy(law: Law, energy_kwh: float, p_kw: float) -> float:
    return law[0] * energy_kwh - p_kw * (law[2] if p_kw > 0 else law[1])


@compiled
def power_between(law: Law, energy_kwh: float, target_kwh: float) -> float:
    """The power, positive for discharge, that ends the step at `target_kwh`."""
    spare_kwh = law[0] * energy_kwh - target_kwh
    return spare_kwh / (law[2] if spare_kwh > 0 else law[1])


@compiled
def energy_at_start(limits: Array, step: int, carried_kwh: float) -> float:
    arrival_kwh: float = limits[step, ARRIVAL_KWH]
    return carried_kwh if np.isnan(arrival_kwh) else arrival_kwh


@compiled
def power_window(law: Law, limits: Array, step: int, energy_kwh: float, respite_kw: float) -> tuple[float, float]:
    """The powers that keep the rates and end the step between floor and ceiling, or as near as can be.

    Where that forces a charge, it may be less by `respite_kw`. A forced discharge may, if that is negative.
    """
    spare_kw = max(power_between(law, energy_kwh, limits[step, RESERVE_KWH]), 0.0)
    least_kw, most_kw = -limits[step, CHARGE_KW], min(limits[step, DISCHARGE_KW], spare_kw)
    low_kw = min(max(power_between(law, energy_kwh, limits[step, CEILING_KWH]), least_kw), most_kw)
    high_kw = min(max(power_between(law, energy_kwh, limits[step, FLOOR_KWH]), least_kw), most_kw)
    return min(low_kw, high_kw) + min(respite_kw, 0.0), high_kw + max(respite_kw, 0.0)


@compiled
def fit_power(law: Law, steered: bool, p_kw: float, low_kw: float, high_kw: float) -> float:
    """Clip to the window and the minimum rates. Only a steered store acts when it was not told to."""
    if not steered:
        low_kw, high_kw = min(low_kw, 0.0), max(high_kw, 0.0)
    p_kw = min(max(p_kw, low_kw), high_kw)
    smallest_kw = law[4] if p_kw > 0 else -law[3]
    rounding_kw = ROUNDING * abs(smallest_kw)
    if abs(p_kw) >= abs(smallest_kw) - rounding_kw:
        return p_kw
    if not steered:
        return 0.0
    may_idle = low_kw <= rounding_kw and high_kw >= -rounding_kw
    if low_kw <= smallest_kw <= high_kw and (abs(p_kw) > abs(smallest_kw) / 2 or not may_idle):
        return smallest_kw
    return 0.0


@compiled
def offer_window(
    step: int, law: Law, limits: Array, energy_kwh: Array, respite_kw: Array, low: Array, high: Array
) -> None:
    for lane in range(energy_kwh.size):
        start_kwh = energy_at_start(limits, step, energy_kwh[lane])
        low[step, lane], high[step, lane] = power_window(law, limits, step, start_kwh, respite_kw[step, lane])


@compiled
def advance(
    begin: int,
    end: int,
    steered: bool,
    law: Law,
    limits: Array,
    energy_kwh: Array,
    respite_kw: Array,
    sign: float,
    asked_kw: Array,
    p_kw: Array,
    levels_kwh: Array,
    would_kwh: Array,
) -> None:
    """Step a store. `would_kwh` receives the energy that the setpoint would have left, for the audit."""
    for step in range(begin, end):
        for lane in range(energy_kwh.size):
            start_kwh = energy_at_start(limits, step, energy_kwh[lane])
            wanted_kw = min(max(sign * asked_kw[step, lane], -limits[step, CHARGE_KW]), limits[step, DISCHARGE_KW])
            low_kw, high_kw = power_window(law, limits, step, start_kwh, respite_kw[step, lane])
            applied_kw = fit_power(law, steered, wanted_kw, low_kw, high_kw)
            energy_kwh[lane] = levels_kwh[step, lane] = next_energy(law, start_kwh, applied_kw)
            p_kw[step, lane] = sign * applied_kw
            would_kwh[step, lane] = energy_kwh[lane] if steered else next_energy(law, start_kwh, wanted_kw)


def idle_levels(law: StorageLaw, limits: Array, initial_kwh: float) -> Array:
    """The energy after each step, if the store is never used."""
    steps, arrivals_kwh = np.arange(len(limits)), limits[:, ARRIVAL_KWH]
    arrived = np.maximum.accumulate(np.where(np.isnan(arrivals_kwh), 0, steps))
    return np.asarray(np.nan_to_num(arrivals_kwh[arrived], nan=initial_kwh) * law.keep ** (steps - arrived + 1))


def corridor(law: StorageLaw, limits: Array, due_low_kwh: Array, due_high_kwh: Array) -> tuple[Array, Array]:
    """The band after each step from which every later limit and target can still be met."""
    lows = np.fmax(limits[:, FLOOR_KWH], due_low_kwh).tolist()
    highs = np.fmin(limits[:, CEILING_KWH], due_high_kwh).tolist()
    gains, drains = (
        (law.stored_per_kw * limits[:, CHARGE_KW]).tolist(),
        (law.drained_per_kw * limits[:, DISCHARGE_KW]).tolist(),
    )
    carried = np.isnan(limits[:, ARRIVAL_KWH]).tolist()
    for step in range(len(lows) - 1, 0, -1):
        if carried[step]:
            highs[step - 1] = min(highs[step - 1], (highs[step] + drains[step]) / law.keep)
            lows[step - 1] = min(max(lows[step - 1], (lows[step] - gains[step]) / law.keep), highs[step - 1])
    return np.array(lows), np.array(highs)
