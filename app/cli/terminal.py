"""What commands print, and how they end."""

import json
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from typing import TYPE_CHECKING

import typer

from hearthgrid.sim.errors import InputError

if TYPE_CHECKING:
    from rich.console import Console

    from hearthgrid.report.page import Page, Table

VIOLATIONS, BAD_INPUT, FAULT, INTERRUPTED = 1, 2, 3, 130
MOST_PROBLEMS, MOST_ROWS = 30, 40
# Often enough to show that a long run is alive, and seldom enough to keep its log short.
LOG_INTERVAL_S = 10


def reserve_stdout() -> None:
    """Move `sys.stdout` to a descriptor of its own, and send what C code or a worker prints to standard error.

    This lasts until the process ends, which is when C flushes its buffers.
    """
    if sys.stdout is None or sys.stderr is None:
        return
    sys.stdout.flush()
    reserved = os.dup(sys.stdout.fileno())
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    sys.stdout = os.fdopen(reserved, "w", encoding=sys.stdout.encoding, errors=sys.stdout.errors, closefd=False)


def console(*, stderr: bool = False) -> "Console":
    from rich.console import Console

    stream = sys.stderr if stderr else sys.stdout
    if hasattr(stream, "reconfigure"):
        stream.reconfigure(errors="replace")
    # Users' names are text, never markup. Piped output is not folded to a terminal's width.
    return Console(file=stream, markup=False, highlight=False, emoji=False, width=None if stream.isatty() else 200)


def _first_lines(message: str) -> str:
    """One mistake in a generated site is repeated for thousands of assets."""
    lines = message.split("\n")
    if len(lines) <= MOST_ROWS:
        return message
    return "\n".join([*lines[:MOST_ROWS], f"... and {len(lines) - MOST_ROWS:,} more, which --json gives"])


@contextmanager
def guarded(as_json: bool) -> Iterator[None]:
    """Turn any failure into a message and an exit status, and keep standard output for the result."""
    try:
        with redirect_stdout(sys.stderr):
            yield
    except (Exception, KeyboardInterrupt) as error:
        if isinstance(error, InputError):
            status, message = BAD_INPUT, str(error)
        elif isinstance(error, KeyboardInterrupt):
            status, message = (
                INTERRUPTED,
                "Interrupted. A study with --out resumes when the same command is run again.",
            )
        elif os.environ.get("HEARTHGRID_DEBUG"):
            raise
        else:
            status, message = (
                FAULT,
                f"Hearthgrid failed: {type(error).__name__}: {error}\nSet HEARTHGRID_DEBUG=1 to see where.",
            )
        console(stderr=True).print(_first_lines(message), soft_wrap=True)
        if as_json:
            print(json.dumps({"error": message}))
        raise typer.Exit(status) from None


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float], None]]:
    """A bar on a terminal, and a line now and then in a log."""
    screen = console(stderr=True)
    if not screen.is_terminal:
        yield _progress_log(screen)
        return
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    with Progress(*columns, console=screen, transient=True, refresh_per_second=4) as bar:
        task = bar.add_task("starting", total=1.0)
        yield lambda doing, share: bar.update(task, description=doing, completed=min(share, 0.999))


def _progress_log(screen: "Console") -> Callable[[str, float], None]:
    logged_s = time.monotonic()

    def report(doing: str, share: float) -> None:
        nonlocal logged_s
        if time.monotonic() - logged_s > LOG_INTERVAL_S:
            logged_s = time.monotonic()
            screen.print(f"{doing}: {share:.0%}")

    return report


def print_table(screen: "Console", table: "Table", most_rows: int = MOST_ROWS) -> None:
    from rich import box
    from rich.table import Table as Grid

    grid = Grid(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for column, name in enumerate(table.header):
        grid.add_column(name, justify="left" if column < table.text_columns else "right", overflow="fold")
    for row in table.rows[:most_rows]:
        grid.add_row(*row)
    screen.print(f"\n{table.title}", style="bold")
    screen.print(grid)
    if len(table.rows) > most_rows:
        screen.print(f"... and {len(table.rows) - most_rows} more, which --out and --json give")


def print_page(screen: "Console", page: "Page") -> None:
    screen.print(page.title, soft_wrap=True)
    screen.print(page.verdict, style=f"bold {'green' if page.good else 'red'}")
    labels, values = (max((len(headline[part]) for headline in page.headlines), default=0) for part in (0, 1))
    for label, value, detail in page.headlines:
        screen.print(f"  {label:<{labels}}  {value:>{values}}  {detail}".rstrip(), soft_wrap=True)
    if page.problems:
        screen.print("", *page.problems[:MOST_PROBLEMS], sep="\n", soft_wrap=True)
    if len(page.problems) > MOST_PROBLEMS:
        screen.print("... and more, which --out and --json give")
    for table in page.tables:
        if table.on_terminal:
            print_table(screen, table)
    if page.notes:
        screen.print("", *(f"Note: {note}" for note in page.notes), sep="\n", soft_wrap=True)
