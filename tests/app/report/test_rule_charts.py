"""Limits and the reserve in the report."""

from pytest import approx
from sites import audit, generator, grid, load, site

from hearthgrid.report.rule_charts import rule_charts


def test_a_broken_limit_is_drawn_first_against_its_bound():
    limits = {f"loose{number}": {"sum": {"unit.p_kw": 1}, "max": 1e9} for number in range(4)}
    limits["quota"] = {"sum": {"unit.p_kw": 1}, "over": "horizon", "max": 25}
    scenario = site(2, {"grid": grid(0.2), "load": load(50), "unit": generator()}, limits=limits, reserve={"up_kw": 5})
    charts = list(rule_charts(audit(scenario, {"unit.p_kw": [10, 20]})._outcome))
    assert [chart.title for chart in charts[::4]] == ["Limit quota", "Spinning reserve"]
    quota, loose = ([list(line.get_ydata()) for line in chart.draw().axes[0].lines] for chart in charts[:2])
    assert quota[:2] == [approx([10, 30, 30]), approx([25, 25, 25])]
    assert loose == [approx([10, 20, 20])]
