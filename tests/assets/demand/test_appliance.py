import numpy as np
import pytest
from pytest import approx
from sites import GRID, audit, best, cost, faults, generator, grid, load, site

import hearthgrid
from hearthgrid import InputError
from hearthgrid.sim.recourse import carry_out


def washer(**keys):
    return {"type": "appliance", "p_kw": 2, "duration_h": 2, "between": "01:00-06:00", **keys}


def drawn(result, name="washer"):
    assert result.feasible
    return list(result.schedule[f"{name}.input_kw"])


PRICES = [0.01, 0.1, 0.9, 0.3, 0.2, 0.4, 0.01]


@pytest.mark.parametrize("controller", ["exact", "rule", "fa", "qea-uc"])
def test_it_takes_the_cheapest_block_and_not_the_cheapest_hours(controller):
    result = hearthgrid.run(site(7, {"grid": grid(PRICES), "washer": washer()}), controller, evaluations=100)
    assert drawn(result) == approx([0, 0, 0, 2, 2, 0, 0])


@pytest.mark.parametrize("planner", ["exact", "rule"])
@pytest.mark.parametrize("outlook", [True, False])
def test_windows_that_cut_the_run_carry_it_on(planner, outlook):
    options = {"window_h": 1, "planner": planner, "outlook": outlook}
    kw = drawn(hearthgrid.run(site(7, {"grid": grid(PRICES), "washer": washer()}), "mpc", options=options))
    assert "".join(f"{each:g}" for each in kw).strip("0") == "22"
    if outlook and planner == "exact":
        # One step alone would wait for as long as it may.
        assert kw == approx([0, 0, 0, 2, 2, 0, 0])


@pytest.mark.parametrize(
    ("keys", "expected_kw"),
    [
        ({"duration_h": 1.25}, [0, 0, 0, 0, 2, 0.5, 0]),
        ({"between": "01:30-03:30"}, [0, 1, 2, 1, 0, 0, 0]),
        ({"between": "04:15-05:00", "duration_h": 0.5}, [0, 0, 0, 0, 1, 0, 0]),
    ],
)
def test_runs_and_windows_need_not_fit_the_steps(keys, expected_kw):
    assert drawn(best(site(7, {"grid": grid(PRICES), "washer": washer(**keys)}))) == approx(expected_kw)


@pytest.mark.parametrize(
    ("asked_kw", "expected"),
    [
        ([0, 2, 0, 0, 2, 0, 0], [(4, "one_block", 1)]),
        ([0, 2, 0, 0, 0, 0, 0], [(5, "run_due", 1)]),
        ([2, 0, 2, 2, 0, 0, 0], [(0, "max_power", 2)]),
        ([0, 2, 2, 2, 0, 0, 0], [(3, "max_power", 2)]),
        ([0, 2, 1.5, 0, 0, 0, 0], [(2, "min_power", 0.5)]),
    ],
)
def test_one_fault_is_one_violation(asked_kw, expected):
    result = audit(site(7, {"grid": GRID, "washer": washer()}), {"washer.input_kw": asked_kw})
    assert [fault[1:] for fault in faults(result)] == expected


@pytest.mark.parametrize(
    ("duration_h", "expected_steps"),
    # Of 22:00 to 06:00, the morning holds the middle. Seven hours cannot be kept out of the evening.
    [(2, [4, 5]), (7, [0, 1, 2, 3, 4, 5, 23])],
)
def test_a_day_that_cuts_a_night_window_has_one_run(duration_h, expected_steps):
    night = washer(between="22:00-06:00", duration_h=duration_h)
    kw = drawn(best(site(24, {"grid": grid(np.linspace(0.4, 0.1, 24)), "washer": night})))
    assert list(np.flatnonzero(kw)) == expected_steps


def test_weekdays_name_the_day_on_which_the_window_opens():
    night = washer(between="23:00-01:00", weekdays=["fri", "sun"])
    kw = drawn(best(site(84, {"grid": GRID, "washer": night}, start="2025-03-07 00:00")))
    assert list(np.flatnonzero(kw)) == [23, 24, 71, 72]


@pytest.mark.parametrize(("day", "expected_steps"), [("2025-03-30", [1, 2, 3]), ("2025-10-26", [2, 3, 4])])
def test_a_run_lasts_its_real_hours_when_the_clocks_change(day, expected_steps):
    """01:00 to 04:00 has two hours in spring, so the run ends late, and four in autumn."""
    assets = {"grid": grid(np.linspace(0.4, 0.1, 8)), "washer": washer(between="01:00-04:00", duration_h=3)}
    kw = drawn(best(site(8, assets, start=f"{day} 00:00", timezone="Europe/Berlin")))
    assert list(np.flatnonzero(kw)) == expected_steps


@pytest.mark.parametrize("controller", ["exact", "rule"])
def test_two_take_turns_behind_a_small_connection(controller):
    assets = {"grid": grid(PRICES, max_import_kw=3), "washer": washer(), "dryer": washer()}
    assert cost(result := hearthgrid.run(site(7, assets), controller)) == approx(2 * (0.1 + 0.9 + 0.3 + 0.2))
    assert result.feasible


def test_rule_starts_a_unit_for_it():
    assets = {"unit": generator(min_kw=1, max_kw=4, cost={"const": 1}), "washer": washer()}
    result = hearthgrid.run(site(7, assets), "rule")
    assert result.feasible
    assert cost(result) == approx(2)


def test_it_puts_off_its_planned_start_while_power_is_short():
    scenario = site(7, {"grid": grid([1, 0.1, 0.1, 1, 1, 1, 1], max_import_kw=3), "load": load(0), "washer": washer()})
    actual = {"load.p_kw": np.outer([0, 2, 0, 0, 0, 0, 0], [0.0, 1.0])}
    model = carry_out(scenario.site, best(scenario)._outcome.traces, actual, 2, rebalance=True)
    device, column = model.columns["washer.input_kw"]
    assert device.trace[column].T.tolist() == [[0, 2, 2, 0, 0, 0, 0], [0, 0, 2, 2, 0, 0, 0]]
    assert not model.books.findings


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"between": "08:00-09:30"}, "washer.between is 08:00-09:30, which lasts 1.5 h, but duration_h is 2"),
        ({"between": "00:30-00:30", "duration_h": 24}, "washer.between leaves the run from step 0 no time"),
        ({"weekdays": "workdays"}, "washer.weekdays has 'workdays'"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(InputError, match=message):
        site(48, {"grid": GRID, "washer": washer(**keys)})
