"""Random moves on a plan, over blocks of steps.

A move changes one device. Others then make up for it, link by link, until each balance is left to its closers. A store
that takes part is repaid in another step. So a move stays within its window of time, and one plan can try many.
"""

from typing import Any, NamedTuple

import numpy as np

from hearthgrid.assets.kit.arrays import Array, compiled
from hearthgrid.controllers.structured.compiling import subroutine
from hearthgrid.controllers.structured.handles import Handles

# The chances of each kind of move. The rest are pushes.
SWITCH_CHANCE, SLIDE_CHANCE = 0.25, 0.1
# That a switch is met by another unit's; that a push goes all the way; that it keeps its size whoever runs out of room.
SWAP_CHANCE, FULL_CHANCE, FIRM_CHANCE = 0.3, 0.5, 0.2
# That the closers make up for a change if they can; and that another device makes up for only a part of it.
CLOSE_CHANCE, PART_CHANCE = 0.55, 0.15
# That a block is one step longer.
LONGER_CHANCE = 0.45
# The smallest push, and the least room worth having, as shares of a handle's size.
LEAST_PUSH, LEAST_ROOM = 1e-3, 1e-6
MOST_LINKS = 8
# No window is longer, in hours.
MOST_WINDOW_H = 72.0

Handle = Any
"""One record of `HANDLE`."""
CHANGE = np.dtype([("row", np.int64), ("step", np.int64), ("amount", float)])
# The window's first step and its end, and how many changes there are. A firm move keeps its size, and each link takes
# what it has room for. Any other is scaled back at the end, to the share that all its links have room for.
STATUS = np.dtype([("begin", np.int64), ("end", np.int64), ("changes", np.int64), ("firm", np.bool_)], align=True)
LUCK = np.dtype([(key, float) for key in ("closes", "handle", "corner", "step", "part")])


class Draft(NamedTuple):
    """A plan while a move is made on it."""

    plan: Array
    surplus: Array
    """By balance and step: what the move has yet to make up for."""
    changes: Array
    """Of `CHANGE`: those of one step of the block."""
    status: Any
    """One record of `STATUS`."""


@subroutine
def _change(handles: Handles, draft: Draft, row: int, step: int, amount: float) -> None:
    draft.plan[row, step] += amount
    if handles.balance_of_row[row] >= 0:
        draft.surplus[handles.balance_of_row[row], step] += amount
    change = draft.changes[draft.status.changes]
    change.row, change.step, change.amount = row, step, amount
    draft.status.changes += 1


@subroutine
def _heading(corners: Array, plan: Array, handle: Handle, step: int, side: float, luck: float) -> tuple[float, float]:
    """The room on one side, and how the other row goes along. That is to the next corner, or with two rows to any."""
    room, ratio = 0.0, 0.0
    if handle.on_row >= 0 and not plan[handle.on_row, step]:
        return room, ratio
    for turn in range(handle.corners):
        corner = handle.first_corner + (turn + int(luck * handle.corners)) % handle.corners
        gap = side * (corners[step, corner, 0] - plan[handle.row, step])
        if gap > LEAST_ROOM * handle.size:
            if handle.other_row >= 0:
                return gap, (corners[step, corner, 1] - plan[handle.other_row, step]) / (side * gap)
            room = min(room, gap) if room else gap
    return room, ratio


@subroutine
def _kwh_per_kw(handle: Handle, flow_kw: float, side: float) -> float:
    """What a store loses per kW more that it delivers, on that side of `flow_kw`."""
    discharges = flow_kw + side * LEAST_ROOM * handle.size > 0
    per_kw: float = handle.drained_per_kw if discharges else handle.stored_per_kw
    return per_kw


@subroutine
def _repayment(
    handles: Handles, draft: Draft, handle: Handle, step: int, amount_kw: float, luck: float
) -> tuple[int, float, float]:
    """A step in which a store can undo `amount_kw`, the kW that this takes, and the share of it that has room."""
    plan, corners, bands, side = draft.plan, handles.corners, handles.bands, np.sign(amount_kw)
    lost_kwh = amount_kw * _kwh_per_kw(handle, plan[handle.row, step], side)
    begin, end = draft.status.begin, draft.status.end
    # The step after the last stands for not repaying at all.
    choices = end - begin + (end == plan.shape[1])
    for turn in range(choices):
        other = begin + (turn + int(luck * choices)) % choices
        back_kw, share = 0.0, 1.0
        if other < end:
            room_kw = _heading(corners, plan, handle, other, -side, 0.0)[0]
            if other == step or not room_kw:
                continue
            back_kw = -lost_kwh * handle.keep ** (other - step) / _kwh_per_kw(handle, plan[handle.row, other], -side)
            share = min(room_kw / abs(back_kw), 1.0)
        rise_kwh = -lost_kwh if step < other else lost_kwh * handle.keep ** (other - step)
        for between in range(min(step, other), max(step, other)):
            limit_kwh = bands[handle.level_row, between, int(rise_kwh > 0)]
            share = min(share, (limit_kwh - plan[handle.level_row, between]) / rise_kwh)
            rise_kwh *= handle.keep
        if share * abs(amount_kw) > LEAST_ROOM * handle.size:
            return other, back_kw, share
    return step, 0.0, 0.0


