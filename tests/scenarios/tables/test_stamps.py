"""Stamps, clock changes, resampling, gaps and duplicates."""

from datetime import datetime, timedelta

import pandas as pd
import pytest

BERLIN = "Europe/Berlin"
SPRING = {"start": "2024-03-31 00:00", "zone": BERLIN, "steps": 4}
AUTUMN = {"start": "2024-10-27 01:00", "zone": BERLIN, "steps": 4}


def table(stamps, header="time"):
    """Rows with the values 1, 2, 3 and so on."""
    return f"{header};value\n" + "".join(f"{stamp};{value}\n" for value, stamp in enumerate(stamps, 1))


def on(day, *times):
    return [f"{day} {time}" for time in times]


@pytest.mark.parametrize(
    "form",
    [
        "{0:%Y-%m-%dT%H:%M:%S.000}",
        "{0:%Y/%m/%d %H:%M}",
        "{0:%d.%m.%Y %H:%M} Uhr",
        "{0:%d.%m.%y %H.%M}",
        "{0:%d/%m/%Y %H:%M}",
        "{0.month}/{0.day}/{0:%y %I:%M %p}",
        "{0:%a, %d %b %Y %H:%M:%S}",
        "{0:%B %d, %Y %I\u202f%p}",
        "{0:%d-%b-%y %H:%M}",
        "{0.day}. März 2024 {0:%H:%M}",
        "{0:%Y年%m月%d日 %H:%M}",
        "{0:%Y%m%d:%H%M}",
        "{0:%Y%m%d%H%M}",
        "{0:%d.%m.%Y %H:%M} - {1:%d.%m.%Y %H:%M}",
        "{0:%d.%m.%Y %H:%M}-{1:%H:%M}",
        "{0:%Y-%m-%dT%H:%M}/{1:%Y-%m-%dT%H:%M}",
        "{0:%Y-%m-%d %H:%M} CET",
        "{0:%Y-%m-%dT%H:%M}+0100",
        "{2:%Y-%m-%dT%H:%M}Z",
        "{2:%Y-%m-%d %H:%M} - {0:%Y-%m-%d %H:%M} (UTC)",
        "{3}",
        "{3}000",
        "{4:.5f}",
    ],
)
def test_forms_of_a_stamp(read, form):
    hour, first = timedelta(hours=1), datetime(2024, 3, 12, 22)
    # 21:00 UTC on that day is 1,710,277,200 in Unix time, and the day is 45,363 in a spreadsheet.
    stamps = [
        form.format(*(first + hour * (n + k) for k in (0, 1, -1)), 1710277200 + 3600 * n, 45363 + (22 + n) / 24)
        for n in range(16)
    ]
    assert read(table(stamps), steps=14, zone=BERLIN) == list(range(3, 17))


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("date;time", "13.03.2024;{0:02d}:00"),
        ("time;date", "{0}:00;2024-03-13"),
        ("Datum;von;bis", "13.03.2024;{0:02d}:00;{1:02d}:00"),
        ("date;hours", "13-03-2024;{0:02d} - {1:02d}"),
        ("date;hour", "2024-03-13;{0}"),
        ("date;Hour Ending", "03/13/2024;{1}"),
        ("date;Hour Ending", "03/13/2024;{1:02d}:00"),
        ("date;time", "20240313;{0:02d}00"),
        ("Year;Month;Day;Period", "2024;3;13;{1}"),
        ("Month;Day;Hour", "3;13;{0}"),
        ("time;local_time", "2024-03-14 {0:02d}:00;2024-03-13 {0:02d}:00"),
        ("End;Start", "1999-01-01 {1:02d}:00;2024-03-13 {0:02d}:00"),
        ("issued;valid", "2024-03-01 12:00;2024-03-13 {0:02d}:00"),
        ("time", "{0:02d}:00"),
        ("time", "2024-03-13 {1:02d}:00"),
    ],
)
def test_time_spread_over_columns(read, header, form):
    content = table([form.format(hour, hour + 1) for hour in range(24)], header)
    assert read(content, start="2024-03-13 05:00") == [6, 7, 8]


def test_a_date_written_once_holds_for_its_day(read):
    assert read(table(["2024-03-12;23:00", "2024-03-13;00:00", ";01:00", ";02:00"], "date;time")) == [2, 3, 4]


def test_a_zone_in_the_header_or_in_a_column_counts(read):
    times = ("00:00", "01:00", "02:00")
    late = {"start": "2024-03-13 01:00", "zone": BERLIN, "steps": 2}
    assert read(table(on("2024-03-13", *times), "time (UTC)"), **late) == [1, 2]
    assert read(table([f"2024-03-13;{time}Z" for time in times], "date;time"), **late) == [1, 2]
    assert read(table([f"2024-03-13 {time};UTC" for time in times], "time;timezone"), **late) == [1, 2]
    assert read(table(on("2024-03-13", *times)), {"timezone": "UTC"}, **late) == [1, 2]
    assert read(table(on("2024-03-13", *times)), **late) == [2, 3]


