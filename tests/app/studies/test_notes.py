"""What a controller has to say inside a study reaches the study's notes."""

import pytest
from sites import GRID, generator, grid, load, site
from terminal import call

import hearthgrid
from hearthgrid.controllers.exact.solving.highs import Highs

TOOK_OVER = "HIGHS failed (out of order), so CLARABEL took over."


@pytest.fixture
def broken_highs(monkeypatch):
    def fail(*_, **__):
        raise RuntimeError("out of order")

    monkeypatch.setattr(Highs, "solve", fail)
    unit = generator(must_run=True, cost={"p": 0.3})
    return site(2, {"grid": grid(0.2, co2_kg_per_kwh=0.5), "load": load(50), "unit": unit})


def test_compare_passes_on_the_notes_of_the_run_that_only_proves_its_bound(broken_highs):
    assert hearthgrid.compare(broken_highs, "rule", workers=1).summary["notes"] == [f"exact: {TOOK_OVER}"]


def test_pareto_says_a_note_once(broken_highs):
    assert hearthgrid.pareto(broken_highs, points=2, workers=1).summary["notes"] == [f"exact: {TOOK_OVER}"]


def test_a_time_limit_is_noted_since_it_makes_the_result_depend_on_the_machine():
    front = hearthgrid.pareto("chp-microgrid", controller="random", points=1, time_limit_s=1e-6, workers=1)
    assert "random: It stopped at its time limit, so another run may give another result." in front.summary["notes"]


def test_notes_come_back_from_worker_processes_to_the_terminal():
    done = call("compare chp-microgrid --controllers qea-uc --runs 3 --evaluations 64 --no-bound --workers 2")
    assert done.stdout.count("Note: qea-uc: qea-uc is a hybrid") == 1


def test_montecarlo_notes_its_planning_and_its_replanning():
    scenario = site(2, {"grid": GRID, "load": load(50)}, uncertainty={"load.p_kw": {"relative_std": 0.1}})
    planning, replanning = hearthgrid.montecarlo(scenario, controller="fa", recourse="mpc", samples=2).summary["notes"]
    assert planning == "fa: There is nothing to search for: one evaluation settles it."
    assert replanning.startswith("re-planning fa: exact planned 2 windows")
