"""The classic unit commitment, in copies of ten units: python benchmarks/commitment.py COUNT FOLDER

The figures are those of Kazarlis, Bakirtzis and Petridis, IEEE Transactions on Power Systems 11(1), 1996.
"""

import json
import sys
from pathlib import Path
from typing import NamedTuple

KW_PER_MW = 1000
RESERVE_SHARE = 0.1


class Unit(NamedTuple):
    """While on, it costs cost_per_h + cost_per_mwh·P + cost_per_mw2_h·P² per hour, with P in MW."""

    min_mw: float
    max_mw: float
    cost_per_h: float
    cost_per_mwh: float
    cost_per_mw2_h: float
    start_cost: float
    hold_h: int
    """The shortest run and the shortest pause. Each unit begins the day having served it."""
    initially_on: bool
    cold_start_h: int
    """A start after this much more than the shortest pause is a cold one, and costs twice as much."""

    def straightened(self):
        """The same unit, with the straight line through its costs at the lowest and the highest output."""
        return self._replace(
            cost_per_h=self.cost_per_h - self.cost_per_mw2_h * self.min_mw * self.max_mw,
            cost_per_mwh=self.cost_per_mwh + self.cost_per_mw2_h * (self.min_mw + self.max_mw),
            cost_per_mw2_h=0.0,
        )


TEN_UNITS = (
    Unit(150, 455, 1000, 16.19, 0.00048, 4500, 8, True, 5),
    Unit(150, 455, 970, 17.26, 0.00031, 5000, 8, True, 5),
    Unit(20, 130, 700, 16.60, 0.00200, 550, 5, False, 4),
    Unit(20, 130, 680, 16.50, 0.00211, 560, 5, False, 4),
    Unit(25, 162, 450, 19.70, 0.00398, 900, 6, False, 4),
    Unit(20, 80, 370, 22.26, 0.00712, 170, 3, False, 2),
    Unit(25, 85, 480, 27.74, 0.00079, 260, 3, False, 2),
    Unit(10, 55, 660, 25.92, 0.00413, 30, 1, False, 0),
    Unit(10, 55, 665, 27.27, 0.00222, 30, 1, False, 0),
    Unit(10, 55, 670, 27.79, 0.00173, 30, 1, False, 0),
)
DEMAND_OF_TEN_MW = (
    *(700, 750, 850, 950, 1000, 1100, 1150, 1200, 1300, 1400, 1450, 1500),
    *(1400, 1300, 1200, 1050, 1000, 1100, 1200, 1400, 1300, 1100, 900, 800),
)


def copies(count):
    if count <= 0 or count % len(TEN_UNITS):
        raise ValueError(f"the count is {count}, but must be a positive multiple of {len(TEN_UNITS)}")
    return count // len(TEN_UNITS)


def units(count, linear=False):
    """The units by name."""
    return {
        f"unit{kind}_{copy}": unit.straightened() if linear else unit
        for kind, unit in enumerate(TEN_UNITS, 1)
        for copy in range(1, copies(count) + 1)
    }


def demand_mw(count):
    return [mw * copies(count) for mw in DEMAND_OF_TEN_MW]


def generator(unit, linear):
    cold = {"cold_start_cost": 2 * unit.start_cost, "cold_after_h": unit.hold_h + unit.cold_start_h}
    return {
        "type": "generator",
        "min_kw": unit.min_mw * KW_PER_MW,
        "max_kw": unit.max_mw * KW_PER_MW,
        "cost": {
            "const": unit.cost_per_h,
            "p": unit.cost_per_mwh / KW_PER_MW,
            "p2": unit.cost_per_mw2_h / KW_PER_MW**2,
        },
        "start_cost": unit.start_cost,
        "min_up_h": unit.hold_h,
        "min_down_h": unit.hold_h,
        "initial_kw": unit.min_mw * KW_PER_MW if unit.initially_on else 0,
        "initial_held_h": unit.hold_h,
        **({} if linear else cold),
    }


def scenario(count, linear=False):
    """What `load_scenario` takes. `linear` is for a peer that has no squares, reserve or cold starts."""
    load = {"type": "load", "p_kw": [mw * KW_PER_MW for mw in demand_mw(count)]}
    generators = {name: generator(unit, linear) for name, unit in units(count, linear).items()}
    return {
        "name": f"commitment-{count}",
        "time": {"steps": len(DEMAND_OF_TEN_MW), "step": "1h"},
        "assets": {"load": load, **generators},
        **({} if linear else {"reserve": {"share_of_load": RESERVE_SHARE}}),
    }


def write_commitment(count, folder, linear=False):
    """Write `site.yaml` into a folder, and return its path."""
    path = Path(folder, "site.yaml")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(scenario(count, linear), indent=1))
    return path


if __name__ == "__main__":
    print(write_commitment(int(sys.argv[1]), sys.argv[2]))
