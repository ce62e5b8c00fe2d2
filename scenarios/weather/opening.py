"""Tells the formats of weather files apart."""

import warnings
from collections.abc import Callable
from functools import partial

from hearthgrid.scenarios.formats.catalogue import read_table
from hearthgrid.scenarios.sources import Sources
from hearthgrid.scenarios.tables.options import TableOptions
from hearthgrid.scenarios.text import decode
from hearthgrid.scenarios.weather import epw
from hearthgrid.scenarios.weather.station import Weather
from hearthgrid.scenarios.weather.tables import from_table, is_weather
from hearthgrid.sim.errors import InputError


def read_weather(name: str, sources: Sources) -> Weather | None:
    """The weather in a file, or None if it is a table of another kind."""

    def read() -> Weather | None:
        if (weather := read_epw(name, sources)) is not None:
            return weather
        table = read_table(name, sources, TableOptions())
        return _parsed(name, table.stated.form, partial(from_table, table)) if is_weather(table) else None

    return sources.once(("weather", sources.locate(name)), read)


def read_epw(name: str, sources: Sources) -> Weather | None:
    """The weather in an EPW file, or None if it is not one."""
    data = sources.read(name)
    # Only place names can be outside ASCII, so the code page does not matter.
    text = "" if data.startswith((b"PK", b"PAR1")) else decode(data, name, lambda _: None).lstrip()
    return _parsed(name, epw.FORM, partial(epw.from_epw, text)) if text.startswith("LOCATION,") else None


def _parsed(name: str, form: str, parse: Callable[[], Weather]) -> Weather:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about columns that play no part here
            return parse()
    except InputError:
        raise
    except Exception as error:  # pvlib checks nothing, and fails wherever a damaged file takes it
        detail = str(error).partition("\n")[0][:100]
        raise InputError(f"{name}: begins like {form}, but cannot be read as one ({detail}).") from None
