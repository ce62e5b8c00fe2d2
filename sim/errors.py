"""The one exception that means "the user's input is wrong"."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. Each line of the message names a file, a place in it and a cause."""


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, or lists them if none is near."""
    names = list(choices)
    lowered = {name.lower(): name for name in names}
    if near := difflib.get_close_matches(word.lower(), lowered, n=1):
        return f"Did you mean {lowered[near[0]]}?"
    if not names:
        return "There are none."
    return f"Choose from: {', '.join(names[:30])}{', ...' if len(names) > 30 else ''}."