@subroutine
def _push(handles: Handles, draft: Draft, handle: Handle, step: int, amount: float, luck: Any) -> float:
    """Returns the share of `amount` that has room."""
    for change in draft.changes[: draft.status.changes]:
        if change.row == handle.row and change.step == step and not handle.closes:
            return 0.0
    room, ratio = _heading(handles.corners, draft.plan, handle, step, np.sign(amount), luck.corner)
    share, other, back = min(room / abs(amount), 1.0), step, 0.0
    if share and handle.level_row >= 0:
        other, back, repaid = _repayment(handles, draft, handle, step, amount, luck.step)
        share = min(share, repaid)
    if share:
        taken = share if draft.status.firm else 1.0
        _change(handles, draft, handle.row, step, taken * amount)
        if ratio:
            _change(handles, draft, handle.other_row, step, taken * amount * ratio)
        if back:
            _change(handles, draft, handle.row, other, taken * back)
    return share


@subroutine
def _make_up(handles: Handles, draft: Draft, balance: int, step: int, luck: Any) -> float:
    """Have one handle take up a balance's surplus. Returns the share that has room."""
    closers, others, end = handles.first[balance]
    amount = -draft.surplus[balance, step]
    first = closers if luck.closes < CLOSE_CHANCE else others
    for turn in range(end - closers):
        place = closers + (first - closers + turn) % (end - closers)
        index, part = place if amount > 0 else closers + others - 1 - place, 1.0
        if place >= others:
            index = others + (place + int(luck.handle * (end - others))) % (end - others)
            part = min(luck.part / PART_CHANCE, 1.0)
        share = _push(handles, draft, handles.records[index], step, part * amount, luck)
        if share:
            return share
    return 1.0


@subroutine
def _settle(handles: Handles, draft: Draft, luck: Array, share: float) -> None:
    """Make up for the changes so far, of which `share` has room."""
    plan, surplus, changes, balance_of_row = draft.plan, draft.surplus, draft.changes, handles.balance_of_row
    done, links = 0, 0
    while done < draft.status.changes and links < MOST_LINKS:
        change, done = changes[done], done + 1
        balance = balance_of_row[change.row]
        if balance >= 0 and abs(surplus[balance, change.step]) > LEAST_ROOM * abs(change.amount):
            share, links = min(share, _make_up(handles, draft, balance, change.step, luck[links])), links + 1
    for change in changes[: draft.status.changes]:
        kept = change.amount if draft.status.firm else share * change.amount
        plan[change.row, change.step] += kept - change.amount
        if balance_of_row[change.row] < 0:
            continue
        surplus[balance_of_row[change.row], change.step] = 0.0
        handle = handles.records[handles.handle_of_row[change.row]]
        if handle.row == change.row and handle.level_row >= 0:
            lost_kwh = kept * _kwh_per_kw(handle, plan[change.row, change.step], -np.sign(kept))
            for step in range(change.step, draft.status.end):
                plan[handle.level_row, step] -= lost_kwh
                lost_kwh *= handle.keep
    draft.status.changes = 0


@subroutine
def _put(handles: Handles, draft: Draft, handle: Handle, step: int, flow: float, other: float, on: float) -> None:
    _change(handles, draft, handle.row, step, flow - draft.plan[handle.row, step])
    if handle.other_row >= 0:
        _change(handles, draft, handle.other_row, step, other - draft.plan[handle.other_row, step])
    if handle.on_row >= 0:
        draft.plan[handle.on_row, step] = on


@subroutine
def _switch(handles: Handles, draft: Draft, handle: Handle, step: int, on: bool, luck: float) -> None:
    if on != draft.plan[handle.on_row, step]:
        corner = handles.corners[step, handle.first_corner + int(luck * handle.corners)]
        _put(handles, draft, handle, step, on * corner[0], on * corner[1], on)


@subroutine
def _block(begin: int, end: int, rng: np.random.Generator) -> tuple[int, int]:
    length = 1
    while length < end - begin and rng.random() < LONGER_CHANCE:
        length += 1
    first = begin + int(rng.random() * (end - begin - length + 1))
    return first, first + length


