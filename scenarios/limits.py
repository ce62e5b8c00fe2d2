"""Limits on input. Each is far above real use, and stops a mistake before it fills memory."""

from hearthgrid.sim.errors import InputError

MAX_FILE_BYTES = 200_000_000
MAX_YAML_BYTES = 100_000_000
MAX_UNPACKED_BYTES = 500_000_000
MAX_TABLE_ROWS = 5_000_000
MAX_TABLE_CELLS = 30_000_000
MAX_STEPS = 1_100_000
MAX_ASSETS = 20_000
MAX_ASSET_STEPS = 100_000_000
MAX_NESTING = 32
MAX_ALIASED_BYTES = 200_000_000


def check_table_size(name: str, rows: int, cells: int) -> None:
    if rows > MAX_TABLE_ROWS or cells > MAX_TABLE_CELLS:
        raise InputError(f"{name}: has more than the limit of {MAX_TABLE_ROWS:,} rows or {MAX_TABLE_CELLS:,} cells.")


def check_unpacked_size(name: str, size_bytes: int) -> None:
    if size_bytes > MAX_UNPACKED_BYTES:
        raise InputError(f"{name}: unpacks to more than the limit of {MAX_UNPACKED_BYTES / 1e6:.0f} MB.")
