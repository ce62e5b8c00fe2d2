"""What a little more or less import would do to a bill, given the flow that is expected."""

import numpy as np

from hearthgrid.assets.billing.meter import Meter, Registers, Stretch, TierUse, peak_key
from hearthgrid.assets.kit.arrays import TINY, Array
from hearthgrid.assets.kit.params import Values


class Margins:
    """`p_kw` is the expected flow from `first_step` on, positive for import. Results are for its first `steps`."""

    def __init__(self, meter: Meter, registers: Registers, first_step: int, p_kw: Array, steps: int) -> None:
        self._meter, self._p_kw = meter, p_kw[:steps]
        self._stretches = list(meter.run(registers, first_step, p_kw[:, None]))
        self._pieces = meter.table.pieces(first_step, len(p_kw))
        self._firsts = meter.table.first_of_step[first_step : first_step + steps + 1] - self._pieces.start

    def _by_step(self, operation: np.ufunc, by_piece: Array) -> Array:
        return np.asarray(operation.reduceat(by_piece[: self._firsts[-1]], self._firsts[:-1]))

    def extra_per_kwh(self) -> Array:
        """What tiers and net metering add to each step's buy price. With net metering it holds for exports too."""
        meter, netting, extras = self._meter, self._meter.terms.netting, []
        later_worth = np.zeros(netting.periods if netting else 0)
        for stretch in reversed(self._stretches):
            month, pieces = stretch.month, stretch.pieces
            if not netting:
                tiers = self._tier_extra(stretch, [own[pieces, 0] for own in meter.rates.extras])
                extras.append(tiers + np.zeros(pieces.stop - pieces.start))
                continue
            buy, sell, tier_extras = meter.by_period
            saved = buy[month, :, 0] + self._tier_extra(stretch, [own[month, :, 0] for own in tier_extras])
            as_surplus = sell[month, :, 0] if netting.settles[month] else later_worth @ netting.carried[month]
            later_worth = np.where(meter.net_kwh(stretch.last)[:, 0, 0] < 0, as_surplus, saved)
            extras.append((later_worth - buy[month, :, 0])[netting.period[pieces]])
        hours = meter.table.hours[self._pieces]
        return self._by_step(np.add, np.concatenate(extras[::-1]) * hours) / self._by_step(np.add, hours)

    def _tier_extra(self, stretch: Stretch, extras: list[Array]) -> Values:
        uses = self._meter.tier_use(stretch.month, stretch.last)
        return sum((_marginal(use, extra) for use, extra in zip(uses, extras, strict=True)), 0.0)

    def room_kw(self) -> Array:
        """How much more each step can draw, all at once, without raising a peak that is paid for."""
        meter, pieces = self._meter, self._pieces
        month, room_kw = meter.table.month[pieces], np.full(pieces.stop - pieces.start, np.inf)
        import_kw = np.zeros(len(month))
        import_kw[: self._firsts[-1]] = np.repeat(np.maximum(self._p_kw, 0.0), np.diff(self._firsts))
        for index, demand in enumerate(meter.terms.demands):
            weight, reading = (
                demand.readings.weight[pieces],
                np.maximum(demand.readings.first[pieces] - pieces.start, 0),
            )
            peaks_kw = np.array([stretch.last[peak_key(index)][0, 0] for stretch in self._stretches])
            spare_kw = peaks_kw[month - month[0]] - np.bincount(reading, weight * import_kw)[reading]
            room_kw = np.where(
                (weight > 0) & meter.terms.peak_matters(index)[month], np.minimum(room_kw, spare_kw), room_kw
            )
        return np.maximum(self._by_step(np.minimum, room_kw), 0.0) + np.maximum(-self._p_kw, 0.0)


def _marginal(use: TierUse, extra: Array) -> Values:
    """A further kWh moves one into the tier at the month's mean extra, and moves that mean toward its own."""
    share = use.above_kwh.item() / max(use.whole_kwh.item(), TINY)
    return share * extra + (1 - share) * use.extra_per_kwh.item() if share else 0.0
