"""A monthly bill as constraints and costs. `meter.py` has its equations, which are stated here a second time.

Vectors have an entry for each month, from the one that the program begins in.
"""

from statistics import median_low

import numpy as np

from hearthgrid.assets.billing.meter import (
    CREDIT,
    ENERGY_COST,
    IMPORT_KWH,
    YEAR_COST,
    Meter,
    Registers,
    peak_key,
    period_key,
    reading_key,
    tier_key,
)
from hearthgrid.assets.billing.netting import Netting
from hearthgrid.assets.billing.ranged import Ranged, greatest, positive_part, pro_rata, summing
from hearthgrid.assets.billing.reach import Reach
from hearthgrid.assets.billing.terms import Demand
from hearthgrid.assets.kit.arrays import FLOAT_SLACK, Array, Mask
from hearthgrid.assets.kit.formulation import Expr, Formulation
from hearthgrid.assets.kit.params import Values

# A tier that is shared among unlike prices is followed to this share of the month's energy at the usual price.
TIER_ERROR = 2e-5
# Toward a minimum, a rate counts as no more than this many times the usual one. A higher one means "never", and
# would drown the rest of its row.
NEVER = 1e5


class BillConstraints:
    """The program's steps begin at `first_step`, with these registers. `ahead_kw` is a given flow that follows them."""

    def __init__(
        self, model: Formulation, meter: Meter, registers: Registers, first_step: int, reach: Reach, ahead_kw: Array
    ) -> None:
        self._model, self._meter, self._terms, self._reach, self._ahead_kw = model, meter, meter.terms, reach, ahead_kw
        table, self._steps = meter.table, len(reach.low_kw)
        self._pieces = pieces = table.pieces(first_step, self._steps + len(ahead_kw))
        self._so_far = {key: float(values[0, 0]) for key, values in meter.entering(pieces.start, registers).items()}
        self._months = slice(int(table.month[pieces.start]), int(table.month[pieces.stop - 1]) + 1)
        self._size = self._months.stop - self._months.start
        self._month, self._step = table.month[pieces] - self._months.start, table.step[pieces] - first_step
        self._hours = table.hours[pieces]
        prices = [np.abs(own[:, 0]) for own in (meter.rates.buy, meter.rates.sell, *meter.rates.extras)]
        sizes = [float(np.quantile(own[own > 0], 0.5, method="lower")) for own in prices if own.any()]
        sizes += [abs(rise) for demand in self._terms.demands for _, rise in demand.rate_steps if rise]
        self._usual_price = min(sizes[0], median_low(sizes)) if sizes else 1.0
        self._charges: list[tuple[Values, Ranged]] = []
        """Rates and quantities."""

    def cost(self, import_kw: Expr, export_kw: Expr) -> Expr:
        """The lines of each month, in full."""
        terms, reach, ahead_kw = self._terms, self._reach, self._ahead_kw
        self._import = self._by_piece(import_kw, reach.low_kw, reach.high_kw, ahead_kw)
        self._export = self._by_piece(export_kw, -reach.high_kw, -reach.low_kw, -ahead_kw)
        billed_kw = [self._add_demand(index, demand) for index, demand in enumerate(terms.demands)]
        paid_out: Expr = 0.0
        if terms.netting:
            used_kwh, paid_out = self._add_netting(terms.netting)
            self._add_netted_tiers(terms.netting, used_kwh, billed_kw)
        elif terms.tiers:
            self._add_import_tiers(billed_kw)
        self._charges.append((1.0, Ranged.known(terms.fixed[self._months])))
        total = sum(quantity.times(rate).value for rate, quantity in self._charges) - paid_out
        return total + self._top_ups() if terms.has_minimum else total

    def _by_piece(self, flow_kw: Expr, low_kw: Array, high_kw: Array, ahead_kw: Array) -> Ranged:
        """One direction of the flow."""
        flow = Ranged(flow_kw, np.maximum(low_kw, 0.0), np.maximum(high_kw, 0.0))
        if len(ahead_kw):
            given_kw = np.append(np.zeros(self._steps), np.maximum(ahead_kw, 0.0))
            flow = flow.placed(0, len(given_kw)) + given_kw
        return flow if len(flow) == len(self._step) else flow[self._step]

    def _in_first_month(self, key: str) -> Array:
        return np.append(self._so_far[key], np.zeros(self._size - 1))

    def _monthly(self, flow: Ranged, per_kwh: Values) -> Ranged:
        return flow.mapped(summing(self._month, per_kwh * self._hours, self._size))

    def _net_range_kwh(self, pieces: Mask) -> tuple[float, float]:
        ahead, own = pieces & (self._step >= self._steps), np.flatnonzero(pieces & (self._step < self._steps))
        given_kwh = float(self._ahead_kw[self._step[ahead] - self._steps] @ self._hours[ahead])
        runs = np.count_nonzero(np.diff(own, prepend=-2) > 1)
        least, most = self._reach.net_kwh(self._step[own], self._hours[own], int(runs))
        return given_kwh + least, given_kwh + most

    # Demand

    def _add_demand(self, index: int, demand: Demand) -> Ranged:
        readings, billed = demand.readings, demand.billed[self._months]
        firsts, reading = np.unique(readings.first[self._pieces] - self._pieces.start, return_inverse=True)
        month = self._month[np.maximum(firsts, 0)]
        matters = self._terms.peak_matters(index)[self._months]
        readings_kw = self._import.mapped(
            summing(reading, readings.weight[self._pieces] * matters[self._month], len(firsts))
        )
        if firsts[0] < 0:
            readings_kw += self._so_far[reading_key(index)] * (firsts < 0)
        billed_kw = greatest(self._model, readings_kw, month, self._in_first_month(peak_key(index)))
        if demand.ratchet_share:
            billed_kw = self._ratcheted(index, demand, billed_kw)
        for from_kw, rise in demand.rate_steps:
            above_kw = (billed_kw - from_kw).times(1.0 * billed * bool(rise))
            self._charges.append((rise, positive_part(self._model, above_kw, exact=rise < 0)))
        return billed_kw

    def _ratcheted(self, index: int, demand: Demand, peak_kw: Ranged) -> Ranged:
        looks_back, months = len(demand.earlier_kw), np.arange(self._size)
        earlier_kw = [self._so_far[peak_key(index, ago + 1)] for ago in range(looks_back)]
        least_kw = np.array([max(earlier_kw[: max(looks_back - month, 0)], default=0.0) for month in range(self._size)])
        ago = months[:, None] - months
        month, source = np.nonzero((ago == 0) | ((ago > 0) & (ago <= looks_back) & demand.sets_ratchet[self._months]))
        candidates = peak_kw[source].times(np.where(month == source, 1.0, demand.ratchet_share))
        return greatest(self._model, candidates, month, demand.ratchet_share * least_kw)

    # Energy

    def _add_netting(self, netting: Netting) -> tuple[Ranged, Expr]:
        """Returns the energy that is left to pay, by month and period, and what is paid out in each month."""
        periods, months, rates = netting.periods, self._months, self._meter.by_period
        buy, sell, size = rates.buy[months, :, 0], rates.sell[months, :, 0], self._size * periods
        cell = self._month * periods + netting.period[self._pieces]
        flow_kwh = (self._import - self._export).mapped(summing(cell, self._hours, size))
        credit_kwh = Ranged.known(-np.array([self._so_far[period_key(period)] for period in range(periods)]))
        used_kwh, surplus_kwh, credited_kwh = (Ranged.known(np.zeros(size)) for _ in range(3))
        # Otherwise it could pay to be billed for more, and so to have a greater surplus.
        is_convex = netting.settles.all() and not (self._terms.tiers or self._terms.has_minimum)
        for month in range(self._size):
            net_kwh = flow_kwh[month * periods : (month + 1) * periods]
            ranges_kwh = [self._net_range_kwh(cell == month * periods + period) for period in range(periods)]
            net_kwh = net_kwh.within(*np.transpose(ranges_kwh)) - credit_kwh
            exact = (sell[month] > buy[month]) | (not is_convex)
            own_kwh = positive_part(self._model, -net_kwh, exact=exact, apart=True)
            left_kwh = (net_kwh + own_kwh).within(np.maximum(net_kwh.low, 0.0), np.maximum(net_kwh.high, 0.0))
            used_kwh += left_kwh.placed(month * periods, size)
            surplus_kwh += own_kwh.placed(month * periods, size)
            credit_kwh = own_kwh.mapped(netting.carried[months][month])
            if month + 1 < self._size:
                credited_kwh += credit_kwh.placed((month + 1) * periods, size)
        self._charges.append((1.0, self._of_periods(surplus_kwh - credited_kwh, buy) - self._in_first_month(CREDIT)))
        return used_kwh, self._of_periods(surplus_kwh, sell * netting.settles[months, None]).value

    def _of_periods(self, by_period: Ranged, factors: Array) -> Ranged:
        """Each month's sum. `factors` is (months, periods)."""
        return by_period.mapped(summing(np.arange(factors.size) // factors.shape[1], factors.ravel(), self._size))

    def _add_netted_tiers(self, netting: Netting, used_kwh: Ranged, billed_kw: list[Ranged]) -> None:
        whole_kwh = self._of_periods(used_kwh, np.ones((self._size, netting.periods)))
        for index, extras in enumerate(self._meter.by_period.extras):
            extra = extras[self._months, :, 0]
            possible = used_kwh.high.reshape(extra.shape) > 0
            least = np.where(possible, extra, extra.max(axis=1, keepdims=True)).min(axis=1)
            excess = (extra - least[:, None]) * possible
            dearer = self._of_periods(used_kwh, excess / self._usual_price)
            self._add_tier(index, whole_kwh, least, excess.max(axis=1), dearer, billed_kw)

    def _add_import_tiers(self, billed_kw: list[Ranged]) -> None:
        in_months = self._month == np.arange(self._size)[:, None]
        importing = np.append(self._reach.surely_imports, self._ahead_kw > 0)[self._step]
        least_kwh, most_kwh = np.transpose([self._net_range_kwh(own) for own in in_months])
        least_kwh = np.maximum(least_kwh, [self._net_range_kwh(own & importing)[0] for own in in_months])
        so_far_kwh, most_export_kwh = self._in_first_month(IMPORT_KWH), self._monthly(self._export, 1.0).high
        whole_kwh = self._monthly(self._import, 1.0).within(least_kwh, most_kwh + most_export_kwh) + so_far_kwh
        firsts = self._meter.table.first_of_month[:-1]
        for index, extras in enumerate(self._meter.rates.extras):
            least, most = (own.reduceat(extras[:, 0], firsts)[self._months] for own in (np.minimum, np.maximum))
            dearer = self._monthly(self._import, (extras[self._pieces, 0] - least[self._month]) / self._usual_price)
            dearer += (self._in_first_month(tier_key(index)) - least * so_far_kwh) / self._usual_price
            self._add_tier(index, whole_kwh, least, most - least, dearer, billed_kw)

    def _add_tier(
        self, index: int, whole_kwh: Ranged, least: Array, spread: Array, dearer: Ranged, billed_kw: list[Ranged]
    ) -> None:
        """The tier adds from `least` to `spread` more than that to each price.

        `dearer` is what the month's whole energy would cost beyond `least`, in kWh at the usual price.
        """
        model, tier = self._model, self._terms.tiers[index]
        from_kwh = Ranged.known(tier.from_kwh[self._months])
        if tier.from_kwh_per_kw:
            from_kwh += billed_kw[0].times(tier.from_kwh_per_kw)
        from_kwh = positive_part(model, from_kwh, exact=True)
        is_uneven = spread > FLOAT_SLACK * self._usual_price
        above_kwh = positive_part(
            model, (whole_kwh - from_kwh).times(1.0 * ((least != 0) | is_uneven)), exact=least < 0
        )
        self._charges.append((least, above_kwh))
        if is_uneven.any():
            dearer = dearer.times(1.0 * is_uneven).within(0.0, spread * whole_kwh.high / self._usual_price)
            shared = pro_rata(model, dearer, above_kwh, whole_kwh, from_kwh, TIER_ERROR * whole_kwh.high)
            self._charges.append((self._usual_price, shared))

    # Minimums

    def _top_ups(self) -> Expr:
        """Bills are counted in kWh at the usual price, which keeps the rows at the site's scale."""
        terms, rates, usual = self._terms, self._meter.rates, self._usual_price
        buy, sell = (np.minimum(own[self._pieces, 0] / usual, NEVER) for own in rates[:2])
        bill = self._monthly(self._import, buy) - self._monthly(self._export, buy if terms.netting else sell)
        bill += self._in_first_month(ENERGY_COST) / usual
        for rate, quantity in self._charges:
            bill += quantity.times(np.minimum(rate / usual, NEVER))
        top_up = Ranged.known(np.zeros(self._size))
        if terms.minimum is not None:
            least = terms.minimum[self._months] / usual
            top_up = positive_part(self._model, -bill + least, exact=False, apart=True)
            bill = (bill + top_up).within(np.maximum(bill.low, least), np.maximum(bill.high, least))
        if terms.yearly_minimum is not None:
            year, is_last = terms.year[self._months], terms.ends_year[self._months]
            yearly = (bill + self._in_first_month(YEAR_COST) / usual).mapped(1.0 * (year[:, None] == year))
            short = (-yearly + terms.yearly_minimum[year] / usual).times(1.0 * is_last)
            top_up += positive_part(self._model, short, exact=False, apart=True)
        return usual * top_up.value
