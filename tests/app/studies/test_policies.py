import json
import os
import runpy
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from random_sites import random_document
from sites import battery, cost, faults, generator, grid, load, site
from typer.testing import CliRunner

import hearthgrid
from hearthgrid import InputError, montecarlo, run
from hearthgrid.studies.fingerprint import fingerprint

EXAMPLES = Path(__file__).parents[3] / "examples"
SEEDS = range(*map(int, os.environ.get("HEARTHGRID_SITES", "1:3").split(":")))
FAILING = {"mean_time_between_failures_h": 4, "mean_repair_h": 1}


def small(**assets):
    assets = {"grid": grid([0.1, 0.3, 0.2]), "load": load(100), "store": battery(soc_final="free")} | assets
    return site(3, assets, uncertainty={"load.p_kw": {"relative_std": 0.1}})


def shave(seen):
    return {"store.p_kw": np.maximum(seen["load.p_kw"] - 80, 0)}


def copying(schedule):
    rows = schedule.to_dict(orient="records")
    return lambda seen: rows[seen["step"]]


def test_a_policy_runs_in_closed_loop_and_is_audited():
    levels = []

    def policy(seen):
        levels.append(seen["store.energy_kwh"].tolist())
        return shave(seen)

    result = run(small(), policy=policy)
    assert levels == [[50], [30], [10]]
    assert (cost(result), faults(result)) == (approx(8 + 24 + 18), [("store", 2, "soc_min", 10)])
    assert (result.controller, result.summary["policy"]) == ("policy", {"name": "policy"})


def test_each_sample_is_audited_on_its_own_and_sees_its_own_present():
    loads = []

    def policy(seen):
        assert {np.shape(values) for values in seen.values()} == {(seen.lanes,)}
        assert set(seen.forecast("load.p_kw")) == {100}
        loads.append(seen["load.p_kw"].copy())
        setpoints = shave(seen)
        for values in (seen["load.p_kw"], seen["store.energy_kwh"], seen.forecast("grid.buy_price_per_kwh")):
            values[:] = 0
        return setpoints

    risk = montecarlo(small(), policy=policy, samples=40)
    loads_kw = np.array(loads[3:])
    asked_kwh = np.maximum(loads_kw - 80, 0).cumsum(axis=0)
    given_kw = np.diff(np.minimum(asked_kwh, 50), axis=0, prepend=0)
    assert list(risk.samples["cost"]) == approx([0.1, 0.3, 0.2] @ (loads_kw - given_kw))
    assert list(risk.samples["violated"]) == list(asked_kwh[-1] > 50)
    chances = risk.violation_probabilities.query("constraint == 'soc_min'").set_index("step")["probability"]
    assert 0 < chances[1] == np.mean(asked_kwh[1] > 50) < 1


@pytest.mark.parametrize("seed", SEEDS)
def test_a_policy_that_copies_a_schedule_gives_its_cost_on_every_sample(seed):
    given = random_document(seed, kits=6, network=seed % 3 == 2, tight=seed % 2 == 1)
    forecast = hearthgrid.Simulation(given)
    noisy = ("p_kw", "heat_kw", "price_per_kwh", "irradiance_w_per_m2", "wind_speed_m_per_s", "cop", "load_scale")
    errors = {
        name: FAILING if name.endswith(".available") else {"relative_std": 0.2}
        for name in forecast.inputs
        if name.endswith((*noisy, ".available")) and name in forecast.scenario.site.series
    }
    scenario = hearthgrid.load_scenario(given | {"uncertainty": errors})
    schedule = run(scenario, "rule", power_flow="sweep").schedule
    samples = montecarlo(scenario, {"plan": schedule}, policy={"copy": copying(schedule)}, samples=30).samples
    plan, copied = (samples[samples["plan"] == name] for name in ("plan", "copy"))
    for column in ("cost", "unserved_kwh", "emissions_kg"):
        assert list(copied[column]) == approx(list(plan[column]), abs=1e-6)
    assert plan["cost"].std() > 0


