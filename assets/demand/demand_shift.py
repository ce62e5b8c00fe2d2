"""Demand that may move within each calendar day.

    −max_increase·base ≤ decrease ≤ max_decrease·base   in kW
    Σ decrease·Δt = 0                                   over each day

It is a lossless store of the energy served ahead of time.
"""

import numpy as np

from hearthgrid.assets.bases.storage_law import StorageLaw, storage_law
from hearthgrid.assets.bases.store import Store, StoreParams
from hearthgrid.assets.demand.shift import ShiftParams
from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.clock import Clock
from hearthgrid.assets.kit.params import Fraction, Size
from hearthgrid.assets.kit.ports import POWER
from hearthgrid.assets.kit.registry import register_device

# Half of the longest day at the highest rate is as far as a shift can get and still return.
HALF_DAY_H = 13


class DemandShiftParams(ShiftParams, StoreParams):
    """Demand that may move within each calendar day. Its column `p_kw` is positive for a decrease."""

    max_decrease: Fraction
    """The largest decrease, as a share of the step's base demand."""
    max_increase: Size
    """The largest increase, likewise."""

    def law(self, step_h: float) -> StorageLaw:
        return storage_law(step_h, 0.0, 1.0, 1.0)

    def limits(self, clock: Clock) -> dict[str, Array]:
        """The "energy" is the demand served ahead of time, which starts and ends each day at zero."""
        base_kw = self.series(clock.steps)["base_kw"]
        due_kwh = np.where(np.diff(clock.day, append=-1) != 0, 0.0, np.nan)
        return {
            "charge_kw": self.max_increase * base_kw,
            "discharge_kw": self.max_decrease * base_kw,
            "floor_kwh": np.full(clock.steps, -np.inf),
            "ceiling_kwh": np.full(clock.steps, np.inf),
            "arrival_kwh": np.roll(due_kwh, 1),
            "due_low_kwh": due_kwh,
            "due_high_kwh": due_kwh,
        }


@register_device
class DemandShift(Store[DemandShiftParams]):
    type_name = "demand_shift"
    Params = DemandShiftParams
    due_exactly = due_is_demand = True
    due_constraint = "shift_balance"
    due_sentence = "changes the day's energy by {value} kWh, but a shift must keep it"

    def setup(self) -> None:
        params = self.params
        most_kw = max(params.max_increase, params.max_decrease) * float(np.max(np.asarray(params.base_kw)))
        self.connect(POWER, "p_kw", 0.0, HALF_DAY_H * most_kw)
