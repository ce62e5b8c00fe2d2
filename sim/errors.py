"""The one exception that means "the user's input is wrong"."""

import difflib
from bisect import bisect_left
from collections.abc import Iterable
from functools import lru_cache

# One slip in each of thousands of names would take minutes to compare with them all. So a word is compared with
# this many on each side of it in the alphabet, and as many with the names read backwards: a slip spares one end.
NEIGHBOURS = 25
FEW_NAMES = 200


class InputError(ValueError):
    """Bad input. Each line of the message names a file, a place in it and a cause."""


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, or lists them if none is near."""
    names = tuple(choices)
    lowered, forwards, backwards = _index(names)
    word, candidates = word.lower(), forwards
    if len(forwards) > FEW_NAMES:
        candidates = _around(word, forwards) + [name[::-1] for name in _around(word[::-1], backwards)]
    if near := difflib.get_close_matches(word, candidates, n=1):
        return f"Did you mean {lowered[near[0]]}?"
    if not names:
        return "There are none."
    return f"Choose from: {', '.join(names[:30])}{', ...' if len(names) > 30 else ''}."


@lru_cache(maxsize=4)
def _index(names: tuple[str, ...]) -> tuple[dict[str, str], list[str], list[str]]:
    lowered = {name.lower(): name for name in names}
    return lowered, sorted(lowered), sorted(name[::-1] for name in lowered)


def _around(word: str, ordered: list[str]) -> list[str]:
    place = bisect_left(ordered, word)
    return ordered[max(place - NEIGHBOURS, 0) : place + NEIGHBOURS]
