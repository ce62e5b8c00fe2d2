import pandas as pd
import pytest

from hearthgrid.scenarios import load_scenario
from hearthgrid.sim.errors import InputError


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def write(tmp_path):
    def write(name, content):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return name

    return write


@pytest.fixture
def priced():
    """Load a site whose one series is `series`."""

    def priced(series, steps=3, step="1h", start="2024-03-13 00:00", zone=None):
        time = {"steps": steps, "step": step, "start": start, "timezone": zone}
        return load_scenario({"time": time, "assets": {"grid": {"type": "grid", "buy_price_per_kwh": series}}})

    return priced


@pytest.fixture
def values(priced):
    return lambda series, **time: priced(series, **time).site.series["grid.buy_price_per_kwh"].tolist()


@pytest.fixture
def read(write, values):
    """The series in a file with this content."""
    return lambda content, keys=None, **time: values({"file": write("data.csv", content), **(keys or {})}, **time)


# For each key: an asset that takes it, less that key.
ASSETS = {
    "p_kw": {"type": "load"},
    "buy_price_per_kwh": {"type": "grid"},
    "co2_kg_per_kwh": {"type": "grid", "buy_price_per_kwh": 1},
    "demand_charge_per_kw": {"type": "grid", "buy_price_per_kwh": 1},
    "available": {"type": "generator", "max_kw": 1},
    "irradiance_w_per_m2": {"type": "pv", "rated_kw": 1},
    "temperature_c": {"type": "pv", "rated_kw": 1, "irradiance_w_per_m2": 0},
    "wind_speed_m_per_s": {"type": "wind", "rated_kw": 1},
}


class Series(list):
    """A series' values, with the scenario's notes as one text."""

    notes = ""


@pytest.fixture
def series(write):
    """The values that a file with this content gives a key. `form` is file or weather."""

    def series(content, key="p_kw", steps=3, step="1h", start="2024-03-13 00:00", zone=None, form="file", **keys):
        time = {"steps": steps, "step": step, "start": start, "timezone": zone}
        asset = ASSETS[key] | {key: {form: write("data.csv", content), **keys}}
        scenario = load_scenario({"time": time, "assets": {"a": asset}})
        found = Series(scenario.site.series[f"a.{key}"].round(9).tolist())
        found.notes = " ".join(scenario.notes)
        return found

    return series


@pytest.fixture
def rows():
    """A table with one row for each value, from `first` on."""

    def rows(header, values, first="2024-03-13 00:00", every="1h", form="%Y-%m-%d %H:%M", zone=None):
        stamps = pd.date_range(first, periods=len(values), freq=every, tz=zone).strftime(form)
        return "\n".join([header, *(f"{stamp},{value}" for stamp, value in zip(stamps, values, strict=True))]) + "\n"

    return rows


@pytest.fixture
def refusal():
    def refusal(action, *arguments, **keys):
        with pytest.raises(InputError) as caught:
            action(*arguments, **keys)
        return str(caught.value)

    return refusal
