"""The verdict and tables of `outage`."""

from collections.abc import Mapping
from typing import Any

from hearthgrid.report.notes import brief_notes
from hearthgrid.report.page import Headline, Page, Table, percent

Summary = Mapping[str, Any]
# The table of durations has those of these that are whole steps, and the whole outage.
ROUND_HOURS = (0.25, 0.5, 1, 2, 4, 8, 12, 24, 48, 72, 96, 168, 336, 720)


def _hours(hours: float) -> str:
    return f"{round(hours, 2):,.10g} h"


def _chance(share: float) -> str:
    """One lost outage in thousands must not read as none."""
    return "over 99.9%" if 0.999 < share < 1 else percent(share)


def _durations_table(summary: Summary) -> Table:
    curve = summary["survival_by_duration"]
    rows = [
        [_hours(hours), _chance(chance)]
        for hours, chance in zip(curve["hours"], curve["probability"], strict=True)
        if round(hours, 6) in ROUND_HOURS or hours == curve["hours"][-1]
    ]
    return Table("Chance of survival", ["Duration", "Probability"], rows)


def _causes_table(causes: list[Summary]) -> Table:
    rows = [
        [cause["message"], cause["carrier"], _chance(cause["probability"]), _hours(cause["mean_hours_survived"])]
        for cause in causes
    ]
    return Table("What ran out first", ["Cause", "Short of", "Of all outages", "After, on average"], rows, 2)


def outage_page(summary: Summary) -> Page:
    chance, lasted, worst = summary["survival_probability"], summary["hours_survived"], summary["worst_start"]
    length, count = _hours(summary["hours"]), summary["starts"] * summary["draws"]
    ends = summary["survival_probability_ci95"]
    interval = f"95% interval {_chance(ends[0])} to {_chance(ends[1])}" if ends else ""
    spread = f"{_hours(lasted['min'])} to {_hours(lasted['max'])}" * (lasted["min"] < lasted["max"])
    headlines = [
        Headline("Chance of survival", _chance(chance), interval),
        Headline("Mean time survived", _hours(lasted["mean"]), spread),
    ]
    if chance < 1:
        lasts = f"lasts {_hours(worst['hours_survived'])}{' on average' * (summary['draws'] > 1)}"
        headlines.append(Headline("Worst start", f"step {worst['step']}", f"{worst['time']}, {lasts}"))
    if unfailing := summary["without_failures"]:
        mean = f"mean {_hours(unfailing['hours_survived']['mean'])}"
        headlines.append(Headline("If nothing fails", _chance(unfailing["survival_probability"]), mean))
    survived = {0: "None of", count: "All"}.get(round(chance * count), f"{round(chance * count):,} of")
    return Page(
        f"{summary['scenario']}: outages from every step, on the plan of {summary['plan']}",
        f"{survived} {count:,} outages of {length} survived",
        chance == 1,
        headlines,
        [],
        [_durations_table(summary), *([_causes_table(summary["causes"])] if summary["causes"] else [])],
        brief_notes(summary["notes"]),
    )
