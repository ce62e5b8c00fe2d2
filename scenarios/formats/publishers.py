"""Plain tables whose headers give away a publisher, and with it what the file itself does not say."""

from dataclasses import dataclass, replace

from hearthgrid.scenarios.tables.stated import Marks, Stated
from hearthgrid.scenarios.tables.table import Table
from hearthgrid.scenarios.zones import find_zone


@dataclass(frozen=True)
class _Publisher:
    form: str
    headers: tuple[str, ...]
    """Patterns that must each match a header."""
    marks: Marks | None = None
    zone: str | None = None
    units: tuple[tuple[str, str], ...] = ()
    most_columns: int = 100


_PUBLISHERS = (
    _Publisher(
        "an AEMO price and demand file",
        ("region", "settlementdate", "totaldemand", "rrp"),
        "end",
        "UTC+10:00",
        (("totaldemand", "MW"), ("rrp", "AUD/MWh")),
    ),
    _Publisher("an Enedis load curve", ("horodate", "valeur"), "end", most_columns=2),
    _Publisher("an E-REDES load curve", ("data", "hora", "(consumo|injeção) (registad|medid)[oa].*"), "end"),
    _Publisher(
        "a price file of Energinet",
        ("(hour|time)utc", "(hour|time)dk", "pricearea"),
        units=tuple(
            (f"{name}price{money}", f"{money.upper()}/MWh") for name in ("spot", "dayahead") for money in ("dkk", "eur")
        ),
    ),
    _Publisher("a station file of the DWD", ("stations id", "mess datum"), zone="UTC"),
)


def stated(table: Table) -> Stated | None:
    columns = sum(bool(header.strip()) for header in table.headers)
    for own in _PUBLISHERS:
        if columns <= own.most_columns and all(map(table.named, own.headers)):
            facts = (*table.stated.facts, *((f"{column} units", unit) for column, unit in own.units))
            zone = find_zone(own.zone) if own.zone else None
            return replace(table.stated, form=own.form, facts=facts, marks=own.marks, zone=zone)
    return None
