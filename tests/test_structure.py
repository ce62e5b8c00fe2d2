"""The shape of the source, which no other test would miss."""

import ast
import inspect
import tomllib
from pathlib import Path

import networkx as nx

from hearthgrid.assets.kit.registry import device_types

ROOT = Path(__file__).parents[1]
SETUP = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
MODULES = {
    ".".join((package, *path.relative_to(ROOT / folder).with_suffix("").parts)).removesuffix(".__init__"): path
    for package, folder in SETUP["package-dir"].items()
    for path in (ROOT / folder).rglob("*.py")
}


def imported_by(path):
    """Our modules that a file imports anywhere: at its top, inside a function, or only for types."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import, which this check would not follow"
            for alias in node.names:
                yield inner if (inner := f"{node.module}.{alias.name}") in MODULES else node.module


def test_no_files_import_each_other_in_a_circle():
    graph = nx.DiGraph((name, other) for name, path in MODULES.items() for other in imported_by(path))
    assert graph.has_edge("hearthgrid.sim.model", "hearthgrid.assets.kit.device")
    assert [sorted(circle) for circle in nx.strongly_connected_components(graph) if len(circle) > 1] == []


def test_the_package_list_has_every_folder():
    packages = {name if path.name == "__init__.py" else name.rpartition(".")[0] for name, path in MODULES.items()}
    assert sorted(SETUP["packages"]) == sorted(packages)
    assert packages <= MODULES.keys(), "a folder lacks its __init__.py"


def test_each_device_has_a_file_of_its_name_that_opens_with_its_equations():
    modules = {name: inspect.getmodule(device) for name, device in device_types().items()}
    for name, module in modules.items():
        if module.__name__.startswith("hearthgrid."):
            assert module.__name__.endswith(f".{name}")
            assert " = " in module.__doc__, name


def test_each_folder_of_tests_mirrors_one_of_the_source():
    folders = {path.parent.relative_to(ROOT / "tests") for path in (ROOT / "tests").rglob("test_*.py")}
    assert [folder for folder in folders if not (ROOT / folder).is_dir()] == []
