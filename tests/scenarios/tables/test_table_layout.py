"""Encodings, separators, titles, headers and number notations."""

import io
import zipfile
from datetime import date, datetime, time

import openpyxl
import pytest

from hearthgrid.scenarios import limits

ROWS = "2024-03-13 00:00,1.5\n2024-03-13 01:00,-2.25\n2024-03-13 02:00,1300\n"
CLEAN = f"time,Wärme €\n{ROWS}"
VALUES = [1.5, -2.25, 1300]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")

SAME = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "windows-1252": CLEAN.encode("cp1252"),
    "stray byte": CLEAN.encode() + b"\n\xa9 Stadtwerke\n",
    "stray nul": CLEAN.replace("time", "ti\0me"),
    "decomposed accent": CLEAN.replace("ä", "a\u0308"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "end-of-file mark": CLEAN + "\x1a",
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "spaces": "time Wärme\n" + ROWS.replace(",", "   "),
    "german": GERMAN,
    "declared separator": "sep=;\n" + GERMAN,
    "all quoted": '"' + GERMAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    "whole lines quoted": '"' + CLEAN.replace("\n", '"\n"')[:-1],
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "leading empty column": "".join(f",{line}\n" for line in CLEAN.splitlines()),
    "capitals": CLEAN.upper(),
    "titles": "Meter report\nMeter,12345\nExported,2024-04-01\n\n" + CLEAN,
    "title that is a date": "2024-04-01,7\n" + CLEAN,
    "units row": f"time,Wärme €\n,[€/kWh]\n{ROWS}",
    "header over two lines": f'time,"Wärme\nin €/kWh"\n{ROWS}',
    "comments": "# made by hand\n" + CLEAN.replace("\n2024-03-13 01", "\n# checked, twice\n2024-03-13 01"),
    "empty rows": CLEAN.replace("\n", "\n\n,\n"),
    "header repeated": CLEAN.replace("\n2024-03-13 02", "\ntime,Wärme €\n2024-03-13 02"),
    "footer": CLEAN + "Total,1299.25\nExported 2024-03-13 01:00\n",
    "reversed": "time,Wärme €\n" + "\n".join(ROWS.splitlines()[::-1]),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_ordinary_forms_read_like_the_clean_file(read, content):
    assert read(content, {"column": "wärme"}) == VALUES


@pytest.mark.parametrize(
    "content",
    [
        ROWS,
        ROWS.replace(",", " ").replace(".", ",").replace("1300", "1300,0"),
        "1.5\n-2.25\n1300",
        "1,5\n-2,25\n1300",
        "price\n1,5\n-2,25\n1.300,0",
        "Price in €/kWh\n1.5\n-2.25\n1 300",
        "load\n-\n1.5\n-2.25\n1300",
        "Site 12\nload\n1.5\n-2.25\n1300\nend of report",
        "step,load\n2,1300\n1,-2.25\n0,1.5",
        "Hour,load\n1,1.5\n2,-2.25\n3,1300\nTotal,1299.25",
        ",0\n0,1.5\n1,-2.25\n2,1300",
        "# step load\n0 1.5\n1 -2.25\n2 1300",
        "day;load\nMon;1,5\nTue;-2,25\nWed;1300\nSumme;1299,25",
    ],
)
def test_the_only_column_of_values_needs_no_name(read, content):
    assert read(content) == VALUES


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        *((cell, 1234.5) for cell in ("1,234.5", "1.234,5", "1 234,5", "1\u202f234,5", "1'234.5", "1,2345E+3")),
        *((cell, -12.5) for cell in ("−12.5", "(12.5)", "12.5-", "-$12.50", "-12,5 €", " -12.5 €/kWh ", "'-12.5")),
        ("12,34,567.5", 1234567.5),
        ("1.234.567", 1234567),
        ("12.5%", 0.125),
        ("\uff11\uff12.\uff15", 12.5),
        (".5", 0.5),
        ("0,125", 0.125),
    ],
)
def test_number_notations(read, cell, value):
    assert read(f"step\tload\n0\t7\n1\t{cell}\n2\t8") == [7, value, 8]


@pytest.mark.parametrize("cell", ["1_000", "inf", "1e999", "1.2.3", "12,34.5", "1 2", "--5", "about 5", "0x10", "5k"])
def test_what_is_no_number_is_refused_by_line(read, refusal, cell):
    message = refusal(read, f"step\tload\n0\t7\n1\t{cell}\n2\t8", {"fill_gaps": "zero"})
    assert f"data.csv:3: column 'load' holds '{cell}'" in message


def test_a_bad_first_cell_is_not_taken_for_a_header(read, refusal):
    assert "data.csv:2: column 'a' holds 'oops'" in refusal(read, "a,b\noops,1\n2,3\n4,5", {"column": "a"})


def test_units_must_agree(read, refusal):
    assert "data.csv:3:" in refusal(read, "price\n1.5 €/kWh\n900 €/MWh\n2 €/kWh")


@pytest.mark.parametrize(
    ("content", "point", "comma"),
    [
        ("step;load\n0;987\n1;1.234\n2;5", 1.234, 1234),
        ("step\tload\n0\t987\n1\t1,234\n2\t5", 1234, 1.234),
        ('step,load\n0,987\n1,"1,234"\n2,5', 1234, 1.234),
        ("load\n987\n1.234\n5", 1.234, 1234),
    ],
)
def test_three_digits_after_a_mark_need_a_clue(read, refusal, content, point, comma):
    message = refusal(read, content)
    assert "data.csv:3:" in message and "could be 1.234 or 1234. Set decimal" in message
    assert read(content, {"decimal": "."})[1] == point
    assert read(content, {"decimal": ","})[1] == comma


