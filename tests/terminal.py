"""The command line, called in this process."""

import gc
import shlex

from typer.testing import CliRunner

from hearthgrid.cli import app


def call(words):
    try:
        return CliRunner().invoke(app, shlex.split(words), env={"HEARTHGRID_DEBUG": "1"}, catch_exceptions=False)
    finally:
        gc.unfreeze()
