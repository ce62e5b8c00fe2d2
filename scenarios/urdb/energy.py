"""A record's energy prices, tiers and metering rule as a grid's keys."""

from itertools import pairwise
from typing import Any

import numpy as np

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.clock import Clock
from hearthgrid.assets.kit.periods import Integers
from hearthgrid.scenarios.faults import shown
from hearthgrid.scenarios.urdb.record import Record, is_blank
from hearthgrid.scenarios.urdb.structures import DIGITS, SCHEDULES, WEEK_SHAPE, Tier, rates_in_use, schedule
from hearthgrid.scenarios.urdb.wording import months_key, series_of

_STRUCTURE = "energyratestructure"
_THRESHOLD_KEYS = {"": "above_kwh", "kwh": "above_kwh", "kwh daily": "above_kwh_per_day", "kwh/kw": "above_kwh_per_kw"}
_YES, _NO = ("true", "yes", "1"), ("", "false", "no", "0")


def energy_keys(record: Record, clock: Clock | None, *, read_metering: bool) -> dict[str, Any]:
    periods, rates = np.zeros(WEEK_SHAPE, dtype=np.int64), {}
    if _STRUCTURE in record.fields or SCHEDULES[_STRUCTURE][0] in record.fields:
        scheduled = schedule(record, "energy")
        rates = rates_in_use(record, _STRUCTURE, scheduled)
        periods = periods if scheduled is None else scheduled
    else:
        record.notes.append(f"it has no {_STRUCTURE}, so energy costs nothing")
    buy, sell = np.zeros((2, *WEEK_SHAPE))
    for period, tiers in rates.items():
        buy[periods == period], sell[periods == period] = tiers[0].rate, _sell_price(record, tiers)
    keys: dict[str, Any] = {"buy_price_per_kwh": series_of((buy + _fuel_adjustments(record)[:, None]).round(DIGITS))}
    keys |= {"sell_price_per_kwh": series_of(sell)} if sell.any() else {}
    keys |= {"energy_tiers": own} if (own := _energy_tiers(record, periods, rates)) else {}
    if read_metering and _is_net_metered(record, clock):
        keys["net_metering"] = {"periods": series_of(periods)} | ({} if sell.any() else {"true_up": "dec"})
        fate = "is paid at the sell rate" if sell.any() else "is a credit in kWh, until the end of December"
        record.notes.append(f"it has net metering, and a month's surplus {fate}")
    return keys


def _sell_price(record: Record, tiers: list[Tier]) -> float:
    prices = {tier.sell for tier in tiers if tier.sell is not None}
    if len(prices) > 1:
        record.faults.append(f"{tiers[-1].place}.sell differs between tiers, which is not modelled")
    return min(prices, default=0.0)


def _fuel_adjustments(record: Record) -> Array:
    name = "fueladjustmentsmonthly"
    if is_blank(given := record.fields.get(name)):
        return np.zeros(12)
    if not isinstance(given, list) or len(given) != 12:
        record.faults.append(f"{record.spelt(name)} is {shown(given)}, but must be a list of 12 months")
        return np.zeros(12)
    record.notes.append(f"{record.spelt(name)} was added to the price of each kWh")
    return np.array([record.number(own or 0, f"{record.spelt(name)}[{month}]") for month, own in enumerate(given)])


def _energy_tiers(record: Record, periods: Integers, rates: dict[int, list[Tier]]) -> list[dict[str, Any]]:
    """One for each threshold. It adds nothing in the periods that do not have it."""
    extras: dict[tuple[str, float], Array] = {}
    for period, tiers in rates.items():
        keys = [_THRESHOLD_KEYS.get(tier.unit) for tier in tiers[:-1]]
        if None in keys or len(set(keys)) > 1:
            odd = tiers[keys.index(None)] if None in keys else tiers[[key == keys[0] for key in keys].index(False)]
            cause = "which is not modelled" if None in keys else "but tiers in mixed units are not modelled"
            record.faults.append(f"{odd.place}.unit is {shown(odd.unit.replace('kw', 'kW'))}, {cause}")
            continue
        for key, (lower, upper) in zip(keys, pairwise(tiers), strict=True):
            extra = extras.setdefault((str(key), lower.end), np.zeros(WEEK_SHAPE))
            extra[periods == period] = round(upper.rate - lower.rate, DIGITS)
    found = []
    for (key, threshold), extra in sorted(extras.items()):
        if (months := np.asarray(extra.any(axis=(0, 2)))).any():
            is_even = np.ptp(own := extra[:, months]) == 0
            given = float(own.max()) if is_even else series_of(extra)
            found.append({key: threshold, "extra_per_kwh": given, **months_key(months)})
    return found


def _is_net_metered(record: Record, clock: Clock | None) -> bool:
    rule, older = record.word("dgrules"), record.word("usenetmetering")
    if rule == "net billing hourly" and clock and clock.step_h < 1:
        record.refuse("dgrules", "nets each hour, which is not modelled for steps under an hour")
    elif rule not in ("", "net metering", "net billing instantaneous", "net billing hourly"):
        record.refuse("dgrules", f"is {shown(record.fields['dgrules'])}, which is not modelled")
    elif not rule and older not in _YES + _NO:
        given = shown(record.fields["usenetmetering"])
        record.faults.append(f"{record.spelt('usenetmetering')} is {given}, but must be true or false")
    elif not (rule or older):
        record.notes.append("it has no rule for exports, so they earn its sell rate, or nothing")
    return rule == "net metering" if rule else older in _YES
