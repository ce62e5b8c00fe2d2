"""The unit that a header names, among its other words."""

import re
import unicodedata
from dataclasses import dataclass, replace
from functools import lru_cache

from hearthgrid.scenarios.units import Unit, find_unit

Targets = tuple[Unit, ...]

_BRACKETS = re.compile(r"\[([^\[\]]*)\]|\(([^()]*)\)|\{([^{}]*)\}")
_WORD = re.compile(r"(?:[^\s_,;:|.-]|(?<=\d)\.(?=\d)|\.(?=/))+")
# Each pattern with what replaces it, so that every unit is one word.
_SPELLINGS = (
    (r"(?<=[a-z]{2})(?<![Pp]ea)(?=([kK]W[hH]?|[MG]W[hH]?|[KM]wh?|EUR|USD|GBP|DKK|SEK|NOK)(?![a-oq-z]))", " "),  # LoadMW
    (r"(?<![^\W_])([kKMG]) (?=Wh?\b)", r"\1"),
    (r"(?i)(?<![^\W_])([km]?w)[ ·*](?=h\b)", r"\1"),
    (r"(?<=[A-Za-z]{3})[pP]er ?(?=[kKM][Ww])", "/"),  # EURperMWh
    (r"(?i)\s*/\s*|[\s_](per|pro|je)[\s_]", "/"),
    (r"(?i)(?<=[a-z])[ _]?co2[ _-]?(eq?)?(?=/)", ""),
    (r"(?i)(?<=\d) (?=min)|(?<=watt)[ -](?=hour)|(?<=euro) (?=cent)|(?<=^ct) (?=€)", ""),
    (r"(?i)(?<=deg)[ _](?=[cf]\b)|(?<=°) |(?<=degree) (?=[cf])|(?<=degrees) (?=[cf])", ""),
)
# Outside brackets these are more often words, initials or places than units.
_ALSO_WORDS = {*"avcfkjw", "kn", "rs", "kr", "gr", "rp", "ore", "ron", "var", "va", "amp", "currency"}
_NUMBERED_THINGS = re.compile(
    r"meter|zähler|phase|tarif+|rate|channel|kanal|register|zone|area|unit|bus|node|feeder|line|circuit|site|house"
    r"|home|building|load|import|export|no|nr"
)
_PRICE_WORDS = re.compile(r"pri[cxjs]|preis|pre[cçz]|cena|hinta|tarif|\brate|cost|kost|spot|lmp|fee\b|buy|sell")
_ELECTRIC_WORDS = re.compile(r"current|strom|courant|volt|spannung|tension")
_ONE_ROW = re.compile(r"(?i)(time)?step|interval|period|row")


class UnclearUnit(ValueError):
    """The text names something that may be a unit, or may be one of several."""


@dataclass(frozen=True)
class _Mention:
    units: tuple[Unit, ...]
    """What it could mean, the likeliest first."""
    doubt: str = ""
    in_brackets: bool = False


@lru_cache(maxsize=64)
def unit_in(text: str, targets: Targets) -> Unit | None:
    """The unit that `text` names. Of several, one that fits `targets` counts; without targets, the first."""
    text = unicodedata.normalize("NFKC", text[:200].replace("º", "°"))
    for pattern, replacement in _SPELLINGS:
        text = re.sub(pattern, replacement, text)
    bracketed = [own for match in _BRACKETS.finditer(text) for own in _bracketed(match[0], text, targets)]
    mentions = [replace(own, in_brackets=True) for own in bracketed] + _mentions(_BRACKETS.sub(" ", text), targets)
    mentions = _price_in_parts(mentions, text, targets) or mentions
    if unknown := next((mention for mention in mentions if not mention.units), None):
        raise UnclearUnit(unknown.doubt)
    fitting = [(own, unit) for own in mentions for unit in [u for u in own.units if _fits(u, targets)][:1]]
    fitting = [(own, unit) for own, unit in fitting if own.in_brackets] or fitting
    if not fitting:
        return next((mention.units[0] for mention in mentions if not mention.doubt), None)
    mention, unit = fitting[0]
    if targets and (others := [other for _, other in fitting if not other.is_same_as(unit)]):
        raise UnclearUnit(f"names both {unit.name} and {others[0].name}")
    if mention.doubt and not any(map(unit.is_same_as, targets)):
        raise UnclearUnit(mention.doubt)
    return unit


def _fits(unit: Unit, targets: Targets) -> bool:
    return not targets or any(map(unit.fits, targets))


def _bracketed(group: str, text: str, targets: Targets) -> list[_Mention]:
    inside = group[1:-1].strip()
    unit = None if "/" in inside else find_unit(inside)
    if unit is None:
        return _mentions(inside, targets)
    # `Site (A)` is no current, and `Phase (C)` no temperature.
    is_initial = group[0] != "[" and inside.lower() in ("a", "v", "c", "f", "k")
    if is_initial and not any(map(unit.fits, targets)) and not _ELECTRIC_WORDS.search(text.lower()):
        return []
    return [_Mention((unit,), _milli_doubt(inside))]


