"""The periods of net metering, laid over a horizon."""

import numpy as np
from scipy import sparse

from hearthgrid.assets.billing.keys import NetMetering
from hearthgrid.assets.billing.timetable import Timetable
from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.params import KeyFault
from hearthgrid.assets.kit.periods import SATURDAY, Integers, months_in

MOST_PERIODS = 24
# Prices that agree to this many digits are one price, averaged in different ways.
DIGITS = 12
# The hours of a weekday and of a day of the weekend.
SLOTS = 48


class Netting:
    """In each month the periods are numbered from 0, by rising price or number."""

    def __init__(self, keys: NetMetering, table: Timetable, buy_price_per_kwh: Array) -> None:
        self._table = table
        given = buy_price_per_kwh if keys.periods is None else keys.periods + 0 * buy_price_per_kwh
        months = np.split(table.by_piece(given).round(DIGITS), table.first_of_month[1:-1])
        self.period: Integers = np.concatenate([np.unique(own, return_inverse=True)[1] for own in months])
        """By piece."""
        self.periods = int(self.period.max()) + 1
        if self.periods > MOST_PERIODS:
            cause = f"would have {self.periods} periods in one month, but the limit is {MOST_PERIODS}"
            raise KeyFault("net_metering", f"{cause}. Say which steps belong together under periods, or set it to 1")
        self.settles = table.in_months(months_in(keys.true_up))
        """By month. A credit that outlasts the horizon is paid too."""
        self.settles[-1] = True
        self._cell = table.month * self.periods + self.period
        self.hours = np.bincount(self._cell, table.hours, table.months * self.periods).reshape(table.months, -1)
        self.carried = self._successors() * ~self.settles[:, None, None]
        """By month: the matrix that takes its periods' surplus to those of the next month."""
        self.credit_kwh = self._first_credit_kwh(keys.credit_kwh)

    def _first_credit_kwh(self, given: float | list[float]) -> Array:
        credit_kwh, periods = np.atleast_1d(np.array(given, dtype=float)), np.count_nonzero(self.hours[0])
        if credit_kwh.any() and len(credit_kwh) != periods:
            cause = f"needs one credit_kwh for each of the first month's {periods} periods, but has {len(credit_kwh)}"
            raise KeyFault("net_metering", cause)
        return np.append(credit_kwh, np.zeros(self.periods))[: self.periods]

    def _successors(self) -> Array:
        """A credit goes to the period that takes over most of its hours, which tells where the seasons change."""
        table, times = self._table, self._table.local_times()
        slot = times.second // 3600 + 24 * (times.weekday >= SATURDAY)
        hours = np.bincount(self._cell * SLOTS + slot, table.hours, self.hours.size * SLOTS)
        hours = hours.reshape(*self.hours.shape, SLOTS)
        shared = hours @ np.roll(hours, -1, axis=0).transpose(0, 2, 1)
        target = np.where(shared.any(axis=2), shared.argmax(axis=2), np.arange(self.periods))
        return np.asarray(target[:, None, :] == np.arange(self.periods)[:, None], dtype=float)

    def means(self, by_piece: Array) -> Array:
        """Over each period's time: (months, periods, lanes). A period that a month lacks keeps its last value."""
        shares = self._table.hours / self.hours.ravel()[self._cell]
        averaging = sparse.csr_array((shares, (self._cell, np.arange(len(shares)))), (self.hours.size, len(shares)))
        means = (averaging @ by_piece).reshape(*self.hours.shape, -1)
        latest = np.maximum.accumulate(np.arange(len(means))[:, None] * (self.hours > 0), axis=0)
        return np.asarray(means[latest, np.arange(self.periods)])

    def raise_means(self, means: Array, pieces: slice, rises: Array) -> None:
        """Move `means` in place, as the values of some pieces rise."""
        for piece, rise in enumerate(rises, pieces.start):
            month, period = self._table.month[piece], self.period[piece]
            lasts = 1 + np.argmax(np.append(self.hours[month + 1 :, period] > 0, True))
            means[month : month + lasts, period] += rise * self._table.hours[piece] / self.hours[month, period]
