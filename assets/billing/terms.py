"""A tariff laid over a whole horizon: what each of its months and pieces is charged."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from pydantic import Field

from hearthgrid.assets.billing.keys import DemandCharge, EnergyTier, NetMetering, Recurring
from hearthgrid.assets.billing.netting import Netting
from hearthgrid.assets.billing.timetable import Readings, Timetable
from hearthgrid.assets.kit.arrays import Array, Mask
from hearthgrid.assets.kit.clock import Clock
from hearthgrid.assets.kit.params import KeyFault, Section, Series, Size
from hearthgrid.assets.kit.periods import Holidays, months_in


class BillKeys(Section):
    buy_price_per_kwh: Series
    """Paid for imports. It is required, unless a `tariff` gives it."""
    sell_price_per_kwh: Series = 0.0
    """Earned for exports, or with net metering for the surplus that is paid out."""
    demand_charges: list[DemandCharge] = Field(default_factory=list)
    """Each is billed on its own monthly peak, and they add up."""
    energy_tiers: list[EnergyTier] = Field(default_factory=list)
    """Prices that change with the month's energy."""
    energy_so_far_kwh: Size | None = None
    """What the first month has used before the first step. It counts toward the tiers, and is not billed again."""
    fixed_charge: Recurring | None = None
    """Paid whatever is used."""
    minimum_charge: Recurring | None = None
    """A bill under this is made up to it."""
    net_metering: NetMetering | bool = False
    """Whether exports cancel imports over a month."""
    holidays: Holidays = Field(default_factory=list)
    """Days that count as Sundays in all this grid's prices: `2025-04-18`, `dec 25` or `last mon in may`."""

    @property
    def has_monthly_terms(self) -> bool:
        return any((self.demand_charges, self.energy_tiers, self.fixed_charge, self.minimum_charge, self.net_metering))


@dataclass(frozen=True, eq=False)
class Demand:
    """A demand charge."""

    name: str
    keys: DemandCharge
    readings: Readings
    billed: Mask
    """By month."""
    rate_steps: list[tuple[float, float]]
    """The rate rises by the second number at the first. The first step is from nothing, at 0 kW."""
    ratchet_share: float
    sets_ratchet: Mask
    """By month."""
    earlier_kw: Array
    """The peaks that the ratchet sees from the first month, the latest first."""


@dataclass(frozen=True, eq=False)
class Tier:
    """An energy tier. It begins at `from_kwh`, plus `from_kwh_per_kw` times the billed demand, or else at 0."""

    name: str
    applies: Mask
    """By month, as is the next."""
    from_kwh: Array
    from_kwh_per_kw: float


class Rates(NamedTuple):
    """Prices per kWh: (pieces, lanes), or by period as (months, periods, lanes). One lane may stand for all."""

    buy: Array
    sell: Array
    extras: list[Array]
    """What each tier adds to the one before."""

    @property
    def rows(self) -> list[Array]:
        return [self.buy, self.sell, *self.extras]


