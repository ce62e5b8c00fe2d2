"""What device parameters are made of: strict sections, sizes, fractions and series."""

import ast
import inspect
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, partial
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Literal, Self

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
    model_validator,
)

from hearthgrid.assets.kit.arrays import FLOAT_SLACK, Array
from hearthgrid.assets.kit.clock import Clock

SPECIES = ("co2", "nox", "so2")
# IEEE 1547-2018's default volt-var curve for category B.
CATEGORY_B = [[0.92, 0.44], [0.98, 0.0], [1.02, 0.0], [1.08, -0.44]]
CURVE_RANGE_PU = 0.5, 1.5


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
OptionalSignedSeries = Annotated[Values | None, _ANY, PlainValidator(_ANY.validate), SERIES_SCHEMA]
OptionalPlannedSeries = Annotated[Values | None, _PLANNED, PlainValidator(_PLANNED.validate), SERIES_SCHEMA]
OptionalKnownSeries = Annotated[Values | None, _KNOWN, PlainValidator(_KNOWN.validate), SERIES_SCHEMA]
OptionalIrradiance = Annotated[Values | None, _IRRADIANCE, PlainValidator(_IRRADIANCE.validate), SERIES_SCHEMA]


def check_fraction(value: Any) -> Any:
    if type(value) in (int, float) and not 0 <= value <= 1:
        hint = f" Did you mean {value / 100:g}?" if 1 < value <= 100 else ""
        raise ValueError(f"is {value:g}, but must be a fraction from 0 to 1.{hint}")
    return value


def _refuse_decimal(value: Any) -> Any:
    """YAML reads the name 1.10 as the number 1.1, which would then be taken for another name."""
    if isinstance(value, float) and value % 1:
        raise ValueError(f"is {value:g}, but must be a whole number or a name. Put a name such as 1.10 in quotes")
    return value


BusKey = Annotated[int | str, BeforeValidator(_refuse_decimal)]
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


def _check_curve(points: list[list[float]]) -> None:
    fault, (least_pu, most_pu) = partial(KeyFault, "volt_var_curve"), CURVE_RANGE_PU
    for vm_pu, share in points:
        if not least_pu <= vm_pu <= most_pu:
            raise fault(f"has a voltage of {vm_pu:g}, but each point starts with {least_pu:g} to {most_pu:g} p.u.")
        if abs(share) > 1:
            raise fault(f"has {share:g} at {vm_pu:g} p.u., but that must be a share of max_kva, from -1 to 1")
    for (last_pu, last_share), (vm_pu, share) in pairwise(points):
        if vm_pu <= last_pu and (vm_pu, share) != (last_pu, last_share):
            raise fault(f"has {vm_pu:g} p.u. after {last_pu:g}, but its voltages must rise")
        if share > last_share:
            cause = "which would drive the voltage away. Reactive power is positive when supplied"
            raise fault(f"rises from {last_share:g} to {share:g} at {vm_pu:g} p.u., {cause}")


@cache
def _redeclared(kind: type["OnBus"]) -> set[str]:
    return {key for base in kind.__mro__ if base is not OnBus for key in inspect.get_annotations(base)}


class OnBus(Params):
    """Keys of anything with an electrical connection."""

    can_set_kvar: ClassVar[bool] = True
    """False for what only consumes."""

    bus: BusKey | None = None
    """The network's own number or name of a bus. Left out, the asset sits at the slack bus."""
    phase: Literal["a", "b", "c"] | None = None
    """The one phase that it is connected to, under `network.phases: 3`. Left out, all three alike."""
    power_factor: Efficiency = 1.0
    """Reactive power flows in the same direction as active power, unless `reactive` reverses it."""
    reactive: Literal["with_power", "against_power", "controlled", "volt_var"] = "with_power"
    """`with_power`: a generator supplies reactive power and a load draws it. `against_power`: the reverse. With
    `max_kva`, it may be `controlled` by the schedule's `q_kvar`, or follow the `volt_var` curve."""
    max_kva: Positive | None = None
    """The most apparent power of a plant, unit, battery or vehicle."""
    volt_var_curve: Annotated[list[Pair], Field(min_length=2)] = Field(default_factory=lambda: CATEGORY_B)
    """Points of a voltage in p.u. and the reactive power supplied there, as a share of `max_kva`. Left out, it is
    IEEE 1547's category B."""

    def shared_key(self, key: str) -> Any:
        """None where a plug-in declares a key of that name itself, which then keeps the plug-in's meaning."""
        return None if key in _redeclared(type(self)) else getattr(self, key)

    @model_validator(mode="after")
    def _reactive_keys_agree(self) -> Self:
        if not self.can_set_kvar and (self.sets_kvar or self.max_kva):
            key, value = ("reactive", self.reactive) if self.sets_kvar else ("max_kva", f"{self.max_kva:g}")
            raise KeyFault(key, f"is {value}, but that is for plants, units, batteries and vehicles. Use power_factor")
        if self.sets_kvar and self.shared_key("max_kva") is None:
            raise KeyFault("reactive", f"is {self.reactive}, which needs max_kva")
        if self.sets_kvar and self.power_factor != 1:
            raise KeyFault("power_factor", f"has no effect with reactive: {self.reactive}. Leave one of them out")
        if self.reactive == "volt_var":
            _check_curve(self.volt_var_curve)
        elif self.shared_key("volt_var_curve") not in (None, CATEGORY_B):
            raise KeyFault("volt_var_curve", "has no effect without reactive: volt_var")
        return self

    @property
    def sets_kvar(self) -> bool:
        """Whether its reactive power is apart from its active power."""
        return self.reactive in ("controlled", "volt_var")

    @property
    def most_active_kw(self) -> float:
        """What `max_kva` allows."""
        return np.inf if self.max_kva is None else self.max_kva * self.power_factor

    def require_kva_for(self, p_kw: float, what: str) -> None:
        if p_kw > self.most_active_kw * (1 + FLOAT_SLACK):
            needed = f"{p_kw / self.power_factor:g} kVA"
            raise KeyFault("max_kva", f"is {self.max_kva:g}, but {what} of {p_kw:g} kW needs {needed}")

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
