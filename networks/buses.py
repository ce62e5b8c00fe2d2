"""How a place in a network is named: a bus, and perhaps one phase of it."""

import re
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from typing import NamedTuple

Bus = int | str
"""The source's own number for a bus, or the name that a branch table gives it."""
PHASES = ("a", "b", "c")
_MOST_LISTED = 8


class Terminal(NamedTuple):
    """One phase of a bus, against earth."""

    bus: Bus
    phase: str


Place = Bus | Terminal
"""Where power enters. At a bus it is shared equally among the phases."""


def bus_of(place: Place) -> Bus:
    return place.bus if isinstance(place, Terminal) else place


def in_order(bus: Bus) -> tuple[bool, Bus]:
    """A sort key: numbers, then names."""
    return isinstance(bus, str), bus


def bus_hint(wanted: Bus, buses: Sequence[Bus], names: Mapping[str, Bus]) -> str:
    """What to add to the message that there is no bus `wanted`."""
    texts = [*(bus for bus in buses if isinstance(bus, str)), *names]
    folded = {text.casefold(): text for text in texts}
    if isinstance(wanted, str) and (near := get_close_matches(wanted.casefold(), folded, n=1)):
        return f". Did you mean {folded[near[0]]}?"
    is_plain = str(wanted).isascii() or "".join(texts).isascii()
    garbled = "" if is_plain else ". If the file's names are garbled, set network.encoding"
    numbers = [bus for bus in buses if isinstance(bus, int)]
    if len(numbers) == len(buses):
        return f" ({min(numbers)} to {max(numbers)}){garbled}"
    return f" ({', '.join(map(str, buses[:_MOST_LISTED]))}{', ...' * (len(buses) > _MOST_LISTED)}){garbled}"


def unique_names(names: Sequence[object], buses: Sequence[Bus]) -> dict[str, Bus]:
    """The buses by name. A name that several have, or that is no text, leads nowhere."""
    texts = [name.strip() if isinstance(name, str) else "" for name in names]
    counts = Counter(texts)
    return {text: bus for text, bus in zip(texts, buses, strict=True) if text and counts[text] == 1}


def as_bus(text: str) -> Bus:
    """Digits alone are a number, wherever they are written. A name has single spaces and one Unicode form."""
    text = " ".join(unicodedata.normalize("NFC", text).split())
    return int(text) if re.fullmatch("[0-9]{1,15}", text) else text
