"""`hearthgrid outage`."""

from typing import Annotated

from typer import Option

from hearthgrid.cli import flags
from hearthgrid.cli.application import app, carry_out


@app.command()
def outage(
    scenario: flags.Scenario,
    hours: Annotated[float, Option(metavar="N", help="How long the grid stays out.")],
    schedule: Annotated[str | None, Option(metavar="FILE", help="The plan that is followed until the cut.")] = None,
    controller: Annotated[str | None, Option(metavar="NAME", help="A controller that makes that plan.")] = None,
    draws: Annotated[int, Option(metavar="N", help="How often failures are drawn for each start.")] = 1,
    seed: flags.Seed = 0,
    column_map: flags.ColumnMap = None,
    objective: flags.Objective = "cost",
    evaluations: flags.Evaluations = None,
    time_limit: flags.TimeLimit = None,
    gap: flags.Gap = None,
    solver: flags.Solver = None,
    options: flags.Options = None,
    out: flags.Out = None,
    as_json: flags.Json = False,
    changes: flags.Set = None,
    allow_code: flags.AllowCode = False,
) -> None:
    """Cut the grid at every step in turn, and see how long the site lasts."""
    carry_out(
        "outage",
        scenario,
        changes,
        as_json,
        allow_code,
        schedule=schedule,
        hours=hours,
        controller=controller,
        draws=draws,
        seed=seed,
        column_map=column_map,
        objective=objective,
        evaluations=evaluations,
        time_limit_s=time_limit,
        gap=gap,
        solver=solver,
        options=options,
        out=out,
    )