@subroutine
def _switch_block(handles: Handles, draft: Draft, luck: Array, rng: np.random.Generator) -> None:
    """Start or stop a unit, mostly from one end of a run or a pause. Another may do the opposite."""
    handle = handles.records[handles.switches[int(rng.random() * len(handles.switches))]]
    second = handles.records[handles.switches[int(rng.random() * len(handles.switches))]]
    swaps = rng.random() < SWAP_CHANCE and second.on_row != handle.on_row
    ons, begin, end = draft.plan[handle.on_row], draft.status.begin, draft.status.end
    first, last = _block(begin, end, rng)
    was_on, low, high = ons[first], first, first + 1
    while low > begin and ons[low - 1] == was_on:
        low -= 1
    while high < end and ons[high] == was_on:
        high += 1
    length = min(last - first, high - low)
    blocks = (first, last), (low, high), (low, low + length), (high - length, high)
    first, last = blocks[int(rng.random() * len(blocks))]
    corner, second_corner = rng.random(), rng.random()
    for step in range(first, last):
        _switch(handles, draft, handle, step, not was_on, corner)
        if swaps:
            _switch(handles, draft, second, step, was_on > 0, second_corner)
        _settle(handles, draft, luck, 1.0)


@subroutine
def _slide(handles: Handles, draft: Draft, handle: Handle, luck: Array, rng: np.random.Generator) -> None:
    """Have a device do all that it does in the window earlier or later."""
    plan, begin, end = draft.plan, draft.status.begin, draft.status.end
    by = 1 if handle.corners else 1 + int(rng.random() * (end - begin))
    later = rng.random() < 0.5
    for turn in range(end - begin - by):
        step = end - 1 - turn if later else begin + turn
        source = step - by if later else step + by
        if plan[handle.row, source] != plan[handle.row, step]:
            flow, other, on = plan[handle.row, source], plan[handle.other_row, source], plan[handle.on_row, source]
            _put(handles, draft, handle, step, flow, other, on)
            _settle(handles, draft, luck, 1.0)


@subroutine
def _push_block(handles: Handles, draft: Draft, handle: Handle, luck: Array, rng: np.random.Generator) -> None:
    first, last = _block(draft.status.begin, draft.status.end, rng)
    amount = handle.size * (1.0 if rng.random() < FULL_CHANCE else LEAST_PUSH ** rng.random())
    side, draft.status.firm = 1.0 if rng.random() < 0.5 else -1.0, rng.random() < FIRM_CHANCE
    if not _heading(handles.corners, draft.plan, handle, first, side, 0.0)[0]:
        side = -side
    for step in range(first, last):
        share = _push(handles, draft, handle, step, side * amount, luck[MOST_LINKS])
        _settle(handles, draft, luck, share)


@compiled
def _move_all(
    handles: Handles,
    plans: Array,
    most_window: int,
    changes: Array,
    luck: Array,
    statuses: Array,
    rng: np.random.Generator,
) -> None:
    steps, draws = plans.shape[2], luck.view(np.float64)
    surplus, status = np.zeros((len(handles.first), steps)), statuses[0]
    for plan in plans:
        draft = Draft(plan, surplus, changes, status)
        length = int((2 * most_window) ** rng.random())
        # The step between two windows shows where one move's effect ends.
        for begin in range(-int(rng.random() * length) if length < steps else 0, steps, length + 1):
            status.begin, status.end, status.firm = max(begin, 0), min(begin + length, steps), True
            for index in range(len(draws)):
                draws[index] = rng.random()
            kind, handle = rng.random(), handles.records[handles.starters[int(rng.random() * len(handles.starters))]]
            if kind < SWITCH_CHANCE and len(handles.switches):
                _switch_block(handles, draft, luck, rng)
            elif not handle.corners or (kind > 1 - SLIDE_CHANCE and handle.level_row < 0 and steps > 1):
                _slide(handles, draft, handle, luck, rng)
            else:
                _push_block(handles, draft, handle, luck, rng)


def moved(handles: Handles, plan: Array, lanes: int, step_h: float, rng: np.random.Generator) -> Array:
    """Copies of a plan. Each is cut into windows of a length of its own, with a move in each."""
    plans = np.repeat(plan[None], lanes, axis=0)
    if len(handles.starters):
        most_window = min(plan.shape[1], max(int(MOST_WINDOW_H / step_h), 2))
        # A move begins with up to four changes, and each link adds up to two.
        _move_all(
            handles,
            plans,
            most_window,
            np.zeros(4 + 2 * MOST_LINKS, CHANGE),
            np.zeros(MOST_LINKS + 1, LUCK),
            np.zeros(1, STATUS),
            rng,
        )
    return plans
