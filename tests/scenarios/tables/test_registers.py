"""Meter registers, stand-ins for missing values, and values out of range."""

import numpy as np
import pytest
from pytest import approx

USE_KWH = [0.3, 0.2, 0.25, 0.9, 1.4, 0.6, 0.5, 0.45, 0.8, 1.9, 1.1, 0.7, 0.35, 0.15] * 2
READINGS = np.cumsum([0, *USE_KWH]).round(3)


def test_the_rise_becomes_mean_power(series, rows):
    content = rows("time,Import (Wh)", [1000, 1250, 1750, 1750, 2500], every="15min")
    assert series(content, step="15min", steps=4, cumulative=True) == [1, 2, 0, 3]
    assert series(content, steps=1, cumulative=True, unit="Wh", scale=40) == [60]
    assert series("kWh\n10\n11\n13\n16", step="30min", cumulative=True) == [2, 4, 6]


def test_readings_may_come_at_any_time_and_in_any_order(series):
    lines = ["2024-03-13 00:00,10", "2024-03-13 00:20,11", "2024-03-13 01:30,18", "2024-03-13 03:00,21"]
    # 3 kW for 20 minutes, 6 kW for 70 and 2 kW for 90.
    for ordered in (lines, lines[::-1]):
        assert series("\n".join(["time,kWh", *ordered]), cumulative=True) == [5, 4, 2]


def test_a_register_is_read_at_its_stamps_whatever_they_span(series, rows, refusal):
    content = rows("time,kWh", READINGS[:24], "2024-03-13 01:00")
    assert series(content, start="2024-03-13 01:00", cumulative=True) == USE_KWH[:3]
    assert "It needs a reading at or beyond each end" in refusal(series, content, cumulative=True)
    spans = "from,to,kWh\n" + "".join(f"2024-03-13 0{h}:00,2024-03-13 0{h + 1}:00,{h * h}\n" for h in range(4))
    time = {"start": "2024-03-13 01:00", "steps": 2, "cumulative": True}
    assert "Set stamps to end" in refusal(series, spans, **time)
    assert series(spans, stamps="end", **time) == [1, 3]


def test_the_repeated_hour_has_its_own_rise(series):
    content = "time,kWh\n" + "".join(f"2024-10-27 0{h}:00,{v}\n" for h, v in [(1, 0), (2, 1), (2, 3), (3, 6)])
    assert series(content, start="2024-10-27 01:00", zone="Europe/Berlin", cumulative=True) == [1, 2, 3]


@pytest.mark.parametrize(
    ("readings", "line", "filled"),
    [
        ([99997, 99999, 1, 5, 7], 4, [2, 2, 4, 2]),  # a roll-over
        ([500, 502, 0, 4, 6], 4, [2, 2, 4, 2]),  # a new meter
        ([500, 502, 0, 508, 511], 4, [2, 2, 2, 3]),  # a reading lost
        ([500, 502, 0, 0, 511, 514], 4, [2, 2, 2, 2, 3]),
        ([500, 502, 9000, 508, 511], 4, [2, 2, 2, 3]),  # a spike
        ([0, 7000, 7001, 7003, 7004, 7006], 3, [1, 1, 2, 1, 2]),  # a logger that starts up
        ([*range(14), 70000, 70001], 16, [1] * 15),  # a meter that has counted elsewhere
    ],
)
def test_a_break_in_a_register_is_a_gap(series, rows, refusal, readings, line, filled):
    content, keys = rows("time,kWh", readings), {"cumulative": True, "steps": len(filled)}
    message = refusal(series, content, **keys)
    assert f"data.csv:{line}:" in message and "reset or a roll-over" in message and "fill_gaps" in message
    assert series(content, fill_gaps="hold", **keys) == filled


def test_energy_is_kept_across_missing_readings(series, rows, refusal):
    content = rows("time,kWh", [10, 11, "", "", 20])
    found = series(content, steps=4, cumulative=True)
    assert found == [1, 3, 3, 3] and "spread evenly" in found.notes
    assert "no reading for 3 h" in refusal(series, content, steps=4, cumulative=True, max_gap_h=2)


