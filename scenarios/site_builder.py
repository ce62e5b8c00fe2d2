"""A scenario's plain data to a site, with every fault that can be found on the way."""

import unicodedata
from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

from hearthgrid.assets.connections.fmu import Fmu
from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.clock import Clock
from hearthgrid.assets.kit.params import Fuel, KeyFault, Section
from hearthgrid.assets.kit.registry import DeviceError, device_types
from hearthgrid.scenarios.faults import Faults, refusal, shown, unreadable, validated, wrong_kind
from hearthgrid.scenarios.feeders import connected, read_feeder
from hearthgrid.scenarios.histories import read_history
from hearthgrid.scenarios.limits import MAX_ASSET_STEPS, MAX_ASSETS
from hearthgrid.scenarios.operating_rules import bound_suffix, column_faults
from hearthgrid.scenarios.records import SeriesRecord
from hearthgrid.scenarios.sections import FORMAT, EmissionPrices, HistoryEntry, NetworkSection, ScenarioFile, Time
from hearthgrid.scenarios.series import SeriesReader
from hearthgrid.scenarios.sources import Sources
from hearthgrid.scenarios.visit_files import visits_from_file
from hearthgrid.scenarios.yaml_reader import Document, KeyPath
from hearthgrid.sim.errors import InputError, did_you_mean
from hearthgrid.sim.investment.keys import Investment
from hearthgrid.sim.profiles import PROFILES, group_key
from hearthgrid.sim.rules.keys import LimitKeys, ReserveKeys
from hearthgrid.sim.sampling import uncertainty_faults
from hearthgrid.sim.site import Asset, Feeder, Site, collect_series
from hearthgrid.sim.uncertainty import ForecastError, Outage, Uncertainty

if TYPE_CHECKING:
    from hearthgrid.scenarios.fmus.reading import FmuAsset

T = TypeVar("T")
S = TypeVar("S", bound=Section)


def build_site(document: Document, sources: Sources, default_name: str) -> tuple[Site, dict[str, SeriesRecord]]:
    """The site and its series from files, or one `InputError` that lists all that is wrong with `document`."""
    builder = _Builder(document, sources)
    site = builder.site(default_name)
    if site is None or builder.faults:
        raise refusal(document, [(path, builder.reader.traced(path, cause)) for path, cause in builder.faults])
    return site, builder.reader.records


