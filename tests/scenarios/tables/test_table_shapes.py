"""Long tables, tables with one row per day, and wide tables."""

import pandas as pd
import pytest

from hearthgrid.scenarios import load_scenario
from hearthgrid.scenarios.tables import headings

PRICE = "buy_price_per_kwh"


@pytest.fixture
def long(rows):
    blocks = {"North,7,kW": [1, 3, 2], "South East,7,kW": [10, 30, 20], "South East,008,W": [400, 600, 500]}
    return "time,area,meter,unit,value" + "".join(rows("", [f"{k},{v}" for v in own]) for k, own in blocks.items())


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        ({"area": "North"}, [1, 3, 2]),
        ({"AREA": "north"}, [1, 3, 2]),
        ({"area": "S*", "meter": 7}, [10, 30, 20]),
        ({"area": ["West", "*east"], "meter": 8}, [0.4, 0.6, 0.5]),
        ({"meter": "008"}, [0.4, 0.6, 0.5]),
    ],
)
def test_where_chooses_rows(series, long, where, expected):
    assert series(long, column="value", where=where) == expected


def test_the_refusal_names_what_tells_the_rows_apart_and_its_advice_works(series, long, refusal):
    message = refusal(series, long, column="value")
    assert "column 'area' (North, South East) and column 'unit' (kW, W)" in message and "duplicates" not in message
    assert "where: {area: North, unit: kW}" in message
    assert series(long, column="value", where={"area": "North", "unit": "kW"}) == [1, 3, 2]
    assert "column 'unit' (kW, W)" in refusal(series, long, column="value", where={"area": "South*"})
    assert "It holds 'North', 'South East'" in refusal(series, long, column="value", where={"area": "Nord"})


def test_a_number_may_name_a_series_but_a_measurement_does_not(series, rows, refusal):
    content = rows("time,volts,id,v", ["230.1,1,5", "229.4,1,7", "231.0,1,6"])
    content += rows("", ["228.2,2,1", "230.9,2,3", "230.5,2,2"])
    assert "told apart by column 'id' (1, 2)" in refusal(series, content, column="v")
    assert "differ in column 'id'" in series(content, column="v", duplicates="mean").notes


def test_sensors_that_take_turns_are_not_one_series(series, rows, refusal):
    content = rows("time,sensor,v", ["a,1", "b,50", "a,3", "b,70", "a,2", "b,60"], every="30min")
    assert "column 'sensor' (a, b)" in refusal(series, content)
    assert series(content, where={"sensor": "a"}) == [1, 3, 2]
    assert series(rows("time,meter,v", ["old,1", "old,3", "new,2", "new,1"])) == [1, 3, 2]


def test_a_gap_left_by_where_points_to_the_other_values(series, rows, refusal):
    content = rows("time,register,v", ["Night,1"] * 3 + ["Day,3"] + ["Night,2"] * 3)
    assert "where leaves out (Day)" in refusal(series, content, steps=5, where={"register": "Night"})
    assert series(content, steps=5, where={"register": ["Night", "Day"]}) == [1, 1, 1, 3, 2]


def test_hours_under_an_unknown_name_are_not_offered_as_series(series, refusal):
    content = "Datum,Uur,v\n" + "".join(f"2024-03-13,{hour + 1},{hour}\n" for hour in range(24))
    assert "set time_column to [Datum, Uur]" in refusal(series, content, column="v")
    assert series(content, column="v", time_column=["Datum", "Uur"]) == [0, 1, 2]


def clock(per_day, form, ends=False):
    return list(pd.date_range("2024-01-01", periods=per_day + ends, freq=f"{1440 // per_day}min").strftime(form)[ends:])


def by_day(labels, days):
    return "\n".join(
        ",".join(map(str, row)) for row in [["Date", *labels], *([day, *own] for day, own in days.items())]
    )


HOURS = [f"H{hour}" for hour in range(1, 25)]


@pytest.mark.parametrize(
    "labels",
    [
        HOURS,
        list(range(24)),
        [f"HE{hour:02d}" for hour in range(1, 25)],
        [f"Hour {hour} Q{quarter}" for hour in range(1, 25) for quarter in range(1, 5)],
        [f"{hour:02d}-{hour + 1:02d}" for hour in range(24)],
        [f"hh_{period}" for period in range(48)],
        clock(24, "%I:%M %p"),
        clock(24, "%I %p", ends=True),
        clock(48, "%H:%M", ends=True),
        clock(48, "%H%M"),
        clock(96, "%H:%M:%S"),
        [f"{begin}-{end}" for begin, end in zip(clock(48, "%H:%M"), clock(48, "%H:%M", ends=True), strict=True)],
    ],
    ids=lambda labels: str(labels[1]),
)
def test_one_row_per_day(series, labels):
    count = len(labels)
    content = by_day(labels, {"03/05/2024": range(count), "03/04/2024": range(100, 100 + count)})
    found = series(content, PRICE, start="2024-03-04", step=f"{1440 // count}min", steps=2 * count)
    assert found == [*range(100, 100 + count), *range(count)]


def test_days_may_be_long_tables_with_units_and_totals(series, refusal):
    labels = ["Channel", "Unit", *clock(48, "%H:%M"), "Total"]
    content = by_day(labels, {"20240313": ["Import", "Wh", *[500, 250] * 24, 18000]})
    content += "\n20240313,Export,Wh" + ",0" * 49
    assert "column 'Channel' (Import, Export)" in refusal(series, content)
    assert series(content, step="30min", where={"Channel": "Import"}) == [1, 0.5, 1]