@pytest.mark.parametrize(
    ("header", "readings"),
    [
        ("value", READINGS + 33565),
        ("value", READINGS),
        ("value", [*READINGS, -999]),
        ("value", [7000, 7000.5, 7001, 7001.5]),
        ("Export kWh", [1200, 1200, 1200.1, 1200.1]),
        ("Zählerstand", [1, 2, 3, 4]),
        ("E-today (kWh)", [*READINGS[:15], *READINGS[:15], *READINGS[:15]]),
        ("value", [*(READINGS[:5] + 99990), *READINGS[5:]]),
        ("value", [*(READINGS[:5] + 500), 0, *(READINGS[6:] + 500)]),
        ("value", [*(READINGS[:9] + 500), 500, *(READINGS[10:] + 500)]),
    ],
)
@pytest.mark.parametrize("keys", [{}, {"scale": 4}])
def test_a_register_is_never_taken_for_a_load(series, rows, refusal, header, readings, keys):
    content = rows(f"time,{header}", readings)
    assert "looks like a meter register" in refusal(series, content, **keys)
    assert series(content, cumulative=False) == approx(list(readings[:3]))


def test_a_register_that_stands_still_is_known_by_its_neighbour(series, rows, refusal):
    content = rows("time,Import kWh,Export kWh", [f"{7000 + reading},1200" for reading in READINGS])
    assert "cumulative" in refusal(series, content, column="Export")
    assert series(content, column="Export", cumulative=True) == [0, 0, 0]


@pytest.mark.parametrize(
    ("header", "values"),
    [
        ("load", USE_KWH),
        ("kWh", USE_KWH),
        ("load", list(range(100, 124))),
        ("load", [*range(24), *range(24)]),
        ("load", [120, 135, 150, 190]),
        ("kWh", [5] * 24),
        ("kWh", list(range(1, 25))),
        ("load", [round(100 + 30 * np.sin(n / 8), 2) for n in range(12)]),
        ("load (kW)", READINGS),
        ("load", [1000, 1001, 1003, 1002, 1004, 1003, 1005, 1006, 1004, 1007]),
    ],
)
def test_a_load_is_not_taken_for_a_register(series, rows, header, values):
    assert series(rows(f"time,{header}", values)) == approx(list(values[:3]))


def test_the_advice_for_a_scaled_register_gives_the_right_power(series, rows, refusal):
    content, time = rows("time,value", (READINGS + 7000) * 1000, every="15min"), {"step": "15min"}
    assert "cumulative to true, with its unit in place of scale" in refusal(series, content, scale=0.001, **time)
    assert "per 15min or per hour. Set unit" in refusal(series, content, scale=0.001, cumulative=True, **time)
    assert series(content, unit="Wh", cumulative=True, **time) == [1.2, 0.8, 1]


def test_only_energy_can_be_cumulative(series, rows, refusal):
    assert "a register counts energy" in refusal(series, rows("time,kW", READINGS), cumulative=True)
    assert "is no power" in refusal(series, rows("time,v", READINGS), "buy_price_per_kwh", cumulative=True)


@pytest.mark.parametrize(("cell", "marker"), [("-999", -999), ("-999.0", -999), ('"-999,9"', -999.9), ("M", "M")])
def test_missing_declares_what_marks_a_gap(series, rows, refusal, cell, marker):
    content = rows("time,price", [1, cell, 3])
    assert "data.csv:3:" in (message := refusal(series, content, "buy_price_per_kwh")) and "missing" in message
    assert "which marks a gap. To fill gaps" in refusal(series, content, missing=[marker])
    assert series(content, missing=[marker], fill_gaps="interpolate") == [1, 2, 3]


def test_a_stand_in_cannot_hide_in_a_mean(series, rows, refusal):
    content = rows("time,kW", [2000, -999, 2000, 1999], every="15min")
    assert "data.csv:3: column 'kW' holds '-999'" in refusal(series, content, steps=1)
    assert series(content, steps=1, missing=[]) == [1250]
    assert "holds '-999'" in refusal(series, rows("time,kW", [1, -9999, -999]), missing=[-9999], fill_gaps="zero")
    assert series(rows("time,price", [-999, -500, 80]), "buy_price_per_kwh") == [-999, -500, 80]
    assert "far above its other values" in series(rows("time,kW", [1, 9999, 2])).notes


def test_a_value_out_of_range_is_shown_as_the_file_has_it(series, rows, refusal):
    content = rows("time,kWh", ['"0,5"', '"-1,50"', '"0,25"', '"0,5"'], every="15min")
    expected = "allow_negative: true. At data.csv:3, column 'kWh' holds '-1,50'."
    assert expected in refusal(series, content, steps=1)
    assert "At data.csv:4, column 'T' holds '999.9'. If that marks a gap" in refusal(
        series, rows("time,T", [1, 2, 999.9]), "temperature_c"
    )
