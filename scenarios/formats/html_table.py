"""A table in a web page, which is what many portals send under the name .xls."""

from html.parser import HTMLParser

from hearthgrid.scenarios.limits import check_table_size
from hearthgrid.scenarios.tables.cells import Grid, Row, kind_of, spread
from hearthgrid.scenarios.tables.stated import Stated
from hearthgrid.scenarios.text import quoted
from hearthgrid.sim.errors import InputError

# The most columns or rows that one cell may span, by the HTML standard.
_MOST_SPAN = {"colspan": 1000, "rowspan": 65534}


class _Table:
    def __init__(self) -> None:
        self.rows: list[Row] = []
        self.lines: list[int] = []
        self.row: list[str] | None = None
        self.cell: list[str] | None = None
        self.spans = dict.fromkeys(_MOST_SPAN, 1)
        self.from_above: dict[int, tuple[str, int]] = {}
        """By column: the text of a cell that reaches down, and the rows that it has still to fill."""

    def end_cell(self) -> None:
        if self.row is not None and self.cell is not None:
            text = " ".join("".join(self.cell).split())
            for own in [text, *[""] * (self.spans["colspan"] - 1)]:
                self.fill_from_above()
                if self.spans["rowspan"] > 1:
                    self.from_above[len(self.row)] = (own, self.spans["rowspan"] - 1)
                self.row.append(own)
        self.cell = None

    def fill_from_above(self) -> None:
        while self.row is not None and len(self.row) in self.from_above:
            text, rows_left = self.from_above.pop(len(self.row))
            if rows_left > 1:
                self.from_above[len(self.row)] = (text, rows_left - 1)
            self.row.append(text)

    def end_row(self) -> int:
        """Returns how many cells the row had."""
        self.end_cell()
        self.fill_from_above()
        row, self.row = self.row or [], None
        if any(row):
            self.rows.append(tuple(row))
        del self.lines[len(self.rows) :]
        return len(row)

    def has_data(self) -> bool:
        return sum(any(kind_of(cell) == "number" for cell in row) for row in spread(self.rows)) > 1


class _Page(HTMLParser):
    def __init__(self, name: str) -> None:
        super().__init__()
        self.name, self.cells, self.rows = name, 0, 0
        self.tables: list[_Table] = []
        self.open: list[_Table] = []

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag == "table":
            self.tables.append(_Table())
            self.open.append(self.tables[-1])
        elif self.open and tag == "br":
            self.handle_data(" ")
        elif self.open and tag in ("tr", "td", "th"):
            table = self.open[-1]
            if tag == "tr" or table.row is None:
                self.end_row()
                table.row = []
                table.lines.append(self.getpos()[0])
            table.end_cell()
            if tag != "tr":
                table.cell = []
                table.spans = {span: _span(dict(attrs).get(span), most) for span, most in _MOST_SPAN.items()}
                check_table_size(self.name, self.rows, self.cells + len(table.row))

    def handle_endtag(self, tag: str) -> None:
        if self.open and tag in ("td", "th"):
            self.open[-1].end_cell()
        elif self.open and tag == "table":
            self.end_row()
            self.open.pop()

    def handle_data(self, data: str) -> None:
        if self.open and (cell := self.open[-1].cell) is not None:
            cell.append(data)

    def end_row(self) -> None:
        self.cells, self.rows = self.cells + self.open[-1].end_row(), self.rows + 1
        check_table_size(self.name, self.rows, self.cells)


def _span(text: str | None, most: int) -> int:
    return min(max(int(text[:9]), 1), most) if text and text.isascii() and text.isdigit() else 1


def read_html(text: str, name: str, sheet: str | None) -> Grid:
    page = _Page(name)
    try:
        page.feed(text)
        page.close()
    except AssertionError:  # how the parser meets a broken declaration
        raise InputError(f"{name}: is an HTML page that cannot be read.") from None
    while page.open:
        page.handle_endtag("table")
    tables = {str(number): table for number, table in enumerate(page.tables, 1) if table.has_data()}
    if not tables:
        raise InputError(f"{name}: is an HTML page with no table of numbers. Has a download saved the page instead?")
    if sheet not in tables and (sheet is not None or len(tables) > 1):
        choices = ", ".join(f"{number} ({quoted(' '.join(table.rows[0]))})" for number, table in tables.items())
        raise InputError(f"{name}: is an HTML page with these tables. Set sheet to one of: {choices}.")
    table = tables[sheet or next(iter(tables))]
    return Grid(table.rows, table.lines, None, Stated("an HTML table"))
