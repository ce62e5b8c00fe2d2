"""`hearthgrid size`."""

from typing import Annotated

from typer import Option

from hearthgrid.cli import flags
from hearthgrid.cli.application import app, carry_out


@app.command()
def size(
    scenario: flags.Scenario,
    vary: Annotated[
        list[str] | None, Option(metavar="KEY.PATH=A,B,C", help="Size again for each value. Repeat it for more keys.")
    ] = None,
    controller: Annotated[
        str | None,
        Option(metavar="NAME", help="What dispatches each design. By default exact, or fa where it must be."),
    ] = None,
    seed: flags.Seed = 0,
    evaluations: flags.Evaluations = None,
    time_limit: flags.TimeLimit = None,
    gap: flags.Gap = None,
    solver: flags.Solver = None,
    options: flags.Options = None,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    restart: flags.Restart = False,
    out: flags.Out = None,
    as_json: flags.Json = False,
    changes: flags.Set = None,
    allow_code: flags.AllowCode = False,
) -> None:
    """Choose how large to build, for the least net present cost."""
    carry_out(
        "size",
        scenario,
        changes,
        as_json,
        allow_code,
        vary=vary,
        controller=controller,
        seed=seed,
        evaluations=evaluations,
        time_limit_s=time_limit,
        gap=gap,
        solver=solver,
        options=options,
        workers=workers,
        scheduler=scheduler,
        restart=restart,
        out=out,
    )
