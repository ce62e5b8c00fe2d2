"""NEM12, Green Button, EnergyPlus, Parquet, HTML, JSON, workbooks, and the formats that are only named."""

import io
import json
import random
import zipfile
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from hearthgrid.scenarios import limits
from hearthgrid.sim.errors import InputError

BRISBANE = {"zone": "Australia/Brisbane"}


def nem12(*records):
    return "\n".join(["100,NEM12,202403140900,FROM,TO", *records, "900"])


def channel(suffix="E1", unit="kWh", minutes=30):
    return f"200,NMI0000001,E1B1,1,{suffix},N1,M1,{unit},{minutes},"


def day(values, quality="A", date="20240313"):
    return f"300,{date},{','.join(map(str, values))},{quality},,,20240314090000,"


HALF_HOURS = [0.5, 1, 2, 1] * 12


def test_nem12_is_energy_per_interval_on_market_time(series):
    content = nem12(channel(), day(HALF_HOURS))
    assert series(content, **BRISBANE) == [1.5, 3, 1.5]
    assert series(content, start="2024-03-13 02:00", zone="Australia/Sydney") == [3, 1.5, 3]
    assert series(content.replace(",", ";").replace(".", ","), **BRISBANE) == [1.5, 3, 1.5]
    assert series(content.partition("\n")[2], **BRISBANE) == [1.5, 3, 1.5]


def test_nem12_may_change_its_interval_and_unit(series):
    content = nem12(channel(), day(HALF_HOURS), channel(unit="WH", minutes=5), day([100] * 288, date="20240314"))
    assert series(content, start="2024-03-13 23:00", steps=2, **BRISBANE) == [3, 1.2]


def test_nem12_channels_need_a_choice(series, refusal):
    content = nem12(channel(), day(HALF_HOURS), channel("B1"), day([3] * 48), channel("Q1", "kvarh"), day([1] * 48))
    assert "column 'suffix' (E1, B1, Q1)" in refusal(series, content, duplicates="mean", **BRISBANE)
    assert series(content, where={"suffix": "B1"}, **BRISBANE) == [6, 6, 6]
    assert "reactive energy" in refusal(series, content, where={"suffix": "Q1"}, **BRISBANE)


def test_nem12_null_data_is_a_gap_and_estimates_are_counted(series, refusal):
    content = nem12(channel(), day([1, 1, 0, 0, *[2] * 44], "V"), "400,1,2,A,,", "400,3,4,N,,", "400,5,48,S14,,")
    assert "data.csv:3:" in refusal(series, content, **BRISBANE)
    found = series(content, fill_gaps="hold", **BRISBANE)
    assert found == [2, 2, 4] and "44 of its 48 values are estimates" in found.notes


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (nem12(channel(), day([1] * 47)), "data.csv:3: this NEM12 record, '300', has 47 values"),
        (nem12(channel(), day([1] * 96)), "has 96 values, but a day of 30-minute intervals has 48"),
        (nem12(channel(), day(HALF_HOURS, date="20240230")), "needs a date"),
        (nem12(channel(minutes=7)), "an interval in minutes"),
        (nem12(day(HALF_HOURS)), "has no 200 record before it"),
        (nem12(channel(), day(HALF_HOURS), "400,1,49,A,,"), "from 1 to 48"),
        (nem12(channel(unit="pf"), day(HALF_HOURS)), "is in 'pf', which is no unit known here"),
        (nem12(), "no interval data"),
        (nem12().replace("NEM12", "NEM13"), "is a NEM13 file"),
    ],
)
def test_faults_of_nem12(series, refusal, content, expected):
    assert expected in refusal(series, content, **BRISBANE)


def entry(content, own="", *related):
    links = f'<link rel="self" href="{own}"/>' * bool(own) + "".join(
        f'<link rel="related" href="{r}"/>' for r in related
    )
    return f"<entry>{links}<content>{content}</content></entry>"


def reading_type(flow=1, power=0, uom=72):
    fields = {"flowDirection": flow, "powerOfTenMultiplier": power, "uom": uom}
    return f"<e:ReadingType>{''.join(f'<e:{k}>{v}</e:{k}>' for k, v in fields.items())}</e:ReadingType>"


