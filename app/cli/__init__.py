"""The command line. Nothing heavy is imported until a command runs."""

import gc

from hearthgrid.cli.commands import app


def main() -> None:
    # Importing the scientific stack makes a million lasting objects. Collecting among them finds nothing,
    # at start-up or at exit, so the collector waits until a scenario is loaded and then leaves them alone.
    gc.disable()
    try:
        app(prog_name="hearthgrid")
    finally:
        gc.freeze()
