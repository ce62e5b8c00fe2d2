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


@pytest.fixture
def refusal():
    def refusal(action, *arguments, **keys):
        with pytest.raises(InputError) as caught:
            action(*arguments, **keys)
        return str(caught.value)

    return refusal