@pytest.mark.parametrize("seed", SEEDS)
def test_without_uncertainty_a_sample_is_judged_as_the_run_is(seed):
    given = random_document(seed, kits=6, network=seed % 3 == 2, tight=seed % 2 == 1)
    quota = {"sum": {"tie.p_kw": 1}, "over": "day" if seed % 2 else "step", "max": 50}
    scenario = hearthgrid.load_scenario(given | {"limits": {"quota": quota}, "reserve": {"up_kw": 30}})
    ranges, shares = hearthgrid.Simulation(scenario).required, np.random.default_rng(seed).uniform(-0.2, 1.2, 100)

    def wild(seen):
        own = zip(ranges.items(), shares[seen["step"] :], strict=False)
        return {name: low + (high - low) * share for (name, (low, high)), share in own}

    result, risk = run(scenario, policy=wild, power_flow="sweep"), montecarlo(scenario, policy=wild, samples=2)
    assert list(risk.samples["cost"]) == approx([cost(result)] * 2)
    ours, theirs = (own[["step", "asset", "constraint"]] for own in (risk.violation_probabilities, result.violations))
    assert set(map(tuple, ours.to_numpy())) == set(map(tuple, theirs.to_numpy())) != set()


def test_a_unit_that_has_failed_is_no_violation_but_an_order_against_its_pause_is():
    def violated(**keys):
        assets = {"grid": grid(1), "load": load(50), "unit": generator(**keys)}
        scenario = site(4, assets, uncertainty={"unit.available": FAILING})
        risk = montecarlo(scenario, policy=lambda _: {"unit.p_kw": 50}, samples=30)
        assert risk.samples["cost"].max() >= 50
        return {own["constraint"] for own in risk.summary["violations"]}

    assert (violated(), violated(min_down_h=3)) == (set(), {"min_down"})


def test_plans_beside_a_policy_have_its_recourse_unless_given_another():
    island = small(grid=grid(0.2, max_import_kw=100))
    idle = run(island, policy=lambda _: {"store.p_kw": 0}).schedule

    def chances(**keys):
        plans = montecarlo(island, idle, policy=copying(idle), samples=30, **keys).summary["plans"].values()
        return [(own["recourse"], own["violation_probability"] > 0.5) for own in plans]

    assert chances() == [("fixed", True), ("fixed", True)]
    assert chances(recourse="balance") == [("balance", False), ("fixed", True)]


class Drifting:
    calls = 0

    def __call__(self, seen):
        self.calls += 1
        seen.memory["sum"] = seen.memory.get("sum", 0) + seen.rng.random(seen.lanes)
        return {"store.p_kw": self.calls + seen.memory["sum"]}


def test_chunks_and_workers_change_nothing():
    share = 0.1
    policies = {"object": Drifting(), "closure": lambda seen: {"store.p_kw": share * seen["load.p_kw"]}}
    alone = montecarlo(small(), policy=policies, samples=1100, workers=1).samples
    assert montecarlo(small(), policy=policies, samples=1100, workers=2, chunk_size=1).samples.equals(alone)


def test_joined_blocks_are_the_same_samples():
    idle = run(small(), policy=lambda _: {"store.p_kw": 0}).schedule
    costs = montecarlo(small(), idle, policy=copying(idle), samples=8700, chunk_size=500).samples["cost"].to_numpy()
    assert np.allclose(costs[:8700], costs[8700:], rtol=1e-12)


def test_a_policy_that_cannot_travel_stays_here():
    lock = threading.Lock()

    def policy(_):
        return {"store.p_kw": lock.locked()}

    assert len(montecarlo(small(), policy=policy, samples=5).samples) == 5
    with pytest.raises(InputError, match="cannot be sent to a worker"):
        montecarlo(small(), policy=policy, workers=2)


def test_a_checkpoint_never_mixes_two_policies(tmp_path, monkeypatch):
    monkeypatch.setattr(hearthgrid.Risk, "save", lambda *_: None)

    def above(limit_kw):
        """These are all alike on the forecast."""
        return lambda seen: {"store.p_kw": np.maximum(seen["load.p_kw"] - limit_kw, 0)}

    def interrupt(task, share):
        if share:
            raise KeyboardInterrupt

    study = {"samples": 600, "chunk_size": 1, "workers": 1}
    with pytest.raises(KeyboardInterrupt):
        montecarlo(small(), policy=above(105), out=tmp_path, progress=interrupt, **study)
    with pytest.raises(InputError, match="differs in: policy"):
        montecarlo(small(), policy=above(110), out=tmp_path, **study)
    resumed = montecarlo(small(), policy=above(105), out=tmp_path, **study)
    assert resumed.samples.equals(montecarlo(small(), policy=above(105), **study).samples)