def block(values, length_s=3600):
    periods = (f"<e:duration>{length_s}</e:duration><e:start>{1710288000 + n * length_s}</e:start>" for n in range(99))
    readings = (
        f"\n<e:IntervalReading><e:cost>9</e:cost><e:timePeriod>{period}</e:timePeriod><e:value>{value}</e:value>"
        "</e:IntervalReading>"
        for value, period in zip(values, periods, strict=False)
    )
    return (
        f"<e:IntervalBlock><e:interval><e:duration>86400</e:duration></e:interval>{''.join(readings)}</e:IntervalBlock>"
    )


def feed(*entries, prologue=""):
    spaces = 'xmlns="http://www.w3.org/2005/Atom" xmlns:e="http://naesb.org/espi"'
    return f'<?xml version="1.0" encoding="UTF-8"?>{prologue}<feed {spaces}>{"".join(entries)}</feed>'


def test_green_button_scales_by_its_power_of_ten_and_its_durations(series):
    content = feed(entry(reading_type(power=-3)), entry(block([250_000, 500_000, 125_000], 900)))
    assert series(content, step="15min", zone="UTC") == [1, 2, 0.5]
    assert series(content.encode("utf-16"), step="15min", start="2024-03-12 20:00", zone="America/New_York") == [
        1,
        2,
        0.5,
    ]


def test_green_button_follows_links_to_each_flow(series, refusal):
    content = feed(
        entry(reading_type(19, power=3), "Type/2"),
        entry(reading_type(1), "Type/1"),
        entry("<e:MeterReading/>", "M/1", "M/1/Block", "Type/1"),
        entry("<e:MeterReading/>", "M/2", "M/2/Block", "Type/2"),
        entry(block([4, 6, 5]), "M/2/Block/1"),
        entry(block([1000, 3000, 2000]), "M/1/Block/1"),
    )
    assert "column 'flow' (received, delivered)" in refusal(series, content, zone="UTC")
    assert series(content, zone="UTC", where={"flow": "delivered"}) == [1, 3, 2]
    assert series(content, zone="UTC", where={"flow": "received"}) == [4, 6, 5]
    assert "no link says" in refusal(series, content.replace("M/2/Block/1", "other"), zone="UTC")


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (feed(entry(block([1, 3, 2]))), "no unit known here"),
        (feed(entry(reading_type(uom=42)), entry(block([1, 3, 2]))), "measures volume"),
        (feed(entry(reading_type()), entry(block([1, "x", 2]))), "data.csv:3: column 'value' holds 'x'"),
        (feed(entry(reading_type()), entry(block([1, 3, 2], 0))), "data.csv:2: this reading needs a start"),
        (feed(entry(reading_type())), "no interval readings"),
        (feed(entry(block([1, 3, 2])))[:-9], "is broken XML"),
        (feed(entry(block(["&a;"] * 3)), prologue='<!DOCTYPE feed [<!ENTITY a "5">]>'), "entities"),
        (feed(entry(block(["&a;"] * 3)), prologue='<!DOCTYPE feed [<!ENTITY a SYSTEM "data.csv">]>'), "entities"),
        (feed(entry(block(["1&a;"] * 3)), prologue='<!DOCTYPE feed SYSTEM "data.csv">'), "entities"),
    ],
)
def test_faults_of_green_button(series, refusal, content, expected):
    assert expected in refusal(series, content, zone="UTC")


def energyplus(days):
    """Half-hourly rows. The hourly column has the day of the month in kWh, and the half-hourly one the hour in kW."""
    lines = ["Date/Time,Electricity:Facility [J](Hourly),Fans [W](TimeStep),Gas [J](Monthly) "]
    for date in days:
        for half in range(1, 49):
            hourly = "" if half % 2 else int(date[3:]) * 3.6e6
            lines.append(f" {date}  {half // 2:02d}:{half % 2 * 30:02d}:00,{hourly},{(half - 1) // 2 * 1000},")
    return "\n".join(lines) + "9e9"


def test_energyplus_has_no_year_and_keeps_standard_time(series, refusal):
    content = energyplus(["07/21", "01/21", "07/20", "07/21"])
    found = series(content, column="Electricity", start="2031-07-20 22:00")
    assert found == [20, 20, 21] and "design days" in found.notes
    assert series(content, column="Fans", start="2031-07-20 10:00") == [10, 11, 12]
    assert series(content, column="Fans", start="2031-07-20 10:00", zone="America/Denver") == [9, 10, 11]
    assert "no value for any hour" in refusal(series, content, column="Gas", start="2031-07-20")


def parquet(frame):
    frame.to_parquet(buffer := io.BytesIO())
    return buffer.getvalue()


