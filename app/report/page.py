"""A report's content, which the terminal prints too, and its form as one self-contained HTML file."""

import io
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    import jinja2
    from matplotlib.figure import Figure


class Headline(NamedTuple):
    label: str
    value: str
    detail: str = ""


@dataclass(frozen=True)
class Table:
    title: str
    header: list[str]
    rows: list[list[str]]
    text_columns: int = 1
    """The leading columns that hold words. The rest hold numbers."""
    caption: str = ""
    on_terminal: bool = True
    totals: tuple[int, ...] = ()
    """The rows that add up those above them."""


@dataclass(frozen=True)
class Page:
    title: str
    verdict: str
    good: bool
    headlines: list[Headline]
    problems: list[str] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Chart:
    name: str
    title: str
    draw: Callable[[], "Figure"]
    caption: str = ""
    own_file: bool = False
    """Whether it is also saved as `<name>.png`."""


def amount(value: float | None, unit: str = "", digits: int = 2) -> str:
    if value is None:
        return "–"
    text = f"{value:.3g}" if 0 < abs(value) < 0.1 and abs(value) > 1e-9 else f"{round(value, digits) + 0.0:,.{digits}f}"
    return f"{text} {unit}".strip()


def percent(share: float | None) -> str:
    if share is None:
        return "–"
    if 0 < abs(share) < 1e-5:
        return "0.00%"
    return f"{share:.3%}" if 0 < abs(share) < 1e-3 else f"{share:.2%}" if 0 < abs(share) < 0.1 else f"{share:.1%}"


def objective_unit(objective: str, currency: str) -> str:
    return {"cost": currency, "loss": "kWh", "voltage": "p.u.·h", "emissions": "kg"}.get(objective, "")


@cache
def _template() -> "jinja2.Template":
    import jinja2

    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    return environment.from_string(files(__package__).joinpath("report.html").read_text(encoding="utf-8"))


def render_verdict(page: Page) -> str:
    """The verdict alone, for a notebook."""
    return _template().render(page=page, whole=False)


def render(page: Page, charts: Iterable[Chart], summary: Mapping[str, Any]) -> dict[str, str | bytes]:
    """`report.html`, and the charts that have files of their own."""
    from hearthgrid.report.style import styled

    rendered: dict[str, str | bytes] = {}
    drawn = []
    with styled(), warnings.catch_warnings():
        # The browser sets the report's text, and has fonts for scripts that matplotlib's lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        warnings.filterwarnings("ignore", "Matplotlib currently does not support")
        for chart in charts:
            figure, svg = chart.draw(), io.StringIO()
            figure.savefig(svg, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
            drawn.append((chart, svg.getvalue()[svg.getvalue().index("<svg") :]))
            if chart.own_file:
                figure.set_layout_engine("none")
                figure.savefig(png := io.BytesIO(), format="png", dpi=200)
                rendered[f"{chart.name}.png"] = png.getvalue()
    style = files(__package__).joinpath("report.css").read_text(encoding="utf-8")
    return rendered | {
        "report.html": _template().render(page=page, whole=True, charts=drawn, summary=summary, style=style)
    }
