"""Handles: the ways in which a move can take hold of a plan."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hearthgrid.assets.bases.store import Store
from hearthgrid.assets.demand.appliance import Appliance
from hearthgrid.assets.generation.chp import Chp
from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.device import AnyDevice
from hearthgrid.assets.kit.inverter import Q_KVAR
from hearthgrid.assets.kit.ports import Port
from hearthgrid.controllers.structured.plans import NO_ROW, Layout, controls_kvar, is_switched
from hearthgrid.controllers.structured.points import points_of, port_corners

HANDLE = np.dtype(
    [
        # The row that is pushed, and one that goes along with it.
        ("row", np.int64),
        ("other_row", np.int64),
        # Only where the device can be switched, and only for a store.
        ("on_row", np.int64),
        ("level_row", np.int64),
        ("first_corner", np.int64),
        ("corners", np.int64),
        ("closes", np.bool_),
        # How far a push may go.
        ("size", float),
        # A store's law.
        ("keep", float),
        ("stored_per_kw", float),
        ("drained_per_kw", float),
    ],
    align=True,
)


class Handles(NamedTuple):
    records: Array
    """Of `HANDLE`, by balance. Within a balance the closers come first, from the cheapest up."""
    first: NDArray[np.int64]
    """By balance: its first closer, its first other handle, and the end."""
    corners: Array
    """By step and corner: the two rows' values at a place that a handle can head for."""
    bands: Array
    """By row and step: a level's floor and ceiling."""
    balance_of_row: NDArray[np.int64]
    handle_of_row: NDArray[np.int64]
    starters: NDArray[np.int64]
    """The handles that a move may begin with."""
    switches: NDArray[np.int64]
    """One handle of each device that can be switched."""


class _Grip(NamedTuple):
    device: AnyDevice
    port: Port | None
    """None for reactive power, which is part of no balance."""
    other: Port | None
    corners: Array
    """(steps, corners, 2)."""


def _grips(device: AnyDevice) -> Iterator[_Grip]:
    points = points_of(device, 2)
    flows = points.flows if points else {}
    if len(flows) == 2:
        for port, other in (list(flows), list(flows)[::-1]):
            yield _Grip(device, port, other, np.stack([flows[port], flows[other]], axis=2))
    for port in device.ports:
        if port.role in ("fixed", "tied") or (len(flows) == 2 and port in flows and not isinstance(device, Chp)):
            continue
        ends = flows[port] if port in flows else port_corners(port, device.host.size_kw)
        # An appliance draws all or nothing, so it has nowhere to head for.
        ends = ends[:, :0] if isinstance(device, Appliance) else ends
        yield _Grip(device, port, None, np.stack([ends, 0 * ends], axis=2))
    if device.kvar_inverter and controls_kvar(device):
        ends = device.kvar_inverter.available_kva * np.array([-1.0, 1.0]) + np.zeros((device.host.clock.steps, 1))
        yield _Grip(device, None, None, np.stack([ends, 0 * ends], axis=2))


def _records(layout: Layout, grips: list[_Grip]) -> Array:
    records = np.zeros(len(grips), HANDLE)
    for record, (device, port, other, corners) in zip(records, grips, strict=True):
        record["row"] = layout.port_row(port) if port else layout.row(device, Q_KVAR)
        record["other_row"] = layout.port_row(other) if other else NO_ROW
        record["on_row"] = layout.row(device, "on") if is_switched(device) else NO_ROW
        record["closes"], record["level_row"] = port is not None and port.role == "closing", NO_ROW
        record["corners"] = corners.shape[1]
        record["size"] = min(np.abs(corners[..., 0]).max(initial=0.0), 2 * layout.model.size_kw)
        if isinstance(device, Store) and port:
            record["level_row"] = layout.row(device, "energy_kwh")
            record["keep"], record["stored_per_kw"], record["drained_per_kw"] = device.law[:3]
    records["first_corner"] = np.cumsum(records["corners"]) - records["corners"]
    return records


def handles_of(layout: Layout) -> Handles:
    model, balances = layout.model, len(layout.balances)
    turn = {port: rank for closers in model.balances.closers.values() for rank, port in enumerate(closers.in_turn())}
    grips = [grip for device in model.devices for grip in _grips(device)]
    grips = [grip for grip in grips if not grip.port or (grip.port.high > grip.port.low).any()]
    grips.sort(
        key=lambda grip: (layout.balance_of(grip.port), turn.get(grip.port, np.inf)) if grip.port else (balances, 0)
    )
    records, bands = _records(layout, grips), np.zeros((*layout.shape, 2))
    for store in (device for device in model.devices if isinstance(device, Store)):
        bands[layout.row(store, "energy_kwh")] = np.column_stack(
            [store.corridor["floor_kwh"], store.corridor["ceiling_kwh"]]
        )
    balance_of_row, handle_of_row = np.full((2, len(layout.rows)), NO_ROW)
    balance_of_row[: len(layout.ports)] = [layout.balance_of(port) for port in layout.ports]
    handle_of_row[records["row"]] = np.arange(len(records))
    group = (
        2 * np.where(records["row"] < len(layout.ports), balance_of_row[records["row"]], balances) + ~records["closes"]
    )
    # A closer has something to decide only if another can supply in its place.
    supplies = records["closes"] & np.array([bool(grip.port and grip.port.high.any()) for grip in grips], dtype=bool)
    has_rival = supplies & (np.bincount(group[supplies], minlength=2 * balances + 2)[group] > 1)
    switched = np.flatnonzero(records["on_row"] >= 0)
    return Handles(
        records=records,
        first=np.searchsorted(group, 2 * np.arange(balances)[:, None] + np.arange(3)),
        corners=np.concatenate([np.zeros((layout.steps, 0, 2)), *(grip.corners for grip in grips)], axis=1),
        bands=bands,
        balance_of_row=balance_of_row,
        handle_of_row=handle_of_row,
        starters=np.flatnonzero(~records["closes"] | has_rival),
        switches=switched[np.unique(records["on_row"][switched], return_index=True)[1]],
    )
