"""A long horizon's peak week and typical week."""

import numpy as np
import pytest
from sites import audit, boiler, grid, heat_load, load, site


def shown(result, name):
    """A chart's title, caption, demand line and axes."""
    chart = next(chart for chart in result._charts() if chart.name == name)
    figure = chart.draw()
    return chart.title, chart.caption, figure.axes[0].lines[0].get_ydata()[:-1], figure.axes[-1]


def test_weeks_begin_on_monday_even_after_the_clocks_go_back():
    # Wednesday 1 October, and Mondays at the hours 120, 288, 456 and, an hour later, 625. Their mean level is 31.
    demand_kw = np.repeat([1.0, 10, 20, 34, 60], [120, 168, 168, 169, 168])
    demand_kw[700] = 90
    scenario = site(793, {"grid": grid(0.2), "load": load(demand_kw)}, start="2025-10-01", timezone="Europe/Berlin")
    result = audit(scenario, {})
    title, caption, drawn, axes = shown(result, "dispatch_peak")
    assert (title, list(drawn)) == ("Power: peak week", list(demand_kw[625:]))
    assert "90.0 kW at 03:00 on Thu 30 Oct 2025" in caption
    assert [label.get_text() for label in axes.get_xticklabels()][::6] == ["Mon 27", "Sun 02"]
    assert set(shown(result, "dispatch_typical")[2]) == {34}


def test_an_undated_heat_site_whose_peak_is_in_its_last_hour():
    demand_kw = np.append(np.full(499, 100.0), 600)
    result = audit(site(500, {"heat": heat_load(demand_kw), "boiler": boiler()}), {})
    title, caption, drawn, axes = shown(result, "dispatch_peak")
    assert (title, len(drawn), drawn[-1]) == ("Heat: peak week", 168, 600)
    assert "at 499 h from the start" in caption
    assert axes.get_xticklabels()[1].get_text() == "332"
    assert list(axes.lines[-1].get_xdata()) == [167.5], "the boiler's shortfall"


@pytest.mark.parametrize(
    ("steps", "step", "name", "title", "columns"),
    [
        (1440, "1min", "dispatch_whole", "in time", 480),
        (672, "15min", "dispatch_peak", "peak day", 96),
        (4320, "5min", "dispatch_peak", "peak week", 672),
        (420, "168h", "dispatch_peak", "peak stretch", 28),
    ],
)
def test_other_step_lengths(steps, step, name, title, columns):
    result = audit(site(steps, {"grid": grid(0.2), "load": load(np.arange(steps))}, step=step), {})
    found, caption, drawn, _ = shown(result, name)
    is_thinned = "mean of 3 steps" in caption
    assert (found, len(drawn), drawn[-1]) == (f"Power: {title}", columns, steps - 1 - is_thinned)


def test_power_with_no_demand_of_its_own_shows_the_heats_week():
    pump = {"type": "heat_pump", "max_heat_kw": 100, "cop": 4}
    demand_kw = 100.0 + (np.arange(500) == 200)
    assets = {"grid": grid(0.2), "heat": heat_load(demand_kw), "pump": pump, "boiler": boiler()}
    caption = shown(audit(site(500, assets), {"pump.heat_kw": [100] * 500}), "dispatch_peak")[1]
    assert "highest heat demand: 101.0 kW at 200 h" in caption
