"""How a meter register's readings run: what tells them from a load, and which of their rises are sound."""

import re

import numpy as np

from hearthgrid.assets.kit.arrays import Array, Mask
from hearthgrid.scenarios.text import name_key
from hearthgrid.scenarios.units import RATES, Unit
from hearthgrid.scenarios.zones import Seconds

_REGISTER_WORDS = re.compile(
    r"regist(er|re)\b|z[aä]e?hlerstand|meterstand|meter ?read|[ck]umul|counter|\bindex\b|lifetime|\b[12]\.8\.\d\b"
)
# A load falls about as often as it rises. A register is reset at most daily, and falls otherwise only by a fault.
_RISES_PER_FALL, _RISES_PER_ODD_FALL = 5, 20
# No load rises this many times in a row. One that is labelled a power is given more room.
_MANY_RISES, _MANY_RISES_OF_POWER = 12, 48
_FEW_RISES = 3
# A register stands at hundreds of times what one row adds to it.
_LEVEL_PER_RISE = 400
# A reading that falls by less than this share has been rounded.
_ROUNDING_SHARE = 1e-3
# Where this share of the rises are equal, the column is a ramp that someone has made up.
_RAMP_SHARE = 0.9
# No load rises for longer than this. The rises of a register follow a load, and so turn in this share of its rows.
_LONGEST_MORNING_H, _JAGGED_SHARE = 12, 0.25
# A rise this many times any other, in amount and in rate, is the reading of another meter.
_JUMP = 100


def looks_like_register(readings: Array, span_h: float, header: str, unit: Unit | None) -> bool:
    """Whether `readings`, in order of time, climb as only a count does."""
    readings = _without_dropouts(readings[~np.isnan(readings)])
    moves = np.diff(readings)
    rises = moves[moves > 0]
    if not rises.size or readings.min() < 0 or len(rises) < _FEW_RISES * np.count_nonzero(moves < 0):
        return False
    is_high = bool(np.median(readings) > _LEVEL_PER_RISE * np.median(rises))
    if not _falls_like_a_register(readings, len(rises), is_high):
        return False
    # A ramp that someone has made up is straight, and a morning's rise is short and smooth.
    is_ramp = np.mean(np.isclose(rises, np.median(rises))) >= _RAMP_SHARE
    turns = np.sum(np.diff(np.sign(np.diff(rises))) != 0)
    is_counting = not is_ramp and (span_h > _LONGEST_MORNING_H or turns >= _JAGGED_SHARE * len(rises))
    if unit is not None and unit.kind not in RATES:
        return bool(is_counting and len(rises) >= _MANY_RISES_OF_POWER and moves.min() >= 0)
    if _REGISTER_WORDS.search(name_key(header)):
        return True
    return bool((is_high and (unit or len(rises) >= _FEW_RISES)) or (is_counting and len(rises) >= _MANY_RISES))


def _falls_like_a_register(readings: Array, rises: int, is_high: bool) -> bool:
    """Whether the falls are few enough to be resets, rounding and the odd fault."""
    falls = np.flatnonzero(np.diff(readings) < 0)
    kept_share = readings[falls + 1] / readings[falls]
    is_reset, is_odd = kept_share < 0.5, (kept_share >= 0.5) & (kept_share <= 1 - _ROUNDING_SHARE)
    is_cycle = not is_high and np.any((readings[falls] - readings[falls + 1])[is_odd] > 0.5 * np.ptp(readings))
    per_fall = np.where(is_odd, _RISES_PER_ODD_FALL, np.where(is_reset & is_high, _FEW_RISES, _RISES_PER_FALL))
    return bool(rises >= per_fall.sum() and not is_cycle)


def _without_dropouts(readings: Array) -> Array:
    """A logger that loses a high register writes 0 for it."""
    others = readings[readings != 0]
    is_level = len(others) > len(readings) / 2 and others.min() > 0.5 * others.max()
    return others if is_level and np.all(np.diff(others) >= 0) and len(np.unique(others)) > _FEW_RISES + 1 else readings


def register_rises(readings: Array, stamp_s: Seconds) -> tuple[Array, Mask]:
    """The rise from each reading to the next, and which of these are broken and say nothing of what was used."""
    rises = np.diff(readings)
    broken = rises < 0
    moves = np.flatnonzero(rises)
    for place in np.flatnonzero(rises[moves] < 0).tolist():
        fall = moves[place]
        # Readings that drop out and come back: the way back is no use of energy. Nor is the way up to a spike.
        if place + 1 < len(moves) and readings[moves[place + 1] + 1] >= readings[fall]:
            broken[fall : moves[place + 1] + 1] = True
        elif place and 0 < readings[moves[place - 1]] <= readings[fall + 1]:
            broken[moves[place - 1] : fall] = True
    sound = np.flatnonzero(~broken & (rises > 0))
    top = sound[np.argmax(rises[sound])] if sound.size else 0
    # A logger that starts up writes 0 before its first reading.
    if len(sound) > (_MANY_RISES if readings[top] else _FEW_RISES):
        others, rates = sound[sound != top], rises / np.diff(stamp_s)
        broken[top] = rises[top] > _JUMP * rises[others].max() and rates[top] > _JUMP * rates[others].max()
    return np.where(broken, np.nan, rises), broken
