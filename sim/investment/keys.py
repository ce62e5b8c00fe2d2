"""The keys of `investment`."""

import math
from collections.abc import Callable
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from hearthgrid.assets.kit.arrays import FLOAT_SLACK
from hearthgrid.assets.kit.params import Fraction, KeyFault, Positive, Section, Size, require_order

MOST_YEARS, SHORTEST_LIFE_YEARS = 100, 0.1


def _yearly_rate(least: float, most: float) -> Callable[[Any], Any]:
    def checked(value: Any) -> Any:
        if type(value) in (int, float) and not least <= value <= most:
            hint = f" Did you mean {value / 100:g}?" if least <= value / 100 <= most else ""
            raise ValueError(f"is {value:g}, but must be a share per year from {least:g} to {most:g}.{hint}")
        return value

    return checked


def _for_all(value: Any) -> Any:
    """A plain number is checked as a rate, so that a fault in it is not reported as a missing mapping."""
    return value if isinstance(value, dict) else {ALL: value}


ALL = "*"
DiscountRate = Annotated[float, BeforeValidator(_yearly_rate(-0.1, 0.9))]
GrowthRate = Annotated[float, BeforeValidator(_yearly_rate(-0.3, 0.3))]
Growth = Annotated[dict[str, GrowthRate], BeforeValidator(_for_all, json_schema_input_type=float | dict[str, float])]


class SizeKeys(Section):
    """The range of one rating, and its costs. Costs are per unit of the rating, such as per kW."""

    max: Size
    """The largest size to consider."""
    capital_cost: Size
    """Paid at the start, on the whole size."""
    min: Size = 0.0
    """The smallest size to consider. At 0 the asset is not built."""
    step: Positive | None = None
    """The size of one unit. Only its multiples are considered."""
    replacement_cost: Size | None = None
    """Paid whenever a life ends, and the basis of the salvage value. Left out, it is `capital_cost`."""
    fixed_cost: Size = 0.0
    """A sum that is paid if any is built, and is replaced and salvaged like the rest."""
    life_years: Annotated[float, Field(ge=SHORTEST_LIFE_YEARS)] | None = None
    """Left out, it lasts as long as the project."""
    upkeep_per_year: Size = 0.0
    """Paid at the end of each year."""
    scales_too: list[str] = Field(default_factory=list)
    """Further keys of the asset that keep their proportion to the size, such as `cost.const` or `start_cost`."""

    @model_validator(mode="after")
    def _has_a_size(self) -> Self:
        require_order(self, "min", "max")
        if self.least > self.most:
            raise KeyFault("step", f"is {self.step:g}, but no multiple of it lies from {self.min:g} to {self.max:g}")
        return self

    def units(self, count: int) -> float:
        """The size of so many steps, as one would write it: 0.3 for three of 0.1."""
        return float(f"{count * (self.step or 0.0):.15g}")

    @property
    def least(self) -> float:
        return self.units(math.ceil(self.min / self.step - FLOAT_SLACK)) if self.step else self.min

    @property
    def most(self) -> float:
        return self.units(math.floor(self.max / self.step + FLOAT_SLACK)) if self.step else self.max


class SurvivalKeys(Section):
    """The outages of the grid that the design must outlast, as `hearthgrid outage` judges them."""

    hours: Positive
    """How long each lasts."""
    share: Annotated[Fraction, Field(gt=0)] = 1.0
    """The share of all starts from which it must be survived."""


class Investment(Section):
    """What `hearthgrid size` may choose, and how money counts over the years. Other commands ignore it."""

    discount_rate: DiscountRate
    """The real rate, such as 0.06."""
    years: Annotated[int, Field(ge=1, le=MOST_YEARS)]
    """The life of the project."""
    sizes: Annotated[dict[str, SizeKeys], Field(min_length=1)]
    """By `<asset>.<rating>`, such as `roof.rated_kw`."""
    salvage: bool = True
    """Whether what is left of each life is credited at the end."""
    price_growth: Growth = Field(default_factory=dict)
    """The real rise per year, from the second on, of all prices and running costs. Or a rate for each of some assets,
    `fuels.<fuel>` and `emission_price_per_kg`."""
    load_growth: Growth = Field(default_factory=dict)
    """The rise per year, from the second on, of all loads. Or a rate for each of some loads and `network`."""
    simulated_years: Annotated[int, Field(ge=2, le=MOST_YEARS)] | None = None
    """With growth, how many of the years are simulated. The rest are interpolated. Left out, all of them if that
    makes no more than 1,000 steps, and otherwise at least three."""
    survive: SurvivalKeys | None = None
    """Outages that the design must outlast."""
