import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats
from sites import GRID, battery, best, cost, generator, grid, load, site

import hearthgrid
from hearthgrid import InputError

LOAD_ERROR = {"load.p_kw": {"relative_std": 0.1}}


def plan(steps, **columns):
    return pd.DataFrame({"step": range(steps)} | {name.replace("__", "."): value for name, value in columns.items()})


def test_cost_of_correlated_normal_errors_has_a_closed_form():
    errors = {"load.p_kw": {"relative_std": 0.1, "autocorrelation_1h": 0.9}}
    scenario = site(48, {"grid": GRID, "load": load(100)}, step="30min", uncertainty=errors)
    found = hearthgrid.montecarlo(scenario, controller="rule", samples=20_000).summary["cost"]
    hours = np.arange(48) / 2
    std = 0.2 * 10 * 0.5 * np.sqrt((0.9 ** np.abs(hours[:, None] - hours)).sum())
    assert found["std"] == approx(std, rel=0.02)
    for key, expected in {"mean": 480, "p95": 480 + 1.645 * std, "cvar95": 480 + 2.063 * std}.items():
        low, high = found["ci95"][key]
        assert abs(found[key] - expected) < high - low < 0.1 * std


def limited(steps=4, **assets):
    return site(steps, {"grid": grid(0.2, max_import_kw=110), "load": load(100), **assets}, uncertainty=LOAD_ERROR)


def test_chance_and_size_of_a_shortfall():
    risk = hearthgrid.montecarlo(limited(), controller="rule", samples=20_000)
    each = stats.norm.sf(1)
    assert risk.summary["violation_probability"] == approx(1 - (1 - each) ** 4, abs=0.012)
    assert risk.summary["unserved_kwh"]["mean"] == approx(40 * (stats.norm.pdf(1) - each), rel=0.04)
    assert list(risk.violation_probabilities["probability"]) == approx([each] * 4, abs=0.01)


def test_balance_uses_storage_then_running_then_stopped_units_and_fixed_uses_none():
    unit = generator(min_kw=1, max_kw=6, cost={"p": 1})
    scenario = limited(
        1, store=battery(max_discharge_kw=10, soc_final="free"), running=unit, stopped=unit | {"start_cost": 3}
    )
    schedule = plan(1, store__p_kw=0, running__p_kw=1, stopped__p_kw=0)
    fixed, balanced = (
        hearthgrid.montecarlo(scenario, schedule, recourse=name).samples for name in ("fixed", "balance")
    )
    short_kw = fixed["unserved_kwh"]
    assert short_kw.max() > 21
    # The battery gives 10 kW, the running unit 5 more, and the stopped one 6 after its start.
    extra_cost = (short_kw - 10).clip(0, 11) + 3 * (short_kw > 15)
    assert list(balanced["cost"] - fixed["cost"]) == approx(list(extra_cost), abs=1e-4)
    assert list(balanced["unserved_kwh"]) == approx(list((short_kw - 21).clip(0)), abs=2e-3)


def test_without_error_every_sample_is_the_plan():
    scenario = hearthgrid.load_scenario("chp-emissions", {"uncertainty": None})
    result = hearthgrid.run(scenario, "fa", evaluations=600, bound=False)
    for recourse in ("fixed", "balance"):
        samples = hearthgrid.montecarlo(scenario, result.schedule, samples=3, recourse=recourse).samples
        assert list(samples["cost"]) == approx([cost(result)] * 3)
        assert not samples["violated"].any()


def test_a_plan_that_breaks_a_device_limit_is_not_quietly_repaired():
    scenario = site(1, {"grid": GRID, "load": load(100), "store": battery(soc_initial=0)}, uncertainty=LOAD_ERROR)
    assert hearthgrid.montecarlo(scenario, plan(1, store__p_kw=20), samples=10).summary["violation_probability"] == 1


def test_uncurtailed_pv_takes_the_real_weather():
    assets = {"grid": GRID, "load": load(500), "pv": {"type": "pv", "available_kw": 100}}
    scenario = site(1, assets, uncertainty={"pv.available_kw": {"relative_std": 0.2}})
    summary = hearthgrid.montecarlo(scenario, plan(1, pv__p_kw=100), samples=4000).summary
    assert (summary["cost"]["mean"], summary["violation_probability"]) == (approx(80, abs=0.2), 0)


