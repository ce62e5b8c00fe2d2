"""The arithmetic of a monthly bill, in any number of lanes.

The meter keeps registers, from which the month's bill to date follows. A step costs what it adds to that bill.

billed demand = max(peak, share·earlier peaks)
tier = (E − threshold)⁺ · S / E       with E the month's energy, and S its cost at the tier's extra prices
surplus = (credit − net import)⁺      for each period of net metering, where E and S count only what is left to pay
top-up = (minimum − all the rest)⁺    before a surplus is paid out
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from hearthgrid.assets.billing.terms import Demand, Rates, Terms
from hearthgrid.assets.kit.arrays import TINY, Array
from hearthgrid.assets.kit.params import Values

Registers = dict[str, Array]
"""By state key: (1, lanes) at one time, or a row for each of several times."""

ENERGY_COST, IMPORT_KWH, CREDIT, YEAR_COST = "month_energy_cost", "month_import_kwh", "month_credit", "year_cost"


def peak_key(demand: int, months_ago: int = 0) -> str:
    return f"peak_{demand + 1}_{months_ago}_months_ago_kw" if months_ago else f"peak_{demand + 1}_kw"


def reading_key(demand: int) -> str:
    return f"reading_{demand + 1}_kw"


def tier_key(tier: int) -> str:
    return f"month_tier_{tier + 1}_cost"


def period_key(period: int) -> str:
    return f"period_{period + 1}_net_kwh"


class Line(NamedTuple):
    """Of a bill to date."""

    kind: str
    name: str
    cost: Values
    quantity: Values = np.nan
    unit: str = ""


class TierUse(NamedTuple):
    above_kwh: Array
    whole_kwh: Array
    """The month's energy."""
    extra_per_kwh: Array
    """The mean over that energy."""


class Stretch(NamedTuple):
    """Some pieces of one month. Registers that move have a row before the first piece, and one after each."""

    month: int
    pieces: slice
    registers: Registers

    @property
    def last(self) -> Registers:
        return {key: values[-1:] for key, values in self.registers.items()}


