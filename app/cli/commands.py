"""The commands. Each passes its flags to the Python function of the same name."""

import gc
from typing import Annotated

from typer import Argument, Option

import hearthgrid
from hearthgrid.cli import flags
from hearthgrid.cli.application import app, carry_out
from hearthgrid.cli.terminal import console, guarded, print_table


@app.command()
def run(
    scenario: flags.Scenario,
    controller: Annotated[
        str | None, Option(metavar="NAME", help="See list. By default exact, or fa where it must be.")
    ] = None,
    policy: Annotated[
        str | None, Option(metavar="MODULE:FUNCTION", help="Run your own function in closed loop, in its place.")
    ] = None,
    objective: flags.Objective = "cost",
    seed: flags.Seed = 0,
    evaluations: flags.Evaluations = None,
    time_limit: flags.TimeLimit = None,
    gap: flags.Gap = None,
    solver: flags.Solver = None,
    options: flags.Options = None,
    bound: Annotated[
        bool | None, Option("--bound/--no-bound", help="Prove the tightest bound beside a heuristic, or none.")
    ] = None,
    power_flow: flags.PowerFlow = None,
    out: flags.Out = None,
    as_json: flags.Json = False,
    changes: flags.Set = None,
    allow_code: flags.AllowCode = False,
) -> None:
    """Find a schedule, and say how far from optimal it can be."""
    carry_out(
        "run",
        scenario,
        changes,
        as_json,
        allow_code,
        controller=controller,
        policy=policy,
        objective=objective,
        seed=seed,
        evaluations=evaluations,
        time_limit_s=time_limit,
        gap=gap,
        solver=solver,
        options=options,
        bound=bound,
        power_flow=power_flow,
        out=out,
    )


@app.command()
def validate(
    scenario: flags.Scenario,
    schedule: Annotated[str, Argument(metavar="SCHEDULE", help="A table of setpoints, such as CSV or xlsx.")],
    column_map: flags.ColumnMap = None,
    tolerance: Annotated[
        float | None, Option(metavar="SHARE", help="Of each rating (0.00001 by default). Widen it for rounded tables.")
    ] = None,
    power_flow: flags.PowerFlow = None,
    out: flags.Out = None,
    as_json: flags.Json = False,
    changes: flags.Set = None,
    allow_code: flags.AllowCode = False,
) -> None:
    """Check a schedule from any tool against the physics."""
    carry_out(
        "validate",
        scenario,
        changes,
        as_json,
        allow_code,
        schedule=schedule,
        column_map=column_map,
        tolerance=tolerance,
        power_flow=power_flow,
        out=out,
    )


@app.command()
def montecarlo(
    scenario: flags.Scenario,
    schedule: Annotated[
        list[str] | None, Option(metavar="FILE", help="A schedule to test. Repeat it to compare several.")
    ] = None,
    controller: Annotated[
        list[str] | None, Option(metavar="NAME", help="A controller whose plan to test. Likewise.")
    ] = None,
    policy: Annotated[
        list[str] | None, Option(metavar="MODULE:FUNCTION", help="Your own function, to test in closed loop. Likewise.")
    ] = None,
    samples: Annotated[int | None, Option(metavar="N", help="1,000 by default; 20 with recourse mpc.")] = None,
    seed: flags.Seed = 0,
    recourse: Annotated[
        str | None, Option(metavar="NAME", help="fixed, balance or mpc. By default balance; with a policy, fixed.")
    ] = None,
    column_map: flags.ColumnMap = None,
    objective: flags.Objective = "cost",
    evaluations: flags.Evaluations = None,
    time_limit: flags.TimeLimit = None,
    gap: flags.Gap = None,
    solver: flags.Solver = None,
    options: flags.Options = None,
    power_flow: flags.PowerFlow = None,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    chunk_size: Annotated[
        int | None, Option(metavar="N", help="Samples per task. It never changes the result.")
    ] = None,
    restart: flags.Restart = False,
    out: flags.Out = None,
    as_json: flags.Json = False,
    changes: flags.Set = None,
    allow_code: flags.AllowCode = False,
) -> None:
    """Measure what forecast error and outages do to a plan."""
    carry_out(
        "montecarlo",
        scenario,
        changes,
        as_json,
        allow_code,
        schedule=schedule,
        controller=controller,
        policy=policy,
        samples=samples,
        seed=seed,
        recourse=recourse,
        column_map=column_map,
        objective=objective,
        evaluations=evaluations,
        time_limit_s=time_limit,
        gap=gap,
        solver=solver,
        options=options,
        power_flow=power_flow,
        workers=workers,
        scheduler=scheduler,
        chunk_size=chunk_size,
        restart=restart,
        out=out,
    )