def test_a_spare_unit_covers_an_outage_from_its_first_step_unless_the_plan_is_fixed():
    assets = {"load": load(50), "main": generator(cost={"p": 0.1}), "spare": generator(min_kw=5, cost={"p": 0.5})}
    scenario = site(4, assets, uncertainty={"main.available": {"mean_time_between_failures_h": 6, "mean_repair_h": 12}})
    schedule = best(scenario).schedule
    fixed, *covered = (
        hearthgrid.montecarlo(scenario, schedule, samples=4, recourse=name).samples
        for name in ("fixed", "balance", "mpc")
    )
    assert fixed["unserved_kwh"].max() == approx(200)
    for samples in covered:
        assert samples["unserved_kwh"].max() == 0
        assert samples["cost"][fixed["unserved_kwh"].idxmax()] == approx(100)


def test_a_diverged_sample_is_a_failure_and_is_kept():
    network = {"case": "ieee69", "load_scale": 3, "vm_min_pu": 0.1}
    scenario = site(1, {"grid": GRID}, network=network, uncertainty={"network.load_scale": {"relative_std": 0.1}})
    samples = hearthgrid.montecarlo(scenario, controller="rule", samples=300).samples
    assert len(samples) == 300
    assert 20 < samples["diverged"].sum() < 150
    assert list(samples["violated"]) == list(samples["diverged"])


def test_plans_share_their_samples():
    scenario = site(1, {"grid": GRID, "load": load(100), "unit": generator(cost={"p": 0.3})}, uncertainty=LOAD_ERROR)
    plans = hearthgrid.montecarlo(scenario, {"off": plan(1, unit__p_kw=0), "on": plan(1, unit__p_kw=10)}).summary[
        "plans"
    ]
    assert plans["on"]["cost_over_first"]["ci95"] == approx([1, 1])


def test_the_worst_sample_replays(tmp_path):
    risk = hearthgrid.montecarlo("chp-emissions", controller="rule", samples=700, chunk_size=500, out=tmp_path)
    worst = risk.summary["worst_sample"]
    replayed = hearthgrid.validate(tmp_path / "worst_scenario.yaml", tmp_path / "worst_schedule.csv")
    assert (cost(replayed), replayed.feasible) == (approx(worst["cost"]), not worst["violated"])
    assert worst["severity"] == risk.samples["severity"].max()


def test_results_are_identical_for_any_chunks_and_workers():
    scenario = limited(store=battery())
    first, *others = (
        hearthgrid.montecarlo(scenario, controller="rule", samples=2300, **keys)
        for keys in ({}, {"chunk_size": 1}, {"chunk_size": 700, "workers": 2})
    )
    for other in others:
        assert other.summary == first.summary
        pd.testing.assert_frame_equal(other.samples, first.samples, check_exact=True)


def test_an_interrupted_study_resumes_but_not_on_changed_input(tmp_path):
    shares = []

    def stop_halfway(task, share):
        if task.startswith("sampling") and share >= 0.5:
            raise KeyboardInterrupt

    keys = {"controller": "rule", "samples": 2000, "chunk_size": 500, "out": tmp_path}
    with pytest.raises(KeyboardInterrupt):
        hearthgrid.montecarlo(limited(), **keys, progress=stop_halfway)
    assert [path.name for path in tmp_path.iterdir()] == ["unfinished"]
    with pytest.raises(InputError, match="differs in: seed"):
        hearthgrid.montecarlo(limited(), **keys, seed=1)
    with pytest.raises(InputError, match="differs in: input"):
        hearthgrid.montecarlo(limited(store=battery()), **keys)
    resumed = hearthgrid.montecarlo(limited(), **keys, progress=lambda _, share: shares.append(share))
    assert shares == [0.5, 0.75]
    assert resumed.summary == hearthgrid.montecarlo(limited(), controller="rule", samples=2000).summary
    assert not (tmp_path / "unfinished").exists()
    assert json.loads((tmp_path / "summary.json").read_text())["samples"] == 2000