class _Builder:
    def __init__(self, document: Document, sources: Sources) -> None:
        self.document, self.data, self.sources = document, document.data, sources
        self.faults = list(document.faults)
        self.reader = SeriesReader(None, sources)
        self.fmus: dict[str, FmuAsset] = {}

    def attempt(self, path: KeyPath, action: Callable[..., T], *arguments: Any) -> T | None:
        """The result of `action`, or None with its faults recorded under `path`."""
        try:
            return action(*arguments)
        except Faults as error:
            self.faults += error.under(*path)
        except KeyFault as error:
            self.faults.append(((*path, error.key), str(error)))
        except InputError as error:
            self.faults.append((path, unreadable(error)))
        return None

    def section(self, path: KeyPath, model: type[S], data: Any) -> S | None:
        self.reader.owner = path
        read_visits = partial(visits_from_file, self.reader.clock, self.sources)
        return self.attempt(path, validated, model, data, {"read_series": self.reader, "read_visits": read_visits})

    def entries(self, key: str) -> dict[str, Any]:
        """The mapping under a top-level key. If it is anything else, that has been recorded already."""
        found = self.data.get(key)
        return found if isinstance(found, dict) else {}

    def optional(self, key: str, model: type[S]) -> S | None:
        return self.section((key,), model, self.data[key]) if isinstance(self.data.get(key), dict) else None

    def site(self, default_name: str) -> Site | None:
        if type(version := self.data.get("format")) in (int, float) and version > FORMAT:
            cause = f"is {version}, but this version of Hearthgrid reads format {FORMAT}. Upgrade Hearthgrid"
            raise refusal(self.document, [(("format",), cause)])
        top = self.section((), ScenarioFile, self.data)
        time = self.optional("time", Time)
        clock = self.reader.clock = time.clock() if time else None
        if time and time.timezone and time.start is None:
            self.sources.note("time.timezone has no effect without time.start.")
        self.check_size(clock)
        network = self.optional("network", NetworkSection)
        feeder = self.attempt(("network",), read_feeder, network, self.sources) if network else None
        feeder, profile_series = self.profiled(feeder, network, clock) if feeder and network and clock else (feeder, {})
        prices = self.optional("emission_price_per_kg", EmissionPrices)
        fuels = {
            name: fuel
            for name, data in self.entries("fuels").items()
            if self.is_name(("fuels", name)) and (fuel := self.section(("fuels", name), Fuel, data))
        }
        assets = {name: asset for name in self.entries("assets") if (asset := self.asset(name))}
        assets = self.completed(connected(assets, feeder, self.sources))
        uncertainty, entry_of = self.by_element(self.uncertainty(clock), feeder)
        any_clock = clock or Clock(1, 1.0)
        series = self.series(clock, assets, fuels, network, profile_series) if clock else {}
        series |= {f"{name}.{key}": values for name, fmu in self.fmus.items() for key, values in fmu.series.items()}
        reserve = self.optional("reserve", ReserveKeys)
        limits = {name: limit for name in self.entries("limits") if (limit := self.limit(name))}
        series |= self.rule_series(clock, limits, reserve) if clock else {}
        # What it names is checked only by `size`, so that other commands may leave a sized asset out.
        self.optional("investment", Investment)
        site = Site(
            name=(top and top.name) or default_name,
            clock=any_clock,
            assets=assets,
            series=series,
            fuels=fuels,
            feeder=feeder,
            emission_price_per_kg=prices.model_dump(exclude_unset=True) if prices else {},
            uncertainty=uncertainty,
            currency=(top and top.currency) or "",
            plants={name: fmu.plant for name, fmu in self.fmus.items()},
            limits=limits,
            reserve=reserve,
        )
        self.check_references(site, entry_of)
        if self.fmus and not self.faults:
            from hearthgrid.scenarios.fmus.reading import with_wired_plants

            site = with_wired_plants(site, self.fmus, self.faults)
        # Which columns there are is known only of a site that is whole.
        self.faults += column_faults(site) if limits and not self.faults else ()
        return site

    def profiled(self, feeder: Feeder, network: NetworkSection, clock: Clock) -> tuple[Feeder, dict[str, Array]]:
        if not (network.profiles or network.saved_profiles or feeder.network.saved_profiles):
            return feeder, {}
        from hearthgrid.scenarios.element_profiles import with_profiles

        return self.attempt(("network",), with_profiles, feeder, network, clock, self.reader) or (feeder, {})

    def by_element(self, written: Uncertainty, feeder: Feeder | None) -> tuple[Uncertainty, Mapping[str, str]]:
        """With an entry for each profile, and the entry behind each as it was written."""
        if not (feeder and feeder.profiles):
            return written, {}
        from hearthgrid.scenarios.element_errors import ProfileEntries

        entries = ProfileEntries(written, feeder)
        self.faults += entries.faults
        return entries.uncertainty, entries.entry_of

    def check_references(self, site: Site, entry_of: Mapping[str, str]) -> None:
        """Record references that lead nowhere, unless only because what they name has a fault of its own."""
        is_whole = not self.faults
        broken = {str(path[1]) for path, _ in self.faults if len(path) > 1}
        broken |= self.entries("assets").keys() - site.assets.keys()
        broken |= self.entries("fuels").keys() - site.fuels.keys()
        for path, cause in site.faults():
            named = self.data
            for part in path:
                named = named.get(part) if isinstance(named, dict) else None
            if str(named) not in broken:
                self.faults.append((path, cause))
        owners = broken | {f"fuels.{name}" for name in broken} | {str(path[0]) for path, _ in self.faults if path}
        for path, cause in uncertainty_faults(site) if self.reader.clock else ():
            named_owners = ("network" if part.startswith(PROFILES) else part.rpartition(".")[0] for part in path[1:])
            if is_whole or (broken.isdisjoint(path[1:]) and owners.isdisjoint(named_owners)):
                self.faults.append(((path[0], entry_of.get(path[1], path[1]), *path[2:]), cause))

    def check_size(self, clock: Clock | None) -> None:
        count = len(self.entries("assets")) + len(self.entries("fuels"))
        if count > MAX_ASSETS:
            cause = f"and fuels number {count:,}, but the limit is {MAX_ASSETS:,}"
        elif clock and count * clock.steps > MAX_ASSET_STEPS:
            cause = f"and fuels times steps come to {count * clock.steps:,}, but the limit is {MAX_ASSET_STEPS:,}"
        else:
            if self.data.get("assets") == {}:
                self.faults.append((("assets",), "is empty, but a site needs at least one asset"))
            return
        raise refusal(self.document, [*self.faults, (("assets",), cause)])

    def is_name(self, path: tuple[str, str]) -> bool:
        name = path[1]
        if not name.strip():
            self.faults.append((path[:1], "has an entry with no name"))
        elif any(unicodedata.category(char) in ("Cc", "Cs", "Zl", "Zp") or char == "\ufeff" for char in name):
            self.faults.append((path, "has a control character in its name"))
        elif path == ("assets", "network"):
            self.faults.append((path, "has the name that stands for the feeder. Choose another"))
        else:
            return True
        return False

    def asset(self, name: str) -> Asset | None:
        path, data = ("assets", name), self.data["assets"][name]
        try:
            types = device_types()
        except DeviceError as error:
            raise InputError(str(error)) from None
        if not self.is_name(path):
            return None
        if not isinstance(data, dict):
            self.faults.append((path, wrong_kind(data, "a mapping with a type. Check the indentation")))
        elif "type" not in data:
            typo = next((key for key in data if did_you_mean(key, ["type"]).endswith("?")), None)
            unknown = ((*path, typo or ""), "is not a known key. Did you mean type?")
            self.faults.append(unknown if typo else ((*path, "type"), f"is missing. {did_you_mean('', types)}"))
        elif not (device := types.get(type_name := str(data["type"]).strip()) or types.get(type_name.lower())):
            cause = f"is {shown(data['type'])}, which is no device type. {did_you_mean(type_name, types)}"
            self.faults.append(((*path, "type"), cause))
        elif device is Fmu:
            return self.stand_in(name)
        elif params := self.section(path, device.Params, {key: data[key] for key in data if key != "type"}):
            return Asset(device, params)
        return None

    def stand_in(self, name: str) -> Asset | None:
        from hearthgrid.scenarios.fmus.reading import read_fmu

        path = ("assets", name)
        fmu = self.attempt(path, read_fmu, name, self.data["assets"][name], self.reader)
        if not (fmu and (params := self.section(path, fmu.stand_in.Params, fmu.stand_in_keys))):
            return None
        self.fmus[name] = fmu
        return Asset(fmu.stand_in, params)

    def completed(self, assets: dict[str, Asset]) -> dict[str, Asset]:
        named = {name: asset.params for name, asset in assets.items()}
        return {
            name: Asset(asset.device, params)
            for name, asset in assets.items()
            if (params := self.attempt(("assets", name), asset.params.completed_from, named))
        }

    def series(
        self,
        clock: Clock,
        assets: dict[str, Asset],
        fuels: dict[str, Fuel],
        network: NetworkSection | None,
        profiles: dict[str, Array],
    ) -> dict[str, Array]:
        series = collect_series(clock, {}, fuels, network.load_scale if network else None) | profiles
        for name, asset in assets.items():
            own = self.attempt(("assets", name), collect_series, clock, {name: asset}, {}, None) or {}
            if any(key in series for key in own):
                self.faults.append((("assets", name), "has a name that also stands for a fuel. Choose another"))
            series |= own
        return series

    def limit(self, name: str) -> LimitKeys | None:
        path, data = ("limits", name), self.data["limits"][name]
        if not self.is_name(path):
            return None
        self.reader.owner, suffix = path, bound_suffix(data)
        context = {"read_series": lambda raw, key: self.reader(raw, key + suffix)}
        return self.attempt(path, validated, LimitKeys, data, context)

    def rule_series(self, clock: Clock, limits: dict[str, LimitKeys], reserve: ReserveKeys | None) -> dict[str, Array]:
        owners = {f"limits.{name}": self.attempt(("limits", name), own.profiles, clock) for name, own in limits.items()}
        owners |= {"reserve": reserve.series(clock.steps)} if reserve else {}
        for name in owners.keys() & self.entries("assets").keys():
            self.faults.append((("assets", name), f"has the name that stands for the section {name}. Choose another"))
        return {f"{owner}.{key}": values for owner, own in owners.items() for key, values in (own or {}).items()}

    def uncertainty(self, clock: Clock | None) -> Uncertainty:
        errors, histories, outages = {}, {}, {}
        for key, data in self.entries("uncertainty").items():
            path = ("uncertainty", key)
            given = set(data) if isinstance(data, dict) else set()
            if given & set(HistoryEntry.model_fields) and not given & set(ForecastError.model_fields):
                entry = self.section(path, HistoryEntry, data)
                group = group_key(key)
                if entry and clock and (history := self.attempt(path, read_history, entry, group, clock, self.sources)):
                    histories[key] = history
            elif key.endswith(".available") or given & set(Outage.model_fields):
                if outage := self.section(path, Outage, data):
                    outages[key] = outage
            elif error := self.section(path, ForecastError, data):
                errors[key] = error
        return Uncertainty(errors, histories, outages)