def _mentions(text: str, targets: Targets) -> list[_Mention]:
    words, found = _WORD.findall(text), []
    position = 0
    while position < len(words):
        so_far, own = words[: position + 1], []
        if ratio := _unspoken_ratio(words[position : position + 2], targets):
            own, position = [_Mention((ratio,))], position + 1
        elif "/" in words[position]:
            own = _ratio(words[position], targets)
        elif unit := _plain_unit(words, position, targets):
            own = [_Mention((unit,), _milli_doubt(unit.name) or _rating_doubt(so_far, text))]
        found += [_in_fractions(mention, so_far) for mention in own]
        position += 1
    return found


def _in_fractions(mention: _Mention, words: list[str]) -> _Mention:
    """`0.1 m/s`, as weather services count."""
    if len(words) < 2 or not re.fullmatch(r"0\.0*1", fraction := words[-2]):
        return mention
    units = (replace(u, name=f"{fraction} {u.name}", factor=u.factor * float(fraction)) for u in mention.units)
    return _Mention(tuple(units), "" if mention.units else mention.doubt)


def _plain_unit(words: list[str], position: int, targets: Targets) -> Unit | None:
    word, is_last = words[position].lower(), position == len(words) - 1
    unit = find_unit(words[position])
    if unit is None or word not in _ALSO_WORDS:
        return unit
    # `power_w` and `air_c`, but not a column that is just called F.
    is_ending = word == "w" or (position > 0 and unit.kind == "temperature" and any(map(unit.fits, targets)))
    return unit if is_last and is_ending else None


def _milli_doubt(word: str) -> str:
    return f"has {word}, which could mean milli or mega" if re.search(r"\bmWh?\b", word) else ""


def _rating_doubt(words: list[str], text: str) -> str:
    """`Turbine 2 MW` may be in kW. `Meter 2 MW` and `turbine_2_mw` are not."""
    amount = " ".join(words[-2:])
    is_numbered = len(words) > 2 and _NUMBERED_THINGS.fullmatch(words[-3].lower())
    is_amount = re.fullmatch(r"\d+(\.\d+)? \S+", amount) and amount in text
    return f"has {amount}, which could be a rating or the unit" if is_amount and not is_numbered else ""


def _unspoken_ratio(words: list[str], targets: Targets) -> Unit | None:
    """`eur_mwh` and `w_m2`. But `p_kw` is no price, and `kWh day` may be a tariff."""
    unit = find_unit("/".join(words)) if len(words) == 2 else None
    if unit is None or unit.kind == "power":
        return None
    return unit if any(map(unit.fits, targets)) or not _is_initial(words[0]) else None


def _is_initial(word: str) -> bool:
    """Whether a numerator could also be the symbol of a quantity, as in `P/kW`."""
    return word.lower() in ("p", "c", "g", "t")


def _ratio(word: str, targets: Targets) -> list[_Mention]:
    """`EUR/MWh`, or a name over a unit as in `P/kW` and `price/MWh`."""
    word = re.sub(r"(?i)(?<=/[km]w)/(month|mo)$", "", word)
    top, _, bottom = word.partition("/")
    whole, above, below = find_unit(word), find_unit(top), find_unit(bottom)
    if whole and not _is_initial(top):
        return [_Mention((whole,), _milli_doubt(word))]
    if above and (top.lower() not in _ALSO_WORDS or top == "W"):
        is_per_row = _ONE_ROW.fullmatch(bottom)
        return [_Mention((above,)) if is_per_row else _Mention((), f"has {word}, which is no unit known here")]
    if below is None or (bottom.lower() in _ALSO_WORDS - {"w"} and not any(map(below.fits, targets))):
        return []
    price = find_unit(f"currency/{bottom}")
    price = replace(price, name=f"a price per {bottom}") if price else None
    # `co2/kWh` leaves nothing to convert, but `co2/MWh` could be in kg or in tonnes.
    emission = find_unit("kg/kWh") if bottom.lower() == "kwh" else None
    is_price = _PRICE_WORDS.search(top.lower())
    readings = (whole if top.islower() else None, price if is_price else None, below, whole, price, emission)
    return [_Mention(tuple(filter(None, readings)), _milli_doubt(word))]


def _price_in_parts(mentions: list[_Mention], text: str, targets: Targets) -> list[_Mention]:
    """`Price (MWh)` and `Cents (kWh)`."""
    first = {mention.units[0].kind: mention.units[0] for mention in reversed(mentions) if mention.units}
    money, amount = first.get("money"), first.get("energy") or first.get("power")
    is_wanted = any(target.kind.startswith("price") for target in targets) if targets else "energy" in first
    is_price = money or _PRICE_WORDS.search(text.lower().replace("_", " "))
    if not (amount and is_wanted and is_price) or any(kind.startswith("price") for kind in first):
        return []
    price = find_unit(f"{money.name if money else 'currency'}/{amount.name}")
    return [_Mention((price if money else replace(price, name=f"a price per {amount.name}"),))] if price else []
