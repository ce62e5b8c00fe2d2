"""Seeded properties of the readers."""

import csv
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from hearthgrid.scenarios import load_scenario
from hearthgrid.sim.errors import InputError

seeded = settings(
    derandomize=True, database=None, deadline=None, max_examples=120, suppress_health_check=list(HealthCheck)
)
pick = st.sampled_from
FORMS = ["%Y-%m-%d %H:%M", "%d.%m.%Y %H:%M", "%m/%d/%Y %I:%M %p", "%d/%m/%Y %H:%M:%S", "%Y-%m-%dT%H:%M%z"]
DAYS = [("Europe/Berlin", "2024-03-31"), ("Europe/Berlin", "2024-10-27"), ("America/Santiago", "2023-12-31")]


@seeded
@given(st.data())
def test_any_mix_of_habits_gives_the_means_of_the_rows(read, data):
    zone, day = data.draw(pick(DAYS))
    row_min, step_min = data.draw(pick([15, 30, 60])), data.draw(pick([10, 15, 45, 60, 90]))
    cents = data.draw(st.lists(st.integers(-500_000, 500_000), min_size=360 // row_min, max_size=360 // row_min))
    marks_end = data.draw(st.booleans())
    stamps = pd.date_range(day, periods=len(cents) + 1, freq=f"{row_min}min", tz=zone)[marks_end:]
    form, marks = (data.draw(pick(FORMS)), data.draw(pick([("", "."), (",", "."), (".", ","), (" ", ","), ("", ",")])))
    notation = str.maketrans({",": marks[0], ".": marks[1]})
    rows = [
        [stamp.strftime(form), f"{value / 100:,.2f}".translate(notation)]
        for value, stamp in zip(cents, stamps, strict=False)
    ]
    rows = rows[:: data.draw(pick([1, -1]))]
    above = data.draw(pick([[], [["Zeit", "Wärme"]], [["Export"], ["Meter", "4711"], [], ["Zeit", "Wärme"]]]))
    below = data.draw(pick([[], [[], ["Total", "12"]], [["End of report"]]]))
    text = io.StringIO()
    dialect = {"delimiter": data.draw(pick(",;\t|")), "lineterminator": data.draw(pick(["\n", "\r\n"]))}
    csv.writer(text, quoting=data.draw(pick([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])), **dialect).writerows(
        above + rows + below
    )
    content = text.getvalue().encode(data.draw(pick(["utf-8", "utf-8-sig", "utf-16", "cp1252"])))

    # A drawn -999.99 is a value here.
    steps, keys = 360 // step_min, {"missing": []} | ({"stamps": "end"} if marks_end else {})
    by_minute = np.repeat(cents, row_min) / 100
    expected = by_minute.reshape(steps, step_min).mean(axis=1)
    found = read(content, keys, start=day, zone=zone, step=f"{step_min}min", steps=steps)
    assert found == pytest.approx(expected, abs=1e-9)


@seeded
@given(st.integers(1, 22), st.booleans())
def test_a_lost_or_doubled_row_never_goes_unnoticed(read, refusal, hour, doubled):
    rows = [f"2024-03-13 {n:02d}:00,{n}" for n in range(24)]
    rows[hour : hour + 1] = [rows[hour]] * 2 * doubled
    assert f"data.csv:{hour + 1 + doubled}:" in refusal(read, "\n".join(rows), steps=24)


def damaged(text, pieces):
    def apply(edits):
        result = text
        for position, length, piece in edits:
            result = result[:position] + piece + result[position + length :]
        return result.encode("latin-1")

    edit = st.tuples(st.integers(0, len(text)), pick([0, 0, 1, 3, 20]), pick(pieces))
    return st.lists(edit, min_size=1, max_size=4).map(apply)


TABLE = "date,hour,load\n2024-03-13,0,1.5\n2024-03-13,1,2\n2024-03-13,2,3\n"
SITE = """time: {steps: 2, step: 1h, start: 2024-03-13, timezone: UTC}
assets:
  load: &a {type: load, p_kw: [1, 2]}
  grid: {type: grid, buy_price_per_kwh: {time_of_use: [{value: 1, hours: 0-6}], default: 2}}
uncertainty:
  load.p_kw: {relative_std: 0.1}
"""


@seeded
@given(damaged(TABLE, ["", *',;"\n -.:#\0\xff', "9999", "1e999", "00:00", "Z"]))
def test_a_damaged_table_is_read_or_refused_by_name(read, content):
    try:
        assert np.isfinite(read(content, zone="Europe/Berlin")).all()
    except InputError as error:
        assert "cannot be read: data.csv" in str(error)


@seeded
@given(damaged(SITE, ["", *"[]{}:,'\n\t-?!\0\xff", "*a", "<<: ", "null", ".nan", "1e999", "9" * 30]))
def test_a_damaged_scenario_is_loaded_or_refused_by_line(write, content):
    try:
        assert load_scenario(write("site.yaml", content)).site.assets
    except InputError as error:
        assert all(line.startswith("site.yaml:") for line in str(error).split("\n"))
