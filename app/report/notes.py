"""A result's notes, cut to what can be read. The summary keeps them all."""

from collections.abc import Sequence

from hearthgrid.report.crowds import gather

# About a screen of them.
MOST_NOTES = 30
# In characters. Only a note that lists the assets of a large site is longer.
LONGEST_NOTE = 1000


def brief_notes(notes: Sequence[str]) -> list[str]:
    """Where there are too many, those that say the same of different files become one."""
    if len(notes) > MOST_NOTES:
        notes = [_merged(alike) for alike in gather(notes, lambda note: note.partition(": ")[2] or note)]
    shown = [note if len(note) <= LONGEST_NOTE else f"{note[:LONGEST_NOTE]}..." for note in notes[:MOST_NOTES]]
    if len(notes) > MOST_NOTES:
        shown.append(f"... and {len(notes) - MOST_NOTES:,} more, which --out and --json give in the summary")
    return shown


def _merged(alike: list[str]) -> str:
    subject, _, remark = alike[0].partition(": ")
    return f"{subject} and {len(alike) - 1:,} others: {remark}" if len(alike) > 1 and remark else alike[0]
