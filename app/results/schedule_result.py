"""The result of `run` and `validate`."""

from collections.abc import Iterator
from dataclasses import fields
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.controllers.request import Proposal, Request
from hearthgrid.controllers.rule import rule
from hearthgrid.networks.buses import PHASES
from hearthgrid.results.base import ResultBase, step_file, step_frame, step_index
from hearthgrid.results.bill import bill_frame, grids_of, minimum_notes
from hearthgrid.results.folder import SUMMARY, Content
from hearthgrid.scenarios import Scenario
from hearthgrid.sim.errors import InputError
from hearthgrid.sim.replay import Outcome, simulate, simulate_plants
from hearthgrid.sim.violations import Violation

if TYPE_CHECKING:
    from hearthgrid.report.page import Chart, Page

# Less than this between value and bound, or in a cost, is rounding.
NO_ROOM, NO_COST = 1e-7, 1e-9


def relative_gap(value: float, bound: float | None) -> float | None:
    """How much better than `value` a schedule could be at most, as a share of it."""
    if bound is None:
        return None
    room = max(value - bound, 0.0)
    return 0.0 if room <= NO_ROOM else room / abs(value) if value else None


class Result(ResultBase):
    """The simulator's verdict on one schedule."""

    FILES = (SUMMARY, "schedule.csv", "steps.csv", "violations.csv", "report.html", "dispatch.png")

    def __init__(
        self, scenario: Scenario, outcome: Outcome, proposal: Proposal, controller: str | None, request: Request
    ) -> None:
        self.scenario, self.controller = scenario, controller
        self._outcome, self._proposal, self._request = outcome, proposal, request
        self._rule_failure: list[str] = []
        self._clock, self._value = scenario.site.clock, float(request.objective.value(outcome.objectives))

    @property
    def feasible(self) -> bool:
        return self._outcome.feasible

    @property
    def status(self) -> str:
        """`optimal` (proven to the gap asked for), `feasible`, `infeasible`, `time_limit` or `interrupted`."""
        status = self._proposal.status
        if status in ("time_limit", "interrupted"):
            return status
        return "infeasible" if not self.feasible else "optimal" if status == "optimal" else "feasible"

    @property
    def objectives(self) -> pd.Series:
        """cost, loss_kwh, voltage_deviation and emissions_kg."""
        return pd.Series(self._outcome.objectives)

    @property
    def cost_breakdown(self) -> pd.Series:
        """Costs under `<asset>.<kind>`. Earnings are negative."""
        return pd.Series(
            {name: cost for name, cost in self._outcome.model.books.costs.items() if abs(cost) > NO_COST}, dtype=float
        )

    @property
    def lower_bound(self) -> float | None:
        """No feasible schedule has a lower objective than this. None if no bound is proven."""
        bound = self._proposal.lower_bound
        # A schedule may use the tolerance to end a hair under the bound.
        return min(bound, self._value) if bound is not None and self.feasible else bound

    @property
    def gap(self) -> float | None:
        return relative_gap(self._value, self.lower_bound) if self.feasible else None

    @property
    def schedule(self) -> pd.DataFrame:
        return step_frame(self._clock, self._outcome.schedule)

    @cached_property
    def steps(self) -> pd.DataFrame:
        """What every device did in every step, with the feeder's state and each step's cost."""
        return step_frame(self._clock, self._step_columns())

    def _step_columns(self) -> dict[str, Array]:
        traced = {f"{name}.{key}": values for name, own in self._outcome.traces.items() for key, values in own.items()}
        columns = self._outcome.model.result_columns
        return traced | {name: columns.read(name) for name in columns.names}

    def _unserved_kwh(self) -> float:
        columns = self._outcome.model.result_columns
        return float(sum(np.nansum(columns.read(name)) for name in columns.unserved) * self._clock.step_h)

    @property
    def voltages(self) -> pd.DataFrame | None:
        """Per-unit voltage by step and bus, if there is a network. On three phases the columns are (bus, phase)."""
        feeder = self._outcome.model.feeder
        if not feeder or feeder.last.bus_vm_pu is None:
            return None
        network = feeder.feeder.network
        buses = pd.Index(network.buses, name="bus")
        if network.three_phase:
            buses = pd.MultiIndex.from_product([buses, PHASES], names=["bus", "phase"])
        return pd.DataFrame(feeder.last.bus_vm_pu.T, step_index(self._clock), buses)

    @property
    def violations(self) -> pd.DataFrame:
        return pd.DataFrame(map(vars, self._outcome.violations), columns=[field.name for field in fields(Violation)])

    @cached_property
    def bill(self) -> pd.DataFrame:
        """Each grid's bill by month and line, beside `rule`'s. A grid's lines add up to its cost."""
        return bill_frame(self._outcome.model, self._rule_outcome.model)

    @cached_property
    def _rule_outcome(self) -> Outcome:
        if self.controller == "rule":
            return self._outcome
        site = self.scenario.site
        schedule = self._proposal.rule_schedule or rule(site, Request()).schedule
        try:
            return simulate_plants(site, schedule, is_plan=True)
        except InputError as error:
            # An FMU that fails in a mere comparison must not cost the result.
            self._rule_failure = [f"There is no saving, and rule's figures are the stand-ins'. On its plan, {error}"]
            return simulate(site, schedule)

    @cached_property
    def _baseline(self) -> dict[str, Any]:
        outcome = self._rule_outcome
        value = self._request.objective.value(outcome.objectives)
        # Against a schedule that breaks limits, a saving means nothing.
        saving = value - self._value if self.feasible and outcome.feasible and not self._rule_failure else None
        return {
            "rule": {"feasible": outcome.feasible, "objectives": outcome.objectives},
            "saving": saving,
            "saving_share": saving / abs(value) if saving is not None and value else None,
        }

    def _facts(self) -> dict[str, Any]:
        outcome, proposal, model = self._outcome, self._proposal, self._outcome.model
        facts = {
            "command": "run" if self.controller else "validate",
            "controller": self.controller,
            "objective": str(self._request.objective),
            "seed": self._request.seed if self.controller else None,
            "feasible": self.feasible,
            "status": self.status,
            "infeasibility_proven": None if self.feasible or not self.controller else proposal.proven_infeasible,
            "objectives": outcome.objectives,
            "evaluations": proposal.evaluations,
            "lower_bound": self.lower_bound,
            "gap": self.gap,
            **self._baseline,
            "cost_breakdown": self.cost_breakdown.to_dict(),
            "emissions_by_species_kg": dict(model.books.emissions_kg),
            "unserved_kwh": self._unserved_kwh(),
            "violations": [vars(violation) for violation in outcome.violations],
            "final_state": model.state_of(),
            "power_flow": model.feeder.engine if model.feeder else None,
            "file_series": {name: vars(record) for name, record in self.scenario._file_series.items()},
            "notes": [
                *self.scenario.notes,
                *proposal.notes,
                *outcome.notes,
                *minimum_notes(model),
                *self._rule_failure,
            ],
        }
        return facts | ({str(self.controller): proposal.details} if proposal.details else {})

    def _files(self) -> dict[str, Content]:
        files: dict[str, Content] = {
            "schedule.csv": step_file(self._clock, self._outcome.schedule),
            "steps.csv": step_file(self._clock, self._step_columns()),
            "violations.csv": self.violations,
        }
        if grids_of(self._outcome.model):
            files["bill.csv"] = self.bill
        if (voltages := self.voltages) is not None:
            places = ("_phase_".join(map(str, own)) if isinstance(own, tuple) else own for own in voltages.columns)
            headings = [f"bus_{place}_pu" for place in places]
            files["voltages.csv"] = step_file(self._clock, voltages.set_axis(headings, axis=1))
        if bids := [column for column in self._outcome.schedule if column.endswith(".bid_kw")]:
            prices = {
                key: self.scenario.site.series[key]
                for key in (f"{bid.removesuffix('bid_kw')}price_per_kwh" for bid in bids)
            }
            files["bids.csv"] = step_file(self._clock, prices | {bid: self._outcome.schedule[bid] for bid in bids})
        if scenarios := self._proposal.scenarios:
            parts = [
                step_file(self._clock, own).assign(scenario=index, probability=chance)
                for index, (chance, own) in enumerate(scenarios)
            ]
            files["scenarios.csv"] = pd.concat(parts)
        return files

    def _page(self) -> "Page":
        from hearthgrid.report.run_page import run_page

        return run_page(self.summary, self._outcome, self.bill)

    def _charts(self) -> Iterator["Chart"]:
        from hearthgrid.report.run_charts import run_charts

        return run_charts(self._outcome, self._proposal, self.summary)
