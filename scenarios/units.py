"""Units by name, and the unit that a key's name carries."""

import math
import re
import unicodedata
from dataclasses import dataclass, replace
from functools import lru_cache

_BTU_KWH = 1055.05585262 / 3.6e6  # the International Table Btu
_PREFIXES = {"": 1e-3, "k": 1.0, "m": 1e3, "g": 1e6, "t": 1e9}
_SPELT_PREFIXES = {"": 1e-3, "kilo": 1.0, "mega": 1e3, "giga": 1e6}
_CURRENCIES = (
    "eur euro euros € usd dollar dollars $ us$ a$ c$ r$ gbp £ chf jpy ¥ cny rmb yuan inr ₹ rs dkk sek nok kr pln zł "
    "czk kč huf ron bgn aud cad nzd brl mxn zar krw sgd currency"
)
_HUNDREDTHS = "ct cts cent cents ¢ c€ €c €ct ct€ eurct eurocent eurocents pence øre öre ore rp rappen snt gr"

# Each kind's base: kW, kWh, °C, m/s, kg, hours, m², one unit of the currency, and 1.
_FACTORS: dict[str, dict[str, float]] = {
    "power": {
        **{f"{prefix}w": factor for prefix, factor in _PREFIXES.items() if prefix != "t"},
        **{f"{prefix}watt{s}": factor for prefix, factor in _SPELT_PREFIXES.items() for s in ("", "s")},
        "btuh": _BTU_KWH,
    },
    "energy": {
        **{f"{prefix}wh": factor for prefix, factor in _PREFIXES.items()},
        **{f"{prefix}j": factor / 3600 for prefix, factor in _PREFIXES.items()},
        **{f"{prefix}watthour{s}": factor for prefix, factor in _SPELT_PREFIXES.items() for s in ("", "s")},
        **dict.fromkeys(("therm", "therms"), 1e5 * _BTU_KWH),
        **dict.fromkeys(("mmbtu", "dth"), 1e6 * _BTU_KWH),
        "btu": _BTU_KWH,
        "kbtu": 1e3 * _BTU_KWH,
        "gcal": 1163.0,
    },
    "reactive power": {f"{prefix}var": _PREFIXES[prefix] for prefix in ("", "k", "m")},
    "reactive energy": {f"{prefix}varh": _PREFIXES[prefix] for prefix in ("", "k", "m")},
    "apparent power": {f"{prefix}va": _PREFIXES[prefix] for prefix in ("", "k", "m")},
    "apparent energy": {f"{prefix}vah": _PREFIXES[prefix] for prefix in ("", "k", "m")},
    "current": dict.fromkeys(("a", "amp", "amps", "ampere"), 1.0),
    "voltage": {"v": 1.0, "volt": 1.0, "volts": 1.0, "kv": 1e3},
    "volume": {"m3": 1.0, "nm3": 1.0, "litre": 1e-3, "liter": 1e-3, "ft3": 0.0283168, "ccf": 2.83168, "mcf": 28.3168},
    "speed": {
        **dict.fromkeys(("kmh", "kph"), 1 / 3.6),
        **dict.fromkeys(("kn", "knot", "knots"), 1852 / 3600),
        **dict.fromkeys(("mph", "mp/h"), 0.44704),
        "m/s": 1.0,
        "km/h": 1 / 3.6,
        "ft/s": 0.3048,
    },
    "share": {"%": 0.01, "percent": 0.01},
    "money": {**dict.fromkeys(_CURRENCIES.split(), 1.0), **dict.fromkeys(_HUNDREDTHS.split(), 0.01)},
}
# These count only as part of a ratio.
_NUMERATORS = {
    "money": {"c": 0.01, "p": 0.01},
    "mass": {"g": 1e-3, "kg": 1.0, "t": 1e3, "tonne": 1e3, "tonnes": 1e3, "lb": 0.45359237, "lbs": 0.45359237},
}
_DENOMINATORS = {
    "time": {"s": 1 / 3600, "h": 1.0, "hr": 1.0, "hour": 1.0, "hh": 0.5, "d": 24.0, "day": 24.0},
    "area": {"m2": 1.0, "cm2": 1e-4},
}
# The kind of a ratio, and the factor from the bases of its parts to its own: irradiance is in W/m².
_RATIOS = {
    ("energy", "time"): ("power", 1.0),
    ("money", "energy"): ("price per energy", 1.0),
    ("money", "power"): ("price per power", 1.0),
    ("money", "volume"): ("price per volume", 1.0),
    ("mass", "energy"): ("mass per energy", 1.0),
    ("power", "area"): ("irradiance", 1e3),
    ("energy", "area"): ("irradiation", 1e3),
}
_TEMPERATURES = {
    **dict.fromkeys(("°c", "c", "degc", "celsius", "degreecelsius", "degreescelsius"), (1.0, 0.0)),
    **dict.fromkeys(("°f", "f", "degf", "fahrenheit", "degreesfahrenheit"), (5 / 9, -32 * 5 / 9)),
    **dict.fromkeys(("k", "kelvin"), (1.0, -273.15)),
}
RATES = {"energy": "power", "irradiation": "irradiance", "reactive energy": "reactive power"}
"""The kinds that add up over time, each with what it is per hour."""