def test_one_hour_is_not_held_all_day(series, refusal):
    content = by_day(HOURS, {"2024-03-13": range(24), "2024-03-14": range(50, 74)})
    assert "Leave column out" in refusal(series, content, column="H2")
    assert series(content, column="H2", step="1d", steps=2) == [1, 51]
    assert "data.csv:2: column 'H3' is blank" in refusal(series, content.replace(",2,", ",,"), PRICE)


def test_columns_that_could_be_series_need_a_pattern(series, refusal):
    content = by_day([f"home{n}" for n in range(1, 25)], {"2024-03-13": range(24), "2024-03-14": range(24)})
    assert "set column to 'home*'" in refusal(series, content)
    assert series(content, column="home*") == [0, 1, 2]
    assert series(content, column="home3") == [2, 2, 2]


SHORT, LONG = list(range(1, 24)), list(range(1, 26))


@pytest.mark.parametrize(
    ("labels", "day", "cells"),
    [
        (HOURS, "2024-03-31", SHORT),
        (HOURS, "2024-03-31", [*SHORT, 0]),
        (HOURS, "2024-03-31", [1, 2, "", *SHORT[2:]]),
        (HOURS, "2024-03-31", [1, "-", *SHORT[1:]]),
        (HOURS, "2024-03-31", [1, 2, 0, *SHORT[2:]]),
        (HOURS, "2024-10-27", LONG),
        ([*HOURS, "H25"], "2024-10-27", LONG),
        ([*HOURS[:2], "H3A", "H3B", *HOURS[3:]], "2024-10-27", LONG),
        ([*HOURS[:2], "H3A", "H3B", *HOURS[3:]], "2024-03-31", [1, 2, "", "", *SHORT[2:]]),
    ],
)
def test_days_with_a_clock_change(series, labels, day, cells):
    ordinary = [*[50] * 3, *[""] * ("H3B" in labels), *[60] * 21]
    following = str(pd.Timestamp(day).date() + pd.Timedelta(days=1))
    expected = [*(SHORT if "03" in day else LONG), 50, 50, 50, 60]
    content = by_day(labels, {day: cells, following: ordinary})
    assert series(content, PRICE, start=day, zone="Europe/Berlin", steps=len(expected)) == expected


def test_days_that_do_not_fit_the_zone(series, refusal):
    time = {"start": "2024-03-31 04:00", "zone": "Europe/Berlin", "steps": 1}
    fixed = by_day(HOURS, {"2024-03-31": range(1, 25), "2024-04-01": range(1, 25)})
    assert "set timezone to UTC+01:00" in refusal(series, fixed, PRICE, **time)
    assert series(fixed, PRICE, timezone="UTC+01:00", **time) == [4]
    long_day = by_day([*HOURS, "H25"], {"2024-10-27": LONG})
    assert "gives this day 25 hours" in refusal(series, long_day, start="2024-10-27")


def test_each_header_of_a_wide_file_is_parsed_a_fixed_number_of_times(write, monkeypatch):
    calls, name_key = [], headings.name_key
    monkeypatch.setattr(headings, "name_key", lambda name: calls.append(name) or name_key(name))

    def parsed(count):
        calls.clear()
        write(
            "wide.csv",
            "\n".join(",".join(row) for row in zip(*([f"h{n}", "1", f"{n}"] for n in range(count)), strict=True)),
        )
        assets = {f"h{n}": {"type": "load", "p_kw": {"file": "wide.csv", "column": f"H{n}"}} for n in range(count)}
        assert load_scenario({"time": {"steps": 2, "step": "1h"}, "assets": assets}).site.series["h7.p_kw"][1] == 7
        return len(calls)

    assert 0 < parsed(100) <= 10 * parsed(10)


def test_notes_on_the_columns_of_a_wide_file_are_counted(write):
    write("wide.csv", ",".join(f"h{n} (W)" for n in range(10)) + "\n" + "1," * 9 + "1")
    assets = {f"h{n}": {"type": "load", "p_kw": {"file": "wide.csv", "column": n + 1}} for n in range(10)}
    notes = load_scenario({"time": {"steps": 1, "step": "1h"}, "assets": assets}).notes
    assert notes[3:] == ("wide.csv: a column in W was converted likewise 7 more times.",)


def test_a_flag_for_the_repeated_hour_is_not_offered_as_a_series(series, refusal):
    hours = [(1, "N"), (2, "N"), (2, "Y"), *((hour, "N") for hour in range(3, 25))]
    lines = [f"2024-11-03,{hour:02d}:00,{hub},{n % 3},{flag}" for n, (hour, flag) in enumerate(hours) for hub in "AB"]
    content = "\n".join(["Date,HourEnding,Hub,Price,Repeated", *lines])
    time = {"start": "2024-11-03", "zone": "America/Chicago", "steps": 5}
    assert "as in where: {Hub: A}." in refusal(series, content, **time)
    assert series(content, where={"Hub": "A"}, **time) == [0, 1, 2, 0, 1]


def test_the_date_of_a_day_may_stand_above_the_header(series, refusal):
    content = by_day(HOURS, {"North": range(24), "South": range(50, 26, -1)}).replace("Date", "Node")
    assert "but no dates" in refusal(series, content)
    assert series(f"Prices\n03/13/2024\n{content}", where={"Node": "South"}) == [50, 49, 48]


def test_a_calendar_without_a_header_is_pointed_out(series, refusal):
    content = "PRICES;\n" + "".join(f"2024;03;13;{hour + 1};{hour % 5}.5;\n" for hour in range(24)) + "*"
    assert "set time_column to [1, 2, 3, 4]" in refusal(series, content, column=5)
    assert series(content, time_column=[1, 2, 3, 4], start="2024-03-13 04:00") == [4.5, 0.5, 1.5]