@app.command()
def compare(
    scenario: flags.Scenario,
    controllers: Annotated[str, Option(metavar="A,B,C", help="See list.")] = "fa,mrfo,hoa,qea",
    runs: Annotated[int, Option(metavar="N", help="Runs of each search.")] = 20,
    objective: flags.Objective = "cost",
    seed: flags.Seed = 0,
    evaluations: flags.Evaluations = None,
    options: flags.Options = None,
    bound: Annotated[bool, Option("--bound/--no-bound", help="Prove a bound with exact.")] = True,
    time_limit: flags.TimeLimit = None,
    gap: flags.Gap = None,
    solver: flags.Solver = None,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    restart: flags.Restart = False,
    out: flags.Out = None,
    as_json: flags.Json = False,
    changes: flags.Set = None,
    allow_code: flags.AllowCode = False,
) -> None:
    """Compare controllers at equal budgets, and against the proven bound."""
    carry_out(
        "compare",
        scenario,
        changes,
        as_json,
        allow_code,
        controllers=controllers,
        runs=runs,
        objective=objective,
        seed=seed,
        evaluations=evaluations,
        options=options,
        bound=bound,
        time_limit_s=time_limit,
        gap=gap,
        solver=solver,
        workers=workers,
        scheduler=scheduler,
        restart=restart,
        out=out,
    )


@app.command()
def pareto(
    scenario: flags.Scenario,
    objectives: Annotated[
        str | None, Option(metavar="A,B,C", help="Two or more of cost, loss, voltage and emissions.")
    ] = None,
    method: Annotated[str, Option(metavar="NAME", help="weighted, epsilon or nsga2.")] = "weighted",
    controller: Annotated[str | None, Option(metavar="NAME", help="What solves each point: exact or a search.")] = None,
    points: Annotated[int, Option(metavar="N", help="About this many points are tried.")] = 10,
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
    """Trace the trade-off between objectives, and mark the compromise."""
    carry_out(
        "pareto",
        scenario,
        changes,
        as_json,
        allow_code,
        objectives=objectives,
        method=method,
        controller=controller,
        points=points,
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


@app.command()
def inspect(
    file: Annotated[
        str,
        Argument(metavar="FILE", help="A meter, price or weather export, any other table, a URDB record or a network."),
    ],
    keys: Annotated[
        list[str] | None,
        Option(
            "--set",
            metavar="KEY=VALUE",
            help="A key of a series, such as unit=kWh, or of a network; or time.timezone, time.step.",
        ),
    ] = None,
    as_json: flags.Json = False,
) -> None:
    """Show how a file is understood, and the YAML that reads it."""
    with guarded(as_json):
        from hearthgrid.cli.inspection import print_inspection
        from hearthgrid.results.folder import to_json
        from hearthgrid.scenarios import parse_overrides

        gc.enable()
        summary = hearthgrid.inspect(file, parse_overrides(keys or []))
    print_inspection(console(stderr=as_json), summary)
    if as_json:
        print(to_json(summary), end="")


@app.command("list")
def list_all(as_json: flags.Json = False) -> None:
    """List the bundled scenarios, the controllers and the device types."""
    with guarded(as_json):
        from hearthgrid.assets.kit.registry import device_summaries
        from hearthgrid.controllers.catalogue import controller_summaries
        from hearthgrid.report.page import Table
        from hearthgrid.results.folder import to_json

        groups = {
            "scenarios": hearthgrid.bundled_scenarios(),
            "controllers": controller_summaries(),
            "devices": device_summaries(),
        }
    if as_json:
        print(to_json(groups), end="")
        return
    for title, entries in groups.items():
        print_table(
            console(),
            Table(title.capitalize(), ["Name", "What it is"], [list(entry) for entry in entries.items()], 2),
            len(entries),
        )


@app.command()
def init(
    folder: Annotated[str, Argument(metavar="DIR", help="Where to write it.")] = ".",
    out: Annotated[str | None, Option("--out", metavar="DIR", help="The same as the argument.")] = None,
    as_json: flags.Json = False,
) -> None:
    """Write a commented, working site with sample files."""
    with guarded(as_json):
        from hearthgrid.results.folder import to_json

        path = hearthgrid.init(out or folder)
    console(stderr=as_json).print(
        f"Wrote {path} and its sample files. Try: hearthgrid run {path} --out results", soft_wrap=True
    )
    if as_json:
        print(to_json({"scenario": str(path)}), end="")


@app.command()
def schema(as_json: flags.Json = False) -> None:
    """Print the JSON Schema of scenario files, for editors."""
    with guarded(as_json):
        from hearthgrid.results.folder import to_json

        text = to_json(hearthgrid.scenario_schema())
    print(text, end="")
