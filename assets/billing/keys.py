"""The keys that describe a bill."""

import re
from itertools import combinations, pairwise
from typing import Annotated, Any, Protocol, Self

from pydantic import Field, model_validator

from hearthgrid.assets.kit.params import Fraction, KeyFault, OptionalKnownSeries, Section, Size
from hearthgrid.assets.kit.periods import DAY_S, UNIT_S, Months, Period, checked_by, months_in

MOST_RATCHET_MONTHS = 60
THRESHOLD_KEYS = ("above_kwh", "above_kwh_per_day", "above_kwh_per_kw")


def interval_s(given: Any) -> int:
    for unit, unit_s in UNIT_S.items():
        if match := re.fullmatch(rf"(\d+\.?\d*|\.\d+)\s*(?:{unit})", str(given).strip(), re.IGNORECASE):
            seconds = float(match[1]) * unit_s
            if seconds >= 1 and seconds % 1 == 0 and DAY_S % seconds == 0:
                return int(seconds)
    raise ValueError(f"is {str(given)[:60]!r}, but must be a span that divides a day, with its unit, such as 15min")


def _the_one_of(section: Section, keys: tuple[str, ...]) -> str:
    given = [key for key in keys if getattr(section, key) is not None]
    if len(given) != 1:
        raise ValueError(f"needs exactly one of {', '.join(keys[:-1])} and {keys[-1]}")
    return given[0]


class Ratchet(Section):
    """A month is billed on at least a share of the highest peak that was measured in the months before it."""

    share: Fraction
    """Of that peak."""
    months: Annotated[int, Field(ge=1, le=MOST_RATCHET_MONTHS)]
    """How many months it looks back."""
    set_in: Months = None
    """Only the peaks of these months count, such as `jun-sep`."""
    earlier_peaks_kw: list[Size] = Field(default_factory=list)
    """The peaks of the months before the horizon, ending with the latest."""


class DemandTier(Section):
    """Another rate for the part of the billed demand above a threshold."""

    above_kw: Size
    """The threshold."""
    per_kw: Size
    """The rate above it, which may be higher or lower."""


class DemandCharge(Period):
    """A charge on each month's highest import within a window. A step that overlaps the window counts in full."""

    per_kw: Size
    """The rate for a month. A part month pays in full."""
    name: Annotated[str, Field(min_length=1)] | None = None
    """Its line on the bill."""
    months: Months = None
    """The months in which it is billed, such as `jun-sep`. A ratchet looks back on the others too."""
    during: Annotated[list[Period], Field(min_length=1)] | None = None
    """A window of several parts. Time in any of them counts."""
    interval: Annotated[str | None, checked_by(interval_s)] = None
    """The meter averages over blocks of this length from midnight, such as `15min`. Left out, over each step."""
    peak_so_far_kw: Size = 0.0
    """The peak that the first month has had before the first step."""
    tiers: list[DemandTier] = Field(default_factory=list)
    """By rising threshold."""
    ratchet: Ratchet | None = None
    """A floor under the billed demand, from earlier months."""

    @model_validator(mode="after")
    def _is_in_order(self) -> Self:
        for lower, upper in pairwise(tier.above_kw for tier in self.tiers):
            if upper <= lower:
                raise KeyFault("tiers", f"has above_kw {upper:g} after {lower:g}, but the thresholds must rise")
        if not self.billed_months():
            raise KeyFault("during", "has no part in the charge's months, so it would never be billed")
        return self

    def billed_months(self) -> list[int]:
        parts = self.during or [self]
        return sorted({month for part in parts for month in part.month_numbers()} & set(self.month_numbers()))


class EnergyTier(Section):
    """Another price for a month's energy above a threshold. That energy is shared among the month's prices pro rata."""

    above_kwh: Size | None = None
    """The threshold for a month."""
    above_kwh_per_day: Size | None = None
    """Or for each of its days."""
    above_kwh_per_kw: Size | None = None
    """Or for each kW that the first of `demand_charges` bills."""
    price_per_kwh: OptionalKnownSeries = None
    """The price above it, which may be higher or lower."""
    extra_per_kwh: OptionalKnownSeries = None
    """Or what is added there to the price of the tier before. It may be negative."""
    months: Months = None
    """The months in which it applies. Left out, all."""

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        _the_one_of(self, THRESHOLD_KEYS)
        _the_one_of(self, ("price_per_kwh", "extra_per_kwh"))
        return self

    @property
    def threshold(self) -> tuple[str, float]:
        key = _the_one_of(self, THRESHOLD_KEYS)
        return key, getattr(self, key)


def check_tier_order(tiers: list[EnergyTier]) -> None:
    """Extras add up in any order, but a price replaces that of the tier under it."""
    for lower, upper in combinations(tiers, 2):
        (lower_key, low), (upper_key, high) = lower.threshold, upper.threshold
        priced = lower.price_per_kwh is not None or upper.price_per_kwh is not None
        together = set(months_in(lower.months)) & set(months_in(upper.months))
        if priced and together and (lower_key != upper_key or high <= low):
            cause = f"has {upper_key} {high:g} after {lower_key} {low:g}, but thresholds must rise, and in one unit"
            raise KeyFault("energy_tiers", cause)


class Recurring(Section):
    """An amount of money for each month: the sum of these."""

    per_month: float = 0.0
    """A part month pays in full."""
    per_day: float = 0.0
    """For the month's days within the horizon."""
    per_year: float = 0.0
    """A fixed charge pays a twelfth each month. A minimum holds for each twelve months of the horizon together."""


class NetMetering(Section):
    """Exports cancel imports of the same month and period. A surplus is a credit in kWh, until it is paid out."""

    true_up: Months = None
    """The months after which any credit is paid at the sell price, such as `dec`. Left out, every month."""
    periods: OptionalKnownSeries = None
    """Steps with the same number form one period. Left out, steps with the same buy price do."""
    credit_kwh: Size | list[Size] = 0.0
    """The credit at the first step. If that month has several periods, one for each, by rising number or price."""


class TariffFile(Section):
    """A tariff in a file."""

    urdb: Annotated[str, Field(min_length=1)]
    """A record of the OpenEI Utility Rate Database, as JSON."""
    label: str | None = None
    """The record's label or name, if the file holds several."""
    ignore: list[str] = Field(default_factory=list)
    """Fields of the record to leave out of the bill."""
    peak_so_far_kw: dict[str, Size] = Field(default_factory=dict)
    """For the first month, by the demand charge's name on the bill."""
    earlier_peaks_kw: list[Size] = Field(default_factory=list)
    """For its ratchet: the peaks of the months before the horizon, ending with the latest."""


class ReadTariff(TariffFile):
    keys: dict[str, Any]
    """The grid's keys that the file stands for, as plain data."""


class TariffReader(Protocol):
    """What the loader's `read_series` can do besides."""

    def read_tariff(self, grid: dict[str, Any]) -> ReadTariff:
        """The tariff that a grid's keys name."""
