import pytest
from pytest import approx
from random_sites import random_scenario
from sites import GRID, battery, boiler, cost, generator, heat_load, load, site

import hearthgrid
from hearthgrid import InputError
from hearthgrid.controllers.exact.solving.highs import Highs
from hearthgrid.controllers.search import Optimiser, registry
from hearthgrid.sim.steering import Steering

QUIET = {"bound": False, "power_flow": "sweep"}


@pytest.mark.parametrize("name", ["fa", "mrfo", "hoa", "qea"])
def test_each_comes_near_the_optimum_with_no_solver(name, monkeypatch):
    monkeypatch.delattr(Highs, "solve")
    # `exact` proves 2,127.61, and `rule` is over 3% dearer.
    assert cost(hearthgrid.run("chp-emissions", name, evaluations=2500, **QUIET)) == approx(2127.61, rel=0.003)


def test_qea_uc_alone_comes_near_the_published_best_commitment():
    result = hearthgrid.run(
        "uc-10", "qea-uc", evaluations=2000, options={"decoder": "direct", "population": 8}, **QUIET
    )
    assert result.feasible
    assert cost(result) == approx(563_937.7, rel=0.01)
    assert not any("had help" in note for note in result.summary["notes"])


@pytest.mark.parametrize("evaluations", [1, 2, 3, 70, 333])
def test_the_start_and_the_refinement_count_against_the_budget(evaluations, monkeypatch):
    lanes, run = [], Steering.run

    def counted(steering):
        lanes.append(steering.model.lanes * (not steering._always))
        run(steering)

    monkeypatch.setattr(Steering, "run", counted)
    summary = hearthgrid.run("chp-microgrid", "hoa", evaluations=evaluations, **QUIET).summary
    stages = summary["hoa"]["stages"]
    assert 1 + sum(lanes) == summary["evaluations"] == sum(own["evaluations"] for own in stages.values()) == evaluations
    assert [own["best"] for own in stages.values()] == sorted((own["best"] for own in stages.values()), reverse=True)
    assert stages["rule"]["best"] == approx(summary["objectives"]["cost"] + summary["saving"])
    assert "rule's schedule as a start, and 50% go to block moves" in summary["notes"][0]


@pytest.mark.parametrize("seed", range(15))
def test_never_worse_than_a_feasible_rule_with_any_device(seed):
    scenario = random_scenario(seed, kits=2, network=seed == 4)
    rule, found = (hearthgrid.run(scenario, name, evaluations=150, **QUIET) for name in ("rule", "mrfo"))
    assert found.feasible >= rule.feasible
    assert not rule.feasible or cost(found) <= cost(rule) + 1e-9


def test_the_direct_decoder_gives_what_release_1_1_gave():
    result = hearthgrid.run("chp-emissions", "qea", evaluations=640, options={"decoder": "direct"}, **QUIET)
    assert cost(result) == approx(2440.2537)
    assert "qea" not in result.summary


def test_a_plug_in_keeps_an_option_of_its_own_with_one_of_our_names():
    class Own(Optimiser):
        name = "own"
        decoder: int = 1

        def run(self, search, rng):
            assert self.decoder == 7
            while True:
                self.scatter(search, rng)

    with registry.borrowing([Own]):
        assert hearthgrid.run("chped-4", "own", evaluations=200, options={"decoder": 7}, **QUIET).feasible


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"decoder": "plain"}, "option decoder is 'plain'.*'structured' or 'direct'"),
        ({"decodr": "direct"}, "Did you mean decoder"),
        ({"refinement": 50}, "option refinement is 50"),
        ({"decoder": "direct", "refinement": 0.3}, "refinement has no effect with decoder=direct"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(InputError, match=words):
        hearthgrid.run(site(1, {"grid": GRID, "load": load(5), "unit": generator()}), "fa", options=options)


@pytest.mark.parametrize("with_grid", [True, False])
def test_a_feeder_with_nothing_on_it_to_move(with_grid):
    heat = {"heat": heat_load([10, 40]), "boiler": boiler(), "tank": battery(type="thermal_storage")}
    scenario = site(2, heat | ({"grid": GRID} if with_grid else {}), network={"case": "ieee33", "load_scale": 0})
    assert cost(hearthgrid.run(scenario, "fa", evaluations=300, **QUIET)) == approx(50 * 0.06, abs=1e-3)
