"""A site's statement with sizes as decisions, and with the outages that it must survive."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from hearthgrid.assets.bases.store import Store
from hearthgrid.assets.kit.device import AnyDevice
from hearthgrid.assets.kit.formulation import Expr
from hearthgrid.assets.kit.params import Values
from hearthgrid.controllers.exact.feeder.link import FeederView
from hearthgrid.controllers.exact.modelling.linear import Linear, as_linear, total
from hearthgrid.controllers.exact.modelling.site_statement import Case, SiteStatement, formulate_on
from hearthgrid.controllers.exact.modelling.statement import Refinements
from hearthgrid.controllers.exact.sizes.blend import Blend, NotLinear
from hearthgrid.controllers.exact.sizes.playback import Playback
from hearthgrid.controllers.exact.sizes.problem import Probes, SizedGoal
from hearthgrid.controllers.exact.sizes.tape import Tape
from hearthgrid.sim.investment.money import owning_flows, present_value
from hearthgrid.sim.model import SiteModel

Level = tuple[str, str]
"""An asset, and a key of its state."""


class SizedStatement(SiteStatement):
    """Its value is the net present cost. It raises `NotLinear` with the name of an asset that it cannot state."""

    goal: SizedGoal

    def __init__(
        self, goal: SizedGoal, models: Sequence[SiteModel], views: Sequence[FeederView | None], known: Refinements
    ) -> None:
        self.kept: dict[tuple[int, Level], Linear] = {}
        """By outage: what it opens with."""
        self.products: set[str] = set()
        """The sizes that multiply a decision, so that a narrower range of them gives a tighter bound."""
        self.hinges = {name for name in goal.box if goal.investment and goal.investment.sizes[name].fixed_cost}
        """The sizes for which being built at all makes a difference."""
        self._before: list[dict[Level, Linear]] = []
        """By case: what is held before each step."""
        self._blends: dict[str, tuple[Blend, list[AnyDevice]]] = {}
        super().__init__(goal, models, views, known, soft=False)
        self.program.steps = models[0].clock.steps
        self.value = total([self.value, *map(self._owning_cost, goal.box)])
        for decision in (*self.sizes.values(), *self.built.values()):
            self.program.lead(decision)

    # The sizes

    @cached_property
    def sizes(self) -> dict[str, Linear]:
        assert self.goal.investment
        sizes = {}
        for name, (low, high) in self.goal.box.items():
            if step := self.goal.investment.sizes[name].step:
                sizes[name] = step * self.whole_number(round(low / step), round(high / step), 1)
            else:
                sizes[name] = self.program.variable(low, high, 1, scale=high)
        return sizes

    @cached_property
    def built(self) -> dict[str, Linear]:
        """Whether each size is above zero."""
        built = {name: self.whole_number(low > 0, high > 0, 1) for name, (low, high) in self.goal.box.items()}
        open_sizes = (name for name in built if not built[name].is_constant)
        self.require(*(self.sizes[name] <= self.goal.box[name][1] * built[name] for name in open_sizes))
        return built

    def _owning_cost(self, name: str) -> Linear:
        investment = self.goal.investment
        assert investment
        per_unit, fixed = (
            present_value(
                owning_flows(investment, investment.sizes[name], size, built=not size), investment.discount_rate
            )
            for size in (1.0, 0.0)
        )
        return per_unit * self.sizes[name] + fixed * self.built[name]

    @cached_property
    def _terms(self) -> dict[str, list[Linear]]:
        """By asset. All cases share them."""
        return {name: self._terms_of(probes) for name, probes in self.goal.probes.items()}

    def _terms_of(self, probes: Probes) -> list[Linear]:
        """Whether the asset is built, and each open size as a share of its greatest, or zero if it is not built."""
        leading = probes.sized.leading
        terms = [present := self.built[leading.name] if leading else as_linear(1.0)]
        for name in probes.open_sizes:
            share = self.sizes[name] / self.goal.box[name][1]
            if leading and name != leading.name and not present.is_constant:
                own = self.program.variable(0.0, 1.0, 1)
                self.require(own <= share, own <= present, own >= share - (1 - present))
                share = own
            terms.append(share)
        return terms

    # The devices

    def _add_case(self, label: str, model: SiteModel, view: FeederView | None) -> Case:
        self._case, self._opened = int(label), dict[Level, Linear]()
        self.program.steps, self._blends = model.clock.steps, {}
        case = super()._add_case(label, model, view)
        carried = (key for key in self._opened if key in case.levels)
        self._before.append({key: self._opened[key] + case.levels[key].delayed(0.0) for key in carried})
        return case

    def _formulate(self, device: AnyDevice) -> None:
        if not (probes := self.goal.probes.get(device.name)):
            super()._formulate(device)
            return
        models = self.goal.probe_models(self._case, device.name)
        devices = [next(own for own in model.devices if own.name == device.name) for model in models]
        blend = Blend(self.program, probes.table, self._terms[device.name])
        self._blends[device.name] = blend, devices
        try:
            Playback(self, device, blend).play([self._taped(device, own).calls for own in devices])
            for index, port in enumerate(device.ports):
                if port.role == "fixed":
                    self._flows[port] = blend([own.ports[index].low[:, 0] for own in devices])
        except NotLinear:
            raise NotLinear(device.name) from None
        if self._view and any(port.role == "fixed" for port in device.ports):
            # The feeder's model takes such a flow as given.
            raise NotLinear(device.name)
        self.products |= {name for name, has in zip(probes.open_sizes, blend.has_products[1:], strict=True) if has}
        self.hinges |= {probes.sized.leading.name} if probes.sized.leading and blend.has_fixed_parts else set()

    def _taped(self, stated: AnyDevice, device: AnyDevice) -> Tape:
        for port in device.ports:
            # A store's reach is the lesser of two sizes.
            port.reach = port.low, port.high
        formulate_on(tape := Tape(self, stated, device), device)
        return tape

    def at_size(self, device: AnyDevice, value: Callable[[AnyDevice], Expr]) -> Expr:
        if device.name not in self._blends:
            return value(device)
        blend, devices = self._blends[device.name]
        return blend([value(own) for own in devices])

    # Outages

    def implied(self, narrow: Values, plain: Values) -> Values:
        return narrow if self.goal.cases[self._case].year is None else plain

    def opening(self, key: str, level: Expr) -> Expr:
        case, own = self.goal.cases[self._case], (self._device.name, key)
        if case.year is not None and own in self._before[case.year]:
            # What vehicles and shifted demand hold is owed to them, and is no reserve.
            is_owed = isinstance(self._device, Store) and (self._device.due_is_demand or self._device.due_exactly)
            held = self._before[case.year][own][case.start if is_owed else case.alike]
            least, most = -self.program.most(-held).max(), self.program.most(held).min()
            level = held if is_owed else self.program.variable(min(least, most), most, 1)
            if not is_owed:
                self.kept[self._case, own] = level
                self.require(level <= held)
        first = self._opened[own] = as_linear(level) * (np.arange(self.program.steps) == 0)
        return first