class Meter:
    """`buy` and `sell` are the prices of the whole horizon's steps. The caller pays for each step's energy at them."""

    def __init__(self, terms: Terms, buy: Array, sell: Array) -> None:
        self.terms, self.table, netting = terms, terms.table, terms.netting
        self.rates = rates = terms.rates(buy, sell)
        self.by_period = Rates(np.zeros(0), np.zeros(0), [])
        """With net metering, the mean rates of each month's periods."""
        if netting:
            extras = [netting.means(own) for own in rates.extras]
            self.by_period = Rates(netting.means(rates.buy), netting.means(rates.sell), extras)
        self.sums = self._sums_in(slice(None), rates)
        """The registers that add up, each with what a kW of import, and of export, adds in each piece."""
        self._credits_kwh: dict[int, Array] = {}
        """What each month was last entered with."""

    def _sums_in(self, pieces: slice, rates: Rates) -> dict[str, tuple[Array, Array | None]]:
        terms, netting, hours = self.terms, self.terms.netting, self.table.hours[pieces, None].copy()
        sums: dict[str, tuple[Array, Array | None]] = {}
        if terms.has_minimum:
            sums[ENERGY_COST] = rates.buy * hours, -(rates.buy if netting else rates.sell) * hours
        if netting:
            for period in range(netting.periods):
                inside_h = hours * (netting.period[pieces] == period)[:, None]
                sums[period_key(period)] = inside_h, -inside_h
        elif terms.tiers:
            sums[IMPORT_KWH] = hours, None
            sums |= {tier_key(tier): (extra * hours, None) for tier, extra in enumerate(rates.extras)}
        return sums

    # Prices that come late

    def reprice(self, state: Mapping[str, Array], step: int, buy: Array, sell: Array) -> dict[str, Values]:
        """Take other prices, each as (1, lanes), for the coming step. Returns what that adds to each kind of line.

        Net metering values a month's surplus and credit at mean prices, so there the bill to date moves too.
        """
        pieces, netting = self.table.pieces(step, 1), self.terms.netting
        if np.all(self.rates.buy[pieces] == buy) and np.all(self.rates.sell[pieces] == sell):
            return {}
        month, registers = int(self.table.month[pieces.start]), {key: values[None] for key, values in state.items()}
        is_under_way = netting and not self.opens_month(pieces.start)
        before = self.lines(month, registers) if is_under_way else []
        self._set_rates(pieces, self.terms.rates_in(pieces, buy, sell))
        if netting and (is_under_way or not step):
            state[CREDIT][:] = self._credited(month, self._credits_kwh[month])[CREDIT][0]
        added: dict[str, Values] = {}
        for old, new in zip(before, self.lines(month, registers) if before else [], strict=True):
            added[new.kind] = added.get(new.kind, 0.0) + new.cost - old.cost
        return added

    def _set_rates(self, pieces: slice, rates: Rates) -> None:
        if netting := self.terms.netting:
            for means, old, new in zip(self.by_period.rows, self.rates.rows, rates.rows, strict=True):
                netting.raise_means(means, pieces, new - old[pieces])
        for old, new in zip(self.rates.rows, rates.rows, strict=True):
            old[pieces] = new
        for key, (per_import, per_export) in self._sums_in(pieces, rates).items():
            self.sums[key][0][pieces] = per_import
            if (exported := self.sums[key][1]) is not None:
                exported[pieces] = per_export

    # Registers

    def first_registers(self) -> Registers:
        """Before the horizon's first step."""
        terms, first = self.terms, dict.fromkeys(self.sums, 0.0)
        for index, demand in enumerate(terms.demands):
            first[peak_key(index)] = demand.keys.peak_so_far_kw
            first |= {peak_key(index, ago): peak_kw for ago, peak_kw in enumerate(demand.earlier_kw, 1)}
            first |= {reading_key(index): 0.0} if demand.readings.averaged else {}
        first |= {YEAR_COST: 0.0} if terms.yearly_minimum is not None else {}
        registers = {key: np.full((1, 1), value) for key, value in first.items()}
        return registers | (self._credited(0, terms.netting.credit_kwh[:, None]) if terms.netting else {})

    def _credited(self, month: int, credit_kwh: Array) -> Registers:
        """`credit_kwh` is (periods, lanes)."""
        self._credits_kwh[month] = credit_kwh
        periods = {period_key(period): 0.0 - own[None] for period, own in enumerate(credit_kwh)}
        return periods | {CREDIT: (self.by_period.buy[month] * credit_kwh).sum(axis=0, keepdims=True)}

    def opens_month(self, piece: int) -> bool:
        return bool(piece == self.table.first_of_month[self.table.month[piece]])

    def entering(self, piece: int, registers: Registers) -> Registers:
        """The registers as the piece finds them, which differ from those before it if it begins a new month."""
        if not (piece and self.opens_month(piece)):
            return registers
        terms, past = self.terms, int(self.table.month[piece]) - 1
        fresh = {key: np.zeros((1, 1)) for key in registers}
        for index, demand in enumerate(terms.demands):
            for ago in range(len(demand.earlier_kw)):
                fresh[peak_key(index, ago + 1)] = registers[peak_key(index, ago)] * (
                    ago > 0 or demand.sets_ratchet[past]
                )
        if terms.netting:
            surplus_kwh = np.maximum(-self.net_kwh(registers)[:, 0], 0.0)
            fresh |= self._credited(past + 1, terms.netting.carried[past] @ surplus_kwh)
        if terms.yearly_minimum is not None and not terms.ends_year[past]:
            fresh[YEAR_COST] = registers[YEAR_COST] + _total(self._charges(past, registers), registers)
        return fresh

    def run(self, registers: Registers, first_step: int, p_kw: Array) -> Iterator[Stretch]:
        """Count a flow, as (steps, lanes) and positive for import, month by month."""
        table, pieces = self.table, self.table.pieces(first_step, len(p_kw))
        if pieces.stop - pieces.start > len(p_kw):
            p_kw = p_kw[table.step[pieces] - first_step]
        for month, own in table.by_month(pieces):
            own_kw = p_kw[own.start - pieces.start : own.stop - pieces.start]
            stretch = Stretch(month, own, self._counted(self.entering(own.start, registers), own, own_kw))
            yield stretch
            registers = stretch.last

    def _counted(self, before: Registers, pieces: slice, p_kw: Array) -> Registers:
        import_kw, counted = np.maximum(p_kw, 0.0), dict(before)
        for key, (per_import, per_export) in self.sums.items():
            added = per_import[pieces] * import_kw
            if per_export is not None:
                added = added + per_export[pieces] * (import_kw - p_kw)
            counted[key] = _running(np.add, before[key], added)
        for index, demand in enumerate(self.terms.demands):
            reading_kw = demand.readings.weight[pieces, None] * import_kw
            if demand.readings.averaged:
                # A reading only grows while its block lasts, so the peak need not wait for the block to end.
                total_kw = _running(np.add, before[reading_key(index)], reading_kw)
                began = demand.readings.first[pieces] - pieces.start
                reading_kw = total_kw[1:] - total_kw[np.maximum(began, 0)] * (began >= 0)[:, None]
                counted[reading_key(index)] = reading_kw[-1:]
            counted[peak_key(index)] = _running(np.maximum, before[peak_key(index)], reading_kw)
        return counted

    # What they come to

    def billed_kw(self, index: int, registers: Registers) -> Array:
        demand, billed_kw = self.terms.demands[index], registers[peak_key(index)]
        earlier_kw: Values = 0.0
        for ago in range(len(demand.earlier_kw)):
            earlier_kw = np.maximum(earlier_kw, registers[peak_key(index, ago + 1)])
        return np.maximum(billed_kw, demand.ratchet_share * earlier_kw) if demand.ratchet_share else billed_kw

    def net_kwh(self, registers: Registers) -> Array:
        """Import less export and credit: (periods, times, lanes)."""
        assert self.terms.netting
        return np.array(np.broadcast_arrays(*(registers[period_key(own)] for own in range(self.terms.netting.periods))))

    def tier_use(self, month: int, registers: Registers) -> Iterator[TierUse]:
        if not self.terms.tiers:
            return
        if self.terms.netting:
            used_kwh = np.maximum(self.net_kwh(registers), 0.0)
            whole_kwh = used_kwh.sum(axis=0)
            costs = [_priced(used_kwh, extra[month]) for extra in self.by_period.extras]
        else:
            whole_kwh, costs = registers[IMPORT_KWH], [registers[tier_key(own)] for own in range(len(self.terms.tiers))]
        for tier, cost in zip(self.terms.tiers, costs, strict=True):
            by_demand_kwh = tier.from_kwh_per_kw * self.billed_kw(0, registers) if tier.from_kwh_per_kw else 0.0
            above_kwh = np.maximum(whole_kwh - np.maximum(tier.from_kwh[month] + by_demand_kwh, 0.0), 0.0)
            yield TierUse(above_kwh, whole_kwh, cost / np.maximum(whole_kwh, TINY))

    def _charges(self, month: int, registers: Registers) -> list[Line]:
        """The lines up to the month's own minimum."""
        terms, lines = self.terms, []
        if terms.netting:
            surplus_kwh = np.maximum(-self.net_kwh(registers), 0.0)
            # Exports and credit earn the buy price only as far as they cancel imports.
            taken_back = _priced(surplus_kwh, self.by_period.buy[month])
            lines.append(Line("net_metering", "Credit brought forward", -registers[CREDIT]))
            lines.append(Line("net_metering", "Surplus set aside", taken_back, surplus_kwh.sum(axis=0), "kWh"))
        for tier, use in zip(terms.tiers, self.tier_use(month, registers), strict=True):
            if tier.applies[month]:
                lines.append(Line("energy_tiers", tier.name, use.above_kwh * use.extra_per_kwh, use.above_kwh, "kWh"))
        for index, demand in enumerate(terms.demands):
            if demand.billed[month]:
                billed_kw = self.billed_kw(index, registers)
                lines.append(Line("demand_charge", demand.name, _demand_cost(demand, billed_kw), billed_kw, "kW"))
        if fixed := float(terms.fixed[month]):
            lines.append(Line("fixed_charge", "Fixed charge", fixed))
        if terms.minimum is not None:
            short = np.maximum(terms.minimum[month] - _total(lines, registers), 0.0)
            lines.append(Line("minimum_charge", "Up to the minimum", short))
        return lines

    def lines(self, month: int, registers: Registers) -> list[Line]:
        terms, lines = self.terms, self._charges(month, registers)
        if terms.yearly_minimum is not None and terms.ends_year[month]:
            short = terms.yearly_minimum[terms.year[month]] - registers[YEAR_COST] - _total(lines, registers)
            lines.append(Line("minimum_charge", "Up to the yearly minimum", np.maximum(short, 0.0)))
        if terms.netting and terms.netting.settles[month]:
            surplus_kwh = np.maximum(-self.net_kwh(registers), 0.0)
            paid = _priced(surplus_kwh, self.by_period.sell[month])
            lines.append(Line("net_metering", "Surplus paid out", -paid, surplus_kwh.sum(axis=0), "kWh"))
        return lines

    def paid_before(self, piece: int, registers: Registers) -> Values:
        """What the month's lines have come to before this piece."""
        if self.opens_month(piece):
            return 0.0
        return sum((line.cost for line in self.lines(int(self.table.month[piece]), registers)), 0.0)

    def cost_of(self, registers: Registers, first_step: int, p_kw: Array) -> Values:
        """What a flow adds to the lines."""
        stretches = self.run(registers, first_step, p_kw)
        total = sum((line.cost for own in stretches for line in self.lines(own.month, own.last)), 0.0)
        return total - self.paid_before(int(self.table.first_of_step[first_step]), registers)

    def step_costs(self, state: Mapping[str, Array], first_step: int, p_kw: Array) -> dict[str, Array]:
        """What each step adds to each kind of line. `state`, with one value per lane, is moved on in place."""
        table, pieces = self.table, self.table.pieces(first_step, len(p_kw))
        costs: dict[str, Array] = {}
        for stretch in self.run({key: values[None] for key, values in state.items()}, first_step, p_kw):
            own = slice(stretch.pieces.start - pieces.start, stretch.pieces.stop - pieces.start)
            for line in self.lines(stretch.month, stretch.registers):
                if line.kind not in costs:
                    costs[line.kind] = np.zeros((pieces.stop - pieces.start, p_kw.shape[1]))
                added, to_date = costs[line.kind][own], np.atleast_2d(line.cost)
                if len(to_date) > 1:
                    added += to_date[1:] - to_date[:-1]
                if self.opens_month(stretch.pieces.start):
                    added[0] += to_date[0]
        # Copies, since a register that did not move is a view of the state.
        for key, values in {key: values[0].copy() for key, values in stretch.last.items()}.items():
            state[key][:] = values
        if pieces.stop - pieces.start == len(p_kw):
            return costs
        firsts = table.first_of_step[first_step : first_step + len(p_kw)] - pieces.start
        return {kind: np.add.reduceat(by_piece, firsts) for kind, by_piece in costs.items()}


def _running(operation: np.ufunc, first: Array, later: Array) -> Array:
    rows = np.empty((len(later) + 1, max(first.shape[1], later.shape[1])))
    rows[0], rows[1:] = first, later
    return np.asarray(operation.accumulate(rows, out=rows))


def _priced(by_period_kwh: Array, prices: Array) -> Array:
    return np.asarray((by_period_kwh * prices[:, None]).sum(axis=0))


def _demand_cost(demand: Demand, billed_kw: Array) -> Values:
    return sum((rise * np.maximum(billed_kw - from_kw, 0.0) for from_kw, rise in demand.rate_steps), 0.0)


def _total(lines: list[Line], registers: Registers) -> Array:
    return registers[ENERGY_COST] + sum((line.cost for line in lines), 0.0)
