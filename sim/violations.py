"""Violations: as the simulator finds them across lanes, and as people read them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from hearthgrid.assets.kit.arrays import Array, Mask
from hearthgrid.assets.kit.clock import Clock
from hearthgrid.assets.kit.params import Values
from hearthgrid.assets.kit.ports import Balance


@dataclass(frozen=True)
class Violation:
    """One limit passed in one step. `excess` is how far, and `where` names a zone, bus or branch."""

    asset: str
    step: int
    time: str
    constraint: str
    value: float
    limit: float
    excess: float
    unit: str
    where: str
    message: str


@dataclass(frozen=True, eq=False)
class Finding:
    """One constraint of one asset, over some steps from `first_step` and all lanes."""

    asset: str
    constraint: str
    first_step: int
    broken: Mask
    value: Values
    limit: Values
    unit: str
    sentence: str
    place: Callable[[int, int], str] | None = None
    """Names the zone, bus or branch for a row and lane of `broken`."""
    of_rule: bool = False
    """Whether it is of one of the site's `limits`, or of its reserve."""

    @property
    def of_device(self) -> bool:
        """Whether this is a device's own limit, rather than a balance's, the network's or an operating rule's."""
        return self.asset != "network" and self.constraint != f"{self.asset}_balance" and not self.of_rule

    @property
    def excess(self) -> Array:
        """How far the limit is passed, by step and lane."""
        return np.where(self.broken, np.abs(np.subtract(self.value, self.limit)), 0.0)

    def violations(self, clock: Clock, lane: int = 0) -> list[Violation]:
        values, limits = (np.broadcast_to(side, self.broken.shape)[:, lane] for side in (self.value, self.limit))
        return [self._violation(clock, int(row), lane, values, limits) for row in np.flatnonzero(self.broken[:, lane])]

    def _violation(self, clock: Clock, row: int, lane: int, values: Array, limits: Array) -> Violation:
        value, limit, step = float(values[row]) + 0.0, float(limits[row]) + 0.0, self.first_step + row
        excess, where = abs(value - limit), self.place(row, lane) if self.place else ""
        figures = {"value": readable(value), "limit": readable(limit), "excess": readable(excess)}
        message = f"{self.asset} {self.sentence.format(where=where, **figures)}"
        return Violation(
            self.asset,
            clock.first + step,
            clock.label(step),
            self.constraint,
            value,
            limit,
            excess,
            self.unit,
            where,
            message,
        )


@cache
def balance_sentences(balance: Balance) -> tuple[str, str]:
    """What to say of a shortfall, and of a surplus."""
    subject = ""
    if balance.zone not in ("", "main"):
        subject = "from {where} " if balance.carrier == "fuel" else "in zone {where} "
    remedies = {"power": "Curtail, store or export it", "heat": "Store it, turn a unit down or add a heat_dump"}
    amount, remedy = f"{{excess}} {balance.unit}", remedies.get(balance.carrier, "It has nowhere to go")
    return f"{subject}is {amount} short of the demand", f"{subject}has {amount} too much. {remedy}"


def readable(value: float) -> str:
    """About four significant digits, with no exponent at the sizes that sites have."""
    return f"{value:,.1f}".removesuffix(".0") if abs(value) >= 100 else f"{value:.4g}"


def consecutive_runs(violations: list[Violation]) -> list[list[Violation]]:
    """Group violations of one constraint of one asset in consecutive steps."""
    runs: list[list[Violation]] = []
    open_runs: dict[tuple[str, str, str], list[Violation]] = {}
    for violation in violations:
        # The worst bus may move from step to step, but zones are apart.
        key = violation.asset, violation.constraint, violation.where if violation.asset != "network" else ""
        if key not in open_runs or violation.step > open_runs[key][-1].step + 1:
            open_runs[key] = []
            runs.append(open_runs[key])
        open_runs[key].append(violation)
    return runs