def test_a_fingerprint_follows_code_globals_helpers_and_objects():
    text = (
        "LIMIT = 1\ndef helper(x): return x + LIMIT\nclass P:\n  gain = 2\n  def __call__(s, x): return helper(x) * 3"
    )

    def of(old, new):
        exec(text.replace(old, new), space := {})
        return fingerprint(space["P"]())

    edits = [("", ""), ("= 1", "= 5"), ("x +", "x -"), ("= 2", "= 5"), ("* 3", "* 5")]
    assert len({of(*edit) for edit in edits * 2}) == len(edits)


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (lambda _: {"store.p_kw": [1, 2]}, r"set store.p_kw to an array of shape \(2,\), but .* shape \(5,\)"),
        (lambda _: {"store.p_kw": np.zeros((5, 1))}, r"shape \(5, 1\)"),
        (lambda _: {"store.p_kw": [0, 0, np.nan, 0, 0]}, "set store.p_kw to nan in sample 2"),
        (lambda _: {"store.p_kw": "5"}, "set store.p_kw to '5', but it must be numbers"),
        (lambda _: {"store.pkw": 0}, "Did you mean store.p_kw"),
        (lambda _: {}, "gave no setpoint for store.p_kw"),
        (lambda _: None, "returned None, but must return a mapping"),
        (lambda _: 1 / 0, r"raised ZeroDivisionError: division by zero \(test_policies.py:\d+\)"),
        (lambda seen: min(seen["load.p_kw"], 5), "use numpy.where"),
        (lambda seen: seen["load.pkw"], "raised KeyError.*Did you mean load.p_kw"),
    ],
)
def test_a_bad_answer_names_the_step_and_the_cause(answer, words):
    def late(seen):
        return answer(seen) if seen["step"] == 1 and seen.lanes > 1 else {"store.p_kw": 0}

    with pytest.raises(InputError, match=f"step 1: policy late .*{words}"):
        montecarlo(small(), policy=late, samples=5)


def test_the_command_line_finds_a_policy_from_the_working_folder(tmp_path, monkeypatch):
    from hearthgrid.cli import app

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("site.yaml").write_text(json.dumps(small().document))
    Path("mine").mkdir()
    for file in ("random.py", "mine/rules.py"):
        Path(file).write_text("def act(seen):\n    print('thinking')\n    return {'store.p_kw': 10}\n")

    def summary(command, policy):
        return json.loads(CliRunner().invoke(app, [command, "site.yaml", "--policy", policy, "--json"]).stdout)

    for policy in ("random:act", "mine/rules.py:act", "mine.rules:act"):
        assert summary("run", policy)["objectives"]["cost"] == approx(54)
    assert summary("montecarlo", "random:act")["on_forecast"]["cost"] == approx(54)
    assert "Did you mean act?" in summary("run", "random:acts")["error"]
    assert "there is no module nowhere" in summary("run", "nowhere:act")["error"]


def test_the_policy_example():
    ran = runpy.run_path(str(EXAMPLES / "own_policy.py"))
    # It buys 100 kWh at 0.10 for use at 0.30, beside 60 kW for 10 cheap and 14 dear hours.
    assert cost(ran["day"]) == approx(60 * (10 * 0.1 + 14 * 0.3) - 100 * 0.2)
    assert ran["risk"].summary["plans"]["arbitrage"]["violation_probability"] == 0


def test_the_inputs_example():
    ran = runpy.run_path(str(EXAMPLES / "feed_inputs.py"))
    # The sun gives 0, 40, 80 and 10 kW against 30, 25, 35 and 70. The battery carries 60 kWh to the last hour.
    assert list(ran["result"].steps["grid.p_kw"]) == approx([30, 0, 0, 0])