class Terms:
    """`clock` is the scenario's own. Windows of it share these terms, and so know what lies beyond them."""

    def __init__(self, keys: BillKeys, clock: Clock) -> None:
        self.steps, self._keys = clock.steps, keys
        self.buy, self.sell = (
            np.full(clock.steps, price, dtype=float) for price in (keys.buy_price_per_kwh, keys.sell_price_per_kwh)
        )
        """As forecast, by step."""
        try:
            self.table = table = Timetable(clock, keys.demand_charges, keys.holidays)
            self.demands = [self._demand(number, own) for number, own in enumerate(keys.demand_charges, 1)]
        except ValueError as error:
            raise KeyFault("demand_charges", str(error)) from None
        self.tiers = [self._tier(own) for own in keys.energy_tiers]
        netting = NetMetering() if keys.net_metering is True else keys.net_metering
        self.netting = Netting(netting, table, self.buy) if netting else None

        fixed, least = keys.fixed_charge or Recurring(), keys.minimum_charge or Recurring()
        self.fixed = fixed.per_month + fixed.per_year / 12 + fixed.per_day * table.days
        self.minimum = least.per_month + least.per_day * table.days if least.per_month or least.per_day else None
        self.year = np.arange(table.months) // 12
        """Each month's year of twelve months. Like the two amounts above, it is by month."""
        self.yearly_minimum = least.per_year * np.bincount(self.year) / 12 if least.per_year else None
        self.ends_year: Mask = np.diff(self.year, append=-1) != 0

    @property
    def has_minimum(self) -> bool:
        return self.minimum is not None or self.yearly_minimum is not None

    def _demand(self, number: int, keys: DemandCharge) -> Demand:
        table, ratchet = self.table, keys.ratchet
        rates = [keys.per_kw, *(tier.per_kw for tier in keys.tiers)]
        thresholds_kw = [0.0, *(tier.above_kw for tier in keys.tiers)]
        set_in, earlier_kw = months_in(ratchet.set_in if ratchet else None), np.zeros(ratchet.months if ratchet else 0)
        for back, peak_kw in enumerate(ratchet.earlier_peaks_kw[::-1][: ratchet.months] if ratchet else ()):
            earlier_kw[back] = peak_kw * ((table.calendar_month[0] - 1 - back) % 12 in set_in)
        return Demand(
            name=keys.name or ("Demand" if len(self._keys.demand_charges) == 1 else f"Demand {number}"),
            keys=keys,
            readings=table.readings(keys),
            billed=table.in_months(keys.billed_months()),
            rate_steps=list(zip(thresholds_kw, np.diff(rates, prepend=0.0).tolist(), strict=True)),
            ratchet_share=ratchet.share if ratchet else 0.0,
            sets_ratchet=table.in_months(set_in),
            earlier_kw=earlier_kw,
        )

    def _tier(self, keys: EnergyTier) -> Tier:
        table, so_far_kwh = self.table, self._keys.energy_so_far_kwh
        from_kwh = (keys.above_kwh or 0.0) + (keys.above_kwh_per_day or 0.0) * table.days
        if so_far_kwh is not None:
            from_kwh[0] += (keys.above_kwh_per_day or 0.0) * table.days_before - so_far_kwh
        key, threshold = keys.threshold
        name = f"Tier above {threshold:,.10g} {key.removeprefix('above_').replace('_', ' ')}".replace("kw", "kW")
        return Tier(name, table.in_months(months_in(keys.months)), from_kwh, keys.above_kwh_per_kw or 0.0)

    def rates(self, buy: Array, sell: Array) -> Rates:
        """From the prices by step, as (steps, lanes)."""
        return self.rates_in(slice(None), self.table.by_piece(buy), self.table.by_piece(sell))

    def rates_in(self, pieces: slice, buy: Array, sell: Array) -> Rates:
        """From the prices of those pieces."""
        steps, months, price, extras = self.table.step[pieces], self.table.month[pieces], buy, []
        for keys, tier in zip(self._keys.energy_tiers, self.tiers, strict=True):
            given = keys.extra_per_kwh if keys.price_per_kwh is None else keys.price_per_kwh
            own = np.broadcast_to(np.asarray(given, dtype=float), self.steps)[steps, None]
            extras.append((own if keys.price_per_kwh is None else own - price) * tier.applies[months, None])
            price = price + extras[-1]
        return Rates(buy, sell, extras)

    def peak_matters(self, index: int) -> Mask:
        """The months whose peak, under this demand charge, can change a bill."""
        demand = self.demands[index]
        sets_tiers = index == 0 and any(tier.from_kwh_per_kw for tier in self.tiers)
        has_rate = any(rise for _, rise in demand.rate_steps)
        return (demand.billed | (demand.sets_ratchet & bool(demand.ratchet_share))) & has_rate | sets_tiers

    def months_linked(self) -> int:
        """How many later months' bills can depend on one month's use."""
        carries_credit = self.netting is not None and not self.netting.settles.all()
        within_year = 11 if carries_credit or self.yearly_minimum is not None else 0
        return max([within_year, *(len(demand.earlier_kw) for demand in self.demands)])