def test_day_and_month_need_a_clue(read, refusal):
    content = table(on("01/02/2024", "00:00", "01:00", "02:00"))
    message = refusal(read, content, start="2024-02-01")
    assert "data.csv:2:" in message and "could be 2024-02-01 or 2024-01-02. Set date_order" in message
    assert read(content, {"date_order": "day_first"}, start="2024-02-01") == [1, 2, 3]
    assert read(content, {"date_order": "month_first"}, start="2024-01-02") == [1, 2, 3]


def test_rows_that_run_past_midnight_settle_day_and_month(read):
    assert read(table(["01/02/2024 23:00", "02/02/2024 00:00"]), start="2024-02-01 23:00", steps=2) == [1, 2]
    assert read(table(["01/02/2024 23:00", "01/03/2024 00:00"]), start="2024-01-02 23:00", steps=2) == [1, 2]


def test_finer_rows_are_averaged_and_coarser_ones_held(read):
    content = table(on("2024-03-13", "00:00", "00:30", "01:00", "01:30"))
    assert read(content, steps=2) == [1.5, 3.5]
    assert read(content, step="15min") == [1, 1, 2]
    assert read(content, step="40min") == pytest.approx([1.25, 2.5, 3.75])


def test_resolution_may_change_within_a_file(read):
    stamps = [*pd.date_range("2024-03-12", periods=24, freq="h"), *pd.date_range("2024-03-13", periods=8, freq="15min")]
    assert read(table(stamps), start="2024-03-12 23:00") == [24, 26.5, 30.5]


def test_daily_and_monthly_rows_follow_the_calendar(read):
    days = table(["2024-10-26", "2024-10-27", "2024-10-28"])
    assert read(days, start="2024-10-27", zone=BERLIN, steps=26) == [2] * 25 + [3]
    assert (
        read(table(["2024-01", "2024-02", "2024-03"]), start="2024-02-01", step="1d", steps=60) == [2] * 29 + [3] * 31
    )


def test_logger_jitter_is_no_gap(read):
    assert read(table(on("2024-03-13", "00:00:02", "00:59:59", "02:00:01"))) == [1, 2, 3]


def test_end_stamps(read, refusal, priced):
    content = table(on("2024-03-13", "01:00", "02:00", "03:00"))
    assert "set stamps to end" in refusal(read, content)
    assert read(content, {"stamps": "end"}) == [1, 2, 3]
    closing = table([*on("2024-03-13", "23:00", "00:00"), "2024-03-14 01:00"])
    assert read(closing, {"stamps": "end"}, start="2024-03-13 22:00") == [1, 2, 3]
    assert "ends of intervals" in priced({"file": "data.csv"}, start="2024-03-13 22:00").notes[0]


@pytest.mark.parametrize(
    ("time", "day", "times", "keys"),
    [
        (SPRING, "2024-03-31", ("00:00", "01:00", "03:00", "04:00"), {}),
        (SPRING, "2024-03-31", ("01:00", "03:00", "04:00", "05:00"), {"stamps": "end"}),
        (SPRING, "2024-03-31", ("01:00", "02:00", "04:00", "05:00"), {"stamps": "end"}),
        (SPRING, "2024-03-31", ("00:00", "01:00", "02:00", "03:00"), {"timezone": "UTC+01:00"}),
        (AUTUMN, "2024-10-27", ("01:00", "02:00", "02:00", "03:00"), {}),
        (AUTUMN, "2024-10-27", ("02:00", "02:00", "03:00", "04:00"), {"stamps": "end"}),
        (AUTUMN, "2024-10-27", ("02:00", "03:00", "03:00", "04:00"), {"stamps": "end"}),
        (AUTUMN, "2024-10-27", ("01:00+02:00", "02:00+02:00", "02:00+01:00", "03:00+01:00"), {}),
    ],
)
def test_clock_changes_in_either_row_order(read, time, day, times, keys):
    header, *rows = table(on(day, *times)).splitlines()
    assert read("\n".join([header, *rows]), keys, **time) == [1, 2, 3, 4]
    assert read("\n".join([header, *rows[::-1]]), keys, **time) == [1, 2, 3, 4]


def test_periods_count_through_a_long_day(read):
    stamps = [f"2024-10-27;{n}" for n in range(1, 51)] + [f"2024-10-28;{n}" for n in range(1, 49)]
    day = {"start": "2024-10-27", "zone": "Europe/London", "step": "30min", "steps": 98}
    assert read(table(stamps, "Settlement Date;Settlement Period"), **day) == list(range(1, 99))