def test_parquet_keeps_its_types(series, refusal):
    stamps = pd.date_range("2024-10-27 01:00", periods=4, freq="h", tz="Europe/Berlin")
    frame = pd.DataFrame({"load_mw": [0.001, 1.234, 0.003, None], "area": "A", "list": [[1]] * 4}, stamps)
    frame = frame.astype({"load_mw": "float32"})
    time = {"start": "2024-10-26 23:00", "zone": "UTC"}
    assert series(parquet(frame), **time) == [1, 1234, 3]
    assert "data.csv, row 4: column 'load_mw' is blank" in refusal(series, parquet(frame), steps=4, **time)
    both = pd.concat([frame, frame.assign(area="B", load_mw=0.5)]).astype({"area": "category"})
    assert series(parquet(both), where={"area": "B"}, **time) == [500] * 3
    assert series(parquet(pd.DataFrame({"v": [1, 3, 2]}))) == [1, 3, 2]
    assert "begins like a Parquet file" in refusal(series, parquet(frame)[:-20])


PAGE = """<!DOCTYPE html><html><body><table><tr><td>Portal</td></tr></table>
<table><tr><th colspan=2>Time<th>Load &amp; loss (MW)
<tr><td rowspan="3">13.03.2024<td>00:00<td>0,001
<tr><td>01:00<td><b>0,003</b>&nbsp;
<tr><td>02:00</td><td>0,002</td></tr></table>"""


def test_an_html_table(series, refusal):
    assert series(PAGE, column="Load & loss") == [1, 3, 2]
    assert "data.csv:4:" in refusal(series, PAGE.replace("0,003", "oops"))
    two = PAGE + "<table><tr><td>7<tr><td>9<tr><td>8</table>"
    assert "Set sheet to one of: 2 (" in refusal(series, two)
    assert series(two, sheet=3) == [7, 9, 8]


RECORDS = [{"start": 1710288000000 + 3600000 * n, "value": value, "unit": "MW"} for n, value in enumerate([1, 3, 2])]


@pytest.mark.parametrize(
    "content",
    [
        json.dumps({"object": "list", "data": RECORDS}, indent=1),
        "\n".join(map(json.dumps, RECORDS)),
        json.dumps({"unit": "MW", "unix_seconds": [1710288000, 1710291600, 1710295200], "load": [1, 3, 2]}),
        "[1000, 3000, 2000]",
    ],
)
def test_json_with_a_table(series, content):
    assert series(content, zone="UTC") == [1000, 3000, 2000]


