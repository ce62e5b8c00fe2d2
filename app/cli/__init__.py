"""The command line. Nothing heavy is imported until a command runs."""

import gc
import logging

from hearthgrid.cli import commands as commands
from hearthgrid.cli import outage_command as outage_command
from hearthgrid.cli import size_command as size_command
from hearthgrid.cli.application import app as app
from hearthgrid.cli.terminal import reserve_stdout


def main() -> None:
    reserve_stdout()
    # Without a writable home, matplotlib falls back on a temporary cache, and says so at length.
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    # Importing the scientific stack makes a million lasting objects. Collecting among them finds nothing,
    # at start-up or at exit, so the collector waits until a scenario is loaded and then leaves them alone.
    gc.disable()
    try:
        app(prog_name="hearthgrid")
    finally:
        gc.freeze()
