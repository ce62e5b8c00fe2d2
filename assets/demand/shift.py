"""The keys that `demand_shift` and `fixed_shift` share."""

from collections.abc import Mapping
from typing import Self

import numpy as np
from pydantic import model_validator

from hearthgrid.assets.demand.load import LoadParams
from hearthgrid.assets.kit.params import KeyFault, OnBus, OptionalPlannedSeries, Params


class ShiftParams(OnBus):
    can_set_kvar = False

    load: str | None = None
    """The `load` whose demand moves, and whose bus it shares. Left out, it may be any of the site's demand."""
    base_kw: OptionalPlannedSeries = None
    """The demand that the shares refer to. Left out, it is all of that load's forecast."""

    @model_validator(mode="after")
    def _has_base(self) -> Self:
        if self.load is None and self.base_kw is None:
            raise ValueError("needs load, base_kw or both")
        return self

    def references(self) -> list[tuple[tuple[str, ...], str, str]]:
        return [] if self.load is None else [(("load",), self.load, "load")]

    def completed_from(self, assets: Mapping[str, Params]) -> Self:
        if not isinstance(load := assets.get(self.load or ""), LoadParams):
            # A name that leads nowhere is reported with the other references.
            return self if self.base_kw is not None else self.model_copy(update={"base_kw": 0.0})
        if self.bus not in (None, load.bus):
            raise KeyFault("bus", f"is {self.bus}, but its load is elsewhere. Leave it out")
        if self.phase not in (None, load.phase):
            raise KeyFault("phase", f"is {self.phase}, but its load is not on that phase alone. Leave it out")
        taken = {key: getattr(load, key) for key in OnBus.model_fields.keys() - self.model_fields_set}
        return self.model_copy(update=taken | ({"base_kw": np.maximum(load.p_kw, 0.0)} if self.base_kw is None else {}))