def archive(**parts):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as file:
        for name, content in parts.items():
            file.writestr(name, content)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ('{"name": "tariff", "rates": [[1, 2], [3, 4]]}', "is JSON with no list of time stamps"),
        ('{"a": [1, 2,', "begins like JSON"),
        ("[" * 100_000, "nested too deeply"),
        (json.dumps({"today": RECORDS, "tomorrow": RECORDS}), "Set sheet to one of: today, tomorrow"),
        ("<html><body>Please log in</body></html>", "is an HTML page with no table"),
        ("! daily\nNew LoadShape.day npts=3 interval=1 mult=(0.3 0.4 0.5)", "is an OpenDSS script"),
        ('<?xml version="1.0"?>\n<Publication_MarketDocument/>', "is XML ('Publication_MarketDocument')"),
        ('<?xml version="1.0"?><Workbook xmlns="urn:x:office:spreadsheet"><Table/></Workbook>', "Excel 2003 XML"),
        ("UNA:+.? 'UNB+UNOC:3+99:500'", "EDIFACT"),
        (archive(**{"meter.csv": "1"}), "is a zip archive of 'meter.csv'"),
        (archive(**{"content.xml": "1"}), "is an OpenDocument file"),
        (b"SQLite format 3\0" + bytes(99), "is an SQLite database"),
        (b"\x89HDF\r\n" + bytes(99), "HDF5 or NetCDF"),
        ("Dear customer,\nyour data is on its way.", "is text with no table of numbers in it. It begins 'Dear"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_other_formats_are_named(series, refusal, content, expected):
    assert expected in refusal(series, content)


def workbook(rows, epoch=None, edit=lambda part: part):
    book = openpyxl.Workbook()
    book.epoch = epoch or book.epoch
    for row in rows:
        book.active.append(row)
    book.save(buffer := io.BytesIO())
    with zipfile.ZipFile(buffer) as file:
        return archive(**{name: edit(file.read(name).decode()) for name in file.namelist()})


def stamped(*values):
    return [["time", "load"], *([datetime(2024, 3, 13, hour), value] for hour, value in enumerate(values))]


def with_value(value, kind=""):
    def edit(part):
        saved = part.replace("<v />", "<v/>").replace("<v></v>", "<v/>").replace("<v/>", f"<v>{value}</v>")
        return saved.replace('"><f>', f'"{kind}><f>')

    return edit


def test_a_formula_without_its_value_is_no_gap(series, refusal):
    rows = stamped(1, "=B2*3", 2)
    for content in (workbook(rows), workbook(rows, edit=with_value(0))):
        assert "data.csv:3: column 'load' is a formula with no value" in refusal(series, content, fill_gaps="hold")
    assert series(workbook(rows, edit=with_value(3))) == [1, 3, 2]
    assert series(workbook(rows, edit=with_value("", ' t="str"')), fill_gaps="hold") == [1, 1, 2]
    assert series(workbook([*stamped(1, 3, 2), ["Total", "=SUM(B2:B4)"]])) == [1, 3, 2]
    for rows in (stamped("=1", "=3", "=2"), [*stamped(1), ["=A2+1/24", 3], ["=A3+1/24", 2]]):
        assert "formulas that were saved without their values" in refusal(series, workbook(rows), fill_gaps="hold")


def test_the_1904_date_system(series):
    # 13 March 2024 is day 45,364 from 1900, and 1,462 less from 1904.
    counts = [["time", "load"], *([43902 + hour / 24, value] for hour, value in enumerate([1, 3, 2]))]
    assert series(workbook(counts, CALENDAR_MAC_1904)) == [1, 3, 2]
    assert series(workbook(stamped(1, 3, 2), CALENDAR_MAC_1904)) == [1, 3, 2]


def test_a_workbook_with_entities_is_refused(series, refusal):
    def edit(part):
        return part.replace("<worksheet", '<!DOCTYPE worksheet [<!ENTITY a "5">]><worksheet').replace(">3<", ">&a;<")

    assert "entities" in refusal(series, workbook(stamped(1, 3, 2), edit=edit))


@pytest.mark.parametrize(
    "content",
    [
        nem12(channel(), day(HALF_HOURS)),
        feed(entry(reading_type()), entry(block([1] * 48))),
        parquet(pd.DataFrame({"v": [1] * 48})),
        "<table>" + "<tr><td>1" * 48,
        json.dumps(RECORDS * 16),
        json.dumps([1] * 48),
        energyplus(["03/13"]),
        "Date," + ",".join(f"P{n}" for n in range(1, 49)) + "\n2024-03-13" + ",1" * 48,
    ],
    ids=lambda value: str(value)[:12],
)
def test_the_limits_hold_for_every_format(series, refusal, monkeypatch, content):
    monkeypatch.setattr(limits, "MAX_TABLE_ROWS", 40)
    assert "more than the limit of 40 rows" in refusal(series, content)


SAMPLES = {
    "nem12": nem12(channel(), day(HALF_HOURS, "V"), "400,1,48,A,,"),
    "green button": feed(entry(reading_type(power=1)), entry(block([1, 3, 2]))),
    "energyplus": "\n".join(energyplus(["03/13"]).splitlines()[:8]),
    "html": PAGE,
    "json": json.dumps({"data": RECORDS}),
    "days": "Date," + ",".join(f"H{n}" for n in range(1, 25)) + "\n2024-03-13" + ",1" * 24 + "\n2024-03-31" + ",2" * 23,
    "history": "entity_id,state,last_changed" + "".join(f"\na,{900 + n},2024-03-13T0{n}:00:00Z" for n in range(5)),
    "facts": "Unit: Wh\nUTC offset,0\ntime,v (kWh),unit\n2024031300,1,kWh\n2024031301,3,kWh\n2024031302,2,kWh",
}
DAMAGE = ["", *',;"\n -.:/<>&[]{}()', "0", "9" * 12, "1e999", "-999", "nan", "00:00"]


@pytest.mark.parametrize("sample", SAMPLES.values(), ids=SAMPLES)
def test_a_damaged_file_is_read_or_refused_by_name(series, sample):
    chance = random.Random(0)
    for _ in range(60):
        text = sample
        for _ in range(chance.randint(1, 3)):
            at = chance.randrange(len(text))
            text = text[:at] + chance.choice(DAMAGE) + text[at + chance.choice([0, 0, 1, 3, 20]) :]
        try:
            assert np.isfinite(series(text, zone="UTC")).all()
        except InputError as error:
            assert "data.csv" in str(error)
