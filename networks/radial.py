"""A radial feeder in per unit, and how to make one from a circuit of pi-model branches."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Indices = NDArray[np.int64]

CIRCUIT_BASE_KW = 1000.0
_SMALLEST_BASE_KW = 100.0


@dataclass(frozen=True, eq=False)
class Circuit:
    """Connected nodes and branches, in per unit of `CIRCUIT_BASE_KW`. Node 0 is the slack.

    Arrays of shape (branches, 2) hold the from end, then the to end.
    """

    slack_vm_pu: float
    load_pu: Complexes
    fixed_pu: Complexes
    shunt_pu: Complexes
    node_of_bus: Indices
    ends: Indices
    impedance_pu: Complexes
    tap: Floats
    """Ideal ratio at the from end."""
    end_shunt_pu: Complexes
    """Admittance to earth as each end's node sees it."""
    listed_branches: Indices
    """The branch behind each of `Network.branches`. A line and its switches share one."""
    end_rating_pu: Floats
    """For each of those, the current at each end that is 100% loading, or inf."""


@dataclass(frozen=True, eq=False)
class RadialFeeder:
    """A tree in per unit of `base_kw`. Node 0 is the slack, and parents come before children.

    Entry i of a branch array describes the branch from `parent[i]` to node i; entry 0 is unused.
    Buses joined by an ideal switch share a node. The loose end of a branch at an open switch is a
    node with no bus, to which no voltage limit applies.
    """

    base_kw: float
    slack_vm_pu: float
    parent: Indices
    r_pu: Floats
    x_pu: Floats
    tap: Floats
    """Ideal ratio at the parent's end: the series impedance sees V_parent / tap."""
    shunt_g_pu: Floats
    """All conductance lumped at the node, which draws P = g V²."""
    shunt_b_pu: Floats
    """All susceptance lumped at the node, which draws Q = −b V²."""
    loss_g_pu: Floats
    """The part of `shunt_g_pu` that belongs to branches, and so counts as loss."""
    load_p_pu: Floats
    load_q_pu: Floats
    fixed_p_pu: Floats
    """Net draw that the load scale leaves alone."""
    fixed_q_pu: Floats
    node_of_bus: Indices
    """Aligned with `Network.buses`."""
    node_of_branch: Indices
    """The child node of each of `Network.branches`."""
    end_shunt_pu: Complexes
    """(n, 2): the branch's own share of the shunts at its parent's end, then at its child's."""
    end_rating_pu: Floats
    """(n, 2): the least current at those ends that loads some part to 100%, or inf."""
    branch_rating_pu: Floats
    """The same for each of `Network.branches` alone."""
    branch_shunt_pu: Complexes
    """(branches, 2): what adds to its node's series current, to give the current that `branch_rating_pu` rates."""


def walk_from_slack(nodes: int, ends: Indices) -> tuple[list[int], list[int]]:
    """The nodes that node 0 reaches, parents first, and the branch to each but node 0."""
    neighbours: list[list[tuple[int, int]]] = [[] for _ in range(nodes)]
    for branch, (start, end) in enumerate(ends.tolist()):
        neighbours[start].append((end, branch))
        neighbours[end].append((start, branch))
    order, branches, seen = [0], [], {0}
    for node in order:
        for neighbour, branch in neighbours[node]:
            if neighbour not in seen:
                seen.add(neighbour)
                order.append(neighbour)
                branches.append(branch)
    return order, branches


def radial_feeder(circuit: Circuit) -> RadialFeeder | None:
    """The circuit as a tree, or None if it has a loop."""
    nodes = len(circuit.load_pu)
    if len(circuit.ends) >= nodes:
        return None
    order, branches = walk_from_slack(nodes, circuit.ends)
    renumbered = np.argsort(order)

    # A base near the feeder's own power keeps an optimiser's cone model well scaled.
    size_kw = (np.abs(circuit.load_pu).sum() + np.abs(circuit.fixed_pu).sum()) * CIRCUIT_BASE_KW
    base_kw = float(10 ** np.floor(np.log10(max(size_kw, _SMALLEST_BASE_KW)))) if size_kw else CIRCUIT_BASE_KW
    rebase = CIRCUIT_BASE_KW / base_kw

    ends = renumbered[circuit.ends[branches]]
    backwards = ends[:, 0] > ends[:, 1]

    def parent_end_first(pairs: NDArray[np.generic]) -> NDArray[np.generic]:
        turned = np.where(backwards[:, None], pairs[:, ::-1], pairs)
        return np.vstack([np.zeros((1, 2), dtype=pairs.dtype), turned])

    parent = parent_end_first(ends)[:, 0].astype(np.int64)
    end_shunt = parent_end_first(circuit.end_shunt_pu[branches] * rebase).astype(np.complex128)
    listed_ends = renumbered[circuit.ends[circuit.listed_branches]]
    branch_rating = np.take_along_axis(circuit.end_rating_pu * rebase, listed_ends.argsort(axis=1), axis=1)
    end_rating = np.full((nodes, 2), np.inf)
    np.minimum.at(end_rating, listed_ends.max(axis=1), branch_rating)
    # Moving an ideal ratio to the other end of its branch scales the impedance by its square.
    ratio = circuit.tap[branches]
    tap = np.append(1.0, np.where(backwards, 1 / ratio, ratio))
    impedance = np.append(0, circuit.impedance_pu[branches] * np.where(backwards, ratio**2, 1)) / rebase

    branch_shunt = end_shunt[:, 1].copy()
    np.add.at(branch_shunt, parent, end_shunt[:, 0])
    shunt = branch_shunt + circuit.shunt_pu[order] * rebase
    load, fixed = circuit.load_pu[order] * rebase, circuit.fixed_pu[order] * rebase

    return RadialFeeder(
        base_kw=base_kw,
        slack_vm_pu=circuit.slack_vm_pu,
        parent=parent,
        r_pu=impedance.real.copy(),
        x_pu=impedance.imag.copy(),
        tap=tap,
        shunt_g_pu=shunt.real.copy(),
        shunt_b_pu=shunt.imag.copy(),
        loss_g_pu=branch_shunt.real.copy(),
        load_p_pu=load.real.copy(),
        load_q_pu=load.imag.copy(),
        fixed_p_pu=fixed.real.copy(),
        fixed_q_pu=fixed.imag.copy(),
        node_of_bus=renumbered[circuit.node_of_bus],
        node_of_branch=listed_ends.max(axis=1),
        end_shunt_pu=np.ascontiguousarray(end_shunt),
        end_rating_pu=end_rating,
        branch_rating_pu=np.ascontiguousarray(branch_rating),
        branch_shunt_pu=end_shunt[listed_ends.max(axis=1)],
    )
