"""A radial feeder in per unit, and how to make one from a circuit of pi-model branches."""

from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Indices = NDArray[np.int64]
Scalar = TypeVar("Scalar", bound=np.generic)

CIRCUIT_BASE_KW = 1000.0
_SMALLEST_BASE_KW = 100.0
# Phase shifts closer than this are one, and admittances that cancel to this share of their size are none.
_ROUNDING = 1e-12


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
    shift_rad: Floats | float = 0.0
    """By how much the ideal ratio turns the voltage back. It has no effect outside a loop."""
    other_slacks_vm_pu: tuple[float, ...] = ()
    """What nodes 1, 2 and so on are held at."""
    listed_rows: Indices | None = None
    """With three-winding transformers, which list a branch for each winding: whose in `Network.branches` each is."""
    voltage_shares: tuple[Complexes, ...] = ()
    """If any, the shares of each node's draw that go with V, then with V². Those of Q are the imaginary parts."""

    @property
    def beyond_the_sweep(self) -> str:
        """What the sweep cannot model in it, loops aside."""
        if self.listed_rows is not None:
            return "it has a three-winding transformer"
        if self.voltage_shares:
            return "it has voltage-dependent loads"
        return "its external grids hold different voltages" if self.other_slacks_vm_pu else ""


@dataclass(frozen=True, eq=False)
class RadialFeeder:
    """A tree in per unit of `base_kw`. Node 0 is the slack, and parents come before children.

    Entry i of a branch array describes the branch from `parent[i]` to node i; entry 0 is unused.
    Buses joined by an ideal switch share a node, and parallel branches are one. The loose end of a
    branch at an open switch is a node with no bus, to which no voltage limit applies.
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
    branch_rating_pu: Floats
    """(branches, 2): the current, parent's end first, that loads each of `Network.branches` to 100%, or inf.

    That current is the node's whole series current, and what `branch_shunt_pu` adds to it.
    """
    branch_shunt_pu: Complexes
    """(branches, 2): its own shunts, over its share of the series current."""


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


def _turned(pairs: NDArray[Scalar], backwards: NDArray[np.bool_]) -> NDArray[Scalar]:
    return np.where(backwards[:, None], pairs[:, ::-1], pairs)


def _pointing_outwards(circuit: Circuit, rank: Indices) -> Circuit:
    """The same circuit, with each branch's from end at its node of lower rank."""
    backwards = rank[circuit.ends[:, 0]] > rank[circuit.ends[:, 1]]
    return replace(
        circuit,
        ends=_turned(circuit.ends, backwards),
        # Moving an ideal ratio to the other end of its branch scales the impedance by its square.
        impedance_pu=circuit.impedance_pu * np.where(backwards, circuit.tap**2, 1),
        tap=np.where(backwards, 1 / circuit.tap, circuit.tap),
        shift_rad=np.where(backwards, -1, 1) * circuit.shift_rad,
        end_shunt_pu=_turned(circuit.end_shunt_pu, backwards),
        end_rating_pu=_turned(circuit.end_rating_pu, backwards[circuit.listed_branches]),
    )


class _Merged(NamedTuple):
    """Branches in parallel as one. The first two have an entry for each node, and the others for each branch."""

    impedance_pu: Complexes
    tap: Floats
    share: Complexes
    """Of the series current."""
    end_shunt_pu: Complexes


def _merged(circuit: Circuit, child: Indices, first: Indices) -> _Merged | None:
    """Each branch leads to a `child`, and `first` has one branch to each. None if no one branch can stand for them.

    A branch of admittance y and ratio t is exactly one of ratio ρ t and admittance ρ y, with the shunts
    y ρ (ρ − 1) / (ρ t)² and y (1 − ρ) at its ends. So branches can be given one ratio, and then add up.
    """

    def total(values: NDArray[Scalar]) -> NDArray[Scalar]:
        sums = np.zeros(len(first), dtype=values.dtype)
        np.add.at(sums, own, values)
        return sums

    own, turn = child - 1, np.exp(1j * (circuit.shift_rad + np.zeros(len(child))))
    # Relative to the first branch, so that one alone keeps its values to the last bit.
    is_first = first[own] == np.arange(len(child))
    admittance = np.where(is_first, 1.0, circuit.impedance_pu[first][own] / circuit.impedance_pu)
    weight = np.abs(admittance)
    tap = circuit.tap[first] * (total(weight) / total(weight * (circuit.tap[first][own] / circuit.tap)))
    rho = tap[own] / circuit.tap
    joint = total(admittance * rho)
    if np.any(np.abs(turn - turn[first][own]) > _ROUNDING) or np.any(np.abs(joint) < _ROUNDING):
        return None
    added = np.column_stack([rho * (rho - 1) / tap[own] ** 2, 1 - rho]) / circuit.impedance_pu[:, None]
    impedance = np.append(0, circuit.impedance_pu[first] / joint)
    return _Merged(impedance, np.append(1.0, tap), admittance * rho / joint[own], circuit.end_shunt_pu + added)


def radial_feeder(circuit: Circuit) -> RadialFeeder | None:
    """The circuit as a tree, if it is one. Parallel branches are no loop, unless their phase shifts differ."""
    if circuit.beyond_the_sweep:
        return None
    nodes = len(circuit.load_pu)
    order, branches = walk_from_slack(nodes, circuit.ends)
    renumbered = np.argsort(order)
    circuit = _pointing_outwards(circuit, renumbered)
    above, child = renumbered[circuit.ends].T
    parent = np.append(0, above[branches])
    if np.any((above != parent[child]) | (child == 0)):
        return None
    merged = _merged(circuit, child, np.array(branches, dtype=np.int64))
    if merged is None:
        return None

    # A base near the feeder's own power keeps an optimiser's cone model well scaled.
    size_kw = (np.abs(circuit.load_pu).sum() + np.abs(circuit.fixed_pu).sum()) * CIRCUIT_BASE_KW
    base_kw = float(10 ** np.floor(np.log10(max(size_kw, _SMALLEST_BASE_KW)))) if size_kw else CIRCUIT_BASE_KW
    rebase = CIRCUIT_BASE_KW / base_kw

    impedance = merged.impedance_pu / rebase
    end_shunt = np.zeros((nodes, 2), dtype=np.complex128)
    np.add.at(end_shunt, child, merged.end_shunt_pu * rebase)
    listed = circuit.listed_branches
    share = merged.share[listed, None]
    branch_rating = circuit.end_rating_pu * rebase / np.abs(share)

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
        tap=merged.tap,
        shunt_g_pu=shunt.real.copy(),
        shunt_b_pu=shunt.imag.copy(),
        loss_g_pu=branch_shunt.real.copy(),
        load_p_pu=load.real.copy(),
        load_q_pu=load.imag.copy(),
        fixed_p_pu=fixed.real.copy(),
        fixed_q_pu=fixed.imag.copy(),
        node_of_bus=renumbered[circuit.node_of_bus],
        node_of_branch=child[listed],
        end_shunt_pu=end_shunt,
        branch_rating_pu=branch_rating,
        branch_shunt_pu=merged.end_shunt_pu[listed] * rebase / share,
    )