def test_another_column_settles_the_decimal_mark(read):
    assert read("a;b\n987;0,5\n1.234;1\n5;2", {"column": "a"}) == [987, 1234, 5]


def test_three_decimals_throughout_are_assumed_and_reported(write, priced):
    scenario = priced({"file": write("a.txt", "1.250\n12.500\n125.000")})
    assert scenario.site.series["grid.buy_price_per_kwh"].tolist() == [1.25, 12.5, 125]
    assert "three decimals" in scenario.notes[0]


@pytest.mark.parametrize(
    ("content", "keys", "expected"),
    [
        ("", {}, "data.csv: is empty"),
        ("time,load\n", {}, "has nothing below its first line"),
        (bytes(range(256)) * 2 + b"\0" * 9 + b"x", {}, "is not a text file"),
        (b"\xd0\xcf\x11\xe0rest", {}, "Save it as .xlsx"),
        (b"PK\x03\x04broken", {}, "not a readable .xlsx"),
        (CLEAN.encode("cp1252"), {"encoding": "utf-8"}, "data.csv:1: is not valid utf-8"),
        (CLEAN, {"encoding": "rot13"}, "must be an encoding"),
        (CLEAN.replace("1.5", "1,5"), {}, "data.csv:2: has 3 cells, but the header has 2"),
        ("a;b\n1.5;1\n2,5;1\n3;1", {"column": "a"}, "data.csv:3: column 'a' mixes decimal points and commas"),
        ("a,b\n1,2\n3,4\n5,6", {}, "Set column to one of: a, b"),
        ("price\n1,5\n2,5\n3,5\n4,5", {}, "could be one number, or a step and a value"),
        (ROWS.replace("1.5", "1,5").replace("-2.25", "2,5").replace("1300", "3,5"), {}, "several columns"),
        ("12,5\n13,7\n11,2", {}, 'set decimal to ","'),
        ("load 1,load 2\n1,2\n3,4\n5,6", {"column": "load"}, "several columns that match 'load'"),
        ("a,a\n1,2\n3,4\n5,6", {"column": "a"}, "position (1 or 2)"),
        ("price,load\n1,2\n3,4\n5,6", {"column": "laod"}, "Did you mean load?"),
        ("1\n2\n3", {"column": "load"}, "has no header"),
        ("load\n1\n2\n3\n4", {}, "has 4 rows of data (lines 2 to 5), but time.steps is 3"),
        ("step,load\n0,1\n1,2\n1,3", {}, "data.csv:4: column 'step' has 1 here and in line 3"),
        ("step,load\n0,1\n1,2\n3,3", {}, "data.csv:4: column 'step' has 3 where 2 is due"),
    ],
)
def test_refusals_name_the_cause(read, refusal, content, keys, expected):
    assert expected in refusal(read, content, keys)


@pytest.mark.parametrize(("column", "first"), [("Load", 1), ("load", 2), ("load a", 3), ("2024", 4), (2024, 4), (3, 3)])
def test_columns_match_exactly_before_loosely(read, column, first):
    assert read("Load,load,load_a,2024\n" + "1.0,2.0,3.0,4.0\n" * 3, {"column": column})[0] == first


def test_a_code_page_can_be_named(read, refusal):
    content = "Нагрузка;b\n1;4\n2;5\n3;6".encode("cp1251")
    assert "set encoding" in refusal(read, content, {"column": "Нагрузка"})
    assert read(content, {"column": "Нагрузка", "encoding": "cp1251"}) == [1, 2, 3]


def test_a_row_short_of_cells_is_reported(write, priced):
    scenario = priced({"file": write("a.csv", "a,b\n1,2\n4\n5,6"), "column": "a"})
    assert "line 3 is short of cells" in scenario.notes[0]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def test_workbook_cells_keep_their_types(read):
    stamped = [[datetime(2024, 3, 13, hour), value] for hour, value in enumerate([987, 1.234, 5])]
    assert read(workbook(Notes=[["Read me"]], Data=[["Site"], [], ["time", "price"], *stamped])) == [987, 1.234, 5]
    split = [[date(2024, 3, 13), time(hour), hour + 0.5] for hour in (2, 1, 0)]
    assert read(workbook(Data=split)) == [0.5, 1.5, 2.5]


def test_several_sheets_need_a_choice(read, refusal):
    content = workbook(Summer=[[1], [2], [3]], Winter=[[4], [5], [6]])
    assert "Set sheet to one of: Summer, Winter" in refusal(read, content)
    assert "Did you mean Winter?" in refusal(read, content, {"sheet": "Wintr"})
    assert read(content, {"sheet": "winter"}) == [4, 5, 6]


def test_size_limits(read, refusal, monkeypatch, tmp_path, values):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(200_000_001)
    assert "the limit is 200 MB" in refusal(values, {"file": "huge.csv"})
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 1_000_000)
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", b" " * 1_000_001)
    assert "unpacks to more than the limit of 1 MB" in refusal(read, buffer.getvalue())
    assert "limit of 5,000,000 rows" in refusal(read, "\n" * 5_000_001)


def test_files_that_cannot_be_opened(write, values, refusal):
    write("prices.csv", CLEAN)
    write("data/prices.csv", CLEAN)
    assert "Did you mean prices.csv?" in refusal(values, {"file": "price.csv"})
    assert "is a folder" in refusal(values, {"file": "data"})
    assert "not a usable file name" in refusal(values, {"file": "a\0b"})
    assert values({"file": "data\\prices.csv"}) == VALUES
