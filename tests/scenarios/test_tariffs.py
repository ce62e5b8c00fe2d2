"""Time-of-use tariffs. 13 March 2024 is a Wednesday."""

import pytest


def tariff(**period):
    return {"time_of_use": [{"value": 1, **period}], "default": 0}


@pytest.mark.parametrize(
    ("period", "time", "expected"),
    [
        ({"hours": "01:00-02:00"}, {}, [0, 1, 0]),
        ({"hours": "23-1"}, {"start": "2024-03-13 23:00"}, [1, 1, 0]),
        ({"hours": ["0-1", "2-24"]}, {}, [1, 0, 1]),
        ({"hours": "0-24"}, {}, [1, 1, 1]),
        ({"hours": "00:20-01:30"}, {}, [2 / 3, 0.5, 0]),
        ({"hours": "6-18", "weekdays": "thu"}, {"step": "1d"}, [0, 0.5, 0]),
        ({"weekdays": "Fri-Wed"}, {"step": "1d"}, [1, 0, 1]),
        ({"weekdays": ["monday"]}, {"step": "1d", "start": None}, [1, 0, 0]),
        ({"months": "nov-feb"}, {"step": "1d", "start": "2024-02-28"}, [1, 1, 0]),
        ({"months": [1, 3]}, {"step": "1d", "start": "2024-02-28"}, [0, 0, 1]),
        ({"hours": "2-3"}, {"start": "2024-10-27 01:00", "zone": "Europe/Berlin", "steps": 4}, [0, 1, 1, 0]),
        ({"hours": "3-4"}, {"start": "2024-03-31 01:00", "zone": "Europe/Berlin"}, [0, 1, 0]),
        ({"hours": "1-2"}, {"zone": "Asia/Kathmandu"}, [0, 1, 0]),
    ],
)
def test_periods_follow_the_local_calendar(values, period, time, expected):
    assert values(tariff(**period), **time) == pytest.approx(expected)


def test_the_first_period_that_applies_wins_and_keeps_its_digits(values):
    periods = [{"value": 0.3, "hours": "1-2"}, {"value": 0.1}]
    assert values({"time_of_use": periods}) == [0.1, 0.3, 0.1]


def test_uncovered_time_needs_a_default(values, refusal):
    message = refusal(values, {"time_of_use": [{"value": 1, "hours": "0-2"}]})
    assert "no period that covers Wednesday 02:00 in March" in message


@pytest.mark.parametrize(
    "period",
    [{"hours": [7, 22]}, {"hours": "7-7"}, {"hours": "7-25"}, {"weekdays": [1]}, {"months": 13}, {"months": []}],
)
def test_doubtful_periods_are_refused(values, refusal, period):
    assert f"time_of_use[0].{next(iter(period))} has" in refusal(values, tariff(**period))
