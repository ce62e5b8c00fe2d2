"""Simulating one chunk of Monte Carlo samples."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hearthgrid.assets.kit.arrays import Array, Mask
from hearthgrid.assets.kit.ports import POWER
from hearthgrid.controllers.mpc import mpc
from hearthgrid.controllers.policies import Policy
from hearthgrid.controllers.policy_loop import run_policy
from hearthgrid.controllers.request import Request
from hearthgrid.networks.power_flow import Engine
from hearthgrid.sim.building import collector_paused
from hearthgrid.sim.closed_loop import Ranges, SampledModel
from hearthgrid.sim.model import SiteModel
from hearthgrid.sim.observation import Observer
from hearthgrid.sim.recourse import Plan, carry_out
from hearthgrid.sim.replay import Outcome, simulate_plants
from hearthgrid.sim.sampling import Sampler
from hearthgrid.sim.schedule import Schedule, schedule_of
from hearthgrid.sim.site import Site
from hearthgrid.sim.violations import Finding
from hearthgrid.studies.checkpoint import Record
from hearthgrid.studies.records import notes_of, pack_schedules

# Samples are drawn and simulated in blocks whose size depends on the scenario alone. Chunks are made of
# whole blocks, which is why neither their size nor the number of workers can change a result.
MOST_BLOCK_LANES = 500
# Steps times lanes times assets in one block, which bounds memory.
MOST_BLOCK_CELLS = 3_000_000
# Each block builds every device anew, so blocks that kept shrinking would make the time quadratic in the assets.
# Past this many assets a block keeps its lanes, until it reaches the larger bound on its cells.
MANY_ASSETS, MOST_LARGE_BLOCK_CELLS = 800, 30_000_000
# Each local worker holds a block and a copy of the site, at 55 to 80 bytes for a cell. This keeps them near 3 GB.
MOST_CELLS_AT_ONCE = 40_000_000
# The books and the balances take as much room as this many assets.
SHARED_ASSETS = 4
# So many profiles of a network's elements take the room of one asset.
PROFILES_PER_ASSET = 4
# glibc returns freed memory to the system, and each block would then fault it in again, at a sixth of its time.
# Once an allocation of this size has been freed, it keeps twice as much. It heeds none over 32 MiB.
HEAP_HINT_BYTES = 32_000_000
# Fan charts are drawn from the first blocks only, so that memory does not grow with the samples.
FAN_BLOCKS = 4
# A policy costs a round of Python calls per step, so a study of many small blocks gives it several at once.
JOINED_BLOCKS, FEWEST_JOINED_MODELS = FAN_BLOCKS, 4
MOST_FAN_STORES = 4
CARRIERS = ("power", "heat", "cooling")


def _cells_per_lane(site: Site, assets: int) -> int:
    profiles = len(site.feeder.profiles) if site.feeder else 0
    return site.clock.steps * (assets + SHARED_ASSETS + profiles // PROFILES_PER_ASSET)


def block_lanes(site: Site) -> int:
    lanes = MOST_BLOCK_CELLS // _cells_per_lane(site, min(len(site.assets), MANY_ASSETS))
    return max(1, min(MOST_BLOCK_LANES, lanes, MOST_LARGE_BLOCK_CELLS // _cells_per_lane(site, len(site.assets))))


def most_workers(site: Site) -> int | None:
    """How many processes may hold a block at once, unless the user says. None where blocks are small."""
    cells = block_lanes(site) * _cells_per_lane(site, len(site.assets))
    return max(1, MOST_CELLS_AT_ONCE // cells) if cells > MOST_BLOCK_CELLS else None


@dataclass(frozen=True)
class ClosedLoop:
    """A policy, with what all blocks need of the forecast."""

    policy: Policy
    observer: Observer
    ranges: Ranges


@dataclass(frozen=True)
class Experiment:
    """A plan, and how the site reacts when the day differs from the forecast."""

    site: Site
    schedule: Schedule
    recourse: str
    engine: Engine
    samples: int
    request: Request
    """Its seed draws the samples. The rest is for re-planning."""
    sampler: Sampler
    planned: Plan
    """What the devices do on the forecast."""
    faults: list[Finding]
    """See `device_faults`."""
    loop: ClosedLoop | None = None
    """With one, the schedule is only what its policy did on the forecast."""

    @property
    def lanes(self) -> int:
        """The samples in one model: whole blocks, however the study is chunked."""
        site, lanes = self.site, block_lanes(self.site)
        joined = lanes * JOINED_BLOCKS
        fits = joined * _cells_per_lane(site, len(site.assets)) <= MOST_BLOCK_CELLS and not site.plants
        return joined if self.loop and fits and self.samples >= joined * FEWEST_JOINED_MODELS else lanes

    def actual_from(self, first: int, count: int) -> dict[str, Array]:
        """Of the blocks that hold `count` samples from `first`."""
        lanes = block_lanes(self.site)
        blocks = [self.actual(sample // lanes) for sample in range(first, first + count, lanes)]
        return blocks[0] if len(blocks) == 1 else {key: np.hstack([own[key] for own in blocks]) for key in blocks[0]}

    def actual(self, block: int) -> dict[str, Array]:
        lanes = block_lanes(self.site)
        return self.sampler.draw(self.request.seed, block, min(lanes, self.samples - block * lanes))


def device_faults(on_forecast: Outcome) -> list[Finding]:
    """Following a plan keeps devices within their limits, which must not hide that the plan itself did not."""
    findings = on_forecast.model.books.findings
    return [finding for finding in findings if finding.of_device and finding.constraint != "unavailable"]


def _models(experiment: Experiment, begin: int, end: int) -> Iterator[tuple[int, SiteModel, list[list[str]]]]:
    """Simulated models for the samples from `begin` up to `end`.

    Each comes with its first sample's number, and the notes of each sample that was planned again.
    """
    site, lanes = experiment.site, experiment.lanes
    if experiment.recourse == "mpc":
        bids = {column: values for column, values in experiment.schedule.items() if column.endswith(".bid_kw")}
        for sample in range(begin, end):
            day = {key: values[:, sample % lanes].copy() for key, values in experiment.actual(sample // lanes).items()}
            done = mpc(site, replace(experiment.request, pinned=bids), day)
            outcome = simulate_plants(site.with_series(day), done.schedule, experiment.engine, is_plan=True)
            yield sample, outcome.model, [notes_of(done)]
        return
    for first in range(begin, end, lanes):
        count = min(lanes, end - first)
        actual = experiment.actual_from(first, count)
        if loop := experiment.loop:
            model = SampledModel(loop.observer, count, actual, experiment.engine, loop.ranges)
            run_policy(model, loop.policy, loop.policy.fresh(), experiment.request.seed, first)
            yield first, model, []
        else:
            yield first, _carried_out(experiment, actual, count), []


def _carried_out(experiment: Experiment, actual: Mapping[str, Array], lanes: int) -> SiteModel:
    site, rebalance = experiment.site, experiment.recourse == "balance"
    model = carry_out(site, experiment.planned, actual, lanes, rebalance=rebalance, engine=experiment.engine)
    if site.plants:
        from hearthgrid.sim.plants.following import lived_again

        model = lived_again(model, actual)
    model.books.findings += [
        replace(fault, broken=np.repeat(fault.broken, lanes, axis=1)) for fault in experiment.faults
    ]
    return model


def _fans(model: SiteModel) -> dict[str, Array]:
    """Quantities to chart over time, under "label|unit"."""
    fans = {"Cost per hour|cost": model.books.cost_per_h}
    if ties := [port.delivered(model.horizon) for port in model.ports.get(POWER, []) if port.kind == "closer"]:
        fans["Grid import|kW"] = np.sum(ties, axis=0)
    if model.feeder:
        fans["Lowest voltage|p.u."] = model.feeder.trace["vm_min_pu"]
    fans["Unserved demand|kW"] = np.sum([model.balances.unserved_kw(carrier) for carrier in CARRIERS], axis=0)
    stores = [device for device in model.devices if "energy_kwh" in device.trace][:MOST_FAN_STORES]
    return fans | {f"Stored in {device.name}|kWh": device.trace["energy_kwh"] for device in stores}


def worst_of(samples: Mapping[str, Any]) -> tuple[int, tuple[float, ...]]:
    """The first sample with the gravest violations, or the dearest if none has any, and how grave that is."""
    keys = np.array([samples[name] for name in ("violated", "severity", "cost")], dtype=float)
    lane = int(np.lexsort(-keys[::-1])[0])
    return lane, tuple(keys[:, lane].tolist())


def _broken(model: SiteModel) -> dict[tuple[str, str], Mask]:
    """Where each constraint of each asset is violated: (steps, lanes)."""
    masks: dict[tuple[str, str], Mask] = defaultdict(lambda: np.zeros((model.clock.steps, model.lanes), dtype=bool))
    for finding in model.books.findings:
        steps = slice(finding.first_step, finding.first_step + len(finding.broken))
        masks[finding.asset, finding.constraint][steps] |= finding.broken
    return dict(masks)


def _per_sample(model: SiteModel, broken: dict[tuple[str, str], Mask]) -> dict[str, Any]:
    never, step_h = np.zeros((1, model.lanes), dtype=bool), model.clock.step_h
    return {
        **model.objectives(),
        "violated": np.vstack([never, *broken.values()]).any(axis=0),
        "severity": model.books.severity,
        "diverged": broken.get(("network", "power_flow"), never).any(axis=0),
        **{f"unserved_{carrier}_kwh": model.balances.unserved_kw(carrier).sum(axis=0) * step_h for carrier in CARRIERS},
    }


def simulate_chunk(experiment: Experiment, begin: int, end: int) -> Record:
    np.empty(HEAP_HINT_BYTES, dtype=np.uint8)
    # Each block's model is freed by hand. Only solvers, pandapower and users' code leave garbage worth a search.
    leaves_garbage = experiment.loop or experiment.recourse == "mpc" or experiment.engine == "pandapower"
    with nullcontext() if leaves_garbage else collector_paused():
        return _record_of(experiment, begin, end)


def _record_of(experiment: Experiment, begin: int, end: int) -> Record:
    columns, fans = defaultdict(list), defaultdict(list)
    counts: dict[tuple[str, str], Array] = {}
    gravest: tuple[float, ...] = ()
    notes: list[list[str]] = []
    for first, model, own_notes in _models(experiment, begin, end):
        notes += own_notes
        broken = _broken(model)
        for key, mask in broken.items():
            # Samples per step, and last, samples in any step.
            counts[key] = counts.get(key, 0.0) + np.append(mask.sum(axis=1), mask.any(axis=0).sum())
        own = _per_sample(model, broken)
        for name, values in own.items():
            columns[name].append(values)
        if first < FAN_BLOCKS * block_lanes(experiment.site):
            for name, values in _fans(model).items():
                fans[name].append(values)
        lane, gravity = worst_of(own)
        if gravity > gravest:
            gravest, worst_schedule = gravity, schedule_of(model, lane)
        model.free_arrays()
    return {
        **{f"sample_{name}": np.concatenate(parts) for name, parts in columns.items()},
        "kinds": json.dumps(list(counts)),
        "counts": np.array(list(counts.values())),
        "fan_names": json.dumps(list(fans)),
        "fans": np.array([np.hstack(parts) for parts in fans.values()], dtype=np.float32),
        "notes": json.dumps(notes),
        **pack_schedules(worst_schedule),
    }
