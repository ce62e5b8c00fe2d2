"""A device's reactive power in a program: anywhere within its circle, which is convex."""

import numpy as np

from hearthgrid.assets.kit.inverter import Inverter
from hearthgrid.controllers.exact.modelling.linear import Linear
from hearthgrid.controllers.exact.modelling.statement import Statement

# Where tangent planes stand in for the circle, the first ones make a regular polygon with this many sides.
FIRST_SIDES = 16


def formulate_kvar(statement: Statement, inverter: Inverter, p_kw: Linear, on: Linear) -> Linear:
    program = statement.program
    most_kvar = inverter.most_kvar[:, 0] * (program.most(on) > 0)
    q_kvar, radius = program.variable(-most_kvar, most_kvar), on * inverter.available_kva[:, 0]
    if not on.is_constant:
        program.require(q_kvar <= on * most_kvar, q_kvar >= -on * most_kvar)
    # Where active power has no say in the room, those bounds say it all.
    varies = np.any([port.reach[0] < port.reach[1] for port in inverter.ports], axis=(0, 2))
    if (steps := np.flatnonzero(varies & (most_kvar > 0))).size:
        p, q, edge = (value[steps] / inverter.max_kva for value in (p_kw, q_kvar, radius))
        angles = np.linspace(0, 2 * np.pi, FIRST_SIDES, endpoint=False)
        statement.cone([p, q], edge, edge, [np.array([[np.cos(angle)], [np.sin(angle)]]) for angle in angles])
    return q_kvar
