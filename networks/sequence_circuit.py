"""A three-phase network as three uncoupled circuits: zero, positive and negative sequence.

With a = e^(j 120°), phase values are [[1, 1, 1], [1, a², a], [1, a, a²]] times sequence values. Lines and
transformers act on each sequence alone, and only loads join them. As in pandapower, the neutral is earth.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hearthgrid.networks.radial import Complexes, Floats, Indices

_A = np.exp(2j * np.pi / 3)
_TO_PHASES = np.array([[1, 1, 1], [1, _A**2, _A], [1, _A, _A**2]])
_TO_SEQUENCES = np.linalg.inv(_TO_PHASES)


def to_phases(sequences: Complexes) -> Complexes:
    """Along the first axis."""
    return np.tensordot(_TO_PHASES, sequences, 1)


def to_sequences(phases: Complexes) -> Complexes:
    return np.tensordot(_TO_SEQUENCES, phases, 1)


@dataclass(frozen=True, eq=False)
class SequenceCircuit:
    """In per unit of `base_kw` in one phase. Lists hold a sparse matrix for each sequence."""

    base_kw: float
    admittance: list[Any]
    """(nodes, nodes). The grid's own impedance is part of the zero and negative sequences."""
    shunt_g_pu: Floats
    """(sequences, nodes): the conductance of shunts and wards, which is demand and no loss."""
    loss_admittance: list[Any]
    """That of the branches alone."""
    end_loading: list[Any]
    """(2 × branches, nodes): the current at the from ends and then the to ends, in percent of each rating."""
    slack_nodes: Indices
    slack_voltage: Complexes
    node_of_bus: Indices
    bus_index: Indices
    """pandapower's index of each of `Network.buses`."""
    load_pu: Complexes
    """(2, phases, nodes): drawn from each phase to earth, and then from each phase to the next."""
    fixed_pu: Complexes
    """The same for what the load scale leaves alone."""
    build: Callable[[], Any]
    """Returns a new pandapower net, with all that is drawn left out. Picklable."""
    options: Mapping[str, object]
    """For `runpp_3ph`."""

    @property
    def nodes(self) -> int:
        return int(self.load_pu.shape[-1])
