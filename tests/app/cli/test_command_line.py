import json
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pandas as pd
import pytest
import yaml
from pytest import approx
from sites import GRID, battery, document, load
from terminal import call

import hearthgrid
from hearthgrid.results import folder as output


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("site.yaml").write_text(yaml.safe_dump(document(3, {"grid": GRID, "load": load(100), "store": battery()})))
    Path("schedule.csv").write_text("step,store.p_kw\n0,60\n1,0\n2,0\n")
    return tmp_path


def strict(text):
    def refuse(word):
        raise AssertionError(f"{word} is not JSON")

    return json.loads(text, parse_constant=refuse)


def test_help_imports_nothing_heavy():
    listed = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "hearthgrid", "--help"], capture_output=True, text=True
    )
    imported = {line.rpartition("|")[2].strip() for line in listed.stderr.splitlines()}
    assert "montecarlo" in listed.stdout
    assert "typer" in imported
    assert not imported & {"numpy", "pandas", "pydantic", "mesa", "numba"}


def test_run_says_which_controller_it_chose_and_set_changes_the_site(folder):
    done = call("run site.yaml --set assets.grid.buy_price_per_kwh=[0.1,0.3,0.2] --json")
    summary = strict(done.stdout)
    assert (done.exit_code, summary["controller"], summary["objectives"]["cost"]) == (0, "exact", approx(50))
    assert sum(summary["cost_breakdown"].values()) == approx(50)
    assert "Used exact" in done.stderr


def test_violations_exit_with_1_and_consecutive_ones_are_grouped(folder):
    done = call("validate site.yaml schedule.csv --set assets.grid.max_import_kw=70")
    assert done.exit_code == 1
    assert "steps 1 to 2 (01:00 to 02:00), worst at 1: power is 30 kW short of the demand" in done.stdout
    assert "step 0 (00:00): store is set to p_kw = 60 kW, 10 kW over its maximum of 50" in done.stdout


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("run site.yaml --set assets.store.soc_initial=50", "Did you mean 0.5?"),
        ("run site.yaml --set assets.store.capacity_kwh=.nan", "capacity_kwh"),
        ("run site.yaml --set nonsense", "nonsense"),
        ("run site.yaml --option nonsense", "--option nonsense"),
        ("run ieee96-chp", "ieee69-chp"),
        ("run site.yaml --power-flow magic", "pandapower or sweep"),
        ("run site.yaml --out schedule.csv", "is a file"),
        ("validate site.yaml missing.csv", "missing.csv"),
        ("validate site.yaml schedule.csv --set time.steps=4", "schedule.csv"),
        ("validate site.yaml schedule.csv --out .", "is an input"),
        ("run site.yaml --out .", "not an earlier result"),
        ("init .", "exists already"),
    ],
)
def test_bad_input_exits_with_2_and_touches_nothing(folder, command, words):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    done = call(f"{command} --json")
    assert done.exit_code == 2
    assert words in done.stderr
    assert words in strict(done.stdout)["error"]
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_list_and_schema():
    listed = strict(call("list --json").stdout)
    assert {"ieee69-chp", "vpp", "hospital"} <= listed["scenarios"].keys()
    assert {"rule", "exact", "fa", "qea-uc"} <= listed["controllers"].keys()
    assert "nas_battery" in call("list").stdout
    assert "battery" in strict(call("schema").stdout)["$defs"]["Asset"]["properties"]["type"]["enum"]


def test_results_replace_their_own_kind_and_keep_the_rest(tmp_path):
    output.write_folder(tmp_path, {"command": "run"}, {"a.csv": "1", "b.csv": "1"}, [])
    (tmp_path / "mine.txt").write_text("mine")
    output.write_folder(tmp_path, {"command": "montecarlo"}, {"c.csv": "2"}, [])
    output.write_folder(tmp_path, {"command": "run"}, {"a.csv": "3"}, [])
    kept = {path.name: path.read_text() for path in tmp_path.iterdir() if path.name != "summary.json"}
    assert kept == {"a.csv": "3", "c.csv": "2", "mine.txt": "mine"}


def test_results_appear_whole_or_not_at_all(tmp_path, monkeypatch):
    output.write_folder(tmp_path, {"command": "run"}, {"a.csv": "old", "b.csv": "old"}, [])
    before, move = {path: path.read_text() for path in tmp_path.iterdir()}, Path.replace

    def locked(source, target):
        if target == tmp_path / "b.csv":
            raise PermissionError(13, "Permission denied", str(target))
        return move(source, target)

    monkeypatch.setattr(Path, "replace", locked)
    with pytest.raises(hearthgrid.InputError, match=r"b\.csv: results cannot be written"):
        output.write_folder(tmp_path, {"command": "run"}, {"a.csv": "new", "b.csv": "new"}, [])
    assert {path: path.read_text() for path in tmp_path.iterdir()} == before


def test_a_saved_schedule_reads_back_across_a_clock_change_whatever_the_names(tmp_path):
    assets = {"grid": GRID, "=cmd|x": battery(), "../up.p_kw": load(10)}
    scenario = hearthgrid.load_scenario(document(25, assets, start="2024-10-27 00:00", timezone="Europe/Berlin"))
    result = hearthgrid.run(scenario, "fa", evaluations=100, bound=False, out=tmp_path / "out")
    again = hearthgrid.validate(scenario, tmp_path / "out" / "schedule.csv")
    pd.testing.assert_frame_equal(again.schedule, result.schedule, check_exact=True)
    assert ",=" not in (tmp_path / "out" / "steps.csv").read_text()
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


@pytest.mark.skipif(os.name != "posix", reason="sends itself SIGINT")
@pytest.mark.parametrize("controller", ["exact", "fa"])
def test_ctrl_c_returns_the_best_so_far(controller):
    reports, timers = [], []

    def interrupt_soon(task, share):
        reports.append(task)
        if len(reports) == 2:
            timers.append(threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)))
            timers[0].start()

    result = hearthgrid.run("chped-24", controller, evaluations=10**8, gap=0, progress=interrupt_soon)
    timers[0].join()
    assert (result.status, result.feasible) == ("interrupted", True)
