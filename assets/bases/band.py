"""The keys of a store that is kept within a band of charge, and of what it holds at the end.

cost = −final_value_per_kwh·(E at the end − E at the start)   once
"""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PlainValidator, model_validator

from hearthgrid.assets.bases.storage_law import StorageLaw, storage_law
from hearthgrid.assets.bases.store import StoreParams
from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.clock import Clock
from hearthgrid.assets.kit.params import Efficiency, Fraction, KeyFault, Size, check_fraction, require_order


def _final(value: Any) -> Any:
    if value not in ("free", None) and type(value) not in (int, float):
        raise ValueError(f"is {value!r}, but must be a fraction from 0 to 1, or free")
    return check_fraction(value)


class FinalChargeParams(StoreParams):
    soc_final: Annotated[
        float | Literal["free"] | None,
        PlainValidator(_final, json_schema_input_type=Annotated[float, Field(ge=0, le=1)] | Literal["free"]),
    ] = None
    """The least state of charge at the end, or `free`. Left out, it is `soc_initial`, or free with a final value."""
    final_value_per_kwh: Size = 0.0
    """Earned for each kWh more that it holds at the end than at the start, and paid for each kWh less."""

    def final_soc(self, default: float) -> float:
        """The least state of charge at the end, or NaN."""
        if self.soc_final is None:
            return np.nan if self.final_value_per_kwh else default
        return np.nan if self.soc_final == "free" else self.soc_final

    def profiles(self, clock: Clock) -> dict[str, Array]:
        profiles = super().profiles(clock)
        if self.final_value_per_kwh:
            profiles["final_value_per_kwh"] = np.append(np.zeros(clock.steps - 1), self.final_value_per_kwh)
        return profiles


class BandParams(FinalChargeParams):
    capacity_kwh: Size
    """The energy when full."""
    max_charge_kw: Size
    """The fastest charge, at the terminals."""
    max_discharge_kw: Size
    """The fastest discharge, at the terminals."""
    min_charge_kw: Size = 0.0
    """The slowest charge, other than none."""
    min_discharge_kw: Size = 0.0
    """The slowest discharge, other than none."""
    charge_efficiency: Efficiency = 1.0
    """The share of the charge that is stored."""
    discharge_efficiency: Efficiency = 1.0
    """The share of the energy taken out that is delivered."""
    loss_per_hour: Annotated[Fraction, Field(lt=1)] = 0.0
    """The share of the stored energy that is lost in an idle hour."""
    soc_initial: Fraction
    """The state of charge before the first step."""
    soc_min: Fraction = 0.0
    """The lowest state of charge after any step."""
    soc_max: Fraction = 1.0
    """The highest state of charge after any step."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        require_order(self, "soc_min", "soc_max")
        require_order(self, "min_charge_kw", "max_charge_kw")
        require_order(self, "min_discharge_kw", "max_discharge_kw")
        if isinstance(self.soc_final, int | float) and self.soc_final > self.soc_max:
            raise KeyFault(
                "soc_final", f"is {self.soc_final:g}, but must not be above soc_max, which is {self.soc_max:g}"
            )
        return self

    def law(self, step_h: float) -> StorageLaw:
        law = storage_law(step_h, self.loss_per_hour, self.charge_efficiency, self.discharge_efficiency)
        return law._replace(min_charge_kw=self.min_charge_kw, min_discharge_kw=self.min_discharge_kw)

    def limits(self, clock: Clock) -> dict[str, Array]:
        constants = {
            "charge_kw": self.max_charge_kw,
            "discharge_kw": self.max_discharge_kw,
            "floor_kwh": self.soc_min * self.capacity_kwh,
            "ceiling_kwh": self.soc_max * self.capacity_kwh,
            **dict.fromkeys(("arrival_kwh", "due_low_kwh", "due_high_kwh"), np.nan),
        }
        limits = {key: np.full(clock.steps, float(value)) for key, value in constants.items()}
        limits["due_low_kwh"][-1] = self.final_soc(min(self.soc_initial, self.soc_max)) * self.capacity_kwh
        return limits
