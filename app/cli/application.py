"""The application that the commands join, and how a command on a scenario is carried out."""

import gc
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

import hearthgrid
from hearthgrid.cli.terminal import VIOLATIONS, console, guarded, print_page, progress_bar

if TYPE_CHECKING:
    from hearthgrid.results.base import ResultBase

app = typer.Typer(
    help="Schedule, audit and stress-test heat-and-power microgrids.",
    epilog="Exit status: 0 feasible, 1 violations, 2 bad input.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"hearthgrid {hearthgrid.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


def carry_out(
    command: str, source: str, changes: list[str] | None, as_json: bool, allow_code: bool, **arguments: Any
) -> None:
    """Load the scenario, call the Python function named `command`, and print what it returns."""
    with guarded(as_json), progress_bar() as progress:
        # Mesa inspects the call stack as it loads, which takes twice as long from deep within our own imports.
        import mesa  # noqa: F401

        from hearthgrid.api.argument_checks import loading_s
        from hearthgrid.results.folder import to_json
        from hearthgrid.scenarios import parse_overrides

        load, began = hearthgrid.load_scenario, time.monotonic()
        scenario = load(source, parse_overrides(changes or []), allow_code=allow_code)
        loading_s.set(time.monotonic() - began)
        gc.freeze()
        gc.enable()
        if command != "validate":
            arguments |= {"options": parse_overrides(arguments["options"] or [], "--option"), "progress": progress}
        function: Callable[..., ResultBase] = getattr(hearthgrid, command)
        product = function(scenario, **arguments)
        page = product._page()
    screen = console(stderr=as_json)
    print_page(screen, page)
    if arguments["out"] is not None:
        screen.print(f"\nReport: {Path(arguments['out'], 'report.html')}", soft_wrap=True)
    if as_json:
        print(to_json(product.summary), end="")
    raise typer.Exit(0 if product.summary.get("feasible", True) else VIOLATIONS)
