"""What every connection to the public grid shares: limits, outages and the emissions of imports."""

from typing import TypeVar

import numpy as np

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.availability import Interruptible
from hearthgrid.assets.kit.device import Device
from hearthgrid.assets.kit.formulation import Expr, Formulation
from hearthgrid.assets.kit.params import BusKey, Emitting, Size, Values
from hearthgrid.assets.kit.ports import POWER


class TieParams(Interruptible, Emitting):
    max_import_kw: Size | None = None
    """Left out, there is no limit."""
    max_export_kw: Size | None = None
    """Left out, there is no limit."""
    bus: BusKey | None = None
    """Always the slack bus, so it may be left out."""


TieT = TypeVar("TieT", bound=TieParams)


class Tie(Device[TieT]):
    def setup(self) -> None:
        import_kw, export_kw = (
            np.where(self.series("available") > 0, np.inf if limit is None else limit, 0.0)
            for limit in (self.params.max_import_kw, self.params.max_export_kw)
        )
        self.power = self.add_port(POWER, "p_kw", -export_kw, import_kw, role="closing", kind="closer")
        self._factors = self.emission_factors(self.name)

    def account_imports(self) -> Array:
        """Book the emissions of the power imported in `span`, and return that power."""
        import_kw = np.maximum(self.trace["p_kw"][self.span], 0.0)
        for species, factor in self._factors.items():
            self.emit(species, factor[self.span] * import_kw)
        return import_kw

    def emission_cost_per_kwh(self) -> Values:
        prices = self.host.emission_price_per_kg
        return sum((prices.get(species, 0.0) * factor for species, factor in self._factors.items()), 0.0)

    def formulate_meter(self, model: Formulation) -> tuple[Expr, Expr]:
        """Import and export, which never flow in the same step."""
        low_kw, high_kw = model.range(self.power)
        most_import_kw, most_export_kw = np.maximum(high_kw, 0.0), np.maximum(-low_kw, 0.0)
        import_kw, export_kw = model.variable(0.0, most_import_kw), model.variable(0.0, most_export_kw)
        model.either(import_kw, most_import_kw, export_kw, most_export_kw)
        model.deliver(self.power, import_kw - export_kw)
        for species, factor in self._factors.items():
            model.emit(species, model.times(factor, import_kw))
        return import_kw, export_kw
