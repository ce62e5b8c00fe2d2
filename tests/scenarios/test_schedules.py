"""Reading schedules, and writing tables that read back."""

import csv
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from hearthgrid.scenarios import load_scenario, read_schedule, write_table

BATTERY = {"type": "battery", "capacity_kwh": 9, "max_charge_kw": 5, "max_discharge_kw": 5, "soc_initial": 0.5}
AUTUMN = {"start": "2024-10-27 01:00", "timezone": "Europe/Berlin"}
EXPECTED = {"gen.p_kw": [1, 2, 3], "battery.p_kw": [-1.5, 0, 1.5]}


def site_with(assets=None, **time):
    assets = assets or {"gen": {"type": "generator", "max_kw": 5}, "battery": BATTERY}
    return load_scenario({"time": {"steps": 3, "step": "1h", **time}, "assets": assets}).site


@pytest.fixture
def schedule(write):
    def schedule(source, column_map=None, **time):
        source = write("plan.csv", source) if isinstance(source, str) else source
        return {key: values.tolist() for key, values in read_schedule(source, site_with(**time), column_map).items()}

    return schedule


def plan(header, *labels):
    rows = (f"{label},{cells}" for label, cells in zip(labels, ("1,-1.5", "2,0", "3,1.5"), strict=True))
    return "\n".join([f"{header},gen.p_kw,battery.p_kw", *rows])


@pytest.mark.parametrize(
    ("content", "time"),
    [
        (plan("step", 0, 1, 2), {}),
        (plan("time", "00:00", "1:00", "02:00:00"), {}),
        (plan("time", "2030-01-01 00:00", "2030-01-01 01:00", "2030-01-01 02:00"), {}),
        (plan("time", "2024-10-26T23:00Z", "2024-10-27T00:00Z", "2024-10-27T01:00Z"), AUTUMN),
        (plan("step,time", "0,27.10.2024 01:00", "1,27.10.2024 02:00", "2,27.10.2024 02:00"), AUTUMN),
        (plan("month,day,hour", "12,31,23", "1,1,0", "1,1,1"), {"start": "2024-12-31 23:00"}),
        (plan(",step", "0,0", "1,1", "2,2"), {}),
        ("Plan B\nSTEP;Battery.P kW;gen.p_kw (kW)\n2;1,5;3\n1;0;2\n0;-1,5;1\n", {}),
    ],
)
def test_forms_of_a_schedule(schedule, content, time):
    assert schedule(content, **time) == EXPECTED


def test_on_takes_numbers_and_words(schedule, refusal):
    assert schedule(plan("step,gen.on", "0,TRUE", "1,0", "2,0.9999999"))["gen.on"] == [1, 0, 1]
    assert "plan.csv:3: gen.on is 0.5" in refusal(schedule, plan("step,gen.on", "0,1", "1,0.5", "2,1"))


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (plan("step", 0, 1, 2) + "\n3,0,0", "has 4 rows of data (lines 2 to 5), but the scenario has 3 steps"),
        (plan("step", 1, 2, 3), "set first_step to 1"),
        (plan("step", 0, 1, 1), "plan.csv:4: column 'step' has 1 here and in line 3"),
        (plan("time", "00:00", "01:00", "03:00"), "plan.csv:4: is at 03:00, where step 2 at 02:00 is due"),
        (plan("step,time", "0,00:00", "2,01:00", "1,02:00"), "is step 1 by its number, but step 2 by its time"),
        (plan("step", 0, 1, 2).replace(",2,", ",,"), "plan.csv:3: column 'gen.p_kw' is blank"),
        (plan("step", 0, 1, 2).replace(",2,", ",NaN,"), "plan.csv:3: column 'gen.p_kw' holds 'NaN'"),
        (plan("step", 0, 1, 2).replace("battery", "batery"), "Did you mean battery.p_kw?"),
        (plan("step,gen.p_kw", "0,1", "1,1", "2,1"), "has column 'gen.p_kw' twice"),
        ("step,gen.p_kw\n0,1\n1,1\n2,1", "has no column battery.p_kw"),
        ("gen.p_kw,battery.p_kw\n0,1\n1,1\n2,1", "needs a column step or time"),
    ],
)
def test_one_fault_gives_one_line(schedule, refusal, content, expected):
    (line,) = refusal(schedule, content).split("\n")
    assert expected in line


