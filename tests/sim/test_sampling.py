import math

import numpy as np
import pytest
from pytest import approx
from scipy import stats
from sites import GRID, generator, load, site

from hearthgrid import InputError
from hearthgrid.sim.estimates import distribution, wilson_interval
from hearthgrid.sim.sampling import Sampler

ASSETS = {"grid": GRID, "a": load(100), "b": load(100), "c": load(100), "unit": generator()}


def draw(uncertainty, steps=8, assets=ASSETS, **keys):
    return Sampler(site(steps, assets, uncertainty=uncertainty, **keys).site).draw(1, 0, 20_000)


@pytest.mark.parametrize(
    ("error", "law"),
    [
        ({"relative_std": 0.1}, stats.norm(100, 10)),
        ({"absolute_std": 4}, stats.norm(100, 4)),
        ({"distribution": "uniform", "relative_range": 0.1}, stats.uniform(90, 20)),
        ({"distribution": "uniform", "absolute_std": 3**0.5}, stats.uniform(97, 6)),
        ({"distribution": "beta", "lower": 90, "upper": 130}, stats.beta(1, 3, 90, 40)),
        ({"distribution": "weibull", "shape": 2}, stats.weibull_min(2, scale=200 / math.pi**0.5)),
        ({"distribution": "weibull", "relative_std": 0.522723}, stats.weibull_min(2, scale=200 / math.pi**0.5)),
    ],
)
def test_marginals_hold_from_the_first_step(error, law):
    values = draw({"a.p_kw": error | {"autocorrelation_1h": 0.9}})["a.p_kw"]
    assert min(stats.kstest(values[step], law.cdf).pvalue for step in (0, 7)) > 0.001


@pytest.mark.parametrize(("step", "per_hour"), [("1h", 1), ("15min", 4)])
def test_autocorrelation_is_per_hour_and_series_correlate(step, per_hour):
    errors = {
        "a.p_kw": {"relative_std": 0.1, "autocorrelation_1h": 0.8, "correlation": {"b.p_kw": -0.6}},
        "b.p_kw": {"relative_std": 0.1, "autocorrelation_1h": 0.6},
    }
    drawn = draw(errors, step=step)
    a, b = drawn["a.p_kw"], drawn["b.p_kw"]
    assert np.corrcoef(a[1], a[1 + per_hour])[0, 1] == approx(0.8, abs=0.02)
    assert np.corrcoef(b[1], b[1 + per_hour])[0, 1] == approx(0.6, abs=0.02)
    assert [np.corrcoef(a[row], b[row])[0, 1] for row in (0, 7)] == approx([-0.6, -0.6], abs=0.02)


def test_no_pv_at_night_and_none_above_the_rating():
    pv = {"type": "pv", "rated_kw": 50, "available_kw": [0, 5, 45]}
    values = draw({"pv.available_kw": {"absolute_std": 20}}, 3, {"grid": GRID, "pv": pv})["pv.available_kw"]
    assert (values[0].max(), values[1].min(), values[2].max()) == (0, 0, 50)


@pytest.mark.parametrize(("step", "per_hour"), [("1h", 1), ("15min", 4)])
def test_outages_are_a_stationary_markov_chain(step, per_hour):
    outage = {"mean_time_between_failures_h": 8, "mean_repair_h": 2}
    down = 1 - draw({"unit.available": outage}, step=step)["unit.available"]
    assert down[[0, 7]].mean(axis=1) == approx([0.2, 0.2], abs=0.01)
    assert down[per_hour][down[0] == 1].mean() == approx(0.2 + 0.8 * math.exp(-(1 / 8 + 1 / 2)), abs=0.025)


def test_past_errors_are_drawn_in_whole_days(tmp_path):
    rows = [f"2024-01-0{day} {hour:02d}:00,50,{50 + day * hour}" for day in (1, 2, 3) for hour in range(24)]
    (tmp_path / "past.csv").write_text("time,forecast,actual\n" + "\n".join(rows))
    history = {"file": str(tmp_path / "past.csv"), "forecast_column": "forecast", "actual_column": "actual"}
    values = draw({"a.p_kw": {"history": history, "relative": False}}, 48)["a.p_kw"] - 100
    assert values[:24] == approx(np.arange(24)[:, None] * values[1])
    assert len({(first, second) for first, second in values[[1, 25]].T}) == 9


def correlated(ab, ac, bc, memory=0.0):
    error = {"relative_std": 0.1}
    return {
        "a.p_kw": error | {"correlation": {"b.p_kw": ab, "c.p_kw": ac}, "autocorrelation_1h": memory},
        "b.p_kw": error | {"correlation": {"c.p_kw": bc}},
        "c.p_kw": error,
    }


@pytest.mark.parametrize(
    ("uncertainty", "words"),
    [
        ({"a.pkw": {"relative_std": 0.1}}, r"a\.pkw.*Did you mean a\.p_kw"),
        ({"a.p_kw": {"relative_std": -0.1}}, r"a\.p_kw\.relative_std is -0\.1"),
        ({"a.p_kw": {"relative_std": 0.1, "absolute_std": 1}}, "exactly one of"),
        ({"a.p_kw": {"distribution": "beta", "lower": 0, "upper": 90}}, "leave out the forecast"),
        ({"a.p_kw": {"relative_std": 0.1, "correlation": {"b.p_kw": 0.5}}}, "not another series"),
        ({"unit.available": {"relative_std": 0.1}}, "mean_repair_h"),
        (correlated(0.9, 0.9, -0.9), r"impossible between a\.p_kw, b\.p_kw, c\.p_kw"),
        (correlated(0.9, 0, 0, memory=0.95), "closer values of autocorrelation_1h"),
    ],
)
def test_bad_uncertainty_is_refused_by_name(uncertainty, words):
    with pytest.raises(InputError, match=words):
        site(2, ASSETS, uncertainty=uncertainty)


def test_estimates_against_scipy_and_by_hand():
    interval = stats.binomtest(7, 40).proportion_ci(method="wilson")
    assert wilson_interval(7, 40) == approx((interval.low, interval.high))
    summary = distribution(np.arange(1.0, 101.0))
    assert (summary["p50"], summary["cvar95"]) == approx((50.5, 98))
