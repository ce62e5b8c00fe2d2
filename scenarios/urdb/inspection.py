"""How a URDB record is understood: the grid's keys that it stands for."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from hearthgrid.assets.billing.keys import TariffFile
from hearthgrid.scenarios.faults import Faults, refusal, validated
from hearthgrid.scenarios.overrides import plain
from hearthgrid.scenarios.records import Reading, SeriesRecord, with_values
from hearthgrid.scenarios.sources import Sources
from hearthgrid.scenarios.urdb.record import read_record
from hearthgrid.scenarios.urdb.tariff import grid_keys
from hearthgrid.scenarios.yaml_reader import Document
from hearthgrid.scenarios.yaml_writer import inline_yaml

# For each key: the unit of its rates, and the names that they have within it.
_RATES = {
    "buy_price_per_kwh": ("per kWh", ("value",)),
    "sell_price_per_kwh": ("per kWh", ("value",)),
    "energy_tiers": ("more per kWh", ("value", "extra_per_kwh")),
    "net_metering": ("period numbers", ("value",)),
    "demand_charges": ("per kW", ("per_kw",)),
}


def inspect_tariff(name: str, keys: Mapping[str, Any], sources: Sources) -> Iterator[tuple[SeriesRecord, str, Any]]:
    """Each key with the range of its rates, and with its value."""
    try:
        given = plain(keys) | {"urdb": name}
        spec = validated(TariffFile, given)
        record = read_record(name, spec.label, sources)
        found = grid_keys(record, spec.ignore, sources, None)
    except Faults as error:
        raise refusal(Document("inspect"), error.faults) from None
    sources.note(f"{name}: is {record.title or 'a record with no name'}.")
    sources.note(f"{name}: tariff: {inline_yaml({'urdb': name} | given)} stands for all these keys.")
    sources.note(f"{name}: least, mean and greatest are of the distinct rates, whatever time they hold for.")
    for key, value in found.items():
        unit, names = _RATES.get(key) or (" and ".join(value).replace("_", " "), tuple(value))
        reading = Reading(name, key, unit, unit, "1h", None, None, "January", "December")
        yield with_values(reading, np.unique(list(_numbers(value, names))), 0), key, value


def _numbers(node: Any, names: tuple[str, ...]) -> Iterator[float]:
    for key, own in node.items() if isinstance(node, dict) else enumerate(node):
        if isinstance(own, dict | list):
            yield from _numbers(own, names)
        elif key in names:
            yield float(own)
