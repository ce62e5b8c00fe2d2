"""What stamps mark, and the zones that files state. Each row's value is its number, counted from 0."""

import pytest

from hearthgrid.scenarios import load_scenario, read_schedule

PRICE = "buy_price_per_kwh"
DAY, BERLIN = list(range(24)), "Europe/Berlin"


@pytest.fixture
def at(series):
    """The row that holds at a time."""
    return lambda content, start, **keys: series(content, PRICE, steps=1, step="15min", start=start, **keys)


def test_whole_days_from_one_interval_past_midnight_are_end_stamped(at, rows):
    content = rows("time,v", range(96), "2024-03-13 00:30", "30min")
    found = at(content, "2024-03-13 01:00")
    assert found == [2] and "ends of intervals" in found.notes
    assert at(content, "2024-03-13 01:00", stamps="start") == [1]
    part = at(rows("time,v", range(60), "2024-03-13 00:30", "30min"), "2024-03-13 01:00")
    assert part == [1] and "If they mark ends" in part.notes


def test_a_file_that_is_the_horizon_or_whole_days_in_utc_stays_start_stamped(series, at, rows, write):
    time = {"start": "2024-03-13 01:00", "steps": 24}
    assert series(rows("time,v", DAY, "2024-03-13 01:00"), **time) == DAY
    site = load_scenario({"time": time | {"step": "1h"}, "assets": {"g": {"type": "generator", "max_kw": 99}}}).site
    assert (
        read_schedule(write("plan.csv", rows("time,g.p_kw", DAY, "2024-03-13 01:00")), site)["g.p_kw"].tolist() == DAY
    )
    converted = rows("time,v", DAY, "2024-03-13 01:00", form="%Y-%m-%d %H:%M%z", zone=BERLIN)
    assert at(converted, "2024-03-13 05:00", zone=BERLIN) == [4]


@pytest.mark.parametrize(
    "header",
    [
        "Time (end),v",
        "IntervalEnd,v",
        "INTERVALENDTIME,v",
        "horodate fin de pas,v",
        "Horodate,Valeur",
        "Stamps mark the end of each interval\ntime,v",
    ],
)
def test_a_heading_can_say_that_stamps_are_ends(at, rows, header):
    assert at(rows(header, range(9), "2024-03-13 03:00"), "2024-03-13 05:00") == [3]


def test_the_end_of_an_export_is_not_the_end_of_a_row(at, rows):
    content = rows("Horodate,Date de fin,Valeur,Unité", [f"2024-03-14,{n},€/kWh" for n in DAY], "2024-03-13 01:00")
    assert at(content, "2024-03-13 05:00") == [5]


def test_aemo_is_end_stamped_on_market_time(series, rows):
    values = [f"NSW1,{7 - n},{n}0" for n in range(6)]
    content = rows("SETTLEMENTDATE,REGION,TOTALDEMAND,RRP", values, "2024-01-15 09:30", "30min", "%Y/%m/%d %H:%M:%S")
    time = {"start": "2024-01-15 11:00", "zone": "Australia/Sydney", "steps": 1}  # 10:00 on UTC+10
    assert series(content, column="TOTALDEMAND", **time) == [4500]
    assert series(content, PRICE, column="RRP", **time) == [0.025]


def test_middle_stamps(series, rows, refusal):
    whole = rows("time,v", DAY, "2024-03-13 00:30")
    found = series(whole, PRICE)
    assert found == [0, 1, 2] and "middles of intervals" in found.notes
    assert series(whole, PRICE, start="2024-03-13 05:30") == [5, 6, 7]
    part = rows("time,v", range(5), "2024-03-13 07:30")
    assert "set stamps to middle" in refusal(series, part, start="2024-03-13 07:00")
    assert series(part, start="2024-03-13 07:00", stamps="middle") == [0, 1, 2]


CHANGES = [
    ("00:00:00", 2),
    ("00:30:00", 4),
    ("00:31:00", 4),
    ("01:30:00", 1),
    ("01:30:07", 1),
    ("02:15:00", 5),
    ("03:00:00", 0),
]
HELD_KW = [3, 2.5, 4]


def test_a_row_on_each_change_holds_until_the_next(series, refusal):
    content = "time,kW\n" + "".join(f"2024-03-13 {time},{value}\n" for time, value in CHANGES)
    found = series(content)
    assert found == HELD_KW and "holds until the next" in found.notes
    assert "set stamps to changes" in refusal(series, content, max_gap_h=0.5)
    assert series(content, stamps="changes", max_gap_h=0.5) == HELD_KW
    assert "If it is a meter register" in refusal(series, content, unit="kWh")


def test_a_home_assistant_history(series, refusal):
    def history(changes, entity="sensor.power"):
        return "".join(f"{entity},{value},2024-03-13T{time}.250Z\n" for time, value in changes)

    header = "entity_id,state,last_changed\n"
    assert series(header + history([("00:00:00", 7), *CHANGES]), zone="UTC") == HELD_KW
    both = header + history(CHANGES) + history([("00:10:00", "on"), ("02:50:00", "off")], "switch.pump")
    assert "column 'entity_id' (sensor.power, switch.pump)" in refusal(series, both, zone="UTC")
    assert series(both, zone="UTC", where={"entity_id": "sensor.power"}, unit="W") == [0.003, 0.0025, 0.004]
    lost = header + history([("00:00:00", 2), ("01:00:00", "unavailable"), ("01:30:00", 4), ("03:00:00", 4)])
    assert "data.csv:3:" in refusal(series, lost, zone="UTC")
    assert series(lost, zone="UTC", fill_gaps="zero") == [2, 2, 4]
    meter = header + history([("00:00:00", 900), ("00:30:00", 901), ("02:00:00", 907), ("03:00:00", 908)])
    assert "cumulative" in refusal(series, meter, zone="UTC")
    assert series(meter, zone="UTC", cumulative=True) == [3, 4, 1]


