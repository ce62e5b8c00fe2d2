"""Values from outside for a site's series: checking them, and working out what follows from them."""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from hearthgrid.api.schedules import digest_with
from hearthgrid.assets.demand.fixed_shift import FixedShiftParams
from hearthgrid.assets.demand.shift import ShiftParams
from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.availability import Interruptible
from hearthgrid.assets.kit.params import Fuel, KeyFault, Params, Section, SeriesKind
from hearthgrid.scenarios import Scenario
from hearthgrid.scenarios.dumping import scenario_document
from hearthgrid.sim.errors import InputError, did_you_mean
from hearthgrid.sim.rules.keys import LimitKeys, ReserveKeys
from hearthgrid.sim.sampling import series_kinds
from hearthgrid.sim.site import Site
from hearthgrid.sim.stepping import is_finite_number, items_of
from hearthgrid.sim.uncertainty import Uncertainty

Write = tuple[str, slice, Any]
"""A series or profile, some of its steps, and their new values."""


class Inputs:
    """The series of one run as far as they are known: the inputs so far, and `day` or the forecast from there."""

    def __init__(self, scenario: Scenario, day: Mapping[str, Array]) -> None:
        site = self._forecast = scenario.site
        self._scenario, self._day = scenario, day
        self._series, self._assets = {**site.series, **day}, dict(site.assets)
        self.site = replace(site, series=self._series, assets=self._assets)
        """It changes in place. The scenario's own arrays never do."""
        self.replaced: dict[str, Array] = {}
        """The series that inputs have changed, as a scenario would state them."""
        self._copied: set[str] = set()
        self._sections = _sections(site)
        self._followers: dict[str, list[str]] = defaultdict(list)
        """The shifts that take their base from each load."""
        for name, asset in site.assets.items():
            if isinstance(asset.params, ShiftParams) and "base_kw" not in scenario.document["assets"][name]:
                self._followers[f"{asset.params.load}.p_kw"].append(f"{name}.base_kw")

    @cached_property
    def kinds(self) -> dict[str, SeriesKind]:
        """Every series that can be replaced."""
        own = {
            f"{owner}.{key}": kind
            for owner, section in self._sections.items()
            for key, kind in section.series_kinds().items()
            if getattr(section, key) is not None
        }
        return own | series_kinds(self._forecast)

    def scenario(self) -> Scenario:
        """One that states the day's values and the inputs, in place of its forecast and its uncertainty."""
        given, sections = self._scenario, self._sections
        stated = {**self._day, **self.replaced}
        site = replace(
            self.site,
            fuels={name: cast(Fuel, sections[f"fuels.{name}"]) for name in self.site.fuels},
            limits={name: cast(LimitKeys, sections[f"limits.{name}"]) for name in self.site.limits},
            reserve=cast(ReserveKeys, sections["reserve"]) if self.site.reserve else None,
            uncertainty=Uncertainty(),
        )
        document, digest = scenario_document(given, stated), digest_with(given.digest, stated)
        from_files = {name: record for name, record in given._file_series.items() if name not in stated}
        return replace(given, site=site, document=document, digest=digest, _file_series=from_files)

    # Checking

    def checked(self, step: int, inputs: Mapping[str, float]) -> dict[str, float]:
        """The inputs that change anything. Raises `InputError` where a scenario with these values would be refused."""
        changes = {}
        for name, value in items_of(inputs, f"step {step}: the inputs"):
            self._check_value(f"step {step}: {name}", name, value)
            if value != self._stated(name)[step]:
                changes[name] = float(value)
        for owner, own in _by_owner(changes).items():
            if keys := {key: value for key, value in own.items() if self._is_key(owner, key)}:
                self._check_together(step, owner, keys)
        return changes

    def _check_value(self, subject: str, name: str, value: Any) -> None:
        if name not in self.kinds:
            owner, _, key = str(name).rpartition(".")
            if self._is_key(owner, key):
                raise InputError(f"{subject} is not set in the scenario, so no input can replace it. Give it there")
            raise InputError(f"{subject} is no series of this scenario. {did_you_mean(str(name), self.kinds)}")
        if not is_finite_number(value):
            raise InputError(f"{subject} is {value!r:.60}, but must be a finite number")
        kind = self.kinds[name]
        if not kind.low <= value <= kind.high:
            span = f"from {kind.low:g} to {kind.high:g}" if np.isfinite(kind.high) else f"at least {kind.low:g}"
            raise InputError(f"{subject} is {value:g}, but must be {span}")
        if self._is_switch(name) and value not in (0, 1):
            raise InputError(f"{subject} is {value:g}, but must be 0 or 1")

    def _is_key(self, owner: str, key: str) -> bool:
        """Whether a section declares the series. A network's are declared by none."""
        return owner in self._sections and key in self._sections[owner].series_kinds()

    def _is_switch(self, name: str) -> bool:
        owner, _, key = name.rpartition(".")
        return key == "available" and isinstance(self._sections.get(owner), Interruptible)

    def _check_together(self, step: int, owner: str, values: Mapping[str, float]) -> None:
        """Run the section's own checks across keys on a few rows: the new values, the old, and the highest."""
        section, rows = self._sections[owner], [step, step, *self._highest_steps[owner]]
        varying = [key for key in section.series_kinds() if key in values or np.ndim(getattr(section, key))]
        few = {key: np.broadcast_to(getattr(section, key), self.site.clock.steps)[rows] for key in varying}
        for key, value in values.items():
            few[key][0] = value
        trial = section.model_copy(update=few)
        try:
            for check in type(section).__pydantic_decorators__.model_validators.values():
                if check.info.mode == "after":
                    getattr(trial, check.cls_var_name)()
        except ValueError as error:
            cause = re.sub(r" (at step \d+|in at least one step)", "", str(error))
            blamed = f"{owner}.{error.key}" if isinstance(error, KeyFault) else owner
            given = " and ".join(f"{owner}.{own} = {value:g}" for own, value in values.items())
            subject = blamed if blamed.removeprefix(f"{owner}.") in values else f"with {given}, {blamed}"
            raise InputError(f"step {step}: {subject} {cause}") from None

    @cached_property
    def _highest_steps(self) -> dict[str, list[int]]:
        sections = _sections(self._forecast).items()
        return {
            owner: [int(np.argmax(values)) for key in own.series_kinds() if np.ndim(values := getattr(own, key))]
            for owner, own in sections
        }

    def _stated(self, name: str) -> Array:
        if name in self.replaced:
            return self.replaced[name]
        if name in self._series:
            return self._series[name]
        # A plain rating is kept as a key alone.
        owner, _, key = name.rpartition(".")
        return np.broadcast_to(getattr(self._sections[owner], key), self.site.clock.steps).astype(float)

    # Replacing

    def replace(self, step: int, changes: Mapping[str, float]) -> None:
        """Take in checked inputs. If what follows from them is refused, nothing has changed."""
        followed = {base: max(changes[load], 0.0) for load in changes for base in self._followers.get(load, ())}
        accepted: list[tuple[str, dict[str, float], list[Write]]] = []
        for owner, values in _by_owner(followed | dict(changes)).items():
            writes = self._consequences(step, owner, values)
            if self._moves_past_demand(step, owner, writes):
                if f"{owner}.base_kw" in changes:
                    raise InputError(f"step {step}: {owner}.base_kw cannot change: its share moved to an earlier step")
                continue
            accepted.append((owner, values, writes))
        for owner, values, writes in accepted:
            for key, value in values.items():
                self._own_copy(owner, key)[self._steps_set(step, owner)] = value
            for name, steps, new in writes:
                if name not in self._copied:
                    self._series[name] = np.array(self._series.get(name, self.replaced.get(name)), dtype=float)
                    self._copied.add(name)
                self._series[name][steps] = new

    def _own_copy(self, owner: str, key: str) -> Array:
        """The array that the owner's keys hold for a series from now on."""
        name = f"{owner}.{key}"
        if name not in self.replaced:
            self.replaced[name] = self._stated(name).copy()
            if self._is_key(owner, key):
                section = self._sections[owner] = self._sections[owner].model_copy(update={key: self.replaced[name]})
                if isinstance(section, Params):
                    self._assets[owner] = replace(self._assets[owner], params=section)
        return self.replaced[name]

    def _steps_set(self, step: int, owner: str) -> slice:
        """A limit over a period has one bound for all of it."""
        if not isinstance(self._sections.get(owner), LimitKeys):
            return slice(step, step + 1)
        ends = self._period_ends[owner]
        period = int(np.searchsorted(ends, step))
        return slice(ends[period - 1] + 1 if period else 0, ends[period] + 1)

    @cached_property
    def _period_ends(self) -> dict[str, Array]:
        owners = (f"limits.{name}" for name in self.site.limits)
        return {owner: np.flatnonzero(self._series[f"{owner}.period_steps"]) for owner in owners}

    def _consequences(self, step: int, owner: str, values: Mapping[str, float]) -> list[Write]:
        """The site's series and profiles that these values change."""
        section = self._sections.get(owner)
        writes: list[Write] = []
        if isinstance(section, Params) and (steps := self._profiled_steps(step, section)):
            keys = {key: value for key, value in values.items() if self._is_key(owner, key)}
            writes = self._new_profiles(step, owner, section, keys, steps)
            values = {key: value for key, value in values.items() if key not in keys}
        steps = self._steps_set(step, owner)
        return writes + [
            (name, steps, value * self._outside_outages[owner][step] if self._is_switch(name) else value)
            for name, value in ((f"{owner}.{key}", value) for key, value in values.items())
        ]

    def _profiled_steps(self, step: int, params: Params) -> slice | None:
        """The steps whose profiles may follow from a series in `step`. Of a plug-in's, nothing less is sure."""
        clock = self.site.clock
        if any(
            "profiles" in vars(kind) and not kind.__module__.startswith("hearthgrid.") for kind in type(params).mro()
        ):
            return slice(0, clock.steps)
        if isinstance(params, ShiftParams):
            return slice(*np.searchsorted(clock.day, [clock.day[step], clock.day[step] + 1]).tolist())
        return None

    def _new_profiles(
        self, step: int, owner: str, params: Params, values: Mapping[str, float], steps: slice
    ) -> list[Write]:
        """Only what differs is taken, so that a sampled day keeps its values in the other steps."""
        whole, clock = self.site.clock, self.site.clock.window(steps.start, steps.stop)
        if clock == whole:
            clock = whole  # It has its calendar worked out.
        names = {key: f"{owner}.{key}" for key in params.series_kinds()}
        old = {key: self._stated(name)[steps] for key, name in names.items() if key in values or self._varies(name)}
        new = old | {key: old[key].copy() for key in values}
        for key, value in values.items():
            new[key][step - steps.start] = value
        try:
            before, after = (params.model_copy(update=own).profiles(clock) for own in (old, new))
        except KeyFault as error:
            raise InputError(f"step {step}: {owner}.{error.key} {error}") from None
        writes: list[Write] = []
        for key, profile in after.items():
            same = (profile == before[key]) | (np.isnan(profile) & np.isnan(before[key]))
            if (changed := np.flatnonzero(~same)).size:
                first, end = int(changed[0]), int(changed[-1]) + 1
                writes.append((f"{owner}.{key}", slice(steps.start + first, steps.start + end), profile[first:end]))
        return writes

    def _varies(self, name: str) -> bool:
        owner, _, key = name.rpartition(".")
        return bool(np.ndim(getattr(self._sections[owner], key)))

    def _moves_past_demand(self, step: int, owner: str, writes: list[Write]) -> bool:
        """A fixed shift may move demand to earlier hours, which it has then done on the forecast."""
        is_fixed = isinstance(self._sections.get(owner), FixedShiftParams)
        return is_fixed and any(
            not np.allclose(self._series[name][steps.start : step], new[: step - steps.start], rtol=1e-12)
            for name, steps, new in writes
            if steps.start < step
        )

    @cached_property
    def _outside_outages(self) -> dict[str, Array]:
        """A planned outage holds whatever `available` says, as in a scenario."""
        clock, sections = self.site.clock, _sections(self._forecast).items()
        return {
            owner: own.model_copy(update={"available": 1.0}).profiles(clock)["available"]
            if own.outages
            else np.broadcast_to(1.0, clock.steps)
            for owner, own in sections
            if isinstance(own, Interruptible)
        }


def _sections(site: Site) -> dict[str, Section]:
    """The keys of all that has series, but the network."""
    return {
        **{name: asset.params for name, asset in site.assets.items()},
        **{f"fuels.{name}": fuel for name, fuel in site.fuels.items()},
        **{f"limits.{name}": limit for name, limit in site.limits.items()},
        **({"reserve": site.reserve} if site.reserve else {}),
    }


def _by_owner(values: Mapping[str, float]) -> dict[str, dict[str, float]]:
    owners: dict[str, dict[str, float]] = defaultdict(dict)
    for name, value in values.items():
        owner, _, key = name.rpartition(".")
        owners[owner][key] = value
    return owners
