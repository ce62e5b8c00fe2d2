"""What device parameters are made of: strict sections, sizes, fractions and series."""

import ast
import inspect
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetJsonSchemaHandler,
    PlainValidator,
    ValidationInfo,
    WithJsonSchema,
)

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.clock import Clock

SPECIES = ("co2", "nox", "so2")


@cache
def _own_docs(cls: type) -> dict[str, str]:
    if cls is Section or not issubclass(cls, Section):
        return {}
    try:
        (definition,) = ast.parse(textwrap.dedent(inspect.getsource(cls))).body
    except (OSError, TypeError):
        return {}
    assert isinstance(definition, ast.ClassDef)
    return {
        ast.unparse(field.target): " ".join(str(after.value.value).split())
        for field, after in pairwise(definition.body)
        if isinstance(field, ast.AnnAssign) and isinstance(after, ast.Expr) and isinstance(after.value, ast.Constant)
    }


class Section(BaseModel):
    """A mapping in a scenario file. Unknown keys, NaN and values of the wrong type are errors."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, strict=True, allow_inf_nan=False, arbitrary_types_allowed=True, defer_build=True
    )

    @classmethod
    def key_docs(cls) -> dict[str, str]:
        """The string under each key in the source. pydantic can read these too, but slows every start by it."""
        return {key: doc for base in reversed(cls.__mro__) for key, doc in _own_docs(base).items()}

    @classmethod
    def __get_pydantic_json_schema__(cls, core_schema: Any, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        schema = handler(core_schema)
        docs = cls.key_docs()
        for key, entry in handler.resolve_ref_schema(schema).get("properties", {}).items():
            if key in docs:
                entry["description"] = docs[key]
        return schema

    @classmethod
    def series_kinds(cls) -> dict[str, "SeriesKind"]:
        """The keys that take a series."""
        return dict(_series_kinds(cls))

    def series(self, steps: int) -> dict[str, Array]:
        """Every series that is set, with one value per step."""
        values = {key: getattr(self, key) for key in self.series_kinds()}
        return {key: np.full(steps, value, dtype=float) for key, value in values.items() if value is not None}


@cache
def _series_kinds(section: type[Section]) -> dict[str, "SeriesKind"]:
    fields = section.model_fields
    return {key: kind for key, field in fields.items() for kind in field.metadata if isinstance(kind, SeriesKind)}


class KeyFault(ValueError):
    """Raised by a check across keys, to say which key the user should look at."""

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(cause)
        self.key = key


@dataclass(frozen=True)
class SeriesKind:
    """The physical range of a series, and whether forecast error may be put on it."""

    low: float = -np.inf
    high: float = np.inf
    forecast: bool = True

    def validate(self, raw: Any, info: ValidationInfo) -> float | Array:
        """Resolve `raw` through the loader's `read_series(raw, key)`, and check its range."""
        read = (info.context or {}).get("read_series")
        values = np.asarray(read(raw, info.field_name) if read else raw, dtype=float)
        outside = np.flatnonzero(~(np.isfinite(values) & (values >= self.low) & (values <= self.high)))
        if outside.size:
            where = f" at step {outside[0]}" if values.ndim else ""
            raise ValueError(f"is {values.flat[outside[0]]:g}{where}, but must be {self._range()}")
        return values if values.ndim else float(values)

    def _range(self) -> str:
        if np.isfinite(self.high):
            return f"from {self.low:g} to {self.high:g}"
        return f"at least {self.low:g}" if np.isfinite(self.low) else "a finite number"


# The schema generator swaps this marker for the definition of a series.
SERIES_SCHEMA = WithJsonSchema({"x-series": True})
_ANY, _SIZE, _PLANNED = SeriesKind(), SeriesKind(low=0), SeriesKind(low=0, forecast=False)
_SHARE, _POSITIVE = SeriesKind(0, 1, forecast=False), SeriesKind(low=0.01)
_KNOWN = SeriesKind(forecast=False)
_CELSIUS, _IRRADIANCE = SeriesKind(-90, 100), SeriesKind(0, 2000)

