"""Finding the one URDB record in a file, whichever way it was downloaded."""

import json
import math
import re
from collections.abc import Iterator
from typing import Any

from hearthgrid.scenarios.faults import shown
from hearthgrid.scenarios.sources import Sources
from hearthgrid.scenarios.text import decode, folded, listed, printable
from hearthgrid.sim.errors import InputError

# The bulk export's names, where they differ from the API's by more than case.
_API_NAMES = {
    "energyratestrux": "energyratestructure",
    "energyweekdaysched": "energyweekdayschedule",
    "energyweekendsched": "energyweekendschedule",
    "demandratestrux": "demandratestructure",
    "demandweekdaysched": "demandweekdayschedule",
    "demandweekendsched": "demandweekendschedule",
    "demandrateunits": "demandrateunit",
    "flatdemandstrux": "flatdemandstructure",
    "flatdemandunits": "flatdemandunit",
    "coincidentratestrux": "coincidentratestructure",
    "coincidentsched": "coincidentrateschedule",
    "coincidentrateunits": "coincidentrateunit",
    "demandreactpwrcharge": "demandreactivepowercharge",
    "energykeyvals": "energyattrs",
    "demandkeyvals": "demandattrs",
    "fixedkeyvals": "fixedattrs",
    "ratename": "name",
    "utilityname": "utility",
}
_CHARGES = "energyratestructure demandratestructure flatdemandstructure fixedchargefirstmeter fixedmonthlycharge"
_TELLING = re.compile(
    rb'"(energyrate|demandrate|flatdemand)stru(cture|x)"|"fixed(chargefirstmeter|monthlycharge)"', re.I
)
_MOST_FAULTS = 8


def api_name(field: str) -> str:
    word = re.sub(r"[\s_]", "", field).lower()
    return _API_NAMES.get(word, word)


def is_urdb(content: bytes) -> bool:
    return _TELLING.search(content[:1_000_000].replace(b"\0", b"")) is not None


def is_blank(value: Any) -> bool:
    """Whether a field charges nothing, however it says so."""
    if isinstance(value, list | dict):
        return all(map(is_blank, value.values() if isinstance(value, dict) else value))
    return not value or number_in(value) == 0


def number_in(value: Any) -> float | None:
    if isinstance(value, dict) and len(value) == 1 and next(iter(value)).startswith("$number"):
        value = next(iter(value.values()))
    if isinstance(value, str) and re.fullmatch(r"\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\s*", value):
        value = float(value)
    return float(value) if type(value) in (int, float) and abs(value) < 1e300 and math.isfinite(value) else None


class Record:
    """A record's fields under the API's names, with the faults and notes that reading them has led to."""

    def __init__(self, file: str, fields: dict[str, Any]) -> None:
        self.file = file
        self.fields: dict[str, Any] = {}
        self.faults: list[str] = []
        self.notes: list[str] = []
        self._spellings: dict[str, str] = {}
        for field, value in fields.items():
            if value not in (None, "", []):
                if self.fields.setdefault(name := api_name(field), value) != value:
                    self.faults.append(f"{self._spellings[name]} and {field} are one field, but differ")
                self._spellings.setdefault(name, field)

    def spelt(self, name: str) -> str:
        """A field's name as the file has it."""
        return self._spellings.get(name, name)

    def refuse(self, name: str, cause: str) -> None:
        """For what is sound, but not modelled."""
        self.faults.append(f"{self.spelt(name)} {cause}. To bill without it, list it under tariff.ignore")

    def number(self, value: Any, place: str) -> float:
        if (number := number_in(value)) is None:
            self.faults.append(f"{place} is {shown(value)}, but must be a number")
        return number or 0.0

    def amount(self, name: str) -> float:
        return self.number(self.fields.get(name, 0), self.spelt(name))

    def word(self, name: str) -> str:
        return folded(str(self.fields.get(name, "")))

    @property
    def label(self) -> str:
        own = self.fields.get("label", self.fields.get("id", ""))
        return str(own.get("$oid", "") if isinstance(own, dict) else own)

    @property
    def title(self) -> str:
        return ", ".join(str(self.fields[name])[:120] for name in ("name", "utility") if name in self.fields)

    def raise_faults(self) -> None:
        if faults := list(dict.fromkeys(self.faults)):
            more = f" There are {len(faults) - _MOST_FAULTS} more faults." * (len(faults) > _MOST_FAULTS)
            raise InputError(printable(f"{self.file}: {'. '.join(faults[:_MOST_FAULTS])}.{more}"))


def read_record(file: str, label: str | None, sources: Sources) -> Record:
    text = decode(sources.read(file), file, sources.note)
    records = [Record(file, fields) for document in _documents(text, file) for fields in _records_in(document, file)]
    if not records:
        raise InputError(f"{file}: holds no URDB record. The search that it comes from may have found none.")
    chosen = [own for own in records if label is None or folded(label) in (folded(own.label), own.word("name"))]
    if len(chosen) != 1:
        choices = listed([f"{own.label} ({own.title})".strip() for own in (chosen or records)[:1000]], 10)
        named = "" if label is None else f" with the label or name {label}"
        raise InputError(printable(f"{file}: holds {len(chosen):,} records{named}. Set label to one of: {choices}."))
    if not any(name in chosen[0].fields for name in _CHARGES.split()):
        cause = "has no rates, such as energyratestructure. Download a URDB record with detail=full"
        raise InputError(f"{file}: {cause}.")
    return chosen[0]


def _documents(text: str, file: str) -> Iterator[Any]:
    """The bulk export has one on each line."""

    def unrepeated(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        fields = dict(pairs)
        if repeated := [key for key, value in pairs if fields[key] is not value and fields[key] != value]:
            raise InputError(printable(f"{file}: gives {repeated[0][:80]} twice, with different values."))
        return fields

    decoder, content = json.JSONDecoder(object_pairs_hook=unrepeated), re.compile(r"\S")
    found = content.search(text)
    if not found or found[0] not in "{[":
        raise InputError(f"{file}: is {'not JSON' if found else 'empty'}. Download the record with format=json.")
    while found:
        try:
            document, end = decoder.raw_decode(text, found.start())
        except json.JSONDecodeError as error:
            raise InputError(f"{file}:{error.lineno}: is not valid JSON ({error.msg}).") from None
        except InputError:
            raise
        except (RecursionError, ValueError):
            raise InputError(f"{file}: is JSON that is nested too deeply, or has too long a number.") from None
        yield document
        found = content.search(text, end)


def _records_in(document: Any, file: str) -> list[dict[str, Any]]:
    if isinstance(document, dict):
        wrapper = {api_name(key): value for key, value in document.items()}
        if error := wrapper.get("error"):
            message = error.get("message", error) if isinstance(error, dict) else error
            raise InputError(printable(f"{file}: holds an error in place of a record: {str(message)[:200]}"))
        document = wrapper.get("items", document)
    return [own for own in (document if isinstance(document, list) else [document]) if isinstance(own, dict)]
