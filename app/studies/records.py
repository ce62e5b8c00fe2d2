"""Controllers' runs as records that travel between processes and rest in a checkpoint."""

import json
import time
import zlib
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hearthgrid.controllers.catalogue import check_options, controller_named, option_names
from hearthgrid.controllers.request import Proposal, Request
from hearthgrid.controllers.verdicts import infeasibility_note
from hearthgrid.sim.errors import InputError, did_you_mean
from hearthgrid.sim.replay import replay
from hearthgrid.sim.schedule import Schedule
from hearthgrid.sim.site import Site
from hearthgrid.studies.checkpoint import Record


@dataclass(frozen=True)
class Trial:
    """One run of one controller, as the simulator judged it."""

    schedule: Schedule
    feasible: bool
    objectives: dict[str, float]
    seconds: float
    evaluations: int | None
    lower_bound: float | None
    convergence: list[list[float]]
    notes: list[str] = field(default_factory=list)


def notes_of(proposal: Proposal) -> list[str]:
    """A study reports no run's status, so a time limit becomes a note."""
    cut_short = ["It stopped at its time limit, so another run may give another result."]
    return list(dict.fromkeys(proposal.notes + cut_short * (proposal.status == "time_limit")))


def gathered(source: str, notes: Sequence[Sequence[str]], unit: str = "runs") -> list[str]:
    """The notes of many runs, each said once, and with a count unless all had it."""
    counts = Counter(note for own in notes for note in own)
    return [
        f"{source}: {note}" if count == len(notes) else f"{source}, {count} of {len(notes)} {unit}: {note}"
        for note, count in counts.items()
    ]


def pack_schedules(*schedules: Schedule) -> Record:
    """They must all have the same columns."""
    columns = list(schedules[0]) if schedules else []
    return {"columns": json.dumps(columns), "setpoints": np.array([list(own.values()) for own in schedules])}


def unpack_schedules(record: Record) -> list[Schedule]:
    columns = json.loads(str(record["columns"]))
    return [dict(zip(columns, rows, strict=True)) for rows in record["setpoints"]]


def unpack_notes(record: Record) -> Any:
    """A record of a run that had nothing to say may have none."""
    return json.loads(str(record.get("notes", "[]")))


def judged(site: Site, proposal: Proposal, seconds: float = 0.0, controller: str = "") -> Record:
    outcome = replay(site, proposal.schedule, is_plan=True)
    facts = {"feasible": outcome.feasible, "objectives": outcome.objectives, "seconds": seconds}
    verdict = (
        [infeasibility_note(proposal.proven_infeasible, controller, bool(site.plants))]
        if controller and not outcome.feasible
        else []
    )
    facts["notes"] = notes_of(proposal) + verdict + outcome.notes
    facts |= {key: getattr(proposal, key) for key in ("evaluations", "lower_bound", "convergence")}
    return pack_schedules(outcome.schedule) | {"facts": json.dumps(facts)}


def attempt(site: Site, controller: str, request: Request) -> Record:
    propose = controller_named(controller)
    began = time.perf_counter()
    proposal = propose(site, request)
    return judged(site, proposal, time.perf_counter() - began, controller)


def trial_of(record: Record) -> Trial:
    return Trial(unpack_schedules(record)[0], **json.loads(str(record["facts"])))


def own_seed(seed: int, name: str, run: int) -> int:
    """A seed that no other controller or run of the study shares."""
    return int(np.random.SeedSequence([seed, zlib.crc32(name.encode()), run]).generate_state(1)[0])


def request_identity(request: Request) -> dict[str, Any]:
    """What a controller's result depends on, apart from the scenario."""
    keys = ("seed", "evaluations", "time_limit_s", "gap", "solver", "options")
    return {"objective": str(request.objective)} | {key: getattr(request, key) for key in keys}


def options_for(controllers: Sequence[str], options: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """Each controller's options: those under its own name, as in `fa.population`, and the plain ones it has."""
    own: dict[str, dict[str, Any]] = {name: {} for name in controllers}
    for key, value in options.items():
        owner, _, rest = key.partition(".")
        takers = [name for name in own if owner in option_names(name)]
        if owner in own and rest:
            own[owner][rest] = value
        elif not takers:
            known = sorted({option for name in own for option in option_names(name)})
            raise InputError(f"no controller of this study has the option {key}. {did_you_mean(key, known)}")
        for name in takers:
            own[name].setdefault(key, value)
    for name, given in own.items():
        check_options(name, given)
    return own
