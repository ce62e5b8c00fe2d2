"""A record's demand charges and ratchet as a grid's keys."""

from itertools import pairwise
from typing import Any

import numpy as np

from hearthgrid.assets.billing.keys import MOST_RATCHET_MONTHS
from hearthgrid.assets.kit.clock import Clock
from hearthgrid.assets.kit.periods import DAY_S, Integers
from hearthgrid.scenarios.faults import shown
from hearthgrid.scenarios.urdb.record import Record, number_in
from hearthgrid.scenarios.urdb.structures import charges_nothing, is_scheduled, month_schedule, rates_in_use, schedule
from hearthgrid.scenarios.urdb.wording import months_key, periods_of

Charge = dict[str, Any]
# With lookbackmonths alone, a peak holds until its month comes round again.
_REST_OF_YEAR = 11


def demand_charges(record: Record, clock: Clock | None, *, sets_tiers: bool) -> list[Charge]:
    """With `sets_tiers`, the first is on the peak at any time, which energy tiers per kW refer to."""
    flat: list[Charge] = []
    timed: list[Charge] = []
    if _is_in_use(record, "flatdemandstructure"):
        flat = _charges(record, "flatdemandstructure", "flatdemandunit", month_schedule(record), "Flat demand")
    if _is_in_use(record, "demandratestructure"):
        timed = _charges(record, "demandratestructure", "demandrateunit", schedule(record, "demand"), "Demand")
    if sets_tiers and not flat:
        flat = [{"name": "Flat demand", "per_kw": 0}]
    if not (flat or timed):
        return []
    if ratchet := _ratchet(record):
        where = "the flat demand charge" if flat else "each period's own peaks"
        record.notes.append(f"its ratchet was applied to {where}. Check that against the rate sheet")
        for charge in flat or timed:
            charge["ratchet"] = dict(ratchet)
    interval = _interval(record, clock)
    return [charge | interval for charge in (*flat, *timed)]


def _is_in_use(record: Record, name: str) -> bool:
    """Many records have an empty structure, beside a schedule that stays in period 0."""
    return not charges_nothing(record.fields.get(name)) or is_scheduled(record, name)


def _charges(record: Record, name: str, unit_name: str, periods: Integers | None, title: str) -> list[Charge]:
    unit_name = unit_name if unit_name in record.fields else "demandunits"
    if record.word(unit_name) not in ("", "kw") and not charges_nothing(record.fields.get(name)):
        cause = f"is {shown(record.fields[unit_name])}, but only kW is modelled"
        record.faults.append(f"{record.spelt(unit_name)} {cause}. To read it as kW, list it under tariff.ignore")
    rates, charges = rates_in_use(record, name, periods), []
    for period, tiers in rates.items():
        for tier in tiers:
            if tier.unit not in ("", "kw"):
                record.faults.append(f"{tier.place}.unit is {shown(tier.unit)}, but only kW is modelled")
            if tier.rate < 0 or tier.end < 0 or tier.sell:
                record.faults.append(f"{tier.place} is negative or has a sell rate, which is not modelled for demand")
        if any(tier.rate for tier in tiers):
            windows = periods_of(np.asarray(periods == period))
            charge: Charge = {"name": f"{title}, period {period}" if len(rates) > 1 else title, "per_kw": tiers[0].rate}
            charge |= windows[0] if len(windows) == 1 else {"during": windows}
            steps = [{"above_kw": lower.end, "per_kw": upper.rate} for lower, upper in pairwise(tiers)]
            charges.append(charge | ({"tiers": steps} if steps else {}))
    return charges


def _ratchet(record: Record) -> dict[str, Any] | None:
    share, months = record.amount("lookbackpercent"), record.amount("lookbackrange")
    if not share:
        return None
    flags, spelt = record.fields.get("lookbackmonths", [False] * 12), record.spelt
    if 1 < share <= 100:
        record.notes.append(f"{spelt('lookbackpercent')} is {share:g}, which was taken for {share / 100:g}")
        share /= 100
    if not 0 < share <= 1:
        record.faults.append(f"{spelt('lookbackpercent')} is {share:g}, but must be a fraction from 0 to 1")
    if months % 1 or not 0 <= months <= MOST_RATCHET_MONTHS:
        limit = f"a whole number of months, at most {MOST_RATCHET_MONTHS}"
        record.faults.append(f"{spelt('lookbackrange')} is {months:g}, but must be {limit}")
    chosen = [own if isinstance(own, bool) else number_in(own) for own in flags] if isinstance(flags, list) else []
    if len(chosen) != 12 or not set(chosen) <= {0, 1}:
        record.faults.append(f"{spelt('lookbackmonths')} is {shown(flags)}, but must be 12 times true or false")
        return None
    if not (months or any(chosen)):
        record.refuse("lookbackpercent", "has neither lookbackrange nor lookbackmonths to say what it looks back on")
    set_in = months_key(chosen).get("months")
    return {"share": share, "months": int(months) or _REST_OF_YEAR} | ({"set_in": set_in} if set_in else {})


def _interval(record: Record, clock: Clock | None) -> dict[str, str]:
    if not (minutes := record.amount("demandwindow")):
        return {}
    if minutes < 0 or 60 * minutes % 1 or DAY_S % (60 * minutes):
        record.refuse("demandwindow", f"is {minutes:g} minutes, which do not divide a day")
    elif clock and 60 * clock.step_h > minutes:
        record.notes.append(f"its meter averages over {minutes:g} min, so longer steps may hide the peaks that it sees")
    return {"interval": f"{minutes:g}min"}
