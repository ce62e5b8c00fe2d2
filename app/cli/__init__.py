"""The command line. Nothing heavy is imported until a command runs."""

from hearthgrid.cli.commands import app


def main() -> None:
    app(prog_name="hearthgrid")
