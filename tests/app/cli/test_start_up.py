"""Most sites are small, and most of their run is imports."""

import subprocess
import sys

import hearthgrid

# Each takes a tenth of a second or more, or serves a feature that the starter site does not use.
UNNEEDED = {
    "cvxpy",
    "distributed",
    "fmpy",
    "gymnasium",
    "loky",
    "matplotlib",
    "mosaik_api_v3",
    "openpyxl",
    "pandapower",
    "pvlib",
    "pymoo",
    "rich.progress",
    "scipy.stats",
    "tzfpy",
    "hearthgrid.scenarios.fmus",
    "hearthgrid.sim.plants",
    "hearthgrid.sizing",
    "hearthgrid.studies",
}
LISTING_RUN = """
import atexit, pathlib, sys
from hearthgrid.cli import main

atexit.register(lambda: pathlib.Path("modules.txt").write_text(" ".join(sys.modules)))
main()
"""


def imported_by(words, folder):
    subprocess.run([sys.executable, "-c", LISTING_RUN, *words.split()], cwd=folder, capture_output=True, check=True)
    return set((folder / "modules.txt").read_text().split())


def test_a_plain_run_imports_no_library_that_it_does_not_need(tmp_path):
    hearthgrid.init(tmp_path)
    modules = imported_by("run site.yaml", tmp_path)
    assert "highspy" in modules
    assert not modules & UNNEEDED


def test_help_imports_no_numerical_library(tmp_path):
    assert not imported_by("run --help", tmp_path) & {"mesa", "numba", "numpy", "pandas", *UNNEEDED}
