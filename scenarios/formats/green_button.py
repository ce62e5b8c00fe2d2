"""Green Button XML (NAESB ESPI), the meter data of North American utilities.

An Atom feed holds blocks of readings. Links lead from a block to its MeterReading, and from there to the
ReadingType that gives the unit and the direction of flow.
"""

import re
from dataclasses import dataclass, field
from decimal import Decimal
from xml.parsers import expat

from hearthgrid.scenarios.formats.plain_xml import xml_parser
from hearthgrid.scenarios.limits import MAX_NESTING, check_table_size
from hearthgrid.scenarios.sources import Sources
from hearthgrid.scenarios.tables.headings import Headings
from hearthgrid.scenarios.tables.stated import Stated
from hearthgrid.scenarios.tables.table import Table, columns_of
from hearthgrid.scenarios.text import quoted
from hearthgrid.scenarios.zones import HOUR_S, fixed_zone, iso
from hearthgrid.sim.errors import InputError

_HEADERS = ("meter", "flow", "unit", "interval", "start", "seconds", "value")
_UNITS = {
    "31": "J",
    "38": "W",
    "42": "m3",
    "61": "VA",
    "63": "var",
    "71": "VAh",
    "72": "Wh",
    "73": "varh",
    "119": "ft3",
    "132": "Btu",
    "169": "therm",
}
_FLOWS = {"1": "delivered", "4": "net", "19": "received", "20": "total"}
_RESOURCES = ("UsagePoint", "MeterReading", "ReadingType", "IntervalBlock", "LocalTimeParameters")
_OTHER_XML = {
    "Workbook": "an Excel 2003 XML workbook. Save it as .xlsx or CSV",
    "document": "a flat OpenDocument file. Save it as .xlsx or CSV",
}
_LAST_INSTANT_S = 7_000_000_000  # in the year 2191


@dataclass
class _Entry:
    kind: str = ""
    links: dict[str, list[str]] = field(default_factory=dict)
    fields: dict[str, str] = field(default_factory=dict)
    readings: list[tuple[int, dict[str, str]]] = field(default_factory=list)
    """Each with its line."""

    def is_related_to(self, other: "_Entry") -> bool:
        """Whether this entry links to `other`, or to the collection that it is in."""
        own = other.links.get("self", [])
        names = {*own, *other.links.get("up", []), *(link.rpartition("/")[0] for link in own)}
        return any(link in names for link in self.links.get("related", []))


class _Feed:
    """Collects the entries as the parser meets them."""

    def __init__(self, text: str, name: str) -> None:
        self.name, self.root, self.count = name, "", 0
        self.entries = [_Entry()]
        self.path: list[str] = []
        self.text: list[str] = []
        self.parser = xml_parser(name)
        self.parser.StartElementHandler, self.parser.EndElementHandler = self.begin, self.end
        self.parser.CharacterDataHandler = self.text.append
        try:
            # The text is decoded already, whatever encoding its declaration names.
            self.parser.Parse(re.sub(r"\A(\s*)<\?xml[^>]*\?>", r"\1", text), True)
        except expat.ExpatError as error:
            raise InputError(f"{name}:{error.lineno}: is broken XML ({expat.ErrorString(error.code)}).") from None

    def begin(self, tag: str, attributes: dict[str, str]) -> None:
        self.path.append(tag := tag.rpartition(" ")[2])
        if len(self.path) > MAX_NESTING:
            raise InputError(f"{self.name}: is XML that is nested deeper than the limit of {MAX_NESTING}.")
        self.root = self.root or tag
        self.text.clear()
        entry = self.entries[-1]
        if tag == "entry" or (tag in _RESOURCES and entry.kind not in ("", tag)):
            self.entries.append(entry := _Entry())
        if tag in _RESOURCES:
            entry.kind = tag
        elif tag == "link":
            entry.links.setdefault(attributes.get("rel", ""), []).append(attributes.get("href", "").rstrip("/"))
        elif tag == "IntervalReading":
            self.count += 1
            check_table_size(self.name, self.count, self.count * len(_HEADERS))
            entry.readings.append((self.parser.CurrentLineNumber, {}))

    def end(self, _: str) -> None:
        tag, entry = self.path.pop(), self.entries[-1]
        is_reading = "IntervalReading" in self.path and entry.readings
        (entry.readings[-1][1] if is_reading else entry.fields).setdefault(tag, "".join(self.text).strip())
        self.text.clear()

    def of_kind(self, kind: str) -> list[_Entry]:
        return [entry for entry in self.entries if entry.kind == kind]


