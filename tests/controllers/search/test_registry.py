import sys

import pytest

from hearthgrid.controllers.search import Optimiser, optimiser_types, register_optimiser, registry
from hearthgrid.sim.errors import InputError

PLUG_IN = """
from hearthgrid.controllers.search import Optimiser, register_optimiser

{decorator}
class Mine(Optimiser):
    name = "{name}"

    def run(self, search, rng):
        while True:
            self.scatter(search, rng)
"""


@pytest.fixture(autouse=True)
def own_registry(monkeypatch):
    monkeypatch.setattr(registry, "_types", dict(registry._types))


@pytest.fixture
def install(tmp_path, monkeypatch):
    def write(source):
        (tmp_path / "my_search.py").write_text(source)
        record = tmp_path / "my_search-1.dist-info"
        record.mkdir()
        (record / "METADATA").write_text("Name: my-search\nVersion: 1\n")
        (record / "entry_points.txt").write_text("[hearthgrid.optimisers]\nmine = my_search:Mine\n")
        monkeypatch.syspath_prepend(tmp_path)

    yield write
    sys.modules.pop("my_search", None)


def test_decorator_registers_and_returns_the_class():
    @register_optimiser
    class Mine(Optimiser):
        name = "mine"

        def run(self, search, rng): ...

    assert optimiser_types()["mine"] is Mine


@pytest.mark.parametrize("decorator", ["", "@register_optimiser"])
def test_installed_package_adds_an_optimiser(install, decorator):
    install(PLUG_IN.format(name="mine", decorator=decorator))
    for _ in range(2):
        assert optimiser_types()["mine"].__module__ == "my_search"


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("1 / 0", "ZeroDivisionError"),
        ("", "no attribute 'Mine'"),
        ("Mine = 3", "must be a subclass of Optimiser"),
        (PLUG_IN.format(name="fa", decorator=""), "Firefly already has that name"),
        (PLUG_IN.format(name="", decorator=""), "must have a name"),
        (PLUG_IN.format(name="mine", decorator="").replace("def run", "def go"), "must define run"),
    ],
)
def test_broken_plug_in_is_named_with_its_cause(install, source, cause):
    install(source)
    with pytest.raises(InputError, match=f"mine = my_search:Mine: .*{cause}"):
        optimiser_types()
