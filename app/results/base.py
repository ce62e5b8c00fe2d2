"""What the results of all commands have in common."""

import platform
from collections.abc import Iterator, Mapping
from functools import cache, cached_property
from importlib.metadata import version
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.clock import Clock
from hearthgrid.results.folder import Content, plain, write_folder
from hearthgrid.scenarios import Scenario
from hearthgrid.version import __version__

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from hearthgrid.report.page import Chart, Page

RESULT_FORMAT = 1
_LIBRARIES = ("numpy", "mesa", "numba", "pandapower", "power-grid-model", "cvxpy", "highspy", "clarabel")


@cache
def _library_versions() -> dict[str, str]:
    return {name: version(name) for name in _LIBRARIES}


class ResultBase:
    """A summary, tables, figures and a report, all of which `save` writes to a folder."""

    scenario: Scenario

    def _facts(self) -> dict[str, Any]:
        raise NotImplementedError

    def _files(self) -> dict[str, Content]:
        raise NotImplementedError

    def _page(self) -> "Page":
        raise NotImplementedError

    def _charts(self) -> Iterator["Chart"]:
        raise NotImplementedError

    @cached_property
    def summary(self) -> dict[str, Any]:
        """What `--json` prints."""
        scenario = self.scenario
        versions = {"hearthgrid": __version__, "python": platform.python_version()}
        head = {"format": RESULT_FORMAT, "scenario": scenario.name, "currency": scenario.site.currency}
        tail = {"input_sha256": scenario.digest, "versions": versions | _library_versions()}
        return dict(plain(head | self._facts() | tail))

    def figures(self) -> dict[str, "Figure"]:
        """The report's charts as matplotlib figures, by name."""
        from hearthgrid.report.style import styled

        with styled():
            return {chart.name: chart.draw() for chart in self._charts()}

    def save(self, out: str | PathLike[str]) -> None:
        """Write the summary, the tables and `report.html` to a folder."""
        from hearthgrid.report.page import render

        write_folder(
            out, self.summary, self._files() | render(self._page(), self._charts(), self.summary), self.scenario.inputs
        )

    def _repr_html_(self) -> str:
        from hearthgrid.report.page import render_verdict

        return render_verdict(self._page())

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.scenario.name}: {self._page().verdict}>"


def step_index(clock: Clock) -> pd.Index:
    """The times if the scenario has a date, and otherwise the steps."""
    return pd.RangeIndex(clock.steps, name="step") if clock.start is None else clock.stamps.rename("time")


def step_frame(clock: Clock, columns: Mapping[str, Array]) -> pd.DataFrame:
    """One row per step."""
    return pd.DataFrame({name: np.ravel(values) + 0.0 for name, values in columns.items()}, index=step_index(clock))


def step_file(clock: Clock, columns: Mapping[str, Array] | pd.DataFrame) -> pd.DataFrame:
    """The same for a file, which starts with both `step` and `time`."""
    times = {"step": np.arange(clock.steps), "time": clock.labels}
    return pd.DataFrame(times | {name: np.ravel(values) + 0.0 for name, values in columns.items()})
