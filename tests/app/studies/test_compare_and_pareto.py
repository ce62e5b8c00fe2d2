import numpy as np
import pandas as pd
import pytest
from pytest import approx
from sites import cost, generator, grid, load, site

import hearthgrid
from hearthgrid import InputError
from hearthgrid.report.page import Table
from hearthgrid.report.tables import latex, markdown
from hearthgrid.studies.dominance import memberships, non_dominated
from hearthgrid.studies.ranking import holm, pairwise_tests


def test_compare_has_equal_budgets_own_seeds_and_gaps_to_the_bound(tmp_path):
    keys = {"runs": 5, "evaluations": 1000, "options": {"fa.population": 20, "decoder": "direct"}, "workers": 1}
    comparison = hearthgrid.compare("chped-5", "fa,random,rule", **keys, out=tmp_path)
    runs, table = comparison.runs, comparison.table
    assert list(runs["evaluations"].dropna()) == [1000] * 10
    assert runs["seed"].is_unique
    assert list(table.index) == ["fa", "random", "rule"]
    assert comparison.lower_bound == approx(13672.834, rel=1e-4)
    assert table.loc["fa", "mean_gap"] == approx(1 - comparison.lower_bound / runs["value"][:5].mean())
    assert comparison.tests.loc[0, "better"] == "fa"
    again = hearthgrid.run(
        "chped-5",
        "fa",
        seed=runs["seed"][2],
        evaluations=1000,
        options={"population": 20, "decoder": "direct"},
        bound=False,
    )
    assert cost(again) == runs["value"][2]
    assert cost(hearthgrid.validate("chped-5", tmp_path / "best_schedule.csv")) == approx(table["best"].min())
    assert list(pd.read_csv(tmp_path / "table.csv")["controller"]) == list(table.index)
    assert "| fa |" in (tmp_path / "table.md").read_text(encoding="utf-8")
    assert "\nfa & " in (tmp_path / "table.tex").read_text(encoding="utf-8")


def test_rank_tests_by_hand():
    assert list(holm(np.array([0.04, 0.01, 0.03]))) == approx([0.06, 0.03, 0.06])
    table = pairwise_tests({"low": np.arange(5.0), "high": np.array([5, 6, 7, 8, np.inf]), "once": np.array([0.0])})
    # Of the 252 ways to split ten ranks, two are this extreme.
    assert table.to_numpy().tolist() == [["low", "high", 1, approx(2 / 252), approx(2 / 252), "low"]]


def test_names_stay_text_in_tables():
    table = Table("", ["name", "gap"], [["a|b_$x$", "5%"]])
    assert markdown(table).splitlines()[2] == r"| a\|b\_\$x\$ | 5% |"
    assert r"a\textbar{}b\_\$x\$ & 5\% \\" in latex(table)


def test_dominance_and_membership_by_hand():
    values = np.array([[1.0, 9], [2, 4], [2, 5], [5, 1], [2, 4]])
    assert non_dominated(values) == [0, 1, 3]
    assert memberships(values[[0, 1, 3]]).tolist() == [[1, 0], [0.75, 0.625], [0, 1]]


@pytest.mark.parametrize("method", ["weighted", "epsilon", "nsga2"])
def test_a_known_front(method, tmp_path):
    """With P from the clean unit, cost is 10 + P²/1000 and emissions are 100 − P. The compromise has P = 61.8."""
    clean = generator(must_run=True, cost={"p": 0.1, "p2": 0.001})
    scenario = site(1, {"grid": grid(0.1, co2_kg_per_kwh=1), "load": load(100), "clean": clean})
    front = hearthgrid.pareto(
        scenario, "cost,emissions", method=method, points=7, evaluations=1500, workers=1, out=tmp_path
    )
    points = front.points
    assert len(points) >= 5
    assert list(points["cost"]) == approx(list(10 + (100 - points["emissions_kg"]) ** 2 / 1000), rel=1e-6)
    assert points["emissions_kg"].is_monotonic_decreasing
    assert front.schedule(front.compromise)["clean.p_kw"][0] == approx(61.8, abs=12)
    for point in pd.read_csv(tmp_path / "front.csv").itertuples():
        replayed = hearthgrid.validate(scenario, tmp_path / point.schedule)
        assert (replayed.feasible, cost(replayed)) == (True, approx(point.cost))


@pytest.mark.parametrize(
    ("study", "keys", "words"),
    [
        ("compare", {"controllers": "fa,fa"}, "each once"),
        ("compare", {"controllers": "fa,mrf"}, "Did you mean mrfo"),
        ("compare", {"options": {"speed": 1}}, "has the option speed"),
        ("compare", {"runs": 0}, "runs is 0"),
        ("pareto", {"objectives": "cost"}, "two or more"),
        ("pareto", {"method": "epsilom"}, "Did you mean epsilon"),
        ("montecarlo", {}, "--schedule FILE or --controller NAME"),
        ("montecarlo", {"controller": "rule", "samples": 0}, "samples is 0"),
        ("montecarlo", {"controller": "rule", "workers": 0}, "workers is 0"),
        ("montecarlo", {"controller": "rule", "recourse": "none"}, "recourse none is unknown"),
    ],
)
def test_bad_studies(study, keys, words):
    with pytest.raises(InputError, match=words):
        getattr(hearthgrid, study)("chped-4", **keys)
