"""The command line as a process: in a read-only container, and beside libraries that print from C."""

import importlib
import json
import os
import shutil
import stat
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from pytest import approx
from sites import GRID, battery, document, load

from hearthgrid.results import folder as output

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs libc and POSIX permissions")

NOISY_PLUGIN = """
import atexit, ctypes, multiprocessing, os
from hearthgrid.controllers.search import Optimiser, register_optimiser
from hearthgrid.cli import main

@register_optimiser
class Noisy(Optimiser):
    "Prints as a solver does."

    name = "noisy"

    def run(self, search, rng):
        place = b"worker" if multiprocessing.parent_process() else b"parent"
        os.write(1, b"unbuffered in " + place + b"\\n")
        ctypes.CDLL(None).puts(b"buffered in " + place)
        while True:
            search.evaluate(rng.random((8, search.dimension)))

atexit.register(os.write, 1, b"at exit\\n")
main()
"""


def test_what_c_code_prints_stays_out_of_the_json(tmp_path):
    (tmp_path / "noisy.py").write_text(NOISY_PLUGIN)
    words = "noisy.py compare chped-4 --controllers noisy --runs 2 --evaluations 16 --no-bound --workers 2 --json"
    buffered = {key: value for key, value in os.environ.items() if key != "PYTHONUNBUFFERED"}
    done = subprocess.run([sys.executable, *words.split()], cwd=tmp_path, env=buffered, capture_output=True, text=True)
    assert json.loads(done.stdout)["controllers"]["noisy"]["runs"] == 2
    assert {"unbuffered in parent", "unbuffered in worker", "buffered in parent", "at exit"} <= set(
        done.stderr.splitlines()
    )
    assert "Traceback" not in done.stderr


def test_a_run_needs_no_writable_install_or_home(tmp_path):
    """A file stands wherever a cache folder would go, which stops root too."""
    install, blocked = tmp_path / "install", tmp_path / "blocked"
    for layer in ("", ".assets", ".controllers", ".networks", ".scenarios", ".sim"):
        source = Path(importlib.import_module(f"hearthgrid{layer}").__file__).parent
        target = install.joinpath(*f"hearthgrid{layer}".split("."))
        shutil.copytree(source, target, ignore=shutil.ignore_patterns("__pycache__"), dirs_exist_ok=True)
    for path in (blocked, *(module.with_name("__pycache__") for module in install.rglob("__init__.py"))):
        path.touch()
    site = document(1, {"grid": GRID, "load": load(100), "store": battery()})
    (tmp_path / "site.yaml").write_text(yaml.safe_dump(site))
    (tmp_path / "charge.csv").write_text("step,store.p_kw\n0,-10\n")
    # Numba looks for its folder on import. To compile the sweep as well would take ten seconds more.
    words = ["-c", "import hearthgrid.networks.sweep; from hearthgrid.cli import main; main()"]
    words += ["validate", "site.yaml", "charge.csv", "--out", "results"]
    environment = {"PYTHONPATH": str(install), "HOME": str(blocked)}
    done = subprocess.run([sys.executable, *words], cwd=tmp_path, env=environment, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    summary = json.loads((tmp_path / "results" / "summary.json").read_text())
    assert summary["objectives"]["cost"] == approx(110 * 0.2)


@pytest.mark.parametrize("exists", [False, True])
def test_results_are_never_made_in_a_private_folder(tmp_path, monkeypatch, exists):
    """On Windows they would keep that folder's owner-only access list when they are moved out."""
    shared, modes, write = tmp_path / "shared", set(), output._write
    (shared / "results" if exists else shared).mkdir(parents=True)

    def watch(path, content):
        modes.update(stat.S_IMODE(folder.stat().st_mode) for folder in path.parents if shared in folder.parents)
        write(path, content)

    monkeypatch.setattr(output, "_write", watch)
    output.write_folder(shared / "results", {"command": "run"}, {"a.csv": "1"}, [])
    assert modes == {stat.S_IMODE(shared.stat().st_mode)}
    assert sorted(path.name for path in shared.rglob("*")) == ["a.csv", "results", "summary.json"]
