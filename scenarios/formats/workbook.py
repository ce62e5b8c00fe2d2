"""A sheet of an .xlsx workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime
from typing import Any

from hearthgrid.scenarios.formats.plain_xml import refuse_entities
from hearthgrid.scenarios.limits import check_table_size, check_unpacked_size
from hearthgrid.scenarios.tables.cells import Grid, Row, cell_text, kind_of
from hearthgrid.scenarios.tables.numbers import UNCALCULATED
from hearthgrid.scenarios.tables.stated import Stated
from hearthgrid.scenarios.text import folded, listed, quoted
from hearthgrid.sim.errors import InputError, did_you_mean

_OTHER_PACKAGES = {
    "content.xml": "an OpenDocument file. Save it as .xlsx or CSV",
    "xl/workbook.bin": "an .xlsb workbook. Save it as .xlsx or CSV",
    "word/document.xml": "a Word document. Save its table as .xlsx or CSV",
    "Index/Document.iwa": "a Numbers document. Export it as .xlsx or CSV",
    "modelDescription.xml": "an FMU, not a table. It goes under file in an asset of type fmu",
}
_FORMULA = re.compile(rb"<(\w+:)?f[ >/]")
_FIRST_DAY_OF_1904 = datetime(1904, 1, 1)


def read_workbook(data: bytes, name: str, sheet: str | None) -> Grid:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            _check_package(archive, name)
            parts = archive.namelist()
            has_formulas = any(_FORMULA.search(archive.read(part)) for part in parts if "worksheets/" in part)
            settings = b"".join(archive.read(part) for part in parts if part.endswith("workbook.xml"))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which play no part here
            chosen = _choose_sheet(_open(data, values=True).worksheets, name, sheet)
            formulas = _open(data, values=False)[chosen.title] if has_formulas else None
            return _sheet_grid(chosen, formulas, bool(re.search(rb'fullCalcOnLoad="(1|true)"', settings)), name)
    except InputError:
        raise
    except Exception:  # a damaged workbook can fail in the zip, XML or openpyxl layer, each in its own ways
        raise InputError(f"{name}: is not a readable .xlsx workbook. Save it as .xlsx or CSV.") from None


def _check_package(archive: zipfile.ZipFile, name: str) -> None:
    check_unpacked_size(name, sum(entry.file_size for entry in archive.infolist()))
    parts = archive.namelist()
    if other := next((what for part, what in _OTHER_PACKAGES.items() if part in parts), None):
        raise InputError(f"{name}: is {other}.")
    if "[Content_Types].xml" not in parts:
        raise InputError(f"{name}: is a zip archive of {listed(list(map(quoted, parts)), 3)}. Unpack it first.")
    for part in parts:
        with archive.open(part) as file:
            refuse_entities(file, name)


def _open(data: bytes, *, values: bool) -> Any:
    import openpyxl

    return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values, keep_links=False)


def _choose_sheet(sheets: list[Any], name: str, wanted: str | None) -> Any:
    if wanted is not None:
        for sheet in sheets:
            if folded(sheet.title) == folded(wanted):
                return sheet
        raise InputError(f"{name}: has no sheet {quoted(wanted)}. {did_you_mean(wanted, (s.title for s in sheets))}")
    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    with_data = [sheet for sheet in visible if len(visible) == 1 or _has_data(sheet)]
    if len(with_data) > 1:
        titles = ", ".join(sheet.title for sheet in with_data)
        raise InputError(f"{name}: has data on several sheets. Set sheet to one of: {titles}.")
    return (with_data or sheets)[0]


def _has_data(sheet: Any) -> bool:
    sheet.reset_dimensions()
    rows = sheet.iter_rows(max_row=200, values_only=True)
    return sum(any(kind_of(cell_text(value)) == "number" for value in row) for row in rows) > 1


def _sheet_grid(sheet: Any, formulas: Any, awaits_calculation: bool, name: str) -> Grid:
    is_1904 = sheet.parent.epoch == _FIRST_DAY_OF_1904
    rows: list[Row] = []
    lines: list[int] = []
    uncalculated, cells = "", 0
    for line, values in enumerate(_values(sheet, formulas, awaits_calculation), 1):
        check_table_size(name, line, cells := cells + len(values))
        if is_1904:  # a time of day that has reached 24:00 comes as a date
            values = [v - _FIRST_DAY_OF_1904 if isinstance(v, datetime) and v.year == 1904 else v for v in values]
        if "".join(row := tuple(map(cell_text, values))).strip():
            rows.append(row)
            lines.append(line)
            uncalculated = uncalculated or (f"row {line}" if UNCALCULATED in row else "")
    caveat = (
        f"The workbook has formulas that were saved without their values, from {uncalculated} on. "
        "Open it in a spreadsheet program, and save it again."
    )
    return Grid(rows, lines, None, Stated("a workbook", counts_from_1904=is_1904, caveat=caveat * bool(uncalculated)))


def _values(sheet: Any, formulas: Any, awaits_calculation: bool) -> Iterator[Any]:
    """Each row's values. `formulas` is the same sheet with formulas in place of values, if it has any."""
    sheet.reset_dimensions()  # many programs declare the wrong ones
    if formulas is None:
        yield from sheet.iter_rows(values_only=True)
        return
    formulas.reset_dimensions()
    # XlsxWriter saves every formula with the value 0, and asks for a calculation on opening.
    has_only_zeros = awaits_calculation and not any(
        cell.value for row in _pairs(sheet, formulas) for cell, is_formula in row if is_formula
    )
    for row in _pairs(sheet, formulas):
        # A formula that gives empty text has the type `str`, and is a true gap.
        yield [
            UNCALCULATED
            if is_formula and cell.data_type != "str" and (cell.value is None or has_only_zeros)
            else cell.value
            for cell, is_formula in row
        ]


def _pairs(sheet: Any, formulas: Any) -> Iterator[list[tuple[Any, bool]]]:
    cells = 0
    for line, (row, written) in enumerate(zip(sheet.iter_rows(), formulas.iter_rows(), strict=True), 1):
        check_table_size(sheet.title, line, cells := cells + len(row))
        yield [(cell, own.data_type == "f") for cell, own in zip(row, written, strict=True)]
