"""Violations as lines of text: one for each spell, or for each crowd of assets that break the same limit."""

from collections import defaultdict

from hearthgrid.report.crowds import SMALLEST_CROWD, crowd_label, is_large, type_of
from hearthgrid.sim.site import Site
from hearthgrid.sim.violations import Violation, consecutive_runs

MOST_LINES = 200


def violation_lines(site: Site, violations: list[Violation]) -> list[str]:
    crowds = _crowds(site, violations) if is_large(site) else {}
    if crowds:
        violations = [violation for violation in violations if _kind(site, violation) not in crowds]
    runs = consecutive_runs(violations)
    lines = [*crowds.values(), *map(_describe, runs[:MOST_LINES])]
    if len(runs) > MOST_LINES:
        lines.append(f"... and {len(runs) - MOST_LINES:,} more, all in violations.csv")
    return lines


def _describe(violations: list[Violation]) -> str:
    """When they occur, and the worst of them. They are in the order of their steps."""
    first, last, worst = violations[0], violations[-1], max(violations, key=lambda violation: violation.excess)
    if first.step == last.step:
        return f"step {first.step} ({first.time}): {worst.message}"
    return f"steps {first.step} to {last.step} ({first.time} to {last.time}), worst at {worst.step}: {worst.message}"


def _of_balance(violation: Violation) -> bool:
    return violation.constraint == f"{violation.asset}_balance"


def _kind(site: Site, violation: Violation) -> tuple[str, str]:
    if _of_balance(violation):
        return "supplier" if violation.asset == "fuel" else "zone", violation.constraint
    if violation.constraint in ("limit_min", "limit_max") and violation.asset in site.limits:
        return "limit", violation.constraint
    return type_of(site, violation.asset), violation.constraint


def _crowds(site: Site, violations: list[Violation]) -> dict[tuple[str, str], str]:
    """A line for each kind of violation that a crowd of assets or zones has."""
    by_kind = defaultdict(list)
    for violation in violations:
        by_kind[_kind(site, violation)].append(violation)
    lines = {}
    for (owner, constraint), alike in by_kind.items():
        count = len({violation.where if _of_balance(violation) else violation.asset for violation in alike})
        if count >= SMALLEST_CROWD:
            lines[owner, constraint] = f"{crowd_label(count, owner)} break {constraint} in {_describe(alike)}"
    return lines