# The first ending that fits counts.
_KEY_ENDINGS = {
    "_kg_per_kwh": ("kg/kWh",),
    "_per_kwh": ("currency/kWh",),
    "_per_kw": ("currency/kW",),
    "_w_per_m2": ("W/m2",),
    "_m_per_s": ("m/s",),
    "_kw": ("kW",),
    "_mw": ("MW",),
    "_kwh": ("kWh",),
    "_kvar": ("kvar",),
    "_mvar": ("Mvar",),
    "_c": ("°C",),
    "forecast_lower": ("kW", "W/m2"),
    "forecast_upper": ("kW", "W/m2"),
}
_SHARE_KEYS = ("available", "load_scale", "_share")


@dataclass(frozen=True)
class Unit:
    """`value * factor + offset` is in the base of its kind."""

    name: str
    kind: str
    factor: float = 1.0
    offset: float = 0.0

    def is_same_as(self, other: "Unit") -> bool:
        return (self.kind, self.offset) == (other.kind, other.offset) and math.isclose(self.factor, other.factor)

    def fits(self, target: "Unit") -> bool:
        return target.kind in (self.kind, RATES.get(self.kind))


@lru_cache(maxsize=1024)
def find_unit(name: str) -> Unit | None:
    """The unit with this name, in any case and spacing. Only `mW` and `mWh` are milli."""
    text = unicodedata.normalize("NFKC", name.replace("º", "°")).strip()
    top, slash, bottom = re.sub(r"(?i)[ _](per|pro|je)[ _]", "/", text).partition("/")
    if whole := _simple(text):
        return replace(whole, name=text)
    above = _simple(top) or _listed(_NUMERATORS, re.sub(r"(co2|nox|so2)(eq?)?$", "", _spelling(top)))
    if above is None and re.fullmatch(r"[A-Z]{3}", top.strip()):
        above = Unit(top, "money")
    elif _spelling(top) == "c":  # cents, not Celsius
        above = _listed(_NUMERATORS, "c")
    below = _minutes(bottom) or _listed(_DENOMINATORS, _spelling(bottom)) or _simple(bottom)
    if not (slash and above and below) or (above.kind, below.kind) not in _RATIOS:
        return None
    kind, factor = _RATIOS[above.kind, below.kind]
    return Unit(text, kind, factor * above.factor / below.factor)


@lru_cache(maxsize=1024)
def key_units(key: str) -> tuple[Unit, ...]:
    """The units that a series key takes. There are none for a key whose name carries no unit known here."""
    if key.endswith(_SHARE_KEYS):
        return (Unit("a share", "share"),)
    names = next((names for ending, names in _KEY_ENDINGS.items() if key.endswith(ending)), ())
    return tuple(unit for name in names if (unit := find_unit(name)))


def _spelling(text: str) -> str:
    return re.sub(r"[\s_.^*·-]", "", text.casefold())


def _listed(kinds: dict[str, dict[str, float]], spelling: str) -> Unit | None:
    return next((Unit(spelling, kind, own[spelling]) for kind, own in kinds.items() if spelling in own), None)


def _simple(text: str) -> Unit | None:
    # MWHr is MWh. kWe and MWh_th say what the energy is, not how much of it there is.
    spelling = re.sub(r"^([kmg]wh?)(rs?|el?|th|ac|dc)$", r"\1", _spelling(text))
    if spelling in _TEMPERATURES:
        return Unit(text, "temperature", *_TEMPERATURES[spelling])
    unit = _listed(_FACTORS, spelling)
    return replace(unit, factor=1e-6) if unit and text.strip() in ("mW", "mWh") else unit


def _minutes(text: str) -> Unit | None:
    match = re.fullmatch(r"([1-9]\d{0,3})?min(ute)?s?", _spelling(text))
    return Unit(text, "time", int(match[1] or 1) / 60) if match else None