def test_a_row_that_the_clocks_skip(read, refusal):
    content = table(on("2024-03-31", "00:00", "01:00", "02:00", "03:00", "04:00"))
    message = refusal(read, content, **SPRING)
    assert "data.csv:4: has a value at a time that the clocks skip" in message and "set timezone" in message
    assert read(content.replace(";3", ";"), **SPRING) == [1, 2, 4, 5]
    assert read(content, {"duplicates": "first"}, **SPRING) == [1, 2, 4, 5]


def test_clock_changes_without_a_zone_ask_for_one(read, refusal):
    spring = table(on("2024-03-31", "00:00", "01:00", "03:00", "04:00"))
    assert "set time.timezone" in refusal(read, spring, start="2024-03-31")
    autumn = table(on("2024-10-27", "01:00", "02:00", "02:00", "03:00"))
    assert "set time.timezone" in refusal(read, autumn, start="2024-10-27 01:00")


def test_offsets_without_a_scenario_zone_are_reported(write, priced):
    scenario = priced({"file": write("a.csv", table(on("2024-03-13", "00:00-05:00", "01:00-05:00", "02:00-05:00")))})
    assert scenario.site.series["grid.buy_price_per_kwh"].tolist() == [1, 2, 3]
    assert "taken to be in UTC-05:00" in scenario.notes[0]


def test_an_undated_scenario_takes_only_a_file_of_its_own_length(read, refusal):
    content = table(on("2024-03-13", "05:00", "06:00", "07:00"))
    assert read(content, start=None) == [1, 2, 3]
    assert "Set time.start" in refusal(read, content, start=None, steps=2)


HOLE = "time,v\n2024-03-13 00:00,10\n2024-03-13 01:00,20\n2024-03-13 04:00,50\n"
BLANKS = HOLE.replace("20\n2", "20\n2024-03-13 02:00,-\n2024-03-13 03:00,\n2")


@pytest.mark.parametrize("content", [HOLE, BLANKS])
@pytest.mark.parametrize(("method", "filled"), [("interpolate", [30, 40]), ("hold", [20, 20]), ("zero", [0, 0])])
def test_gaps_are_filled_only_on_request(read, refusal, priced, content, method, filled):
    message = refusal(read, content, steps=5)
    assert "data.csv:4:" in message and "set fill_gaps" in message
    assert read(content, {"fill_gaps": method}, steps=5) == [10, 20, *filled, 50]
    notes = priced({"file": "data.csv", "fill_gaps": method}, steps=5).notes
    assert notes == (f"data.csv: filled 1 gap of 2 h in all ({method}), the first from 2024-03-13T02:00.",)
    assert "has a gap of 2 h" in refusal(read, content, {"fill_gaps": method, "max_gap_h": 1}, steps=5)
    assert read(content, steps=2) == [10, 20]


def test_a_missed_horizon_is_refused_with_the_files_span(read, refusal):
    message = refusal(read, HOLE, {"fill_gaps": "hold"}, steps=6)
    assert "has rows from 2024-03-13T00:00 to 2024-03-13T04:00" in message


def test_duplicates(read, refusal):
    content = table(on("2024-03-13", "00:00", "01:00", "01:00", "02:00"))
    assert "data.csv:4: repeats the stamp of line 3" in refusal(read, content)
    for choice, value in {"first": 2, "last": 3, "mean": 2.5}.items():
        assert read(content, {"duplicates": choice}) == [1, value, 4]
    assert read(content, steps=1) == [1]


@pytest.mark.parametrize("stamp", ["2024-02-30 01:00", "2024-03-13 25:00", "2024-03-13 13:00 PM", "soon", ""])
def test_a_bad_stamp_is_refused_by_line(read, refusal, stamp):
    assert f"data.csv:3: '{stamp}'" in refusal(read, table(["2024-03-13 00:00", stamp, "2024-03-13 02:00"]))


def test_stamps_that_cannot_be_read_are_not_passed_over(read, refusal):
    content = table(on("03/13", "05:00", "06:00", "07:00"), "Zeitraum")
    assert "set time_column to false" in refusal(read, content)
    assert read(content, {"time_column": False}) == [1, 2, 3]


def test_a_typical_year_is_laid_on_the_scenarios_dates(read):
    days = [*pd.date_range("2018-01-01", "2018-01-31"), *pd.date_range("2007-02-01", "2007-02-28"), "2009-03-01"]
    assert read(table(days), start="2024-02-28", step="1d") == [59, 59, 60]


def test_a_pandas_series_is_aligned_by_its_stamps(values, refusal):
    series = pd.Series([1.0, 2, 3, None], pd.date_range("2024-03-12 22:00", periods=4, freq="h", tz="UTC"))
    assert values(series, zone=BERLIN, steps=2) == [2, 3]
    assert "row 3" in refusal(values, series, zone=BERLIN)


def test_a_demand_rate_from_a_file_counts_in_full_in_a_step_that_it_touches(series, rows):
    content = rows("time,rate", [0, 12, 0, 0], every="30min")
    assert series(content, "demand_charge_per_kw", steps=2) == [12, 0]
