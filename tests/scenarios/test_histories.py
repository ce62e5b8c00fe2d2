"""Forecast errors from records of forecasts and actuals."""

import numpy as np
import pandas as pd
import pytest

from hearthgrid.scenarios import load_scenario


def load(relative=False, step="6h", zone="Europe/Berlin", **history):
    time = {"steps": 2, "step": step, "start": "2031-07-01", "timezone": zone}
    entry = {"history": {"file": "past.csv", **history}, "relative": relative}
    assets = {"load": {"type": "load", "p_kw": 1}}
    return load_scenario({"time": time, "assets": assets, "uncertainty": {"load.p_kw": entry}})


def history(**keys):
    return load(**{"forecast_column": "forecast", "actual_column": "actual"} | keys).site.uncertainty.histories[
        "load.p_kw"
    ]


@pytest.fixture
def record(write):
    """From noon on 29 March to the end of 2 April, in UTC. Each error is the local hour."""
    local = pd.date_range("2024-03-29 12:00", "2024-04-02 23:00", freq="h", tz="Europe/Berlin")
    frame = pd.DataFrame({"forecast": 100.0, "actual": 100.0 + local.hour}, local.tz_convert("UTC"))
    frame.loc["2024-04-02 10:00Z", "actual"] = np.nan
    write("past.csv", frame.to_csv())
    return frame


def test_only_whole_local_days_count(record):
    scenario = load(forecast_column="forecast", actual_column="actual", scale=2)
    found = scenario.site.uncertainty.histories["load.p_kw"]
    assert found.days == ("2024-03-30", "2024-04-01")
    assert found.errors.tolist() == [[5, 17, 29, 41]] * 2
    assert "2 whole days of forecast errors; skipped 2 incomplete and 1 with a clock change" in scenario.notes[0]


def test_relative_errors_are_bounded_near_zero(record, write):
    assert history(relative=True).errors[0] == pytest.approx([0.025, 0.085, 0.145, 0.205])
    write("past.csv", "time,forecast,actual\n2024-01-01 00:00,0,3\n2024-01-01 12:00,200,100")
    # The mean forecast is 100, so the error of 3 is taken against 10.
    assert history(relative=True, step="12h").errors.tolist() == [[0.3, -0.5]]


def test_two_files_with_numbered_periods(write):
    for name, value in {"past.csv": 10, "real.csv": 12}.items():
        rows = (f"2020,3,{day},{period},{value},0" for day in (28, 29, 30) for period in range(1, 25))
        write(name, "\n".join(["Year,Month,Day,Period,farm,other", *rows]))
    found = history(forecast_column="farm", actual_column=None, actual_file="real.csv", step="1d")
    assert (found.days, found.errors.tolist()) == (("2020-03-28", "2020-03-30"), [[2], [2]])


def test_faults_of_a_history(record, write, refusal):
    assert "steps of 7 h do not divide" in refusal(history, step="7h")
    assert "same values" in refusal(history, actual_column="forecast")
    assert "Set actual_column to one of: forecast, actual" in refusal(history, actual_column=None)
    write("past.csv", record[:30].to_csv())
    assert "has no whole local day" in refusal(history)
    write("past.csv", record.to_csv(index=False))
    assert "has no dates" in refusal(history)
