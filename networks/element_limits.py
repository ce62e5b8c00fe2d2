"""Limits that differ from bus to bus and from branch to branch."""

from typing import NamedTuple

import numpy as np

from hearthgrid.networks.radial import Floats

# For each field of `ElementLimits`, the direction in which it is passed.
SIDES = (-1, 1, 1)


class ElementLimits(NamedTuple):
    """One value for each of a network's buses or branches. Among saved limits, NaN is none."""

    vm_min_pu: Floats
    vm_max_pu: Floats
    max_loading_percent: Floats

    def by_row(self, phases: int) -> "ElementLimits":
        """For each row of a detailed power flow."""
        return ElementLimits(*(np.repeat(own, phases) for own in self))

    def tightest(self, bus_vm_pu: Floats, branch_loading_percent: Floats) -> Floats:
        """For each kind of limit, the value and the limit of the row with the least room: (3, 2, cases)."""
        cases = np.arange(bus_vm_pu.shape[1])
        found = np.empty((len(SIDES), 2, len(cases)))
        for own, side, limits, values in zip(
            found, SIDES, self, (bus_vm_pu, bus_vm_pu, branch_loading_percent), strict=True
        ):
            if len(limits):
                rows = (side * (values - limits[:, None])).argmax(axis=0)
                own[:] = values[rows, cases], limits[rows]
            else:
                own[:] = [[0.0], [100.0]]
        return found