@pytest.mark.parametrize(
    ("header", "row_at_noon_utc"),
    [
        *(
            (header, 14)
            for header in ("MTU (CET/CEST)", "Delivery start (CET)", "Zeit (MEZ/MESZ)", "time [Europe/Rome]")
        ),
        *((header, 12) for header in ("Time (GMT)", "HourUTC", "TimeGMT", "time_utc")),
        ("Time (GMT/BST)", 13),
        ("Time (EET/EEST)", 15),
        ("datetime_beginning_ept", 8),
        ("Time (PST/PDT)", 5),
        ("Time (EDT)", 8),
        ("Time (UTC-5)", 7),
        ("Time zone: UTC+01:00\ntime", 13),
        ("Timezone,America/Denver\ntime", 6),
        ("Zeitzone: (UTC+01:00) Amsterdam\ntime", 14),
        ("UTC offset,-03:00\ntime", 9),
        ("All times are in UTC\ntime", 12),
        ("lat,lon,utc_offset_seconds,timezone\n50,10,3600,Europe/Berlin\ntime", 13),
        ("Site,Time Zone,Local Time Zone\nA,0,-7\ntime", 12),
        *((header, 21) for header in ("Exported 2024-08-01 12:00 UTC\ntime", "West site times\ntime", "time")),
    ],
)
def test_a_zone_that_the_file_states_beats_the_scenarios(at, rows, header, row_at_noon_utc):
    content = rows(f"{header},v", DAY, "2024-07-15")
    assert at(content, "2024-07-15 21:00", zone="Asia/Tokyo") == [row_at_noon_utc]
    assert at(content, "2024-07-15 21:00", zone="Asia/Tokyo", timezone="UTC+03:00") == [15]


def test_a_column_can_name_the_zone(at, rows):
    content = rows("time,tz,v", [f"Europe/Berlin,{n}" for n in DAY], "2024-07-15")
    assert at(content, "2024-07-15 12:00", zone="UTC") == [14]


def test_a_winter_name_in_summer_is_settled_by_the_rows_or_by_the_user(at, rows, refusal):
    site = {"zone": "America/New_York"}
    assert at(rows("Time (EST),v", DAY, "2024-01-15"), "2024-01-15 12:00", **site) == [12]
    summer = rows("Time (EST),v", DAY, "2024-07-15")
    assert "Set timezone to UTC-05:00 if it ignores" in refusal(at, summer, "2024-07-15 12:00", **site)
    assert at(summer, "2024-07-15 12:00", timezone="UTC-05:00", **site) == [11]
    for zone in (None, "America/New_York"):  # noon comes 11 hours after midnight, whichever clock the rows follow
        assert at(rows("Time (EST),v", DAY, "2024-03-10", zone=zone), "2024-03-10 12:00", **site) == [11]
    assert at(rows("Time (CST),v", DAY, "2024-07-15"), "2024-07-15 12:00", zone="Asia/Shanghai") == [12]


def test_a_refusal_suggests_the_zones_own_standard_time(at, rows, refusal):
    content, site = rows("time,v", DAY, "2024-03-10"), {"zone": "America/Chicago"}
    assert "set timezone to UTC-06:00" in refusal(at, content, "2024-03-10 12:00", **site)
    assert at(content, "2024-03-10 12:00", timezone="UTC-06:00", **site) == [11]


def test_days_of_another_zone_are_not_mistaken_for_end_stamps(series, rows, refusal):
    assert "stamps" not in refusal(series, rows("time (UTC),v", DAY), zone=BERLIN)


@pytest.mark.parametrize(
    ("header", "form"), [("MESS_DATUM", "%Y%m%d%H"), ("Messung", "%Y%m%d%H%M"), ("YYYYMMDD,HH", "%Y%m%d,%H")]
)
def test_stamps_that_look_like_numbers(at, rows, header, form):
    assert at(rows(f"{header},v", DAY, form=form), "2024-03-13 05:00") == [5]


def test_local_time_beside_whole_days_in_utc_stays_start_stamped(at, rows):
    local = rows("", DAY, "2024-03-13 01:00").splitlines()[1:]
    assert at(rows("time,local_time,v", local), "2024-03-13 05:00", zone=BERLIN) == [4]


@pytest.mark.parametrize("form", ['"%b %d, %I:%M %p"', "%d %b %H:%M", "%d.%m. %H:%M"])
def test_stamps_with_no_year_are_laid_on_the_scenarios(at, rows, form):
    assert at(rows("time,v", DAY, form=form), "2031-03-13 13:00") == [13]


def test_irregular_rows_of_two_sources_are_not_one_series(series, refusal):
    lines = [f"2024-03-13 {time},{room},{value}" for room, (time, value) in zip("abababa", CHANGES, strict=True)]
    assert "column 'room' (a, b)" in refusal(series, "\n".join(["time,room,v", *lines]))