def read_green_button(text: str, name: str, sources: Sources) -> Table:
    feed = _Feed(text, name)
    if not feed.count:
        if any(entry.kind for entry in feed.entries):
            raise InputError(f"{name}: is a Green Button file with no interval readings.")
        what = _OTHER_XML.get(feed.root, f"XML ({quoted(feed.root)}), but not Green Button. Export its series as CSV")
        raise InputError(f"{name}: is {what}.")
    offsets = (entry.fields.get("tzOffset", "") for entry in feed.of_kind("LocalTimeParameters"))
    offset_s = next((int(own) for own in offsets if re.fullmatch(r"-?[0-9]{1,5}", own)), 0)
    zone = fixed_zone(offset_s if abs(offset_s) <= 14 * HOUR_S else 0)
    types, meters, points = map(feed.of_kind, ("ReadingType", "MeterReading", "UsagePoint"))
    rows, lines, latest = [], [], None
    for entry in feed.entries:
        latest = entry if entry.kind == "ReadingType" else latest
        if entry.readings:
            meter = next((own for own in meters if own.is_related_to(entry)), None)
            kind = _reading_type(entry, meter, types, latest, name)
            point = next((n for n, own in enumerate(points, 1) if meter and own.is_related_to(meter)), 1)
            flow, unit = kind.get("flowDirection", "1"), kind.get("uom", "missing")
            labels = (
                str(point),
                _FLOWS.get(flow, flow),
                _UNITS.get(unit, f"uom {unit}"),
                kind.get("intervalLength", ""),
            )
            for line, reading in entry.readings:
                start_s, length_s, value = _reading(reading, kind, f"{name}:{line}")
                rows.append((*labels, iso(start_s, zone), str(length_s), value))
                lines.append(line)
    stated = Stated(
        "a Green Button file",
        length_column=_HEADERS.index("seconds"),
        unit_column=_HEADERS.index("unit"),
        value_column=_HEADERS.index("value"),
        series_columns=tuple(map(_HEADERS.index, ("meter", "flow", "unit"))),
    )
    return Table(name, sources, columns_of(rows), Headings(_HEADERS), lines, stated=stated, decimal=".")


def _reading_type(
    block: _Entry, meter: _Entry | None, types: list[_Entry], latest: _Entry | None, name: str
) -> dict[str, str]:
    """The type that the links lead to. A feed without links gives each type before its blocks."""
    for holder in filter(None, (meter, block)):
        for kind in types:
            if set(kind.links.get("self", [])) & set(holder.links.get("related", [])):
                return kind.fields
    if len(types) <= 1:
        return types[0].fields if types else {}
    if latest is None or any(kind.links.get("self") for kind in types):
        cause = "no link says which of the file's reading types these readings have"
        raise InputError(f"{name}:{block.readings[0][0]}: {cause}. Download the file as CSV instead.")
    return latest.fields


def _reading(reading: dict[str, str], kind: dict[str, str], place: str) -> tuple[int, int, str]:
    start, length = reading.get("start", ""), reading.get("duration") or kind.get("intervalLength", "")
    is_timed = all(re.fullmatch(r"[0-9]{1,10}(\.0*)?", text) for text in (start, length))
    if not (is_timed and float(start) < _LAST_INSTANT_S and 0 < float(length) < _LAST_INSTANT_S - float(start)):
        raise InputError(f"{place}: this reading needs a start in Unix time, and a duration in seconds.")
    value, power = reading.get("value", ""), kind.get("powerOfTenMultiplier") or "0"
    if not re.fullmatch(r"[-+]?[0-9]{1,2}", power):
        raise InputError(
            f"{place}: the powerOfTenMultiplier of this reading is {quoted(power)}, not a small whole number."
        )
    if int(power) and re.fullmatch(r"[-+]?[0-9]{1,30}(\.[0-9]*)?", value):
        value = f"{Decimal(value).scaleb(int(power)):f}"
    elif int(power) and value:
        raise InputError(f"{place}: the value of this reading is {quoted(value)}, which is not a plain number.")
    return int(float(start)), int(float(length)), value
