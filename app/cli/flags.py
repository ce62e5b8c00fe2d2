"""The arguments and flags that commands share."""

from typing import Annotated

from typer import Argument, Option

Scenario = Annotated[str, Argument(metavar="SCENARIO", help="A scenario file, or a bundled name (see list).")]
Out = Annotated[str | None, Option("--out", metavar="DIR", help="Write the results and report.html here.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object, and all else on standard error.")]
Set = Annotated[
    list[str] | None, Option("--set", metavar="KEY.PATH=VALUE", help="Change a scenario value; null removes it.")
]
Objective = Annotated[
    str, Option(metavar="NAME", help="cost, loss, voltage, emissions, or a sum such as cost=1,loss=0.5.")
]
Seed = Annotated[int, Option(metavar="N", help="The same seed gives the same result.")]
Evaluations = Annotated[int | None, Option(metavar="N", help="A search's budget (40,000 by default).")]
TimeLimit = Annotated[
    float | None, Option(metavar="SECONDS", help="Stop then with the best so far (60 for a small day by default).")
]
Gap = Annotated[
    float | None, Option(metavar="SHARE", help="Stop at this proven gap (0.0001 by default; 0.005 in pareto).")
]
Solver = Annotated[str | None, Option(metavar="NAME", help="A cvxpy solver to try first, such as GUROBI.")]
Options = Annotated[
    list[str] | None, Option("--option", metavar="KEY=VALUE", help="A controller's parameter, such as population=80.")
]
PowerFlow = Annotated[
    str | None, Option(metavar="ENGINE", help="Force pandapower, power-grid-model, sequence or sweep.")
]
ColumnMap = Annotated[str | None, Option("--map", metavar="FILE", help="A column map, for another tool's table.")]
Workers = Annotated[int | None, Option(metavar="N", help="Local processes. By default, all cores if the work is long.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Send the work to this Dask scheduler.")]
Restart = Annotated[bool, Option("--restart", help="Discard an unfinished study in the --out folder.")]
AllowCode = Annotated[bool, Option("--allow-code", help="Run the native code of the FMUs that the scenario names.")]