Values = float | Array
Series = Annotated[Values, _ANY, PlainValidator(_ANY.validate), SERIES_SCHEMA]
SizeSeries = Annotated[Values, _SIZE, PlainValidator(_SIZE.validate), SERIES_SCHEMA]
PositiveSeries = Annotated[Values, _POSITIVE, PlainValidator(_POSITIVE.validate), SERIES_SCHEMA]
PlannedSeries = Annotated[Values, _PLANNED, PlainValidator(_PLANNED.validate), SERIES_SCHEMA]
ShareSeries = Annotated[Values, _SHARE, PlainValidator(_SHARE.validate), SERIES_SCHEMA]
CelsiusSeries = Annotated[Values, _CELSIUS, PlainValidator(_CELSIUS.validate), SERIES_SCHEMA]
OptionalSeries = Annotated[Values | None, _SIZE, PlainValidator(_SIZE.validate), SERIES_SCHEMA]
OptionalPlannedSeries = Annotated[Values | None, _PLANNED, PlainValidator(_PLANNED.validate), SERIES_SCHEMA]
OptionalKnownSeries = Annotated[Values | None, _KNOWN, PlainValidator(_KNOWN.validate), SERIES_SCHEMA]
OptionalIrradiance = Annotated[Values | None, _IRRADIANCE, PlainValidator(_IRRADIANCE.validate), SERIES_SCHEMA]


def check_fraction(value: Any) -> Any:
    if type(value) in (int, float) and not 0 <= value <= 1:
        hint = f" Did you mean {value / 100:g}?" if 1 < value <= 100 else ""
        raise ValueError(f"is {value:g}, but must be a fraction from 0 to 1.{hint}")
    return value


Size = Annotated[float, Field(ge=0)]
Positive = Annotated[float, Field(gt=0)]
Fraction = Annotated[float, Field(ge=0, le=1), BeforeValidator(check_fraction)]
Efficiency = Annotated[float, Field(gt=0, le=1), BeforeValidator(check_fraction)]
Pair = Annotated[list[float], Field(min_length=2, max_length=2)]


def require_order(section: Section, low_key: str, high_key: str) -> None:
    low, high = getattr(section, low_key), getattr(section, high_key)
    if low is not None and high is not None and low > high:
        raise KeyFault(low_key, f"is {low:g}, but must not be above {high_key}, which is {high:g}")


class Params(Section):
    """The keys of one asset. Every device type extends this."""

    def profiles(self, clock: Clock) -> dict[str, Array]:
        """Per-step arrays over the whole horizon: the series, plus whatever follows from the calendar.

        A rolling window gets a slice of them, so it still knows what lies beyond its end.
        """
        return self.series(clock.steps)

    @property
    def always_on(self) -> bool:
        """Whether the device has `must_run`, and it is set."""
        return bool(getattr(self, "must_run", False))

    def references(self) -> list[tuple[tuple[str, ...], str, str]]:
        """The other assets that this one names: the key path, the name, and the type it must have."""
        return []

    def completed_from(self, assets: Mapping[str, "Params"]) -> Self:
        """These keys, with any that were left out taken from the assets that they name."""
        return self

    def series_range(self, key: str, forecast: Array) -> tuple[Values, Values]:
        """The least and the most that the series `key` can physically be, whatever the forecast error."""
        kind = self.series_kinds()[key]
        return kind.low, kind.high


class OnBus(Params):
    """Keys of anything with an electrical connection."""

    bus: int | None = None
    """The network's own bus number. Left out, the asset sits at the slack bus."""
    power_factor: Efficiency = 1.0
    """Reactive power flows in the same direction as active power, unless `reactive` reverses it."""
    reactive: Literal["with_power", "against_power"] = "with_power"
    """`with_power`: a generator supplies reactive power and a load draws it. `against_power`: the reverse."""

    @property
    def kvar_per_kw(self) -> float:
        sign = 1 if self.reactive == "with_power" else -1
        return sign * float(np.tan(np.arccos(self.power_factor)))


class InZone(Params):
    """Keys of anything with a heat connection."""

    heat_zone: str = "main"
    """Heat balances separately in each zone."""


class InCoolingZone(Params):
    """Keys of anything that delivers or needs cooling."""

    cooling_zone: str = "main"
    """Cooling balances separately in each zone."""


class Emitting(Section):
    """Emission factors, per kWh of fuel for a fuel and per kWh delivered for an asset."""

    co2_kg_per_kwh: SizeSeries = 0.0
    """CO2 per kWh: of fuel for a fuel, of import for a grid, of output for a unit."""
    nox_kg_per_kwh: SizeSeries = 0.0
    """NOx per kWh, counted likewise."""
    so2_kg_per_kwh: SizeSeries = 0.0
    """SO2 per kWh, counted likewise."""


class Fuel(Emitting):
    """A fuel that assets name."""

    price_per_kwh: Series
    """Price per kWh of fuel energy."""
