"""What a user should be told beside a design."""

import re
from collections.abc import Iterator

import numpy as np

from hearthgrid.scenarios import Scenario
from hearthgrid.sim.investment.checks import investment_notes
from hearthgrid.sim.investment.editing import leaves
from hearthgrid.sim.investment.ratings import Design, SizedAsset
from hearthgrid.sizing.figures import Figures

# What a real machine has more of when it is larger, although it is no rating.
_PER_MACHINE = ("const", "start_cost", "cold_start_cost", "start_fuel_kwh", "start_fuel_l")


def remarks(scenario: Scenario, figures: Figures, has_baseline: bool) -> Iterator[str]:
    project, found, best = figures.project, figures.found, figures.found.best
    yield from investment_notes(project.site, project.investment)
    yield from _on_feasibility(figures)
    for name, keys in project.investment.sizes.items():
        if figures.feasible and best.design[name] == keys.most > keys.least:
            yield f"{name} ends at its max of {keys.most:,.10g}, so a larger one may pay."
    for own in project.sized:
        yield from _on_what_stays(scenario, own, best.design)
    if found.status == "interrupted":
        yield "The search was interrupted, so the payback, the sizes nearby and any --vary are left out."
    elif figures.feasible and not has_baseline:
        yield "With each size at its min no feasible schedule was found, so there is no payback or rate of return."
    if 1 < len(numbers := project.years.numbers) < project.investment.years:
        yield f"The years {', '.join(map(str, numbers))} were simulated, and the others' costs are interpolated."
    if found.unprotected and figures.feasible and found.status != "optimal" and np.isfinite(found.bound):
        yield "The bound is on designs that need not survive outages, so the gap includes what surviving costs."
    if best.floors:
        yield "schedule.csv keeps a reserve for outages in the stores. A new run on sized.yaml would not."
    if plants := ", ".join(scenario.site.plants):
        yield f"The design, its cost and its bound are those of the stand-in for {plants}, and not of the FMU."
    # A dispatch's own bound is not the one that is reported.
    of_dispatch = [note for note in best.notes if not re.search(r"\b(bound|gap)\b", note)]
    yield from dict.fromkeys([*found.notes, *of_dispatch, *figures.outcomes[0].notes])


def _on_feasibility(figures: Figures) -> Iterator[str]:
    required, numbers = figures.project.investment.survive, figures.project.years.numbers
    broken = [number for number, outcome in zip(numbers, figures.outcomes, strict=True) if not outcome.feasible]
    if broken and figures.found.bound == np.inf:
        yield "It is proven that no design in these ranges keeps every limit. This one has each size at its max."
    elif broken:
        yield "No design that keeps every limit was found, but it is not proven that none exists."
    elif required and not figures.feasible:
        yield f"No design that survives {required.hours:g} h from {required.share:.1%} of all starts was found."
    if broken and broken[0] > 1:
        yield f"The violations are those of year {broken[0]}, by when loads have grown."


def _on_what_stays(scenario: Scenario, sized: SizedAsset, design: Design) -> Iterator[str]:
    leading, changes = sized.leading, sized.changes(design) if sized.is_built(design) else {}
    if not leading or leading.keys.least == leading.keys.most == leading.given:
        return
    followers = {path for rating in sized.ratings for path in rating.followers}
    staying = [path for path, value in leaves(sized.asset.params) if path[-1] in _PER_MACHINE and value]
    if keys := ", ".join(".".join(map(str, path)) for path in staying if path not in followers):
        yield f"{leading.name}: these keys are the same at every size, unless scales_too lists them: {keys}."
    for path in changes:
        history = scenario.site.uncertainty.histories.get(series := f"{sized.name}.{path[0]}")
        if history and not history.relative:
            yield f"The past errors of {series} in sized.yaml are still those of its former size. Make them relative."