def test_a_frame_may_tell_the_step_by_its_index(schedule):
    frame = pd.DataFrame(EXPECTED)
    stamps = site_with(**AUTUMN).clock.stamps
    for given in (
        frame,
        frame[::-1],
        frame.rename_axis("step"),
        frame.set_axis(stamps)[::-1],
        frame.assign(time=stamps),
    ):
        assert schedule(given, **AUTUMN) == EXPECTED


OTHER = "Hour,G1 [MW],dispatch,store,price\n3,0.003,1.5,0,x\n2,0.002,0,0,y\n1,0.001,0,1.5,z\n"
MAP = """\
first_step: 1
step_column: Hour
columns:
  gen.p_kw: {column: G1, scale: 1000}
  battery.p_kw: [dispatch, {column: store, scale: -1}]
"""


def test_a_column_map_scales_adds_and_counts_from_one(schedule, write):
    assert schedule(OTHER, write("map.yaml", MAP)) == EXPECTED
    assert schedule(OTHER, write("map.yaml", MAP.replace("step_column: Hour", ""))) == EXPECTED


def test_a_frames_own_numbering_yields_to_its_column_of_hours(schedule):
    frame = pd.DataFrame({"hour": [3, 2, 1], "g": [3, 2, 1], "b": [1.5, 0, -1.5]})
    assert schedule(frame, {"first_step": 1, "columns": {"gen.p_kw": "g", "battery.p_kw": "b"}}) == EXPECTED


def test_a_map_may_hold_only_table_keys(schedule):
    assert schedule(plan("step", 1, 2, 3), {"first_step": 1}) == EXPECTED


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("scale: 1000", "scal: 1000", "map.yaml:4: columns.gen.p_kw.scal is not a known key. Did you mean scale?"),
        ("battery.p_kw", "batt.p_kw", "Did you mean battery.p_kw?"),
        ("[dispatch", "[dispach", "plan.csv: has no column 'dispach'. Did you mean dispatch?"),
        ("first_step: 1", "", "set first_step to 1"),
    ],
)
def test_faults_of_a_column_map(schedule, write, refusal, old, new, expected):
    assert expected in refusal(schedule, OTHER, write("map.yaml", MAP.replace(old, new)))


NAMES = [
    "=1+1",
    "'=1+1",
    "-x",
    "@a",
    " +b",
    "a",
    "A",
    "a b",
    "a_b",
    " a",
    'x;y,"z"',
    "<script>",
    "../x",
    "007",
    "# c",
    "热",
    "time",
]


@pytest.mark.parametrize("time", [AUTUMN, {"step": "13h"}, {"step": "30s"}, {"step": "1d", **AUTUMN}, {"steps": 1}])
def test_a_written_schedule_reads_back_exactly(time):
    site = site_with(dict.fromkeys(NAMES, BATTERY), **time)
    steps, random = site.clock.steps, np.random.default_rng(0)
    setpoints = {f"{name}.p_kw": random.normal(size=steps) * 10.0 ** random.integers(-20, 20) for name in NAMES}
    setpoints["a.p_kw"][:] = 1.234
    labels = [site.clock.label(step) for step in range(steps)]
    write_table(pd.DataFrame({"step": range(steps), "time": labels, **setpoints}), "plan.csv")
    np.testing.assert_equal(read_schedule("plan.csv", site), setpoints)


def test_text_cannot_run_as_a_formula_and_numbers_stay_numbers():
    write_table(pd.DataFrame({"=name": ["+1", "\tx", "@é", "plain"], "value": [-1.5, np.nan, 0.1, 2]}), "out.csv")
    assert Path("out.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    with Path("out.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.reader(file))
    assert rows == [["'=name", "value"], ["'+1", "-1.5"], ["'\tx", ""], ["'@é", "0.1"], ["plain", "2.0"]]
